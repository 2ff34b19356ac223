"""The futures of one population under a fitted model, or a weighted mixture of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, chance, counted, figure, listed, moment
from popgrowth.common.protection import detached
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.models.base import DRAW, STATE, Params
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.forward import Growth, as_log, whole_animals
from popgrowth.projection.future_covariates import FutureCovariates
from popgrowth.projection.simulator import SOURCES, Batch, Paths, Simulator, stepped_times

MINOR_WEIGHT = 0.1  # a model with less is not worth a word of its own


@dataclass(frozen=True)
class Options:
    """See `project`."""

    abundance: float | None = None
    ceiling: float | None = None
    growth_cap: float | None = None
    releases: float = 0.0
    removals: float = 0.0
    demographic: bool = False
    step: float | None = None
    covariates: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("abundance", "ceiling", "step"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=0)
        if self.growth_cap is not None:
            number("growth_cap (a yearly multiplier)", self.growth_cap, at_least=1)
        number("releases", self.releases, at_least=0)
        number("removals", self.removals, at_least=0)
        if not isinstance(self.covariates, Mapping):
            raise ModelError('covariates must map each column to its future, as in {"precip": 12}.')
        vars(self)["covariates"] = detached(dict(self.covariates))  # they are read again for each block of futures


@dataclass(frozen=True, eq=False)
class FittedFutures(Simulator):
    fits: Sequence[Fit]  # of the same counts, the best supported first
    weights: Sequence[float]
    options: Options
    name: str
    notes: tuple[Note, ...] = ()
    weighting: str = ""  # a sentence on where the weights come from

    def __post_init__(self) -> None:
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

    def reference(self, part: str | None = None) -> float:
        if self.options.abundance is not None:
            return self.options.abundance
        today = float(f"{np.exp(self.history.log_abundance_today):.3g}")
        return today if self.counts_are_draws else self.history.counts.last_count

    @property
    def reference_name(self) -> str:
        if self.options.abundance is not None:
            return "the starting abundance"
        return "today's estimated abundance" if self.counts_are_draws else "the last count"

    @property
    def can_reach_zero(self) -> bool:
        return bool(self.options.removals or self.options.demographic)

    @property
    def omits_chance_births(self) -> bool:
        counts = self.history.counts
        return not self.options.demographic and not (counts.abundance[counts.surveyed] % 1).any()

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
            grown.append(self._grow(growth, start, None if noise is None else _columns(noise, futures), batch))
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
        if self.options.abundance is not None:
            start = np.full(batch.replicates, np.log(self.options.abundance))
        return params, _columns(start, futures)

    def _grow(self, growth: Growth, start: Floats, noise: Floats | None, batch: Batch) -> Floats:
        options = self.options
        births = batch.rng("process", "demographic", growth.formula.text) if options.demographic else None
        paths = np.empty((len(batch.time), len(start)))
        paths[0] = np.exp(start) if options.abundance is None else options.abundance
        if options.abundance is None:  # exp(log(count)) can miss the count, and a threshold equal to it, by rounding
            last_count = self.history.counts.last_count
            paths[0, np.abs(paths[0] - last_count) < 1e-12 * last_count] = last_count
        state = start
        for index, interval in enumerate(np.diff(batch.time)):
            if added := (options.releases - options.removals) * interval:
                state = as_log(np.maximum(paths[index] + added, 0))
            state = growth.step(index, state, None if noise is None else noise[index])
            abundance = np.exp(state, out=paths[index + 1])
            if births:
                abundance[:] = whole_animals(abundance, births)
            if options.ceiling is not None:
                np.minimum(abundance, options.ceiling, out=abundance)
            if births or options.ceiling is not None:
                state = as_log(abundance)
        return paths

    def alternatives(self) -> dict[str, Simulator]:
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
            + self._option_words("They", "process" in sources)
            + self._future.describe("covariates" in sources)
        )

    def stated_future(self) -> list[str]:
        stated = self._option_words("The futures", True)
        return stated + self._future.describe(True) if self.options.covariates else stated

    def _option_words(self, subject: str, with_chance: bool) -> list[str]:
        options = self.options
        settings = {
            f"start from {figure(options.abundance or 0, 6)}": options.abundance,
            f"gain {options.releases:g} a year by releases": options.releases,
            f"lose {options.removals:g} a year by removals": options.removals,
            f"grow at most {options.growth_cap or 0:g}-fold a year": options.growth_cap,
            "have Poisson demographic stochasticity": options.demographic and with_chance,
            f"stay under a ceiling of {figure(options.ceiling or 0, 6)}": options.ceiling,
        }
        chosen = applying(settings)
        return [f"{subject} {listed(chosen)}."] if chosen else []

    def doubts(self, horizon: float) -> list[Note]:
        notes = [*horizon_notes(self.history, horizon), *self.notes, *self._future.doubts(horizon, self._natural_step)]
        for fit in self.fits:
            if any(source.builtin and not source.is_abundance for source in fit.formula.inputs):
                text = f"{fit.model} carries its change of growth rate with time on through the whole horizon."
                notes.append(Note("time_term_carried_on", Weight.DECISIVE, text))
        if self.options.ceiling is not None and self.options.ceiling < self.reference():
            text = "The ceiling is below the starting abundance, so futures drop to it in the first step."
            notes.append(Note("ceiling_below_start", Weight.MARKED, text))
        if self.options.demographic:
            text = (
                "The fitted variance already holds the demographic noise of past abundances, so some is counted twice."
            )
            notes.append(Note("demographic_noise_twice", Weight.SLIGHT, text))
        return notes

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


def horizon_notes(fit: Fit, horizon: float) -> list[Note]:
    span = float(np.ptp(fit.design.time))
    if horizon <= span:
        return []
    beyond, weight = ("far beyond", Weight.MARKED) if horizon >= 2 * span else ("beyond", Weight.SLIGHT)
    text = (
        f"The horizon of {counted(round(horizon, 2), 'year')} is {beyond} the {counted(round(span, 2), 'year')} that "
        "the counts span. It assumes that conditions stay as they were."
    )
    return [Note("beyond_the_counts", weight, text)]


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
