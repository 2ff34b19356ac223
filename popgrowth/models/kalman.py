"""The scalar Kalman filter and smoother, in O(n), for any number of series at once.

    X[i + 1] = persistence[i] X[i] + shift[i] + N(0, process[i])
    Y[i]     = X[i] + N(0, error[i])

Time is the first axis, so that each step works on contiguous memory; the other axes are the batch.
Both broadcast. An infinite variance means "nothing is known": a diffuse start, a restart or a gap.
Variances do not depend on the counts and means are linear in them, so the two passes are apart:
one variance pass serves the data and every regression column.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Flags, Floats

EXACT = 1e-150  # stands for no observation error, so that its reciprocal is finite
ByRow = Annotated[Floats, "rows *batch"]
ByInterval = Annotated[Floats, "intervals *batch"]


@dataclass(frozen=True)
class Gains:
    persistence: ByInterval
    predicted: ByRow  # Var(X[i] | earlier counts)
    filtered: ByRow  # Var(X[i] | counts up to i)
    weight: ByRow  # the share of count i's surprise that moves the state
    surprise: ByRow  # Var(Y[i] | earlier counts); infinite where count i is not scored
    passed: ByInterval  # how much of a count goes into the next predicted mean
    carry: ByInterval  # how much of one predicted mean survives into the next


def gains(
    persistence: ByInterval,
    process: ByInterval,
    error: ByRow,
    observed: Annotated[Flags, "rows *batch"],
    start_variance: Floats,
) -> Gains:
    complete, walk = observed.all(), (persistence == 1).all()  # either saves passes over the arrays
    error = np.maximum(error, EXACT) if complete else np.where(observed, np.maximum(error, EXACT), np.inf)
    precision = _over(len(observed), 1 / error)
    batch = np.broadcast_shapes(persistence.shape[1:], process.shape[1:], error.shape[1:], start_variance.shape)
    predicted, filtered = np.empty((2, len(observed), *batch))
    squared, process = (_over(len(observed) - 1, values) for values in (persistence**2, process))
    predicted[0] = start_variance
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for i, (before, after) in enumerate(zip(predicted, filtered, strict=True)):
            np.reciprocal(before, out=after)
            after += precision[i]
            np.reciprocal(after, out=after)
            if i < len(process):
                np.add(after if walk else after * squared[i], process[i], out=predicted[i + 1])
        weight = filtered * precision
    if not complete:
        np.copyto(weight, 0.0, where=~observed)
    passed = weight[:-1] if walk else persistence * weight[:-1]
    return Gains(persistence, predicted, filtered, weight, predicted + error, passed, persistence - passed)


def predicted_means(gain: Gains, start: Floats, shift: ByInterval | None, counts: ByRow | None = None) -> ByRow:
    """E(X[i] | earlier counts). `counts` must hold a finite number in gaps; None stands for zeros."""
    push = None if shift is None else _over(len(gain.carry), shift)
    if counts is not None:
        push = gain.passed * counts[:-1]
        push = push if shift is None else push + shift
    batch = np.broadcast_shapes(gain.carry.shape[1:], start.shape, () if push is None else push.shape[1:])
    means = np.empty((len(gain.weight), *batch))
    means[0] = start
    for i, after in enumerate(means[1:]):
        np.multiply(gain.carry[i], means[i], out=after)
        if push is not None:
            after += push[i]
    return means


def smooth(gain: Gains, predicted: ByRow, counts: ByRow) -> tuple[ByRow, ByRow]:
    """The mean and variance of each X[i] given all counts (Rauch, Tung and Striebel's recursion)."""
    mean = predicted + gain.weight * (counts - predicted)
    variance = np.broadcast_to(gain.filtered, mean.shape).copy()
    with np.errstate(divide="ignore", invalid="ignore"):
        for i in range(len(mean) - 2, -1, -1):
            pull, ahead = _pull(gain, i)
            mean[i] += pull * (mean[i + 1] - predicted[i + 1])
            variance[i] += np.where(pull != 0, pull**2 * (variance[i + 1] - ahead), 0)
    return mean, np.maximum(variance, 0)


def draw_path(gain: Gains, predicted: ByRow, counts: ByRow, rng: np.random.Generator) -> ByRow:
    """One whole path of X given all counts for each member of the batch: each X[i] is drawn given X[i + 1]."""
    path = predicted + gain.weight * (counts - predicted)
    noise = rng.standard_normal(path.shape)
    path[-1] += np.sqrt(gain.filtered[-1]) * noise[-1]
    for i in range(len(path) - 2, -1, -1):
        pull, ahead = _pull(gain, i)
        variance = gain.filtered[i] - np.where(pull != 0, pull**2 * ahead, 0)
        path[i] += np.where(pull != 0, pull * (path[i + 1] - predicted[i + 1]), 0)
        path[i] += np.sqrt(np.maximum(variance, 0)) * noise[i]
    return path


def _pull(gain: Gains, i: int) -> tuple[Floats, Floats]:
    """How far X[i] follows a surprise in X[i + 1], not at all across a restart; and that surprise's variance."""
    ahead = gain.predicted[i + 1]
    linked = np.isfinite(ahead) & (ahead > 0)
    return np.where(linked, gain.persistence[i] * gain.filtered[i] / ahead, 0), ahead


def _over(rows: int, values: Floats) -> Floats:
    return np.broadcast_to(values, (rows, *values.shape[1:]))
