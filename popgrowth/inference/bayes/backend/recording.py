"""From a PyMC model's log density to the operations that `tape.run` takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.inference.bayes.backend import tape
from popgrowth.inference.bayes.backend.libraries import in_order
from popgrowth.inference.bayes.backend.tape import Code

Density = Callable[[Array], tuple[float, Array]]
_MOVES_FIRST_INPUT = ("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc")
_PASSES_FIRST_INPUT = ("CheckParameterValue", "SpecifyShape", "Assert")  # priors' numbers were checked when read


@dataclass(frozen=True)
class _Slots:
    """A tensor that depends on the position: the slot of each element. Others are plain arrays."""

    index: Array


class Recording:
    """Raises NotImplementedError for an operation that the tape lacks."""

    def __init__(self, log_density: Any, inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]]) -> None:
        self._blocks: list[tuple[Array, Array]] = []
        self._done: dict[tuple[Any, ...], Array] = {}
        self.size = 0
        known: dict[Any, Any] = {
            variable: _Slots(self._append(Code.Given, np.zeros(shape)))
            for variable, shape in zip(inputs, shapes, strict=True)
        }
        for node in in_order(inputs, [log_density]):
            arguments = [
                known[variable] if variable.owner or variable in inputs else variable.data for variable in node.inputs
            ]
            known.update(zip(node.outputs, self._record(node, arguments), strict=True))
        self._append(Code.Copy, np.zeros(()), known[log_density].index)

    def density(self) -> Density:
        """Each has its own working space, so chains can run side by side."""
        operations, slots = map(np.concatenate, zip(*self._blocks, strict=True))
        return partial(tape.run, operations, slots, np.empty_like(slots))

    def _record(self, node: Any, arguments: list[Any]) -> list[Any]:
        kind, first = type(node.op).__name__, arguments[0]
        if kind in _PASSES_FIRST_INPUT:
            return [first]
        if not any(isinstance(argument, _Slots) for argument in arguments):
            return _perform(node, arguments)
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [first.index])
        if kind in _MOVES_FIRST_INPUT:
            result = _perform(node, [first.index, *arguments[1:]])[0]
        elif kind == "MakeVector":
            result = np.array([self._slots(argument) for argument in arguments])
        elif kind == "Join":
            axis, parts = (node.op.axis, arguments) if hasattr(node.op, "axis") else (int(first), arguments[1:])
            result = np.concatenate([self._slots(part) for part in parts], axis)
        elif kind == "Sum":
            result = self._sum(first.index, range(first.index.ndim) if node.op.axis is None else node.op.axis)
        elif kind == "Elemwise":
            return [self._elementwise(type(node.op.scalar_op).__name__, arguments)]
        elif kind == "Path":
            inputs = np.array([self._slots(argument) for argument in arguments])
            self._append(Code.Copy, np.zeros(inputs.shape), inputs)
            codes = np.where(np.arange(inputs[:2].size), Code.Given, Code.Path)
            return list(map(_Slots, self._append(codes, np.zeros(inputs[:2].shape), inputs.shape[1])))
        else:
            raise NotImplementedError(kind)
        return [_Slots(np.asarray(result, dtype=np.int64))]

    def _elementwise(self, name: str, arguments: list[Any]) -> Any:
        if name in ("Cast", "Identity"):
            return arguments[0]
        if name == "Second":  # the second, in the shape of both
            shaped = np.broadcast_arrays(*(a.index if isinstance(a, _Slots) else a for a in arguments))[1]
            return _Slots(shaped) if isinstance(arguments[1], _Slots) else shaped
        if name == "Switch" and not isinstance(arguments[0], _Slots):
            return _Slots(np.where(arguments[0], *map(self._slots, arguments[1:])))
        if name == "Pow" and not isinstance(arguments[1], _Slots) and np.all(arguments[1] == 2):
            name, arguments = "Sqr", arguments[:1]
        if name not in Code.__members__:
            raise NotImplementedError(name)
        operands, emit = map(self._slots, arguments), partial(self._emit, Code[name])
        return _Slots(reduce(emit, operands) if name in ("Add", "Mul") else emit(*operands))

    def _sum(self, index: Array, axes: Sequence[int]) -> Array:
        for axis in sorted(axes, reverse=True):
            index = np.moveaxis(index, axis, 0)
            while half := len(index) // 2:
                index = np.concatenate([self._emit(Code.Add, index[:half], index[half : 2 * half]), index[2 * half :]])
            index = index[0]
        return index

    def _slots(self, argument: Any) -> Array:
        if isinstance(argument, _Slots):
            return argument.index
        values, places = np.unique(np.asarray(argument, dtype=float), return_inverse=True)
        key = (Code.Given, values.tobytes())
        if key not in self._done:
            self._done[key] = self._append(Code.Given, values)
        return self._done[key][places].reshape(np.shape(argument))

    def _emit(self, code: int, *operands: Array) -> Array:
        """Elements with the same operands share a slot, as does an operation that has been done before."""
        columns = np.stack(np.broadcast_arrays(*operands), axis=-1)
        distinct, places = np.unique(columns.reshape(-1, len(operands)), axis=0, return_inverse=True)
        key = (code, distinct.tobytes())
        if key not in self._done:
            self._done[key] = self._append(code, np.zeros(len(distinct)), *distinct.T)
        return self._done[key][places].reshape(columns.shape[:-1])

    def _append(self, code: Any, values: Array, *operands: Any) -> Array:
        operations = np.zeros((values.size, 4), dtype=np.uint32)
        for column, entries in enumerate((code, *operands)):
            operations[:, column] = np.ravel(entries)
        self._blocks.append((operations, values.ravel()))
        self.size += values.size
        return np.arange(self.size - values.size, self.size).reshape(values.shape)


def _perform(node: Any, arguments: list[Any]) -> list[Any]:
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, arguments, outputs)
    return [output[0] for output in outputs]
