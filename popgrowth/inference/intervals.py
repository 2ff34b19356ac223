"""The default limits of a likelihood fit, made to hold their level in short series."""

from dataclasses import replace

import numpy as np
from scipy import special

from popgrowth.common.arrays import Array
from popgrowth.common.randomness import generator
from popgrowth.inference.bootstrap import simulated_batches
from popgrowth.inference.likelihood import Solution, Surface
from popgrowth.inference.posterior import Posterior
from popgrowth.inference.profile import profile_limits
from popgrowth.models.base import VARIANCES, Params

_REPLICATES = 2000


def default_limits(posterior: Posterior, point: Params, level: float) -> dict[str, Array]:
    """The integrated limits, widened in the cases where simulation shows them to fall short.

    Equal tails can never reach a boundary such as sigma2 = 0, so the limits of a variance, of a shape
    parameter and of n0 also take in the profile limits. Every interval holds its own estimate.
    """
    surface = posterior.surface
    limits = {name: [*posterior.limits(name, level)[:, 0], value] for name, value in point.items()}
    further: dict[str, Array] = {}
    if surface.axes:
        bounded = (*VARIANCES, "n0", *surface.model.shape_parameters)
        further = {name: values for name, values in profile_limits(surface, level).items() if name in bounded}
        if "return_rate" in point:
            further["log_equilibrium"] = _leaning_slow(posterior).limits("log_equilibrium", level)[:, 0]
    elif surface.model.stepwise:
        further = _weak_regulation_limits(surface, level)
    return {name: np.quantile([*values, *further.get(name, ())], [0, 1]) for name, values in limits.items()}


def _leaning_slow(posterior: Posterior) -> Posterior:
    """Short series overstate the return rate, and so how well the equilibrium is known. This prior leans back."""
    weights = posterior.weights * posterior.centres[posterior.names.index("return_rate")] ** -0.3
    return replace(posterior, weights=weights / weights.sum(axis=0))


def _weak_regulation_limits(surface: Surface, level: float) -> dict[str, Array]:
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
    for counts in simulated_batches(model, params, design, _REPLICATES, generator(0)):
        values, errors = _values_and_errors(Surface.of(model, design.with_counts(counts), "reml").solve(nowhere))
        with np.errstate(all="ignore"):
            pivots.append((values - truth) / errors)
    values, errors = _values_and_errors(fitted)
    limits = {}
    for index, pivot in enumerate(np.hstack(pivots)):
        if fitted.names[index] in names and np.isfinite(pivot).any():
            quantiles = np.quantile(pivot[np.isfinite(pivot)], [(1 + level) / 2, (1 - level) / 2])
            limits[fitted.names[index]] = values[index] - quantiles * errors[index]
    return limits


def _values_and_errors(solution: Solution) -> tuple[Array, Array]:
    values = solution.linear_values(solution.coefficients, solution.scale)
    with np.errstate(all="ignore"):
        errors = np.sqrt((solution.loadings() ** 2).sum(axis=0) * solution.unbiased_scale)
    return values[:-1, 0], errors[:-1, 0]
