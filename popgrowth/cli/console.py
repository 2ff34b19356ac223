"""The terminal: its encoding, a reader that leaves, and Ctrl-C."""

import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from popgrowth.errors import DataError


def take_over_console() -> None:
    """For the command's own process. A letter that the console lacks is escaped, and Ctrl-C ends the process.

    Python's handler would wait for compiled code and for worker threads. Nothing is on disk until `tidy_on_interrupt`.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def tidy_on_interrupt() -> Iterator[None]:
    """Inside, Ctrl-C raises as usual, so that a partial file is removed."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def print_bytes(content: bytes) -> None:
    try:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        if not isinstance(error, BrokenPipeError):  # `| head` has all that it wants
            raise DataError(f"Cannot print the result: {error.strerror}. Name a file elsewhere with -o.") from None
