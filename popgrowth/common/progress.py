"""One line that shows how long work is going, on a terminal or in a notebook."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")
QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.25
_LONGEST_LABEL = 50


@dataclass(eq=False)
class Work:
    label: str
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def advance(self, amount: int = 1) -> None:
        self.done += amount

    def __str__(self) -> str:
        label = "".join(filter(str.isprintable, self.label))[:_LONGEST_LABEL]
        share = f"{min(self.done / self.total, 1):.0%}, " if self.total and self.done else ""
        return f"{label}: {share}{time.monotonic() - self.began:.0f} s"


class _Line:
    """A thread draws it, so that it moves during a long step too. It is plain text, which every console can show."""

    def __init__(self) -> None:
        self._open: list[Work] = []
        self._lock = threading.Lock()
        self._width = 0
        self._is_drawing = False

    def add(self, work: Work) -> None:
        with self._lock:
            self._open.append(work)
            if not self._is_drawing:
                self._is_drawing = True
                threading.Thread(target=self._draw, daemon=True).start()

    def remove(self, work: Work | None) -> None:
        with self._lock:
            self._open = [other for other in self._open if work is not None and other is not work]
            if not self._open and self._width:
                self._write("")

    def _draw(self) -> None:
        while True:
            time.sleep(_REDRAW_SECONDS)
            with self._lock:
                if not self._open:
                    self._is_drawing = False
                    return
                slow = [work for work in self._open if time.monotonic() - work.began >= QUIET_SECONDS]
                if slow:  # the outermost work that can count its steps says most
                    self._write(str(next((work for work in slow if work.total), slow[0])))

    def _write(self, text: str) -> None:
        sys.stderr.write(f"\r{text:<{self._width}}" + ("" if text else "\r"))
        sys.stderr.flush()
        self._width = len(text)


_LINE = _Line()


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Work]:
    work = Work(label, total)
    if "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        yield work
        return
    _LINE.add(work)
    try:
        yield work
    finally:
        _LINE.remove(work)


def with_progress(items: Sequence[Item], label: str) -> Iterator[Item]:
    with progress(label, len(items)) as work:
        for item in items:
            yield item
            work.advance()


def end_progress() -> None:
    """Clear the line before printing."""
    _LINE.remove(None)
