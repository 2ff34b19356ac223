"""Rows typed twice, and several surveys at one time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, moment
from popgrowth.reading import columns
from popgrowth.reading.markers import is_marker
from popgrowth.reading.roles import role_of
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import RawTable, each
from popgrowth.reading.wording import VISIT_WORDS, keep_rows, quoted, words


def offer() -> str:
    return f"If they are surveys of the same animals, give {option('repeats', 'mean')} or {option('repeats', 'max')}."


def repeated(stack: Stack) -> Flags:
    """Which counts share their series and time with another."""
    steps = np.diff(stack.codes)
    if ((steps > 0) | ((steps == 0) & (np.diff(stack.times) > 0))).all():
        return np.zeros(len(stack.codes), dtype=bool)
    return pd.Index(_occasions(stack)).duplicated(keep=False) & ~np.isnan(stack.times)


def copies(table: RawTable) -> Flags:
    """Which rows are the same as an earlier one in every column, with a note."""
    cells = {j: table.columns[j] for j in table.others() if not columns.is_row_numbers(table, j)}
    found = pd.DataFrame(cells).duplicated().to_numpy()
    if found.any():
        table.mark_left_out(found, "identical to an earlier row")
        table.notes.append(
            Note(
                "copied_rows",
                Weight.SLIGHT,
                f"Left out {table.lines(np.flatnonzero(found))}: identical to an earlier row, which counts once. "
                "If such rows are separate surveys, add a column that tells them apart.",
            )
        )
    return found


def question_unlike_rows(stack: Stack, twice: Flags, findings: Findings) -> None:
    """Rows of one time that differ in a column of words may be different things, and not surveys of one."""
    for name, cells in stack.covariates.items():
        if cells.dtype == object and not VISIT_WORDS.intersection(words(name)) and not is_marker(name, cells):
            _question_column(stack, twice, findings, name)


def _question_column(stack: Stack, twice: Flags, findings: Findings, name: str) -> None:
    cells = stack.covariates[name]
    differs = twice & (pd.Series(cells, dtype=object).groupby(_occasions(stack)).transform("nunique").to_numpy() > 1)
    is_precision = each(cells, lambda cell: isinstance(cell, str) and (role := role_of(cell)) and not role.weak)
    findings.refuse(
        stack,
        differs & is_precision,
        lambda i: Note(
            "precision_in_rows",
            Weight.DECISIVE,
            f"The rows where {name!r} is {quoted(cells[i])} hold survey precision, not repeated counts. Give it a "
            f"column of its own, or keep only the counts with {option('where')}.",
        ),
    )
    findings.doubt(
        stack,
        differs & pd.notna(cells),
        lambda _: f"repeats differ in {name}",
        lambda i: Note(
            "unlike_repeats",
            Weight.MARKED,
            f"The rows combined for {moment(stack.times[i])} differ in {name!r}. If they are not surveys of the same "
            f"animals, choose some, as in {keep_rows(name, cells[i])}.",
        ),
    )


def combined(
    stack: Stack, counts: Floats, errors: Floats | None, effort: Floats | None, rule: str
) -> tuple[Stack, Floats, Floats | None, Floats | None]:
    """One count for each series and time. The standard error of a mean takes the surveys as independent.

    With effort, the mean is the total count over the total effort, so that whole numbers stay whole.
    """
    occasion = _occasions(stack)
    # A negative count comes first, to be refused later and not hidden in a mean; then the largest.
    rank = np.where(counts < 0, -np.inf, -counts if effort is None else -counts / np.where(effort > 0, effort, 1))
    order = np.lexsort((np.zeros(len(counts)) if errors is None else errors, rank, occasion))
    chosen = order[np.flatnonzero(np.diff(occasion[order], prepend=-1))]

    def mean(values: Floats) -> Floats:
        return pd.Series(values[order]).groupby(occasion[order]).mean().to_numpy()

    surveys = np.bincount(occasion, ~np.isnan(counts))
    stack.table.reading.append(
        f"Repeated surveys were combined by their {'mean' if rule == 'mean' else 'maximum'}, at "
        f"{counted(int((surveys > 1).sum()), 'time')}."
    )
    covariates: dict[str, Array] = {}
    for name, cells in stack.covariates.items():
        if cells.dtype == object:
            groups = pd.Series(cells, dtype=object).groupby(occasion)
            covariates[name] = groups.first().where(groups.nunique() == 1, None).to_numpy(dtype=object)
        else:
            covariates[name] = mean(cells)
    result = replace(stack.take(chosen), covariates=covariates)
    if rule == "max":
        return (
            result,
            counts[chosen],
            None if errors is None else errors[chosen],
            None if effort is None else effort[chosen],
        )
    if errors is not None:
        errors = np.sqrt(mean(np.where(np.isnan(counts), np.nan, errors**2)) / np.maximum(surveys, 1))
    pooled = np.where(counts[chosen] < 0, counts[chosen], mean(counts))
    if effort is not None:
        effort = mean(np.where(np.isnan(counts), np.nan, effort)) * surveys
        is_summed = (effort > 0) & (pooled >= 0)
        pooled = np.where(is_summed, np.bincount(occasion, np.nan_to_num(counts)), pooled)
        errors = None if errors is None else np.where(is_summed, errors * surveys, errors)
    return result, pooled, errors, effort


def _occasions(stack: Stack) -> Integers:
    """A number for each series and time, in order of first appearance."""
    moments, known = pd.factorize(stack.times, use_na_sentinel=False)
    return pd.factorize(stack.codes * len(known) + moments)[0]
