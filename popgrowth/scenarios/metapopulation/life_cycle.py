"""Each patch's stage matrix, and the animals that it starts with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Array, Flags, Floats
from popgrowth.demography.breeding import lingering, past_breeding, without_stages
from popgrowth.demography.eigen import dominant
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.environment import Environment
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings


@dataclass(frozen=True, eq=False)
class PatchCycles:
    """Arrays are (patches, to stage, from stage)."""

    becomes: Floats  # where survivors go
    offspring: Floats  # where newborns go
    events: Mapping[str, Floats]  # the mean effect of "survival" and of "reproduction"
    order: tuple[str, ...]

    @classmethod
    def of(cls, settings: MetapopulationSettings, environment: Environment) -> "PatchCycles":
        stages = list(settings.stages)
        becomes, offspring = np.zeros((2, len(settings.patches), len(stages), len(stages)))
        for row, patch in enumerate(settings.patches.values()):
            for column, (stage, common) in enumerate(settings.stages.items()):
                local = patch.stages.get(stage, common)
                onward = {stages[min(column + 1, len(stages) - 1)]: 1.0}
                moves = next(table for table in (local.becomes, common.becomes, onward) if table is not None)
                for target, share in moves.items():
                    becomes[row, stages.index(target), column] = share
                becomes[row, column, column] += max(0.0, 1 - sum(moves.values()))
                for target, share in (local.offspring or common.offspring or {stages[0]: 1.0}).items():
                    offspring[row, stages.index(target), column] = share
        for shares in (becomes, offspring):
            totals = shares.sum(axis=1, keepdims=True)
            shares /= np.where(np.abs(totals - 1) > 1e-9, totals, 1)  # rounded shares
        survival, fecundity = (
            np.hstack([environment.means[rate, stage] for stage in stages])[:, None]
            for rate in ("survival", "fecundity")
        )
        events = {"survival": becomes * survival, "reproduction": np.eye(len(stages)) + offspring * fecundity}
        return cls(becomes, offspring, events, tuple(settings.order))

    def matrices(self, starting_at: str | None = None) -> Floats:
        """A year without limits or movement, from the census or from an event to the same point of the next."""
        cut = 0 if starting_at is None else self.order.index(starting_at)
        first, second = (event for event in self.order[cut:] + self.order[:cut] if event in self.events)
        return self.events[second] @ self.events[first]

    @cached_property
    def long_run(self) -> tuple[Array, Array]:
        """Of the stages that can breed or lead to breeding, in each patch where the others would outlast them."""
        matrices = self.matrices()
        growth, stable = long_run(matrices)
        past = past_breeding(*self._links())
        if not past.any():
            return growth, stable
        breeders_growth, breeders_stable = long_run(without_stages(matrices, past))
        outlasted = dominant(without_stages(matrices, ~past))[0] >= breeders_growth * (1 - 1e-6)
        return np.where(outlasted, breeders_growth, growth), np.where(outlasted[:, None], breeders_stable, stable)

    @cached_property
    def lingering(self) -> Flags:
        """Whether each stage is a lasting one past breeding, wherever its animals go."""
        links, breeds = self._links()
        return lingering(links.max(axis=0), breeds.max(axis=0))

    def _links(self) -> tuple[Array, Array]:
        """The yearly matrices, and the stages at the census that breed before the next."""
        births = self.events["reproduction"] - np.eye(self.becomes.shape[1])
        if self.order.index("survival") < self.order.index("reproduction"):
            births = births @ self.events["survival"]
        return self.matrices(), births.max(axis=1) > 0

    @cached_property
    def moves(self) -> list[list[tuple[int, Floats | None]]]:
        """By stage: each target with its share of the survivors not yet placed. None is all that are left."""
        plans = []
        for shares in self.becomes.transpose(2, 1, 0):
            *targets, last = np.flatnonzero(shares.any(axis=1)).tolist()
            open_share = np.maximum(np.cumsum(shares[::-1], axis=0)[::-1], 1e-300)
            plans.append([*((to, np.minimum(shares[to] / open_share[to], 1)[:, None]) for to in targets), (last, None)])
        return plans

    @cached_property
    def births(self) -> dict[int, list[tuple[int, Floats]]]:
        """By the stage that newborns enter: each stage of parents, with the share of its young that go there."""
        fertile = self.events["reproduction"].max(axis=0) > np.eye(self.becomes.shape[1])
        return {
            int(to): [(int(parent), self.offspring[:, to, parent, None]) for parent in np.flatnonzero(fertile[to])]
            for to in np.flatnonzero(fertile.any(axis=1))
        }


def long_run(matrices: Floats) -> tuple[Floats, Floats]:
    """Growth rates (patches,) and stable stages (patches, stages); the second is NaN where there are none."""
    growth, sensitivity = dominant(matrices)
    stages = sensitivity.sum(axis=1)
    return growth, stages / stages.sum(axis=1, keepdims=True)


def starting_numbers(settings: MetapopulationSettings, cycle: PatchCycles) -> Array:
    """(stages, patches). A plain number is of the counted stages, and a share of capacity is of those that compete.

    All stages then take their stable proportions.
    """
    counted = np.array([stage.counted for stage in settings.stages.values()])
    numbers = np.zeros((len(counted), len(settings.patches)))
    for column, (name, patch) in enumerate(settings.patches.items()):
        given, among, path = patch.abundance, counted, f"patches.{name}.abundance"
        if given is None:
            if settings.starting_share is None or patch.capacity is None:
                raise ModelError(f"{path}: missing. Give it, or give a capacity and a starting_share.")
            given = settings.starting_share * patch.capacity
            among = np.isin(np.arange(len(counted)), settings.stage_rows(settings.density.stages))
        if isinstance(given, dict):
            numbers[:, column] = [given.get(stage, 0) for stage in settings.stages]
        elif given:
            growth, stable = (values[column] for values in cycle.long_run)
            if not (growth > 1e-6 and stable[among].sum() > 1e-9):
                raise ModelError(f"{path}: its rates give no stable mix of these stages. Give a number by stage.")
            numbers[:, column] = given * stable / stable[among].sum()
    if settings.demographic:
        numbers[~counted] = np.rint(numbers[~counted])
        # Rounding the running total keeps each patch's sum, and leaves whole numbers as they are.
        numbers[counted] = np.diff(np.floor(np.cumsum(numbers[counted], axis=0) + 0.5), axis=0, prepend=0)
    return numbers
