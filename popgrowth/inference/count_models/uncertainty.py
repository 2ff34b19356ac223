"""Standard errors, profile limits and one-step forecasts of a count model, and when its approximation is rough."""

import numpy as np
from scipy import special

from popgrowth.common.arrays import Flags, Floats
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.count_models.posterior import CountPosterior
from popgrowth.inference.count_models.surface import EXACTLY, CountSurface
from popgrowth.inference.likelihood.search import derivatives, stencil
from popgrowth.inference.likelihood.surface import from_linear, grid_positions
from popgrowth.models import quadrature_filter
from popgrowth.models.base import VARIANCES, Params, covariate_effect
from popgrowth.models.design import Design
from popgrowth.models.observation import Poisson

_DIFFERENCE = 1e-3
_TICKS_BY_DIMENSION = (1, 401, 81, 31)
_ROUGH = 0.5  # standard deviations
_VAGUE_START = 4.0


def standard_errors(surface: CountSurface, position: Floats) -> Floats:
    """For one series; n0's is that of its log. A variance or rate on a boundary has none."""
    free = np.flatnonzero((position > 0) & (position < 1))
    offsets = np.zeros((len(position), 1 + len(free) * (len(free) + 1), 1))
    if len(free):
        offsets[free] = stencil(len(free), _DIFFERENCE)
    solution = surface.solve(surface.shape(position[:, None, None] + offsets), EXACTLY)
    variance = (solution.loadings[:, :-1, 0, 0] ** 2).sum(axis=0)
    is_shape = np.isin(solution.names, (*VARIANCES, *surface.model.shape_parameters))
    if len(free):
        information = -derivatives(solution.loglik, len(free), _DIFFERENCE)[1][0]
        slopes = derivatives(solution.values[:-1, :, 0].T, len(free), _DIFFERENCE)[0]
        if np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 1e-4:
            variance[is_shape] = np.einsum("pi,ij,pj->p", slopes, np.linalg.inv(information), slopes)[is_shape]
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def profile_limits(surface: CountSurface, position: Floats, level: float) -> dict[str, Floats]:
    """Each parameter's range over a fine grid of the fits within chi-squared / 2 of the best."""
    ticks = np.linspace(0, 1, _TICKS_BY_DIMENSION[len(position)])[:, None]
    positions = np.concatenate([position[:, None, None], grid_positions([ticks] * len(position))], axis=1)
    solution = surface.solve(surface.shape(positions))
    slack = solution.loglik[:, 0] - solution.loglik.max() + special.chdtri(1, 1 - level) / 2
    inside = slack >= 0
    values = solution.values[:-1, inside, 0]
    half_width = np.sqrt(2 * slack[inside] * (solution.loadings[:, :-1, inside, 0] ** 2).sum(axis=0))
    limits = np.column_stack([(values - half_width).min(axis=1), (values + half_width).max(axis=1)])
    return {name: from_linear(name, pair) for name, pair in zip(solution.names, limits, strict=True)}


def is_rough(posterior: CountPosterior) -> Flags:
    """By series: whether the correction for lopsided counts is itself too large to be trusted."""
    spread = np.sqrt((posterior.loadings**2).sum(axis=0))
    moved = np.abs(posterior.centres - posterior.uncorrected) / np.where(spread > 0, spread, np.inf)
    return (posterior.weights * moved[0]).sum(axis=0) > _ROUGH


def one_step(estimator: CountEstimator, params: Params, design: Design) -> tuple[Floats, Floats]:
    """By row: log abundance as expected from the counts before, and the middle of the count's step in its forecast."""
    model, observation = estimator.model, estimator.observation
    assert design.count is not None
    assert isinstance(observation, Poisson)
    errors = params.get("tau2", 0.0) + np.broadcast_to(
        0.0 if design.survey_variance is None else design.survey_variance, design.count.shape
    )
    offsets = np.zeros(len(design.time)) if design.effort is None else np.log(design.effort[:, 0])
    expected, below = np.full((2, len(design.time)), np.nan)
    grid = np.linspace(-6, 6, 121)
    mean: Floats = np.zeros(1)
    variance: Floats = np.zeros(1)
    for row in range(design.first_row, len(design.time)):
        if row == design.first_row or design.broken[row - 1, 0]:
            mean, variance = np.nan_to_num(design.log_count[row], nan=design.level[0]), np.array([_VAGUE_START])
        else:
            interval = design.intervals[row - 1]
            effect = covariate_effect(params, design, [term[row - 1] for term in design.term_values])
            variance = model.step_line(params, interval)[1] ** 2 * variance + model.process_variance(params, interval)
            mean = model.advance(mean, params, effect, interval)
        if design.observed[row, 0]:
            count, log_mean = design.count[row, 0], mean + offsets[row]
            means = np.exp(log_mean + np.sqrt(variance) * grid)
            ends = [observation.at_most(end, means, errors[row]) for end in (count - 1, count) if end >= 0]
            expected[row], below[row] = mean[0], np.average(sum(ends) / 2, weights=np.exp(-(grid**2) / 2))
            _, mean, variance = quadrature_filter.update(observation, count, log_mean, variance + 1e-14, errors[row])
            mean = mean - offsets[row]
    return expected, below
