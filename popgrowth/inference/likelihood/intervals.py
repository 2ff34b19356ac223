"""The default limits of a likelihood fit, made to hold their level in short series."""

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.randomness import generator
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.parameter_grid import ParameterGrid
from popgrowth.inference.likelihood.profile import profile_limits
from popgrowth.inference.likelihood.surface import Solution, Surface
from popgrowth.models.base import START, VARIANCES, Params

_REPLICATES = 2000


def default_limits(grid: ParameterGrid, point: Params, level: float) -> dict[str, Floats]:
    """The integrated limits, widened in the cases where simulation shows them to fall short.

    Equal tails can never reach a boundary such as sigma2 = 0, so the limits of a variance, of a shape
    parameter and of n0 also take in the profile limits. Every interval holds its own estimate.
    """
    surface = grid.surface
    limits = {name: [*grid.limits(name, level)[:, 0], value] for name, value in point.items()}
    further: dict[str, Floats] = {}
    if surface.axes:
        bounded = (*VARIANCES, START, *surface.model.shape_parameters)
        further = {name: values for name, values in profile_limits(surface, level).items() if name in bounded}
        further |= _cautious_limits(grid, level)
    elif surface.model.overstates_regulation:
        further = _weak_regulation_limits(surface, level)
    return {name: np.quantile([*values, *further.get(name, ())], [0, 1]) for name, values in limits.items()}


def _cautious_limits(grid: ParameterGrid, level: float) -> dict[str, Floats]:
    factors = grid.surface.model.cautious_weights(dict(zip(grid.names, grid.centres, strict=True)))
    return {name: grid.reweighted(each).limits(name, level)[:, 0] for name, each in factors.items()}


def _weak_regulation_limits(surface: Surface, level: float) -> dict[str, Floats]:
    """Bootstrap-t limits of the intercept and slopes, simulated at the weakest plausible density dependence.

    Regressing growth on abundance overstates density dependence, most of all where there is little,
    so Student's t does not hold. A fixed seed keeps the limits from varying between calls.
    """
    model, design, nowhere = surface.model, surface.design, np.empty((0, 1, 1))
    fitted = surface.solve(nowhere)
    names = [name for name in model.coefficient_names(design) if name in model.parameters]
    slopes = range(1, len(names))
    sizes = np.array([fitted.coefficients[i].item() for i in slopes])
    roots = np.array([[np.ravel(direction[i])[0] for direction in fitted.directions] for i in slopes])
    distance = np.sqrt(sizes @ np.linalg.solve(roots @ roots.T * fitted.unbiased_scale.item(), sizes))
    shrink = max(0.0, 1 - special.stdtrit(fitted.freedom.item(), (1 + level) / 2) / max(distance, 1e-12))
    weakest = [value * (shrink if i in slopes else 1) for i, value in enumerate(fitted.coefficients)]
    truth = fitted.linear_values(weakest, fitted.unbiased_scale)[:-1, 0]
    params = dict(zip(fitted.names, truth[:, 0], strict=True))
    pivots = []
    estimator = LikelihoodEstimator(model, "reml")
    for batch in estimator.simulated(params, design, _REPLICATES, generator(0)):
        values, errors = _values_and_errors(estimator.surface(batch).solve(nowhere))
        with np.errstate(all="ignore"):
            pivots.append((values - truth) / errors)
    values, errors = _values_and_errors(fitted)
    limits = {}
    for index, pivot in enumerate(np.hstack(pivots)):
        if fitted.names[index] in names and np.isfinite(pivot).any():
            quantiles = np.quantile(pivot[np.isfinite(pivot)], [(1 + level) / 2, (1 - level) / 2])
            limits[fitted.names[index]] = values[index] - quantiles * errors[index]
    return limits


def _values_and_errors(solution: Solution) -> tuple[Floats, Floats]:
    values = solution.linear_values(solution.coefficients, solution.scale)
    with np.errstate(all="ignore"):
        errors = np.sqrt((solution.loadings() ** 2).sum(axis=0) * solution.unbiased_scale)
    return values[:-1, 0], errors[:-1, 0]
