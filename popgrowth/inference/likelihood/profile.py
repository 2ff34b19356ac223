"""Profile-likelihood limits: each parameter's range over all fits within chi-squared / 2 of the best."""

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.inference.likelihood.search import maximise
from popgrowth.inference.likelihood.surface import (
    Solution,
    Surface,
    folded,
    from_linear,
    grid_positions,
    parameter_names,
)
from popgrowth.models.base import VARIANCES

_POINTS_BY_DIMENSION = (1, 201, 41, 17)
_MAX_MOVES, _FINEST = 25, 0.004


def profile_limits(surface: Surface, level: float) -> dict[str, Floats]:
    """For one series. At each shape the range has a closed form, so only the shapes are searched.

    Under REML the coefficients are profiled in the restricted likelihood, extended by their own
    quadratic term, since REML itself has no coefficients in it.
    """
    names, dimensions = parameter_names(surface.model, surface.design), len(surface.axes)
    best = maximise(surface)[0][:, None]
    floor = surface.loglik(best)[0, 0] - special.chdtri(1, 1 - level) / 2

    def reach(positions: Floats) -> Floats:
        return surface.in_pieces(positions, lambda solution: _reach(solution, floor))

    ticks = np.linspace(0, 1, _POINTS_BY_DIMENSION[dimensions])[:, None]
    positions = np.concatenate([best, grid_positions([ticks] * dimensions)], axis=1)
    heights = reach(positions)[..., 0]
    farthest, centres = heights.max(axis=1), positions[:, heights.argmax(axis=1), 0]
    limit = np.arange(len(farthest))
    around = grid_positions([np.linspace(-1, 1, 5)[:, None]] * dimensions) / len(ticks)
    spacing = np.ones(len(limit))
    for _ in range(_MAX_MOVES if dimensions else 0):
        positions = folded(centres[:, None] + around * spacing)
        heights = reach(positions)[limit, :, limit]
        moved = heights.max(axis=1) > farthest + 1e-4 * np.abs(farthest) * spacing
        farthest, centres = heights.max(axis=1), positions[:, heights.argmax(axis=1), limit]
        spacing = spacing / np.where(moved & (dimensions > 1), 1.3, 3)  # keep striding along a narrow ridge
        if spacing.max() < _FINEST:
            break
    lower, upper = np.array([float(f"{value:.8g}") for value in farthest]).reshape(2, -1)  # drops the tie-break
    return {name: from_linear(name, np.array([0.0 - lower[i], upper[i]])) for i, name in enumerate(names)}


def _reach(solution: Solution, floor: float) -> Floats:
    """Minus each parameter's lowest value at these shapes, then its highest; -inf outside the region."""
    inside = np.isfinite(solution.loglik) & (solution.loglik >= floor)
    slack = np.where(inside, solution.loglik - floor, 0)
    values = solution.linear_values(solution.coefficients, solution.scale)[:-1]
    with np.errstate(all="ignore"):
        spread = (solution.loadings()[:, :-1] ** 2).sum(axis=0)
        if solution.scale_is_known:
            half_width, shrink, grow = np.sqrt(2 * slack * spread), 1.0, 1.0
        else:
            excess = 2 * slack / solution.observations
            half_width = np.sqrt(solution.residual_squares * np.expm1(excess) * spread)
            # The roots of ln x + 1 / x - 1 = excess.
            shrink, grow = (-1 / special.lambertw(-np.exp(-1 - excess - 1e-14), branch).real for branch in (-1, 0))
        is_variance = np.isin(solution.names, VARIANCES)[:, None, None]
        lower = np.where(is_variance, values * shrink, values - half_width)
        upper = np.where(is_variance, values * grow, values + half_width)
    reach = np.concatenate([-lower, upper])
    reach += 1e-10 * np.abs(reach) * slack  # among equal values of a shape parameter, prefer the best fit
    return np.where(inside & ~np.isnan(reach), reach, -np.inf)
