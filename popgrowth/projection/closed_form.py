"""The diffusion approximation to the risk of quasi-extinction."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.errors import ModelError

_STEEP = 200.0


def quasi_extinction(
    mu: ArrayLike, sigma2: ArrayLike, abundance: ArrayLike, threshold: ArrayLike, horizon: ArrayLike
) -> Any:
    """The probability that exponential growth with process noise reaches `threshold` within `horizon`.

    With d = ln(abundance / threshold) and T = horizon, it is

        Phi((-d - mu T) / sqrt(sigma2 T)) + exp(-2 d mu / sigma2) Phi((-d + mu T) / sqrt(sigma2 T))

    The parameters are taken as known. The population is watched continuously, so a simulation that looks once a
    year gives a little less.

    Parameters
    ----------
    mu, sigma2 : float or array
        The mean and variance of the change in log abundance, per year.
    abundance, threshold : float or array
        Today's abundance and the level to be reached, in one unit.
    horizon : float or array
        In years.

    Returns
    -------
    float or array
        The probability. Arrays broadcast.

    Examples
    --------
    >>> print(round(pg.quasi_extinction(mu=0.0, sigma2=0.04, abundance=100, threshold=50, horizon=12), 3))
    0.317
    """
    drift, variance, time = (
        _checked("mu", mu, -np.inf),
        _checked("sigma2", sigma2),
        _checked("horizon", horizon),
    )
    start, level = _checked("abundance", abundance), _checked("threshold", threshold)
    if (level == 0).any():
        raise ModelError("threshold must be above 0: a log-scale model never reaches 0. Use 1 for extinction.")
    with np.errstate(divide="ignore"):
        return first_passage(drift, variance, np.log(start) - np.log(level), time)[()]


def first_passage(mu: Floats, sigma2: Floats, distance: Floats, time: Floats | float) -> Floats:
    with np.errstate(all="ignore"):
        spread = np.sqrt(sigma2 * time)
        direct, mirrored = (-distance - mu * time) / spread, (-distance + mu * time) / spread
        exponent = -2 * distance * mu / sigma2
        returned = np.array(np.exp(np.minimum(exponent, _STEEP)) * special.ndtr(mirrored))
        # For a steep decline the exponential overflows as its partner underflows; erfcx holds their product.
        steep = np.broadcast_to(exponent > _STEEP, returned.shape)
        returned[steep] = (
            special.erfcx(-np.asarray(mirrored)[steep] / np.sqrt(2)) * np.exp(-(np.asarray(direct)[steep] ** 2) / 2) / 2
        )
        risk = np.where(spread > 0, np.minimum(special.ndtr(direct) + returned, 1), distance + mu * time <= 0)
    return np.where(distance <= 0, 1.0, risk)


def _checked(name: str, values: ArrayLike, at_least: float = 0.0) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not (np.isfinite(array) & (array >= at_least)).all():
        raise ModelError(f"{name} must be a finite number{'' if at_least else ', 0 or more'}, not {values!r}.")
    return array
