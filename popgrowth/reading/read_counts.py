"""One series of counts from a file or a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.callers import action, option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.reading import across, columns, shapes
from popgrowth.reading import repeats as repeated_rows
from popgrowth.reading.across_companions import split_off
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.cleaning import cleaned, repeated_time
from popgrowth.reading.companions import column_roles, pair_columns
from popgrowth.reading.effort import effort_columns, pair_effort, split_effort
from popgrowth.reading.finding_table import Source, open_table
from popgrowth.reading.markers import is_marker
from popgrowth.reading.options import Column, ReadOptions
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import RawTable, Where, as_list, blank, distinct
from popgrowth.reading.wording import COUNT_NAMES, PLACE_WORDS, all_quoted, as_text, is_word, keep_rows, key


def read_counts(
    path_or_frame: Source,
    time: str | None = None,
    abundance: str | None = None,
    *,
    se: Column = None,
    sheet: str | int | None = None,
    where: Where = None,
    missing: object = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    logged: str | None = None,
    zeros: str = "keep",
    first_year: float | None = None,
    last_year: float | None = None,
    name: str | None = None,
    cv: Column = None,
    variance: Column = None,
    lower: Column = None,
    upper: Column = None,
    cv_unit: str | None = None,
    limits_level: float | str | None = None,
    limits_shape: str | None = None,
    repeats: str | None = None,
    effort: Column = None,
    interpolate: str | Sequence[str] | None = None,
) -> Counts:
    """Read one population's counts from a file or a DataFrame.

    An option may be left out where the table leaves no doubt. Where it does, an error or a note names the option.

    Parameters
    ----------
    path_or_frame : str, Path or DataFrame
        CSV, delimited text, xlsx, xls or ods (also gzipped), or a table.
    time, abundance : str, optional
        The columns of years (or dates) and of counts. Where years run across, `abundance` is a row's label.
    se, cv, variance, lower, upper : str or False, optional
        The column of survey precision: a standard error in animals, a coefficient of variation (se = cv N), a
        variance in animals squared, or a pair of limits. Found by name when plain; `se=False` declines them all.
    cv_unit : {"fraction", "percent"}, optional
        Left out, it is told from the header and the values.
    limits_level : float or str, optional
        The level of the limits in percent. Default: that of their header, or else 95.
    limits_shape : {"symmetric", "lognormal"}, optional
        N +- z se, or N exp(+- z s) with s^2 = ln(1 + cv^2). Default: the one that the limits fit.
    effort : str or False, optional
        The column or row of survey effort, such as hours, nets or kilometres. Results are then per unit of effort.
        Found by name when plain; `effort=False` declines it.
    interpolate : str or list of str, optional
        Covariates that were mapped in only some years. Cells between those are filled along straight lines.
    repeats : {"mean", "max"}, optional
        How to combine several surveys of one year.
    where : dict, optional
        The rows to keep: a value, or a list of values, by column, as in {"site": "North"}.
    first_year, last_year : float, optional
        The period to keep, both included.
    missing : str, float or list, optional
        Codes for "not surveyed", such as -99.
    zeros : {"keep", "missing"}
        Whether a 0 is a count, or stands for "not surveyed".
    sheet : str or int, optional
        A workbook's sheet: its name, or its number from 1.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        That of a text file, such as "cp1250".
    date_order : {"dmy", "mdy"}, optional
        For dates such as 04/05/2001.
    logged : {"no", "ln", "log10"}, optional
        Whether the values are logarithms, to be turned back into counts.
    name : str, optional
        The population's name in results. Default: the file's name.

    Returns
    -------
    Counts
        The other columns are its covariates. `.reading` says how it was read, and `.notes` what is in doubt.

    Examples
    --------
    >>> pg.read_counts("datasets/grizzly.csv", first_year=1990).time[0].item()
    1990.0
    >>> pg.read_counts(pd.DataFrame({"year": [2020, 2021], "count": [200, 150], "CV%": [10, 20]})).se.tolist()
    [20.0, 30.0]
    """
    options = ReadOptions(
        se,
        cv,
        variance,
        lower,
        upper,
        cv_unit,
        limits_level,
        limits_shape,
        repeats,
        logged,
        zeros,
        date_order,
        first_year,
        last_year,
        effort,
        interpolate,
    )
    table = open_table(path_or_frame, sheet, encoding)
    reader = NumberReader(table, missing, decimal)
    if years := columns.year_columns(table, time, options.named):
        table, of_effort = split_effort(table, years, options, abundance)
        table, pairings = split_off(table, years, options, abundance)
        table = across.turned(table.select(where), reader, years, abundance, options)
        when, paired = 0, []
        counts = 1 if len(table.columns) == 2 and not abundance else columns.count_column(table, abundance, when)
    else:
        table = table.select(where)
        when, roles = columns.time_column(table, time), column_roles(table, options)
        asked = [j for j, role in roles.items() if role.asked]
        measures = effort_columns(table, options, [when, *asked], as_list(abundance))
        counts = columns.count_column(table, abundance, when, *asked, *measures)
        rivals = columns.count_candidates(table, when, *asked, *measures) if roles else []
        of_effort = pair_effort(table, [counts], measures, options, when)
        pairings = pair_columns(table, [counts], roles, options, rivals)
        paired = shapes.columns_of(pairings)
    table, times = shapes.timed_rows(columns.without_remarks(table, when, [counts]), when, options)
    columns.check_not_split(table, counts)
    table.reading.append(_columns_used(table, when, counts))
    rest = table.others(when, counts, *paired)
    numbers = reader.read(table, [counts], tell_missing=True)
    if np.isnan(numbers.values).all() and not numbers.bad.any():
        raise DataError(
            f"There are no counts: {table.names[counts]!r} is empty in every row read. Check the file, or "
            f"choose another column with {option('abundance', 'COLUMN')}."
        )
    label = np.array([table.names[counts]], dtype=object)
    covariates = columns.covariates(table, reader, rest)
    stack = Stack("series", np.zeros(len(table), dtype=int), label, times, numbers, covariates, None if years else when)
    _check_one_series(stack, rest, options)
    result = cleaned(stack.paired(reader, [*pairings, *of_effort]), options, Findings(strict=True))
    if stack.covariates:
        table.reading.append(f"Kept as possible covariates: {all_quoted(stack.covariates)}.")
    return Counts(
        result.stack.times,
        result.abundance,
        result.stack.covariates or None,
        name=name or _name(table, where, counts if abundance is not None and not (years and where) else None),
        zeros="keep",
        notes=table.notes,
        reading=table.reading,
        **result.per_count,
    )


def _columns_used(table: RawTable, when: int, counts: int) -> str:
    if table.turned:
        return f"The counts are row {table.turned[counts]}, {table.names[counts]!r}."
    return f"Time is {table.names[when]!r} and abundance is {table.names[counts]!r}."


def _check_one_series(stack: Stack, rest: Sequence[int], options: ReadOptions) -> None:
    """Refuse rows that are plainly several populations. Other repeats are left to `cleaned`."""
    table = stack.table
    if table.turned:
        return
    places = columns.worded(table, rest, PLACE_WORDS)
    twice = repeated_rows.repeated(stack)
    wordy = [j for j in rest if twice.any() and columns.mostly(table.columns[j], is_word)]
    for j in [*places, *wordy]:
        found = _values(table, j)
        if len(found) < 2:
            continue
        values = pd.Series(distinct(table.columns[j])[0]).groupby(stack.times, dropna=False).transform("nunique")
        differs = twice & (values.to_numpy() > 1)
        is_visit = shapes.tells_visits_apart(table, j)
        is_place = j in places and not is_visit
        if differs.any() and (is_place or (not options.repeats and (j in places or 2 * len(found) <= len(table)))):
            raise DataError(
                f"{repeated_time(stack, int(differs.argmax()))} The column {table.names[j]!r} holds several series: "
                f"{all_quoted(found)}. Choose one, as in {keep_rows(table.names[j], found[0])}, or use "
                f"{action('fit_many', 'batch')} for each of them, {action('assess_sites', 'sites')} for their "
                f"total, or {action('read_leks', 'leks')} for visits to leks "
                "or routes." + (f" {repeated_rows.offer()}" if not is_place else "")
            )
        if (
            j in places
            and columns.mostly(table.columns[j], is_word)
            and not is_marker(table.names[j], table.columns[j])
        ):
            table.notes.append(
                Note(
                    "places_read_as_one",
                    Weight.DECISIVE,
                    f"{table.names[j]!r} holds {all_quoted(found)}, and all were read as one population. "
                    f"If they are not, choose one, as in {keep_rows(table.names[j], found[0])}.",
                )
            )


def _values(table: RawTable, column: int) -> list[Any]:
    cells = table.columns[column]
    return list(distinct(cells[~blank(cells)])[1].tolist())


def _name(table: RawTable, where: Where, chosen: int | None) -> str | None:
    parts = [listed(map(as_text, as_list(value))) for value in (where or {}).values()]
    if chosen is not None and table.headers[chosen] and key(table.headers[chosen]) not in COUNT_NAMES:
        parts.append(table.names[chosen])
    return ", ".join(filter(None, [table.stem, *parts])) or None
