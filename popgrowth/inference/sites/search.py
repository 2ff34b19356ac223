"""The likeliest variances of several sites, and all those that the counts allow."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
from scipy import optimize, special

from popgrowth.common.arrays import Floats
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import generator
from popgrowth.errors import ModelError
from popgrowth.inference.sites.engine import Engine, Noise
from popgrowth.inference.sites.structure import CORRELATION

_STARTS = ((0.2, 0.6), (0.7, 0.25))  # process and survey deviations, as shares of the typical change
_SMALLEST, _AS_ZERO = 1e-4, 3e-3  # the same shares
_NUDGE = 1e-6
_PRIOR_WIDTH = 3.0  # of the half-normal prior of each deviation, in typical changes
_FREEDOM = 6  # of the t distribution that proposes variances
_VARIANCE_SETS, _PATHS_EACH = 100, 30


def likeliest(engine: Engine) -> tuple[Noise, float]:
    """The variances and any correlation, and the log-likelihood there."""
    structure = engine.structure
    is_variance, units = _units(engine)

    def noise_at(position: Floats) -> Noise:
        return np.where(is_variance, units * position**2, position)

    def cost(position: Floats) -> tuple[float, Floats]:
        # At their best, the levels and trends add nothing to the slope, so they are held still for it.
        engine.best_coefficients(noise_at(position))
        here, nudges = engine.loglik(noise_at(position)), np.where(position > 0.5, -_NUDGE, _NUDGE)
        beside = np.array([engine.loglik(noise_at(position + nudge)) for nudge in np.diag(nudges)])
        return -here, (here - beside) / nudges

    bounds = [(_SMALLEST, 30) if variance else (structure.least_correlation, 1) for variance in is_variance]
    found = []
    for process, survey in with_progress(_STARTS, f"Fitting {len(structure.sites)} sites"):
        start = np.where(is_variance, survey, 0.3)
        start[0] = process
        try:
            found.append(optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-9))
        except np.linalg.LinAlgError:
            continue
    found = [result for result in found if np.isfinite(result.fun)]
    if not found:
        raise ModelError("These counts cannot support so many parameters. Use fewer groups, or equal trends or errors.")
    best = min(found, key=lambda result: result.fun)
    return noise_at(np.where(is_variance & (best.x < _AS_ZERO), 0, best.x)), -float(best.fun)


def loss_at_zero(engine: Engine, typical: Noise, place: int) -> float:
    """How far the greatest log-likelihood falls if one variance is 0. The levels and trends are integrated out:
    with them at their best the process variance is too low, and a shared error would seem needed in its place."""
    is_variance, units = _units(engine)

    def cost(position: Floats) -> float:
        return min(-engine.integrated_loglik(np.where(is_variance, units * position**2, position)), 1e12)

    start = np.where(is_variance, np.sqrt(np.abs(typical) / units), typical)
    bounds = [(_SMALLEST, 30.0) if variance else (engine.structure.least_correlation, 1.0) for variance in is_variance]
    held = [(_SMALLEST, _SMALLEST) if index == place else bound for index, bound in enumerate(bounds)]
    search = {"eps": 1e-5, "ftol": 1e-5}
    without, free = (
        optimize.minimize(cost, start, method="L-BFGS-B", bounds=b, options=search) for b in (held, bounds)
    )
    return float(without.fun - free.fun)


@dataclass(frozen=True, eq=False)
class Plausible:
    """Weighted sets of variances; and joint draws of everything, which need no weights."""

    candidates: Annotated[Floats, "candidates noise_names"]
    weights: Annotated[Floats, "candidates"]
    noise: Annotated[Floats, "draws noise_names"]
    trends: Annotated[Floats, "draws trends"]
    paths: Annotated[Floats, "draws sites rows"]

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))


def plausible(engine: Engine, best: Noise) -> Plausible:
    """Importance sampling of the variances, about the mode of their logarithms. Its seed is fixed: limits are not
    random. Given the variances, the levels, trends and paths are normal, and are drawn exactly."""
    rng, least = generator(0), engine.structure.least_correlation
    is_variance, units = _units(engine)

    def noise_at(position: Floats) -> Noise:
        return np.where(is_variance, units * np.exp(2 * position), least + (1 - least) * special.expit(position))

    def log_density(position: Floats) -> float:
        if np.abs(position).max() > 15:
            return -np.inf
        of_deviations = position - np.exp(2 * position) / (2 * _PRIOR_WIDTH**2)
        prior = np.where(is_variance, of_deviations, special.log_expit(position) + special.log_expit(-position))
        return engine.integrated_loglik(noise_at(position)) + float(prior.sum())

    start = np.where(is_variance, np.log(np.maximum(best / units, 0.02)) / 2, 0.0)
    bounds = [(-9, 4)] * len(start)
    search = {"eps": 1e-5, "ftol": 1e-6}
    centre = optimize.minimize(lambda at: -log_density(at), start, method="L-BFGS-B", bounds=bounds, options=search).x
    spread = _spread_at(log_density, centre)
    for count in (100 + 15 * len(start), 250 + 25 * len(start)):
        scores = rng.standard_normal((count, len(start))) / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        positions = centre + scores @ np.linalg.cholesky(spread).T
        proposed = -(_FREEDOM + len(start)) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)
        densities = np.array([log_density(positions[i]) for i in with_progress(range(count), "Finding limits")])
        weights = np.minimum(special.softmax(densities - proposed), 1 / np.sqrt(count))  # no one draw may rule
        weights /= weights.sum()
        centre = weights @ positions
        spread = (spread + (positions - centre).T * weights @ (positions - centre)) / 2
    candidates = noise_at(positions.clip(-15, 15))
    order = np.argsort(candidates[:, 0])  # so that the sets chosen span the process variance evenly
    chosen = order[np.searchsorted(np.cumsum(weights[order]), (np.arange(_VARIANCE_SETS) + 0.5) / _VARIANCE_SETS)]
    sets, times = np.unique(chosen, return_counts=True)
    drawn = [engine.draw(candidates[i], n * _PATHS_EACH, rng) for i, n in zip(sets, times, strict=True)]
    trends, paths = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
    return Plausible(candidates, weights, np.repeat(candidates[sets], times * _PATHS_EACH, axis=0), trends, paths)


def _units(engine: Engine) -> tuple[np.ndarray, Floats]:
    """Which of the noise parameters are variances, and a typical size of each."""
    names = engine.structure.noise_names
    units = np.full(len(names), engine.logs.typical_change**2)
    units[0] /= engine.logs.step
    return np.array([name != CORRELATION for name in names]), units


def _spread_at(log_density: Callable[[Floats], float], mode: Floats) -> Floats:
    """The inverse of the curvature, over steps wide enough to feel the shoulders."""
    width = 0.2
    steps, top = width * np.eye(len(mode)), log_density(mode)
    up, down = (np.array([log_density(mode + side * step) for step in steps]) for side in (1, -1))
    curvature = np.diag(2 * top - up - down)
    for i, j in with_progress(list(combinations(range(len(mode)), 2)), "Preparing limits"):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - top - log_density(mode + steps[i] + steps[j])
    sizes, directions = np.linalg.eigh(curvature / width**2)
    return directions / np.maximum(sizes, 0.4) @ directions.T
