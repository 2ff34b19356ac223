"""What a metapopulation consists of, and which of its animals count."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.scenarios.metapopulation.density import DensityDependence
from popgrowth.scenarios.metapopulation.dispersal import Movement
from popgrowth.scenarios.metapopulation.environment import Environment
from popgrowth.scenarios.metapopulation.landscape import Landscape
from popgrowth.scenarios.metapopulation.life_cycle import PatchCycles
from popgrowth.scenarios.metapopulation.responses import Responses
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings


@dataclass(frozen=True, eq=False)
class PatchSystem:
    name: str
    settings: MetapopulationSettings
    events: tuple[str, ...]  # those that happen, in their order
    landscape: Landscape
    environment: Environment
    cycle: PatchCycles
    density: DensityDependence
    movements: tuple[Movement, ...]
    start: Annotated[Floats, "stages patches"]
    past_breeding: tuple[str, ...]  # stages left out of the total for that reason
    responses: Responses

    @property
    def years_differ(self) -> bool:
        """Whether anything is drawn for each year as a whole, catastrophes apart."""
        drawn_dispersal = any(movement.yearly for movement in self.movements)
        return bool(self.environment.varying) or self.responses.weather.is_random or drawn_dispersal

    @cached_property
    def counted_stages(self) -> list[int]:
        return [row for row, stage in enumerate(self.settings.stages.values()) if stage.counted]

    @cached_property
    def counted_patches(self) -> list[int]:
        return [row for row, patch in enumerate(self.settings.patches.values()) if patch.counted]

    def counted_by_patch(self, numbers: Array) -> Array:
        return numbers[self.counted_stages].sum(axis=0)

    def reference(self, part: str | None = None) -> float:
        return float(self.start[self._cells(part)].sum())

    def _cells(self, part: str | None) -> tuple[Integers, ...]:
        """A patch is its counted stages; a stage is summed over the counted patches."""
        stages = self.settings.stage_rows([part]) if part else []
        patches = self.settings.patch_rows([part]) if part else []
        return np.ix_(stages or self.counted_stages, patches or self.counted_patches)
