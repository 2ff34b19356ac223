"""The futures of one population under the learned forecast."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note
from popgrowth.errors import PopGrowthError
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.forward import within_limits
from popgrowth.models.patterns import NOISES, Patterns, log_abundance
from popgrowth.models.timing import usual_step
from popgrowth.projection.fitted_futures import FittedFutures
from popgrowth.projection.population_futures import Options, PopulationFutures, horizon_notes
from popgrowth.projection.simulator import PAST_TREND, Batch, Paths, Simulator, stepped_times

_BESIDE = (PAST_TREND, "ouss")


@dataclass(frozen=True, eq=False)
class LearnedFutures(PopulationFutures):
    """A future's log growth is the mean forecast, plus what its pattern and today's growth rate add, plus chance.

    "parameters" switches the second part, "process" the third, and "state" the doubt about where it starts.
    """

    learned: LearnedFit
    options: Options

    def __post_init__(self) -> None:
        super().__post_init__()
        for column in self.options.covariates:
            one_of("covariate of this model", column, ())

    @property
    def title(self) -> str:
        return self.learned.model

    @property
    def history(self) -> LearnedFit:
        return self.learned

    @property
    def reading(self) -> tuple[str, ...]:
        return (*super().reading, *self.learned.prior.reading)

    @property
    def sources(self) -> tuple[str, ...]:
        return ("process", "parameters", "state") if self.options.abundance is None else ("process", "parameters")

    def times(self, horizon: float) -> Floats:
        surveys = self.learned.series.time
        return stepped_times(surveys[-1], self.options.step or min(usual_step(surveys), 1.0), horizon, False)

    def simulate(self, batch: Batch) -> Paths:
        learned = self.learned
        drawn = learned.sample(batch.distinct, batch.streams.generator("posterior"))
        patterns = learned.prior.patterns.take(batch.spread(drawn.pattern))
        state, spread = batch.spread(drawn.state), np.sqrt(batch.spread(drawn.scale))
        start = np.full(batch.replicates, learned.log_abundance_today)
        if "state" in batch.sources:
            start = log_abundance(state).clip(-LOG_LIMIT, LOG_LIMIT)
        if "parameters" in batch.sources:
            growth = _growth(patterns, state, spread, batch)
        else:
            growth = (
                _growth(patterns, np.zeros_like(state), spread, batch) + learned.expected_growth(batch.time)[:, None]
            )
        births = batch.rng("process", "demographic") if self.options.demographic else None
        paths = self._grow(self._stepper(growth, patterns, batch), start, batch.time, births)

        def survey(rng: np.random.Generator) -> Floats:
            return learned.observe(paths, patterns.survey_sd**2, spread**2, rng)

        return Paths(paths, survey=survey)

    def _stepper(self, growth: Floats, patterns: Patterns, batch: Batch) -> "_Stepper":
        if not self.options.change_abundance:
            return _Stepper(growth, batch.time)
        share: Values = patterns.passing_share
        persistence: Values = patterns.swing_persistence
        if "parameters" not in batch.sources:
            every, weights = self.learned.prior.patterns, self.learned.weights
            share = float(weights @ every.passing_share)
            persistence = float(np.average(every.swing_persistence, weights=weights * every.passing_share + 1e-300))
        return _ManagedStepper(growth, batch.time, share, persistence, self.options.growth_cap)

    def alternatives(self, sources: tuple[str, ...]) -> dict[str, Simulator]:
        return dict(self._beside) if sources else {}

    @cached_property
    def _beside(self) -> dict[str, Simulator]:
        found: dict[str, Simulator] = {}
        for model in _BESIDE:
            with suppress(PopGrowthError):  # too few counts for an equilibrium, or no noise about the trend
                found[model] = FittedFutures([fit_as_needed(self.learned.counts, model)], [1.0], self.options, model)
        return found

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        basis = (
            f"The futures follow the patterns of change that suit these counts, out of {len(self.learned.weights):,} "
            f"whose weights were learned from {self.learned.prior.origin}. "
            "Trends fade and turn as they did there."
        )
        return [basis, *self.options.words("The futures", "process" in sources)]

    def doubts(self, horizon: float) -> list[Note]:
        return [
            *horizon_notes(self.learned.counts, horizon),
            *self.learned.projection_notes(),
            *self._option_notes(horizon),
        ]

    def details(self) -> dict[str, object]:
        return {"models": {"learned": 1.0}}


def _growth(patterns: Patterns, state: Floats, spread: Floats, batch: Batch) -> Floats:
    """The change of log abundance in each step, (steps, futures). `state` is used up."""
    rng = batch.rng("process")
    path = np.empty((len(batch.time), batch.replicates))
    path[0] = log_abundance(state)
    noise = np.empty((NOISES, batch.replicates))
    for index, years in enumerate(np.diff(batch.time), 1):
        patterns.over(years).advance(state)
        if rng is not None:
            rng.standard_normal(out=noise)
            noise *= spread
            patterns.over(years).disturb(state, noise)
        path[index] = log_abundance(state)
    return np.diff(path, axis=0)


@dataclass
class _Stepper:
    growth: Floats
    time: Floats

    def __call__(self, index: int, before: Floats) -> Floats:
        return (before + self.growth[index]).clip(-LOG_LIMIT, LOG_LIMIT)


@dataclass
class _ManagedStepper(_Stepper):
    """Animals added or lost last as long as the effect of a good or bad year does in that pattern.

    Otherwise a ceiling would cut off each upswing and leave the downswing after it, and so drive the population down.
    """

    passing_share: Values
    persistence: Values
    growth_cap: float | None
    _unmanaged: Floats | None = None  # where growth alone left the last step
    _passing: Values = 0.0

    def __call__(self, index: int, before: Floats) -> Floats:
        years = float(self.time[index + 1] - self.time[index])
        if self._unmanaged is not None:
            with np.errstate(invalid="ignore"):
                moved = before - self._unmanaged
            self._passing = np.where(np.isfinite(moved), self._passing + self.passing_share * moved, 0.0)
        passed = self._passing * (1 - self.persistence**years)
        self._passing = self._passing - passed
        self._unmanaged = before + self.growth[index] - passed
        return within_limits(before, self._unmanaged.copy(), years, self.growth_cap, may_be_empty=True)
