"""A log density and its gradient from a list of scalar operations.

Compiling each model takes PyTensor many times as long as sampling it. This one loop is compiled once, kept in
Numba's cache, and runs every model. Operation i reads up to three earlier slots and writes slot i.

Numba notices a change only in a kernel's own file, so every kernel that the loop calls must stay in this one.
"""

import math
from enum import IntEnum

import numba
import numpy as np

from popgrowth.common.arrays import Floats, Integers

# All but the first three are named as PyTensor's scalar operations. Path reads the six vectors in the slots just
# before it, whose length is its first operand, and writes two. Given is a slot that no operation of its own writes.
Code = IntEnum(
    "Code",
    "Given Copy Path Add Sub Mul TrueDiv Neg Sqr Pow Sqrt Exp Expm1 Log Log1p Sigmoid Softplus GammaLn Switch "
    "LT LE GT GE EQ AND OR",
)
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _passes(
    persistence: Floats, shift: Floats, process: Floats, target: Floats, precision: Floats, scores: Floats
) -> Floats:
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
    persistence: Floats, shift: Floats, process: Floats, target: Floats, precision: Floats, scores: Floats
) -> tuple[Floats, Floats]:
    """A path of log abundance from independent standard normal scores, in O(n), and each state's log weight.

        X[i] = persistence[i] X[i - 1] + shift[i] + N(0, process[i]),   target[i] = X[i] + N(0, 1 / precision[i])

    A backward pass gathers what the later targets say of each X[i]; a forward pass then turns score i into X[i]
    given X[i - 1] and all targets. So the scores are standard normal whatever the variances, and a sampler meets no
    funnel, with precise counts or poor ones. A persistence of 0 starts a path afresh.

    `log_weight` is log p(X) + log |dX / dscores| - log p(scores). Add the counts' log density given X, and the sum is
    exact for any counts; the targets only decide how easy it is to sample. For lognormal counts, which are their own
    targets, the sum is the same at all scores: it is the likelihood with the states integrated out.
    """
    table = _passes(persistence, shift, process, target, precision, scores)
    states, log_weight = np.empty(len(scores)), np.empty(len(scores))
    for i in range(len(scores)):
        states[i] = table[i, 5]
        log_weight[i] = 0.5 * (np.log(table[i, 2]) + scores[i] ** 2 - table[i, 4] ** 2)
    return states, log_weight


@_compiled
def path_gradient(
    persistence: Floats,
    shift: Floats,
    process: Floats,
    target: Floats,
    precision: Floats,
    scores: Floats,
    by_state: Floats,
    by_weight: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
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


@_compiled
def _digamma(x: float) -> float:
    total = 0.0
    while 0 < x < 10:
        total, x = total - 1 / x, x + 1
    s = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))


@_compiled
def _apply(code: int, a: float, b: float, c: float) -> float:
    if code == Code.Add:
        return a + b
    if code == Code.Mul:
        return a * b
    if code == Code.Sub:
        return a - b
    if code == Code.Copy:
        return a
    if code == Code.TrueDiv:
        return a / b
    if code == Code.Sqr:
        return a * a
    if code == Code.Neg:
        return -a
    if code == Code.Exp:
        return math.exp(a)
    if code == Code.Log:
        return math.log(a)
    if code == Code.Expm1:
        return math.expm1(a)
    if code == Code.Log1p:
        return math.log1p(a)
    if code == Code.Sqrt:
        return math.sqrt(a)
    if code == Code.GammaLn:
        return math.lgamma(a)
    if code == Code.Pow:
        return a**b
    if code == Code.Sigmoid:
        return 1 / (1 + math.exp(-a))
    if code == Code.Softplus:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a)))
    if code == Code.Switch:
        return b if a else c
    if code == Code.AND:
        return 1.0 * (a != 0 and b != 0)
    if code == Code.OR:
        return 1.0 * (a != 0 or b != 0)
    if a == b:
        return 1.0 * (code in (Code.LE, Code.GE, Code.EQ))
    return 1.0 * (code in (Code.LT, Code.LE) if a < b else code in (Code.GT, Code.GE))


