"""The random-effects model: each study's effect is x'b plus a true deviation plus sampling error."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import whole_number


@dataclass(frozen=True, eq=False)
class Fits:
    """A batch of fits, for resampling."""

    coefficients: Annotated[Floats, "batch terms"]
    covariance: Annotated[Floats, "batch terms terms"]
    tau2: Floats  # variance of the true effects
    q: Floats  # Cochran's Q: the scatter left when only sampling error is allowed for


def checked_replicates(replicates: int, studies: int, terms: int = 1) -> int:
    return whole_number("For these studies, replicates", replicates, at_least=99, at_most=int(2e7 // (studies * terms)))


def fit_batch(
    size: Annotated[Floats, "batch studies"],
    variance: Annotated[Floats, "batch studies"],
    design: Annotated[Floats, "studies terms"],
) -> Fits:
    """tau2 is DerSimonian and Laird's moment estimate."""
    weights = 1 / variance
    coefficients, covariance = _weighted_fit(size, weights, design)
    q = np.sum(weights * (size - coefficients @ design.T) ** 2, axis=1)
    scale = weights.sum(axis=1) - np.einsum("bpq,bpq->b", covariance, _cross_products(weights**2, design))
    tau2 = np.maximum(0, (q - (design.shape[0] - design.shape[1])) / scale)
    return Fits(*_weighted_fit(size, 1 / (variance + tau2[:, None]), design), tau2, q)


def coefficient_table(
    size: Floats, variance: Floats, design: Annotated[Floats, "studies terms"], level: float
) -> tuple[pd.DataFrame, Fits]:
    """Estimates with Knapp and Hartung's t limits, which allow for tau2 being itself uncertain.

    Their scale is the weighted scatter about the fit. It is never taken to be under 1: studies that agree by
    chance are no more precise for it.
    """
    fit = fit_batch(size[None], variance[None], design)
    effect, se = fit.coefficients[0], np.sqrt(np.diag(fit.covariance[0]))
    freedom = design.shape[0] - design.shape[1]
    scale = max(1.0, np.sum((size - design @ effect) ** 2 / (variance + fit.tau2[0])) / freedom)
    margin = special.stdtrit(freedom, (1 + level) / 2) * se * np.sqrt(scale)
    return pd.DataFrame({"effect": effect, "se": se, "lower": effect - margin, "upper": effect + margin}), fit


def _cross_products(weights: Floats, design: Annotated[Floats, "studies terms"]) -> Floats:
    return (design.T * weights[:, None, :]) @ design


def _weighted_fit(size: Floats, weights: Floats, design: Annotated[Floats, "studies terms"]) -> tuple[Floats, Floats]:
    covariance = np.linalg.inv(_cross_products(weights, design))
    return np.einsum("bpq,bq->bp", covariance, (weights * size) @ design), covariance
