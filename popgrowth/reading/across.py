"""Tables with a column for each year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popgrowth.common.arrays import Array, Floats, first_true
from popgrowth.errors import DataError
from popgrowth.reading import columns
from popgrowth.reading.abundances import check_not_named_logs, on_count_scale
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.repeats import copies, offer
from popgrowth.reading.table import RawTable, blank, distinct, each
from popgrowth.reading.times import header_label, header_year, read_times
from popgrowth.reading.totals import total_rows
from popgrowth.reading.wording import (
    PLACE_WORDS,
    TOTAL,
    VISIT_WORDS,
    all_quoted,
    as_text,
    is_figure,
    is_word,
    keep_rows,
    key,
    names_a_marker,
)


def header_times(table: RawTable, years: Sequence[int], options: ReadOptions) -> Floats:
    check_not_named_logs(table.headers[years[0]], options.logged)
    headers = _header_table(table, years)
    times = read_times(headers, 0, options.date_order, yearly=bool(options.repeats)).values
    if (position := first_true(np.isnan(times))) is not None:
        raise DataError(f"The header {table.headers[years[position]]!r} is not written like the other years.")
    table.reading.append(f"Years run across, from {table.headers[years[0]]!r} to {table.headers[years[-1]]!r}.")
    unique, uses = np.unique(times, return_counts=True)
    if uses.max() > 1 and not options.repeats:
        names = [table.names[years[i]] for i in np.flatnonzero(times == unique[uses > 1][0]).tolist()]
        raise DataError(f"The columns {all_quoted(names)} are the same year. Correct the header. {offer()}")
    return times


def label_columns(table: RawTable, years: Sequence[int]) -> list[int]:
    """The columns beside the years, those of words first, without a column of totals."""
    found = [j for j in table.others(*years) if not TOTAL.fullmatch(table.headers[j])]
    return sorted(found, key=lambda j: not columns.mostly(table.columns[j], is_word))


def naming_columns(table: RawTable, labels: Sequence[int]) -> list[int]:
    """The first column that tells all rows apart; failing that, all the columns of words, or else an ID."""

    def tells_apart(j: int) -> bool:
        return len(distinct(table.columns[j])[1]) == len(table) and not blank(table.columns[j]).any()

    wordy = [j for j in labels if columns.mostly(table.columns[j], is_word)]
    for j in labels:
        if (j == labels[0] or j in wordy) and tells_apart(j):
            return [j]
    if len(set(zip(*(table.columns[j] for j in wordy), strict=True))) < len(table):
        for j in columns.worded(table, labels, PLACE_WORDS | {"id", "code", "no", "number", "key"}):
            if tells_apart(j) and not columns.worded(table, [j], VISIT_WORDS):
                return [j]
    return wordy or list(labels[:1])


def marker_rows(table: RawTable, years: Sequence[int], labels: Sequence[int]) -> tuple[RawTable, dict[str, Array]]:
    """The table without rows such as 'method, ground, ground, aerial', and those rows by their labels."""
    found, taken = {}, np.zeros(len(table), dtype=bool)
    if labels:
        j = labels[0]
        for row in np.flatnonzero(each(table.columns[j], lambda cell: names_a_marker(as_text(cell)))).tolist():
            cells = np.array([table.columns[year][row] for year in years], dtype=object)
            if columns.mostly(cells, is_word):
                found[table.columns[j][row]], taken[row] = cells, True
    return table.take(~taken), found


def without_totals(
    table: RawTable,
    reader: NumberReader,
    years: Sequence[int],
    labels: Sequence[int],
    options: ReadOptions,
    summed: bool = False,
) -> RawTable:
    counts = on_count_scale(columns.plain_numbers(table, years, reader), options.logged)
    moments = np.repeat(np.arange(len(years)), len(table))
    return table.skip(total_rows(table, labels, moments, counts, label_columns(table, years), summed), "totals")


def without_remarks(table: RawTable, years: Sequence[int], labels: Sequence[int]) -> RawTable:
    """The table without repeated headers, copies of rows, and rows that hold no count at all."""
    repeats = np.ones(len(table), dtype=bool)
    for j in years:
        repeats[repeats] = [as_text(cell) == table.headers[j] for cell in table.columns[j][repeats].tolist()]
    table = table.skip(repeats, "the header again")
    counted = np.any([each(table.columns[j], is_figure) for j in years], axis=0)
    if labels:  # words under several years are bad counts, not a note
        worded = np.sum([each(table.columns[j], is_word) for j in years], axis=0) > 1
        counted |= worded & ~blank(table.columns[labels[0]])
    if not counted.any():
        raise DataError("There are no counts under the years. Check the file, and the rows chosen.")
    table = table.skip(~counted, "no count in any year")
    return table.take(~copies(table)) if table.others(*years) else table


def turned(
    table: RawTable, reader: NumberReader, years: Sequence[int], abundance: object, options: ReadOptions
) -> RawTable:
    """The table with a row for each year and a column for each of its rows, named by their labels."""
    labels = label_columns(table, years)
    wanted = None if abundance is None else key(abundance)
    holding = [j for j in labels if wanted and each(table.columns[j], lambda cell: key(cell) == wanted).any()]
    table = without_remarks(table, years, labels)
    if not holding:
        table = without_totals(table, reader, years, labels, options)
    times = header_times(table, years, options)
    if len(table) > 2000 and not holding:
        example = (table.names[labels[0]], table.columns[labels[0]][0]) if labels else ("COLUMN", "VALUE")
        raise DataError(f"Each row is a series. Choose one, as in {keep_rows(*example)}.")
    naming = holding[:1] or naming_columns(table, labels)
    names = [as_text(label) for label in np.take(*table.labels(naming)[::-1])] if naming else [""] * len(table)
    cells = np.array([table.columns[j] for j in years], dtype=object).T
    return replace(
        table,
        headers=["year", *names],
        names=(),
        columns=[times, *cells],
        rows=np.array(years) + 1,
        turned=[0, *table.rows.tolist()],
    )


def _header_table(table: RawTable, years: Sequence[int]) -> RawTable:
    headers = [table.headers[j] for j in years]
    cells = [header_year(header) if header_label(header) else header for header in headers]
    return RawTable([""], [np.array(cells, dtype=object)], np.array(years) + 1, turned=[0], reading=table.reading)
