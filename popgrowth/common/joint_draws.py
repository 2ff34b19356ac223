"""Drawing several rates together, with the correlations that users state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.correlation import checked_correlation
from popgrowth.common.distributions import SCORE_WEIGHTS, SCORES, RateDistribution, Size
from popgrowth.common.notes import Note, Weight

_HERMITE_TERMS = 40
_CORRELATION_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Made by `joint`. Rows of `correlation` follow the parts in order, each flattened."""

    parts: tuple[RateDistribution, ...]
    correlation: Floats  # what the draws really have
    factor: Floats | None  # turns independent normal scores into correlated ones
    notes: tuple[Note, ...]

    def draw(self, rng: np.random.Generator, size: Size = ()) -> list[Floats]:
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
            Note(
                "correlation_not_reached",
                Weight.SLIGHT,
                f"The correlation of {labels[i]} with {labels[j]} is {reached[i, j]:.2f} in the draws, not "
                f"{wanted[i, j]:.2f}: the shapes of the distributions allow no closer match.",
            ),
        )
    return JointDistribution(tuple(parts), read_only(reached), read_only(factor), notes)


def _hermite_terms(part: RateDistribution) -> Floats:
    """Each rate as a series of orthonormal Hermite polynomials in its score, scaled to variance 1."""
    terms = _weighted_hermite_basis() @ (part.grid - part.mean.ravel())
    terms[0, part.sd.ravel() == 0] = 1  # a constant can take any correlation
    return terms / np.linalg.norm(terms, axis=0)


@cache
def _weighted_hermite_basis() -> Floats:
    orders = np.arange(1, _HERMITE_TERMS + 1)[:, None]
    return SCORE_WEIGHTS * special.eval_hermitenorm(orders, SCORES) / np.sqrt(special.factorial(orders))


def _rate_correlation(terms: Floats, score_correlation: Floats) -> Floats:
    """Mehler's formula: the sum over k of a_k b_k rho^k."""
    total = np.zeros_like(score_correlation)
    for term in terms[::-1]:
        total = (total + np.outer(term, term)) * score_correlation
    return total
