"""The futures and risks of scenarios that were run on the same random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from popgrowth.common.notes import Note
from popgrowth.common.phrases import listed
from popgrowth.common.results import Result
from popgrowth.projection.projection import Projection
from popgrowth.projection.risk import Risk
from popgrowth.projection.thresholds import Threshold
from popgrowth.projection.variance_partition import Partition
from popgrowth.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from popgrowth.scenarios.metapopulation.occupancy import Occupancy


@dataclass(frozen=True, eq=False, repr=False)
class ComparedScenarios(Result):
    """`ScenarioComparison` adds the words and tables."""

    scenarios: Mapping[str, Scenario]
    projections: Mapping[str, Projection]
    risks: Mapping[str, Risk]
    chosen: Threshold
    target: float | None
    table: pd.DataFrame
    seed: int
    partition: Partition | None = None

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        holders: dict[Note, list[str]] = {}
        for name, risk in self.risks.items():
            for note in risk.notes:
                holders.setdefault(note, []).append(name)
        return tuple(
            note if len(names) == len(self.risks) else note.about(f"In {listed(names)}")
            for note, names in holders.items()
        )

    @property
    def curves(self) -> pd.DataFrame:
        """By time, each scenario's risk so far."""
        return pd.DataFrame({name: risk.table["probability"] for name, risk in self.risks.items()})

    @cached_property
    def occupancy(self) -> Mapping[str, "Occupancy"]:
        """For each scenario that has patches, its futures by patch and stage."""
        with_patches = [name for name, scenario in self.scenarios.items() if "patches" in scenario.settings]
        if not with_patches:
            return {}
        from popgrowth.scenarios.metapopulation.occupancy import occupancy

        return {name: occupancy(self.projections[name]) for name in with_patches}
