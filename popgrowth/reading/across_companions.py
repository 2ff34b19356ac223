"""The companions of counts whose years run across: in columns beside each year, or in rows of their own."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popgrowth.reading import across, columns
from popgrowth.reading.companions import Pairing, are_places, check_kind, is_wanted, note_unused
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.roles import Role, asked_role, role_of, subject_of
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.wording import all_quoted, as_text, is_figure, is_word, key


def split_off(
    table: RawTable, years: Sequence[int], options: ReadOptions, keep: object = None
) -> tuple[RawTable, list[Pairing]]:
    """The table without its companions, and where they were. The row labelled `keep` holds counts."""
    beside, in_columns, unused = _in_columns(table, years, options)
    emptied = [np.full(len(table), "", dtype=object) if j in beside else cells for j, cells in enumerate(table.columns)]
    rest = replace(table, columns=emptied)
    rest, in_rows, unused_rows = _in_rows(rest, years, options, keep)
    note_unused(table, [*unused, *unused_rows], options)
    pairings = [*in_columns, *in_rows]
    for kind, name in options.asked.items():
        if not any(pairing.role.kind == kind for pairing in pairings):
            column = table.find(name, kind)  # one value for all the years of a row
            check_kind(name, kind)
            role = asked_role(name, {kind: name}) or Role(kind, asked=True)
            pairings.append(Pairing(repr(name), role, table, dict.fromkeys(years, column)))
    return rest, pairings


def _role(name: str, options: ReadOptions) -> Role | None:
    if role := asked_role(name, options.asked):
        check_kind(name, role.kind)
    return role or role_of(name)


def _in_columns(
    table: RawTable, years: Sequence[int], options: ReadOptions
) -> tuple[set[int], list[Pairing], list[str]]:
    by_year = {_year_in(table.headers[j]): j for j in years}
    found: dict[Role, dict[int, int]] = {}
    beside, unused = set(), []
    for j in table.others(*years):
        header = table.headers[j]
        role = _role(header, options)
        if role is None or columns.mostly(table.columns[j], is_word) or (role.weak and j < years[0]):
            continue
        owner = by_year.get(_year_in(header)) if _year_in(header) else None
        if owner is None and not _year_in(header) and table.headers.count(header) > 1:
            owner = max((year for year in years if year < j), default=None)
        if owner is not None and is_wanted(role, options):
            found.setdefault(replace(role, subject=frozenset()), {})[owner] = j
        elif not role.asked:
            unused.append(header)
        if owner is not None:
            beside.add(j)
    pairings = [
        Pairing(all_quoted((table.names[j] for j in pairs.values()), 2), role, table, pairs)
        for role, pairs in found.items()
    ]
    return beside, pairings, unused


def _in_rows(
    table: RawTable, years: Sequence[int], options: ReadOptions, keep: object
) -> tuple[RawTable, list[Pairing], list[str]]:
    labels = [j for j in across.label_columns(table, years) if table.columns[j].dtype == object]
    for column in reversed(labels):
        codes, known = distinct(table.columns[column])
        roles = [None if key(cell) == key(keep) or not is_word(cell) else _role(cell, options) for cell in known]
        if any(roles) and are_places(list(map(as_text, known))):
            roles = [
                role if role and (role.asked or len(cell) > 2) else None
                for cell, role in zip(known, roles, strict=True)
            ]
        if any(roles) and not all(roles):
            found = _paired_rows(table, years, labels, column, [roles[code] for code in codes], options)
            if len(found[0]) < len(table):
                return found
    return table, [], []


def _paired_rows(
    table: RawTable,
    years: Sequence[int],
    labels: Sequence[int],
    column: int,
    roles: Sequence[Role | None],
    options: ReadOptions,
) -> tuple[RawTable, list[Pairing], list[str]]:
    """A row belongs to the row of counts with the same other labels, or else to the one above it."""
    cells = table.columns[column]
    others = [j for j in labels if j != column and columns.mostly(table.columns[j], is_word)] or [
        j for j in labels if j != column
    ]
    places = [tuple(as_text(table.columns[j][row]) for j in others) for row in range(len(table))]
    has_counts = [not role and any(is_figure(table.columns[j][row]) for j in years) for row, role in enumerate(roles)]
    owners: dict[tuple[tuple[str, ...], frozenset[str] | None], list[int]] = {}
    for row in np.flatnonzero(has_counts).tolist():
        for subject in (subject_of(as_text(cells[row])), None):
            owners.setdefault((places[row], subject), []).append(row)
    found: dict[Role, dict[int, int]] = {}
    names: dict[Role, list[str]] = {}
    taken, unused, above = np.zeros(len(table), dtype=bool), [], None
    for row, role in enumerate(roles):
        above = row if has_counts[row] else above
        if role is None:
            continue
        named = owners.get((places[row], role.subject)) or ([] if role.subject else owners.get((places[row], None), []))
        is_under = not role.subject and (named or not any(places[row]))
        owner = named[0] if len(named) == 1 else above if is_under else None
        if owner is None or (role.weak and not _lies_beyond(table, years, row, owner, role.kind)):
            continue
        taken[row] = True
        if is_wanted(role, options):
            role = replace(role, subject=frozenset())
            found.setdefault(role, {})[int(table.rows[owner])] = int(table.rows[row])
            names.setdefault(role, []).append(cells[row])
        else:
            unused.append(cells[row])
    same_year = {j: j for j in years}
    pairings = [
        Pairing(all_quoted(dict.fromkeys(names[role]), 3), role, table, same_year, rows) for role, rows in found.items()
    ]
    return table.take(~taken), pairings, unused


def _lies_beyond(table: RawTable, years: Sequence[int], row: int, owner: int, kind: str) -> bool:
    """Whether a row such as 'Lower' is always on that side of its counts, as a limit is."""
    values = columns.plain_numbers(table, years).reshape(len(years), -1)
    limit, counts = values[:, row], values[:, owner]
    wrong_side = limit > counts if kind == "lower" else limit < counts
    return not wrong_side.any()


def _year_in(header: str) -> str:
    found = re.search(r"(?<!\d)(1[5-9]|2[01])\d\d(?!\d)", header)
    return found[0] if found else ""
