"""The covariate terms of a model formula, such as `log(precip) + lag(drought, 1)`."""

import ast
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.checks import unknown_name
from popgrowth.common.expressions import FUNCTIONS, Expression
from popgrowth.common.phrases import moment
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError

ABUNDANCE, TIME = "N", "time"
MAX_TERMS = 40
_TIME_NAMES = ("time", "t", "year", "yr")
_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    **FUNCTIONS,
    "log10": np.log10,
    "log2": np.log2,
    "log1p": np.log1p,
    "abs": np.abs,
    "I": np.positive,
}
_KNOWN_FUNCTIONS = (*_ARITHMETIC, "lag", "center", "scale", "C")


class Input(NamedTuple):
    """A column, `lag` time units ago. With a `level`, 1 where the column has that value and 0 elsewhere."""

    column: str
    lag: float = 0.0
    level: str | None = None
    builtin: bool = False  # abundance or time, rather than a covariate

    @property
    def is_abundance(self) -> bool:
        return self.builtin and self.column == ABUNDANCE


@dataclass(frozen=True)
class Term:
    name: str
    expression: Expression
    inputs: Mapping[str, Input]  # by their names in the expression

    def evaluate(self, value_of: Callable[[Input], Values]) -> Floats:
        return self.expression.evaluate({name: value_of(source) for name, source in self.inputs.items()})


def input_values(source: Input, covariates: pd.DataFrame) -> Floats:
    """A covariate input on the table's own rows, before any lag; NaN where the cell is empty."""
    column = covariates[source.column]
    if source.level is None:
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(column.isna(), np.nan, column.map(input_label) == source.level)


def build_terms(nodes: list[ast.expr], counts: Counts | None, columns: tuple[str, ...] = ()) -> tuple[Term, ...]:
    """The terms that the summands of a formula stand for. Without counts, `columns` names the covariates."""
    table = pd.DataFrame(columns=list(columns), dtype=float) if counts is None else counts.covariates
    builder = _Builder(table, counts)
    terms: dict[str, Term] = {}
    for factors in (product for node in nodes for product in _products(node)):
        for choice in itertools.islice(itertools.product(*map(builder.factor, factors)), MAX_TERMS + 1):
            name = ":".join(name for name, _ in choice)
            tree = reduce(lambda left, right: ast.BinOp(left, ast.Mult(), right), [tree for _, tree in choice])
            terms[name] = builder.term(name, tree)
        _check_size(len(terms))
    return tuple(terms.values())


def _check_size(terms: int) -> None:
    if terms > MAX_TERMS:
        raise ModelError(f"A formula may expand to {MAX_TERMS} terms at most. Use fewer covariates or levels.")


