"""Drawing vital rates with a stated mean and standard deviation, alone or correlated.

Parameters may be arrays (a value for each patch, say); draws put their own axes in front.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from popgrowth.common.arrays import Array, first_true, read_only
from popgrowth.common.checks import one_of
from popgrowth.common.correlation import checked_correlation
from popgrowth.errors import ModelError

FAMILIES = ("uniform", "beta", "stretched_beta", "lognormal", "normal")
Size = tuple[int, ...]

# Expectations are sums over a fine grid of normal scores, which copes with the kink that clipping makes.
_SCORES = np.linspace(-8, 8, 1601)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_HERMITE_TERMS = 40
_CORRELATION_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class RateDistribution:
    """Made by `distribution`. Normal and lognormal draws are clipped to `low` and `high`."""

    name: str
    family: str
    mean: Array
    sd: Array
    low: Array
    high: Array

    def draw(self, rng: np.random.Generator, size: Size = ()) -> Array:
        """Independent draws of shape `size + mean.shape`."""
        shape = size + self.mean.shape
        if self.family == "uniform":
            return self._stretch(rng.random(shape))
        if self.family.endswith("beta"):
            return self._stretch(rng.beta(*self._beta_shapes(), shape))
        return self.at_scores(rng.standard_normal(shape))

    def at_scores(self, scores: Array) -> Array:
        """The values that lie at the same quantiles as standard normal `scores`."""
        if self.family == "uniform":
            return self._stretch(special.ndtr(scores))
        if self.family.endswith("beta"):
            return self._stretch(special.betaincinv(*self._beta_shapes(), special.ndtr(scores)))
        if self.family == "normal":
            return np.clip(self.mean + self.sd * scores, self.low, self.high)
        log_variance = np.log1p((self.sd / np.where(self.mean > 0, self.mean, 1)) ** 2)
        return np.clip(self.mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2), self.low, self.high)

    def quickly_at_scores(self, scores: Array) -> Array:
        """`at_scores` for millions of draws. A beta's slow quantile function is read from a fine table."""
        if not self.family.endswith("beta"):
            return self.at_scores(scores)
        position = (scores.clip(_SCORES[0], _SCORES[-2]) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        row, column = position.astype(np.intp), np.arange(self.mean.size).reshape(self.mean.shape)
        below = self._grid[row, column]
        return (below + (position - row) * (self._grid[row + 1, column] - below)).clip(self.low, self.high)

    def pick(self, index: int) -> "RateDistribution":
        """The distribution of one rate of the array, counted as if the array were flat."""
        values = (read_only(array.flat[index]) for array in (self.mean, self.sd, self.low, self.high))
        return RateDistribution(self.name, self.family, *values)

    def clipping_shift(self) -> Array:
        """How far clipping moves the mean of the draws from `mean`."""
        if self.family not in ("normal", "lognormal") or not self.sd.any():
            return np.zeros(self.mean.shape)
        return (_WEIGHTS @ self._grid).reshape(self.mean.shape) - self.mean

    @cached_property
    def drawn_mean(self) -> Array:
        return read_only(np.clip(self.mean + self.clipping_shift(), self.low, self.high))

    @property
    def notes(self) -> tuple[str, ...]:
        shifts, means = self.clipping_shift().ravel(), self.mean.ravel()
        worst = np.argmax(np.abs(shifts))
        if abs(shifts[worst]) <= 0.001 * abs(means[worst]) + 1e-12:
            return ()
        drawn = means[worst] + shifts[worst]
        spread = np.sqrt(_WEIGHTS @ (self._grid[:, worst] - drawn) ** 2)
        where = " where it moves most" if np.ptp(shifts) > 1e-9 else ""
        return (
            f"Some {self.family} draws of {self.name} fall outside its limits and are clipped, which moves "
            f"its mean from {means[worst]:.4g} to {drawn:.4g}{where}, and its standard deviation from "
            f"{self.sd.flat[worst]:.3g} to {spread:.3g}. A beta needs no clipping.",
        )

    @cached_property
    def _grid(self) -> Array:
        """(scores, rates). Rates that are alike, as those of patches often are, are worked out once."""
        columns = np.array([np.ravel(values) for values in (self.mean, self.sd, self.low, self.high)])
        distinct, which = np.unique(columns, axis=1, return_inverse=True)
        return RateDistribution(self.name, self.family, *distinct).at_scores(_SCORES[:, None])[:, which.ravel()]

    def _stretch(self, unit: Array) -> Array:
        return np.where(self.sd > 0, self.low + (self.high - self.low) * unit, self.mean)

    def _beta_shapes(self) -> tuple[Array, Array]:
        varies = self.sd > 0
        with np.errstate(all="ignore"):
            position = (self.mean - self.low) / (self.high - self.low)
            total = (largest_sd(self.mean, self.low, self.high) / self.sd) ** 2 - 1
            return np.where(varies, position * total, 1), np.where(varies, (1 - position) * total, 1)


def largest_sd(mean: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> Array:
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
    between 0 and 1, a stretched beta between `low` and `high`, and a normal or lognormal is clipped to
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


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Made by `joint`. Rows of `correlation` follow the parts in order, each flattened."""

    parts: tuple[RateDistribution, ...]
    correlation: Array  # what the draws really have
    factor: Array | None  # turns independent normal scores into correlated ones
    notes: tuple[str, ...]

    def draw(self, rng: np.random.Generator, size: Size = ()) -> list[Array]:
        """For each part, draws of shape `size + part.mean.shape`."""
        if self.factor is None:
            return [part.draw(rng, size) for part in self.parts]
        scores = rng.standard_normal((*size, len(self.factor))) @ self.factor.T
        blocks = np.split(scores, np.cumsum([part.mean.size for part in self.parts])[:-1], axis=-1)
        return [
            part.at_scores(block.reshape(size + part.mean.shape))
            for part, block in zip(self.parts, blocks, strict=True)
        ]


def joint(
    parts: Sequence[RateDistribution], correlation: ArrayLike | None = None, labels: Sequence[str] | None = None
) -> JointDistribution:
    """Rates whose ordinary (Pearson) correlations are `correlation`, each keeping its own distribution.

    Correlated normal scores are mapped to the rates. That mapping weakens a correlation, so the scores
    get the stronger one that makes up for it. A note tells of any that the shapes cannot reach.
    """
    labels = labels or [part.name for part in parts for _ in range(part.mean.size)]
    notes = tuple(note for part in parts for note in part.notes)
    wanted = np.eye(len(labels)) if correlation is None else checked_correlation(correlation, labels)
    if np.array_equal(wanted, np.eye(len(labels))):
        return JointDistribution(tuple(parts), read_only(wanted), None, notes)
    terms = np.concatenate([_hermite_terms(part) for part in parts], axis=1)
    low, high = -np.ones_like(wanted), np.ones_like(wanted)
    for _ in range(40):
        middle = (low + high) / 2
        too_weak = _rate_correlation(terms, middle) < wanted
        low, high = np.where(too_weak, middle, low), np.where(too_weak, high, middle)
    values, vectors = np.linalg.eigh(high)
    factor = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    reached = _rate_correlation(terms, factor @ factor.T)
    i, j = divmod(int(np.argmax(np.abs(reached - wanted))), len(wanted))
    if abs(reached[i, j] - wanted[i, j]) > _CORRELATION_TOLERANCE:
        notes += (
            f"The correlation of {labels[i]} with {labels[j]} is {reached[i, j]:.2f} in the draws, not "
            f"{wanted[i, j]:.2f}: the shapes of the distributions allow no closer match.",
        )
    return JointDistribution(tuple(parts), read_only(reached), read_only(factor), notes)


def _hermite_terms(part: RateDistribution) -> Array:
    """Each rate as a series of orthonormal Hermite polynomials in its score, scaled to variance 1."""
    terms = _weighted_hermite_basis() @ (part._grid - part.mean.ravel())
    terms[0, part.sd.ravel() == 0] = 1  # a constant can take any correlation
    return terms / np.linalg.norm(terms, axis=0)


@cache
def _weighted_hermite_basis() -> Array:
    orders = np.arange(1, _HERMITE_TERMS + 1)[:, None]
    return _WEIGHTS * special.eval_hermitenorm(orders, _SCORES) / np.sqrt(special.factorial(orders))


def _rate_correlation(terms: Array, score_correlation: Array) -> Array:
    """Mehler's formula: the sum over k of a_k b_k rho^k."""
    total = np.zeros_like(score_correlation)
    for term in terms[::-1]:
        total = (total + np.outer(term, term)) * score_correlation
    return total
