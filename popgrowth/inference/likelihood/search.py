"""The global maximum of a likelihood surface, for every series of a batch at once.

A grid finds each hill, and Newton's method climbs the highest few. SciPy's optimisers take one
problem at a time, which would make a bootstrap thousands of times slower.
"""

import itertools
from typing import Annotated, Protocol, Self

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.inference.likelihood.surface import folded, grid_positions
from popgrowth.models.base import Axis
from popgrowth.models.design import Design

_HILLS = 4
_MAX_ITERATIONS = 80
_DIFFERENCE = 1e-4
_NEGLIGIBLE = 1e-9  # in log-likelihood


class Searchable(Protocol):
    @property
    def axes(self) -> tuple[Axis, ...]: ...

    @property
    def design(self) -> Design: ...

    def take(self, series: Integers) -> Self: ...

    def loglik(self, positions: Floats) -> Floats: ...


def maximise(surface: Searchable) -> tuple[Annotated[Floats, "axes series"], Annotated[Flags, "series"]]:
    """The position of the highest finite maximum, and whether each series has one."""
    series = surface.design.series
    if not surface.axes:
        return np.empty((0, series)), np.ones(series, dtype=bool)
    grids = [axis.search_grid for axis in surface.axes]
    positions = grid_positions([grid[:, None] for grid in grids])
    heights = surface.loglik(positions)
    point, owner = _hilltops(heights, [len(grid) for grid in grids])
    best, height = np.full((len(grids), series), 0.5), np.full(series, -np.inf)
    if len(owner):
        reach = np.array([np.diff(grid).max() for grid in grids]).min()
        tops, top_heights = _climb(surface, _first_guess(positions[:, :, 0], heights, point, owner), owner, reach)
        if np.isposinf(heights).any():
            top_heights[_near_infinity(surface.take(owner), tops)] = -np.inf
        order = np.argsort(top_heights, kind="stable")  # the highest of each series is written last
        best[:, owner[order]], height[owner[order]] = tops[:, order], top_heights[order]
    return _snap_to_ends(surface, best, height), np.isfinite(height)


def derivatives(heights: Floats, dimensions: int, difference: float = _DIFFERENCE) -> tuple[Floats, Floats]:
    """Gradients (batch, axes) and Hessians (batch, axes, axes) from the heights on `stencil`."""
    centre, up, down = heights[0], heights[1::2], heights[2::2]
    bend = (up + down - 2 * centre) / difference**2
    hessian = np.zeros((heights.shape[1], dimensions, dimensions))
    hessian[:, range(dimensions), range(dimensions)] = bend[:dimensions].T
    for pair, (i, j) in enumerate(itertools.combinations(range(dimensions), 2)):
        hessian[:, i, j] = hessian[:, j, i] = (bend[dimensions + pair] - bend[i] - bend[j]) / 2
    return ((up - down)[:dimensions] / (2 * difference)).T, hessian


def stencil(dimensions: int, difference: float = _DIFFERENCE) -> Floats:
    """Offsets (axes, points, 1): the centre, then a step each way along each axis and each diagonal."""
    unit = np.eye(dimensions)
    moves = [*unit, *(unit[i] + unit[j] for i, j in itertools.combinations(range(dimensions), 2))]
    return (
        difference * np.array([np.zeros(dimensions), *(sign * move for move in moves for sign in (1, -1))]).T[..., None]
    )


def _hilltops(heights: Floats, sizes: list[int]) -> tuple[Integers, Integers]:
    """The grid point and series of the highest few local maxima; a plateau counts once."""
    grid = heights.reshape(*sizes, -1)
    top = np.isfinite(grid)
    for axis in range(len(sizes)):
        along, flags = np.moveaxis(grid, axis, 0), np.moveaxis(top, axis, 0)
        flags[1:] &= along[1:] >= along[:-1] - _NEGLIGIBLE
        flags[:-1] &= along[:-1] >= along[1:] - _NEGLIGIBLE
    left = np.where(top.reshape(heights.shape), heights, -np.inf)
    points, owners = [], []
    for _ in range(_HILLS):
        highest = left.max(axis=0)
        owners.append(np.flatnonzero(np.isfinite(highest)))
        points.append(left.argmax(axis=0)[owners[-1]])
        left[left >= highest - 100 * _NEGLIGIBLE] = -np.inf
    return np.concatenate(points), np.concatenate(owners)


