"""Covariates, such as habitat, that were mapped in only some years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading.stack import Stack


def interpolated(stack: Stack, names: Sequence[str]) -> Stack:
    """With straight lines in time between each series' values of these covariates. Nothing is extrapolated."""
    covariates = dict(stack.covariates)
    for written in dict.fromkeys(names):
        alike = [name for name in covariates if name.casefold() == str(written).casefold()]
        name = one_of("covariate to interpolate:", alike[0] if len(alike) == 1 else written, covariates, DataError)
        cells = pd.Series(covariates[name])
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, copy=True)
        if (words := cells[cells.notna() & np.isnan(values)]).size:
            raise DataError(f"{name!r} holds text, such as {words.iloc[0]!r}. Only numbers can be interpolated.")
        empty = np.isnan(values)
        for rows in pd.Series(stack.codes).groupby(stack.codes).indices.values():
            mapped = pd.Series(values[rows]).groupby(stack.times[rows]).mean().dropna()
            if len(mapped) > 1:
                gaps = rows[empty[rows]]
                values[gaps] = np.interp(stack.times[gaps], mapped.index, mapped, left=np.nan, right=np.nan)
        covariates[name] = values
        stack.table.notes.append(_note(name, int((~empty).sum()), int(empty.sum()), int(np.isnan(values).sum())))
    return replace(stack, covariates=covariates)


def _note(name: str, given: int, empty: int, still_empty: int) -> Note:
    if empty == still_empty:
        return Note("nothing_interpolated", Weight.NONE, f"{name!r} has no empty cell between two values to fill.")
    text = (
        f"{name!r} was interpolated in {counted(empty - still_empty, 'row')}, along straight lines between its "
        f"{given:,} values. Fits take those as measured, and cannot tell its effect from any other smooth change."
    )
    if still_empty:
        text += f" It stays empty in {counted(still_empty, 'row')} before its first value or after its last."
    return Note("covariate_interpolated", Weight.MARKED, text)
