"""Columns that hold one value for each site. `rows` are those with a count, and `leks` their sites' numbers."""

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers, Objects, first_true
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import DataError
from popgrowth.reading import columns
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.table import RawTable, blank, distinct


def first_in_another_place(places: Integers, rows: Integers, leks: Integers) -> int | None:
    """The first of `rows` whose place is not that of its lek's first visit."""
    first_visits = rows[np.unique(leks, return_index=True)[1]]
    moved = first_true(places[rows] != places[first_visits][leks])
    return None if moved is None else int(rows[moved])


def site_weights(table: RawTable, reader: NumberReader, name: str, rows: Integers, leks: Integers) -> Floats:
    column = table.find(name, "weight")
    given = reader.read(table, [column])
    given.checked()
    if (bad := first_true(~(given.values[rows] > 0))) is not None:
        raise DataError(f"{table.cell(rows[bad], column)}, but a weight must be above 0. Give 1 for an ordinary site.")
    table.reading.append(f"Each site's counts are multiplied by its {table.names[column]!r}.")
    return _of_each_site(table, column, given.values, rows, leks)


def note_unused_weights(table: RawTable, rows: Integers, leks: Integers) -> None:
    """A weight that changes within a site is more likely that of an animal."""
    for column in columns.named(table, table.others(), frozenset(["weight", "weights", "siteweight"])):
        codes = distinct(table.columns[column])[0]
        if np.ptp(codes[rows]) and first_in_another_place(codes, rows, leks) is None:
            name = table.names[column]
            text = (
                f"The column {name!r} was not used, so every site counts alike. If it is the number of sites that "
                f"each stands for, give {option('weight', name)}."
            )
            table.notes.append(Note("weights_unused", Weight.MARKED, text))


def site_categories(table: RawTable, name: str, rows: Integers, leks: Integers) -> Objects:
    column = table.find(name, "category")
    if (bad := first_true(blank(table.columns[column])[rows])) is not None:
        raise DataError(f"{table.cell(rows[bad], column)}, but the row has a count. Fill in its category.")
    codes, labels = table.labels([column])
    return labels[_of_each_site(table, column, codes, rows, leks)]


def _of_each_site(table: RawTable, column: int, values: Array, rows: Integers, leks: Integers) -> Array:
    if (row := first_in_another_place(values, rows, leks)) is not None:
        raise DataError(f"{table.cell(row, column)}, unlike an earlier row of that site. Give each site one value.")
    return values[rows][np.unique(leks, return_index=True)[1]]
