"""Zeros that the counts around them make hard to believe."""

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed, moment
from popgrowth.data.counts import Counts

_NEIGHBOURS = 3  # counts on each side
_LONGEST_RUN = 3  # zeros in a row; a longer run is an absence
_UNLIKELY = 1e-4


def stray_zero_notes(counts: Counts) -> list[Note]:
    stray = stray_zeros(counts.abundance, counts.effort)
    if not stray.any():
        return []
    text = (
        f"The zero in {listed(map(moment, counts.time[stray]))} is far below the counts around it, and can decide the "
        f'answer. If it stands for "not surveyed", say so with {option("zeros", "missing")}.'
    )
    return [Note("stray_zero", Weight.DECISIVE, text)]


def stray_zeros(counts: Floats, effort: Floats | None = None) -> Flags:
    """Which of one series' counts are zeros that more likely stand for "not surveyed". NaN is no survey.

    The nearest counts give a negative binomial's mean and variance, and so its chance of a zero.
    """
    surveyed = np.flatnonzero(~np.isnan(counts))
    efforts = np.ones(len(surveyed)) if effort is None else effort[surveyed]
    values = counts[surveyed] / efforts
    stray = np.zeros(len(counts), dtype=bool)
    edges = np.flatnonzero(np.diff(np.r_[0, values == 0, 0]))
    for first, end in edges.reshape(-1, 2):
        before, after = values[:first], values[end:]
        near = np.r_[before[before > 0][-_NEIGHBOURS:], after[after > 0][:_NEIGHBOURS]] * efforts[first:end].mean()
        if end - first <= _LONGEST_RUN and len(near) >= _NEIGHBOURS and _chance_of_zero(near) < _UNLIKELY:
            stray[surveyed[first:end]] = True
    return stray


def _chance_of_zero(near: Floats) -> float:
    """At the level of the smallest neighbour, since a steep fall can end in a true zero."""
    spread = max(near.var(ddof=1) / near.mean() ** 2, 0.02)
    return float((1 + spread * near.min()) ** (-1 / spread))
