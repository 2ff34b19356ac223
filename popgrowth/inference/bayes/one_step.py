"""Each count as it would be forecast from the counts before it, under any number of parameter sets."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats, Integers
from popgrowth.inference.bayes.joint import NUMPY, Joint
from popgrowth.models import quadrature_filter
from popgrowth.models.base import Params
from popgrowth.models.observation import Poisson

_FAR = 50.0  # from the counts, in log abundance; keeps wild parameter sets finite
BySet = Annotated[Floats, "rows sets"]


@dataclass(frozen=True)
class OneStepForecasts:
    mean: BySet  # of log abundance
    variance: BySet
    error: BySet
    log_density: BySet  # of the count, or with lognormal error of its log; 0 where there is none


def forecasts(joint: Joint, params: Params) -> OneStepForecasts:
    data, sets = joint.data, len(next(iter(params.values())))
    means, variances, errors, densities = np.zeros((4, len(joint.time), sets))
    errors += data["known error"][:, None] + params.get("tau2", 0.0)
    mean: Floats = np.zeros(sets)
    variance: Floats = np.zeros(sets)
    with np.errstate(all="ignore"):
        for row in range(len(joint.time)):
            if data["restart"][row]:
                mean, variance = joint.start(params, data | {k: data[k][row] for k in ("start mean", "start variance")})
            else:
                mean, variance = quadrature_filter.predict(partial(_advance, joint, params, row), mean, variance)
                variance = variance + joint.growth.process_variance(params, data["interval"][row])
            means[row], variances[row] = mean, variance
            if data["seen"][row]:
                offset = data["log effort"][row]
                densities[row], mean, variance = quadrature_filter.update(
                    joint.observation, data["response"][row], means[row] + offset, variances[row] + 1e-14, errors[row]
                )
                mean = mean - offset
    return OneStepForecasts(means, variances, errors, np.where(np.isnan(densities), -np.inf, densities))


def normal_scores(joint: Joint, expected: OneStepForecasts, rows: Integers) -> Floats:
    """Where each count falls in its forecast, in standard deviations. A whole number takes the middle of its step."""
    observation, below = joint.observation, []
    grid = np.linspace(-6, 6, 121)[:, None]
    for row in rows:
        response, mean, variance = joint.data["response"][row], expected.mean[row], expected.variance[row]
        if isinstance(observation, Poisson):
            abundance = np.exp(mean + joint.offsets[row] + np.sqrt(variance) * grid)
            ends = [observation.at_most(y, abundance, expected.error[row]) for y in (response - 1, response) if y >= 0]
            below.append(np.average(sum(ends) / 2, 0, np.exp(-0.5 * grid[:, 0] ** 2)).mean())
        else:
            below.append(special.ndtr((response - mean) / np.sqrt(variance + expected.error[row])).mean())
    return special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))


def _advance(joint: Joint, params: Params, row: int, states: Floats) -> Floats:
    anchor = joint.anchor[row]
    return np.clip(joint.advance(states, params, joint.data, NUMPY, row), anchor - _FAR, anchor + _FAR)
