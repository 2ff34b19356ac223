"""Columns or rows with a value for each count, such as its standard error, and which count each belongs to.

Precision is paired with its counts here, and effort in `effort`. A step in `cleaning` turns the `Companion`s of each
kind into a column of `PER_COUNT`, so every shape of table has it.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popgrowth.common.arrays import Array, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import DataError
from popgrowth.reading.amounts import NumberReader, Numbers
from popgrowth.reading.options import PRECISION_KINDS, ReadOptions
from popgrowth.reading.roles import Role, as_asked, asked_role, role_of, roles_of, subject_of, tokens
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.wording import ANIMAL_WORDS, all_quoted, is_figure, key


@dataclass(frozen=True, eq=False)
class Companion:
    """A value for each count of a `Stack`; NaN where it has none."""

    name: str
    role: Role
    numbers: Numbers

    def take(self, keep: Array) -> "Companion":
        return replace(self, numbers=self.numbers.take(keep))


@dataclass(frozen=True, eq=False)
class Pairing:
    """Where a companion's cells are in `table`: in `columns`, by count column, and in the count's row
    unless `rows` gives another. Rows are the file's numbers, so they hold when the counts are filtered."""

    name: str
    role: Role
    table: RawTable
    columns: Mapping[int, int]
    rows: Mapping[int, int] | None = None

    def read(self, reader: NumberReader, count_columns: Integers, count_rows: Integers) -> Companion:
        used = list(dict.fromkeys(self.columns.values()))
        block_of = {column: block for block, column in enumerate(used)}
        blocks = _looked_up({count: block_of[column] for count, column in self.columns.items()}, count_columns)
        rows = count_rows if self.rows is None else _looked_up(self.rows, count_rows)
        positions = blocks * len(self.table) + np.searchsorted(self.table.rows, rows)
        table, role = self.table, self.role
        if role.kind == "cv":
            table, has_signs = _without_percent_signs(table, used)
            role = replace(role, percent=role.percent or has_signs)
        numbers = reader.read(table, used).take(np.where((blocks < 0) | (rows < 0), -1, positions))
        return Companion(self.name, role, numbers)


def column_roles(table: RawTable, options: ReadOptions | None = None) -> dict[int, Role]:
    """The columns that hold no counts, but something about them."""
    asked = options.asked if options else {}
    roles = roles_of(table.headers)
    roles = {j: role for j, role in roles.items() if any(map(_may_be_figure, table.columns[j][:2000].tolist()))}
    if roles and are_places(table.headers):
        roles = {j: role for j, role in roles.items() if not _is_initials(table.headers[j], table.headers)}
    roles = {j: role for j, role in roles.items() if not role.weak or _is_a_limit(table, j, roles)}
    for kind, name in asked.items():
        exact = [j for j, header in enumerate(table.headers) if name == table.names[j]]
        exact = exact or [j for j, header in enumerate(table.headers) if key(header) == key(name) != ""]
        found = {j: as_asked(table.headers[j], kind) for j in exact}
        if not found or len(exact) > 1:
            within = ((j, asked_role(header, {kind: name})) for j, header in enumerate(table.headers))
            found = {j: role for j, role in within if role}
        found = found or {table.find(name, kind): as_asked(name, kind)}
        for j in found:
            check_kind(table.headers[j], kind)
        roles |= found
    return roles


def are_places(names: Sequence[str]) -> bool:
    """Whether names such as SE and SD stand among others, like NW or ND, that make them regions or states."""
    others = {name for name in names if _is_initials(name, names) and not role_of(name)} - {"ID", "YR", "NO"}
    return len(others) > 1 or bool(others & {"NE", "NW", "SW", "ND"})


def _is_initials(name: str, names: Sequence[str]) -> bool:
    return re.fullmatch("[A-Z]{2}", name) is not None and names.count(name) == 1


def check_kind(name: str, kind: str) -> None:
    said = role_of(name)
    if kind == "se" and said and said.kind in ("cv", "variance"):
        meaning = "a coefficient of variation" if said.kind == "cv" else "a variance"
        raise DataError(
            f"By its name, {name!r} is {meaning}, not a standard error. Give {option(said.kind, name)} in place of "
            "se; or, if it does hold standard errors, rename it."
        )
    if kind == "se" and said and said.kind in ("lower", "upper") and not said.weak:
        raise DataError(
            f"By its name, {name!r} is a confidence limit, not a standard error. Give {option(said.kind, name)} and "
            "the other limit in place of se."
        )


def is_wanted(role: Role, options: ReadOptions) -> bool:
    """Naming or declining one form of precision turns off the search for the others."""
    if role.kind in PRECISION_KINDS and (options.asked or options.declines("se")):
        return role.asked
    return role.kind != "unclear" and not options.declines(role.kind)