def _products(node: ast.expr) -> list[list[ast.expr]]:
    """`a * b` stands for a, b and their interaction `a:b`, which arrives here as `a @ b`."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _products(left) + _products(right)
        case ast.BinOp(left, ast.Mult() | ast.MatMult() as operator, right):
            lefts, rights = _products(left), _products(right)
            _check_size(len(lefts) * len(rights))
            both = [first + second for first in lefts for second in rights]
            return lefts + rights + both if isinstance(operator, ast.Mult) else both
        case ast.BinOp(op=ast.Sub() | ast.Div()):
            raise ModelError(
                f"Terms are joined by +, so {ast.unparse(node)!r} is not clear. Put arithmetic inside I(...)."
            )
    return [[node]]


def input_label(value: object) -> str:
    return moment(value) if isinstance(value, float) else str(value)


class _Builder:
    """Rewrites a factor as plain arithmetic over inputs."""

    def __init__(self, covariates: pd.DataFrame, counts: Counts | None) -> None:
        self.covariates, self.counts = covariates, counts
        self.inputs: dict[str, Input] = {}

    def term(self, name: str, tree: ast.expr) -> Term:
        expression = Expression(name, tree, _ARITHMETIC)
        if not expression.names:
            raise ModelError(f"The term {name!r} holds no column. Remove it; every model has its own intercept.")
        return Term(name, expression, {key: self.inputs[key] for key in expression.names})

    def factor(self, node: ast.expr) -> list[tuple[str, ast.expr]]:
        """One name and tree, or one for each level of a category but its first."""
        name, inner, lag = ast.unparse(node), node, 0.0
        if isinstance(inner, ast.Call) and _called(inner) == "lag":
            inner, lag = _lag_arguments(inner)
        match inner:
            case ast.Call(ast.Name("C"), [ast.Name(written)], []):
                column = self._column(written)
            case ast.Name(written) if self._is_category(self._column(written)):
                column = self._column(written)
            case _:
                return [(name, self._rewrite(node, 0.0))]
        return [(f"{name}[T.{level}]", self._stand_in(Input(column, lag, level))) for level in self._levels(column)[1:]]

    def _rewrite(self, node: ast.expr, lag: float) -> ast.expr:
        match node:
            case ast.Name(column):
                return self._stand_in(self._numeric_input(self._column(column), lag))
            case ast.BinOp(left, operator, right):
                return ast.BinOp(self._rewrite(left, lag), operator, self._rewrite(right, lag))
            case ast.UnaryOp(operator, operand):
                return ast.UnaryOp(operator, self._rewrite(operand, lag))
            case ast.Call(ast.Name("lag")):
                inner, shift = _lag_arguments(node)
                return self._rewrite(inner, lag + shift)
            case ast.Call(ast.Name("center" | "scale" as function), [argument], []):
                return self._standardised(self._rewrite(argument, lag), ast.unparse(node), function == "scale")
            case ast.Call(ast.Name(function)) if function not in _KNOWN_FUNCTIONS:
                raise ModelError(unknown_name("function", function, _KNOWN_FUNCTIONS))
            case ast.Call(function, [argument], []):
                return ast.Call(function, [self._rewrite(argument, lag)], [])
        return node  # a number, or something that Expression refuses

    def _standardised(self, tree: ast.expr, name: str, divide: bool) -> ast.expr:
        counts = self.counts
        if counts is None:
            raise ModelError(f"{name} needs data to take a mean from. Write it out, as in I((x - 10) / 2).")
        builtin = {ABUNDANCE: counts.per_effort, TIME: counts.time}
        values = self.term(name, tree).evaluate(
            lambda source: builtin[source.column] if source.builtin else input_values(source, self.covariates)
        )
        values = values[np.isfinite(values)]
        if len(set(values)) < 2:
            raise DataError(f"The term {name} does not vary, so its effect cannot be estimated. Remove it.")
        centred = ast.BinOp(tree, ast.Sub(), ast.Constant(float(values.mean())))
        return ast.BinOp(centred, ast.Div(), ast.Constant(float(values.std(ddof=1)))) if divide else centred

    def _column(self, written: str) -> str:
        """The covariate meant, whatever the case of its header. N stays abundance beside a column n."""
        same = [name for name in self.covariates if name.casefold() == written.casefold()]
        return same[0] if len(same) == 1 and written != ABUNDANCE else written

    def _stand_in(self, source: Input) -> ast.Name:
        self.inputs[key := f"input{len(self.inputs)}"] = source
        return ast.Name(key)

    def _numeric_input(self, column: str, lag: float) -> Input:
        if column not in self.covariates and column in (ABUNDANCE, "abundance"):
            return Input(ABUNDANCE, lag, builtin=True)
        if column not in self.covariates and column.lower() in _TIME_NAMES:
            return Input(TIME, lag, builtin=True)
        if self._is_category(column) or column not in self.covariates:
            self._levels(column)
            raise ModelError(f"The column {column!r} holds text. Use it as a term of its own, not in arithmetic.")
        return Input(column, lag)

    def _is_category(self, column: str) -> bool:
        if column not in self.covariates:
            return False
        cells = self.covariates[column].dropna()
        if isinstance(cells.dtype, pd.CategoricalDtype):
            return True
        if cells.dtype.kind in "mM":
            raise DataError(f"The column {column!r} holds dates. Turn it into numbers, or use the term time.")
        unreadable = pd.to_numeric(cells, errors="coerce").isna()
        if unreadable.any() and not unreadable.all():
            raise DataError(
                f"The covariate {column!r} mixes numbers with text, such as {cells[unreadable].iloc[0]!r}. "
                f"Correct that cell or leave it empty; if the values are categories, write C({column})."
            )
        return bool(unreadable.any())

    def _levels(self, column: str) -> list[str]:
        if column not in self.covariates:
            raise ModelError(unknown_name("column", column, [*self.covariates, ABUNDANCE, TIME]))
        levels = list(dict.fromkeys(self.covariates[column].dropna().map(input_label)))
        if len(levels) < 2:
            raise DataError(f"The column {column!r} does not vary, so its effect cannot be estimated. Remove it.")
        return levels


def _called(node: ast.Call) -> str:
    return node.func.id if isinstance(node.func, ast.Name) else ""


def _lag_arguments(node: ast.Call) -> tuple[ast.expr, float]:
    match node:
        case ast.Call(args=[inner, ast.Constant(int() | float() as shift)], keywords=[]) if shift < 1e9:
            return inner, float(shift)
    raise ModelError(f"Cannot read {ast.unparse(node)!r}. Write lag(column, k), with k years back, from 0 up.")
