"""Lek counts from an agency's export: a row for each visit, or a column for each year."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.common.callers import action, option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.errors import DataError
from popgrowth.reading import across, columns, shapes
from popgrowth.reading.abundances import in_period, not_negative
from popgrowth.reading.across_companions import split_off
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.cleaning import checked_counts, without_copies
from popgrowth.reading.companions import column_roles
from popgrowth.reading.files import check_shape
from popgrowth.reading.finding_table import Source, open_table
from popgrowth.reading.markers import is_marker, note_changes
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.roles import Role, role_of
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import RawTable, Where, as_list, blank, distinct
from popgrowth.reading.times import month_number, read_times
from popgrowth.reading.totals import check_no_sum, may_be_summary
from popgrowth.reading.unused_effort import note_unused_effort
from popgrowth.reading.wording import DATE_NAMES, PLACE_WORDS, all_quoted, is_figure, key
from popgrowth.sites.leks import Leks
from popgrowth.sites.site_columns import first_in_another_place, note_unused_weights, site_categories, site_weights
from popgrowth.sites.unsexed import unsexed_notes
from popgrowth.sites.words import LEKS, Words, words_for

MAX_YEARS = 300
_LEK_NAMES = [
    frozenset(kind + ending for ending in endings)
    for kind in ("lek", "site", "route")
    for endings in (["id", "code", "number", "no", "num"], ["", "s", "name"])
]
_MALE_NAMES = frozenset(
    before + males + after
    for males in ("male", "males", "cocks")
    for before in ("", "n", "num", "numberof", "peak", "max", "high", "total")
    for after in ("", "count", "counted", "total")
)


def read_leks(
    path_or_frame: Source,
    lek: str | Sequence[str] | None = None,
    time: str | None = None,
    count: str | None = None,
    *,
    region: str | None = None,
    habitat: str | None = None,
    season: tuple[str, str] | None = None,
    where: Where = None,
    sheet: str | int | None = None,
    missing: object = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    name: str | None = None,
    logged: str | None = None,
    zeros: str = "keep",
    repeats: str | None = None,
    first_year: float | None = None,
    last_year: float | None = None,
    weight: str | None = None,
    category: str | None = None,
) -> Leks:
    """Read the counts of leks, or of any other sites, and take each one's peak in each year.

    The table has a row for each visit, or a column for each year. An empty cell is not surveyed; 0 is a count.

    Parameters
    ----------
    path_or_frame : str, Path or DataFrame
        CSV, delimited text, xlsx, xls or ods (also gzipped), or a table.
    lek : str or list of str, optional
        The column, or columns, that name the leks.
    time, count : str, optional
        The columns of years (or dates) and of males counted.
    region : str, optional
        A column that groups the leks.
    habitat : str, optional
        A column with each lek's amount of habitat, in any unit. Its sum becomes the covariate "habitat".
    season : pair of str, optional
        Keep the visits between two days of the year, given as month-day: ("03-15", "05-15").
    repeats : {"max", "mean"}, optional
        "mean" takes the mean of a year's visits in place of their peak.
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
    weight : str, optional
        For the poisson index: a column with each site's weight, the number of such sites that it stands for.
    category : str, optional
        For the poisson index: a column that sorts the sites into categories, each with year effects of its own.

    Returns
    -------
    Leks
        `.reading` says how the table was read, and `.notes` what is in doubt.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv", region="region", where={"method": "ground"})
    >>> list(leks.by_region())
    ['East', 'North', 'West']
    """
    options = ReadOptions(
        repeats=repeats, logged=logged, zeros=zeros, date_order=date_order, first_year=first_year, last_year=last_year
    )
    table = open_table(path_or_frame, sheet, encoding)
    reader = NumberReader(table, missing, decimal)
    if years := columns.year_columns(table, time):
        if season is not None or count is not None:
            raise DataError("With a column for each year there are no dates or count column: leave those options out.")
        table, pairings = split_off(table, years, options)
        precision = [pairing.name for pairing in pairings]
    else:
        precision = [repr(table.names[j]) for j, role in column_roles(table).items() if _is_of_males(table, j, role)]
    table = table.select(where)
    naming = [table.find(column, "lek") for column in as_list(lek)] or _lek_columns(table, years)
    words = words_for([table.stem or "", *table.names])
    if years:
        stack = shapes.years_across(table, reader, years, naming, options, summed=True)
    else:
        stack = _visits(table, reader, naming, time, count, season, options, words)
    if repeats == "mean":  # a copy of a row cannot change a peak
        stack = without_copies(stack)
    table = stack.table
    table.reading.append(f"{words.site.capitalize()}s are named by {all_quoted(table.names[j] for j in naming)}.")
    if precision:
        table.notes.append(
            Note(
                "lek_precision_unused",
                Weight.SLIGHT,
                f"{listed(precision)} may be survey precision, which a {words.site} index does not use: its "
                f"errors come from differences between {words.site}s. To weigh counts by their precision, "
                f"use {action('fit_sites', 'report --shared')}.",
            )
        )

    findings = Findings(strict=True)
    males = checked_counts(stack, options, findings)
    note_changes(stack, males, findings, lasting_only=True)
    times, labels = stack.times, stack.labels
    surveyed = np.flatnonzero(~np.isnan(males))
    if not len(surveyed):
        raise DataError("There are no counts in the rows read. Check the count column and the filters.")
    rows = stack.counts.table_rows()[surveyed]
    unnamed = rows[np.all([blank(table.columns[j]) for j in naming], axis=0)[rows]]
    if len(unnamed):
        raise DataError(f"{table.cell(unnamed[0], naming[0])}, but the row has a count. Fill in its {words.site}.")
    leks, used = distinct(stack.codes[surveyed])
    if len(used) < len(labels):
        table.reading.append(f"Left out {counted(len(labels) - len(used), words.site)} with no count in the rows read.")
        if words != LEKS:  # a database of leks always lists some that nobody visits
            text = (
                f"Left out {all_quoted(np.delete(labels, used).tolist())}: never surveyed, so the total "
                "does not include it."
            )
            table.notes.append(Note("site_never_surveyed", Weight.SLIGHT, text))
    all_years = _years(times[surveyed])
    check_shape("The table of leks by years", len(used), len(all_years))
    cells = leks, np.searchsorted(all_years, times[surveyed])
    peaks, visits = (
        np.full((len(used), len(all_years)), np.nan),
        np.zeros((len(used), len(all_years)), dtype=int),
    )
    np.fmax.at(peaks, cells, males[surveyed])
    np.add.at(visits, cells, 1)
    if repeats == "mean":
        sums = np.zeros(peaks.shape)
        np.add.at(sums, cells, males[surveyed])
        peaks = sums / np.where(visits > 0, visits, np.nan)
        table.notes.append(
            Note(
                "mean_of_visits",
                Weight.NONE,
                f"As asked, each {words.site}'s count for a year is the mean of its visits, wherever a peak is named.",
            )
        )
    check_no_sum(labels[used].tolist(), peaks, "Remove it from the file, or label it Total.")
    index, by_year = pd.Index(labels[used], name="lek"), pd.Index(all_years, name="time")

    regions = None if region is None else pd.Series(_regions(table, region, naming, rows, leks), index)
    if region is None:
        _note_shared_names(table, naming, rows, leks)
    amounts = None
    if habitat is not None:
        given = reader.read(table, [table.find(habitat, "habitat")])
        shares = np.full(peaks.shape, np.nan)
        given.checked()
        np.fmax.at(shares, cells, not_negative(given)[rows])
        amounts = _filled_habitat(table, pd.DataFrame(shares, index, by_year)).sort_index()
    if weight is None:
        note_unused_weights(table, rows, leks)
    weights = None if weight is None else pd.Series(site_weights(table, reader, weight, rows, leks), index)
    categories = None if category is None else pd.Series(site_categories(table, category, rows, leks), index)
    return Leks(
        pd.DataFrame(peaks, index, by_year).sort_index(),
        pd.DataFrame(visits, index, by_year).sort_index(),
        amounts,
        None if regions is None else regions.sort_index(),
        name or table.stem,
        tuple(table.notes),
        tuple(table.reading),
        words,
        weights,
        categories,
        repeats == "mean",
    )


def _is_of_males(table: RawTable, column: int, role: Role) -> bool:
    """Whether a column is about the precision of the counts. One named max may be the counts themselves."""
    return role.subject <= _MALE_NAMES and not key(table.headers[column]).startswith("max")


def _visits(
    table: RawTable,
    reader: NumberReader,
    naming: Sequence[int],
    time: str | None,
    count: str | None,
    season: tuple[str, str] | None,
    options: ReadOptions,
    words: Words,
) -> Stack:
    when = columns.time_column(table, time)
    counts = _count_column(table, count, when, *naming)
    table = columns.without_remarks(table, when, [counts])
    codes, labels = table.labels(naming)
    if may_be_summary(labels):
        table = shapes.without_totals(table, reader, when, naming, counts, options, summed=True)
    if season is not None:
        table = _in_season(table, when, counts, season, options.date_order)
    times = read_times(table, when, options.date_order, calendar_years=True).values
    keep = in_period(table, times, options)
    table.mark_left_out(~keep, "outside the years asked for")
    table = table.take(keep)
    if len(table) < len(codes):
        codes, labels = replace(table, notes=[]).labels(naming)
    columns.check_not_split(table, counts)
    table.reading.append(f"Time is {table.names[when]!r} and {words.amounts} are {table.names[counts]!r}.")
    remedy = (
        f"name it as the effort in {action('assess_sites', 'sites --effort')} (without weights, categories or season)"
    )
    note_unused_effort(table, when, naming, [counts], remedy)
    table.notes.extend(unsexed_notes(table, counts))
    rest = table.others(when, counts, *naming)
    markers = {table.names[j]: table.columns[j] for j in rest if is_marker(table.names[j], table.columns[j])}
    return Stack(words.site, codes, labels, times[keep], reader.read(table, [counts], tell_missing=True), markers, when)


def _lek_columns(table: RawTable, years: Sequence[int]) -> list[int]:
    rest = table.others(*years)
    for names in _LEK_NAMES:
        if found := columns.named(table, rest, names):
            return [table.only(found, "could each name the leks", "lek")]
    found = across.naming_columns(table, across.label_columns(table, years)) if years else []
    found = found or columns.worded(table, rest, frozenset(["lek"]))
    if not found:
        raise DataError(
            f"None of the columns ({all_quoted((table.names[j] for j in rest), 12)}) plainly names the leks. "
            f"Say which does with {option('lek', 'COLUMN')}."
        )
    return [table.only(found, "could each name the leks", "lek")]


def _count_column(table: RawTable, asked: str | None, *used: int) -> int:
    rest = [j for j in range(len(table.headers)) if j not in used]
    found = columns.named(table, rest, _MALE_NAMES) or columns.worded(table, rest, frozenset(["male", "males"]))
    found = [j for j in found if role_of(table.headers[j]) is None] or found
    if asked is None and found:
        return table.only(found, "could each be the counts", "count")
    return columns.count_column(table, asked, *used, option_name="count")


def _years(times: Floats) -> Floats:
    years = np.sort(pd.unique(times))
    if len(years) > MAX_YEARS or (years % 1).any():
        raise DataError(
            f"Lek counts need whole years, {MAX_YEARS} at most, or dates. Choose the column with "
            f"{option('time', 'COLUMN')}."
        )
    return years


def _in_season(table: RawTable, when: int, counts: int, season: tuple[str, str], date_order: str | None) -> RawTable:
    try:
        first, last = (dt.datetime.strptime(f"2000-{day}", "%Y-%m-%d") for day in as_list(season))
    except ValueError:
        raise DataError(
            f"season takes two days as month-day, as in {option('season', ('03-15', '05-15'))}, not {season!r}."
        ) from None
    if first > last:
        raise DataError("The season must start before it ends, within one calendar year.")
    days = _days(table, when, date_order)
    keep = (days >= 100 * first.month + first.day) & (days <= 100 * last.month + last.day)
    span = f"{first.day} {first:%B} to {last.day} {last:%B}"
    if not keep.any():
        raise DataError(f"No visit is dated from {span}. Widen the season.")
    undated = sum(map(is_figure, table.columns[counts][np.isnan(days)].tolist()))
    table.reading.append(f"Kept {keep.sum():,} of {counted(len(table), 'row')}, dated from {span}.")
    if undated:
        table.notes.append(
            Note(
                "undated_visits",
                Weight.SLIGHT,
                f"The season left out {counted(undated, 'count')} with no readable date.",
            )
        )
    return table.take(keep)


def _days(table: RawTable, when: int, date_order: str | None) -> Floats:
    """100 x month + day of each visit, from a column of dates or from columns for month and day."""
    rest = table.others(when)
    for column in [when, *columns.worded(table, rest, DATE_NAMES)]:
        if (days := read_times(table, column, date_order, calendar_years=True, with_days=True).days) is not None:
            return days
    months, dates = (columns.named(table, rest, frozenset([part])) for part in ("month", "day"))
    if not (months and dates):
        raise DataError("A season needs a column of dates, or columns named month and day. This table has neither.")
    codes, known = distinct(table.columns[months[0]])
    day = NumberReader(table).read(table, dates[:1]).values
    month = np.array([month_number(cell) for cell in known.tolist()], dtype=float)[codes]
    return 100 * month + np.where((day >= 1) & (day <= 31), day, np.nan)


def _regions(table: RawTable, region: str, naming: Sequence[int], rows: Integers, leks: Integers) -> Array:
    column = table.find(region, "region")
    unplaced = rows[blank(table.columns[column])[rows]]
    if len(unplaced):
        raise DataError(f"{table.cell(unplaced[0], column)}, but the row has a count. Fill in its region.")
    codes, labels = table.labels([column])
    if (row := first_in_another_place(codes, rows, leks)) is not None:
        both = [table.names[column], table.names[naming[0]]]
        raise DataError(
            f"{table.cell(row, column)}, but an earlier row puts that lek in another region. Correct it; "
            f"or, if regions reuse lek names, give {option('lek', both)}."
        )
    return labels[codes[rows][np.unique(leks, return_index=True)[1]]]


def _note_shared_names(table: RawTable, naming: Sequence[int], rows: Integers, leks: Integers) -> None:
    areas = PLACE_WORDS - {"lek"} | {"county", "district", "zone", "complex", "workinggroup"}
    for column in columns.named(table, table.others(*naming), areas):
        if (row := first_in_another_place(distinct(table.columns[column])[0], rows, leks)) is not None:
            both = [table.names[column], table.names[naming[0]]]
            table.notes.append(
                Note(
                    "lek_name_shared",
                    Weight.MARKED,
                    f"{table.cell(row, column)}, unlike an earlier row of that lek, and both were read as one "
                    f"lek. If they are two, give {option('lek', both)}.",
                )
            )


def _filled_habitat(table: RawTable, habitat: pd.DataFrame) -> pd.DataFrame:
    if (unknown := habitat.isna().all(axis=1)).any():
        raise DataError(f"No habitat is given with the counts of {all_quoted(habitat.index[unknown])}. Fill it in.")
    table.reading.append(
        "The covariate 'habitat' is the sum over leks. A year without a count takes the lek's last value "
        "before it, or else its first."
    )
    return habitat.ffill(axis=1).bfill(axis=1)
