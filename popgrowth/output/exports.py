"""A result as JSON, delimited text or a workbook."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from popgrowth.common.checks import one_of
from popgrowth.common.results import Result, input_files, outline, plain
from popgrowth.common.version import __version__
from popgrowth.errors import DataError
from popgrowth.output.files import check_destination, write_whole

SCHEMA = 1
Rows = list[list[Any]]


def to_json(result: Result) -> str:
    document = {"schema": SCHEMA, "version": __version__, **result.to_dict()}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def to_delimited(result: Result, delimiter: str) -> str:
    """A result of one table is that table alone. Otherwise each table follows a title row."""
    tables = list(_tables(result))
    if len(tables) == 1:
        rows = tables[0][2]
    else:
        rows = [row for _, title, table in tables for row in [[title], *table, []]] + _remarks(result)
    width = max(map(len, rows))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([*map(_inert, row), *[None] * (width - len(row))] for row in rows)
    return text.getvalue()


def to_workbook(result: Result) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        bold = book.add_format({"bold": True})
        tables = list(_tables(result))
        names = [f"{number} {re.sub(r'[^A-Za-z0-9]+', ' ', key)}"[:31] for number, (key, *_) in enumerate(tables, 1)]
        contents = [
            ["sheet", "table"],
            *([name, table[1]] for name, table in zip(names, tables, strict=True)),
        ]
        sheets = {"About": [*contents, [], *_remarks(result)]}
        sheets |= {name: table[2] for name, table in zip(names, tables, strict=True)}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(number, column, value, None if number else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return content.getvalue()


TEXT_FORMATS = {
    "text": lambda result: f"{result}\n",
    "json": to_json,
    "csv": lambda result: to_delimited(result, ","),
    "tsv": lambda result: to_delimited(result, "\t"),
}


def export(result: Result, format: str, is_file: bool = True) -> bytes:
    if format == "xlsx":
        return to_workbook(result)
    text = TEXT_FORMATS[format](result)
    needs_mark = is_file and format in ("csv", "tsv") and not text.isascii()  # or Excel garbles the accents
    return codecs.BOM_UTF8 + as_bytes(text) if needs_mark else as_bytes(text)


def as_bytes(text: str) -> bytes:
    """UTF-8. A file's name can hold bytes that are no letter."""
    return text.encode(errors="backslashreplace")


def write_tables(result: Result, path: str | Path) -> Path:
    """Write every table of a result, unrounded.

    Parameters
    ----------
    result : Result
        Any result.
    path : str or Path
        The file to write; its ending chooses .xlsx, .csv, .tsv or .json. An input of the result is never overwritten.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> pd.read_csv(pg.write_tables(pg.datasets.load("wolf"), "wolf-tables.csv")).columns.tolist()
    ['time', 'abundance']
    """
    ending = one_of("file ending", Path(path).suffix.lower(), (".xlsx", ".csv", ".tsv", ".json"), DataError)
    check_destination(path, input_files(summary for summary, _ in outline(result)))
    return write_whole(path, export(result, ending[1:]))


def _tables(result: Result) -> Iterator[tuple[str, str, Rows]]:
    for summary, _ in outline(result):
        for key, table in summary.tables.items():
            if not table.exported:
                continue
            flat = table.flat()
            rows = [[str(name) for name in flat], *plain(flat.to_numpy(dtype=object).tolist())]
            yield key, f"{summary.title}. {table.caption}", rows


def _remarks(result: Result) -> Rows:
    remarks: dict[tuple[str, str], None] = {}
    for summary, notes in outline(result):
        for kind, texts in (("Result", summary.statements), ("Note", notes), ("Input", summary.reading)):
            remarks |= dict.fromkeys((kind, text) for text in texts)
    return [list(remark) for remark in remarks]


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value
