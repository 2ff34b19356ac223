"""Probability distributions as users state them: of vital rates, by mean and standard deviation, and priors.

A rate's parameters may be arrays (a value for each patch, say); draws put their own axes in front.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from popgrowth.common.arrays import Floats, Values, first_true, read_only
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import ModelError

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen

FAMILIES = ("uniform", "beta", "stretched_beta", "lognormal", "normal", "gamma")
Size = tuple[int, ...]

# Expectations are sums over a fine grid of normal scores, which copes with the kink that clipping makes.
SCORES = np.linspace(-8, 8, 1601)
SCORE_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def lognormal_at(mean: Values, sd: Values, scores: Floats) -> Floats:
    """Lognormal values with this mean and sd, at standard normal scores. A mean of 0 or less gives 0."""
    positive = np.greater(mean, 0)
    log_variance = np.log1p((sd / np.where(positive, mean, 1)) ** 2)
    return np.where(positive, mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2), 0.0)


@dataclass(frozen=True, eq=False)
class RateDistribution:
    """Made by `distribution`. Normal, lognormal and gamma draws are clipped to `low` and `high`."""

    name: str
    family: str
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    def draw(self, rng: np.random.Generator, size: Size = ()) -> Floats:
        """Independent draws of shape `size + mean.shape`."""
        shape = size + self.mean.shape
        if self.family == "uniform":
            return self._stretch(rng.random(shape))
        if self.family.endswith("beta"):
            return self._stretch(rng.beta(*self._beta_shapes(), shape))
        if self.family == "gamma":
            return self._scaled(rng.standard_gamma(self._gamma_shape(), shape))
        return self.at_scores(rng.standard_normal(shape))

    def at_scores(self, scores: Floats) -> Floats:
        """The values that lie at the same quantiles as standard normal `scores`."""
        if self.family == "uniform":
            return self._stretch(special.ndtr(scores))
        if self.family.endswith("beta"):
            return self._stretch(special.betaincinv(*self._beta_shapes(), special.ndtr(scores)))
        if self.family == "gamma":
            return self._scaled(special.gammaincinv(self._gamma_shape(), special.ndtr(np.minimum(scores, SCORES[-1]))))
        if self.family == "normal":
            return np.clip(self.mean + self.sd * scores, self.low, self.high)
        return np.clip(lognormal_at(self.mean, self.sd, scores), self.low, self.high)

    def quickly_at_scores(self, scores: Floats) -> Floats:
        """`at_scores` for millions of draws. The slow quantiles of a beta or gamma are read from a fine table."""
        if not self.family.endswith(("beta", "gamma")):
            return self.at_scores(scores)
        position = (scores.clip(SCORES[0], SCORES[-2]) - SCORES[0]) / (SCORES[1] - SCORES[0])
        row, column = position.astype(np.intp), np.arange(self.mean.size).reshape(self.mean.shape)
        below = self.grid[row, column]
        return (below + (position - row) * (self.grid[row + 1, column] - below)).clip(self.low, self.high)

    def pick(self, index: int) -> "RateDistribution":
        """The distribution of one rate of the array, counted as if the array were flat."""
        values = (read_only(array.flat[index]) for array in (self.mean, self.sd, self.low, self.high))
        return RateDistribution(self.name, self.family, *values)

    def clipping_shift(self) -> Floats:
        """How far clipping moves the mean of the draws from `mean`."""
        if self.family not in ("normal", "lognormal", "gamma") or not self.sd.any():
            return np.zeros(self.mean.shape)
        return (SCORE_WEIGHTS @ self.grid).reshape(self.mean.shape) - self.mean

    @cached_property
    def drawn_mean(self) -> Floats:
        return read_only(np.clip(self.mean + self.clipping_shift(), self.low, self.high))

    @property
    def notes(self) -> tuple[Note, ...]:
        shifts, means = self.clipping_shift().ravel(), self.mean.ravel()
        worst = np.argmax(np.abs(shifts))
        if abs(shifts[worst]) <= 0.001 * abs(means[worst]) + 1e-12:
            return ()
        drawn = means[worst] + shifts[worst]
        spread = np.sqrt(SCORE_WEIGHTS @ (self.grid[:, worst] - drawn) ** 2)
        where = " where it moves most" if np.ptp(shifts) > 1e-9 else ""
        return (
            Note(
                "clipped_draws",
                Weight.MARKED,
                f"Some {self.family} draws of {self.name} fall outside its limits and are clipped, which moves "
                f"its mean from {means[worst]:.4g} to {drawn:.4g}{where}, and its standard deviation from "
                f"{self.sd.flat[worst]:.3g} to {spread:.3g}. A beta needs no clipping.",
            ),
        )

    @cached_property
    def grid(self) -> Floats:
        """(scores, rates). Rates that are alike, as those of patches often are, are worked out once."""
        columns = np.array([np.ravel(values) for values in (self.mean, self.sd, self.low, self.high)])
        distinct, which = np.unique(columns, axis=1, return_inverse=True)
        return RateDistribution(self.name, self.family, *distinct).at_scores(SCORES[:, None])[:, which.ravel()]

    def _stretch(self, unit: Floats) -> Floats:
        return np.where(self.sd > 0, self.low + (self.high - self.low) * unit, self.mean)

    def _gamma_shape(self) -> Floats:
        return np.where(self.sd > 0, self.mean / np.where(self.sd > 0, self.sd, 1), 1) ** 2

    def _scaled(self, standard_gamma: Floats) -> Floats:
        values = np.where(self.sd > 0, self.mean * standard_gamma / self._gamma_shape(), self.mean)
        return np.clip(values, self.low, self.high)

    def _beta_shapes(self) -> tuple[Floats, Floats]:
        varies = self.sd > 0
        with np.errstate(all="ignore"):
            position = (self.mean - self.low) / (self.high - self.low)
            total = (largest_sd(self.mean, self.low, self.high) / self.sd) ** 2 - 1
            return np.where(varies, position * total, 1), np.where(varies, (1 - position) * total, 1)


def largest_sd(mean: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> Floats:
    """sqrt((mean - low)(high - mean)): the standard deviation when every value is at one of the limits."""
    return np.sqrt(np.subtract(mean, low) * np.subtract(high, mean))


def distribution(
    name: str,
    family: str,
    *,
    mean: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> RateDistribution:
    """A checked distribution for the rate `name`.

    A uniform takes `low` and `high`, or `mean` and `sd`. The others take `mean` and `sd`: a beta lies
    between 0 and 1, a stretched beta between `low` and `high`, and a normal, lognormal or gamma is clipped to
    `low` (default 0) and `high` (default none).
    """
    one_of(f"distribution for {name}:", family, FAMILIES)
    if family == "uniform" and sd is None and low is not None and high is not None:
        mean, sd = np.add(low, high) / 2, np.abs(np.subtract(high, low)) / np.sqrt(12)
    elif mean is None or sd is None:
        raise ModelError(f"The {family} distribution of {name} needs a mean and a standard deviation.")
    elif family == "uniform":
        if low is not None or high is not None:
            raise ModelError(f"The uniform distribution of {name} takes a range or a spread, not both.")
        low, high = mean - np.sqrt(3) * np.abs(sd), mean + np.sqrt(3) * np.abs(sd)
    elif family == "stretched_beta" and (low is None or high is None):
        raise ModelError(f"The stretched beta distribution of {name} needs its low and high limits.")
    top = 1.0 if family == "beta" else np.inf
    given = np.broadcast_arrays(mean, sd, 0.0 if low is None else low, top if high is None else high)
    result = RateDistribution(name, family, *map(read_only, given))
    _check(result)
    return result


def _check(rate: RateDistribution) -> None:
    mean, sd, low, high = (np.ravel(values) for values in (rate.mean, rate.sd, rate.low, rate.high))
    with np.errstate(invalid="ignore"):
        most = np.where(mean == low, 0, largest_sd(mean, low, high))
    faults = {
        "its range runs from {low:g} down to {high:g}. Put the lower limit first": low > high,
        "its mean ({mean:g}) and standard deviation ({sd:g}) must be finite": ~np.isfinite(mean + sd),
        "its standard deviation is {sd:g}, and cannot be negative": sd < 0,
        "its mean of {mean:g} is outside its limits of {low:g} and {high:g}": ~((low <= mean) & (mean <= high)),
        "a standard deviation of {sd:g} (variance {variance:g}) is impossible for a mean of {mean:g} between "
        "{low:g} and {high:g}. It must be under {most:.4g}": (sd > 0) & (sd >= most),
    }
    for message, wrong in faults.items():
        if (i := first_true(wrong)) is not None:
            detail = message.format(mean=mean[i], sd=sd[i], variance=sd[i] ** 2, low=low[i], high=high[i], most=most[i])
            raise ModelError(f"Cannot draw {rate.name}: {detail}.")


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
