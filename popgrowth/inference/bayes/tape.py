"""A log density and its gradient from a list of scalar operations.

Compiling each model takes PyTensor many times as long as sampling it. This one loop is compiled once, kept in
Numba's cache, and runs every model. Operation i reads up to three earlier slots and writes slot i.
"""

import math
from enum import IntEnum

import numba

from popgrowth.common.arrays import Array
from popgrowth.inference.bayes.paths import path, path_gradient

# All but the first three are named as PyTensor's scalar operations. Path reads the six vectors in the slots just
# before it, whose length is its first operand, and writes two. Given is a slot that no operation of its own writes.
Code = IntEnum(
    "Code",
    "Given Copy Path Add Sub Mul TrueDiv Neg Sqr Pow Sqrt Exp Expm1 Log Log1p Sigmoid Softplus GammaLn Switch "
    "LT LE GT GE EQ AND OR",
)
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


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
def _path_inputs(slots: Array, i: int, n: int) -> tuple[Array, Array, Array, Array, Array, Array]:
    rest = slots[i - 6 * n :]
    return rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n], rest[3 * n : 4 * n], rest[4 * n : 5 * n], rest[5 * n : 6 * n]


@_compiled
def _forward(operations: Array, slots: Array, start: int) -> int:
    """Up to the next Path, or the end. Slicing inside this loop would slow every operation."""
    for i in range(start, len(slots)):
        code = operations[i, 0]
        if code == Code.Path:
            return i
        if code != Code.Given:
            slots[i] = _apply(code, slots[operations[i, 1]], slots[operations[i, 2]], slots[operations[i, 3]])
    return len(slots)


@_compiled
def _backward(operations: Array, slots: Array, by_slot: Array, end: int) -> int:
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
def run(operations: Array, slots: Array, by_slot: Array, position: Array) -> tuple[float, Array]:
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
