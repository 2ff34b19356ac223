"""The sheets of an xlsx, xls or ods workbook as grids of cells. Formulas and macros are never run."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from popgrowth.common.callers import option
from popgrowth.common.checks import unknown_name
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.errors import DataError
from popgrowth.reading.files import MAX_CELLS, MAX_COLUMNS, SAVE_AGAIN, check_bytes, check_shape
from popgrowth.reading.grids import Grid, tidy
from popgrowth.reading.ods_sheets import Extent, OdsSheets
from popgrowth.reading.wording import all_quoted, is_figure

_HAS_PASSWORD = "is protected by a password. Save a copy without one."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
# t="str" marks a formula whose saved result is text, which may be empty.
_BARE_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>/]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_names(name: str, content: bytes) -> list[str]:
    with _opened(name, content) as (book, _):
        return _visible(book)


def workbook_grid(name: str, content: bytes, sheet: str | int | None) -> Grid:
    """`sheet` is a name, or a number from 1. Left out, it is the only sheet that holds numbers."""
    with _opened(name, content) as (book, ods):
        names, parts = _visible(book), _sheet_parts(content)

        def extent(title: str) -> Extent:
            if ods:
                return ods.extents.get(title, Extent())
            return _extent(parts[title] if title in parts else b"".join(parts.values()))

        def load(title: str) -> Any:
            reach = extent(title)
            check_shape(name, reach.rows, reach.columns, _address(*reach.farthest))
            check_bytes(name, reach.characters)
            return (_book(ods.workbook_with(title)) if ods else book).get_sheet_by_name(title)

        def may_be_the_table(title: str) -> bool:
            reach = extent(title)
            if reach.rows * reach.columns > MAX_CELLS or reach.columns > MAX_COLUMNS:  # too large to open
                return reach.filled >= 6
            return _holds_numbers(load(title))

        if sheet is not None:
            chosen = _named(sheet, names, book.sheet_names)
        elif len(names) == 1:
            chosen = names[0]
        else:
            tables = [title for title in names if may_be_the_table(title)]
            if len(tables) != 1:
                raise DataError(
                    f"{name} has several sheets: {all_quoted(tables or names, 12)}. "
                    f"Choose one, as in {option('sheet', (tables or names or ['Sheet1'])[0])}."
                )
            chosen = tables[0]
        alone = ", the only one with a table of numbers" if sheet is None and len(names) > 1 else ""
        cells, part = _cells(name, load(chosen)), parts.get(chosen, b"")
        return Grid(cells, f"a workbook, sheet {chosen!r}{alone}", notes=_unsaved_formulas(part))


def _unsaved_formulas(part: bytes) -> tuple[Note, ...]:
    """Programs other than spreadsheets write a formula without its result."""
    places = [cell[1].decode() for cell in _BARE_FORMULA.finditer(part)]
    if not places:
        return ()
    return (
        Note(
            "unsaved_formulas",
            Weight.MARKED,
            f"The workbook has formulas with no saved result ({listed(places)}), which count as empty. Open it in a "
            "spreadsheet program and save it again.",
        ),
    )


def _sheet_parts(content: bytes) -> dict[str, bytes]:
    """The XML of each sheet of an xlsx file, by the sheet's name; none for other workbooks."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {member.casefold(): member for member in archive.namelist()}
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(members):
            return {}
        book, links = (
            ElementTree.fromstring(archive.read(members[member]))
            for member in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
        parts = {}
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for attribute, value in sheet.items() if attribute.endswith("}id")), None)
            if member := members.get(f"xl/{targets.get(link)}".casefold()):
                parts[sheet.get("name", "")] = archive.read(member)
        return parts


def _extent(part: bytes) -> Extent:
    """A sheet is laid out whole in memory, so one far-off cell can ask for many gigabytes."""
    cells = _FILLED_CELL.findall(part)
    extent = Extent(filled=len(cells))
    last_rows: dict[bytes, int] = {}
    for letters, row in cells:
        last_rows[letters] = max(int(row), last_rows.get(letters, 0))
    for letters, row in last_rows.items():
        extent.include(row, sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1])))
    return extent


def _address(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"


def _book(content: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(content))


@contextmanager
def _opened(name: str, content: bytes) -> Iterator[tuple[Any, OdsSheets | None]]:
    """An ods workbook is opened with its sheets empty, and comes with the means to load one."""
    import python_calamine as calamine

    try:
        ods = _checked_archive(name, content) if content.startswith(b"PK") else None
        with _book(ods.workbook_with(None) if ods else content) as book:
            yield book, ods
    except calamine.PasswordError:
        raise DataError(f"{name} {_HAS_PASSWORD}") from None
    except BaseException as error:
        damage = calamine.CalamineError | zipfile.BadZipFile | zlib.error | OSError | EOFError | RuntimeError
        damage |= ElementTree.ParseError | expat.ExpatError
        # A damaged file can make the Rust reader panic, and that class cannot be imported.
        if isinstance(error, damage) or type(error).__name__ == "PanicException":
            raise DataError(f"{name} is damaged, or is not a workbook. {SAVE_AGAIN}") from None
        raise


def _checked_archive(name: str, content: bytes) -> OdsSheets | None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(name, sum(member.file_size for member in archive.infolist()))
        if not any(part.startswith("xl/") or part == "content.xml" for part in archive.namelist()):
            raise DataError(f"{name} is a zip archive but not a workbook. Unpack it and give the table's file.")
        if "content.xml" not in archive.namelist():
            return None
        if "META-INF/manifest.xml" in archive.namelist() and b"encryption-data" in archive.read(
            "META-INF/manifest.xml"
        ):
            raise DataError(f"{name} {_HAS_PASSWORD}")
        return OdsSheets(archive)


def _visible(book: Any) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    usual = (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet)
    return [sheet.name for sheet in book.sheets_metadata if (sheet.visible, sheet.typ) == usual]


def _named(sheet: str | int, visible: list[str], every: list[str]) -> str:
    for title in every:
        if title.strip().casefold() == str(sheet).strip().casefold():
            return title
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(visible):
        return visible[int(sheet) - 1]
    raise DataError(unknown_name("sheet", sheet, visible) + " Sheets can also be numbered, from 1.")


def _holds_numbers(sheet: Any) -> bool:
    figures = [sum(map(is_figure, row)) for row in sheet.to_python(nrows=200)] if sheet.height else []
    return sum(count for count in figures if count >= 2) >= 6


def _cells(name: str, sheet: Any) -> Any:
    last_row, last_column = sheet.end or (0, 0)
    check_shape(name, last_row + 1, last_column + 1)
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else [[""]]
    cells: Any = np.frompyfunc(tidy, 1, 1)(np.array(rows, dtype=object))
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(cells) and left < cells.shape[1] and _spreads(cells[top, left], left):
            cells[top : bottom + 1, left] = cells[top, left]
    return cells


def _spreads(cell: object, column: int) -> bool:
    """A label merged down several rows belongs to each. A merged count must not be counted twice."""
    return isinstance(cell, str) or column == 0
