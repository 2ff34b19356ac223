"""A delimited text file as a grid of cells, before any of them has a meaning."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Integers
from popgrowth.common.notes import Note
from popgrowth.errors import DataError
from popgrowth.reading.files import check_shape, decode

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_FIGURE = re.compile(r"\s*[-+]?\d[\d.,/-]*\s*")
_MANY_LINES = 5000
_BATCH = 200  # rows at a time: few enough to stay in cache and to leave the garbage collector idle


@dataclass(frozen=True, eq=False)
class Grid:
    cells: Array  # objects, "" where empty; cells[0] is row 1 of the file
    description: str
    delimiter: str | None = None
    lengths: Integers | None = None  # of the rows of a text file, which may be ragged
    notes: tuple[Note, ...] = ()
    filled: Flags | None = None  # cells != "", where the parser knows it already


def tidy(cell: object) -> Any:
    """Text with single spaces, none at its ends, and one spelling of each accent."""
    if isinstance(cell, str):
        text = cell if cell.isascii() else unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
        return " ".join(text.split())
    return str(cell) if isinstance(cell, bool | np.bool_) else cell


class _TidyText(dict[str, str]):
    def __missing__(self, cell: str) -> str:
        self[cell] = tidy(cell)
        return self[cell]


def text_grid(name: str, content: bytes, encoding: str | None) -> Grid:
    text, encoded_as = decode(name, content, encoding)
    delimiter = _delimiter(text[:100_000])
    lines = (text.count("\n") or text.count("\r")) + (not text.endswith(("\n", "\r")))
    check_shape(name, lines, 1)
    regular = _regular_cells(name, text, delimiter, lines) if lines > _MANY_LINES else None
    cells, lengths, filled = regular or (*_any_cells(name, text, delimiter), None)
    return Grid(cells, f"text separated by {_DELIMITERS[delimiter]} ({encoded_as})", delimiter, lengths, filled=filled)


def _regular_cells(name: str, text: str, delimiter: str, lines: int) -> tuple[Array, Array, Array] | None:
    """pandas' faster parser, which cannot report ragged rows: None unless every line is a full row."""
    widths = {len(row) for row in itertools.islice(_records(text[:100_000], delimiter), 20)}
    if len(widths) > 1 or delimiter == " ":
        return None
    check_shape(name, lines, width := widths.pop())
    options = {"header": None, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        frame = pd.read_csv(io.BytesIO(text.encode()), sep=delimiter, dtype="category", **options)
    except ValueError:
        return None
    if frame.shape != (lines, width):
        return None
    cells, separators = np.empty((lines, width), dtype=object, order="F"), lines * (width - 1)
    filled = np.empty((lines, width), dtype=bool, order="F")
    for j, (_, column) in enumerate(frame.items()):
        known, codes = column.cat.categories.tolist(), column.cat.codes.to_numpy()
        texts = np.array([*map(tidy, known), ""], dtype=object)
        texts.take(codes, out=cells[:, j], mode="wrap")
        filled[:, j] = (texts != "").take(codes)
        if delimiter in "".join(known):
            separators += np.array([*(cell.count(delimiter) for cell in known), 0])[codes].sum()
    return (cells, np.full(lines, width), filled) if separators == text.count(delimiter) else None


def _any_cells(name: str, text: str, delimiter: str) -> tuple[Array, Array]:
    reader = _records(text, delimiter)
    tidied = _TidyText().__getitem__
    lengths: list[int] = []
    blocks, width = [], 1
    try:
        while batch := list(itertools.islice(reader, _BATCH)):
            lengths += map(len, batch)
            width = max(width, *lengths[-len(batch) :])
            check_shape(name, len(lengths), width)
            blocks.append(np.fromiter(map(tidied, itertools.chain.from_iterable(batch)), object))
    except csv.Error:
        _check_quotes(name, text, delimiter)
        raise DataError(f"{name} cannot be split into cells. Save it again as CSV.") from None
    if reader.line_num != len(lengths) or text[text.rfind("\n", 0, -1) + 1 :].count('"') % 2:
        _check_quotes(name, text, delimiter)
    cells = np.full((len(lengths), width), "", dtype=object)
    sizes = np.array(lengths, dtype=int)
    cells[np.arange(width) < sizes[:, None]] = np.concatenate(blocks or [np.empty(0)])
    return cells, sizes


def _records(text: str, delimiter: str, strict: bool = False) -> Any:
    stream = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), "utf-8", newline="")
    lines: Iterable[str] = map(str.strip, stream) if delimiter == " " else stream
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _check_quotes(name: str, text: str, delimiter: str) -> None:
    """A quotation mark that is never closed would swallow the rows after it."""
    row = 1
    try:
        for _ in _records(text, delimiter, strict=True):
            row += 1
    except csv.Error:
        raise DataError(
            f'Row {row} of {name} has a quotation mark (") that is not closed, or a cell of more than '
            f"{csv.field_size_limit():,} characters. Remove the mark, or save the file again as CSV."
        ) from None


def _delimiter(start: str) -> str:
    """The separator that sets the most digits free as numbers. Spaces are the last resort."""
    if (declared := re.match(r'"?sep=(.)', start, re.I)) and declared[1] in _DELIMITERS:
        return declared[1]
    lines = [line for line in start.splitlines() if line.strip()][:300]
    split = {mark: list(_split_rows(lines, mark)) for mark in _DELIMITERS}
    digits = {
        mark: sum(len(cell.strip()) for row in rows for cell in row if _FIGURE.fullmatch(cell))
        for mark, rows in split.items()
    }
    best = max("\t;,|", key=lambda mark: (digits[mark], len(split[mark])))
    if digits[" "] > digits[best] and len(split[best]) * 2 < len(lines):
        return " "
    return best if split[best] else ","


def _split_rows(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if len(row := next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))) > 1:
            yield row