def _first_guess(grid: Floats, heights: Floats, point: Integers, owner: Integers) -> Floats:
    """On a single even axis, the top of the parabola through three grid points saves a step of the climb."""
    if len(grid) > 1:
        return grid[:, point]
    inner = np.clip(point, 1, len(heights) - 2)
    before, middle, after = (heights[inner + offset, owner] for offset in (-1, 0, 1))
    with np.errstate(all="ignore"):
        shift = (before - after) / (before - 2 * middle + after) / 2
    return grid[:, point] + np.where((inner == point) & (np.abs(shift) <= 0.5), shift, 0) * (grid[0, 1] - grid[0, 0])


def _climb(surface: Searchable, starts: Floats, owner: Integers, reach: float) -> tuple[Floats, Floats]:
    """Newton steps within a trust radius. An iteration is one pass of the filter over all climbers left."""
    dimensions, count = starts.shape
    offsets = stencil(dimensions)
    position, trial = starts.copy(), starts.copy()
    height, radius = np.full(count, -np.inf), np.full(count, reach / 2)
    slope, bend = np.zeros((2, count, dimensions))
    basis = np.zeros((count, dimensions, dimensions))
    active = np.arange(count)
    for _ in range(_MAX_ITERATIONS):
        heights = surface.take(owner[active]).loglik(trial[:, None, active] + offsets)
        better = np.isfinite(heights).all(axis=0) & (heights[0] > height[active])
        moved, stuck = active[better], active[~better]
        radius[stuck] = np.abs(trial - position)[:, stuck].max(axis=0) / 4
        radius[moved] = np.minimum(2 * radius[moved], reach)
        position[:, moved], height[moved] = trial[:, moved], heights[0, better]
        gradient, hessian = derivatives(heights[:, better], dimensions)
        bend[moved], basis[moved] = _eigen(hessian)
        slope[moved] = np.einsum("bij,bi->bj", basis[moved], gradient)

        step, gain = _newton_step(slope[active], bend[active], radius[active, None])
        settled = gain < _NEGLIGIBLE
        step[(bend[active] > -1e-3) & settled] = 0  # never wander along a flat ridge
        trial[:, active] = position[:, active] + np.einsum("bij,bj->ib", basis[active], step)
        done = settled.all(axis=1)
        position[:, active[done]] = trial[:, active[done]]  # a last step, too small to need checking
        active = active[~done]
        if not len(active):
            break
    return folded(position), height


def _eigen(hessian: Floats) -> tuple[Floats, Floats]:
    if hessian.shape[-1] == 1:
        return hessian[:, 0], np.ones_like(hessian)
    values, vectors = np.linalg.eigh(hessian)
    return values, vectors


def _newton_step(slope: Floats, bend: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Along each principal direction: to the top if it curves down, else as far as is trusted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        step = np.clip(np.where(bend < 0, -slope / bend, np.copysign(np.inf, slope)), -radius, radius)
    return step, slope * step + bend * step**2 / 2


def _near_infinity(surface: Searchable, positions: Floats) -> Flags:
    """Climbers that were only sliding up toward an infinite edge."""
    nearest_end = np.rint(positions)
    edge = np.where(np.abs(positions - nearest_end) < 10 * _DIFFERENCE, nearest_end, positions)
    return np.isposinf(surface.loglik(edge[:, None])[0])


def _snap_to_ends(surface: Searchable, best: Floats, height: Floats) -> Floats:
    """Put an estimate exactly on a boundary when that fits as well."""
    for index, axis in enumerate(surface.axes):
        trials = np.repeat(best[:, None] if len(best) > 1 else best[:, None, :1], 2, axis=1)
        trials[index] = np.array(axis.ends)[:, None]
        heights = surface.loglik(trials)
        as_good = np.isfinite(heights) & (heights >= height - 10 * _NEGLIGIBLE)
        best[index] = np.where(as_good[0], axis.ends[0], np.where(as_good[1], axis.ends[1], best[index]))
    return best
