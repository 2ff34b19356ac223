"""The long-run behaviour of non-negative matrices."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.sparse import csgraph

from popgrowth.common.arrays import Floats

_SHIFT = 0.25
_UNCHECKED_SQUARINGS = 5
_MAX_SQUARINGS = 36
_CELLS_IN_CACHE = 65_536


def chunks(count: int, stages: int) -> list[slice]:
    """Slices of a batch of matrices that are small enough to stay in the processor's cache."""
    size = max(16, _CELLS_IN_CACHE // stages**2)
    return [slice(start, start + size) for start in range(0, count, size)]


def dominant(
    matrices: Annotated[Floats, "batch stages stages"],
) -> tuple[Annotated[Floats, "batch"], Annotated[Floats, "batch stages stages"]]:
    """Growth rates (batch,) and sensitivities v_i w_j / <v, w> (batch, n, n); NaN where there are none.

    High powers of A, scaled to trace 1, tend to w v' / <v, w>. Repeated squaring gets there in a few
    products that subtract nothing, several times faster than an eigen-decomposition. Adding to the
    diagonal leaves v and w alone and stops a periodic matrix from cycling.
    """
    power = matrices + _SHIFT * np.eye(matrices.shape[-1])
    with np.errstate(all="ignore"):
        for squarings in range(_MAX_SQUARINGS):
            previous, power = power, power @ power
            power *= 1 / np.einsum("bii->b", power)[:, None, None]
            if squarings >= _UNCHECKED_SQUARINGS:
                # The error left after a squaring is about the square of the change that it made.
                settled = np.einsum("bij->b", np.abs(power - previous)) < 1e-8 * np.einsum("bij->b", power)
                if settled.all():
                    break
        growth = np.einsum("bij,bji->b", matrices, power)
    for index in np.flatnonzero(~settled):
        growth[index], power[index] = max(loop.growth for loop in loops(matrices[index])), np.nan
    return growth, power.transpose(0, 2, 1)


@dataclass(frozen=True)
class Loop:
    """Stages that all lead to one another, and how they would grow on their own."""

    stages: tuple[int, ...]
    growth: float
    period: int  # the greatest common divisor of the lengths of their cycles; 0 if there is none


def loops(matrix: Annotated[Floats, "stages stages"]) -> list[Loop]:
    """The irreducible blocks of one matrix, fastest-growing first."""
    count, labels = csgraph.connected_components(matrix > 0, connection="strong")
    found = []
    for label in range(count):
        stages = np.flatnonzero(labels == label)
        block = matrix[np.ix_(stages, stages)]
        depth = csgraph.shortest_path(block > 0, unweighted=True, indices=0).astype(int)
        start, end = np.nonzero(block)
        period = int(np.gcd.reduce(depth[start] + 1 - depth[end]))
        found.append(Loop(tuple(stages.tolist()), float(np.abs(np.linalg.eigvals(block)).max()), period))
    return sorted(found, key=lambda loop: -loop.growth)
