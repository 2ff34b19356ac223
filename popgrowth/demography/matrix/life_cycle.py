"""A matrix of expressions, split into survival and reproduction, and evaluated on batches of rates."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.checks import number, one_of, unknown_name
from popgrowth.common.expressions import Expression
from popgrowth.common.phrases import listed
from popgrowth.demography.matrix.eigen import chunks, dominant
from popgrowth.errors import ModelError

MAX_STAGES = 150
Entry = str | float
Grid = Sequence[Sequence[Entry]] | Array
Cells = Mapping[tuple[int, int], Expression]  # by (row, column); zeros are left out

_COMPLEX_STEP = 1e-30
_SURVIVAL_NAME = re.compile(r"(^|_)survival(_?\d+)?$|^survival_(?!(time|days|years)$)", re.IGNORECASE)
_SPLIT_HINT = "If offspring enter a stage other than the first, give survival and reproduction as two matrices"


@dataclass(frozen=True, eq=False)
class Response:
    growth: Array
    slopes: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """Element (i, j) is what one individual of stage j adds to stage i a step later."""

    stages: tuple[str, ...]
    survival: Cells
    reproduction: Cells
    declared: frozenset[str] = frozenset()  # probabilities that the matrix alone does not reveal
    split_assumed: bool = False  # the top row was taken to be reproduction
    remarks: tuple[str, ...] = ()  # notes for every model with this life cycle

    def cells(self) -> Iterator[tuple[tuple[int, int], Expression]]:
        yield from self.reproduction.items()
        yield from self.survival.items()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, expression in self.cells() for name in expression.names))

    @cached_property
    def probabilities(self) -> frozenset[str]:
        named = {name for name in self.names if _SURVIVAL_NAME.search(name)}
        return self.declared | named | factors(self.survival.values())

    def declaring(self, probabilities: Iterable[str]) -> "LifeCycle":
        more = {one_of("vital rate", name, self.names) for name in probabilities}
        return replace(self, declared=self.declared | more) if more else self

    def text(self, row: int, column: int) -> str:
        return " + ".join(
            part[row, column].text for part in (self.survival, self.reproduction) if (row, column) in part
        )

    def parts(self, rates: Mapping[str, Any]) -> tuple[Array, Array]:
        """The survival and reproduction matrices, with the rates' axes in front."""
        return self._fill(self.survival.items(), rates), self._fill(self.reproduction.items(), rates)

    def matrices(self, rates: Mapping[str, Any]) -> Array:
        return self._fill(self.cells(), rates)

    def rate_sensitivities(self, rates: Mapping[str, Any], elements: Array, names: Iterable[str]) -> dict[str, Array]:
        """The chain rule. A complex step differentiates each element with no error of rounding."""
        totals = {name: np.zeros(elements.shape[:-2]) for name in names}
        stepped = {name: rates[name] + _COMPLEX_STEP * 1j for name in totals}
        for (row, column), expression in self.cells():
            for name in totals.keys() & expression.names:
                slope = np.imag(expression.evaluate({**rates, name: stepped[name]})) / _COMPLEX_STEP
                totals[name] = totals[name] + slope * elements[..., row, column]
        return totals

    def response(self, rates: Mapping[str, Any], names: Sequence[str]) -> Response:
        """The growth rate and its sensitivity to `names`, for rates that are numbers or arrays (batch,)."""
        count = max(np.size(value) for value in rates.values())
        growth, slopes = np.empty(count), np.empty((len(names), count))
        for chunk in chunks(count, len(self.stages)):
            some = {name: value[chunk] if np.ndim(value) else value for name, value in rates.items()}
            matrices = self.matrices(some)
            growth[chunk], elements = dominant(matrices.reshape(-1, *matrices.shape[-2:]))
            for row, slope in enumerate(self.rate_sensitivities(some, elements, names).values()):
                slopes[row, chunk] = slope
        return Response(growth, dict(zip(names, slopes, strict=True)))

    def check_rate(self, name: str, value: Any) -> float:
        one_of("vital rate", name, self.names)
        value = number(f"The vital rate {name}", value, at_least=0, at_most=1e12)
        if value > 1 and name in self.probabilities:
            raise ModelError(
                f"The vital rate {name} is {value:g}, but a survival or other probability cannot be above 1. "
                f"Give a proportion, not a percentage.{self._hint()}"
            )
        return value

    def checked_rates(self, rates: Mapping[str, Any]) -> dict[str, float]:
        for name in self.names:
            if name not in rates:
                raise ModelError(f"A name in the matrix has no value. {unknown_name('rate', name, rates)}")
        for name in rates:
            if name not in self.names:
                raise ModelError(f"A rate is not in the matrix. {unknown_name('vital rate', name, self.names)}")
        checked = {name: self.check_rate(name, value) for name, value in rates.items()}
        if fault := self.fault(checked):
            raise ModelError(fault)
        return checked

    def fault(self, rates: Mapping[str, Any]) -> str | None:
        """Why these rates, or any set in a batch of them, make no biological sense."""
        leaving: dict[int, Any] = {}
        for part in (self.survival, self.reproduction):
            for (row, column), expression in part.items():
                values = expression.evaluate(rates)
                if not (np.min(values) >= -1e-12 and np.max(values) < 1e100):
                    shown = np.min(values) if np.min(values) < 0 else np.max(values)
                    return (
                        f"Row {row + 1}, column {column + 1} of the matrix ({expression.text}) comes to "
                        f"{shown:g}, but must be finite and not negative. Check the expression and its "
                        "rates."
                    )
                if part is self.survival:
                    leaving[column] = leaving.get(column, 0) + values
        for column, total in leaving.items():
            if np.max(total) > 1 + 1e-9:
                terms = listed(expression.text for (_, j), expression in self.survival.items() if j == column)
                return (
                    f"The survival of stage {self.stages[column]!r} ({terms}) adds up to {np.max(total):g}, "
                    "which is above 1. Lower it, or write its fates as shares of one survival "
                    f"rate.{self._hint()}"
                )
        return None

    def check_draws(self, rates: Mapping[str, Any]) -> None:
        if fault := self.fault(rates):
            raise ModelError(f"The rates vary too widely. {fault}")

    def _hint(self) -> str:
        return f" {_SPLIT_HINT}." if self.split_assumed else ""

    def _fill(self, cells: Iterable[tuple[tuple[int, int], Expression]], rates: Mapping[str, Any]) -> Array:
        batch = np.broadcast_shapes(*{np.shape(value) for value in rates.values()})
        matrices = np.zeros((*batch, len(self.stages), len(self.stages)))
        for (row, column), expression in cells:
            matrices[..., row, column] += np.maximum(expression.evaluate(rates), 0)
        return matrices


def factors(expressions: Iterable[Expression]) -> frozenset[str]:
    """The names that multiply into these survival terms, which must therefore be probabilities.

    In `s^k * (1 - g) * (1 - 1 / d)` they are s and g.
    """

    def walk(node: ast.expr) -> set[str]:
        match node:
            case ast.Name(id=name):
                return {name}
            case ast.BinOp(left, ast.Mult() | ast.Add(), right):
                return walk(left) | walk(right)
            case ast.BinOp(ast.Constant(value=1), ast.Sub(), right):
                return walk(right)
            case ast.BinOp(left, ast.Pow(), _):
                return walk(left)
        return set()

    return frozenset().union(*(walk(expression.tree) for expression in expressions))
