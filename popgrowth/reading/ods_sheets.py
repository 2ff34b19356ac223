"""Measuring the sheets of an ods workbook before they are loaded.

The reader lays out every sheet whole as it opens the file, and a few bytes can repeat a cell a billion times.
"""

import io
import zipfile
from dataclasses import dataclass
from xml.parsers import expat

_CONTENT = "content.xml"
_CELLS = ("table-cell", "covered-table-cell")
_FILLING = {"value", "value-type", "string-value", "date-value", "time-value", "boolean-value", "formula"}


@dataclass
class Extent:
    """How far a sheet's filled cells reach."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0
    farthest: tuple[int, int] = (0, 0)  # row and column, from 1

    def include(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        if row * column > self.farthest[0] * self.farthest[1]:
            self.farthest = (row, column)


class OdsSheets:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._xml = archive.read(_CONTENT)
        names = set(archive.namelist()) & {"mimetype", "META-INF/manifest.xml"}
        self._others = {name: archive.read(name) for name in sorted(names, reverse=True)}
        self.extents: dict[str, Extent] = {}
        self._rows_of: list[tuple[str, int, int]] = []  # each sheet's name, and the bytes that hold its rows
        self._title, self._depth, self._first_byte = "", 0, -1
        self._row = self._column = self._height = self._width = self._characters = 0
        self._is_filled = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.Parse(self._xml, True)

    def workbook_with(self, title: str | None) -> bytes:
        """A copy in which every other sheet is empty."""
        pieces, position = [], 0
        for name, start, end in self._rows_of:
            if name != title:
                pieces.append(self._xml[position:start])
                position = end
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for name, content in (self._others | {_CONTENT: b"".join([*pieces, self._xml[position:]])}).items():
                archive.writestr(name, content)
        return copy.getvalue()

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, attributes = _local(tag), {_local(name): value for name, value in given.items()}
        if self._depth and self._first_byte < 0:
            self._first_byte = self._parser.CurrentByteIndex
        if tag == "table":
            self._depth += 1
            if self._depth == 1:
                self._title, self._first_byte, self._row = attributes.get("name", ""), -1, 0
                self.extents.setdefault(self._title, Extent())
        elif tag == "table-row":
            self._height, self._column = _times(attributes.get("number-rows-repeated")), 0
            self._row += self._height
        elif tag in _CELLS:
            self._width = _times(attributes.get("number-columns-repeated"))
            self._column += self._width
            self._is_filled = not _FILLING.isdisjoint(attributes)
            self._characters = sum(len(attributes.get(name, "")) for name in ("string-value", "formula"))
        elif tag == "s":  # a run of spaces
            self._characters += _times(attributes.get("c"))

    def _text(self, text: str) -> None:
        self._characters += len(text)

    def _end(self, tag: str) -> None:
        tag = _local(tag)
        if tag in _CELLS and self._is_filled and self._depth:
            extent, copies = self.extents[self._title], self._height * self._width
            extent.include(self._row, self._column)
            extent.filled += copies
            extent.characters += copies * self._characters
        elif tag == "table":
            self._depth -= 1
            if not self._depth and self._first_byte >= 0:
                self._rows_of.append((self._title, self._first_byte, self._parser.CurrentByteIndex))


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _times(text: str | None) -> int:
    digits = (text or "").strip().lstrip("+0")
    return int(digits[:18]) if digits.isdecimal() else 1
