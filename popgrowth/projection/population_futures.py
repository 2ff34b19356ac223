"""What all futures of one counted population share: where they start, and what managers do to them."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, counted, figure, listed
from popgrowth.common.protection import detached
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.history import History
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.models.forward import as_log, whole_animals
from popgrowth.projection.management import Yearly, released_before_growth, schedule_words, yearly_mean
from popgrowth.projection.simulator import Simulator

Step = Callable[[int, Floats], Floats]  # from log abundance at the start of a numbered step to that at its end


@dataclass(frozen=True)
class Options:
    """See `project`."""

    abundance: float | None = None
    ceiling: float | None = None
    growth_cap: float | None = None
    releases: Yearly = 0.0
    removals: Yearly = 0.0
    demographic: bool = False
    step: float | None = None
    covariates: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("abundance", "ceiling", "step"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=0)
        if self.growth_cap is not None:
            number("growth_cap (a yearly multiplier)", self.growth_cap, at_least=1)
        for name in ("releases", "removals"):
            vars(self)[name] = _checked_yearly(name, getattr(self, name))
        if not isinstance(self.covariates, Mapping):
            raise ModelError('covariates must map each column to its future, as in {"precip": 12}.')
        vars(self)["covariates"] = detached(dict(self.covariates))  # they are read again for each block of futures

    @property
    def change_abundance(self) -> bool:
        """Whether anything but growth moves the futures."""
        return bool(self.releases or self.removals or self.demographic or self.ceiling or self.growth_cap)

    def words(self, subject: str, with_chance: bool) -> list[str]:
        settings = {
            f"start from {figure(self.abundance or 0, 6)}": self.abundance,
            f"gain {_yearly_words(self.releases)} by releases": self.releases,
            f"lose {_yearly_words(self.removals)} by removals": self.removals,
            f"grow at most {self.growth_cap or 0:g}-fold a year": self.growth_cap,
            "have Poisson demographic stochasticity": self.demographic and with_chance,
            f"stay under a ceiling of {figure(self.ceiling or 0, 6)}": self.ceiling,
        }
        chosen = applying(settings)
        return [f"{subject} {listed(chosen)}."] if chosen else []


def _checked_yearly(name: str, given: object) -> Yearly:
    """A schedule of nothing but zeros is no action."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return number(name, given, at_least=0)
    amounts = tuple(np.trim_zeros([number(f"Each year's {name}", each, at_least=0) for each in given], "b"))
    return amounts or 0.0


def _yearly_words(amount: Yearly) -> str:
    if isinstance(amount, Sequence):
        return f"{schedule_words(amount)} ({sum(amount):g} in all)"
    return f"{amount:g} a year"


class PopulationFutures(Simulator):
    options: Options

    def __post_init__(self) -> None:
        options = self.options
        counts_animals = options.demographic or options.releases or options.removals
        if counts_animals and options.abundance is None and self.history.counts.effort is not None:
            text = (
                "Releases, removals and demographic stochasticity count animals, but abundance here is per unit of "
                f"effort. Give the number of animals in the population today with {option('abundance')}, and any "
                "threshold in animals too."
            )
            raise ModelError(Note("animals_against_index", Weight.DECISIVE, text))

    @property
    @abstractmethod
    def history(self) -> History: ...

    def reference(self, part: str | None = None) -> float:
        if self.options.abundance is not None:
            return self.options.abundance
        today = float(f"{np.exp(self.history.log_abundance_today):.3g}")
        return today if self.counts_are_draws else self.history.counts.last_count

    @property
    def reference_name(self) -> str:
        if self.options.abundance is not None:
            return "the starting abundance"
        if self.counts_are_draws:
            return "today's estimated abundance"
        counts = self.history.counts
        if isinstance(counts, TotalCounts) and counts.se is not None and counts.se[-1] > 0:
            return "the last estimated total"
        return "the last count"

    @property
    def starts_from_counts(self) -> bool:
        return self.options.abundance is None

    @property
    def can_reach_zero(self) -> bool:
        return bool(self.options.removals or self.options.demographic)

    @property
    def omits_chance_births(self) -> bool:
        counts = self.history.counts
        are_animals = counts.effort is None and not (counts.abundance[counts.surveyed] % 1).any()
        return are_animals and not self.options.demographic

    def with_option(self, name: str, value: float) -> Self:
        """The same fit and so the same random numbers, with one option changed."""
        changed: Any = {name: value}
        return cast(Self, replace(cast(Any, self), options=replace(self.options, **changed)))

    def stated_future(self) -> list[str]:
        return self.options.words("The futures", True)

    def _option_notes(self, horizon: float) -> list[Note]:
        notes = []
        for name, amount in {"releases": self.options.releases, "removals": self.options.removals}.items():
            if isinstance(amount, Sequence) and len(amount) > horizon:
                text = f"The schedule of {name} has {len(amount)} years, so part of it lies beyond the horizon."
                notes.append(Note("schedule_cut", Weight.MARKED, text))
        if self.options.ceiling is not None and self.options.ceiling < self.reference():
            text = "The ceiling is below the starting abundance, so futures drop to it in the first step."
            notes.append(Note("ceiling_below_start", Weight.MARKED, text))
        if self.options.demographic:
            text = (
                "The fitted variance already holds the demographic noise of past abundances, so some is counted twice."
            )
            notes.append(Note("demographic_noise_twice", Weight.SLIGHT, text))
        return notes

    def _grow(self, step: Step, start: Floats, time: Floats, births: np.random.Generator | None) -> Floats:
        """Abundance, (times, futures), from the log abundance `start` unless the options give another."""
        options, state = self.options, start
        paths = np.empty((len(time), len(start)))
        if options.abundance is None:
            paths[0], last_count = np.exp(start), self.history.counts.last_count
            # exp(log(count)) can miss the count, and a threshold equal to it, by rounding.
            paths[0, np.abs(paths[0] - last_count) < 1e-12 * last_count] = last_count
        else:
            paths[0], state = options.abundance, np.full(len(start), np.log(options.abundance))
        for index, years in enumerate(np.diff(time)):
            ahead = time[index] - time[0]
            releases, removals = (
                yearly_mean(each, ahead, ahead + years) for each in (options.releases, options.removals)
            )
            if releases != removals:
                state = as_log(released_before_growth(paths[index], releases, removals, years))
            state = step(index, state)
            abundance = np.exp(state, out=paths[index + 1])
            if births:
                abundance[:] = whole_animals(abundance, births)
            if options.ceiling is not None:
                np.minimum(abundance, options.ceiling, out=abundance)
            if births or options.ceiling is not None:
                state = as_log(abundance)
        return paths


def horizon_notes(counts: Counts, horizon: float) -> list[Note]:
    span = float(np.ptp(counts.time[counts.surveyed]))
    if horizon <= span:
        return []
    beyond, weight = ("far beyond", Weight.MARKED) if horizon >= 2 * span else ("beyond", Weight.SLIGHT)
    text = (
        f"The horizon of {counted(round(horizon, 2), 'year')} is {beyond} the {counted(round(span, 2), 'year')} that "
        "the counts span. It assumes that conditions stay as they were."
    )
    return [Note("beyond_the_counts", weight, text)]
