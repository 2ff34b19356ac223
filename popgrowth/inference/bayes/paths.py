"""A path of log abundance from independent standard normal scores, in O(n), and its gradient.

    X[i] = persistence[i] X[i - 1] + shift[i] + N(0, process[i]),   target[i] = X[i] + N(0, 1 / precision[i])

A backward pass gathers what the later targets say of each X[i]; a forward pass then turns score i into X[i]
given X[i - 1] and all targets. So the scores are standard normal whatever the variances, and a sampler meets no
funnel, with precise counts or poor ones. A persistence of 0 starts a path afresh.

`log_weight` is log p(X) + log |dX / dscores| - log p(scores). Add the counts' log density given X, and the sum is
exact for any counts; the targets only decide how easy it is to sample. For lognormal counts, which are their own
targets, the sum is the same at all scores: it is the likelihood with the states integrated out.
"""

import numba
import numpy as np

from popgrowth.common.arrays import Array

_compiled = numba.njit(cache=True, error_model="numpy")


@_compiled
def _passes(persistence: Array, shift: Array, process: Array, target: Array, precision: Array, scores: Array) -> Array:
    """By row: the precision and precision-weighted mean of X[i] from targets i on, the share of the process
    variance that they leave, the mean of X[i] given X[i - 1], the standardised process noise, and X[i]."""
    n = len(scores)
    table = np.empty((n, 6))
    known = pull = 0.0
    for i in range(n - 1, -1, -1):
        known += precision[i]
        pull += precision[i] * target[i]
        left = 1 / (1 + process[i] * known)
        table[i, 0], table[i, 1], table[i, 2] = known, pull, left
        known, pull = persistence[i] ** 2 * known * left, persistence[i] * left * (pull - known * shift[i])
    state = 0.0
    for i in range(n):
        known, pull, left, sd = table[i, 0], table[i, 1], table[i, 2], np.sqrt(process[i])
        mean = persistence[i] * state + shift[i]
        noise = sd * left * (pull - known * mean) + np.sqrt(left) * scores[i]
        state = mean + sd * noise
        table[i, 3], table[i, 4], table[i, 5] = mean, noise, state
    return table


@_compiled
def path(
    persistence: Array, shift: Array, process: Array, target: Array, precision: Array, scores: Array
) -> tuple[Array, Array]:
    """The states, and each one's part of the log weight."""
    table = _passes(persistence, shift, process, target, precision, scores)
    states, log_weight = np.empty(len(scores)), np.empty(len(scores))
    for i in range(len(scores)):
        states[i] = table[i, 5]
        log_weight[i] = 0.5 * (np.log(table[i, 2]) + scores[i] ** 2 - table[i, 4] ** 2)
    return states, log_weight


@_compiled
def path_gradient(
    persistence: Array,
    shift: Array,
    process: Array,
    target: Array,
    precision: Array,
    scores: Array,
    by_state: Array,
    by_weight: Array,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The chain rule through both passes in reverse. `by_x` is the derivative of the final result by x."""
    table, n = _passes(persistence, shift, process, target, precision, scores), len(scores)
    by_persistence, by_shift, by_process = np.empty(n), np.empty(n), np.empty(n)
    by_target, by_precision, by_score = np.empty(n), np.empty(n), np.empty(n)
    by_table = np.empty((n, 3))
    carried = 0.0
    for i in range(n - 1, -1, -1):
        known, pull, left, mean, noise = table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4]
        sd, surprise, by_x = np.sqrt(process[i]), pull - known * mean, by_state[i] + carried
        by_noise = by_x * sd - by_weight[i] * noise
        by_surprise = by_noise * sd * left
        by_table[i, 0], by_table[i, 1] = -by_surprise * mean, by_surprise
        by_table[i, 2] = by_noise * (sd * surprise + scores[i] / (2 * np.sqrt(left))) + by_weight[i] / (2 * left)
        by_process[i] = (by_x * noise + by_noise * left * surprise) / (2 * sd) if sd > 0 else 0.0
        by_score[i] = by_noise * np.sqrt(left) + by_weight[i] * scores[i]
        by_shift[i] = by_x - by_surprise * known
        by_persistence[i] = by_shift[i] * table[i - 1, 5] if i else 0.0
        carried = by_shift[i] * persistence[i]
    by_known = by_pull = 0.0
    for i in range(n):
        known, left, slope = table[i, 0], table[i, 2], persistence[i]
        excess = table[i, 1] - known * shift[i]
        by_persistence[i] += left * (2 * by_known * slope * known + by_pull * excess)
        by_shift[i] -= by_pull * slope * left * known
        by_left = by_table[i, 2] + slope * (by_known * slope * known + by_pull * excess)
        by_process[i] -= by_left * left**2 * known
        by_known = by_table[i, 0] + slope * left * (by_known * slope - by_pull * shift[i])
        by_known -= by_left * left**2 * process[i]
        by_pull = by_table[i, 1] + by_pull * slope * left
        by_precision[i], by_target[i] = by_known + by_pull * target[i], by_pull * precision[i]
    return by_persistence, by_shift, by_process, by_target, by_precision, by_score
