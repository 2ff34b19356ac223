"""Columns that may be survey effort, and change over the years, but do not correct the counts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.reading.effort_names import is_corrected, may_be_effort
from popgrowth.reading.table import RawTable

_DRIFTING = 0.5  # a correlation with time


def note_unused_effort(
    table: RawTable,
    when: int,
    naming: Sequence[int],
    counts: Sequence[int],
    remedy: str | None = None,
) -> None:
    """`naming` are the columns that tell the series apart. A measure that differs only between series is harmless."""
    if all(is_corrected(table.headers[j]) for j in counts):
        return
    for column in table.others(when, *naming, *counts):
        if not may_be_effort(table.headers[column]):
            continue
        series = replace(table, notes=[]).labels(naming)[0] if naming else np.zeros(len(table))
        rows = pd.DataFrame({"effort": _figures(table.columns[column]), "time": _figures(table.columns[when])})
        if rows["time"].isna().all():  # dates, which are mostly listed in order
            rows["time"] = np.arange(len(table))
        rows = rows.assign(series=series).dropna()
        if not (rows.groupby("series")["effort"].nunique() > 1).any():
            continue
        within = rows[["effort", "time"]] - rows.groupby("series").transform("mean")
        drifts = within.corr().abs().to_numpy()[0, 1] > _DRIFTING
        name = table.names[column]
        advice = remedy or f"give {option('effort', name)}"
        text = (
            f"{name!r} may be survey effort. It {'drifts over the years' if drifts else 'varies'}, and the counts are "
            f"not corrected for it. If they rise in proportion to it, {advice}."
        )
        table.notes.append(Note("effort_unused", Weight.DECISIVE if drifts else Weight.MARKED, text))


def _figures(cells: Iterable[object]) -> pd.Series:
    """Roughly read, since only their course matters."""
    return pd.to_numeric(pd.Series([str(cell).replace(",", ".") for cell in cells], dtype=object), errors="coerce")
