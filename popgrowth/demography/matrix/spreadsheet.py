"""A matrix of numbers in a CSV file or a workbook, with or without the names of its stages."""

import re
from pathlib import Path

import numpy as np

from popgrowth.common.arrays import Floats, Integers, Objects
from popgrowth.common.phrases import counted, listed
from popgrowth.common.results import FileRead
from popgrowth.common.toml_files import located
from popgrowth.demography.matrix.cells import cell_name, cell_number, cell_numbers
from popgrowth.demography.matrix.life_cycle import MAX_STAGES
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.yearly_table import yearly_table
from popgrowth.errors import DataError, ModelError
from popgrowth.reading.files import read_bytes
from popgrowth.reading.grids import text_grid
from popgrowth.reading.workbooks import is_workbook, sheet_names, workbook_grid

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".gz", ".xlsx", ".xlsm", ".xls", ".ods")
_YEAR_SHEET = re.compile(r"(19|20)\d\d([-_ ]\d{2,4})?")  # 1985 or 1985-86
_LAYOUT = "Each column is a stage now, each row a stage one step later, and the top row is reproduction"


def is_spreadsheet(path: Path) -> bool:
    """By its name, unless it has the line `format = ...` of a matrix file."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    return not re.search(rb"(?m)^\W*format\s*=", read_bytes(path)[:100_000].replace(b"\0", b""))


def read_matrix(path: Path, sheet: str | int | None, encoding: str | None) -> tuple[MatrixModel, tuple[str, ...]]:
    """The model, and the lines that say how it was read."""
    content = read_bytes(path)
    if is_workbook(content):
        sheets = sheet_names(path.name, content)
        years = [name for name in sheets if _YEAR_SHEET.fullmatch(name.strip())]
        if sheet is None and len(years) > 1:
            return _a_sheet_a_year(path, content, years, [name for name in sheets if name not in years])
        grid = workbook_grid(path.name, content, sheet)
    elif sheet is None:
        grid = text_grid(path.name, content, encoding)
    else:
        raise DataError(f"{path.name} is a text file, which has no sheets. Leave sheet out.")
    model: MatrixModel
    with located(path):
        if table := yearly_table(grid.cells):
            model = MatrixModel.from_years(table.matrices, table.chances, stages=table.stages)
            held, skipped = f"the matrices of {listed(table.matrices)}, each", table.skipped
        else:
            model, skipped = _one_matrix(grid.cells)
            held = "a matrix"
    reading = [
        FileRead.of(path, f"{path.name} is {grid.description}."),
        f"It holds {held} of {counted(len(model.stages), 'stage')}. {_LAYOUT}. A step is taken to be a year.",
    ]
    if skipped:
        reading.append(f"Text above or below the matrix was skipped: row {listed(skipped)}.")
    return model, tuple(reading)


def _a_sheet_a_year(
    path: Path, content: bytes, years: list[str], others: list[str]
) -> tuple[MatrixModel, tuple[str, ...]]:
    matrices, names = {}, {}
    for year in years:
        cells = workbook_grid(path.name, content, year).cells
        with located(f"{path}, sheet {year!r}"):
            matrices[year], names[year], _ = _square(cells)
            if names[year] != names[years[0]]:
                raise DataError(f"Its stages differ from those of {years[0]!r}. Name and order them alike in each.")
    with located(path):
        model = MatrixModel.from_years(matrices, stages=names[years[0]])
    reading = [
        FileRead.of(path, f"{path.name} is a workbook with a sheet for each year: {listed(years)}."),
        f"Each holds a matrix of {counted(len(model.stages), 'stage')}. {_LAYOUT}.",
    ]
    if others:
        reading.append(f"Sheets that are not named for a year were left out: {listed(others)}.")
    return model, tuple(reading)


def _square(cells: Objects) -> tuple[Floats, list[str] | None, list[int]]:
    """The numbers, the stages' names, and the rows skipped."""
    rows, columns, skipped = _extent(cells)
    body, stages, rows, columns = _without_names(cells[np.ix_(rows, columns)], rows, columns)
    return cell_numbers(body, rows, columns), stages, skipped


