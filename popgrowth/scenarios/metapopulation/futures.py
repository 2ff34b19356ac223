"""The simulator of a metapopulation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Floats
from popgrowth.common.notes import Note
from popgrowth.common.randomness import Streams
from popgrowth.errors import ModelError
from popgrowth.projection.simulator import Batch, PartsOnDemand, Paths, Simulator, stepped_times
from popgrowth.scenarios.linked.fractions import regrowth_notes, trial_size
from popgrowth.scenarios.metapopulation import description
from popgrowth.scenarios.metapopulation.stepping import PatchStepper
from popgrowth.scenarios.metapopulation.system import PatchSystem

MAX_WORK = 10**10  # patches x stages x replicates x years
_GROUP = 1000  # futures held at once; the same for any landscape, so that scenarios share their random numbers


@dataclass(frozen=True, eq=False)
class Metapopulation(PatchSystem, Simulator):
    @property
    def title(self) -> str:
        return self.name

    @property
    def sources(self) -> tuple[str, ...]:
        if self.settings.demographic or self.years_differ or self.settings.catastrophes:
            return ("process",)
        return ()

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.settings.patches, *self.settings.stages)

    def times(self, horizon: float) -> Floats:
        return stepped_times(self.settings.start, 1.0, horizon)

    def check_size(self, replicates: int, years: float) -> None:
        if self.start.size * replicates * years > MAX_WORK:
            stages, patches = self.start.shape
            raise ModelError(
                f"{patches} patches x {stages} stages x {replicates:,} replicates x {years:,.0f} years pass the limit "
                f"of {MAX_WORK:,}. Ask for fewer replicates or a shorter horizon."
            )

    def simulate(self, batch: Batch) -> Paths:
        return Paths(self._totals(batch, None), PartsOnDemand(self.parts, lambda part: self._totals(batch, part)))

    def censuses(self, batch: Batch) -> Iterator[Iterator[Array]]:
        """For each group of the batch's futures, its yearly (stages, patches, replicates)."""
        self.check_size(batch.replicates, len(batch.time) - 1)
        for first in range(0, batch.replicates, _GROUP):
            size = min(_GROUP, batch.replicates - first)
            if "process" in batch.sources:
                yield PatchStepper(self, size, batch.streams.child("process", first)).run(batch.time)
            else:  # the futures are all alike
                years = PatchStepper(self, 1, None).run(batch.time)
                yield (np.broadcast_to(numbers, (*self.start.shape, size)) for numbers in years)

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        return description.assumptions(self, "process" in sources)

    def doubts(self, horizon: float) -> list[Note]:
        return [*self._regrowth_notes(horizon), *description.doubts(self, horizon)]

    def details(self) -> dict[str, object]:
        return {"patches": self.landscape.names, "stages": tuple(self.settings.stages), "order": self.events}

    def _regrowth_notes(self, horizon: float) -> list[Note]:
        """From a small trial with its own random numbers."""
        if self.settings.demographic or "extinct_below" in self.settings.model_fields_set:
            return []
        time = self.times(horizon)
        trial = Batch(time, trial_size(len(time) * self.start.size), self.sources, Streams(0))
        events = self.events if "extinction" in self.events else (*self.events, "extinction")
        strict = replace(self, settings=self.settings.model_copy(update={"extinct_below": 1.0}), events=events)
        return regrowth_notes(self._by_patch(trial), strict._by_patch(trial))

    def _by_patch(self, trial: Batch) -> dict[str, Array]:
        """Animals of all stages, (times, replicates), in a batch of one group."""
        paths = np.array([numbers.sum(axis=0) for numbers in next(self.censuses(trial))])
        return dict(zip(self.landscape.names, paths.swapaxes(0, 1), strict=True))

    def _totals(self, batch: Batch, part: str | None) -> Annotated[Floats, "times replicates"]:
        cells = self._cells(part)
        groups = [[numbers[cells].sum(axis=(0, 1)) for numbers in years] for years in self.censuses(batch)]
        return np.concatenate(groups, axis=1, dtype=float)
