"""`tape.path` as a PyTensor operation with a gradient, which any sampler can use in an extended model."""

from typing import Any

import numpy as np

from popgrowth.inference.bayes.backend import tape
from popgrowth.inference.bayes.backend.libraries import numba_funcify, pytensor, tensor


class _Kernel(pytensor.graph.Op):
    __props__ = ()
    outputs: int
    kernel: Any

    def make_node(self, *inputs: Any) -> Any:
        vectors = [tensor.as_tensor(value).astype("float64") for value in inputs]
        return pytensor.graph.Apply(self, vectors, [tensor.dvector() for _ in range(self.outputs)])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, self.kernel(*map(np.ascontiguousarray, inputs)), strict=True):
            output[0] = value

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][5]] * self.outputs


class PathGradient(_Kernel):
    outputs, kernel = 6, staticmethod(tape.path_gradient)


class Path(_Kernel):
    outputs, kernel = 2, staticmethod(tape.path)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> Any:
        unused = pytensor.gradient.DisconnectedType
        gradients = [tensor.zeros_like(inputs[5]) if isinstance(by.type, unused) else by for by in gradients]
        return PathGradient()(*inputs, *gradients)

    if not hasattr(pytensor.graph.Op, "pullback"):  # its name before PyTensor 3
        L_op: Any = pullback


numba_funcify.register(_Kernel)(lambda op, **_: op.kernel)
