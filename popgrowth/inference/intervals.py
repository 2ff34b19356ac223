"""The default limits of a likelihood fit, made to hold their level in short series."""

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.inference.posterior import Posterior
from popgrowth.inference.profile import profile_limits
from popgrowth.models.base import VARIANCES, Params


def default_limits(posterior: Posterior, point: Params, level: float) -> dict[str, Array]:
    """The integrated limits, widened in the cases where simulation shows them to fall short.

    Equal tails can never reach a boundary such as sigma2 = 0, so those of a variance or a shape
    parameter also take in the profile limits. Every interval holds its own estimate.
    """
    surface = posterior.surface
    limits = {name: [*posterior.limits(name, level)[:, 0], value] for name, value in point.items()}
    if surface.axes:
        for name, values in profile_limits(surface, level).items():
            if name in (*VARIANCES, *surface.model.shape_parameters):
                limits[name] += list(values)
    return {name: np.array([min(values), max(values)]) for name, values in limits.items()}
