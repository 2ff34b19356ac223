"""Each count as it would be forecast from the counts before it, under any number of parameter sets.

For a log-linear model with lognormal error this is the Kalman filter. Otherwise each step is integrated by
quadrature, and log abundance is then taken as normal with the mean and variance found.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from popgrowth.common.arrays import Array
from popgrowth.inference.bayes.joint import NUMPY, Joint
from popgrowth.inference.bayes.observation import Observation, Poisson
from popgrowth.models.base import Params

_NODES, _WEIGHTS = (values[:, None] for values in special.roots_hermitenorm(15))
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NUDGES = np.array([[-0.01], [0.0], [0.01]])
_NEWTON_STEPS = 8
_FAR = 50.0  # from the counts, in log abundance; keeps wild parameter sets finite


@dataclass(frozen=True)
class Forecasts:
    """Arrays of (rows, parameter sets)."""

    mean: Array  # of log abundance
    variance: Array
    error: Array
    log_density: Array  # of the count, or with lognormal error of its log; 0 where there is none


def forecasts(joint: Joint, params: Params) -> Forecasts:
    data, sets = joint.data, len(next(iter(params.values())))
    means, variances, errors, densities = np.zeros((4, len(joint.time), sets))
    errors += data["known error"][:, None] + params.get("tau2", 0.0)
    mean = variance = np.zeros(sets)
    with np.errstate(all="ignore"):
        for row, anchor in enumerate(joint.anchor):
            if data["restart"][row]:
                mean, variance = joint.start(params, data | {k: data[k][row] for k in ("start mean", "start variance")})
            else:
                moved = joint.advance(mean + np.sqrt(variance) * _NODES, params, data, NUMPY, row)
                mean, variance = _moments(np.clip(moved, anchor - _FAR, anchor + _FAR), _WEIGHTS)
                variance = variance + joint.growth.process_variance(params, data["interval"][row])
            means[row], variances[row] = mean, variance
            if data["seen"][row]:
                densities[row], mean, variance = _update(
                    joint.observation, data["response"][row], means[row], variances[row] + 1e-14, errors[row]
                )
    return Forecasts(means, variances, errors, np.where(np.isnan(densities), -np.inf, densities))


def normal_scores(joint: Joint, expected: Forecasts, rows: Array) -> Array:
    """Where each count falls in its forecast, in standard deviations. A whole number takes the middle of its step."""
    observation, below = joint.observation, []
    grid = np.linspace(-6, 6, 121)[:, None]
    for row in rows:
        response, mean, variance = joint.data["response"][row], expected.mean[row], expected.variance[row]
        if isinstance(observation, Poisson):
            abundance = np.exp(mean + np.sqrt(variance) * grid)
            ends = [observation.at_most(y, abundance, expected.error[row]) for y in (response - 1, response) if y >= 0]
            below.append(np.average(sum(ends) / 2, 0, np.exp(-0.5 * grid[:, 0] ** 2)).mean())
        else:
            below.append(special.ndtr((response - mean) / np.sqrt(variance + expected.error[row])).mean())
    return special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))


def _update(observation: Observation, response: float, mean: Array, variance: Array, error: Array) -> tuple[Array, ...]:
    """The count's log density, and the moments of log abundance once it is seen."""

    def log_joint(states: Array) -> Array:
        prior = -0.5 * ((states - mean) ** 2 / variance + np.log(variance))
        return prior + observation.log_density(response, states, error, NUMPY)

    rough, blur = (np.log(response + 0.5), 1 / (response + 0.5)) if observation.is_count else (response, 1e-8)
    precision = 1 / variance + 1 / (error + blur)
    mode = mean + (rough - mean) / (error + blur) / precision
    for _ in range(_NEWTON_STEPS * observation.is_count):
        low, middle, high = log_joint(mode + _NUDGES)
        precision = np.maximum((2 * middle - low - high) / _NUDGES[2] ** 2, 1 / variance)
        mode = mode + np.clip((high - low) / (2 * _NUDGES[2] * precision), -2, 2)
    states = mode + _NODES / np.sqrt(precision)
    log_mass = log_joint(states) + np.log(_WEIGHTS) + 0.5 * (_NODES**2 - np.log(precision))
    total = special.logsumexp(log_mass, axis=0)
    return total, *_moments(states, np.exp(log_mass - total))


def _moments(values: Array, weights: Array) -> tuple[Array, Array]:
    mean = (weights * values).sum(axis=0)
    return mean, (weights * (values - mean) ** 2).sum(axis=0)
