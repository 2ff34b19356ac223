"""Totals among the series. A name makes a row suspect, and the arithmetic decides."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Floats, Integers
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import DataError
from popgrowth.reading.table import RawTable, distinct, each
from popgrowth.reading.wording import LEK_SUMMARY, TOTAL, all_quoted, quoted

_SUM_NAME = re.compile(
    r"(?<![^\W_])((sub|grand)?totals?|totaa?le?s?|totalt|totaux|sum|summ[ae]|suma|gesamt\w*|insgesamt|mean|average|all"
    r"|overall|combined|pooled|(state|range|nation)[ -]?wide|итого|всего)(?![^\W_])",
    re.I,
)


def named_as_total(cells: Array) -> Flags:
    if cells.dtype != object:
        return np.zeros(len(cells), dtype=bool)
    return each(cells, lambda cell: _SUM_NAME.search(str(cell)))


def may_be_summary(labels: Array) -> bool:
    """Whether any of these names of leks is worth the arithmetic."""
    parts = [part for label in labels.tolist() for part in str(label).split(" / ")]
    return bool(_SUM_NAME.search("\n".join(parts))) or any(map(LEK_SUMMARY.fullmatch, parts))


def total_rows(
    table: RawTable, labels: Sequence[int], times: Array, counts: Floats, groups: Sequence[int], summed: bool = False
) -> Flags:
    """Which rows are totals. `counts` has the rows of one or more columns end to end, and `groups` are the
    columns within whose values a subtotal may add up. `summed` says that the series will be added together."""
    marks = {j: named_as_total(table.columns[j]) for j in labels}
    suspect = np.any([np.zeros(len(table), dtype=bool), *(mark for mark in marks.values() if not mark.all())], axis=0)
    tallies = np.zeros(len(table), dtype=bool)
    if summed:  # rows such as 'Leks counted' are no places, and add up to nothing
        for j in labels:
            tallies |= each(table.columns[j], lambda c: LEK_SUMMARY.fullmatch(str(c)) and not TOTAL.fullmatch(str(c)))
        if tallies.all():
            tallies[:] = False
    if not suspect.any() or suspect.all():
        return tallies
    quiet = RawTable(table.headers, table.columns, table.rows)
    codes, names = quiet.labels(labels)
    groupings = [distinct(table.columns[j])[0] for j in dict.fromkeys([*labels, *groups])]
    if len(labels) > 2:
        groupings += [quiet.labels([j for j in labels if j != left_out])[0] for left_out in labels]
    groupings.append(np.cumsum(suspect) - suspect)  # a subtotal under its block of rows
    rows = np.arange(len(counts)) % len(table)
    counts = np.where(tallies[rows], np.nan, counts)
    is_total = judged(
        table, names, codes[rows], times, counts, suspect[rows], [each[rows] for each in groupings], summed
    )
    return tallies | (is_total[codes] & suspect)


def judged(
    table: RawTable,
    names: Array,
    codes: Integers,
    times: Array,
    counts: Floats,
    suspect: Flags,
    groupings: Sequence[Array],
    summed: bool,
) -> Flags:
    """For each series, whether its suspect counts are mostly the sum or the mean of the others, or of a group."""
    moments, known = pd.factorize(times, use_na_sentinel=False)
    is_part = ~suspect & ~np.isnan(counts)
    is_mean = each(names, lambda name: re.search("mean|average", str(name), re.I))[codes]
    adds_up = np.zeros(len(counts), dtype=bool)
    for grouping in (np.zeros_like(codes), *groupings):
        cell = pd.factorize(grouping * len(known) + moments)[0]
        total, parts = np.bincount(cell, np.where(is_part, counts, 0))[cell], np.bincount(cell, is_part)[cell]
        expected = np.where(is_mean, total / np.maximum(parts, 1), total)
        rounding = np.where(is_mean, 0.5, 0)
        adds_up |= (parts > 0) & (np.abs(counts - expected) <= 0.01 * np.abs(expected) + rounding)
    telling = suspect & ~np.isnan(counts)

    def mostly(marked: Flags, share: float) -> Array:
        return np.bincount(codes, marked & telling, len(names)) >= share * np.bincount(codes, telling, len(names))

    is_suspect = np.bincount(codes, suspect, len(names)) > 0
    is_total = is_suspect & mostly(adds_up, 0.6)
    doubtful = is_suspect & ~is_total & each(names, lambda name: any(map(TOTAL.fullmatch, str(name).split(" / "))))
    if summed:
        largest = np.zeros(len(known))
        np.fmax.at(largest, moments[is_part], counts[is_part])
        if (too_large := doubtful & mostly(counts > largest[moments], 0.9)).any():
            table.notes.append(
                Note(
                    "left_out_as_total",
                    Weight.MARKED,
                    f"{all_quoted(names[too_large])} is not the sum of the others, but is above them all, so it was "
                    "left out as a total. If it is a place, rename it.",
                )
            )
        is_total, doubtful = is_total | too_large, doubtful & ~too_large
    if doubtful.any():
        table.notes.append(
            Note(
                "total_read_as_place",
                Weight.MARKED,
                f"{all_quoted(names[doubtful])} is not the sum of the others, so it was read as a place. If it is a "
                "total, remove it from the file.",
            )
        )
    return is_total


def sum_of_the_others(counts: Floats) -> int | None:
    """The row of (places, times) that adds up the others, whatever its name."""
    largest = int(np.nansum(counts, axis=1).argmax())
    total, others = counts[largest], np.nan_to_num(np.delete(counts, largest, axis=0))
    telling = (total > 0) & ((others > 0).sum(axis=0) > 1)
    if telling.sum() > 3 and np.isclose(others.sum(axis=0), total, rtol=0.005)[telling].mean() >= 0.8:
        return largest
    return None


def check_no_sum(names: Sequence[object], counts: Floats, remedy: str) -> None:
    """Refuse a total among series that will be added up, since it would count each animal twice."""
    if (row := sum_of_the_others(counts)) is not None:
        raise DataError(f"{quoted(str(names[row]))} is the sum of the others, so animals would count twice. {remedy}")
