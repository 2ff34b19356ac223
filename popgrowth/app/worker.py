"""A process that answers one request, read from standard input, and then ends."""

import io
import pickle
import sys
from pathlib import Path

from popgrowth.app.answering import answer_to
from popgrowth.app.jobs import ANSWER, PROGRESS


class _ProgressFile(io.StringIO):
    """Stands for a terminal, and keeps only the latest line of progress."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if text.startswith("\r"):
            self._file.write_text(text.strip(), encoding="utf-8")
        elif sys.__stderr__ is not None:
            sys.__stderr__.write(text)
        return len(text)


def main() -> None:
    if not (asked := sys.stdin.buffer.read()):
        return
    request, folder = pickle.loads(asked)
    sys.stderr = _ProgressFile(folder / PROGRESS)
    (folder / ANSWER).write_bytes(pickle.dumps(answer_to(request)))


if __name__ == "__main__":
    main()
