"""The Kalman filter and a path sampler for patterns, in O(n), for many patterns and series at once.

All the variances of a pattern are multiplied by one unknown scale near 1, with an inverse-gamma prior. That integrates
out, so a pattern's likelihood is Student's t, and a few hundred patterns cover every size of variation. Known survey
errors share the scale: they are taken as right to within about a third.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.models.patterns import (
    DRIFT,
    GROWTH,
    LEVEL,
    NOISES,
    SIZE,
    SWING,
    SWING_AHEAD,
    ByPattern,
    Patterns,
    State,
    log_abundance,
)

SCALE_FREEDOM = 5  # of the scale's prior
Covariance: TypeAlias = Annotated[Floats, "5 5 patterns series"]


@dataclass(frozen=True, eq=False)
class LogSeries:
    """Series on one time grid, whose first row is surveyed in all of them."""

    time: Annotated[Floats, "rows"]
    log_count: Annotated[Floats, "rows series"]  # NaN where not surveyed
    known_variance: Annotated[Floats, "rows series"]  # of each log count; one column may serve all


@dataclass(frozen=True, eq=False)
class Belief:
    """What the counts up to one row say under each pattern, for a scale of 1.

    Series with the same gaps and errors have the same variances, so those arrays have one column for them all.
    """

    mean: Annotated[Floats, "5 patterns series"]
    covariance: Covariance
    squares: ByPattern  # of the standardised one-step errors so far
    log_determinant: ByPattern  # the sum of the logs of their variances
    scored: Annotated[Integers, "series"]  # their number
    # This row, before its count was seen. The variance is infinite in a gap and at the first row.
    surprise: ByPattern
    surprise_variance: ByPattern
    link: State  # the covariance of the state with log abundance

    @property
    def loglik(self) -> ByPattern:
        """Of the later log counts given the first, less a constant that all patterns share."""
        return -0.5 * (self.log_determinant + (SCALE_FREEDOM + self.scored) * np.log1p(self.squares / SCALE_FREEDOM))


def beliefs(patterns: Patterns, series: LogSeries) -> Iterator[Belief]:
    """After each row in turn."""
    patterns = patterns.take(np.arange(len(patterns))[:, None])  # a column, to broadcast over series
    seen = ~np.isnan(series.log_count)
    if (seen == seen[:, :1]).all():
        seen = seen[:, :1]
    errors = np.where(seen, series.known_variance, np.inf)
    belief = _first_belief(patterns, series.log_count[0], errors[0])
    yield belief
    for row, years in enumerate(np.diff(series.time), 1):
        transition, mean, covariance = patterns.over(years), belief.mean.copy(), belief.covariance.copy()
        transition.advance(mean)
        transition.widen(covariance)
        link = log_abundance(covariance)
        variance = log_abundance(link) + patterns.survey_sd**2 + errors[row]
        surprise = np.nan_to_num(series.log_count[row]) - log_abundance(mean)
        gain = link / variance
        mean += gain * surprise
        covariance -= gain[:, None] * link
        squares = belief.squares + surprise**2 / variance
        log_determinant = belief.log_determinant + np.log(np.where(seen[row], variance, 1.0))
        belief = Belief(mean, covariance, squares, log_determinant, belief.scored + seen[row], surprise, variance, link)
        yield belief


def _first_belief(patterns: Patterns, log_count: Floats, known_variance: Floats) -> Belief:
    """Nothing is known of the level beforehand, so it is the first count less that count's swing and error."""
    mean = np.zeros((SIZE, len(patterns), len(log_count)))
    mean[LEVEL] = log_count
    covariance, swing = np.zeros((SIZE, SIZE, len(patterns), len(known_variance))), patterns.swing_sd**2
    covariance[LEVEL, LEVEL] = swing + patterns.survey_sd**2 + known_variance
    covariance[LEVEL, SWING] = covariance[SWING, LEVEL] = -swing
    covariance[SWING, SWING] = covariance[SWING_AHEAD, SWING_AHEAD] = swing
    covariance[GROWTH, GROWTH] = patterns.growth_sd**2
    covariance[DRIFT, DRIFT] = patterns.drift_sd**2
    nothing, unscored = np.zeros((len(patterns), 1)), np.zeros(1, dtype=int)
    return Belief(mean, covariance, nothing, nothing, unscored, nothing, nothing + np.inf, log_abundance(covariance))


def state_noise(
    covariance: Annotated[Floats, "5 5 patterns"], pattern: Annotated[Integers, "draws"], rng: np.random.Generator
) -> Annotated[Floats, "5 draws"]:
    """Normal draws about 0, each with the covariance of its pattern."""
    used, which = np.unique(pattern, return_inverse=True)
    values, vectors = np.linalg.eigh(np.moveaxis(covariance[:, :, used], -1, 0))
    # The symmetric root has no arbitrary signs, so that similar counts give similar draws.
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2)
    return np.einsum("dij,jd->id", roots[which], rng.standard_normal((SIZE, len(pattern))))


def draw_paths(
    patterns: Patterns,
    series: LogSeries,
    pattern: Annotated[Integers, "draws"],
    scale: Annotated[Floats, "draws"],
    rng: np.random.Generator,
) -> Annotated[Floats, "rows draws"]:
    """True log abundance of one series given all its counts, by Durbin and Koopman's simulation smoother.

    A path and its counts are simulated freely. The smoothed mean of the real counts less those simulated is then
    added to that path, which gives it the right mean and keeps its spread.
    """
    used, which = np.unique(pattern, return_inverse=True)
    links, variances = [], []
    for row, belief in enumerate(beliefs(patterns.take(used), series)):
        links.append(belief.link[..., 0])
        variances.append(belief.surprise_variance[:, 0])
        if row == 0:
            start = belief.mean[:, which, 0] + np.sqrt(scale) * state_noise(belief.covariance[..., 0], which, rng)
    drawn, intervals = patterns.take(pattern), np.diff(series.time)

    # The free path and the filter's correction of it move on alike, so one state holds their sum.
    paths, pulls = np.zeros((2, len(series.time), len(pattern)))
    state, paths[0] = start, log_abundance(start)
    for row, years in enumerate(intervals, 1):
        noise = np.sqrt(scale) * rng.standard_normal((NOISES + 1, len(pattern)))
        drawn.over(years).advance(state)
        drawn.over(years).disturb(state, noise[:NOISES])
        paths[row] = log_abundance(state)
        if not np.isnan(series.log_count[row, 0]):
            simulated = paths[row] + np.sqrt(drawn.survey_sd**2 + series.known_variance[row, 0]) * noise[NOISES]
            pulls[row] = (series.log_count[row, 0] - simulated) / variances[row][which]
            state += links[row][:, which] * pulls[row]

    influence = np.zeros((SIZE, len(pattern)))  # of the counts from this row on
    for row in reversed(range(len(paths))):
        link = links[row][:, which]
        influence[[LEVEL, SWING]] += pulls[row] - (link * influence).sum(axis=0) / variances[row][which]
        paths[row] += (link * influence).sum(axis=0)
        if row:
            drawn.over(intervals[row - 1]).pull_back(influence)
    return paths
