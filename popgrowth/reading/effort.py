"""Survey effort: which column or row holds it, and which counts it belongs to.

Unlike a standard error, one column or row of effort may serve every series of a table.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.data.effort import is_lost, lost_note, unit_note
from popgrowth.errors import DataError
from popgrowth.reading import across, columns
from popgrowth.reading.abundances import negative_complaint
from popgrowth.reading.companions import Pairing
from popgrowth.reading.effort_names import is_corrected, plainness, whose
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.roles import Role, subject_of, tokens
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.times import header_year
from popgrowth.reading.unused_effort import note_unused_effort
from popgrowth.reading.wording import all_quoted, as_text, is_figure, is_word, key

EFFORT = Role("effort")
_NAMED = 9  # plainer than any name that is only found


def effort_columns(
    table: RawTable, options: ReadOptions, taken: Sequence[int], abundance: Sequence[object]
) -> list[int]:
    """All that hold some measure of effort, used or not. They are no counts, unless `abundance` names them."""
    counts = {key(name) for name in abundance}
    free = [j for j in table.others(*taken) if key(table.headers[j]) not in counts]
    found = [j for j in free if _rank(table.headers[j], options) and columns.mostly(table.columns[j], is_figure)]
    if options.named_effort:
        exact = [j for j in found if key(table.headers[j]) == key(options.named_effort)]
        if exact or not any(_rank(table.headers[j], options) == _NAMED for j in found):
            found = list(dict.fromkeys([*found, *(exact or [table.find(options.named_effort, "effort")])]))
        return found
    return found if columns.count_candidates(table, *taken, *found) or abundance else []


def pair_effort(
    table: RawTable,
    counts: Sequence[int],
    found: Sequence[int],
    options: ReadOptions,
    when: int,
    naming: Sequence[int] = (),
) -> list[Pairing]:
    """A column goes with the counts that it names, or that it follows if its header is repeated, or else with all."""
    paired = {}
    for count in counts:
        subject = subject_of(table.headers[count])
        offered = [j for j in found if j != count and _may_serve(table.headers[j], subject, options)]
        named = [j for j in offered if whose(table.headers[j]) and whose(table.headers[j]) <= subject]
        offered = named or offered
        if len(offered) > 1 and len({table.headers[j] for j in offered}) == 1:
            offered = [j for j in offered if j > count][:1] or offered[-1:]
        chosen = _chosen(table, {j: table.headers[j] for j in offered}, table.headers[count], options)
        if chosen is not None:
            paired[count] = chosen
    if not paired:
        if not found and not options.declines("effort"):
            note_unused_effort(table, when, naming, counts)
        return []
    return [Pairing(all_quoted(dict.fromkeys(table.names[j] for j in paired.values()), 3), EFFORT, table, paired)]


def split_effort(
    table: RawTable, years: Sequence[int], options: ReadOptions, keep: object = None
) -> tuple[RawTable, list[Pairing]]:
    """A table with years across without its effort, and where that was. The row labelled `keep` holds counts."""
    rest, pairings = _in_columns(table, years, options)
    if not pairings:
        rest, pairings = _in_rows(rest, years, options, keep)
    if options.named_effort and not pairings:  # one value for all the years of a row
        column = table.find(options.named_effort, "effort")
        pairings = [Pairing(repr(table.names[column]), EFFORT, table, dict.fromkeys(years, column))]
    return rest, pairings


def efforts(stack: Stack, counts: Floats, findings: Findings) -> tuple[Floats, Floats | None]:
    """The counts, NaN where there was no effort, and the effort. A series that has none at all keeps its counts."""
    form = next((each for each in stack.companions if each.role == EFFORT), None)
    if form is None:
        return counts, None
    numbers, effort = form.numbers, form.numbers.values
    findings.refuse(stack, numbers.bad, numbers.complaint)
    findings.refuse(stack, effort < 0, lambda i: negative_complaint(numbers, i))
    has_effort = (stack.sum(effort > 0) > 0)[stack.codes]
    if not has_effort.any():
        raise DataError(f"The effort in {form.name} is never above 0. Fill it in, or give {option('effort', 'none')}.")
    lost = is_lost(counts, effort) & has_effort
    findings.doubt(
        stack,
        lost,
        lambda _: "counts without effort left out",
        lambda i: lost_note(stack.times[lost & (stack.codes == stack.codes[i])]),
    )
    text = f"There is no effort for these counts in {form.name}, so they are used as they stand."
    findings.doubt(
        stack,
        ~has_effort & ~np.isnan(counts),
        lambda _: "no effort",
        lambda _: Note("effort_unused", Weight.MARKED, text),
    )
    stack.table.reading.append(f"{form.name} is used as the survey effort; {option('effort', 'none')} leaves it out.")
    stack.table.notes.append(unit_note(form.name))
    return np.where(has_effort & ~(effort > 0), np.nan, counts), np.where(has_effort, effort, np.nan)


def _rank(name: str, options: ReadOptions) -> int:
    """How plainly a name says effort; 0 if it does not."""
    if options.named_effort and key(name) == key(options.named_effort):
        return _NAMED + 1
    if options.named_effort and set(tokens(options.named_effort)) <= set(tokens(name)):
        return _NAMED
    return plainness(name)


def _may_serve(name: str, subject: frozenset[str], options: ReadOptions) -> bool:
    owner = whose(name) - set(tokens(options.named_effort or ""))
    return not subject or owner <= subject


def _chosen(table: RawTable, offered: dict[int, str], counts_name: str, options: ReadOptions) -> int | None:
    """The plainest of the measures offered, unless there is doubt. Then a note says how to choose."""
    if not offered or options.declines("effort"):
        return None
    ranks = {place: _rank(name, options) for place, name in offered.items()}
    best = [place for place, rank in ranks.items() if rank == max(ranks.values())]
    if options.named_effort:
        return best[0] if ranks[best[0]] >= _NAMED else None
    if len(best) == 1 and not is_corrected(counts_name):
        return best[0]
    reason = "there is more than one measure" if len(best) > 1 else f"{counts_name!r} seems to allow for it already"
    text = (
        f"{all_quoted(offered[place] for place in best)} may be survey effort, which was not used since {reason}. "
        f"To correct the counts for it, give {option('effort', offered[best[0]])}."
    )
    note = Note("effort_unused", Weight.MARKED if len(best) > 1 else Weight.SLIGHT, text)
    if note not in table.notes:
        table.notes.append(note)
    return None


def _in_columns(table: RawTable, years: Sequence[int], options: ReadOptions) -> tuple[RawTable, list[Pairing]]:
    """Headers such as 'hours 2005', or 'hours' after each year."""
    by_year = {header_year(table.headers[j]): j for j in years}
    paired = {}
    for j in table.others(*years):
        header = table.headers[j]
        year = re.search(r"(?<!\d)\d{4}(?!\d)", header)
        if _rank(header, options) and (year or table.headers.count(header) > 1):
            owner = by_year.get(int(year[0])) if year else max((i for i in years if i < j), default=None)
            if owner is not None:
                paired[owner] = j
    if not paired:
        return table, []
    empty = np.full(len(table), "", dtype=object)
    rest = replace(table, columns=[empty if j in paired.values() else cells for j, cells in enumerate(table.columns)])
    pairing = Pairing(all_quoted((table.names[j] for j in paired.values()), 2), EFFORT, table, paired)
    return rest, [] if options.declines("effort") else [pairing]


def _in_rows(
    table: RawTable, years: Sequence[int], options: ReadOptions, keep: object
) -> tuple[RawTable, list[Pairing]]:
    labels = [j for j in across.label_columns(table, years) if table.columns[j].dtype == object]
    for column in labels:
        codes, known = distinct(table.columns[column])
        is_effort = np.array([is_word(cell) and key(cell) != key(keep) and _rank(cell, options) > 0 for cell in known])
        if is_effort.any() and not is_effort.all():
            others = [j for j in labels if j != column and columns.mostly(table.columns[j], is_word)]
            rows = _paired_rows(table, column, others, np.flatnonzero(is_effort[codes]).tolist(), options)
            names = all_quoted(dict.fromkeys(table.columns[column][row] for row in rows.values()), 3)
            numbers = {int(table.rows[row]): int(table.rows[effort]) for row, effort in rows.items()}
            pairing = Pairing(names, EFFORT, table, {j: j for j in years}, numbers)
            return table.take(~is_effort[codes]), [pairing] if rows else []
    return table, []


def _paired_rows(
    table: RawTable, column: int, others: Sequence[int], found: list[int], options: ReadOptions
) -> dict[int, int]:
    """By row of counts, its row of effort: the only one, or that of its place, its name or its block of rows."""
    names = [as_text(cell) for cell in table.columns[column]]
    places = [tuple(as_text(table.columns[j][row]) for j in others) for row in range(len(table))]
    paired = {}
    for row in sorted(set(range(len(table))) - set(found)):
        offered = [i for i in found if _may_serve(names[i], subject_of(names[row]), options)]
        offered = [i for i in offered if whose(names[i])] or offered
        if len({places[i] for i in offered}) > 1:
            offered = [i for i in offered if all(a in ("", b) for a, b in zip(places[i], places[row], strict=True))]
        if len(offered) > len({names[i] for i in offered}):
            leads = found[0] == 0  # each block of rows starts with its effort, or else ends with it
            nearest = (
                {names[i]: i for i in offered if i < row} if leads else {names[i]: i for i in offered[::-1] if i > row}
            )
            offered = sorted(nearest.values())
        chosen = _chosen(table, {i: names[i] for i in offered}, names[row], options)
        if chosen is not None:
            paired[row] = chosen
    return paired
