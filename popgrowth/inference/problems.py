"""Why a series cannot be fitted or ranked, in words. The kernels only say which problem each series has."""

from popgrowth.common.callers import action, option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.errors import DataError, ModelError, PopGrowthError
from popgrowth.models.base import GrowthModel

_OF_THE_DATA = ("constant_series", "exact_fit", "all_zero")  # no other model would mend these


def as_error(problem: Note) -> PopGrowthError:
    return DataError(problem) if problem.code in _OF_THE_DATA else ModelError(problem)


def too_few_counts(model: GrowthModel, needed: int, intervals: int) -> Note:
    other = "a simpler model" if model.spans_gaps else "a simpler model, or one that spans gaps, such as egss"
    return _problem(
        "too_few_counts",
        f"Too few counts: {model.name} with {counted(needed, 'parameter')} needs at least {needed} usable intervals "
        f"between counts, and there {'is' if intervals == 1 else 'are'} {intervals}. Add counts or choose {other}.",
    )


def needs_sampler(model: str) -> Note:
    return _problem(
        "needs_sampler",
        f"With zeros or a count model, {model} needs the sampler: {action('fit', 'fit')} with "
        f"{option('method', 'bayes')}. Without one, use egoe, egpn, egss or ouss.",
    )


def constant_series() -> Note:
    return _problem(
        "constant_series",
        "The series is constant, so there is no variation to estimate. Check that the right column was read.",
    )


def exact_fit(model: GrowthModel) -> Note:
    return _problem(
        "exact_fit",
        f"The counts follow {model.name} exactly, with no noise to estimate. Check that they are raw counts, not "
        "fitted or interpolated values.",
    )


def too_few_values(parameter: str) -> Note:
    return _problem(
        "too_few_values", f"The counts take too few different values to estimate {parameter}. Choose a simpler model."
    )


def collinear_term(term: str, earlier: list[str]) -> Note:
    return _problem(
        "collinear_term",
        f"The term {term} is constant or collinear with the rest of the model ({listed(earlier)}) over the intervals "
        "used, so their effects cannot be told apart. Remove one of them.",
    )


def overflow(model: GrowthModel) -> Note:
    return _problem(
        "overflow",
        f"The estimates of {model.name} overflow for counts of this size and range. Check the counts, give them in "
        "another unit, or choose another model.",
    )


def too_few_to_rank(size: int, intervals: int) -> Note:
    return _problem(
        "too_few_to_rank",
        f"Too few counts for AICc: {counted(size, 'parameter')} need {size + 2} intervals, not {intervals}.",
    )


def too_many_gaps(lost: int, intervals: int) -> Note:
    return _problem(
        "too_many_gaps", f"Left out: it cannot span gaps, so all would lose {lost} of {intervals} intervals."
    )


def _problem(code: str, text: str) -> Note:
    return Note(code, Weight.DECISIVE, text)
