"""From a path to bytes and text: size limits, gzip and encodings."""

import gzip
import io
import os
import re
import zlib
from pathlib import Path

from popgrowth.common.callers import option
from popgrowth.errors import DataError

MAX_BYTES = 200_000_000  # of a file, and of what a compressed file or a workbook unpacks to
MAX_CELLS = 25_000_000
MAX_COLUMNS = 20_000

_BYTE_ORDER_MARKS = {
    b"\xff\xfe\x00\x00": "utf-32",
    b"\x00\x00\xfe\xff": "utf-32",
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "an XML file",
}
SAVE_AGAIN = "Save the table as CSV or xlsx."


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} holds more than the limit of {MAX_BYTES / 1e6:g} MB, once unpacked. "
            "Export only the columns and rows that you need, or split it."
        )


def check_shape(name: str, rows: int, columns: int, farthest: str | None = None) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        such_as = f", such as {farthest}" if farthest else ""
        raise DataError(
            f"{name} reaches {rows:,} rows by {columns:,} columns; the limits are {MAX_CELLS:,} cells and "
            f"{MAX_COLUMNS:,} columns. Delete stray cells far from the table{such_as}, or split it."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    if os.path.isdir(path):
        raise DataError(f"{path} is a folder. Give the file in it that holds the counts.")
    try:
        check_bytes(path.name, path.stat().st_size)
        with open(path, "rb") as file:
            content = _read_within_limit(path.name, file)
    except FileNotFoundError:
        raise DataError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise DataError(
            f"Cannot read {path}: {error.strerror}. Check its name and your right to read it, and close any program "
            "that has it open."
        ) from None
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _read_within_limit(path.name, gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error):
            raise DataError(f"{path.name} is a damaged or incomplete gzip file. Get a new copy.") from None
    if not content.strip():
        raise DataError(f"{path.name} is empty. Export or save the table again.")
    for start, kind in _OTHER_FORMATS.items():
        if content[: len(start)].lower() == start.lower():
            raise DataError(f"{path.name} is {kind}, not a table. {SAVE_AGAIN}")
    return content


def _read_within_limit(name: str, file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        check_bytes(name, content.tell())
    return content.getvalue()


def decode(name: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the words for its encoding."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    codec = encoding or marked or _unmarked_utf16(content[:2000])
    if codec is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:2000])) > 10:
        raise DataError(f"{name} is not a text file or a workbook. {SAVE_AGAIN}")
    try:
        text, label = content.decode(codec or "utf-8"), (codec or "utf-8").upper()
    except LookupError:
        raise DataError(f"Unknown encoding {codec!r}. Common ones are utf-8, utf-16 and cp1252.") from None
    except UnicodeError:
        if codec is not None:
            raise DataError(f"{name} is not valid {codec} text. Save it as CSV UTF-8.") from None
        text, guess = _guess(content)
        label = f"{guess}, a guess; if names look wrong, give the right one, as in {option('encoding', 'cp1250')}"
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\x00", ""), label


def _unmarked_utf16(start: bytes) -> str | None:
    for codec, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and start.count(0) < 0.55 * len(start):
            return codec
    return None


def _guess(content: bytes) -> tuple[str, str]:
    escaped = content.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    unusual = re.sub(r"[\x00-\x7f]+", "", escaped[:2_000_000])
    if len(stray.findall(unusual)) * 3 <= len(unusual):
        mended = stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), escaped)
        return mended, "UTF-8 with some Windows-1252 letters"
    # Western text has lone accents among plain letters, which are too few for a detector to judge.
    runs = re.findall(rb"[\x80-\xff]+", content[:2_000_000])
    japanese_leads = len(re.findall(rb"[\x81-\x83\x88-\x90]", content[:2_000_000]))
    if sum(map(len, runs)) > 2 * len(runs) or japanese_leads * 2 > len(runs):
        from charset_normalizer import from_bytes

        lines = [line for line in content[:2_000_000].splitlines()[:-1] if not line.isascii()]
        if best := from_bytes(b"\n".join(lines[:500]), cp_isolation=_CODE_PAGES).best():
            return content.decode(best.encoding, "replace"), best.encoding
    return content.decode("cp1252", "replace"), "Windows-1252"
