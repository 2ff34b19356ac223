"""Naming an option in the terms of whoever called: Python, the command line or the page."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

# A mapping gives a column and its value; a list, an option given several times; a tuple, one with several parts.
Setting = str | float | bool | Mapping[str, str] | list[str] | tuple[str, ...] | None


def as_typed(value: Setting) -> str:
    """A value as one would type it in a box or after a flag."""
    if isinstance(value, Mapping):
        return " ".join(f"{column}={wanted}" for column, wanted in value.items())
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class PythonCaller:
    """Options are known by their Python keywords; other callers translate."""

    def option(self, name: str, value: Setting) -> str:
        if value is None:
            return f"{name}="
        if isinstance(value, str | Mapping | list | tuple):
            return f"{name}={json.dumps(value, ensure_ascii=False)}"
        return f"{name}={as_typed(value)}"

    def action(self, function: str, command: str) -> str:
        return function


_caller: ContextVar[PythonCaller] = ContextVar("caller")
_PYTHON = PythonCaller()


def current_caller() -> PythonCaller:
    return _caller.get(_PYTHON)


@contextmanager
def called_by(caller: PythonCaller) -> Iterator[None]:
    """Messages made inside name their remedies as this caller knows them."""
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


def option(name: str, value: Setting = None) -> str:
    """An option, with a value if given: zeros="missing" in Python, and --zeros missing on the command line."""
    return current_caller().option(name, value)


def in_python(advice: str) -> str:
    """Advice that only a Python caller can follow; nothing for the others."""
    return advice if type(current_caller()) is PythonCaller else ""


def action(function: str, command: str) -> str:
    """An analysis: `function` in Python, and `command` on the command line."""
    return current_caller().action(function, command)
