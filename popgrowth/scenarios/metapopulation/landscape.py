"""The patches: how large they are, and how far apart."""

from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings


@dataclass(frozen=True, eq=False)
class Landscape:
    names: tuple[str, ...]
    capacity: Floats  # at the start; NaN where none is stated
    distances: Floats | None

    @classmethod
    def of(cls, settings: MetapopulationSettings) -> "Landscape":
        capacity = np.array([patch.capacity for patch in settings.patches.values()], dtype=float)
        return cls(tuple(settings.patches), capacity, _distances(settings))

    def needed_distances(self) -> Floats:
        if self.distances is None:
            raise ModelError("it needs distances. Give every patch a position, or give a matrix of distances.")
        return self.distances


def square(path: str, rows: list[list[float]], patches: int) -> Floats:
    if len(rows) != patches or any(len(row) != patches for row in rows):
        raise ModelError(f"{path}: give {patches} rows of {patches} numbers, in the order of the patches.")
    return np.array(rows, dtype=float)


def _distances(settings: MetapopulationSettings) -> Floats | None:
    placed = {name: patch.position for name, patch in settings.patches.items() if patch.position is not None}
    if settings.distances is not None:
        if placed:
            raise ModelError(f"distances: patches.{next(iter(placed))} also has a position. Give one or the other.")
        matrix = square("distances", settings.distances, len(settings.patches))
        if not np.allclose(matrix, matrix.T) or np.diag(matrix).any():
            raise ModelError("distances: the matrix must be symmetric, with 0 on its diagonal.")
        return matrix
    if not placed:
        return None
    first, axes = next((name, len(position)) for name, position in placed.items())
    for name in settings.patches:
        if len(placed.get(name, ())) != axes:
            form = "one number" if axes == 1 else "[x, y]"
            raise ModelError(f"patches.{name}.position: give it as {form}, as for {first}.")
    positions = np.array(list(placed.values()))
    return np.hypot.reduce(np.abs(positions[:, None] - positions), axis=2)
