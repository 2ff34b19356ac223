"""Standard errors of maximum-likelihood and REML estimates."""

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.inference.likelihood.search import derivatives, stencil
from popgrowth.inference.likelihood.surface import Surface
from popgrowth.models.base import VARIANCES

_DIFFERENCE = 3e-4


def linear_standard_errors(surface: Surface, position: Floats) -> Floats:
    """For one series, in the order of the parameters; n0's is that of its log.

    Coefficients get the generalised-least-squares error, with the unbiased residual variance as in
    any regression; an axis that shapes the mean (theta) adds its own uncertainty. The rest come from
    the curvature of the likelihood, and are NaN on a boundary, where curvature says nothing.
    """
    free = np.flatnonzero((position > 0) & (position < 1))
    offsets = np.zeros((len(position), 1 + len(free) * (len(free) + 1), 1))
    if len(free):
        offsets[free] = stencil(len(free), _DIFFERENCE)
    solution = surface.solve(position[:, None, None] + offsets)
    names = solution.names
    values = solution.linear_values(solution.coefficients, solution.scale)[:-1, :, 0]
    is_variance = np.isin(names, VARIANCES)
    is_shape = np.isin(names, surface.model.shape_parameters)

    variance = (solution.loadings()[:, :-1, 0, 0] ** 2).sum(axis=0) * solution.unbiased_scale[0, 0]
    if not solution.scale_is_known:
        variance += np.where(is_variance, values[:, 0], 0) ** 2 * 2 / solution.observations[0, 0]
    if len(free):
        information = -derivatives(solution.loglik, len(free), _DIFFERENCE)[1][0]
        slopes = derivatives(values.T, len(free), _DIFFERENCE)[0]
        moves = is_variance | is_shape | any(axis.shapes_mean for axis in surface.axes)
        if np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 1e-4:
            variance[moves] += np.einsum("pi,ij,pj->p", slopes, np.linalg.inv(information), slopes)[moves]
        else:
            variance[moves] = np.nan
    elif any(axis.shapes_mean for axis in surface.axes):
        variance[~is_variance] = np.nan
    return np.sqrt(np.where((is_variance | is_shape) & (variance == 0), np.nan, variance))