def _one_matrix(cells: Objects) -> tuple[MatrixModel, list[int]]:
    matrix, stages, skipped = _square(cells)
    try:
        return MatrixModel(matrix, stages=stages), skipped
    except ModelError as error:
        raise ModelError(f"{error} {_LAYOUT}: transpose a matrix that is written the other way.") from None


def _extent(cells: Objects) -> tuple[Integers, Integers, list[int]]:
    """The rows and columns that the matrix and its names fill, and the rows of titles and footnotes."""
    filled = cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) > 2 * MAX_STAGES or filled.any(axis=0).sum() > 2 * MAX_STAGES:
        raise DataError(f"This table is too large for a matrix: the limit is {MAX_STAGES} stages.")
    with_numbers = [row for row in rows if any(cell_number(cell) is not None for cell in cells[row][filled[row]])]
    if not with_numbers:
        raise DataError("There are no numbers here. A matrix with named rates goes in a TOML file.")
    first, last = with_numbers[0], with_numbers[-1]
    above = rows[rows < first]
    width = filled[first : last + 1].any(axis=0).sum()
    if len(above) and filled[above[-1]].sum() >= max(width - 1, 2):  # the names of the columns
        first = above[-1]
    kept = rows[(rows >= first) & (rows <= last)]
    return kept, np.flatnonzero(filled[kept].any(axis=0)), [int(row) + 1 for row in rows if row not in kept]


def _without_names(
    table: Objects, rows: Integers, columns: Integers
) -> tuple[Objects, list[str] | None, Integers, Integers]:
    """The square of numbers, the stages' names, and the square's rows and columns in the file."""
    height, width = table.shape
    top, side = table[0], table[:, 0]
    has_header = _are_names(top[1:]) or (height == width + 1 and _count_up(top))
    has_labels = _are_names(side[1:]) or (width == height + 1 and _count_up(side))
    if (
        height == width and cell_number(table[0, 0]) is None
    ):  # ages can stand as names, under a corner that is no number
        has_header = has_header or _count_up(top[1:])
        has_labels = has_labels or _count_up(side[1:])
    first_row, first_column = int(has_header), int(has_labels)
    body, rows, columns = table[first_row:, first_column:], rows[first_row:], columns[first_column:]
    if body.shape[0] != body.shape[1]:
        raise DataError(
            f"The numbers fill {counted(body.shape[0], 'row')} and {counted(body.shape[1], 'column')}, but a matrix "
            "is square. Keep one matrix and the names of its stages, and write 0 in its empty cells. Stack yearly "
            "matrices under one header, with a column named year."
        )
    down = [cell_name(cell) for cell in side[first_row:]] if has_labels else None
    if not has_header:
        return body, down, rows, columns
    # R leaves out the corner, so that the names start one column early.
    across = [cell_name(cell) for cell in (top[:-1] if has_labels and top[-1] == "" else top[first_column:])]
    if down is None:
        return body, across, rows, columns
    folded_down, folded_across = ([name.casefold() for name in names] for names in (down, across))
    if sorted(folded_down) == sorted(folded_across) and len(set(folded_down)) == len(down):
        order = [folded_across.index(name) for name in folded_down]
        return body[:, order], down, rows, columns[order]
    return body, across if _count_up(side[1:]) else down, rows, columns


def _are_names(cells: Objects) -> bool:
    """Some are words and the rest whole numbers, as in the ages 1, 2, 3+. A dash or NA is a gap, not a name."""
    values = [cell_number(cell) for cell in cells if str(cell).upper() not in ("", "-", "NA", "N/A", "NAN")]
    words, numbers = values.count(None), [value for value in values if value is not None]
    return words > 0 and (not numbers or (values[-1] is None and _count_up(np.array(numbers), fewest=1)))


def _count_up(cells: Objects, fewest: int = 2) -> bool:
    """0, 1, 2 ... or 1, 2, 3 ..."""
    values = [cell_number(cell) for cell in cells]
    return len(values) >= fewest and values in (list(range(len(values))), list(range(1, len(values) + 1)))
