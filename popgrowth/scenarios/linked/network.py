"""Linked populations as they stand at the start."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.projection.future_covariates import FutureCovariates
from popgrowth.scenarios.linked.growth_sources import GrowthSource
from popgrowth.scenarios.linked.settings import LinkedSettings, PopulationSettings


@dataclass(frozen=True, eq=False)
class Population:
    settings: PopulationSettings
    growth: GrowthSource
    step: float
    future: FutureCovariates


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    settings: LinkedSettings
    populations: Mapping[str, Population]
    start: float
    noise_factor: Floats | None  # over `settings.correlation.populations`

    @cached_property
    def counted(self) -> list[str]:
        return [name for name, population in self.populations.items() if population.settings.counted]

    def reference(self, part: str | None = None) -> float:
        if part is None:
            return sum(map(self.reference, self.counted))
        population = self.populations[part]
        if population.settings.abundance is not None or (fit := population.growth.fit) is None:
            return population.settings.abundance or 0.0
        return float(np.exp(fit.log_abundance_today)) if fit.state_is_uncertain else fit.counts.last_count
