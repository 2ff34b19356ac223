"""Sites that emptied. Surveys often drop them, and an index would then estimate them back to life."""

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import action
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.sites.words import Words

_UNLIKELY = 1e-3
_LEAST_SPREAD = 0.25  # the squared coefficient of variation, beyond Poisson's


def lost_in(counts: Floats, time: Floats) -> float:
    """The time of the first of a site's closing zeros, if its earlier counts make them implausible; otherwise NaN.

    Those counts give a negative binomial's mean and variance, and so its chance of a zero.
    """
    surveyed = ~np.isnan(counts)
    counts, time = counts[surveyed], time[surveyed]
    above = np.flatnonzero(counts > 0)
    if not len(above) or counts[-1] > 0:
        return np.nan
    earlier = counts[above[0] : above[-1] + 1]
    mean = earlier.mean()
    spread = max((earlier.var() - mean) / mean**2, _LEAST_SPREAD)
    chance_of_zero = max((1 + spread * mean) ** (-1 / spread), np.mean(earlier == 0))
    zeros = len(counts) - above[-1] - 1
    return float(time[above[-1] + 1]) if chance_of_zero**zeros < _UNLIKELY else np.nan


def missed_after_loss(counts: pd.DataFrame) -> pd.DataFrame:
    """By site and time: whether the site had been lost, and was not surveyed."""
    time = counts.columns.to_numpy(dtype=float)
    lost = np.array([lost_in(row, time) for row in counts.to_numpy(dtype=float)])
    return counts.isna() & (time > lost[:, None])


def kept_empty_note(missed: pd.DataFrame, words: Words) -> Note:
    text = (
        f"{_dropped(missed, words)} The total takes them to have stayed empty. If any was settled again, it is too low."
    )
    return Note("lost_sites_kept_empty", Weight.SLIGHT, text)


def revived_notes(counts: pd.DataFrame, words: Words) -> list[Note]:
    missed = missed_after_loss(counts)
    if not missed.any(axis=None):
        return []
    text = (
        f"{_dropped(missed, words)} The poisson index estimates them as if still occupied, which hides their loss. "
        f"Enter 0 for those years, or use {action('assess_sites', 'sites')}, which keeps them empty."
    )
    sizes = counts.mean(axis=1)
    share = sizes[missed.iloc[:, -1]].sum() / sizes.sum()
    return [Note("lost_sites_revived", Weight.DECISIVE if share > 0.1 else Weight.MARKED, text)]


def _dropped(missed: pd.DataFrame, words: Words) -> str:
    names, first = missed.index[missed.any(axis=1)], missed.columns[missed.any()][0]
    return (
        f"Surveys were missed, from {moment(first)} on, at {counted(len(names), words.site)} that had fallen to 0 "
        f"({listed(names, 4)})."
    )
