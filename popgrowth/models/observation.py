"""How a count arises from true abundance. `error` is tau2 plus whatever a survey's standard error adds."""

from types import SimpleNamespace
from typing import ClassVar

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed, moment
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.models.base import GrowthModel, Maths, Quantity
from popgrowth.models.building import log_survey_variance, zeros_problem

_LARGEST_COUNT = 1e9  # beyond this the count densities lose their digits
_TINY = 1e-8  # stands for no error
MATHS = ("exp", "expm1", "log", "log1p", "sqrt", "where", "concatenate")  # what an equation may use, with gammaln
NUMPY_MATHS = SimpleNamespace(**{name: getattr(np, name) for name in MATHS}, gammaln=special.gammaln)


class Observation:
    """Lognormal error; the other kinds override what differs."""

    name: ClassVar = "lognormal"
    words: ClassVar = "lognormal observation error"
    equation: ClassVar = "ln count = ln N + N(0, tau2)"
    has_tau2: ClassVar = True
    is_count: ClassVar = False
    is_exact: ClassVar = False
    log_offset: ClassVar = 0.0  # added to a count before its logarithm is taken for a rough look

    def with_effort(self, counts: Counts) -> tuple[Floats, Floats]:
        """The counts that the density takes, and the log of the effort that multiplies abundance in it.

        Effort divides a lognormal count. A whole number must stay whole, so there it multiplies the mean.
        """
        if counts.effort is None or not self.is_count:
            return counts.per_effort, np.zeros(len(counts))
        return counts.abundance, np.log(np.where(counts.surveyed, counts.effort, 1.0))

    def response(self, counts: Floats) -> Floats:
        """The counts as the density takes them."""
        return np.log(counts)

    def log_density(self, response: Quantity, log_abundance: Quantity, error: Quantity, xp: Maths) -> Quantity:
        return -0.5 * ((response - log_abundance) ** 2 / (error + _TINY) + xp.log(2 * np.pi * (error + _TINY)))

    def as_gaussian(self, response: Floats, log_abundance: Floats) -> tuple[Floats, Floats]:
        """A log count, and a variance to add to `error`, that say what the count says near this abundance."""
        return response, np.full_like(response, _TINY)

    def draw(self, abundance: Floats, error: Quantity, rng: np.random.Generator) -> Floats:
        return abundance * np.exp(np.sqrt(error) * rng.standard_normal(abundance.shape))

    def known_error(self, counts: Counts, notes: list[Note]) -> Floats:
        """What each survey's standard error adds to tau2."""
        if counts.se is None or not np.nansum(counts.se[counts.surveyed]):
            return np.zeros(counts.surveyed.sum())
        if self.has_tau2:
            return self._from_standard_errors(counts, notes)
        other = "negative_binomial" if self.is_count else "lognormal"
        text = f"The survey standard errors were not used with {self.words}; {option('observation', other)} uses them."
        notes.append(Note("errors_unused", Weight.MARKED, text))
        return np.zeros(counts.surveyed.sum())

    def _from_standard_errors(self, counts: Counts, notes: list[Note]) -> Floats:
        return log_survey_variance(counts, notes)


class Exact(Observation):
    name: ClassVar = "exact"
    words: ClassVar = "counts taken as exact"
    equation: ClassVar = "count = N"
    is_exact: ClassVar = True
    has_tau2: ClassVar = False


class Poisson(Observation):
    name: ClassVar = "poisson"
    words: ClassVar = "Poisson counts"
    equation: ClassVar = "a count has mean N and variance N"
    has_tau2: ClassVar = False
    is_count: ClassVar = True
    log_offset: ClassVar = 0.5

    def response(self, counts: Floats) -> Floats:
        return counts

    def log_density(self, response: Quantity, log_abundance: Quantity, error: Quantity, xp: Maths) -> Quantity:
        return response * log_abundance - xp.exp(log_abundance) - xp.gammaln(response + 1)

    def as_gaussian(self, response: Floats, log_abundance: Floats) -> tuple[Floats, Floats]:
        variance = np.exp(-log_abundance)
        return log_abundance + response * variance - 1, variance

    def at_most(self, count: float, abundance: Floats, error: Quantity) -> Floats:
        return special.pdtr(count, abundance)

    def draw(self, abundance: Floats, error: Quantity, rng: np.random.Generator) -> Floats:
        drawable = abundance < 1e15
        return np.where(drawable, rng.poisson(np.where(drawable, abundance, 0)), np.rint(abundance))


