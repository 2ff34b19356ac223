"""Checks that the numbers read are what they claim to be: years, and counts on their own scale."""

import re

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import moment
from popgrowth.data.counts import MISSING_CODES
from popgrowth.errors import DataError
from popgrowth.reading.amounts import Numbers
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import RawTable
from popgrowth.reading.wording import YEAR_NAMES, as_text, key, words

_BASES = {"ln": np.e, "log10": 10.0}
_LARGEST_LOG = 20  # of values that are suspected to be logarithms
_STEADY = 0.04  # standard deviation of the relative change from one value to the next
_FEWEST_TO_JUDGE = 8


def _say_scale() -> str:
    return (
        f"If they are logarithms, give {option('logged', 'ln')} or {option('logged', 'log10')}; "
        f"if not, {option('logged', 'no')}."
    )


def check_times(stack: Stack, findings: Findings) -> None:
    table, column, times = stack.table, stack.time_column, stack.times
    if column is None:
        return

    def cell(position: int) -> str:
        return table.cell(stack.counts.place(position)[0], column)

    findings.refuse(
        stack,
        np.isnan(times),
        lambda i: Note(
            "unreadable_time",
            Weight.DECISIVE,
            f"{cell(i)}, but the row needs a time written like the others: a year, a season such "
            f"as 1958/59, or a date. Correct it, or choose another column with {option('time', 'COLUMN')}.",
        ),
    )
    far = (times < 1000) | (times > 2200)
    if not far.any():
        return
    has_years = stack.mean((times > 1700) & (times < 2100)) >= 0.7
    if findings.strict:
        has_years |= np.mean((times > 1700) & (times < 2100)) >= 0.7
    findings.refuse(
        stack,
        far & has_years[stack.codes],
        lambda i: Note("stray_year", Weight.DECISIVE, f"{cell(i)}, far from the other years. Correct it."),
    )
    if key(table.headers[column]) in YEAR_NAMES:
        order = np.lexsort((times, stack.codes))
        leaps = order[1:][(np.diff(stack.codes[order]) == 0) & (np.diff(times[order]) > 30)]
        last = stack.largest(times)
        wraps = np.isin(np.arange(len(last)), stack.codes[leaps]) & (last > 80) & (last < 100)
        findings.refuse(
            stack,
            (wraps & (stack.largest(-times) <= 0))[stack.codes],
            lambda i: Note(
                "two_digit_years",
                Weight.DECISIVE,
                f"{cell(i)}: these look like two-digit years on both sides of 2000, which would be put in the "
                "wrong order. Write all four digits.",
            ),
        )


def in_period(table: RawTable, times: Floats, options: ReadOptions) -> Flags:
    """Which times to keep. Unreadable ones stay, to be complained of."""
    keep, ends = np.ones(len(times), dtype=bool), []
    for name, is_outside in (("first_year", np.less), ("last_year", np.greater)):
        if (year := getattr(options, name)) is not None:
            keep &= ~is_outside(np.floor(times), number(name, year))
            ends.append(f"{'from' if name == 'first_year' else 'until'} {moment(year)}")
    if not keep.any():
        raise DataError(f"There are no rows {' '.join(ends)}. Widen the period.")
    if ends:
        table.reading.append(f"Kept only the years {' '.join(ends)}.")
    return keep


def negative_complaint(numbers: Numbers, position: int, may_be_logged: bool = False) -> Note:
    if (value := numbers.values[position]) in MISSING_CODES:
        return Note(
            "missing_code",
            Weight.DECISIVE,
            f"{numbers.cell(position)}, which is likely a missing-value code. If so, declare it with "
            f"{option('missing', value)}.",
        )
    hint = (
        f" If the counts are logarithms, give {option('logged', 'ln')} or {option('logged', 'log10')}."
        if may_be_logged
        else ""
    )
    return Note(
        "negative_count",
        Weight.DECISIVE,
        f"{numbers.cell(position)}, but it cannot be negative. Correct it or leave it empty.{hint}",
    )


def not_negative(numbers: Numbers, may_be_logged: bool = False) -> Floats:
    if (negative := numbers.values < 0).any():
        raise DataError(negative_complaint(numbers, int(negative.argmax()), may_be_logged))
    return numbers.values


def note_high_codes(stack: Stack, counts: Floats, findings: Findings) -> None:
    coded = (counts == 999) | (counts == 9999) | (counts == 99999)
    if coded.any():
        others = np.maximum(stack.largest(np.where(coded, np.nan, counts)), 1)
        findings.doubt(
            stack,
            coded & (counts > 3 * others[stack.codes]),
            lambda i: f"{counts[i]:g} may be a missing-value code",
            lambda i: Note(
                "high_missing_code",
                Weight.DECISIVE,
                f"{stack.counts.cell(i)}, far above the other counts. If it is a missing-value code, declare "
                f"it with {option('missing', counts[i])}.",
            ),
        )


def on_count_scale(values: Floats, logged: str | None) -> Floats:
    return _BASES[logged] ** np.clip(values, -90, 90) if logged in _BASES else values


def unlogged(stack: Stack, logged: str | None, findings: Findings) -> Floats:
    """The values on the scale of animals. Those that look like logarithms are refused until `logged` says."""
    numbers = stack.counts
    if logged is None:
        _refuse_logarithms(stack, findings)
        _question_steady_decimals(stack, findings)
    elif logged != "no":
        is_code = np.isin(numbers.values, [code for code in MISSING_CODES if code <= -9])
        findings.refuse(stack, is_code, lambda i: negative_complaint(numbers, i))
        findings.refuse(
            stack,
            np.abs(numbers.values) > 90,
            lambda i: Note(
                "not_a_logarithm",
                Weight.DECISIVE,
                f"{numbers.cell(i)}, too far from 0 to be a logarithm. Check {option('logged')}.",
            ),
        )
        stack.table.reading.append(f"The values were logarithms ({logged}) and were turned back into counts.")
    return on_count_scale(numbers.values, logged)


