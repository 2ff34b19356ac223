"""Rows typed twice, and several surveys at one time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array
from popgrowth.common.phrases import counted
from popgrowth.data import columns
from popgrowth.data.stack import Stack
from popgrowth.data.table import RawTable
from popgrowth.data.wording import option

OFFER = f"If they are surveys of the same animals, give {option('repeats', 'mean')} or {option('repeats', 'max')}."


def repeated(stack: Stack) -> Array:
    """Which counts share their series and time with another."""
    steps = np.diff(stack.codes)
    if ((steps > 0) | ((steps == 0) & (np.diff(stack.times) > 0))).all():
        return np.zeros(len(stack.codes), dtype=bool)
    return pd.Index(_occasions(stack)).duplicated(keep=False) & ~np.isnan(stack.times)


def copies(table: RawTable) -> Array:
    """Which rows are the same as an earlier one in every column, with a note."""
    cells = {j: table.columns[j] for j in table.others() if not columns.is_row_numbers(table, j)}
    found = pd.DataFrame(cells).duplicated().to_numpy()
    if found.any():
        table.notes.append(
            f"Left out {table.lines(np.flatnonzero(found))}: identical to an earlier row, which counts once. If such "
            "rows are separate surveys, add a column that tells them apart."
        )
    return found


def combined(stack: Stack, counts: Array, errors: Array | None, rule: str) -> tuple[Stack, Array, Array | None]:
    """One count for each series and time. The standard error of a mean takes the surveys as independent."""
    occasion = _occasions(stack)
    # A negative count comes first, to be refused later and not hidden in a mean; then the largest.
    rank = np.where(counts < 0, -np.inf, -counts)
    order = np.lexsort((np.zeros(len(counts)) if errors is None else errors, rank, occasion))
    chosen = order[np.flatnonzero(np.diff(occasion[order], prepend=-1))]

    def mean(values: Array) -> Array:
        return pd.Series(values[order]).groupby(occasion[order]).mean().to_numpy()

    surveys = np.bincount(occasion, ~np.isnan(counts))
    stack.table.reading.append(
        f"Repeated surveys were combined by their {'mean' if rule == 'mean' else 'maximum'}, at "
        f"{counted(int((surveys > 1).sum()), 'time')}."
    )
    covariates = {}
    for name, cells in stack.covariates.items():
        if cells.dtype == object:
            groups = pd.Series(cells, dtype=object).groupby(occasion)
            covariates[name] = np.where(groups.nunique() == 1, groups.first(), None)  # type: ignore[call-overload]
        else:
            covariates[name] = mean(cells)
    result = replace(stack.take(chosen), covariates=covariates)
    if rule == "max":
        return result, counts[chosen], None if errors is None else errors[chosen]
    if errors is not None:
        errors = np.sqrt(mean(np.where(np.isnan(counts), np.nan, errors**2)) / np.maximum(surveys, 1))
    return result, np.where(counts[chosen] < 0, counts[chosen], mean(counts)), errors


def _occasions(stack: Stack) -> Array:
    """A number for each series and time, in order of first appearance."""
    moments, known = pd.factorize(stack.times, use_na_sentinel=False)
    return pd.factorize(stack.codes * len(known) + moments)[0]
