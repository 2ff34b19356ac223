"""The simulator of linked populations."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.common.randomness import Streams
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.projection.population_futures import horizon_notes
from popgrowth.projection.simulator import SOURCES, Batch, Paths, Simulator, stepped_times
from popgrowth.scenarios.linked.description import (
    STATED_AS_EXACT,
    event_sentences,
    idle_event_notes,
    population_sentences,
)
from popgrowth.scenarios.linked.fractions import regrowth_notes, trial_size
from popgrowth.scenarios.linked.network import Network
from popgrowth.scenarios.linked.stepping import LinkedStepper

MAX_POPULATION_STEPS = 500_000


@dataclass(frozen=True, eq=False)
class LinkedFutures(Network, Simulator):
    @property
    def title(self) -> str:
        return self.name

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self.populations)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(
            dict.fromkeys(population.growth.file for population in self.populations.values() if population.growth.file)
        )

    @property
    def reading(self) -> tuple[str, ...]:
        sources = [population.growth for population in self.populations.values() if population.growth.file]
        return tuple(dict.fromkeys(line for source in sources if source.counts for line in source.counts.reading))

    @cached_property
    def sources(self) -> tuple[str, ...]:
        every = self.populations.values()
        applies = {
            "process": self.settings.catastrophes
            or any(
                population.settings.demographic or population.growth.formula.growth.has_process_noise
                for population in every
            ),
            "parameters": any(population.growth.is_uncertain for population in every),
            "state": any(
                population.settings.abundance is None
                and population.growth.fit
                and population.growth.fit.state_is_uncertain
                for population in every
            ),
            "covariates": any(population.future.is_random for population in every),
        }
        return tuple(source for source in SOURCES if applies.get(source))

    @property
    def can_reach_zero(self) -> bool:
        settings, every = self.settings, self.settings.populations.values()
        wiped_out = any(event.survival == 0 for event in settings.catastrophes.values())
        emptied = any(population.demographic or population.abundance == 0 for population in every)
        lost = any(map(settings.extinction_level, settings.populations))
        return bool(wiped_out or emptied or lost or settings.harvests or settings.transfers)

    def times(self, horizon: float) -> Floats:
        steps = [population.step for population in self.populations.values()]
        stepped_times(self.start, min(steps), horizon)  # the limit on steps counts the shortest
        time = stepped_times(self.start, max(steps), horizon)
        if (len(time) - 1) * self.width > MAX_POPULATION_STEPS:
            raise ModelError(
                f"{counted(len(steps), 'population')} for {horizon:,g} years take {(len(time) - 1) * self.width:,} "
                f"steps in all, and the limit is {MAX_POPULATION_STEPS:,}. Shorten the horizon, or merge populations."
            )
        return time

    @cached_property
    def width(self) -> int:
        steps = [population.step for population in self.populations.values()]
        return sum(round(max(steps) / step) for step in steps)

    def simulate(self, batch: Batch) -> Paths:
        stepper = LinkedStepper(self, batch)
        parts = stepper.run()

        def survey(rng: np.random.Generator) -> Floats:
            return np.sum([stepper.survey(name, parts[name], rng) for name in self.counted], axis=0)

        return Paths(np.sum([parts[name] for name in self.counted], axis=0), parts, survey)

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        sentences = []
        for key in dict.fromkeys(population.settings.model for population in self.populations.values()):
            users = {
                name: population for name, population in self.populations.items() if population.settings.model == key
            }
            growth = next(iter(users.values())).growth
            origin = "with stated parameters"
            if growth.fit is not None:
                origin = f"fitted to {counted(int(growth.fit.counts.surveyed.sum()), 'count')}"
                if growth.bootstrap and "parameters" in sources:
                    origin += " (parameters drawn by bootstrap)"
            sentences.append(f"Growth in {listed(users)} follows {growth.formula.text}, {origin}.")
        sentences += [*population_sentences(self.settings), *event_sentences(self.settings)]
        if left_out := [name for name in self.populations if name not in self.counted]:
            sentences.append(f"The total leaves out {listed(left_out)}.")
        for population in self.populations.values():
            sentences += population.future.describe("covariates" in sources)
        return list(dict.fromkeys(sentences))

    def doubts(self, horizon: float) -> list[Note]:
        notes = self._regrowth_notes(horizon)
        for name, population in self.populations.items():
            if (fit := population.growth.fit) is not None:
                found = [
                    *horizon_notes(fit.counts, horizon),
                    *fit.projection_notes(),
                    *population.future.doubts(horizon, population.step),
                ]
                notes += [note.about(f"Model {population.settings.model}") for note in found]
            elif not population.growth.is_uncertain:
                exact = "its stated parameters are taken as exact. Give their se if they are not."
                notes.append(Note(STATED_AS_EXACT, Weight.MARKED, exact).about(f"Model {population.settings.model}"))
            if population.settings.ceiling is not None and population.settings.ceiling < self.reference(name):
                notes.append(
                    Note(
                        "start_above_ceiling",
                        Weight.SLIGHT,
                        f"{name} starts above its ceiling, and drops to it in the first step.",
                    )
                )
        notes += idle_event_notes(self.settings, ("transfers", "harvests", "catastrophes"), self.start, horizon)
        return list(dict.fromkeys(notes))

    def _regrowth_notes(self, horizon: float) -> list[Note]:
        """From a small trial with its own random numbers. A start under 1 is an index, not a number of animals."""
        unsaid = [
            name
            for name, population in self.settings.populations.items()
            if not population.demographic and population.extinct_below is None and not 0 < self.reference(name) < 1
        ]
        if not unsaid or "extinct_below" in self.settings.model_fields_set:
            return []
        slow = any(population.growth.bootstrap for population in self.populations.values())
        sources = tuple(source for source in self.sources if not (slow and source in ("parameters", "state")))
        steps = horizon / min(population.step for population in self.populations.values())
        try:
            trial = Batch(self.times(horizon), trial_size(int(steps + 1) * len(self.populations)), sources, Streams(0))
            paths = self.simulate(trial).parts
        except PopGrowthError:  # a horizon that cannot be run is refused by the projection itself
            return []
        strict = replace(self, settings=self.settings.model_copy(update={"extinct_below": 1.0}))
        return regrowth_notes({name: paths[name] for name in unsaid}, strict.simulate(trial).parts)
