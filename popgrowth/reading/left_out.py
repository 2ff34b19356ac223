"""Which rows of a file a read leaves out, for whoever shows the table."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_reasons: ContextVar[dict[int, str]] = ContextVar("reasons")


def mark_left_out(rows: Iterable[int], why: str) -> None:
    if (reasons := _reasons.get(None)) is not None:
        for row in rows:
            reasons.setdefault(int(row), why)


@contextmanager
def rows_left_out() -> Iterator[dict[int, str]]:
    """By the file's row number, why each row was left out of the reads made inside."""
    reasons: dict[int, str] = {}
    token = _reasons.set(reasons)
    try:
        yield reasons
    finally:
        _reasons.reset(token)
