"""Probability distributions as users state them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats, Values

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen


def lognormal_at(mean: Values, sd: Values, scores: Floats) -> Floats:
    """Lognormal values with this mean and sd, at standard normal scores. A mean of 0 or less gives 0."""
    positive = np.greater(mean, 0)
    log_variance = np.log1p((sd / np.where(positive, mean, 1)) ** 2)
    return np.where(positive, mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2), 0.0)


@dataclass(frozen=True)
class PriorFamily:
    pymc_name: str
    arguments: Mapping[str, str]  # each with PyMC's keyword for it
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]]


PRIOR_FAMILIES = {
    "normal": PriorFamily("Normal", {"mean": "mu", "sd": "sigma"}, "norm", lambda mean, sd: (mean, sd)),
    "student_t": PriorFamily("StudentT", {"df": "nu", "mean": "mu", "scale": "sigma"}, "t", lambda *values: values),
    "uniform": PriorFamily("Uniform", {"lower": "lower", "upper": "upper"}, "uniform", lambda a, b: (a, b - a)),
    "lognormal": PriorFamily(
        "LogNormal", {"log_mean": "mu", "log_sd": "sigma"}, "lognorm", lambda mean, sd: (sd, 0, np.exp(mean))
    ),
    "halfnormal": PriorFamily("HalfNormal", {"sd": "sigma"}, "halfnorm", lambda sd: (0, sd)),
    "exponential": PriorFamily("Exponential", {"rate": "lam"}, "expon", lambda rate: (0, 1 / rate)),
    "gamma": PriorFamily(
        "Gamma", {"shape": "alpha", "rate": "beta"}, "gamma", lambda shape, rate: (shape, 0, 1 / rate)
    ),
    "inverse_gamma": PriorFamily(
        "InverseGamma", {"shape": "alpha", "scale": "beta"}, "invgamma", lambda a, b: (a, 0, b)
    ),
    "beta": PriorFamily("Beta", {"a": "alpha", "b": "beta"}, "beta", lambda a, b: (a, b)),
}


@dataclass(frozen=True)
class Prior:
    family: str
    values: tuple[float, ...]
    given: bool = False  # by the user

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.10g}' for value in self.values)})"

    @cached_property
    def distribution(self) -> "rv_continuous_frozen":
        from scipy import stats

        family = PRIOR_FAMILIES[self.family]
        return getattr(stats, family.scipy_name)(*family.scipy_arguments(*self.values))

    def from_free(self, free: Floats) -> Floats:
        """From the whole real line, on which PyMC samples, to the distribution's own range."""
        lower, upper = self.distribution.support()
        if np.isfinite(upper):
            return lower + (upper - lower) * special.expit(free)
        return np.exp(free) if np.isfinite(lower) else free

    def to_free(self, value: Floats) -> Floats:
        lower, upper = self.distribution.support()
        if np.isfinite(upper):
            return special.logit(np.clip((value - lower) / (upper - lower), 1e-9, 1 - 1e-9))
        return np.log(np.maximum(value, 1e-12)) if np.isfinite(lower) else value


def default_prior(family: str, *values: float) -> Prior:
    """Rounded, so that the prior as printed is exactly the one used."""
    return Prior(family, tuple(float(f"{value:.4g}") for value in values))
