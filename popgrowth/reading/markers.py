"""Columns that mark a change in what was counted, or how, within a series."""

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import moment
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import distinct
from popgrowth.reading.wording import MISSING_MARKS, UNIT_WORDS, as_text, keep_rows, names_a_marker, quoted, words

_HARM = "If that changes what is counted or how, the trend and the risk mix unlike counts."
_SMALLEST_ERA = 0.02  # of all counts: a stray visit in an early year is no change of method
_MOST_CODES = 6  # a column of numbers with more values is a measurement


def is_marker(name: str, cells: Array) -> bool:
    """By its name, or because it holds words such as nests, adults or aerial."""
    return names_a_marker(name, plainly=cells.dtype != object) or holds_units(cells)


def holds_units(cells: Array) -> bool:
    if cells.dtype != object:
        return False
    sample = cells[:: max(1, len(cells) // 300)] if len(cells) > 3000 else cells
    texts = [words(cell) for cell in distinct(sample)[1][:12] if isinstance(cell, str) and cell]
    return len(texts) > 1 and all(len(text) <= 3 and UNIT_WORDS.intersection(text) for text in texts)


def note_changes(stack: Stack, counts: Floats, findings: Findings, lasting_only: bool = False) -> list[str]:
    """Note each series whose marker changes, and give the names of those markers. Visits to leks mix methods
    as a matter of course, so `lasting_only` asks for a switch that the survey keeps to."""
    return [
        name
        for name, cells in stack.covariates.items()
        if is_marker(name, cells) and _note_change(stack, counts, findings, name, lasting_only)
    ]


def _note_change(stack: Stack, counts: Floats, findings: Findings, name: str, lasting_only: bool) -> bool:
    cells = stack.covariates[name]
    codes, known = distinct(cells)
    texts = ["" if cell is None or cell != cell else as_text(cell).casefold() for cell in known.tolist()]
    merged, spellings = pd.factorize(np.array([None if t in MISSING_MARKS else t for t in texts], dtype=object))
    if len(spellings) < 2 or (cells.dtype != object and len(spellings) > _MOST_CODES):
        return False
    kinds = merged[codes]
    used = np.flatnonzero((kinds >= 0) & ~np.isnan(counts + stack.times) & _applies(stack, name))
    if not len(used):
        return False
    moments = pd.factorize(stack.times[used], sort=True)[0]
    if lasting_only and _note_general_change(stack, name, used, moments, kinds[used]):
        return True
    alphabetical = np.argsort(np.argsort(spellings))[kinds[used]]
    places = (stack.codes[used] * (moments.max() + 1) + moments) * len(spellings) + alphabetical
    order = used[np.argsort(places, kind="stable")]
    changes = np.flatnonzero((np.diff(stack.codes[order]) == 0) & (np.diff(kinds[order]) != 0)) + 1
    switches = np.bincount(stack.codes[order[changes]])
    if lasting_only and 2 * (switches == 1).sum() <= (switches > 0).sum():
        return False
    before = np.full(len(counts), -1)
    before[order[changes]] = order[changes - 1]

    def why(position: int) -> Note:
        series = order[stack.codes[order] == stack.codes[position]]
        old, new, latest = cells[before[position]], cells[position], cells[series[-1]]
        again = ", and changes again later" if np.count_nonzero(np.diff(kinds[series])) > 1 else ""
        remedy = f"Keep one kind, as in {keep_rows(name, latest)}."
        if stack.table.turned:
            remedy = f"Keep one kind, as in {option('first_year', stack.times[position])}."
        return Note(
            "method_changes",
            Weight.DECISIVE,
            f"{name!r} turns from {quoted(old)} to {quoted(new)} in {moment(stack.times[position])}{again}. "
            f"{_HARM} {remedy}",
        )

    findings.doubt(stack, before >= 0, lambda i: f"{name} changes in {moment(stack.times[i])}", why)
    return bool(len(changes))


def _note_general_change(stack: Stack, name: str, used: Integers, moments: Integers, kinds: Integers) -> bool:
    """Whether one kind makes up most of the counts in an early year, and another in the last such year."""
    width = kinds.max() + 1
    by_year = np.bincount(moments * width + kinds, minlength=(moments.max() + 1) * width).reshape(-1, width)
    clear = np.flatnonzero(by_year.max(axis=1) > 0.8 * by_year.sum(axis=1))
    ruling = by_year.argmax(axis=1)
    shares = np.bincount(ruling[clear], by_year.sum(axis=1)[clear], width) / len(used)
    clear = clear[shares[ruling[clear]] >= _SMALLEST_ERA]
    if len(set(ruling[clear])) < 2:
        return False
    earlier = clear[ruling[clear] != ruling[clear[-1]]][-1]
    later = earlier + np.flatnonzero(ruling[earlier:] == ruling[clear[-1]])[0]
    old, new = (used[((moments == year) & (kinds == ruling[year])).argmax()] for year in (earlier, later))
    cells = stack.covariates[name]
    stack.table.notes.append(
        Note(
            "method_changes",
            Weight.DECISIVE,
            f"In most counts, {name!r} turns from {quoted(cells[old])} to {quoted(cells[new])} in "
            f"{moment(stack.times[new])}. {_HARM} Keep one kind, as in {keep_rows(name, cells[new])}.",
        )
    )
    return True


def _applies(stack: Stack, name: str) -> Flags:
    """With a column a series, 'North method' speaks of North alone."""
    if len(stack.counts.columns) > 1:
        said = set(words(name))
        named = np.array([set(words(label)) < said for label in stack.labels.tolist()])
        if named.any():
            return named[stack.codes]
    return np.ones(len(stack.codes), dtype=bool)