class NegativeBinomial(Poisson):
    name: ClassVar = "negative_binomial"
    words: ClassVar = "negative binomial counts"
    equation: ClassVar = "a count has mean N and variance N + tau2 N^2"
    has_tau2: ClassVar = True

    def log_density(self, response: Quantity, log_abundance: Quantity, error: Quantity, xp: Maths) -> Quantity:
        size = 1 / (error + _TINY)
        ways = xp.gammaln(response + size) - xp.gammaln(size) - xp.gammaln(response + 1)
        log_ratio = log_abundance - xp.log(size)
        return ways + response * log_ratio - (response + size) * xp.log1p(xp.exp(log_ratio))

    def at_most(self, count: float, abundance: Floats, error: Quantity) -> Floats:
        size = 1 / (error + _TINY)
        return special.betainc(size, count + 1, size / (size + abundance))

    def draw(self, abundance: Floats, error: Quantity, rng: np.random.Generator) -> Floats:
        return super().draw(abundance * rng.gamma(1 / (error + _TINY), error + _TINY, abundance.shape), 0, rng)

    def _from_standard_errors(self, counts: Counts, notes: list[Note]) -> Floats:
        assert counts.se is not None
        count, se = counts.abundance[counts.surveyed], counts.se[counts.surveyed]
        usable = (count > 0) & ~np.isnan(se)
        beyond_poisson = np.maximum(se**2 - count, 0) / np.maximum(count, 1) ** 2
        if not usable.all():
            times = listed(map(moment, counts.time[counts.surveyed][~usable]))
            text = f"The surveys of {times} have a zero or no standard error; the others' mean error was used."
            notes.append(Note("errors_filled", Weight.SLIGHT, text))
        return np.where(usable, beyond_poisson, beyond_poisson[usable].mean() if usable.any() else 0.0)


OBSERVATIONS = {kind.name: kind for kind in (Observation(), Exact(), Poisson(), NegativeBinomial())}


def all_zero() -> Note:
    return Note(
        "all_zero", Weight.DECISIVE, "Every count is zero, which says nothing of a trend. There is no model to fit."
    )


def usual_count_observation(growth: GrowthModel) -> Observation:
    """Without a sampler. A model that has no survey error of its own gets only the chance of counting."""
    return OBSERVATIONS["negative_binomial" if growth.has_observation_error else "poisson"]


def observation_named(name: object) -> Observation:
    return OBSERVATIONS[one_of("observation", str(name).lower().replace("-", "_").replace(" ", "_"), OBSERVATIONS)]


def choose_observation(
    given: str | None, growth: GrowthModel, time: Floats, counts: Floats, sampled: bool = True
) -> tuple[Observation, list[Note]]:
    """The kind asked for or the default, and a note if zeros decided it. `counts` has NaN where not surveyed."""
    zero, fraction, notes = counts == 0, counts % 1 > 0, []
    if np.nansum(counts) == 0:
        raise DataError(all_zero())
    if zero.any() and fraction.any():
        text = (
            f"The count is zero at time {listed(map(moment, np.unique(time[zero])))}, which a log-scale model cannot "
            f"take, and a count model such as {option('observation', 'poisson')} needs whole numbers, not "
            f"{counts[fraction][0]:g}. Give the numbers of animals counted, with their effort if it varied; or, "
            f'if the zeros stand for "not surveyed", say so with {option("zeros", "missing")}.'
        )
        raise DataError(Note("zeros_in_index", Weight.DECISIVE, text))
    if given is None and zero.any():
        given = "negative_binomial"
        text = (
            f"{zero.sum()} of the {np.isfinite(counts).sum()} counts {'is' if zero.sum() == 1 else 'are'} zero, so a "
            "Bayesian count model (negative binomial) was used. Abundance then means the count to be expected, and a "
            "zero is not taken as extinction."
        )
        notes.append(Note("count_model", Weight.SLIGHT, text))
    elif given is None:
        given = growth.usual_observation
    chosen = observation_named(given)
    if zero.any() and not chosen.is_count:
        raise DataError(zeros_problem(np.unique(time[zero])))
    largest = _LARGEST_COUNT if sampled else np.inf
    if chosen.is_count and (unusable := fraction | (counts > largest)).any():
        limit = f" up to {largest:,.0f}" if sampled else ""
        raise DataError(
            f"A count model needs whole numbers{limit}, but the count at time "
            f"{moment(time[unusable][0])} is {counts[unusable][0]:g}. Use {option('observation', 'lognormal')}."
        )
    if chosen.is_exact and not growth.has_process_noise:
        raise ModelError(f"{growth.name} has no process noise, so its counts cannot be exact too. Use egpn.")
    return chosen, notes
