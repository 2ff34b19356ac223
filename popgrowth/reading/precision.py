"""Survey precision, however it is given, as a standard error in animals."""

from statistics import NormalDist

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import DataError
from popgrowth.reading.abundances import negative_complaint
from popgrowth.reading.companions import Companion, precision_options
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.stack import Findings, Stack

_USUAL_LEVEL = 95.0


def standard_errors(stack: Stack, counts: Floats, options: ReadOptions, findings: Findings) -> Floats | None:
    """Each count takes the first that it has of: a standard error, a CV, a variance, limits."""
    forms = [each for kind in ("se", "cv", "variance", "lower") for each in stack.companions if each.role.kind == kind]
    uppers = {each.role.level: each for each in stack.companions if each.role.kind == "upper"}
    errors, unused = np.full(len(counts), np.nan), []
    used: list[str] = []
    for form in forms:
        kind, name = form.role.kind, form.name
        upper = None
        if kind == "lower":
            upper = uppers.pop(form.role.level, None) or (uppers.popitem()[1] if len(uppers) == 1 else None)
            name = f"{name} and {upper.name}" if upper else name
        lacking = np.isnan(errors) & ~np.isnan(counts)
        adds_something = (lacking & (form.numbers.bad | ~np.isnan(form.numbers.values))).any()
        if (used and not adds_something) or (kind == "lower" and not upper) or _is_on_doubtful_scale(form, options):
            unused.append(name)
            continue
        if upper:
            found, meaning = _from_limits(stack, counts, form, upper, options, findings)
        elif kind == "cv":
            found, meaning = _from_cv(stack, counts, form, options, findings)
        elif kind == "variance":
            found, meaning = np.sqrt(_checked(stack, form, findings)), "used as the variance of each estimate"
        else:
            found, meaning = _checked(stack, form, findings), "used as the survey standard error"
            _question_small_errors(stack, counts, form, found, findings)
        verb = "are" if upper or len(form.numbers.columns) > 1 else "is"
        stack.table.reading.append(f"{name} {verb} {meaning}; {option('se', 'none')} leaves it out.")
        errors = np.where(np.isnan(errors), found, errors)
        used.append(name)
    for name in [*unused, *(upper.name for upper in uppers.values())]:
        reason = f"in favour of {used[0]}" if used else "which needs both limits, and counts that are not logarithms"
        stack.table.notes.append(
            Note(
                "precision_unused",
                Weight.SLIGHT,
                f"The survey precision in {name} was not used, {reason}. Choose with {precision_options()}.",
            )
        )
    return errors if used else None


def _is_on_doubtful_scale(form: Companion, options: ReadOptions) -> bool:
    """Beside logarithms, only a CV has one meaning."""
    if options.logged in (None, "no") or form.role.kind == "cv":
        return False
    if form.role.asked or form.role.kind == "se":
        raise DataError(
            f"The survey errors in {form.name} must be in animals, but the counts are logarithms. Convert both in "
            f"the file, or leave the errors out with {option('se', 'none')}."
        )
    return True


def _checked(stack: Stack, form: Companion, findings: Findings, may_be_negative: bool = False) -> Floats:
    numbers = form.numbers
    negative = np.zeros_like(numbers.bad) if may_be_negative else numbers.values < 0

    def why(position: int) -> Note:
        return numbers.complaint(position) if numbers.bad[position] else negative_complaint(numbers, position)

    if form.role.asked or form.role.kind == "se":
        findings.refuse(stack, numbers.bad | negative, why)
    else:
        findings.doubt(
            stack,
            numbers.bad | negative,
            lambda _: "precision unread",
            lambda i: Note("precision_unreadable", Weight.SLIGHT, f"{why(i)} It was not used."),
        )
    return np.where(negative, np.nan, numbers.values)


def _question_small_errors(stack: Stack, counts: Floats, form: Companion, errors: Floats, findings: Findings) -> None:
    """No survey knows hundreds of animals to within one."""
    share = stack.mean(errors / np.where(counts > 0, counts, np.nan))
    is_cv = (stack.largest(errors) <= 1.5) & (share < 0.01) & (stack.mean(counts) >= 20)
    findings.doubt(
        stack,
        is_cv[stack.codes] & (errors > 0),
        lambda _: "se looks like a CV",
        lambda i: Note(
            "errors_look_like_cvs",
            Weight.MARKED,
            f"The standard errors in {form.name} look like CVs: {errors[i]:g} beside a count of {counts[i]:g}. They "
            f"were taken as animals. If they are CVs, give {option('cv', form.numbers.column_name(i))}.",
        ),
    )


