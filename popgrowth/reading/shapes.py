"""Each shape of table as a `Stack`: long, a column a series, or years across."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading import across, columns, repeats, totals
from popgrowth.reading.abundances import in_period, on_count_scale
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.companions import Pairing, column_roles, pair_columns
from popgrowth.reading.effort import effort_columns, pair_effort
from popgrowth.reading.markers import holds_units, is_marker
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.stack import Stack
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.times import read_times
from popgrowth.reading.wording import COUNT_NAMES, PLACE_WORDS, VISIT_WORDS, all_quoted, is_word


def timed_rows(
    table: RawTable, when: int, options: ReadOptions, groups: Integers | None = None
) -> tuple[RawTable, Array]:
    """The rows of the period asked for, and their times."""
    times = read_times(table, when, options.date_order, groups, yearly=bool(options.repeats)).values
    keep = in_period(table, times, options)
    table.mark_left_out(~keep, "outside the years asked for")
    return table.take(keep), times[keep]


def columns_of(pairings: Sequence[Pairing]) -> list[int]:
    return [column for pairing in pairings for column in pairing.columns.values()]


def tells_visits_apart(table: RawTable, column: int) -> bool:
    """Whether a column such as visit or observer tells surveys of one population apart, and not populations."""
    if columns.worded(table, [column], PLACE_WORDS - {"unit"}):
        return False
    return bool(columns.worded(table, [column], VISIT_WORDS)) or is_marker(table.names[column], table.columns[column])


def series_columns(table: RawTable, when: int, abundance: Sequence[object], options: ReadOptions) -> list[int]:
    """The columns that tell the series of a long table apart; none if each series is a column."""
    rest = table.others(when, *(table.find(name, "abundance") for name in abundance))
    numbers = columns.count_candidates(table, when)
    places = [j for j in columns.worded(table, rest, PLACE_WORDS | {"id"}) if j not in numbers]
    wordy = [j for j in rest if columns.mostly(table.columns[j], is_word)]
    if options.repeats:
        places, wordy = ([j for j in found if not tells_visits_apart(table, j)] for found in (places, wordy))
    codes, times = distinct(table.columns[when])
    once_each = len(times) > 0.8 * len(table)
    if once_each:  # then a column with a new value in every row numbers the rows, not the series
        places = [j for j in places if 2 * len(distinct(table.columns[j])[1]) <= len(table)]
        places = [j for j in places if not holds_units(table.columns[j])]
    if len(abundance) > 1 or (once_each and not places):
        return []
    found = places or wordy or columns.named(table, rest, COUNT_NAMES & PLACE_WORDS)
    varied = [j for j in found if len(distinct(table.columns[j])[1]) > 1] or found[:1]
    if not varied and (options.repeats or len(set(zip(*table.columns, strict=True))) == len(times)):
        return []
    if not varied:
        raise DataError(
            f"Times repeat in {table.names[when]!r}, but no column plainly tells the series apart. "
            f"Name it with {option('by', 'COLUMN')}. {repeats.offer()}"
        )
    if len(varied) > 1:
        splits = [j for j in varied if pd.Index(distinct(table.columns[j])[0] * len(times) + codes).is_unique]
        varied = splits if len(splits) == 1 else [j for j in varied if not tells_visits_apart(table, j)] or varied
    return [table.only(varied, "could each tell the series apart (by also takes several)", "by")]


def long(
    table: RawTable,
    reader: NumberReader,
    when: int,
    naming: list[int],
    abundance: Sequence[object],
    options: ReadOptions,
) -> Stack:
    if len(abundance) > 1:
        raise DataError("Give either by, for a long table, or several abundance columns, not both.")
    roles = {j: role for j, role in column_roles(table, options).items() if j not in naming}
    used = [when, *naming, *(j for j, role in roles.items() if role.asked)]
    measures = effort_columns(table, options, used, abundance)
    used += measures
    counts = columns.count_column(table, next(iter(abundance), None), *used)
    of_effort = pair_effort(table, [counts], measures, options, when, naming)
    pairings = pair_columns(table, [counts], roles, options, columns.count_candidates(table, *used) if roles else [])
    table = columns.without_remarks(table, when, [counts])
    rest = table.others(when, counts, *naming, *columns_of(pairings))
    codes, labels = table.labels(naming)
    if totals.named_as_total(labels).any():
        table = without_totals(table, reader, when, naming, counts, options)
        codes, labels = replace(table, notes=[]).labels(naming)
    table, times = timed_rows(table, when, options, codes)
    if len(table) < len(codes):
        codes, labels = replace(table, notes=[]).labels(naming)
    columns.check_not_split(table, counts)
    by = " / ".join(table.names[j] for j in naming)
    table.reading.append(
        f"{counted(len(labels), 'series', 'series')} by {by!r}; time is {table.names[when]!r} and abundance "
        f"is {table.names[counts]!r}."
    )
    numbers = reader.read(table, [counts], tell_missing=True)
    return Stack(by, codes, labels, times, numbers, columns.covariates(table, reader, rest), when).paired(
        reader, [*pairings, *of_effort]
    )


def without_totals(
    table: RawTable,
    reader: NumberReader,
    when: int,
    naming: Sequence[int],
    counts: int,
    options: ReadOptions,
    summed: bool = False,
) -> RawTable:
    """A long table without the rows that add up others."""
    values = on_count_scale(columns.plain_numbers(table, [counts], reader), options.logged)
    groups = [j for j in table.others(when, counts) if columns.mostly(table.columns[j], is_word)]
    moments = distinct(table.columns[when])[0]
    return table.skip(totals.total_rows(table, naming, moments, values, groups, summed), "totals")


def column_a_series(
    table: RawTable, reader: NumberReader, when: int, abundance: Sequence[object], options: ReadOptions
) -> Stack:
    roles = column_roles(table, options)
    used = [when, *(j for j, role in roles.items() if role.asked)]
    measures = effort_columns(table, options, used, abundance)
    used += measures
    candidates = columns.count_candidates(table, *used)
    found = list(dict.fromkeys(table.find(name, "abundance") for name in abundance))
    if not found:
        found = candidates or [columns.count_column(table, None, *used)]
        found = columns.named(table, found, COUNT_NAMES - {"n"}) or found
        if options.repeats:
            found = [j for j in found if j not in columns.named(table, found, VISIT_WORDS)] or found
    table = columns.without_remarks(table, when, found)
    if not abundance:
        found = _without_total_columns(table, reader, found, options)
    pairings = pair_columns(table, found, roles, options, candidates)
    of_effort = pair_effort(table, found, measures, options, when)
    table, times = timed_rows(table, when, options)
    if len(found) == 1:
        columns.check_not_split(table, found[0])
    rest = table.others(when, *found, *columns_of(pairings))
    names = [table.names[j] for j in found]
    table.reading.append(
        f"Time is {table.names[when]!r} and each column is a series: {all_quoted(names)}."
        + (f" Not series: {all_quoted(table.names[j] for j in rest)}." if rest else "")
    )
    if repeated := [table.names[j] for j in found if table.headers[j] not in ("", table.names[j])]:
        table.notes.append(
            Note(
                "column_name_repeated",
                Weight.SLIGHT,
                f"A header is repeated: {all_quoted(repeated)} were kept apart. Check which is which.",
            )
        )
    stack = Stack(
        "series",
        np.repeat(np.arange(len(found)), len(table)),
        np.array(names, dtype=object),
        np.tile(times, len(found)),
        reader.read(table, found, tell_missing=True),
        {name: np.tile(cells, len(found)) for name, cells in columns.covariates(table, reader, rest).items()},
        when,
    )
    return stack.paired(reader, [*pairings, *of_effort])


def _without_total_columns(table: RawTable, reader: NumberReader, found: list[int], options: ReadOptions) -> list[int]:
    names = np.array([table.headers[j] for j in found], dtype=object)
    suspect = totals.named_as_total(names)
    if not suspect.any() or suspect.all():
        return found
    codes, moments = np.divmod(np.arange(len(found) * len(table)), len(table))
    counts = on_count_scale(columns.plain_numbers(table, found, reader), options.logged)
    blocks: Integers = np.cumsum(suspect) - suspect
    is_total = totals.judged(table, names, codes, moments, counts, suspect[codes], [blocks[codes]], summed=False)
    return [j for j, left_out in zip(found, is_total, strict=True) if not left_out]


def years_across(
    table: RawTable,
    reader: NumberReader,
    years: list[int],
    naming: list[int],
    options: ReadOptions,
    summed: bool = False,
) -> Stack:
    beside = across.label_columns(table, years)
    table, markers = across.marker_rows(table, years, naming or beside)
    table = across.without_remarks(table, years, naming or beside)
    table = across.without_totals(table, reader, years, naming or beside, options, summed)
    if not naming:
        places = [j for j in beside if not tells_visits_apart(table, j)]
        naming = across.naming_columns(table, places if places and options.repeats else beside)
    times = across.header_times(table, years, options)
    keep = in_period(table, times, options)
    kept = np.array(years)[keep].tolist()
    codes, labels = table.labels(naming) if naming else (np.arange(len(table)), table.rows)
    by = " / ".join(table.names[j] for j in naming) or "row"
    others = columns.covariates(table, reader, [j for j in beside if j not in naming])
    covariates = {name: np.tile(cells, len(kept)) for name, cells in others.items()}
    covariates |= {name: np.repeat(cells[keep], len(table)) for name, cells in markers.items()}
    numbers = reader.read(table, kept, tell_missing=True)
    stack = Stack(by, np.tile(codes, len(kept)), labels, np.repeat(times[keep], len(table)), numbers, covariates)
    stack = stack.take(np.arange(len(kept) * len(table)).reshape(len(kept), -1).T.ravel())
    if len(labels) < len(table):  # a series may go on in another row, which is empty in the first one's years
        is_empty = np.isnan(stack.counts.values) & ~stack.counts.bad
        stack = stack.take(~(is_empty & repeats.repeated(stack)))
    return stack
