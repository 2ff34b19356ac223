"""Yearly matrices stacked in one table: a column of years, perhaps one of stages, then the matrix."""

from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Floats, Objects
from popgrowth.common.phrases import counted
from popgrowth.demography.matrix.cells import cell_name, cell_number, cell_numbers
from popgrowth.errors import DataError

_YEAR_HEADERS = ("year", "years", "yr", "season", "period", "matrix")
_CHANCE_HEADERS = ("chance", "probability", "prob")


@dataclass(frozen=True, eq=False)
class YearlyTable:
    matrices: dict[str, Floats]
    stages: list[str]
    chances: dict[str, float] | None
    skipped: list[int]  # rows of titles and footnotes


def yearly_table(cells: Objects) -> YearlyTable | None:
    """None if the table has no column headed by a word for year, or no year has several rows."""
    filled = cells != ""
    is_wide = filled.sum(axis=1) > 1
    if not is_wide.any():
        return None
    header, *others = np.flatnonzero(is_wide)
    rows = np.array(others, dtype=int)
    used = np.flatnonzero(filled[is_wide].any(axis=0))
    words = [str(cell).strip().casefold() for cell in cells[header]]
    dated = next((column for column in used if words[column] in _YEAR_HEADERS), None)
    if dated is None:
        return None
    rest = [column for column in used if column != dated]
    one_row_a_year = len(rows) == len(set(cells[rows, dated]) - {""})  # a single matrix, or a table of counts
    if one_row_a_year or len(rest) < 2:
        return None
    chance = next((column for column in rest if words[column] in _CHANCE_HEADERS), None)
    columns = np.array([column for column in rest if column != chance], dtype=int)
    labels = None
    if len(columns) > 1 and _holds_stages(cells[rows, columns[0]], cells[header, columns[1:]]):
        labels, columns = columns[0], columns[1:]
    stages = [cell_name(cell) for cell in cells[header, columns]]
    blocks: dict[str, list[int]] = {}
    year = ""
    for row in rows:
        year = cell_name(cells[row, dated]) or year  # a year may be written on its first row only
        if not year:
            raise DataError(f"Row {row + 1} of the file has no year. Give one.")
        blocks.setdefault(year, []).append(row)
    matrices = {}
    for year, block in blocks.items():
        if len(block) != len(stages):
            raise DataError(
                f"The matrix of year {year} has {counted(len(block), 'row')}, but the header names {len(stages)} "
                "stages. Give every year a row for each stage, with 0 where nothing passed, and remove any "
                "other column."
            )
        ordered = np.array(block)
        if labels is not None:
            ordered = ordered[_order(year, cells[block, labels], stages)]
        matrices[year] = cell_numbers(cells[np.ix_(ordered, columns)], ordered, columns)
    chances = None if chance is None else {year: _chance(year, cells[block, chance]) for year, block in blocks.items()}
    return YearlyTable(matrices, stages, chances, (np.flatnonzero(filled.any(axis=1) & ~is_wide) + 1).tolist())


def _holds_stages(column: Objects, later_headers: Objects) -> bool:
    names = {cell_name(cell) for cell in column}
    return names == set(map(cell_name, later_headers)) or all(cell_number(cell) is None for cell in column)


def _order(year: str, labels: Objects, stages: list[str]) -> list[int]:
    found = [cell_name(label).casefold() for label in labels]
    if lacking := [stage for stage in stages if stage.casefold() not in found]:
        raise DataError(f"Year {year} has no row named {lacking[0]!r}. Name its rows as the header names the columns.")
    return [found.index(stage.casefold()) for stage in stages]


def _chance(year: str, cells: Objects) -> float:
    values = {cell_number(cell) for cell in cells if cell != ""}
    if len(values) != 1 or (chance := values.pop()) is None:
        raise DataError(f"Year {year} needs one number for its chance. Write it on its first row, or on every row.")
    return chance
