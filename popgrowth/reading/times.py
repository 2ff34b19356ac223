"""Cells as times: years, seasons such as 1958/59, and dates."""

import calendar
import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.errors import DataError
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.wording import DATE_NAMES, all_quoted, as_text, key, quoted, simplified

SEASON_DAYS = 122  # dates that all fall within four months of the year are one yearly survey
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_SEASON = re.compile(rf"{_YEAR} ?[-/_] ?(\d\d|\d{{4}})")
_LABELLED_YEAR = re.compile(rf"([^\W\d]*)[ ._-]*{_YEAR}(?:\.0)?(?:[ ._-]+([^\W\d]+))?")
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*$")
_MARKED = re.compile(  # a provisional or footnoted year: [2018], 2018*, 2018p, 2018 (provisional)
    rf"[\[(*]?({_YEAR}(?: ?[-/] ?\d\d(?:\d\d)?)?)"
    r"(?:[\])]| ?[*†‡?#¹²³]+|[a-zP]| ?[\[(][^\W\d][\w. ]*[\])]| (?i:p|prov|prelim|provisional|preliminary)\.?)"
)
_UNTIL = re.compile(r" (?:-|to|until|through) |(?<=\d{4}) ?- ?(?=[^\W\d])|(?<=[^\W\d]{3}) ?[-/] ?(?=[^\W\d]{3})")
_SEASON_WORD = re.compile(r"(?i)^(winter|summer|season) (?=\d{4} ?[-/])")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True, eq=False)
class Times:
    values: Floats  # NaN where a cell is empty or is no time
    days: Array | None = None  # of dates only: 100 x month + day, so 415 is 15 April


def header_year(cell: object) -> float | None:
    """The year of a header such as 1989, 'yr.1989', 'X1989', '1989/90' or a date."""
    text = _unmarked(cell)
    if labelled := _LABELLED_YEAR.fullmatch(text):
        return float(labelled[2])
    date = _date(cell, "dmy") or _date(cell, "mdy")
    return _season(text) or (float(date.year) if date else None)


def header_label(cell: object) -> str:
    """What a header says beside its year: 'yr' of 'yr.1989'."""
    labelled = _LABELLED_YEAR.fullmatch(_unmarked(cell))
    return key(f"{labelled[1]} {labelled[3] or ''}") if labelled else ""


def month_number(cell: object) -> float:
    text = as_text(cell).casefold()
    month = _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else _plain(text)
    return month if month in range(1, 13) else math.nan


def is_time(cell: object) -> bool:
    return header_year(cell) is not None or math.isfinite(_plain(cell))