def pair_columns(
    table: RawTable, counts: Sequence[int], roles: Mapping[int, Role], options: ReadOptions, rivals: Sequence[int] = ()
) -> list[Pairing]:
    """The companions of columns of counts. `rivals` are the other columns that may have companions."""
    if not roles:
        return []
    subjects = {j: subject_of(table.headers[j]) for j in sorted({*counts, *rivals})}
    found: dict[Role, dict[int, int]] = {}
    unused = []
    for j, role in roles.items():
        if j in counts:
            continue
        alike = [i for i, other in roles.items() if (other.kind, other.subject) == (role.kind, role.subject)]
        alike = [i for i in alike if (roles[i].level, roles[i].percent) == (role.level, role.percent)]
        owners = _owners(j, role, alike, subjects, counts)
        mine = [owner for owner in owners if owner in counts]
        if not owners and role.asked:
            raise DataError(
                f"One column, {table.names[j]!r}, cannot serve several columns of counts. Put one after each, "
                "or use a long table."
            )
        if mine and is_wanted(role, options):
            paired = found.setdefault(replace(role, subject=frozenset()), {})
            if mine[0] in paired:
                table.only([paired[mine[0]], j], "could each be the precision of the counts", role.kind)
            paired |= dict.fromkeys(mine, j)
        elif mine or not owners:
            unused.append(j)
    note_unused(table, [table.names[j] for j in unused], options)
    return [
        Pairing(all_quoted(dict.fromkeys(table.names[j] for j in pairs.values()), 3), role, table, pairs)
        for role, pairs in found.items()
    ]


def precision_options() -> str:
    return f"{option('se')}, {option('cv')}, {option('variance')}, or {option('lower')} and {option('upper')}"


def note_unused(table: RawTable, names: Sequence[str], options: ReadOptions) -> None:
    if names and not any(map(options.declines, PRECISION_KINDS)):
        role = role_of(names[0])
        kind = role.kind if role and role.kind in ("cv", "variance") else "se"
        shared = [word for word in tokens(names[0]) if all(word in tokens(name) for name in names)]
        if len(names) > 1 and shared:
            remedy = option(kind, " ".join(shared))
        elif kind != "se" or re.search(r"\b(s ?[de]|std?|standard|err\w*)\b", " ".join(tokens(names[0]))):
            remedy = option(kind, names[0])
        else:
            remedy = f"{precision_options()}, each for a column of single numbers"
        table.notes.append(
            Note(
                "precision_unused",
                Weight.SLIGHT,
                f"{all_quoted(dict.fromkeys(names), 4)} may be survey precision, which was not used. "
                f"If it is, give {remedy}.",
            )
        )


def _owners(
    column: int, role: Role, alike: Sequence[int], subjects: Mapping[int, frozenset[str]], counts: Sequence[int]
) -> list[int]:
    """The columns that a companion belongs to: by its name, or else by its place among those `alike`."""
    before = [j for j in subjects if j < column][-1:]
    if role.subject:
        named = [j for j, subject in subjects.items() if subject == role.subject]
        named = named or [j for j, subject in subjects.items() if subject > role.subject]
        if named or not role.subject <= ANIMAL_WORDS:  # 'SE (animals)' gives a unit, not an owner
            return named if len(named) == 1 else [j for j in before if j in named]
    if len(alike) > 1:
        if len(alike) == len(subjects):  # one each, whether it stands before or after
            return [list(subjects)[alike.index(column)]]
        return [j for j in subjects if j > column][:1] if alike[0] < min(subjects) else before
    if len(counts) == 1:
        is_anothers = before and column < counts[0] and subjects[counts[0]] and not role.asked
        return before if is_anothers else list(counts)
    if role.asked and role.kind == "cv":
        return list(counts)
    return before if column < max(counts) else []


def _is_a_limit(table: RawTable, column: int, roles: Mapping[int, Role]) -> bool:
    """Whether a column such as 'low' or 'Lake upper' is one of two that enclose a column of that name."""
    role = roles[column]
    partners = [j for j, other in roles.items() if {other.kind, role.kind} == {"lower", "upper"}]
    partners = [j for j in partners if roles[j].subject == role.subject]
    if not role.subject and key(table.headers[column]) in ("lower", "upper"):
        return True
    if not partners:
        return False
    step = 1 if role.kind == "lower" else -1
    partner = min(partners, key=lambda j: abs(j - column - step))
    low, high = (column, partner)[::step]
    near = sorted(set(range(len(table.headers))) - set(roles), key=lambda j: abs(j - column))
    inside = [j for j in near if role.subject <= subject_of(table.headers[j])][:6]
    quiet = table.quiet()
    lower, upper, *others = (NumberReader(quiet).read(quiet, [j]).values for j in (low, high, *inside))
    for values in others:
        known = ~np.isnan(lower + values + upper)
        if known.any() and ((lower <= values) & (values <= upper))[known].mean() >= 0.8:
            return True
    return False


def _may_be_figure(cell: object) -> bool:
    return is_figure(cell) or bool(re.match(r"[\[(±] ?\d", str(cell)))


def _without_percent_signs(table: RawTable, used: Sequence[int]) -> tuple[RawTable, bool]:
    cells, has_signs = list(table.columns), False
    for j in used:
        codes, known = distinct(cells[j])
        if any(str(cell).endswith("%") for cell in known):
            bare = [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in known]
            cells[j], has_signs = np.array(bare, dtype=object)[codes], True
    return replace(table, columns=cells), has_signs


def _looked_up(mapping: Mapping[int, int], keys: Integers) -> Integers:
    """-1 for a key that the mapping lacks."""
    values = np.full(max(keys.max(initial=0), *mapping) + 1, -1)
    values[list(mapping)] = list(mapping.values())
    return values[keys]
