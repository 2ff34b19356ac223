"""The total of several sites as one series, which remembers what the sites say of its past."""

from dataclasses import dataclass
from typing import Self

from popgrowth.common.phrases import figure, moment
from popgrowth.data.counts import Counts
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
        return total

    def course(self) -> str:
        if self.sites is None or self.effort is not None:
            return super().course()
        rows = [0, -1]
        is_estimate = self.se is not None and self.se[rows].any()
        ends = [f"{figure(self.abundance[row])} in {moment(self.time[row])}" for row in rows]
        if is_estimate:
            ends = [f"about {figure(float(f'{self.abundance[row]:.3g}'))} in {moment(self.time[row])}" for row in rows]
        filled = ", with estimates for those missed," if is_estimate else ""
        return f"The total of {self.sites}{filled} went from {ends[0]} to {ends[1]}."