def read_times(
    table: RawTable,
    column: int,
    date_order: str | None,
    groups: Integers | None = None,
    *,
    calendar_years: bool = False,
    with_days: bool = False,
    yearly: bool = False,
) -> Times:
    """`groups` tells the series apart. Leks ask for `calendar_years`, and `with_days` for a season.
    `yearly` puts each date in its year even if that year has several, which are then combined."""
    orders = _ORDERS if date_order is None else (one_of("date order", date_order, _ORDERS, DataError),)
    cells = table.columns[column]
    named_date = key(table.headers[column]) in DATE_NAMES
    if cells.dtype != object and not named_date and not (cells > 15e4).any():
        return Times(np.where(np.isfinite(cells), cells, np.nan))
    codes, found = distinct(cells)
    known = found.tolist()
    if marked := [cell for cell in known if isinstance(cell, str) and _MARKED.fullmatch(simplified(cell))]:
        table.reading.append(f"Years marked as provisional were read like the others: {all_quoted(marked, 3)}.")
        known = [_unmarked(cell) if isinstance(cell, str) else cell for cell in known]
    plain = np.array([_plain(cell) for cell in known], dtype=float)
    numbers = [as_text(known[i]) for i in np.flatnonzero(np.isfinite(plain)).tolist()]
    grouped = all(re.fullmatch(r"(1[.,][5-9]|2[.,][01])\d\d", text) for text in numbers)
    if numbers and grouped and np.nanmax(plain) - np.nanmin(plain) < 0.01 * len(numbers):
        table.reading.append(f"The years have a thousands separator, as in {numbers[0]!r}.")
        plain = np.round(plain * 1000)
    if numbers and (coded := _coded_dates(plain, named_date)):
        known, plain = coded, np.full(len(known), np.nan)
    rest = {i: known[i] for i in np.flatnonzero(np.isnan(plain)).tolist()}
    seasons = {i: year for i, cell in rest.items() if (year := _season(simplified(as_text(cell))))}
    dates = [{i: date for i, cell in rest.items() if (date := _date(cell, order))} for order in orders]
    periods = {i: start for i, cell in rest.items() if (start := _period_start(cell, orders[0]))}
    if periods:
        table.reading.append(f"A period counts from its start, as in {quoted(known[next(iter(periods))])}.")
    if periods and seasons:
        seasons |= {i: float(start.year) for i, start in periods.items()}
    elif periods and np.isfinite(plain).any():
        plain[list(periods)] = [start.year for start in periods.values()]
        return Times(plain[codes])
    most = max(map(len, dates))
    # 2001-02 is a season or a month: the other cells decide. Cells of a rarer kind are left unread.
    if seasons and len(seasons) >= max(most, np.isfinite(plain).sum()):
        example = next(iter(seasons))
        table.reading.append(f"A season counts as its first year: {quoted(known[example])} is {seasons[example]:g}.")
        return Times(np.array([seasons.get(i, np.nan) for i in range(len(known))])[codes])
    if most <= np.isfinite(plain).sum():
        return Times(plain[codes])
    readings = [
        _from_dates(found, len(known), codes, groups, calendar_years, yearly) for found in dates if len(found) == most
    ]
    (times, line), (other, _) = readings[0], readings[-1]
    differs = np.nan_to_num(times.values) != np.nan_to_num(other.values)
    if with_days:
        differs |= np.nan_to_num(np.asarray(times.days)) != np.nan_to_num(np.asarray(other.days))
    if differs.any():
        raise DataError(
            f"{table.cell(int(differs.argmax()), column)}, and no date shows whether the day or the month "
            f"comes first. Give {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    if line:
        table.reading.append(line)
    return times


def _from_dates(
    dates: dict[int, dt.date], size: int, codes: Integers, groups: Integers | None, calendar_years: bool, yearly: bool
) -> tuple[Times, str]:
    parts = np.full((4, size), np.nan)
    for i, date in dates.items():
        day = date.timetuple().tm_yday
        parts[:, i] = date.year, day, 100 * date.month + date.day, 365 + calendar.isleap(date.year)
    year, day_of_year, days, length = parts
    if calendar_years:
        return Times(year[codes], days[codes]), ""
    times, lines = np.full(len(codes), np.nan), []
    dated = np.flatnonzero(~np.isnan(year[codes]))
    series = np.zeros(len(dated)) if groups is None else groups[dated]
    order = np.argsort(series, kind="stable")
    for rows in np.split(dated[order], np.flatnonzero(np.diff(series[order])) + 1):  # each as if it were alone
        dates_used, position = np.unique(codes[rows], return_inverse=True)
        values, line = _series_times(year[dates_used], day_of_year[dates_used], length[dates_used], yearly)
        times[rows] = values[position]
        lines.append(line)
    told = list(dict.fromkeys(lines))
    return Times(times), told[0] if len(told) == 1 else f"The series differ. {' '.join(sorted(told))}"


def _series_times(year: Floats, day_of_year: Floats, length: Floats, yearly: bool) -> tuple[Array, str]:
    used = np.unique(day_of_year)
    gaps = np.diff(used, prepend=used[-1] - 365)
    season = year - (day_of_year < used[gaps.argmax()])
    once_a_year = len(set(season)) == len(set(zip(year, day_of_year, strict=True)))
    if 365 - gaps.max() <= SEASON_DAYS and (once_a_year or yearly):
        which = "the year in which that season began" if gaps.argmax() else "its year"
        how_often = "one survey a year, " if once_a_year else ""
        return season, f"The dates are {how_often}in one season, so each counts as {which}."
    if yearly and len(set(year)) < len(year):
        return year, "Each date counts as its calendar year."
    return year + (day_of_year - 1) / length, "Dates count as decimal years: 2 July 2001 is 2001.5."


def _unmarked(cell: object) -> str:
    text = simplified(as_text(cell))
    marked = _MARKED.fullmatch(text)
    return marked[1] if marked else text


def _period_start(cell: object, order: str) -> dt.date | None:
    """The first day of a period of a year at most: 'Oct 2012 - Mar 2013', 'Nov-Dec 2012'."""
    ends = _UNTIL.split(simplified(cell).strip("[]()*")) if isinstance(cell, str) else []
    if len(ends) != 2 or not (end := _single_date(ends[1], order)):
        return None
    starts = (_single_date(text, order) for text in (ends[0], f"{ends[0]} {end.year}", f"{ends[0]} {end.year - 1}"))
    return next((start for start in starts if start and 0 <= (end - start).days <= 366), None)


def _plain(cell: object) -> float:
    """A number, or a year with a label such as 'yr.1989'."""
    if isinstance(cell, int | float):
        return float(cell) if math.isfinite(cell) else math.nan
    text = _unmarked(cell)
    if re.fullmatch(r"[12] \d{3}", text):
        return float(text.replace(" ", ""))
    if re.fullmatch(r"-?\d{1,15}([.,]\d*)?([eE][-+]?\d\d?)?", text):
        return float(text.replace(",", "."))
    labelled = _LABELLED_YEAR.fullmatch(text)
    return float(labelled[2]) if labelled and header_label(text) in ("x", "y", "yr", "year", "fy") else math.nan


def _season(text: str) -> float | None:
    found = _SEASON.fullmatch(_SEASON_WORD.sub("", text))
    return float(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def _coded_dates(numbers: Array, named_date: bool) -> list[Any]:
    """Times kept as 20010415, 200104, the season 199899, or a spreadsheet's days since 1900. Empty if none."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if low > 15e6 and high < 22e6:
        return [f"{n // 1e4:.0f}-{n // 100 % 100:.0f}-{n % 100:.0f}" for n in numbers.tolist()]
    years, endings = np.divmod(numbers[np.isfinite(numbers)], 100)
    is_season = (endings == (years + 1) % 100).all()
    if low > 15e4 and high < 22e4 and (is_season or np.isin(endings, range(1, 13)).all()):
        form = "{:.0f}/{:02.0f}" if is_season else "{:.0f}-{:.0f}-15"
        return [form.format(*divmod(n, 100)) if n == n else "" for n in numbers.tolist()]
    if named_date and low > 3000 and high < 80_000:
        return [dt.date(1899, 12, 30) + dt.timedelta(n) if n == n else "" for n in numbers.tolist()]
    return []


def _date(cell: object, order: str) -> dt.date | None:
    return _period_start(cell, order) or _single_date(cell, order)


def _single_date(cell: object, order: str) -> dt.date | None:
    if isinstance(cell, dt.date):
        return cell
    if not isinstance(cell, str | pd.Period):
        return None
    parts = re.split(r"[-/., ]+", _CLOCK.sub("", simplified(str(cell))).casefold())
    named = [part for part in parts if part[:3] in _MONTHS and part.isalpha()]
    digits = [part for part in parts if part.isdecimal() and len(part) <= 4]
    if len(parts) not in (2, 3) or len(named) > 1 or len(named) + len(digits) != len(parts):
        return None
    year = digits.pop(0 if len(digits[0]) == 4 else -1)
    if len(year) != 4 and (len(year) != 2 or len(parts) == 2):
        return None
    if named:
        month, day = int(month_number(named[0])), int(digits[0]) if digits else 15
    elif len(digits) == 1:
        month, day = int(digits[0]), 15
    else:
        month, day = map(int, digits if order == "mdy" or len(parts[0]) == 4 else digits[::-1])
    century = 0 if len(year) == 4 else 2000 if 2000 + int(year) <= dt.date.today().year else 1900
    try:
        return dt.date(century + int(year), month, day) if 1500 <= century + int(year) < 2200 else None
    except ValueError:
        return None
