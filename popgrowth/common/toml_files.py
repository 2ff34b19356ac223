"""Reading the TOML files that users write, so that each mistake is named by its key path."""

import re
import sys
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from popgrowth.errors import DataError, PopGrowthError

FORMAT = 1
MAX_BYTES = 2_000_000
MAX_DEPTH = 30
_LONG_KEY = re.compile(rf"^[ \t\[]*+(?:[\w \t\"'-]++\.){{{MAX_DEPTH}}}", re.MULTILINE)  # parsing one takes minutes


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
        content = parse_toml(path, raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(f"{path} is not UTF-8 text. Save it again with the encoding UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{path} is not valid TOML: {error}.") from None
    version = content.pop("format", None)
    if version is None:
        raise DataError(f"{path}: format: missing. Put the line 'format = {FORMAT}' at the top of the file.")
    if type(version) is not int or version < 1:
        raise DataError(f"{path}: format: is {version!r}. Write it as a plain number: format = {FORMAT}.")
    if version > FORMAT:
        raise DataError(f"{path}: format: is {version!r}, but this popgrowth reads format {FORMAT}. Upgrade it.")
    return content


def parse_toml(where: object, text: str) -> dict[str, Any]:
    too_deep = DataError(f"{where} is nested more than {MAX_DEPTH} levels deep. Check its brackets and dotted keys.")
    too_long = "a number of over 300 digits, which is too large. Check it."
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's own limit on digits
        raise DataError(f"{where} has {too_long}") from None
    waiting: list[tuple[tuple[str, ...], object]] = [((), content)]
    while waiting:
        keys, value = waiting.pop()
        if len(keys) > MAX_DEPTH:
            raise too_deep
        if isinstance(value, dict | list):
            inner = value.items() if isinstance(value, dict) else enumerate(value, 1)
            waiting += [((*keys, str(key)), item) for key, item in inner]
        elif isinstance(value, int) and abs(value) > sys.float_info.max:
            raise DataError(f"{where}: {'.'.join(keys)}: is {too_long}")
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
