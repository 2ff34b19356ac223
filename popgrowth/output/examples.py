"""Copying the sample data and examples to a user's folder."""

from pathlib import Path

from popgrowth.common.bundled import bundled_folder
from popgrowth.common.phrases import listed
from popgrowth.errors import DataError
from popgrowth.output.files import write_whole

_FOLDERS = ("datasets", "examples")


def write_examples(folder: Path) -> list[Path]:
    """A file that the user has changed is never replaced."""
    contents = {
        folder / name / source.relative_to(bundled_folder(name)): source.read_bytes()
        for name in _FOLDERS
        for source in sorted(bundled_folder(name).rglob("*"))
        if source.is_file() and source.suffix != ".pyc"
    }
    try:
        if changed := [str(path) for path in contents if path.exists() and path.read_bytes() != contents[path]]:
            raise DataError(f"Your own version of {listed(changed)} would be lost. Choose another folder.")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                write_whole(path, content)
    except OSError as error:
        raise DataError(f"Cannot write in {folder}: {error.strerror}. Choose another folder.") from None
    return list(contents)
