"""Lek counts reconstructed as one series, with what was assumed along the way."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats, Integers, read_only
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, figure, listed, moment
from popgrowth.common.results import Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.sites import lek_index

FEW_LEKS = 5
METHODS = {
    "ratio": "The change from one year to the next is the ratio of the totals at the leks counted in both; "
    "the ratios are chained from the total of the anchor year. Standard errors come from resampling leks.",
    "poisson": "A Poisson model with an effect for each lek and each year was fitted, and its fitted values "
    "were summed over all leks that ever had a male. Standard errors are sandwich estimates by lek.",
}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LekIndex(Counts):
    """Males on leks, corrected for which leks were counted: `Counts` that any model takes.

    Attributes
    ----------
    method : str
        "ratio" or "poisson".
    anchor : float
        The year against which errors are measured.
    index_se : ndarray
        The standard error of each year's index given the anchor year's, in males; NaN where too few leks link the
        year. Neighbouring years share most of that error, so it is not a survey error and `se` is None: a fit
        estimates its variances from the series itself.
    raw_total, leks_counted : ndarray
        Each year's uncorrected total of males, and the number of leks that it comes from.

    Examples
    --------
    >>> index = pg.read_leks("datasets/leks_simulated.csv").reconstruct("poisson")
    >>> index.table.columns.tolist()
    ['abundance', 'se', 'lower', 'upper', 'raw_total', 'leks_counted']
    """

    method: str
    anchor: float
    index_se: Floats
    raw_total: Floats
    leks_counted: Floats

    @property
    def table(self) -> pd.DataFrame:
        """By year: the index, its standard error and 95% limits, and the uncorrected total."""
        spread = np.exp(1.96 * self.index_se / np.where(self.abundance > 0, self.abundance, np.nan))
        columns = {
            "abundance": self.abundance,
            "se": self.index_se,
            "lower": self.abundance / spread,
            "upper": self.abundance * spread,
            "raw_total": self.raw_total,
            "leks_counted": self.leks_counted.astype(int),
        }
        return pd.DataFrame(columns, index=pd.Index(self.time, name="time"))

    def summary(self) -> Summary:
        ends = np.flatnonzero(self.surveyed)[[0, -1]]
        first, last = (f"{figure(self.abundance[i], 3)} in {moment(self.time[i])}" for i in ends)
        raw, leks = (" and ".join(figure(v, 3) for v in values[ends]) for values in (self.raw_total, self.leks_counted))
        caption = f"Males by year, with 95% limits relative to {moment(self.anchor)}"
        return Summary(
            title=f"Lek index: {self.name}" if self.name else "Lek index",
            statements=[
                f"Corrected for effort ({self.method} method), males on leks went from {first} to {last}. "
                f"The uncorrected totals, {raw}, come from {leks} leks."
            ],
            values={"name": self.name, "method": self.method, "anchor": self.anchor},
            tables={"data": Table(self.table, caption, detail=True)},
            methods=f"Each lek's peak count of males was taken for each year. {METHODS[self.method]}",
            reading=self.reading,
        )


def reconstruct(
    peaks: pd.DataFrame,
    method: str,
    anchor: float | None,
    gaps: str,
    resampling: np.random.Generator | None,
    *,
    habitat: pd.Series | None = None,
    name: str | None = None,
    notes: Sequence[Note] = (),
    reading: Sequence[str] = (),
) -> LekIndex:
    one_of("method", method, METHODS, DataError)
    one_of("choice for gaps", gaps, ("bridge", "stop"), DataError)
    years, males = peaks.columns.to_numpy(dtype=float), peaks.to_numpy()
    totals, effort = np.nansum(males, axis=0), (~np.isnan(males)).sum(axis=0)
    base = _anchor(years, totals, anchor)
    step = float(pd.Series(np.diff(years)).mode().min()) if len(years) > 1 else 1.0
    notes = list(notes)
    if method == "ratio":
        links = lek_index.chain(males, base, (np.abs(years[:, None] - years) <= step) | (gaps == "bridge"))
        index = lek_index.ratio_index(males, base, links)
        errors = np.full(len(years), np.nan)
        notes += _chain_notes(years, links, step)
        if resampling is not None:
            errors = lek_index.ratio_errors(males, base, links, resampling)
            notes += _drift_notes(years, index, males, base)
        support = {link.year: len(link.leks) for link in links}
    else:
        index, errors = lek_index.poisson_index(males, base)
        support = {year: effort[year] for year in np.flatnonzero(index > 0).tolist()}

    # Years of nothing but zeros at the end are kept: leaving them out would hide a loss of the population.
    emptied = (years > years[totals > 0][-1]) & ~np.isnan(males[np.nansum(males, axis=1) > 0]).all(axis=0)
    index[emptied] = 0
    known = np.flatnonzero(~np.isnan(index))
    if len(known) < 2:
        raise DataError(
            f"No lek with males links {moment(years[base])} to another year, so there is no trend to "
            "reconstruct. If that year's survey is incomplete, stop before it: "
            f"{option('end', years[base] - 1)}."
        )
    notes += _coverage_notes(years, index, totals, effort, base if method == "ratio" else None, support)
    span = slice(known[0], known[-1] + 1)
    covariates = None if habitat is None else {"habitat": habitat.to_numpy()[span]}
    result = LekIndex(years[span], index[span], covariates, name=name, notes=notes, reading=reading)
    vars(result).update(
        method=method,
        anchor=float(years[base]),
        index_se=read_only((errors * index)[span]),
        raw_total=read_only(totals[span]),
        leks_counted=read_only(effort[span]),
    )
    return result


def _anchor(years: Floats, totals: Floats, asked: float | None) -> int:
    with_males = np.flatnonzero(totals > 0)
    if not len(with_males):
        raise DataError("No male was counted at any of these leks, so there is nothing to reconstruct.")
    if asked is None:
        return int(with_males[-1])
    if asked not in years[with_males]:
        raise DataError(f"No male was counted in the anchor year {asked!r}. Choose a year with counts.")
    return int(np.flatnonzero(years == asked)[0])


def _chain_notes(years: Floats, links: Sequence[lek_index.Link], step: float) -> list[Note]:
    notes = [
        Note(
            "chained_errors",
            Weight.SLIGHT,
            "Errors in a chained index add up from year to year, and a fit takes them for real ups and downs: "
            "process variance, and with it the risk, may be overstated.",
        )
    ]
    pairs = sorted((*sorted(years[[link.year, link.known]]), len(link.leks)) for link in links)
    bridges = [f"{moment(a)} to {moment(b)} ({counted(leks, 'lek')})" for a, b, leks in pairs if b - a > step]
    if bridges:
        notes.append(
            Note(
                "chain_bridged",
                Weight.SLIGHT,
                f"Where no lek with males links one year to the next, the chain was bridged: {listed(bridges)}. "
                f"To end it at the break instead, give {option('gaps', 'stop')}.",
            )
        )
    return notes


def _drift_notes(years: Floats, index: Floats, males: Floats, anchor: int) -> list[Note]:
    logs = np.log([index, lek_index.poisson_index(males, anchor)[0]]).T
    both = np.isfinite(logs).all(axis=1)
    if both.sum() < 5:
        return []
    chained, modelled = 100 * np.expm1(np.polyfit(years[both] - years[anchor], logs[both], 1)[0])
    if abs(chained - modelled) < 1:
        return []
    return [
        Note(
            "indices_disagree",
            Weight.MARKED,
            f"The two reconstructions disagree: a straight line through the log index has a slope of {chained:+.1f}% a "
            f"year by ratio and {modelled:+.1f}% by poisson. A chain drifts where few leks link the years, and "
            "downward where leks enter the survey in their good years. Run both before relying on either.",
        )
    ]


def _coverage_notes(
    years: Floats, index: Floats, totals: Floats, effort: Integers, anchor: int | None, support: dict[int, int]
) -> list[Note]:
    def these(chosen: Array | list[int]) -> str:
        return listed(map(moment, years[chosen]))

    notes = []
    if (index == 0).any():
        notes.append(
            Note(
                "index_is_zero",
                Weight.MARKED,
                f"No male was seen at any lek counted in {these(index == 0)}: the index is 0 there.",
            )
        )
    if (empty := np.isnan(index) & (totals == 0)).any():
        notes.append(
            Note(
                "empty_years_left_out",
                Weight.MARKED,
                f"The index leaves out {these(empty)}, when no male was seen at the leks counted. If those were "
                "true lows, the population varies more than shown.",
            )
        )
    if (cut := np.isnan(index) & (totals > 0)).any():
        notes.append(
            Note(
                "unlinked_years",
                Weight.SLIGHT,
                f"The index leaves out {these(cut)}, which could not be linked to the later years.",
            )
        )
    if thin := sorted(year for year, leks in support.items() if leks < FEW_LEKS):
        later = years[thin[-1] + 1 :]
        remedy = f" To leave those years out, give {option('start', later[0])}." if len(later) >= 10 else ""
        notes.append(
            Note(
                "few_leks",
                Weight.MARKED,
                f"The index rests on fewer than {FEW_LEKS} leks in {these(thin)}, so it is rough.{remedy}",
            )
        )
    if anchor is not None and effort[anchor] < 0.7 * effort.max():
        notes.append(
            Note(
                "thin_anchor_year",
                Weight.MARKED,
                f"The index is scaled to the {counted(effort[anchor], 'lek')} counted in "
                f"{moment(years[anchor])}, but {effort.max():,} were counted in "
                f"{moment(years[effort.argmax()])}, so its level is too low for a threshold in birds. Choose "
                f"another anchor year ({option('anchor')}), or the poisson method.",
            )
        )
    return notes
