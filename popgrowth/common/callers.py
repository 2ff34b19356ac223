"""Naming an option in the terms of whoever called: Python, the command line or the page."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from popgrowth.common.phrases import moment

Setting = str | float | bool | None


class PythonCaller:
    """Options are known by their Python keywords; other callers translate."""

    def option(self, name: str, value: Setting) -> str:
        if value is None:
            return f"{name}="
        if isinstance(value, str):
            return f'{name}="{value}"'
        return f"{name}={value if isinstance(value, bool) else moment(value)}"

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


def action(function: str, command: str) -> str:
    """An analysis: `function` in Python, and `command` on the command line."""
    return current_caller().action(function, command)