def _from_cv(
    stack: Stack, counts: Floats, form: Companion, options: ReadOptions, findings: Findings
) -> tuple[Floats, str]:
    cv = _checked(stack, form, findings)
    given = cv > 0
    if options.cv_unit:
        is_percent = np.full(len(cv), options.cv_unit == "percent")
    else:
        typical = np.exp(stack.mean(np.log(np.where(given, cv, np.nan))))[stack.codes]
        largest = stack.largest(cv)[stack.codes]
        # A spreadsheet holds a cell that shows 6% as 0.06, whatever its header says.
        is_percent = largest >= 1 if form.role.percent else typical > 1
        near_the_line = np.where(is_percent, (typical < 2) | (cv < 0.5), cv > 3)
        in_doubt = ~is_percent if form.role.percent else near_the_line
        findings.doubt(
            stack,
            given & in_doubt,
            lambda _: "unit of the CV in doubt",
            lambda i: Note(
                "cv_unit_guessed",
                Weight.MARKED,
                f"{form.numbers.cell(i)}, and was read as a CV of {cv[i] if is_percent[i] else 100 * cv[i]:g}%. If "
                f"that is wrong, give {option('cv_unit', 'fraction' if is_percent[i] else 'percent')}, with the "
                "whole column in one unit.",
            ),
        )
    units = _either(is_percent[given], "in percent", "as a fraction")
    return counts * np.where(is_percent, cv / 100, cv), f"used as each count's CV, {units}"


def _from_limits(
    stack: Stack, counts: Floats, lower: Companion, upper: Companion, options: ReadOptions, findings: Findings
) -> tuple[Floats, str]:
    """Symmetric limits are N +- z se. Lognormal ones are N exp(+- z s), where s^2 = ln(1 + (se / N)^2)."""
    low, high = _checked(stack, lower, findings, may_be_negative=True), _checked(stack, upper, findings)
    outside = (counts >= 0) & ((low > counts) | (high < counts))

    def why(position: int) -> str:
        numbers = lower.numbers if low[position] > counts[position] else upper.numbers
        return f"{numbers.cell(position)}, so the limits do not enclose the count of {counts[position]:g}."

    if lower.role.asked:
        findings.refuse(
            stack,
            outside,
            lambda i: Note(
                "limits_exclude_count",
                Weight.DECISIVE,
                f"{why(i)} Correct them, or check which is lower and which upper.",
            ),
        )
    else:
        findings.doubt(
            stack,
            outside,
            lambda _: "limits unused",
            lambda i: Note("limits_unused", Weight.SLIGHT, f"{why(i)} Such limits were not used."),
        )
    low = np.where(outside, np.nan, low)
    named_level = options.stated_level() or lower.role.level or upper.role.level
    level = named_level or _USUAL_LEVEL
    z = NormalDist().inv_cdf(0.5 + level / 200)
    positive = np.where(low > 0, low, np.nan)
    if options.limits_shape:
        is_lognormal = np.full(len(low), options.limits_shape == "lognormal")
    else:  # by whether the counts lie nearer the middle of their limits on the log scale or the plain one
        off_log, off_plain = (
            np.abs(middle - counts) / positive for middle in (np.sqrt(positive * high), (positive + high) / 2)
        )
        is_lognormal = (stack.sum(off_log) < stack.sum(off_plain))[stack.codes]
    is_lognormal &= low > 0
    lognormal = counts * np.sqrt(np.expm1(np.minimum(np.log(high / positive) / (2 * z), 20) ** 2))
    symmetric = np.where(low == 0, high - counts, (high - low) / 2) / z  # a lower limit of 0 was cut off there
    shape = _either(is_lognormal[low > 0], "lognormal", "symmetric")
    if not options.limits_shape:
        shape += f" by where the counts lie in them ({option('limits_shape')})"
    assumed = "" if named_level else f" (assumed; if not, give {option('limits_level', 90)} or the like)"
    return np.where(is_lognormal, lognormal, symmetric), f"used as {level:g}% limits{assumed}, {shape}"


def _either(marks: Flags, marked: str, unmarked: str) -> str:
    if marks.any() and not marks.all():
        return f"{marked} in some series and {unmarked} in others"
    return marked if marks.any() else unmarked
