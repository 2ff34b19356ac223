"""The total of several sites as one series, which remembers what the sites say of its past."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from popgrowth.common.arrays import read_only
from popgrowth.common.phrases import figure, moment
from popgrowth.data.counts import Counts
from popgrowth.data.effort import PER_EFFORT, unit_note
from popgrowth.inference.history import PastPaths


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TotalCounts(Counts):
    """Counts where they were made and estimates elsewhere; `se` is the error that the estimates add.

    The errors of neighbouring years go together, as when a site entered late, which `se` cannot say. So the past
    is read from `paths`, and only the forecast from the series.
    """

    paths: PastPaths
    paths_from: str  # the model behind them, in a few words
    sites: str | None  # as in "11 sites"; None for the level of one of several surveys

    @classmethod
    def of(cls, counts: Counts, paths: PastPaths, paths_from: str, sites: str | None) -> Self:
        total = cls.__new__(cls)
        vars(total).update(vars(counts), paths=paths, paths_from=paths_from, sites=sites)
        if any(note.code == unit_note().code for note in counts.notes):  # a sum of counts per unit of effort
            vars(total)["effort"] = read_only(np.ones(len(counts)))
        return total

    def states(self) -> pd.DataFrame:
        """The true total with 95% limits, from the same paths as its past change."""
        limits = np.quantile(np.exp(self.paths.log_abundance), [0.5, 0.025, 0.975], axis=1)
        return pd.DataFrame(limits.T, pd.Index(self.paths.time, name="time"), ["abundance", "lower", "upper"])

    def course(self) -> str:
        if self.sites is None:
            return super().course()
        rows = [0, -1]
        is_estimate = self.se is not None and self.se[rows].any()
        ends = [f"{figure(self.abundance[row])} in {moment(self.time[row])}" for row in rows]
        if is_estimate:
            ends = [f"about {figure(float(f'{self.abundance[row]:.3g}'))} in {moment(self.time[row])}" for row in rows]
        filled = ", with estimates for those missed," if is_estimate else ""
        unit = "" if self.effort is None else f" {PER_EFFORT}"
        return f"The total of {self.sites}{unit}{filled} went from {ends[0]} to {ends[1]}."