@_compiled
def _slopes(code: int, a: float, b: float, result: float) -> tuple[float, float]:
    """The derivatives of an operation by its first two operands."""
    if code == Code.Add:
        return 1.0, 1.0
    if code == Code.Mul:
        return b, a
    if code == Code.Sub:
        return 1.0, -1.0
    if code == Code.Copy:
        return 1.0, 0.0
    if code == Code.TrueDiv:
        return 1 / b, -result / b
    if code == Code.Sqr:
        return 2 * a, 0.0
    if code == Code.Neg:
        return -1.0, 0.0
    if code == Code.Exp:
        return result, 0.0
    if code == Code.Log:
        return 1 / a, 0.0
    if code == Code.Expm1:
        return result + 1, 0.0
    if code == Code.Log1p:
        return 1 / (1 + a), 0.0
    if code == Code.Sqrt:
        return 0.5 / result, 0.0
    if code == Code.GammaLn:
        return _digamma(a), 0.0
    if code == Code.Pow:
        return b * a ** (b - 1), result * math.log(a) if a > 0 else 0.0
    if code == Code.Sigmoid:
        return result * (1 - result), 0.0
    if code == Code.Softplus:
        return -math.expm1(-result), 0.0
    return 0.0, 0.0


@_compiled
def _path_inputs(slots: Floats, i: int, n: int) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    rest = slots[i - 6 * n :]
    return rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n], rest[3 * n : 4 * n], rest[4 * n : 5 * n], rest[5 * n : 6 * n]


@_compiled
def _forward(operations: Integers, slots: Floats, start: int) -> int:
    """Up to the next Path, or the end. Slicing inside this loop would slow every operation."""
    for i in range(start, len(slots)):
        code = operations[i, 0]
        if code == Code.Path:
            return i
        if code != Code.Given:
            slots[i] = _apply(code, slots[operations[i, 1]], slots[operations[i, 2]], slots[operations[i, 3]])
    return len(slots)


@_compiled
def _backward(operations: Integers, slots: Floats, by_slot: Floats, end: int) -> int:
    """Down to the last Path before `end`, or to -1."""
    for i in range(end - 1, -1, -1):
        code, first, second, by = operations[i, 0], operations[i, 1], operations[i, 2], by_slot[i]
        if code == Code.Path:
            return i
        if code == Code.Switch:
            by_slot[second if slots[first] else operations[i, 3]] += by
        elif code != Code.Given and by != 0:  # a branch not taken may hold NaN
            by_first, by_second = _slopes(code, slots[first], slots[second], slots[i])
            by_slot[first] += by * by_first
            if by_second != 0:
                by_slot[second] += by * by_second
    return -1


@_compiled
def run(operations: Integers, slots: Floats, by_slot: Floats, position: Floats) -> tuple[float, Floats]:
    """The last slot and its gradient by the first ones, which take the position. Rows are (code, three operands)."""
    for j in range(len(position)):
        slots[j] = position[j]
    i = _forward(operations, slots, 0)
    while i < len(slots):
        n = operations[i, 1]
        states, log_weight = path(*_path_inputs(slots, i, n))
        for j in range(n):
            slots[i + j], slots[i + n + j] = states[j], log_weight[j]
        i = _forward(operations, slots, i + 1)
    by_slot[:] = 0.0
    by_slot[-1] = 1.0
    i = _backward(operations, slots, by_slot, i)
    while i >= 0:
        n = operations[i, 1]
        arrays = (*_path_inputs(slots, i, n), by_slot[i : i + n], by_slot[i + n : i + 2 * n])
        for k, by_input in enumerate(path_gradient(*arrays)):
            for j in range(n):
                by_slot[i - (6 - k) * n + j] = by_input[j]
        i = _backward(operations, slots, by_slot, i)
    return slots[-1], by_slot[: len(position)].copy()