def _refuse_logarithms(stack: Stack, findings: Findings) -> None:
    """A few series of logarithms among counts are each refused; a table of them stops the read."""
    numbers, values = stack.counts, stack.counts.values
    is_one_column = len(numbers.columns) == 1
    column = numbers.column_name(0)
    largest = np.nanmax(values, initial=0)
    if is_one_column and _names_logarithms(column) and largest <= 90:
        raise DataError(
            Note(
                "logarithms",
                Weight.DECISIVE,
                f"By its name, {column!r} may hold logarithms, not counts. {_say_scale()}",
            )
        )
    has_decimals = np.abs(values - np.rint(values)) > 0
    if not has_decimals.any():  # so a site called Log Creek says nothing about its counts
        return
    could_be = (stack.sum(has_decimals) > 0) & (stack.largest(values) <= _LARGEST_LOG)
    part = stack.take(np.flatnonzero(could_be[stack.codes] & (values > 0)))
    names = [column] if len(stack.labels) == 1 and is_one_column else list(map(as_text, stack.labels.tolist()))
    reasons = {
        code: Note(
            "logarithms",
            Weight.DECISIVE,
            f"The values of {names[code]!r} look like logarithms of whole numbers. {_say_scale()}",
        )
        for code in _logs_of_whole_numbers(part, part.codes, len(names))
    }
    if stack.labels.dtype == object:
        for code in np.flatnonzero(could_be).tolist():
            if _names_logarithms(names[code]):
                reasons[code] = Note(
                    "logarithms",
                    Weight.DECISIVE,
                    f"By its name, {names[code]!r} may hold logarithms, not counts. {_say_scale()}",
                )
    if largest <= _LARGEST_LOG and not reasons and _logs_of_whole_numbers(part, np.zeros_like(part.codes), 1):
        raise DataError(
            Note("logarithms", Weight.DECISIVE, f"The values look like logarithms of whole numbers. {_say_scale()}")
        )
    if reasons and (largest <= _LARGEST_LOG or 2 * len(reasons) > len(names)):
        raise DataError(reasons[min(reasons)])
    if reasons:
        findings.refuse(stack, np.isin(stack.codes, list(reasons)), lambda i: reasons[stack.codes[i]])


def _question_steady_decimals(stack: Stack, findings: Findings) -> None:
    """Rounding hides that values are logarithms of whole numbers. But logarithms are small and hardly vary:
    counts near 500 that scatter by 20% a year have logarithms that scatter by 3%, as few real surveys do."""
    values = stack.counts.values
    has_decimals = np.abs(values - np.rint(values)) > 0
    if not has_decimals.any():
        return
    surveys = stack.sum(~np.isnan(values))
    could_be = (surveys >= _FEWEST_TO_JUDGE) & (2 * stack.sum(has_decimals) > surveys)
    could_be &= (stack.largest(values) <= _LARGEST_LOG) & (stack.largest(-values) <= -1)
    could_be[list(findings.problems)] = False
    used = np.flatnonzero(could_be[stack.codes] & ~np.isnan(values))
    used = used[np.lexsort((stack.times[used], stack.codes[used]))]
    changes = np.full(len(values), np.nan)
    changes[used[1:]] = np.where(np.diff(stack.codes[used]) == 0, np.diff(np.log(values[used])), np.nan)
    scatter = np.sqrt(stack.mean((changes - stack.mean(changes)[stack.codes]) ** 2))[stack.codes]
    findings.doubt(
        stack,
        scatter < _STEADY,
        lambda _: "may be logarithms",
        lambda i: Note(
            "may_be_logarithms",
            Weight.DECISIVE,
            f"The values are small, with decimals, and scatter by only {scatter[i]:.1%} from one to the next, as "
            f"logarithms do. They were taken as they stand. {_say_scale()}",
        ),
    )


def check_not_named_logs(header: str, logged: str | None) -> None:
    """For the header of a year, such as ln_2001."""
    if logged is None and _names_logarithms(re.sub(r"\d{4}", " ", header)):
        raise DataError(
            Note(
                "logarithms",
                Weight.DECISIVE,
                f"By its name, {header!r} may hold logarithms, not counts. {_say_scale()}",
            )
        )


def _names_logarithms(name: str) -> bool:
    return any(re.fullmatch(r"(ln|log(10|e|ged)?)(n|counts?|abundance)?", word) for word in words(name))


def _logs_of_whole_numbers(stack: Stack, groups: Integers, size: int) -> list[int]:
    """The groups whose values are all, to their last digit, such logarithms, where that is unlikely by chance."""
    values = stack.counts.values
    step = np.full(size, 1e-9)
    for digits in range(8, -1, -1):
        step[np.bincount(groups, np.abs(values - values.round(digits)) > 1e-12, size) == 0] = 10.0**-digits
    found = np.zeros(size, dtype=bool)
    for base in _BASES.values():
        counts = base**values
        misses = np.abs(np.log(counts.round()) / np.log(base) - values) > 0.51 * step[groups]
        fitting = np.flatnonzero((np.bincount(groups, misses, size) == 0)[groups])
        fitting = fitting[np.unique(groups[fitting] + 1j * values[fitting], return_index=True)[1]]
        chances = np.minimum(1, counts[fitting] * np.log(base) * step[groups[fitting]])
        is_unlikely = np.bincount(groups[fitting], np.log(chances), size) < np.log(1e-6)
        found |= is_unlikely & (np.bincount(groups[fitting], minlength=size) >= 4)
    return list(np.flatnonzero(found).tolist())
