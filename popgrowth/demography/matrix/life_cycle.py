"""A matrix of expressions, split into survival and reproduction, and evaluated on batches of rates."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Values
from popgrowth.common.checks import number, one_of, unknown_name
from popgrowth.common.expressions import Expression
from popgrowth.common.notes import Note
from popgrowth.common.phrases import listed
from popgrowth.demography.breeding import lingering, past_breeding, without_stages
from popgrowth.demography.eigen import chunks, dominant
from popgrowth.demography.matrix.years import Years
from popgrowth.demography.rounding import rounding_slack
from popgrowth.errors import ModelError

MAX_STAGES = 150
Entry = str | float
Grid = Sequence[Sequence[Entry]] | Floats
Cells = Mapping[tuple[int, int], Expression]  # by (row, column); zeros are left out

_COMPLEX_STEP = 1e-30
_SURVIVAL_NAME = re.compile(r"(^|_)survival(_?\d+)?$|^survival_(?!(time|days|years)$)", re.IGNORECASE)
_SPLIT_HINT = "If offspring enter a stage other than the first, give survival and reproduction as two matrices"


@dataclass(frozen=True, eq=False)
class Response:
    growth: Floats
    slopes: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """Element (i, j) is what one individual of stage j adds to stage i a step later."""

    stages: tuple[str, ...]
    survival: Cells
    reproduction: Cells
    declared: frozenset[str] = frozenset()  # probabilities that the matrix alone does not reveal
    split_assumed: bool = False  # the top row was taken to be reproduction
    remarks: tuple[Note, ...] = ()  # notes for every model with this life cycle
    idle: tuple[str, ...] = ()  # rates of a life table that reach no element, such as survival to a barren last age
    rounded: Mapping[int, float] = field(default_factory=dict)  # by column, a survival that rounding took past 1
    years: Years | None = None  # the measured matrices of which this is the mean

    def cells(self) -> Iterator[tuple[tuple[int, int], Expression]]:
        yield from self.reproduction.items()
        yield from self.survival.items()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, expression in self.cells() for name in expression.names))

    @cached_property
    def probabilities(self) -> frozenset[str]:
        named = {name for name in (*self.names, *self.idle) if _SURVIVAL_NAME.search(name)}
        return self.declared | named | factors(self.survival.values())

    def declaring(self, probabilities: Iterable[str]) -> "LifeCycle":
        more = {one_of("vital rate", name, (*self.names, *self.idle)) for name in probabilities}
        return replace(self, declared=self.declared | more) if more else self

    def text(self, row: int, column: int) -> str:
        return " + ".join(
            part[row, column].text for part in (self.survival, self.reproduction) if (row, column) in part
        )

    def parts(self, rates: Mapping[str, Values]) -> tuple[Floats, Floats]:
        """The survival and reproduction matrices, with the rates' axes in front."""
        return self._fill(self.survival.items(), rates), self._fill(self.reproduction.items(), rates)

    def matrices(self, rates: Mapping[str, Values]) -> Annotated[Floats, "... stages stages"]:
        return self._fill(self.cells(), rates)

    def past_breeding(self, rates: Mapping[str, Values]) -> Annotated[Flags, "... stages"]:
        """Whether each stage neither breeds nor leads to breeding, with the rates' axes in front."""
        matrices = self.matrices(rates)
        return past_breeding(matrices, self._breeds(rates, matrices.shape[:-1]))

    def breeding_matrices(self, rates: Mapping[str, Values]) -> Annotated[Floats, "... stages stages"]:
        """(batch, stages, stages), with zeros for the stages past breeding. Every growth rate comes from these."""
        matrices = self.matrices(rates)
        breeds = self._breeds(rates, matrices.shape[:-1]).reshape(-1, len(self.stages))
        matrices = matrices.reshape(-1, *matrices.shape[-2:])
        in_all = breeds.min(axis=0)
        if in_all.any() and not past_breeding(matrices.min(axis=0), in_all).any():
            return matrices
        return without_stages(matrices, past_breeding(matrices, breeds))

    def lingering(self, rates: Mapping[str, Values]) -> Annotated[Flags, "... stages"]:
        """Whether each stage is a lasting one past breeding, in every set of these rates."""
        matrices, count = self.matrices(rates), len(self.stages)
        breeds = self._breeds(rates, matrices.shape[:-1]).reshape(-1, count)
        return lingering(matrices.reshape(-1, count, count).max(axis=0), breeds.max(axis=0))

    def without(self, left_out: Annotated[Flags, "stages"]) -> "LifeCycle":
        """The same stages, with nothing passing into or out of those marked."""
        survival, reproduction = (
            {at: cell for at, cell in part.items() if not left_out[list(at)].any()}
            for part in (self.survival, self.reproduction)
        )
        return replace(self, survival=survival, reproduction=reproduction)

    def rate_sensitivities(
        self, rates: Mapping[str, Values], elements: Floats, names: Iterable[str]
    ) -> dict[str, Floats]:
        """The chain rule. A complex step differentiates each element with no error of rounding."""
        totals: dict[str, Floats] = {name: np.zeros(elements.shape[:-2]) for name in names}
        stepped = {name: rates[name] + _COMPLEX_STEP * 1j for name in totals}
        for (row, column), expression in self.cells():
            for name in totals.keys() & expression.names:
                slope = np.imag(expression.evaluate({**rates, name: stepped[name]})) / _COMPLEX_STEP
                totals[name] = totals[name] + slope * elements[..., row, column]
        return totals

    def response(self, rates: Mapping[str, Values], names: Sequence[str]) -> Response:
        """The growth rate and its sensitivity to `names`, for rates that are numbers or arrays (batch,)."""
        count = max(np.size(value) for value in rates.values())
        growth, slopes = np.empty(count), np.empty((len(names), count))
        for chunk in chunks(count, len(self.stages)):
            some = {name: np.asarray(value)[chunk] if np.ndim(value) else value for name, value in rates.items()}
            growth[chunk], elements = dominant(self.breeding_matrices(some))
            for row, slope in enumerate(self.rate_sensitivities(some, elements, names).values()):
                slopes[row, chunk] = slope
        return Response(growth, dict(zip(names, slopes, strict=True)))

    def check_rate(self, name: str, value: object) -> float:
        one_of("vital rate", name, (*self.names, *self.idle))
        value = number(f"The vital rate {name}", value, at_least=0, at_most=1e12)
        if value > 1 and name in self.probabilities:
            raise ModelError(
                f"The vital rate {name} is {value:g}, but a survival or other probability cannot be above 1. "
                f"Give a proportion, not a percentage.{self._hint()}"
            )
        return value

    def checked_rates(self, rates: Mapping[str, object]) -> dict[str, float]:
        for name in self.names:
            if name not in rates:
                raise ModelError(f"A name in the matrix has no value. {unknown_name('rate', name, rates)}")
        for name in rates:
            if name not in self.names and name not in self.idle:
                raise ModelError(f"A rate is not in the matrix. {unknown_name('vital rate', name, self.names)}")
        return {name: self.check_rate(name, value) for name, value in rates.items()}

    def accepting(self, rates: Mapping[str, float]) -> "LifeCycle":
        """This life cycle, allowing for any survival that only the rounding of these rates takes past 1."""
        rounded = dict(self.rounded)
        for column, fates in enumerate(self.parts(rates)[0].T):
            if self.most_survival(column) < fates.sum() <= 1 + rounding_slack(fates) and fates.max() <= 1:
                rounded[column] = float(fates.sum())
        cycle = self if rounded == self.rounded else replace(self, rounded=rounded)
        if fault := cycle.fault(rates):
            raise ModelError(fault)
        return cycle

    def survival_totals(self, rates: Mapping[str, Values]) -> dict[int, Values]:
        """By column, the sum of a stage's fates."""
        totals: dict[int, Values] = {}
        for (_, column), expression in self.survival.items():
            totals[column] = totals.get(column, 0) + expression.evaluate(rates)
        return totals

    def impossible(self, rates: Mapping[str, Values]) -> Flags:
        """Whether each set in a batch of rates has a `fault`."""
        wrong = np.zeros(np.broadcast_shapes(*{np.shape(value) for value in rates.values()}), dtype=bool)
        for _, expression in self.cells():
            values = expression.evaluate(rates)
            wrong |= np.logical_not((values >= -1e-12) & (values < 1e100))
        for column, total in self.survival_totals(rates).items():
            wrong |= total > self.most_survival(column)
        return wrong

    def fault(self, rates: Mapping[str, Values]) -> str | None:
        """Why these rates, or any set in a batch of them, make no biological sense."""
        leaving: dict[int, Values] = {}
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
            if np.max(total) > self.most_survival(column):
                terms = listed(expression.text for (_, j), expression in self.survival.items() if j == column)
                return (
                    f"The survival of stage {self.stages[column]!r} ({terms}) adds up to {np.max(total):g}, "
                    "which is above 1. Lower it, or write its fates as shares of one survival "
                    f"rate.{self._hint()}"
                )
        return None

    def check_draws(self, rates: Mapping[str, Values]) -> None:
        if fault := self.fault(rates):
            raise ModelError(f"The rates vary too widely. {fault}")

    def most_survival(self, column: int) -> float:
        return self.rounded.get(column, 1) + 1e-9

    def _breeds(self, rates: Mapping[str, Values], shape: tuple[int, ...]) -> Annotated[Flags, "... stages"]:
        """Where rates of 0 stop all births, the stages that would breed stand in, so that growth does not jump."""
        breeds, could = np.zeros(shape, dtype=bool), np.zeros(len(self.stages), dtype=bool)
        for (_, column), expression in self.reproduction.items():
            breeds[..., column] |= expression.evaluate(rates) > 0
            could[column] = True
        return np.where(breeds.any(axis=-1, keepdims=True), breeds, could)

    def _hint(self) -> str:
        return f" {_SPLIT_HINT}." if self.split_assumed else ""

    def _fill(
        self, cells: Iterable[tuple[tuple[int, int], Expression]], rates: Mapping[str, Values]
    ) -> Annotated[Floats, "... stages stages"]:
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
