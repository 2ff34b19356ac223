"""Density dependence: at its turn in the year, crowding or scarcity kills some of the animals that it affects."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers, first_true
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.fates import ExpectedFates
from popgrowth.scenarios.metapopulation.landscape import Landscape
from popgrowth.scenarios.metapopulation.life_cycle import PatchCycles, long_run
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings

_GRADUAL = ("ricker", "beverton_holt")
_BISECTIONS = 40


@dataclass(frozen=True, eq=False)
class DensityDependence:
    """With N the competing animals and K the capacity, an affected animal survives with chance

        Ricker: m^(c N / K)     Beverton-Holt: 1 / (1 + (1/m - 1) c N / K)     Allee: times N / (A + N)

    `m` is the survival that holds the patch steady, and `c` the share of competitors left when it does.
    So under every form a steady patch has K competitors just after this event. Arrays are (patches, 1).
    """

    competing: list[int]
    affected: list[int]
    form: Array
    capacity: Floats  # 0 where none is stated
    trend: Floats
    allee: Floats
    steady_survival: Floats  # m
    steady_share: Floats  # c

    @classmethod
    def of(cls, settings: MetapopulationSettings, landscape: Landscape, cycle: PatchCycles) -> "DensityDependence":
        form, trend, allee = (np.array(settings.local_density(key))[:, None] for key in ("form", "trend", "allee"))
        if (row := first_true(np.isnan(landscape.capacity) & (form[:, 0] != "none"))) is not None:
            raise ModelError(
                f'patches.{landscape.names[row]}.capacity: missing. Give it, or set density.form = "none".'
            )
        competing = settings.stage_rows(settings.density.stages)
        affected = settings.stage_rows(settings.density.affects or settings.density.stages)
        if (form == "ceiling").any() and not set(affected) <= set(competing):
            raise ModelError("density.affects: a ceiling can only remove stages that are in density.stages.")
        survival, share = np.ones((2, len(form)))
        if len(rows := np.flatnonzero(np.isin(form, _GRADUAL))):
            survival[rows], share[rows] = _steady_state(cycle.matrices("density")[rows], competing, affected)
        if (row := first_true((survival < 1e-9) | ~(share > 0))) is not None:
            raise ModelError(
                f"density: these stages cannot hold {landscape.names[row]} at its capacity. Name stages in "
                "density.stages and density.affects that are present at that point of the order of events."
            )
        capacity = np.nan_to_num(landscape.capacity)[:, None]
        return cls(competing, affected, form, capacity, trend, allee, survival[:, None], share[:, None])

    @property
    def unregulated(self) -> Integers:
        """Patches whose Ricker or Beverton-Holt form does nothing, since they do not grow even when nearly empty."""
        return np.flatnonzero(np.isin(self.form, _GRADUAL) & (self.steady_survival == 1))

    def capacity_in(self, year: int, multiplier: Floats) -> Floats:
        return self.capacity * np.maximum(1 + self.trend * year, 0) * multiplier

    def excess(
        self, numbers: Annotated[Array, "stages patches replicates"], capacity: Floats, fates: ExpectedFates
    ) -> Array:
        return np.maximum(numbers[self.competing].sum(axis=0) - fates.places(capacity), 0)

    def act(
        self, numbers: Annotated[Array, "stages patches replicates"], capacity: Floats, fates: ExpectedFates
    ) -> None:
        if self.allee.any() or (self.steady_survival < 1).any():
            survival = self._survival(numbers[self.competing].sum(axis=0), capacity)
            numbers[self.affected] = fates.thin(numbers[self.affected], survival)
        if (lost := np.isin(self.form, _GRADUAL) & (capacity == 0)).any():  # even where the form does nothing
            numbers[self.affected] *= ~lost
        if (capped := self.form == "ceiling").any():
            excess = self.excess(numbers, capacity, fates) * capped
            numbers[self.affected] -= fates.pick(numbers[self.affected], excess)

    def _survival(self, competitors: Array, capacity: Floats) -> Array:
        crowding, steady = self.steady_share * competitors / np.maximum(capacity, 1e-100), self.steady_survival
        survival = np.where(self.form == "ricker", steady**crowding, 1 / (1 + (1 / steady - 1) * crowding))
        return survival * np.where(self.allee > 0, competitors / np.maximum(self.allee + competitors, 1e-100), 1)


def _steady_state(matrices: Array, competing: list[int], affected: list[int]) -> tuple[Array, Array]:
    """m and c for matrices that start at the density event."""
    is_affected = np.isin(np.arange(matrices.shape[1]), affected)
    low, high = np.zeros(len(matrices)), np.ones(len(matrices))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        kept = np.where(is_affected, middle[:, None], 1)
        growth, stable = long_run(matrices * kept[:, None])
        low, high = np.where(growth > 1, low, middle), np.where(growth > 1, middle, high)
    before, after = (stages[:, competing].sum(axis=1) for stages in (stable, stable * kept))
    return high, np.where(high == 1, 1, after / np.where(before > 1e-9, before, np.nan))
