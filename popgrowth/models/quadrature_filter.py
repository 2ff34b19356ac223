"""A filter for any growth model and any kind of count, under many parameter sets at once.

Each step is integrated by Gauss-Hermite quadrature, and log abundance is then taken as normal with the mean and
variance found. For a log-linear model with lognormal error this is the Kalman filter.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.models.observation import NUMPY_MATHS, Observation

BySet = Annotated[Floats, "sets"]
_NODES, _WEIGHTS = (values[:, None] for values in special.roots_hermitenorm(15))
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NUDGES = np.array([[-0.01], [0.0], [0.01]])
_NEWTON_STEPS = 8


def predict(advance: Callable[[Floats], Floats], mean: BySet, variance: BySet) -> tuple[BySet, BySet]:
    """The mean and variance of `advance` of a normal log abundance, before any process noise."""
    return _moments(advance(mean + np.sqrt(variance) * _NODES), _WEIGHTS)


def update(
    observation: Observation, response: float, mean: BySet, variance: BySet, error: BySet
) -> tuple[BySet, BySet, BySet]:
    """The count's log density, and the mean and variance of log abundance once it is seen."""

    def log_joint(states: Floats) -> Floats:
        prior = -0.5 * ((states - mean) ** 2 / variance + np.log(variance))
        return prior + observation.log_density(response, states, error, NUMPY_MATHS)

    rough, blur = (np.log(response + 0.5), 1 / (response + 0.5)) if observation.is_count else (response, 1e-8)
    precision = 1 / variance + 1 / (error + blur)
    mode = mean + (rough - mean) / (error + blur) / precision
    if observation.is_count:  # otherwise that is the mode already
        for _ in range(_NEWTON_STEPS):
            low, middle, high = log_joint(mode + _NUDGES)
            precision = np.maximum((2 * middle - low - high) / _NUDGES[2] ** 2, 1 / variance)
            mode = mode + np.clip((high - low) / (2 * _NUDGES[2] * precision), -2, 2)
    states = mode + _NODES / np.sqrt(precision)
    log_mass = log_joint(states) + np.log(_WEIGHTS) + 0.5 * (_NODES**2 - np.log(precision))
    total = special.logsumexp(log_mass, axis=0)
    return total, *_moments(states, np.exp(log_mass - total))


def _moments(values: Annotated[Floats, "nodes sets"], weights: Annotated[Floats, "nodes sets"]) -> tuple[BySet, BySet]:
    mean = (weights * values).sum(axis=0)
    return mean, (weights * (values - mean) ** 2).sum(axis=0)
