"""Reading the TOML files that users write, so that each mistake is named by its key path."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from popgrowth.errors import DataError, PopGrowthError

FORMAT = 1
MAX_BYTES = 2_000_000


class Section(pydantic.BaseModel):
    """A table of a file. An unknown key is a mistake, never ignored."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SectionType = TypeVar("SectionType", bound=Section)


def read_toml(path: str | Path) -> dict[str, Any]:
    """The file's content, less its `format` key, which is checked here."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the file's name and folder.") from None
    if len(raw) > MAX_BYTES:
        raise DataError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes; keep data in CSV files.")
    try:
        content = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(f"{path} is not UTF-8 text. Save it again with the encoding UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not valid TOML: {error}.") from None
    version = content.pop("format", None)
    if version is None:
        raise DataError(f"{path}: format: missing. Put the line 'format = {FORMAT}' at the top of the file.")
    if type(version) is not int or version < 1:
        raise DataError(f"{path}: format: is {version!r}. Write it as a plain number: format = {FORMAT}.")
    if version > FORMAT:
        raise DataError(f"{path}: format: is {version!r}, but this popgrowth reads format {FORMAT}. Upgrade it.")
    return content


def validated(section: type[SectionType], content: Mapping[str, Any]) -> SectionType:
    try:
        return section.model_validate(content)
    except pydantic.ValidationError as error:
        raise DataError("\n".join(dict.fromkeys(_explain(item) for item in error.errors()[:8]))) from None


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file name or key path before the message of any error raised inside."""
    try:
        yield
    except PopGrowthError as error:
        raise type(error)(f"{where}: {error}") from None


def _explain(problem: Any) -> str:
    path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in problem["loc"])
    message = {
        "extra_forbidden": "unknown key. Check its spelling and the table it is in",
        "missing": "missing. Add this key",
    }.get(problem["type"], problem["msg"].removeprefix("Value error, ").rstrip("."))
    return f"{path.lstrip('.')}: {message}." if path else f"{message}."
