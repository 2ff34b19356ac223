"""Counts of males at many leks."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags
from popgrowth.common.checks import number, unknown_name, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import DataError
from popgrowth.sites import lek_declines
from popgrowth.sites.index_model import Changepoints, IndexSettings
from popgrowth.sites.lost_sites import revived_notes
from popgrowth.sites.reconstruction import LekIndex, reconstruct
from popgrowth.sites.words import LEKS, Words


@dataclass(frozen=True, eq=False, repr=False)
class Leks(Result):
    """Each lek's, or other site's, peak count in each year, as `read_leks` makes it. Its length is their number.

    Attributes
    ----------
    name : str or None
        The population's name in results.
    notes, reading : tuple of str
        What is in doubt, and how the file was read.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv")
    >>> leks.peaks.index[0], len(leks.effort) == leks.peaks.shape[1]
    ('E01', True)
    """

    _peaks: pd.DataFrame
    _visits: pd.DataFrame  # counts made, shaped like the peaks
    _habitat: pd.DataFrame | None = None
    _regions: pd.Series | None = None
    name: str | None = None
    notes: tuple[Note, ...] = ()
    reading: tuple[str, ...] = ()
    words: Words = LEKS
    _weights: pd.Series | None = None
    _categories: pd.Series | None = None
    _are_means: bool = False  # of each year's visits, in place of their peak

    @property
    def peaks(self) -> pd.DataFrame:
        """A row for each lek and a column for each year. NaN is not surveyed; 0 is a count."""
        return self._peaks.copy()

    @property
    def effort(self) -> pd.DataFrame:
        """By year: leks counted, with males and counted for the first time; visits a lek; males in all."""
        surveyed = self._peaks.notna()
        columns = {
            "leks_counted": surveyed.sum(),
            "leks_with_males": (self._peaks > 0).sum(),
            "new_leks": (surveyed & (surveyed.cumsum(axis=1) == 1)).sum(),
            "visits_per_lek": self._visits.sum() / surveyed.sum(),
            "raw_total": self._peaks.sum(),
        }
        return pd.DataFrame(columns)

    def __len__(self) -> int:
        return len(self._peaks)

    def between(self, start: float | None = None, end: float | None = None) -> "Leks":
        """The counts of a period.

        Parameters
        ----------
        start, end : float, optional
            The first and last years to use, both included.

        Returns
        -------
        Leks
            Without the leks that have no count in those years.

        Examples
        --------
        >>> leks = pg.read_leks("datasets/leks_simulated.csv")
        >>> leks.between(2010, 2012).peaks.columns.tolist()
        [2010.0, 2011.0, 2012.0]
        """
        years = self._peaks.columns.to_numpy()
        low = -np.inf if start is None else number("start", start, error=DataError)
        high = np.inf if end is None else number("end", end, error=DataError)
        if not (keep := (years >= low) & (years <= high)).any():
            raise DataError(
                f"No {self.words.site} was counted in the years asked for; the counts run from {moment(years[0])} to "
                f"{moment(years[-1])}. Change start or end."
            )
        return self._part(np.ones(len(self), dtype=bool), keep)

    def without(self, lek: Hashable) -> "Leks":
        """All but one lek, and all but its share of the habitat.

        Parameters
        ----------
        lek : str or int
            Its label, as in the index of `peaks`.

        Returns
        -------
        Leks
            The others.

        Examples
        --------
        >>> leks = pg.read_leks("datasets/leks_simulated.csv")
        >>> len(leks) - len(leks.without("E01"))
        1
        """
        if lek not in self._peaks.index:
            raise DataError(unknown_name("lek", lek, self._peaks.index))
        return self._part(self._peaks.index != lek)

    def by_region(self) -> dict[Hashable, "Leks"]:
        """The leks of each region.

        Returns
        -------
        dict
            `Leks` by the name of their region; empty if `read_leks` was given no `region`.

        Examples
        --------
        >>> regions = pg.read_leks("datasets/leks_simulated.csv", region="region").by_region()
        >>> regions["East"].name
        'East'
        """
        if (regions := self._regions) is None:
            return {}
        return {
            region: replace(self._part((regions == region).to_numpy()), name=str(region), notes=(), reading=())
            for region in sorted(regions.unique().tolist())
        }

    def reconstruct(
        self,
        method: str = "ratio",
        start: float | None = None,
        end: float | None = None,
        *,
        anchor: float | None = None,
        gaps: str = "bridge",
        errors: bool = True,
        seed: Seed = 1,
        overdispersion: bool = True,
        serial_correlation: bool = False,
        changepoints: Changepoints = None,
    ) -> LekIndex:
        """The total by year, free of changes in which leks or sites were counted.

        Parameters
        ----------
        method : {"ratio", "poisson"}
            "ratio": N(t + 1) / N(t) is the ratio of the totals at the leks counted in both years, and N is the counted
            total in the anchor year. "poisson": N(t) is the sum, over all leks that ever had a male, of the fitted
            values of count ~ lek + year.
        start, end : float, optional
            The first and last years to use, both included.
        anchor : float, optional
            The year that sets the level, and against which errors are measured. Default: the last with males.
        gaps : {"bridge", "stop"}
            Whether a break in the chain of ratios is bridged over a longer interval, or ends it.
        errors : bool
            False saves time: it skips the resampling of leks for "ratio", and its check against "poisson".
        seed : int or Generator
            For that resampling.
        overdispersion : bool
            For "poisson": whether the errors of the overall slope and totals allow for more than Poisson variance.
        serial_correlation : bool
            For "poisson": whether a site's residuals are correlated from one year to the next.
        changepoints : list of float or "stepwise", optional
            For "poisson": in place of an effect for each year, a line on the log scale that bends in these years.
            [] is a straight line. With these, serial correlation, weights or categories, N(t) is the imputed total:
            the counts where they were made, and fitted values elsewhere.

        Returns
        -------
        LekIndex
            `Counts`, in males, that any model takes.

        Examples
        --------
        >>> leks = pg.read_leks("datasets/leks_simulated.csv")
        >>> index = leks.reconstruct(anchor=2015)
        >>> print(index.table.loc[2015, "abundance"] == leks.peaks[2015].sum())
        True
        """
        leks = self.between(start, end)
        of_losses = revived_notes(leks._peaks, self.words) if method == "poisson" else []
        return reconstruct(
            leks._peaks,
            method,
            anchor,
            gaps,
            generator(seed) if errors else None,
            settings=IndexSettings(overdispersion, serial_correlation, changepoints, self._weights, self._categories),
            words=self.words,
            habitat=None if leks._habitat is None else leks._habitat.sum(),
            name=self.name,
            notes=[*self.notes, *leks._visit_notes(), *of_losses],
            reading=self.reading,
        )

    def declines(self, years: int = lek_declines.RECENT_YEARS) -> pd.DataFrame:
        """Each lek's recent trend beside its region's.

        A lek needs five counts in the period, and a male in one.

        Parameters
        ----------
        years : int
            How many of the last years to use, 5 or more.

        Returns
        -------
        DataFrame
            A row for each lek, the clearest shortfall first, with trends in percent a year. `flagged` marks leks that
            are falling, and faster than their region; about one flag in ten is expected to be false.

        Examples
        --------
        >>> leks = pg.read_leks("datasets/leks_simulated.csv")
        >>> declines = leks.declines(years=10)
        >>> print((declines.loc[declines["flagged"], "percent_a_year"] < 0).all())
        True
        """
        span = whole_number("years", years, at_least=lek_declines.MIN_YEARS)
        recent = self.between(self._peaks.columns[-1] - span + 1)
        regions = recent.by_region()
        parts = [lek_declines.relative_trends(leks._peaks) for leks in regions.values() or [recent]]
        trends = pd.concat([part for part in parts if len(part)] or parts)
        if self._regions is not None:
            trends.insert(0, "region", self._regions[trends.index])
        return lek_declines.with_flags(trends)

    def summary(self) -> Summary:
        effort = self.effort
        years, leks = effort.index, effort["leks_counted"]
        site, animal = self.words.site, self.words.animal
        shown = effort.rename(columns=lambda name: name.replace("lek", site).replace("male", animal))
        statement = (
            f"{counted(len(self), self.words.site)} counted from {moment(years[0])} to {moment(years[-1])}: "
            f"{leks.iloc[0]:,} in the first year and {leks.iloc[-1]:,} in the last."
        )
        return Summary(
            f"Survey effort: {self.name}" if self.name else "Survey effort",
            [statement],
            values={"name": self.name, "leks": len(self), "effort": effort.reset_index()},
            tables={"effort": Table(shown, "Effort by year", detail=True)},
            reading=self.reading,
        )

    def _part(self, leks: Flags, years: Flags | bool = True) -> "Leks":
        """Some rows and columns, without the leks and years that then have no count."""
        surveyed = self._peaks.notna().to_numpy() & leks[:, None] & years
        rows, columns = surveyed.any(axis=1), surveyed.any(axis=0)
        if not rows.any():
            raise DataError("No counted lek is left.")
        return replace(
            self,
            _peaks=self._peaks.loc[rows, columns],
            _visits=self._visits.loc[rows, columns],
            _habitat=None if self._habitat is None else self._habitat.loc[rows, columns],
            _regions=None if self._regions is None else self._regions.loc[rows],
        )

    def _visit_notes(self) -> list[Note]:
        visits = (self._visits.sum() / (self._visits > 0).sum()).dropna().to_numpy()
        third = max(1, len(visits) // 3)
        early, late = visits[:third].mean(), visits[-third:].mean()
        if self._are_means or max(early, late) < 1.25 * min(early, late):
            return []
        return [
            Note(
                "visits_change",
                Weight.MARKED,
                f"Visits to a {self.words.site} went from {early:.1f} a year in the first third of the years "
                f"to {late:.1f} in the last. More visits find a higher peak, which the index does not "
                f"correct, so the trend may look {'better' if late > early else 'worse'} than it is.",
            )
        ]


def taken_as_empty(leks: Leks, cells: pd.DataFrame, note: Note) -> Leks:
    return replace(leks, _peaks=leks._peaks.mask(cells, 0.0), notes=(*leks.notes, note))
