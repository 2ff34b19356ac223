"""Writing an output file without ever losing what was there."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from popgrowth.errors import DataError


def check_destination(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    path = Path(path)
    if path.is_dir():
        raise DataError(f"The output {path} is a folder. Give a file name, such as {path / 'report.html'}.")
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist. Create it, or choose another output.")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise DataError(f"The output {path} is an input file, which would be lost. Choose another name.")


def write_whole(path: str | Path, content: bytes) -> Path:
    """Replace `path` only once the new content is completely on disk."""
    check_destination(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(content)  # a device or a pipe must be written to, not replaced
        else:
            _replace(Path(path).resolve(), content)
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror}. Close any program that has it open, or choose another output."
        ) from None
    return Path(path)


def _replace(target: Path, content: bytes) -> None:
    partial = target.with_name(f".popgrowth-{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
