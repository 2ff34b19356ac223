"""One series of counts from a file or a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.phrases import listed, moment
from popgrowth.data import across, columns
from popgrowth.data.abundances import checked_times, in_period, not_negative, note_high_codes, standard_errors, unlogged
from popgrowth.data.amounts import NumberReader
from popgrowth.data.counts import Counts
from popgrowth.data.layout import Source, open_table
from popgrowth.data.table import RawTable, Where, as_list, blank, distinct
from popgrowth.data.times import read_times
from popgrowth.data.wording import COUNT_NAMES, PLACE_WORDS, all_quoted, as_text, is_word, key, option
from popgrowth.errors import DataError


def read_counts(
    path_or_frame: Source,
    time: str | None = None,
    abundance: str | None = None,
    *,
    se: str | bool | None = None,
    sheet: str | int | None = None,
    where: Where = None,
    missing: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    logged: str | None = None,
    zeros: str = "keep",
    first_year: float | None = None,
    last_year: float | None = None,
    name: str | None = None,
) -> Counts:
    """Read one population's counts from CSV, delimited text, xlsx, xls or ods (also gzipped), or a DataFrame.

    `time`, `abundance` and `se` name columns, and may be left out where there is no doubt; `se=False`
    declines a column of standard errors. The other columns become covariates. Where years run across,
    `abundance` is a row's label. `where={"site": "North"}` keeps some rows, as do `first_year` and `last_year`.
    `missing` declares codes for "not surveyed". `decimal` ("." or ","), `encoding`, `date_order` ("dmy" or "mdy") and
    `logged` ("no", "ln" or "log10") settle what a file leaves in doubt. The result's `.reading` says how it was read.
    """
    table = open_table(path_or_frame, sheet, encoding)
    reader = NumberReader(table, missing, decimal)
    years = columns.year_columns(table, time)
    table = table.select(where)
    if years:
        table, time = across.turned(table, years, abundance, date_order), None
    when = 0 if years else columns.time_column(table, time)
    counts = 1 if years and len(table.columns) == 2 and not abundance else columns.count_column(table, abundance, when)
    errors = columns.error_column(table, se, counts)
    table = columns.without_remarks(table, when, [counts])
    times = checked_times(table, when, read_times(table, when, date_order).values)
    keep = in_period(table, times, first_year, last_year)
    table, times = table.take(keep), times[keep]
    rest = table.others(when, counts, errors)
    columns.check_not_split(table, counts)
    _check_one_series(table, times, rest)
    table.reading.append(_columns_used(table, when, counts))

    numbers = reader.read(table, [counts], tell_missing=True)
    if np.isnan(numbers.checked()).all():
        raise DataError(
            f"There are no counts: {table.names[counts]!r} is empty in every row read. Check the file, or "
            f"choose another column with {option('abundance', 'COLUMN')}."
        )
    values = not_negative(numbers, unlogged(numbers, logged), may_be_logged=True)
    note_high_codes(numbers, values)
    spread = standard_errors(table, reader, errors, logged)
    others = columns.covariates(table, reader, rest)
    if others:
        table.reading.append(f"Kept as possible covariates: {all_quoted(others)}.")
    return Counts(
        times,
        values,
        others or None,
        None if spread is None else not_negative(spread, spread.checked()),
        name or _name(table, where, counts if abundance is not None and not (years and where) else None),
        zeros=zeros,
        notes=table.notes,
        reading=table.reading,
    )


def _columns_used(table: RawTable, when: int, counts: int) -> str:
    if table.turned:
        return f"The counts are row {table.turned[counts]}, {table.names[counts]!r}."
    return f"Time is {table.names[when]!r} and abundance is {table.names[counts]!r}."


def _check_one_series(table: RawTable, times: Array, rest: Sequence[int]) -> None:
    places = [j for j in columns.worded(table, rest, PLACE_WORDS) if not table.turned]
    unique, uses = np.unique(times, return_counts=True)
    if uses.max() == 1:
        for j in places:
            if len(found := _values(table, j)) > 1 and columns.mostly(table.columns[j], is_word):
                table.notes.append(
                    f"{table.names[j]!r} holds {all_quoted(found)}, and all were read as one population. "
                    f"If they are not, choose one, as in {option('where', (table.names[j], found[0]))}."
                )
        return
    rows = np.flatnonzero(times == unique[uses > 1][0])
    problem = f"Time {moment(times[rows[0]])} is repeated, in {table.lines(rows)}."
    wordy = [j for j in rest if columns.mostly(table.columns[j], is_word)]
    for j in [*places, *wordy]:
        found = _values(table, j)
        if len(set(table.columns[j][rows])) > 1 and (j in places or 2 * len(found) <= len(table)):
            raise DataError(
                f"{problem} The column {table.names[j]!r} holds several series: {all_quoted(found)}. Choose "
                f"one, as in {option('where', (table.names[j], found[0]))}, or use popgrowth batch for all "
                "of them, or popgrowth leks for visits to leks or routes."
            )
    raise DataError(
        f"{problem} Keep one count for each time: correct the year, combine the visits, or choose rows with "
        f"{option('where', ('COLUMN', 'VALUE'))}."
    )


def _values(table: RawTable, column: int) -> list[Any]:
    cells = table.columns[column]
    return list(distinct(cells[~blank(cells)])[1].tolist())


def _name(table: RawTable, where: Where, chosen: int | None) -> str | None:
    parts = [listed(map(as_text, as_list(value))) for value in (where or {}).values()]
    if chosen is not None and table.headers[chosen] and key(table.headers[chosen]) not in COUNT_NAMES:
        parts.append(table.names[chosen])
    return ", ".join(filter(None, [table.stem, *parts])) or None
