"""Many series from one table, whatever its shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array
from popgrowth.common.checks import one_of
from popgrowth.common.phrases import counted
from popgrowth.data import across, columns
from popgrowth.data.abundances import in_period, standard_errors, time_complaint, unlogged
from popgrowth.data.amounts import NumberReader, Numbers
from popgrowth.data.layout import Source, open_table
from popgrowth.data.table import RawTable, Where, as_list, distinct
from popgrowth.data.times import read_times
from popgrowth.data.wording import COUNT_NAMES, PLACE_WORDS, TOTAL, all_quoted, is_word, option
from popgrowth.errors import DataError

NO_LABEL = "(no label)"


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """`frame` has the columns series, time, abundance, perhaps se, then the covariates; rows keep the
    file's order. `problems` gives, by label, why a series cannot be used: its rows stay in the frame, with
    NaN for what was unreadable. Negative counts, zeros and repeated times are left as they are."""

    frame: pd.DataFrame
    by: str
    problems: Mapping[Any, str]
    reading: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Stack:
    """A table laid out long: each array has an entry for each cell of `counts`."""

    by: str
    codes: Array
    labels: Array
    times: Array
    counts: Numbers
    covariates: Mapping[str, Array]
    time_column: int | None = None
    errors: Numbers | None = None
    order: Array | None = None


def read_series(
    path_or_frame: Source,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    abundance: str | Sequence[str] | None = None,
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
) -> SeriesTable:
    """Read every series of a long table, of a table with a column a series, or of one with years across.

    `by` names the column or columns that tell the series apart. With a column a series, `abundance` may
    list the columns to use, and the others become covariates. The options are those of `read_counts`.
    """
    one_of("choice for zeros", zeros, ("keep", "missing"), DataError)
    table = open_table(path_or_frame, sheet, encoding)
    reader = NumberReader(table, missing, decimal)
    years = columns.year_columns(table, time)
    table = table.select(where)
    naming = [table.find(name, "by") for name in as_list(by)]
    if years:
        stack = _years_across(table, reader, years, naming, date_order)
    else:
        when = columns.time_column(table, time)
        naming = naming or _series_columns(table, when, as_list(abundance))
        if naming:
            stack = _long(table, reader, when, naming, abundance, se, date_order, logged)
        else:
            stack = _column_a_series(table, reader, when, as_list(abundance), se, date_order, logged)

    # A site called Log Creek says nothing about the scale of its counts.
    values = unlogged(stack.counts, logged if len(stack.counts.columns) == 1 else logged or "no")
    if zeros == "missing" and (zero := values == 0).any():
        values = np.where(zero, np.nan, values)
        table.notes.append(
            f"{counted(int(zero.sum()), 'zero count')} were treated as not surveyed, as asked. Where they "
            "were true zeros, the population is lower and the risk higher than shown."
        )
    labels = np.where(stack.labels == "", NO_LABEL, stack.labels) if stack.labels.dtype == object else stack.labels
    data = {"series": pd.Index(labels).take(stack.codes), "time": stack.times, "abundance": values}
    if stack.errors is not None:
        data["se"] = stack.errors.values
    for name, cells in stack.covariates.items():
        data[f"{name} (covariate)" if name in ("series", "time", "abundance", "se") else name] = cells
    frame = pd.DataFrame(data, copy=False)
    if stack.order is not None:
        frame = frame.take(stack.order).reset_index(drop=True)
    if not (keep := in_period(table, frame["time"].to_numpy(), first_year, last_year)).all():
        frame = frame[keep].reset_index(drop=True)
    problems = _problems(stack, labels.tolist())
    return SeriesTable(frame, stack.by, problems, tuple(table.reading), tuple(table.notes))


def _series_columns(table: RawTable, when: int, abundance: Sequence[Any]) -> list[int]:
    """The columns that tell the series of a long table apart; none if each series is a column."""
    rest = table.others(when, *(table.find(name, "abundance") for name in abundance))
    numbers = columns.count_candidates(table, when)
    places = [j for j in columns.worded(table, rest, PLACE_WORDS | {"id"}) if j not in numbers]
    wordy = [j for j in rest if columns.mostly(table.columns[j], is_word)]
    codes, times = distinct(table.columns[when])
    once_each = len(times) > 0.8 * len(table)
    if once_each:  # then a column with a new value in every row numbers the rows, not the series
        places = [j for j in places if 2 * len(distinct(table.columns[j])[1]) <= len(table)]
    if len(abundance) > 1 or (once_each and not places):
        return []
    found = places or wordy or columns.named(table, rest, COUNT_NAMES & PLACE_WORDS)
    varied = [j for j in found if len(distinct(table.columns[j])[1]) > 1] or found[:1]
    if not varied:
        raise DataError(
            f"Times repeat in {table.names[when]!r}, but no column plainly tells the series apart. "
            f"Name it with {option('by', 'COLUMN')}."
        )
    if len(varied) > 1:
        splits = [j for j in varied if pd.Index(distinct(table.columns[j])[0] * len(times) + codes).is_unique]
        varied = splits if len(splits) == 1 else varied
    return [table.only(varied, "could each tell the series apart (by also takes several)", "by")]


def _long(
    table: RawTable,
    reader: NumberReader,
    when: int,
    naming: list[int],
    abundance: Any,
    se: Any,
    date_order: str | None,
    logged: str | None,
) -> _Stack:
    if len(as_list(abundance)) > 1:
        raise DataError("Give either by, for a long table, or several abundance columns, not both.")
    counts = columns.count_column(table, next(iter(as_list(abundance)), None), when, *naming)
    errors = columns.error_column(table, se, counts)
    table = columns.without_totals(columns.without_remarks(table, when, [counts]), naming)
    columns.check_not_split(table, counts)
    codes, labels = table.labels(naming)
    by = " / ".join(table.names[j] for j in naming)
    table.reading.append(
        f"{counted(len(labels), 'series', 'series')} by {by!r}; time is {table.names[when]!r} and abundance "
        f"is {table.names[counts]!r}."
    )
    return _Stack(
        by,
        codes,
        labels,
        read_times(table, when, date_order, codes).values,
        reader.read(table, [counts], tell_missing=True),
        columns.covariates(table, reader, table.others(when, counts, errors, *naming)),
        when,
        standard_errors(table, reader, errors, logged),
    )


def _column_a_series(
    table: RawTable,
    reader: NumberReader,
    when: int,
    abundance: Sequence[Any],
    se: Any,
    date_order: str | None,
    logged: str | None,
) -> _Stack:
    found = list(dict.fromkeys(table.find(name, "abundance") for name in abundance))
    if not found:
        found = columns.count_candidates(table, when) or [columns.count_column(table, None, when)]
        found = columns.named(table, found, COUNT_NAMES - {"n"}) or found
        found = [j for j in found if not TOTAL.fullmatch(table.headers[j])] or found
    errors = columns.error_column(table, se, found[0]) if len(found) == 1 else None
    if se not in (None, False, "none") and errors is None:
        raise DataError("One column of standard errors cannot serve several columns of counts. Use a long table.")
    table = columns.without_remarks(table, when, found)
    rest = table.others(when, errors, *found)
    names = [table.names[j] for j in found]
    table.reading.append(
        f"Time is {table.names[when]!r} and each column is a series: {all_quoted(names)}."
        + (f" Not series: {all_quoted(table.names[j] for j in rest)}." if rest else "")
    )
    if repeated := [table.names[j] for j in found if table.headers[j] not in ("", table.names[j])]:
        table.notes.append(f"A header is repeated: {all_quoted(repeated)} were kept apart. Check which is which.")
    return _Stack(
        "series",
        np.repeat(np.arange(len(found)), len(table)),
        np.array(names, dtype=object),
        np.tile(read_times(table, when, date_order).values, len(found)),
        reader.read(table, found, tell_missing=True),
        {name: np.tile(cells, len(found)) for name, cells in columns.covariates(table, reader, rest).items()},
        when,
        standard_errors(table, reader, errors, logged),
    )


def _years_across(
    table: RawTable, reader: NumberReader, years: list[int], naming: list[int], date_order: str | None
) -> _Stack:
    beside = across.label_columns(table, years)
    table = across.without_remarks(table, years, naming or beside)
    naming = naming or across.naming_columns(table, beside)
    times = across.header_times(table, years, date_order)
    across.check_no_repeats(table, years, times)
    codes, labels = table.labels(naming) if naming else (np.arange(len(table)), table.rows)
    by = " / ".join(table.names[j] for j in naming) or "row"
    table.reading.append(f"{counted(len(labels), 'series', 'series')} by {by!r}.")
    others = columns.covariates(table, reader, [j for j in beside if j not in naming])
    return _Stack(
        by,
        np.tile(codes, len(years)),
        labels,
        np.repeat(times, len(table)),
        reader.read(table, years, tell_missing=True),
        {name: np.tile(cells, len(years)) for name, cells in others.items()},
        order=np.arange(len(years) * len(table)).reshape(len(years), -1).T.ravel(),
    )


def _problems(stack: _Stack, labels: list[Any]) -> dict[Any, str]:
    table = stack.counts.table

    def first_of_each(bad: Array) -> Array:
        positions = np.flatnonzero(bad)
        return positions[np.unique(stack.codes[positions], return_index=True)[1]]

    problems: dict[Any, str] = {}
    for numbers in filter(None, (stack.errors, stack.counts)):
        problems |= {labels[stack.codes[i]]: numbers.complaint(i) for i in first_of_each(numbers.bad)}
    if stack.time_column is not None:
        for i in first_of_each(np.isnan(stack.times)):
            problems[labels[stack.codes[i]]] = time_complaint(table, i % len(table), stack.time_column)
    if NO_LABEL in labels:
        rows = np.unique(np.flatnonzero(stack.codes == labels.index(NO_LABEL)) % len(table))
        problems[NO_LABEL] = f"{stack.by!r} is empty in {table.lines(rows)}. Fill in the label on every row."
    return problems
