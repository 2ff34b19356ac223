"""The futures of one population under a fitted model, or a weighted mixture of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, listed, moment
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.models.base import DRAW, STATE, Params
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.forward import Growth
from popgrowth.projection.future_covariates import FutureCovariates
from popgrowth.projection.population_futures import Options, PopulationFutures, horizon_notes
from popgrowth.projection.simulator import SOURCES, Batch, Paths, Simulator, stepped_times

MINOR_WEIGHT = 0.1  # a model with less is not worth a word of its own


@dataclass(frozen=True, eq=False)
class FittedFutures(PopulationFutures):
    fits: Sequence[Fit]  # of the same counts, the best supported first
    weights: Sequence[float]
    options: Options
    name: str
    notes: tuple[Note, ...] = ()
    weighting: str = ""  # a sentence on where the weights come from

    def __post_init__(self) -> None:
        super().__post_init__()
        for column in self.options.covariates:
            one_of("covariate of this model", column, self._future.rules)
        if self._whole_steps and self.options.step not in (None, self._natural_step):
            raise ModelError(
                f"This model moves in the data's own steps of {moment(self._natural_step)}. Leave step out."
            )

    @property
    def title(self) -> str:
        return self.name

    @property
    def history(self) -> Fit:
        return self.fits[0]

    @cached_property
    def sources(self) -> tuple[str, ...]:
        applies = {
            "process": self.options.demographic or any(fit.growth.has_process_noise for fit in self.fits),
            "parameters": True,
            "state": self.options.abundance is None and any(fit.state_is_uncertain for fit in self.fits),
            "covariates": self._future.is_random,
            "model": len(self.fits) > 1,
        }
        return tuple(source for source in SOURCES if applies[source])

    def times(self, horizon: float) -> Floats:
        step = self._natural_step if self._whole_steps else self.options.step or min(self._natural_step, 1.0)
        return stepped_times(self.history.design.time[-1], step, horizon, self._whole_steps)

    def simulate(self, batch: Batch) -> Paths:
        process = batch.rng("process")
        noise = None if process is None else process.standard_normal((len(batch.time) - 1, batch.replicates))
        inputs = {source for fit in self.fits for source in fit.formula.inputs if not source.builtin}
        covariates = {
            source: self._future.values(source, batch, batch.time[:-1], self._natural_step) for source in inputs
        }
        members = self._members(batch)
        grown, drawn = [], []
        for fit, futures in members:
            params, start = self._draws(fit, batch, futures)
            theirs = {source: _columns(values, futures) for source, values in covariates.items()}
            growth = fit.forward(params, batch.time, theirs, len(start), batch.rng("process", "sites"))
            growth = replace(growth, growth_cap=self.options.growth_cap, may_be_empty=self.can_reach_zero)
            step = partial(_step, growth, None if noise is None else _columns(noise, futures))
            births = batch.rng("process", "demographic", fit.model) if self.options.demographic else None
            grown.append(self._grow(step, start, batch.time, births))
            drawn.append(growth.params)

        def survey(rng: np.random.Generator) -> Floats:
            each = zip(members, grown, drawn, strict=True)
            return _interleaved([fit.observe(true, params, rng) for (fit, _), true, params in each], members)

        return Paths(_interleaved(grown, members), survey=survey)

    def model_choices(self, batch: Batch) -> Integers:
        chances = np.divide(self.weights, sum(self.weights))
        return batch.spread(batch.streams.generator("model").choice(len(self.fits), batch.distinct, p=chances))

    def _members(self, batch: Batch) -> list[tuple[Fit, Integers | None]]:
        """Each model with its replicates; None stands for all."""
        if "model" not in batch.sources:
            return [(self.fits[0], None)]
        choice = self.model_choices(batch)
        return [(fit, np.flatnonzero(choice == i)) for i, fit in enumerate(self.fits) if i in choice]

    def _draws(self, fit: Fit, batch: Batch, futures: Integers | None) -> tuple[Params, Floats]:
        """Parameters and today's abundance come from one joint draw, of which each switch takes its part."""
        params, start = fit.point, np.full(batch.replicates, fit.log_abundance_today)
        if "parameters" in batch.sources or "state" in batch.sources:
            draws = fit.sample(batch.distinct, batch.streams.generator("posterior", fit.model))
            if "parameters" in batch.sources:
                params = {
                    name: _columns(batch.spread(draws[name]), futures) for name in (*fit.point, DRAW) if name in draws
                }
            if "state" in batch.sources:
                start = batch.spread(draws[STATE]).clip(-LOG_LIMIT, LOG_LIMIT)
        return params, _columns(start, futures)

    def alternatives(self, sources: tuple[str, ...]) -> dict[str, Simulator]:
        if "model" not in sources:
            return {}
        main = [fit for fit, weight in zip(self.fits, self.weights, strict=True) if weight >= MINOR_WEIGHT]
        return {fit.model: replace(self, fits=[fit], weights=[1.0], options=self._options_for(fit)) for fit in main}

    def _options_for(self, fit: Fit) -> Options:
        columns = {source.column for source in fit.formula.inputs}
        covariates = {column: rule for column, rule in self.options.covariates.items() if column in columns}
        return replace(self.options, covariates=covariates)

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        sentences = []
        if "model" in sources:
            shares = []
            for fit, share in zip(self.fits, self._shares, strict=True):
                title = f"{fit.growth.title}; " if len(self.fits) < 3 else ""
                shares.append(f"{fit.model} ({title}{chance(share)})")
            sentences.append(f"Each future follows one of the models {listed(shares, 8, 'or')}.")
            sentences += filter(None, [self.weighting])
        else:
            sentences.append(f"The futures follow the model {self.history.model} ({self.history.growth.title}).")
        return (
            sentences
            + self.options.words("They", "process" in sources)
            + self._future.describe("covariates" in sources)
        )

    def stated_future(self) -> list[str]:
        stated = super().stated_future()
        return stated + self._future.describe(True) if self.options.covariates else stated

    def doubts(self, horizon: float) -> list[Note]:
        notes = [
            *horizon_notes(self.history.counts, horizon),
            *self.notes,
            *self._future.doubts(horizon, self._natural_step),
        ]
        for fit in self.fits:
            if any(source.builtin and not source.is_abundance for source in fit.formula.inputs):
                text = f"{fit.model} carries its change of growth rate with time on through the whole horizon."
                notes.append(Note("time_term_carried_on", Weight.DECISIVE, text))
        return notes + self._option_notes(horizon)

    def details(self) -> dict[str, object]:
        return {"models": {fit.model: share for fit, share in zip(self.fits, self._shares, strict=True)}}

    @property
    def _shares(self) -> list[float]:
        return [weight / sum(self.weights) for weight in self.weights]

    @cached_property
    def _future(self) -> FutureCovariates:
        inputs = [source for fit in self.fits for source in fit.formula.inputs]
        return FutureCovariates.of(inputs, self.history.counts, self.options.covariates)

    @property
    def _whole_steps(self) -> bool:
        return any(fit.formula.moves_in_whole_steps for fit in self.fits)

    @cached_property
    def _natural_step(self) -> float:
        """A model in continuous time follows covariates that change between surveys."""
        step = self.history.design.step
        return self._future.spacing(step) if all(fit.growth.spans_gaps for fit in self.fits) else step


def _step(growth: Growth, noise: Floats | None, index: int, log_abundance: Floats) -> Floats:
    return growth.step(index, log_abundance, None if noise is None else noise[index])


def _columns(values: Floats, futures: Integers | None) -> Floats:
    return values if futures is None or values.shape[-1] == 1 else values.take(futures, axis=-1)


def _interleaved(paths: list[Floats], members: list[tuple[Fit, Integers | None]]) -> Floats:
    if len(paths) == 1:
        return paths[0]
    order = np.argsort(np.concatenate([futures for _, futures in members if futures is not None]))
    whole = np.empty((len(paths[0]), len(order)))
    for row, *pieces in zip(whole, *paths, strict=True):  # a row at a time stays in the cache
        np.concatenate(pieces).take(order, out=row, mode="clip")
    return whole
