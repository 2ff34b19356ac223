"""Cells as times: years, seasons such as 1958/59, and dates."""

import calendar
import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array
from popgrowth.common.checks import one_of
from popgrowth.data.table import RawTable, distinct
from popgrowth.data.wording import DATE_NAMES, as_text, key, option, quoted, simplified
from popgrowth.errors import DataError

SEASON_DAYS = 122  # dates that all fall within four months of the year are one yearly survey
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_SEASON = re.compile(rf"{_YEAR} ?[-/_] ?(\d\d|\d{{4}})")
_LABELLED_YEAR = re.compile(rf"([^\W\d]*)[ ._-]*{_YEAR}(?:\.0)?(?:[ ._-]+([^\W\d]+))?")
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*$")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True, eq=False)
class Times:
    values: Array  # NaN where a cell is empty or is no time
    days: Array | None = None  # of dates only: 100 x month + day, so 415 is 15 April


def header_year(cell: Any) -> float | None:
    """The year of a header such as 1989, 'yr.1989', 'X1989', '1989/90' or a date."""
    text = simplified(as_text(cell))
    if labelled := _LABELLED_YEAR.fullmatch(text):
        return float(labelled[2])
    date = _date(cell, "dmy") or _date(cell, "mdy")
    return _season(text) or (float(date.year) if date else None)


def header_label(cell: Any) -> str:
    """What a header says beside its year: 'yr' of 'yr.1989'."""
    labelled = _LABELLED_YEAR.fullmatch(simplified(as_text(cell)))
    return key(f"{labelled[1]} {labelled[3] or ''}") if labelled else ""


def month_number(cell: Any) -> float:
    text = as_text(cell).casefold()
    month = _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else _plain(text)
    return month if month in range(1, 13) else math.nan


def is_time(cell: Any) -> bool:
    return header_year(cell) is not None or math.isfinite(_plain(cell))


def read_times(
    table: RawTable,
    column: int,
    date_order: str | None,
    groups: Array | None = None,
    *,
    calendar_years: bool = False,
    with_days: bool = False,
) -> Times:
    """`groups` tells the series apart. Leks ask for `calendar_years`, and `with_days` for a season."""
    orders = _ORDERS if date_order is None else (one_of("date order", date_order, _ORDERS, DataError),)
    cells = table.columns[column]
    named_date = key(table.headers[column]) in DATE_NAMES
    if cells.dtype != object and not named_date and not (cells > 15e4).any():
        return Times(np.where(np.isfinite(cells), cells, np.nan))
    codes, found = distinct(cells)
    known = found.tolist()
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
    most = max(map(len, dates))
    # 2001-02 is a season or a month: the other cells decide. Cells of a rarer kind are left unread.
    if seasons and len(seasons) >= max(most, np.isfinite(plain).sum()):
        example = next(iter(seasons))
        table.reading.append(f"A season counts as its first year: {quoted(known[example])} is {seasons[example]:g}.")
        return Times(np.array([seasons.get(i, np.nan) for i in range(len(known))])[codes])
    if most <= np.isfinite(plain).sum():
        return Times(plain[codes])
    readings = [_from_dates(found, len(known), codes, groups, calendar_years) for found in dates if len(found) == most]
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
    dates: dict[int, dt.date], size: int, codes: Array, groups: Array | None, calendar_years: bool
) -> tuple[Times, str]:
    parts = np.full((4, size), np.nan)
    for i, date in dates.items():
        day = date.timetuple().tm_yday
        parts[:, i] = date.year, day, 100 * date.month + date.day, 365 + calendar.isleap(date.year)
    year, day_of_year, days, length = parts
    if calendar_years:
        return Times(year[codes], days[codes]), ""
    used = np.unique(day_of_year[~np.isnan(year)])
    gaps = np.diff(used, prepend=used[-1] - 365)
    season = year - (day_of_year < used[gaps.argmax()])
    visits = pd.DataFrame({"group": 0 if groups is None else groups, "season": season[codes], "date": codes})
    once_a_year = not visits.dropna().drop_duplicates().duplicated(["group", "season"]).any()
    if 365 - gaps.max() <= SEASON_DAYS and once_a_year:
        which = "the year in which that season began" if gaps.argmax() else "its year"
        return Times(season[codes]), f"The dates are one survey a year, in one season, so each counts as {which}."
    return Times((year + (day_of_year - 1) / length)[codes]), "Dates count as decimal years: 2 July 2001 is 2001.5."


def _plain(cell: Any) -> float:
    """A number, or a year with a label such as 'yr.1989'."""
    if isinstance(cell, int | float):
        return float(cell) if math.isfinite(cell) else math.nan
    text = simplified(str(cell))
    if re.fullmatch(r"[12] \d{3}", text):
        return float(text.replace(" ", ""))
    if re.fullmatch(r"-?\d{1,15}([.,]\d*)?([eE][-+]?\d\d?)?", text):
        return float(text.replace(",", "."))
    labelled = _LABELLED_YEAR.fullmatch(text)
    return float(labelled[2]) if labelled and header_label(text) in ("x", "y", "yr", "year", "fy") else math.nan


def _season(text: str) -> float | None:
    found = _SEASON.fullmatch(text)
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


def _date(cell: Any, order: str) -> dt.date | None:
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
