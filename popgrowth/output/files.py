"""Writing an output file without ever losing what was there."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from errno import EACCES, EBUSY, EDQUOT, ENAMETOOLONG, ENOSPC
from pathlib import Path

from popgrowth.errors import DataError

_IN_USE = "Close any program that has it open, or choose another output."
_NO_ROOM = "Free some space, or choose an output on another disk."
_REMEDIES = {EACCES: _IN_USE, EBUSY: _IN_USE, ENOSPC: _NO_ROOM, EDQUOT: _NO_ROOM, ENAMETOOLONG: "Shorten the name."}


def stem_of(source: Path) -> str:
    """What outputs are named after: "leks" for leks.csv.gz."""
    return Path(source.name.removesuffix(".gz")).stem


def check_destination(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    path = Path(path)
    with _explained(path, "Choose a folder that you may write in."):
        found = _status(path)
        if found is not None and stat.S_ISDIR(found.st_mode):
            raise DataError(f"The output {path} is a folder. Give a file name, such as {path / 'report.html'}.")
        if not path.parent.is_dir():
            raise DataError(f"The folder {path.parent} does not exist. Create it, or choose another output.")
        if found is not None and any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise DataError(f"The output {path} is an input file, which would be lost. Choose another name.")
        if found is not None and not stat.S_ISREG(found.st_mode):
            return
        with _partial(path.resolve()) as trial:
            trial.touch(exist_ok=False)
    if found is not None:
        if not found.st_mode & stat.S_IWUSR:
            raise DataError(f"The output {path} is read-only. Make it writable, or choose another output.")
        with _explained(path), open(path, "r+b"):  # Windows refuses this while Excel has the file
            pass


def write_whole(path: str | Path, content: bytes) -> Path:
    """Replace `path` only once the new content is completely on disk."""
    path = Path(path)
    check_destination(path)
    with _explained(path):
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # a device or a pipe must be written to, not replaced
        else:
            _replace(path.resolve(), content)
    return path


def _replace(target: Path, content: bytes) -> None:
    with _partial(target) as partial:
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


@contextmanager
def _partial(target: Path) -> Iterator[Path]:
    partial = target.with_name(f".popgrowth-{secrets.token_hex(6)}.partial")
    try:
        yield partial
    finally:
        if os.path.exists(partial):
            partial.unlink()


@contextmanager
def _explained(path: Path, if_denied: str = _IN_USE) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = (_REMEDIES | {EACCES: if_denied}).get(error.errno or 0, "Choose another output.")
        raise DataError(f"Cannot write {path}: {error.strerror}. {remedy}") from None
