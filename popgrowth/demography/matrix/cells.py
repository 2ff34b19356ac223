"""The cells of a spreadsheet that holds matrices."""

import re

import numpy as np

from popgrowth.common.arrays import Floats, Integers, Objects
from popgrowth.errors import DataError

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?(%?)", re.IGNORECASE)


def cell_numbers(body: Objects, rows: Integers, columns: Integers) -> Floats:
    matrix = np.zeros(body.shape)
    for (i, j), cell in np.ndenumerate(body):
        place = f"Row {rows[i] + 1}, column {columns[j] + 1} of the file"
        if cell == "":
            raise DataError(f"{place} is empty. Give its value, or write 0 for none.")
        if (value := cell_number(cell)) is None:
            raise DataError(f"{place} holds {str(cell)[:40]!r}, which is not a number. Give its value, or 0 for none.")
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", str(cell)) and not _has_decimal_commas(body):
            raise DataError(f"{place} holds {cell!r}, which may be thousands or a decimal. Write it without a comma.")
        matrix[i, j] = value
    return matrix


def _has_decimal_commas(body: Objects) -> bool:
    return any(re.match(r"0?,\d", str(cell)) for cell in body.flat)


def cell_number(cell: object) -> float | None:
    written = _NUMBER.fullmatch(str(cell))
    if written is None:
        return None
    value = float(written[1].replace(",", "."))
    return value / 100 if written[2] else value


def cell_name(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell)
