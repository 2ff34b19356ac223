"""Checks that the numbers read are what they claim to be: years, and counts on their own scale."""

import re
from collections.abc import Sequence

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.checks import number, one_of
from popgrowth.common.phrases import moment
from popgrowth.data.amounts import NumberReader, Numbers
from popgrowth.data.counts import MISSING_CODES
from popgrowth.data.table import RawTable
from popgrowth.data.wording import YEAR_NAMES, key, option, quoted, words
from popgrowth.errors import DataError

_BASES = {"ln": np.e, "log10": 10.0}
_SAY_SCALE = (
    f"If they are logarithms, give {option('logged', 'ln')} or {option('logged', 'log10')}; "
    f"if not, {option('logged', 'no')}."
)


def time_complaint(table: RawTable, row: int, column: int) -> str:
    return (
        f"{table.cell(row, column)}, but the row needs a time written like the others: a year, a season such "
        f"as 1958/59, or a date. Correct it, or choose another column with {option('time', 'COLUMN')}."
    )


def checked_times(table: RawTable, column: int, times: Array) -> Array:
    for row in np.flatnonzero(np.isnan(times))[:1].tolist():
        raise DataError(time_complaint(table, row, column))
    if np.mean((times > 1700) & (times < 2100)) >= 0.7:
        for row in np.flatnonzero((times < 1000) | (times > 2200))[:1].tolist():
            raise DataError(f"{table.cell(row, column)}, far from the other years. Correct it.")
    short = key(table.headers[column]) in YEAR_NAMES and times.min() >= 0 and 80 < times.max() < 100
    if short and np.diff(np.sort(times)).max(initial=0) > 30:
        raise DataError(
            f"{table.cell(int(times.argmin()), column)}: these look like two-digit years on both sides of "
            "2000, which would be put in the wrong order. Write all four digits."
        )
    return times


def in_period(table: RawTable, times: Array, first: float | None, last: float | None) -> Array:
    """Which times to keep. Unreadable ones stay, to be complained of."""
    keep, ends = np.ones(len(times), dtype=bool), []
    for name, year, is_outside in (("first_year", first, np.less), ("last_year", last, np.greater)):
        if year is not None:
            keep &= ~is_outside(np.floor(times), number(name, year))
            ends.append(f"{'from' if name == 'first_year' else 'until'} {moment(year)}")
    if not keep.any():
        raise DataError(f"There are no rows {' '.join(ends)}. Widen the period.")
    if ends:
        table.reading.append(f"Kept only the years {' '.join(ends)}.")
    return keep


def check_no_sum(names: Sequence[object], counts: Array, remedy: str) -> None:
    """Refuse a row of (places, times) that adds up the others, since it would count each animal twice."""
    largest = int(np.nansum(counts, axis=1).argmax())
    own, others = counts[largest], np.nan_to_num(np.delete(counts, largest, axis=0))
    telling = (own > 0) & ((others > 0).sum(axis=0) > 1)
    if telling.sum() > 3 and np.isclose(others.sum(axis=0), own, rtol=0.005)[telling].mean() >= 0.8:
        raise DataError(
            f"{quoted(str(names[largest]))} is the sum of the others, so animals would count twice. {remedy}"
        )


def not_negative(numbers: Numbers, values: Array, may_be_logged: bool = False) -> Array:
    for position in np.flatnonzero(values < 0)[:1].tolist():
        if values[position] in MISSING_CODES:
            raise DataError(
                f"{numbers.cell(position)}, which is likely a missing-value code. If so, declare it with "
                f"{option('missing', values[position])}."
            )
        hint = f" If the counts are logarithms, give {option('logged', 'ln')} or 'log10'." if may_be_logged else ""
        raise DataError(f"{numbers.cell(position)}, but it cannot be negative. Correct it or leave it empty.{hint}")
    return values


def note_high_codes(numbers: Numbers, values: Array) -> None:
    coded = np.isin(values, (999, 9999, 99999))
    if coded.any() and values[coded].max() > 3 * np.nanmax(values[~coded], initial=1):
        position = int(np.where(coded, values, 0).argmax())
        numbers.table.notes.append(
            f"{numbers.cell(position)}, far above the other counts. If it is a missing-value code, declare "
            f"it with {option('missing', values[position])}."
        )


def unlogged(numbers: Numbers, logged: str | None) -> Array:
    """The values on the scale of animals. Those that look like logarithms are refused until `logged` says."""
    table, values = numbers.table, numbers.values
    name = table.names[numbers.columns[0]]
    if logged is None:
        if any(re.fullmatch(r"(ln|log(10|e)?)(n|count|abundance)?", word) for word in words(name)):
            raise DataError(f"By its name, {name!r} may hold logarithms, not counts. {_SAY_SCALE}")
        if any(_are_logs_of_whole_numbers(values[values > 0][:200], base) for base in _BASES.values()):
            raise DataError(f"The values of {name!r} look like logarithms of whole numbers. {_SAY_SCALE}")
    if logged is None or one_of("choice for logged", logged, ("no", *_BASES), DataError) == "no":
        return values
    for position in np.flatnonzero(np.abs(values) > 90)[:1].tolist():
        raise DataError(f"{numbers.cell(position)}, too far from 0 to be a logarithm. Check logged (--logged).")
    table.reading.append(f"The values were logarithms ({logged}) and were turned back into counts.")
    return _BASES[logged] ** values


def standard_errors(table: RawTable, reader: NumberReader, column: int | None, logged: str | None) -> Numbers | None:
    if column is None:
        return None
    if logged not in (None, "no"):
        raise DataError(
            f"The standard errors in {table.names[column]!r} must be in animals, but the counts are "
            f"logarithms. Convert both in the file, or leave the errors out with {option('se', 'none')}."
        )
    table.reading.append(
        f"{table.names[column]!r} is used as the survey standard error; {option('se', 'none')} leaves it out."
    )
    return reader.read(table, [column])


def _are_logs_of_whole_numbers(values: Array, base: float) -> bool:
    values = np.unique(values)
    if len(values) < 4 or values.max() > 20:
        return False
    step = next((10.0**-digits for digits in range(9) if np.allclose(values, values.round(digits), 0, 1e-12)), 1e-9)
    counts = base**values
    misses = np.abs(np.log(counts.round()) / np.log(base) - values)
    by_chance = np.minimum(1, counts * np.log(base) * step).prod()
    return bool((misses <= 0.51 * step).all() and by_chance < 1e-6)
