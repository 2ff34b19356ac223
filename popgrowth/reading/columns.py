"""Which column is which, and which rows are not data."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array, Floats, first_true
from popgrowth.common.callers import action, option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading import wording
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.companions import column_roles
from popgrowth.reading.effort_names import plainness
from popgrowth.reading.roles import asked_role, role_of
from popgrowth.reading.table import RawTable, blank, distinct, each
from popgrowth.reading.times import header_label, header_year, is_time
from popgrowth.reading.wording import TOTAL, all_quoted, is_figure, is_word, key, quoted, words

_LIKELY_CODES = (-99, -999, -9999, -99.9, -999.9)
_SUMMARY_WORD = re.compile(r"\b(sub|grand)?(totals?|sum|mean|average|median|min|max|sd|overall)\b", re.I)


def named(table: RawTable, among: Sequence[int], names: frozenset[str]) -> list[int]:
    return [j for j in among if key(table.headers[j]) in names]


def worded(table: RawTable, among: Sequence[int], names: frozenset[str]) -> list[int]:
    return [j for j in among if names.intersection(words(table.headers[j]))]


def mostly(cells: Array, test: Callable[[Any], object]) -> bool:
    """Whether at least half of the first distinct cells that say anything pass the test."""
    sample: list[Any] = []
    for part in (cells[:2000], cells):  # the whole column only if its top says nothing
        sample = sample or [c for c in distinct(part)[1][:60].tolist() if is_figure(c) or is_word(c)]
    return bool(sample) and 2 * sum(map(bool, map(test, sample))) >= len(sample)


def year_columns(table: RawTable, time: object = None, asked: Mapping[str, str] | None = None) -> list[int]:
    """The columns of a table with years across; none if its years run down. `asked` names their companions."""
    found = [j for j, header in enumerate(table.headers) if header_year(header) is not None]
    beside = {
        j
        for j, header in enumerate(table.headers)
        if found and (role_of(header) or plainness(header) or asked_role(header, asked or {}))
    }
    if len(set(found) - beside) > 1:
        found = [j for j in found if j not in beside]
    rest = [j for j in range(len(table.headers)) if j not in set(found)] if len(found) > 1 else []
    timed = named(table, rest, wording.YEAR_NAMES | {"time", "season", key(time or "year")})
    if len(found) < 2 or any(mostly(table.columns[j], is_time) for j in timed):
        return []
    kinds = Counter(header_label(table.headers[j]) for j in found)
    if len(kinds) > 1 and sorted(kinds.values())[-2] > 1:
        raise DataError(
            f"The columns for years are of several kinds ({all_quoted(kinds)}). Keep only those of the counts."
        )
    found = [j for j in found if header_label(table.headers[j]) == kinds.most_common(1)[0][0]]
    for j in range(found[0], found[-1] + 2):
        if j < len(table.headers) and j not in found and j not in beside and re.match(r"\d{4}", table.headers[j]):
            raise DataError(f"The header {quoted(table.headers[j])} is not a plain year. Correct it in the file.")
    return found


def time_column(table: RawTable, asked: object) -> int:
    if asked is not None:
        return table.find(asked, "time")
    every = table.others()
    years, times = wording.YEAR_NAMES, wording.TIME_NAMES - {"t", "winter"}
    for found in (
        named(table, every, years),
        named(table, every, frozenset(["time"])),
        [j for j in worded(table, every, years) if mostly(table.columns[j], header_year)],
        named(table, every, wording.TIME_NAMES),
        [j for j in worded(table, every, times) if mostly(table.columns[j], header_year)],
    ):
        if found := [j for j in found if mostly(table.columns[j], is_time)]:
            return table.only(found, "could each be the time", "time")
    counts = named(table, every, wording.COUNT_NAMES)
    found = [j for j in every if j not in counts and runs_like_years(table.columns[j])]
    if not any(table.headers) and len(every) > 1 and (not found or found[0] == every[0]):
        return every[0]
    found = named(table, every, wording.TIME_NAMES) or found
    if not found:
        raise DataError(
            f"None of the columns ({all_quoted((table.names[j] for j in every), 12)}) is plainly the time. "
            f"Add a column of years, or name it with {option('time', 'COLUMN')}."
        )
    return table.only(found, "could each be the time", "time")


def runs_like_years(cells: Array) -> bool:
    """Counts near 2000 look like years one by one, but do not follow each other in small steps."""
    if not mostly(cells, header_year):
        return False
    years = [year for cell in distinct(cells)[1][:300].tolist() if (year := header_year(cell))]
    steps = np.diff(np.sort(years))
    in_order = abs(np.sign(np.diff(years)).sum()) == len(steps)
    return not len(steps) or bool(np.median(steps) <= (5 if in_order else 1))


def count_candidates(table: RawTable, *used: int | None) -> list[int]:
    """The columns of numbers that are not plainly something else."""
    found = [j for j in table.others(*used) if mostly(table.columns[j], is_figure)]
    plain = set(named(table, found, wording.COUNT_NAMES))
    other = named(table, found, wording.TIME_NAMES | wording.PLACE_WORDS)
    other += [j for j in column_roles(table) if not re.match("min|max", key(table.headers[j]))]  # or the peak count
    other += [
        j for j in found if wording.names_a_marker(table.headers[j], plainly=True) and _holds_codes(table.columns[j])
    ]
    other += named(table, found, wording.BOOKKEEPING_NAMES) + worded(table, found, wording.BOOKKEEPING_WORDS)
    other += [j for j in found if is_row_numbers(table, j)]
    states = {j for j in found if re.fullmatch("[A-Z]{2}", table.headers[j])}
    # Among other states, ID and SD are Idaho and South Dakota.
    unwanted = set(other) - plain - (states if states - set(other) else set())
    return [j for j in found if j not in unwanted]


def _holds_codes(cells: Array) -> bool:
    return all(len(wording.as_text(cell)) <= 1 for cell in distinct(cells)[1].tolist()) and len(distinct(cells)[1]) <= 3


def count_column(table: RawTable, asked: object, *used: int | None, option_name: str = "abundance") -> int:
    if asked is not None:
        if (column := table.find(asked, option_name)) in used:
            raise DataError(f"{table.names[column]!r} is already in use, so it cannot be the {option_name} too.")
        return column
    found = count_candidates(table, *used)
    plain = named(table, range(len(table.headers)), wording.COUNT_NAMES - {"population", "pop"})
    plain = [j for j in plain if j not in used] + named(table, found, frozenset(["population", "pop"]))
    if plain or len(found) == 1:
        chosen = table.only(plain or found, "could each be the counts", option_name)
        # n is as often a number of sites or visits.
        rivals = found if key(table.headers[chosen]) == "n" else worded(table, found, wording.ANIMAL_WORDS)
        return _by_its_name(table, chosen, rivals, option_name)
    if not found:
        raise DataError(
            f"None of the columns ({all_quoted(filter(None, table.names), 12)}) is plainly the counts. "
            f"Add a column of numbers, or name it with {option(option_name, 'COLUMN')}."
        )
    if len(hinted := worded(table, found, wording.COUNT_WORDS)) == 1:
        return _by_its_name(table, hinted[0], found, option_name)
    otherwise = ""
    if option_name == "abundance":
        otherwise = (
            f", or use {action('fit_many', 'batch')} for each of them, or "
            f"{action('assess_sites', 'sites')} for their total"
        )
    return table.only(found, "could each be the counts", option_name, otherwise)


def _by_its_name(table: RawTable, chosen: int, rivals: Sequence[int], option_name: str) -> int:
    if rest := [table.names[j] for j in rivals if j != chosen]:
        table.notes.append(
            Note(
                "count_column_guessed",
                Weight.MARKED,
                f"{table.names[chosen]!r} was taken as the counts, by its name, and not "
                f"{all_quoted(rest, last='or')}. Choose with {option(option_name, table.names[chosen])}.",
            )
        )
    return chosen


def check_not_split(table: RawTable, counts: int) -> None:
    """An unquoted 1,250 fills the next column, unseen where that is one for remarks."""
    beside = named(table, range(counts + 1, len(table.headers))[:1], wording.REMARK_NAMES)
    if table.delimiter != "," or not beside:
        return
    split = each(table.columns[counts], lambda cell: re.fullmatch(r"\d{1,3}", str(cell)))
    split &= each(table.columns[beside[0]], lambda cell: re.fullmatch(r"\d{3}", str(cell)))
    if (row := first_true(split)) is not None:
        raise DataError(
            f"{table.cell(row, beside[0])}, which may be the end of a count written with a comma. Write counts "
            "without commas; or, if it is a remark, add a word to it."
        )


def without_remarks(table: RawTable, time: int, counts: Sequence[int]) -> RawTable:
    """The table without its totals, repeated headers and notes: the rows that have no time."""
    cells = table.columns[time]
    timeless = np.flatnonzero(~each(cells, is_time) if cells.dtype == object else blank(cells))
    if len(timeless) in (0, len(table)):
        return table
    totals, repeats, remarks = np.zeros((3, len(table)), dtype=bool)
    when = cells[timeless]
    totals[timeless] = each(when, lambda cell: _SUMMARY_WORD.search(str(cell)))
    for column in table.columns:
        totals[timeless] |= each(column[timeless], lambda cell: TOTAL.fullmatch(str(cell))) & blank(when)
    totals[-1] |= blank(cells[-1:])[0] and _ends_in_its_sum(table, counts[0])
    repeats[timeless] = each(when, lambda cell: key(cell) == key(table.headers[time]) != "")
    remarks[timeless] = ~np.any([each(table.columns[j][timeless], is_figure) for j in counts], axis=0)
    remarks[timeless] |= each(when, lambda cell: str(cell).startswith("# "))
    remarks &= ~totals & ~repeats
    if repeats.any():
        table.notes.append(
            Note(
                "header_repeated",
                Weight.MARKED,
                f"The header is repeated in {table.lines(np.flatnonzero(repeats))}; all was read as one table. "
                "If the parts are different populations, give each its own file or a site column.",
            )
        )
    row = first_true(remarks[:-1] & each(cells[1:], is_time))
    if row is not None and is_word(cells[row]) and not cells[row].startswith("#"):
        table.notes.append(
            Note(
                "heading_among_rows",
                Weight.MARKED,
                f"{table.cell(row, time)}, and was left out. If it heads the counts of another population, "
                "give each its own file or a site column.",
            )
        )
    table.tell_left_out(totals, "totals")
    table.tell_left_out(remarks, "no time and no count")
    return table.take(~(totals | repeats | remarks))


def plain_numbers(table: RawTable, columns: Sequence[int], reader: NumberReader | None = None) -> Floats:
    """The numbers of some columns, end to end, for a check that should add nothing to the notes."""
    return (reader or NumberReader(table.quiet())).read(table, columns).values


def covariates(table: RawTable, reader: NumberReader, columns: Sequence[int]) -> dict[str, Array]:
    """Numbers where every cell is one; otherwise the text, so that a model can name the bad cell."""
    found = {}
    for j in columns:
        name, cells = table.names[j], table.columns[j]
        if is_row_numbers(table, j):
            continue
        numbers = reader.read(table, [j])
        if not numbers.bad.any():
            found[name] = numbers.values
            if (row := first_true(np.isin(numbers.values, _LIKELY_CODES))) is not None:
                code = option("missing", numbers.values[row])
                table.notes.append(
                    Note(
                        "covariate_missing_code",
                        Weight.MARKED,
                        f"{numbers.cell(row)}, likely a missing-value code. If so, give {code}.",
                    )
                )
            continue
        codes, known = distinct(cells)
        texts = np.array([wording.as_text(cell) for cell in known.tolist()], dtype=object)[codes]
        found[name] = np.where(np.isnan(numbers.values) & ~numbers.bad, None, texts)  # type: ignore[call-overload]
        if mostly(cells, is_figure) and not mostly(cells, header_year):
            table.reading.append(
                f"{numbers.cell(int(numbers.bad.argmax()))}, so that column is kept as text "
                f"({counted(int(numbers.bad.sum()), 'cell')} not read as a number)."
            )
    return found


def is_row_numbers(table: RawTable, column: int) -> bool:
    """The unnamed first column that R and pandas write."""
    unnamed = key(table.headers[column]) in ("", "unnamed0")
    if column or not unnamed or not any(table.headers):
        return False
    return all(wording.as_text(cell).isdecimal() for cell in table.columns[0][:50].tolist())


def _ends_in_its_sum(table: RawTable, column: int) -> bool:
    values = NumberReader(table).read(table, [column]).values
    return bool(len(values) > 2 and np.isclose(np.nansum(values[:-1]), values[-1]))
