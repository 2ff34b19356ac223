"""Finding the table in a file: its header, and the titles, units and empty rows around it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Integers
from popgrowth.common.callers import option
from popgrowth.common.results import FileRead
from popgrowth.errors import DataError
from popgrowth.reading.across import turned
from popgrowth.reading.across_companions import split_off
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.columns import runs_like_years, year_columns
from popgrowth.reading.files import check_shape, read_bytes
from popgrowth.reading.grids import Grid, text_grid, tidy
from popgrowth.reading.headers import joined, joined_rows
from popgrowth.reading.left_out import mark_left_out
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.ranges import with_ranges_split
from popgrowth.reading.table import RawTable
from popgrowth.reading.times import header_year
from popgrowth.reading.wording import (
    COUNT_NAMES,
    PLACE_WORDS,
    TIME_NAMES,
    all_quoted,
    as_text,
    is_figure,
    is_word,
    key,
    quoted,
    rows_named,
    words,
)
from popgrowth.reading.workbooks import is_workbook, sheet_names, workbook_grid

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 100


def list_sheets(path: str | os.PathLike[str]) -> list[str]:
    """The names of a workbook's sheets, as `sheet` takes them.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    list of str
        Empty for a text file.

    Examples
    --------
    >>> pg.list_sheets(pg.write_tables(pg.datasets.load("wolf"), "wolf.xlsx"))
    ['About', '1 data']
    """
    content = read_bytes(Path(path))
    return sheet_names(Path(path).name, content) if is_workbook(content) else []


def list_columns(
    source: Source, sheet: str | int | None = None, encoding: str | None = None, *, for_abundance: bool = False
) -> list[str]:
    """The names of the columns that hold anything, as `time`, `abundance` and `where` take them.

    Parameters
    ----------
    source : str, Path or DataFrame
        The file or table.
    sheet : str or int, optional
        A workbook's sheet: its name, or its number from 1.
    encoding : str, optional
        That of a text file, such as "cp1250".
    for_abundance : bool
        Where years run across, give the labels of the rows instead.

    Returns
    -------
    list of str
        In the order of the file.

    Examples
    --------
    >>> pg.list_columns("datasets/wolf.csv")
    ['year', 'abundance']
    """
    table = open_table(source, sheet, encoding)
    if for_abundance and (years := year_columns(table)):
        table = turned(split_off(table, years, ReadOptions())[0], NumberReader(table), years, None, ReadOptions())
        return [table.names[column] for column in table.others(0)]
    return [table.names[column] for column in table.others()]


def open_table(source: Source, sheet: str | int | None = None, encoding: str | None = None) -> RawTable:
    if isinstance(source, pd.DataFrame | pd.Series):
        return with_ranges_split(_from_frame(pd.DataFrame(source)))
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"Give the path of a file or a pandas DataFrame, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    table = with_ranges_split(_from_grid(path.name, read_grid(path, sheet, encoding)))
    table.reading[0] = FileRead.of(path, table.reading[0])
    return replace(table, stem=Path(re.sub(r"(?i)\.gz$", "", path.name)).stem)


def read_grid(path: Path, sheet: str | int | None = None, encoding: str | None = None) -> Grid:
    content = read_bytes(path)
    if is_workbook(content):
        return workbook_grid(path.name, content, sheet)
    if sheet is not None:
        raise DataError(f"{path.name} is a text file, which has no sheets. Leave out {option('sheet')}.")
    return text_grid(path.name, content, encoding)


def _from_frame(frame: pd.DataFrame) -> RawTable:
    if frame.columns.nlevels == 2:
        levels = [
            ["" if str(part).startswith("Unnamed: ") else as_text(part) for part in name] for name in frame.columns
        ]
        upper, lower = zip(*levels, strict=True)
        frame = frame.set_axis(joined_rows(upper, lower) or [joined(*name) for name in levels], axis=1)
    index = frame.index
    # Plain row numbers, as filtering leaves them, are no data; years, dates and labels are.
    years = len(index) and all(header_year(label) is not None for label in (*index[:50], index[-1]))
    has_time = any(TIME_NAMES.intersection(words(name)) for name in frame.columns)
    if years and not has_time and frame.shape[1] > 1:  # rows near the 2000th of a table are numbered like years
        is_across = sum(header_year(name) is not None for name in frame.columns) > 1
        years = not is_across and not any(runs_like_years(_frame_cells(cells)) for _, cells in frame.items())
    if any(index.names) or (not has_time and (years or index.dtype.kind not in "iu")):
        frame = frame.reset_index(drop=all(name in frame.columns for name in index.names), allow_duplicates=True)
    if frame.empty:
        raise DataError("The table has no rows of data.")
    check_shape("The table", *frame.shape)
    unnamed = [None, "index"] if frame.index is not index and not any(index.names) else [None]
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    headers = ["" if numbered or name in unnamed else tidy(as_text(name)) for name in frame.columns]
    return RawTable(headers, [_frame_cells(cells) for _, cells in frame.items()], np.arange(1, len(frame) + 1))


def _frame_cells(column: pd.Series) -> Array:
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy(dtype=np.int64)
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, known = pd.factorize(column)
    except TypeError:  # lists and the like
        codes, known = pd.factorize(column.astype(str))
    return np.array([*map(tidy, known.tolist()), ""], dtype=object)[codes]


def _from_grid(name: str, grid: Grid) -> RawTable:
    filled = grid.cells != "" if grid.filled is None else grid.filled
    used = np.flatnonzero(filled.any(axis=1))
    columns = np.flatnonzero(filled[used[:_SAMPLE_ROWS]].any(axis=0))[:_SAMPLE_COLUMNS]
    header, start = _header_and_start(grid.cells[np.ix_(used[:_SAMPLE_ROWS], columns)])
    headers = None
    if header is not None and (two_rows := _two_header_rows(grid.cells, used, header)):
        header, bottom, headers = two_rows
        start = max(start, bottom + 1)
    body = used[start:]
    if not len(body):
        raise DataError(f"{name} has no rows of data. It needs a column of years and a column of counts.")
    reading = [f"Read {name} as {grid.description}."]
    if len(above := used[: start if header is None else header]):
        reading.append(f"Left out {rows_named((above + 1).tolist())}: titles or notes above the table.")
        mark_left_out(above + 1, "a title or note")
    if header is None:
        headers = [""] * filled.shape[1]
        reading.append("There is no header row, so the columns are named 'column 1', 'column 2' and so on.")
    else:
        if headers:
            reading.append(f"Rows {used[header] + 1} and {used[bottom] + 1} together are the header.")
            if bottom > header + 1:
                reading.append(f"Left out row {used[header + 1] + 1}: a title between the rows of the header.")
                mark_left_out([used[header + 1] + 1], "a title")
            header = bottom
        else:
            headers = [as_text(cell) for cell in grid.cells[used[header]]]
        for row in used[header + 1 : start]:
            texts = all_quoted(grid.cells[row, filled[row]])
            reading.append(f"Left out row {row + 1} ({texts}): units or notes under the header.")
            mark_left_out([row + 1], "units or notes")
    if grid.lengths is not None:
        usual = np.bincount(grid.lengths[body]).argmax() if header is None else grid.lengths[used[header]]
        _check_lengths(grid, body, filled, int(usual))
    unbroken = body[-1] - body[0] + 1 == len(body)
    cells = list(grid.cells[slice(body[0], body[-1] + 1) if unbroken else body].T)
    return RawTable(headers, cells, body + 1, delimiter=grid.delimiter, reading=reading, notes=list(grid.notes))


def _two_header_rows(cells: Array, used: Integers, header: int) -> tuple[int, int, list[str]] | None:
    """The upper and lower of two filled rows that make the header, and its names. A title may stand between them."""
    for top, bottom in ((header - 1, header), (header, header + 1), (header - 2, header), (header, header + 2)):
        if top < 0 or bottom >= len(used) - 1 or (cells[used[top + 1 : bottom]] != "").sum() > 1:
            continue
        upper, lower = ([as_text(cell) for cell in cells[used[row]]] for row in (top, bottom))
        is_data = top == header and any(is_figure(name) and "%" not in name for name in lower)
        has_body = any(map(is_figure, cells[used[bottom + 1 : bottom + 4]].ravel()))
        if not is_data and has_body and (names := joined_rows(upper, lower)):
            return top, bottom, names
    return None


def _check_lengths(grid: Grid, body: Integers, filled: Flags, width: int) -> None:
    """A separator inside an unquoted number or name shifts the cells after it."""
    for row in body[filled[body, width:].any(axis=1)]:
        cells = grid.cells[row, : np.flatnonzero(filled[row])[-1] + 1]
        if any(map(is_figure, cells)) and not cells[0].startswith("#") and not all(map(is_word, cells[:width])):
            raise DataError(
                f"Row {row + 1} ({quoted(str(grid.delimiter).join(cells))}) has {len(cells)} cells, but the "
                f"table has {width} columns. If a number or name holds a {grid.delimiter!r}, put it in "
                "quotation marks; otherwise give every column a header."
            )


def _header_and_start(sample: Array) -> tuple[int | None, int]:
    """Among the first filled rows, the header (None if there is none) and the first row of data."""
    if not sample.size:
        return None, 0
    figures, texts = (np.vectorize(test, otypes=[bool])(sample) for test in (is_figure, is_word))
    paired = figures.sum(axis=1) >= 2
    body = paired if paired.any() else figures.any(axis=1)
    numeric = figures[body].sum(axis=0) > texts[body].sum(axis=0)
    if not numeric.any():
        return 0, 1
    first = int(numeric.argmax())
    scores: dict[int, tuple[int, int]] = {}
    headed = timed = False  # whether a row above could head every column of numbers, and names the time
    for row, cells in enumerate(sample):
        names = [key(cell) for cell in cells[texts[row]]]
        names_time = not TIME_NAMES.isdisjoint(map(key, cells[texts[row] & numeric]))
        years_go_on = headed and row + 1 < len(sample) and header_year(sample[row + 1, first]) is not None
        fewest = 2 if not scores and PLACE_WORDS.intersection(words(cells[0])) else 3
        if not (timed or years_go_on) and _is_row_of_years(cells[figures[row]], fewest):
            return row, row + 1
        is_comment = as_text(cells[0]).startswith("# ")
        if body[row] and not (names_time or is_comment) and _fits(figures[row], texts[row], numeric):
            break
        is_full = bool((cells[numeric] != "").all())
        if (names_time and is_full) or (texts[row, 1:].any() and (names_time or not figures[row, first])):
            known = len(TIME_NAMES.intersection(names)) + len(COUNT_NAMES.intersection(names))
            is_units = all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells[texts[row]])
            scores[row] = (0 if is_units else len(set(cells[texts[row] | figures[row]])) + known, row)
            headed |= is_full
            timed |= names_time and is_full
    if not scores:
        return None, int(figures[:, first].argmax())
    header = max(scores, key=scores.__getitem__)
    start = header + 1
    across = sum(header_year(cell) is not None for cell in sample[header]) > 1
    while not across and start < len(sample) and not figures[start].any() and texts[start, numeric].any():
        start += 1
    return header, start


def _fits(figures: Array, texts: Flags, numeric: Flags) -> bool:
    """Whether a row is data. 'Exported, 2024-03-01, 09:30' has a word where the table starts with numbers."""
    return bool(not texts[numeric][0] and figures[numeric].sum() >= texts[numeric].sum())


def _is_row_of_years(figures: Array, fewest: int) -> bool:
    years = [year for cell in figures if (year := header_year(cell)) is not None]
    if len(years) < max(fewest, 0.75 * len(figures)):
        return False
    return bool(np.median(np.diff(np.sort(np.array(years, dtype=float)))) <= 10)
