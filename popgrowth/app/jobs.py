"""Work runs in a process of its own, so that it can be cancelled, and no file can stop the page's server."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from popgrowth.app.request import Answer, Remark, Request

ANSWER, PROGRESS = "answer.pickle", "progress.txt"
_STOPPED = (
    "The work stopped unexpectedly, perhaps for lack of memory. Save only the table as CSV, or ask for fewer years. "
    "The window that started popgrowth may say more."
)


class Worker:
    """One session's work. The next process is started early, so that its imports are done when it is needed."""

    def __init__(self) -> None:
        self._root = tempfile.TemporaryDirectory(prefix="popgrowth-", ignore_cleanup_errors=True)
        self._folder: Path | None = None
        self._running: subprocess.Popen[bytes] | None = None
        self._waiting = _new_process()
        self._began = 0.0

    def start(self, request: Request, name: str) -> None:
        """The file is copied under its user's `name`, which messages and the report repeat."""
        self.cancel()
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder = Path(tempfile.mkdtemp(dir=self._root.name))
        (self._folder / "files").mkdir()
        copy = Path(shutil.copyfile(request.file, self._folder / "files" / name))
        self._running, self._began = self._waiting, time.monotonic()
        assert self._running.stdin is not None
        with suppress(BrokenPipeError), self._running.stdin as pipe:
            pipe.write(pickle.dumps((replace(request, file=copy), self._folder)))
        self._waiting = _new_process()

    def answer(self) -> Answer | None:
        """None until the work has ended."""
        if self._running is None or self._folder is None or self._running.poll() is None:
            return None
        if self._running.returncode:
            return Answer(problem=Remark(_STOPPED))
        return pickle.loads((self._folder / ANSWER).read_bytes())

    def progress(self) -> str:
        with suppress(OSError):
            if self._folder and (line := (self._folder / PROGRESS).read_text(encoding="utf-8", errors="ignore")):
                return line
        return f"Working: {time.monotonic() - self._began:.0f} s"

    def cancel(self) -> None:
        if self._running is not None:
            _end(self._running)
            self._running = None

    def close(self) -> None:
        self.cancel()
        _end(self._waiting)
        self._root.cleanup()


def _new_process() -> subprocess.Popen[bytes]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "MPLBACKEND": "Agg"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "popgrowth.app.worker"], stdin=subprocess.PIPE, env=environment
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
