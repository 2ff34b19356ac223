"""Arithmetic written by users, in model formulas and in matrices. It is parsed into a tree, checked
against a short list of operations and evaluated on arrays. It is never run as code."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from popgrowth.errors import ModelError

MAX_CHARACTERS = 2000
MAX_DEPTH = 100

FUNCTIONS: dict[str, Callable[[Any], Any]] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}
_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.true_divide,
    ast.Pow: np.float_power,
}
_UNARY: dict[type, Callable[[Any], Any]] = {ast.USub: np.negative, ast.UAdd: np.positive}
_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)")


def parse_tree(text: str, spelling: Mapping[str, str] | None = None) -> ast.expr:
    """The syntax tree of `text`, not yet checked. `spelling` maps extra operators to Python's.

    A name may hold dots or be a Python keyword; any other name goes in backticks.
    """
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"An expression may be {MAX_CHARACTERS} characters long at most; shorten it.")
    names: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        names.append(match[1] or match[2])
        return f" _{len(names) - 1} "

    source = " ".join(_NAME.sub(stand_in, text).split())
    for written, python in {"^": "**", **(spelling or {})}.items():
        source = source.replace(written, python)
    try:
        if "#" in source:
            raise SyntaxError
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(
            f"Cannot read {text!r}. Check its brackets and operators, and put a name that holds "
            "spaces or symbols in backticks, as in `snow depth`."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = names[int(node.id[1:])]
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return tree
    raise ModelError(f"An expression may be nested {MAX_DEPTH} deep at most; simplify it.")


@dataclass(frozen=True)
class Expression:
    """Numbers, names, + - * / ^ and one-argument functions."""

    text: str
    tree: ast.expr
    functions: Mapping[str, Callable[[Any], Any]]

    @classmethod
    def parse(cls, text: str) -> "Expression":
        return cls(text, parse_tree(text), FUNCTIONS)

    def __post_init__(self) -> None:
        list(self._names(self.tree))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._names(self.tree)))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Arrays broadcast and may be complex. An undefined result is NaN or infinite: callers check."""
        with np.errstate(all="ignore"):
            return self._evaluate(self.tree, values)

    def _names(self, node: ast.expr) -> Iterator[str]:
        match node:
            case ast.Name(id=name):
                yield name
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                pass
            case ast.BinOp(left, operator, right) if type(operator) in _BINARY:
                yield from self._names(left)
                yield from self._names(right)
            case ast.UnaryOp(operator, operand) if type(operator) in _UNARY:
                yield from self._names(operand)
            case ast.Call(ast.Name(id=name), [argument], []) if name in self.functions:
                yield from self._names(argument)
            case _:
                raise ModelError(
                    f"{self.text!r} holds something that is not allowed. Use only names, numbers, "
                    f"+ - * / ^ and the functions {', '.join(self.functions)}."
                )

    def _evaluate(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        match node:
            case ast.Name(id=name):
                return values[name]
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.BinOp(left, operator, right):
                return _BINARY[type(operator)](self._evaluate(left, values), self._evaluate(right, values))
            case ast.UnaryOp(operator, operand):
                return _UNARY[type(operator)](self._evaluate(operand, values))
            case ast.Call(ast.Name(id=name), [argument]):
                return self.functions[name](self._evaluate(argument, values))
