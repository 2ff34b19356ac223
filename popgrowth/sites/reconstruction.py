"""Lek counts reconstructed as one series, with what was assumed along the way."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note
from popgrowth.common.phrases import figure, listed, moment
from popgrowth.common.results import Summary, Table
from popgrowth.data.chain_error import ChainError
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.sites import lek_index
from popgrowth.sites.index_model import IndexModel, IndexSettings
from popgrowth.sites.index_notes import chain_drift, chain_notes, coverage_notes, empty_site_notes
from popgrowth.sites.words import LEKS, Words

METHODS = {
    "ratio": "The change from one year to the next is the ratio of the totals at the {site}s counted in both; "
    "the ratios are chained from the total of the anchor year. Standard errors come from resampling {site}s.",
    "poisson": "A Poisson model with an effect for each {site} and each year was fitted, and its fitted values "
    "were summed over all {site}s that ever had a count above 0. Standard errors are sandwich estimates by {site}.",
}
_OF_THE_MODEL = (
    "overall_slope",
    "overall_slope_se",
    "overall_class",
    "overdispersion",
    "serial_correlation",
    "changepoints",
)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LekIndex(Counts):
    """The total of many leks or sites, corrected for which were counted: `Counts` that any model takes.

    The members from `overall_slope` on are those of the "poisson" method, and None for "ratio".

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
    overall_slope, overall_slope_se : float
        The least-squares slope of the log imputed totals, per year, and its standard error.
    overall_class : str
        Its class in the program TRIM, from "steep decline" to "strong increase", or "uncertain".
    overdispersion : float
        The variance of a count over its mean; 1 if it was not estimated.
    serial_correlation : float
        The correlation of a site's residuals from one year to the next; 0 if it was not estimated.
    changepoints : list of float or None
        The years from which each stretch of the line runs, the first year among them; None for year effects.
    totals : DataFrame
        By year: the imputed and the fitted total, each also as an index of the first year, with standard errors.
    tests : DataFrame
        Goodness of fit, and Wald's tests of the categories, the changepoints or the departure from a line.
    slopes : DataFrame or None
        The slope of each stretch between changepoints, by category.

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
    site_model: IndexModel | None
    words: Words
    trusted_from: float

    @property
    def overall_slope(self) -> float | None:
        return None if self.site_model is None else self.site_model.overall["slope"]

    @property
    def overall_slope_se(self) -> float | None:
        return None if self.site_model is None else self.site_model.overall["se"]

    @property
    def overall_class(self) -> str | None:
        return None if self.site_model is None else self.site_model.overall_class

    @property
    def overdispersion(self) -> float | None:
        return None if self.site_model is None else self.site_model.solution.dispersion

    @property
    def serial_correlation(self) -> float | None:
        return None if self.site_model is None else self.site_model.solution.correlation

    @property
    def changepoints(self) -> list[float] | None:
        return None if self.site_model is None else self.site_model.changepoints

    @property
    def totals(self) -> pd.DataFrame | None:
        return None if self.site_model is None else self.site_model.totals

    @property
    def tests(self) -> pd.DataFrame | None:
        return None if self.site_model is None else self.site_model.tests

    @property
    def slopes(self) -> pd.DataFrame | None:
        return None if self.site_model is None else self.site_model.slopes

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

    @property
    def chain_error(self) -> ChainError | None:
        if self.method != "ratio":
            return None
        log_se = self.index_se / np.where(self.abundance > 0, self.abundance, np.nan)
        return ChainError(self.time, log_se, self.anchor, self.trusted_from)

    def course(self) -> str:
        ends = self._ends(3, self.trusted_from)
        return f"Corrected for the {self.words.site}s counted, {self.words.abundance} went from {ends}."

    def summary(self) -> Summary:
        ends = np.flatnonzero(self.surveyed)[[0, -1]]
        raw, leks = (" and ".join(figure(v, 3) for v in values[ends]) for values in (self.raw_total, self.leks_counted))
        words, model = self.words, self.site_model
        caption = f"{words.amounts.capitalize()} by year, with 95% limits relative to {moment(self.anchor)}"
        statements = [
            f"Corrected for {'effort' if words == LEKS else 'the sites counted'} ({self.method} method), "
            f"{words.abundance} went from {self._ends(3)}. "
            f"The uncorrected totals, {raw}, come from {leks} {words.site}s."
        ]
        values: dict[str, object] = {"name": self.name, "method": self.method, "anchor": self.anchor}
        values["data"] = self.table.reset_index()
        shown = self.table.rename(columns={"leks_counted": f"{words.site}s_counted"})
        tables = {"data": Table(shown, caption, detail=True)}
        methods = METHODS[self.method].format(site=words.site)
        if model is not None and np.count_nonzero(model.used) > 1:
            statements.append(model.statement())
            values |= {name: getattr(self, name) for name in _OF_THE_MODEL}
            if model.settings.beyond_plain():
                methods = model.methods(words.site)
            tables["totals"] = Table(model.totals, "Imputed and fitted totals, and indices, with errors", detail=True)
            tables["tests"] = Table(model.tests, "Goodness of fit as Poisson counts, then Wald's tests")
            if model.slopes is not None:
                slopes = model.slopes
                caption = "The slope of the log count in each stretch, per year"
                tables["slopes"] = Table(slopes.assign(**slopes[["start", "end"]].map(moment)), caption)
                values["slopes"] = slopes
        taken = "Each lek's peak count of males" if words == LEKS else "Each site's highest count"
        return Summary(
            title=f"{words.site.capitalize()} index" + (f": {self.name}" if self.name else ""),
            statements=statements,
            values=values,
            tables=tables,
            methods=f"{taken} was taken for each year. {methods}",
            reading=self.reading,
        )


def reconstruct(
    peaks: pd.DataFrame,
    method: str,
    anchor: float | None,
    gaps: str,
    resampling: np.random.Generator | None,
    *,
    settings: IndexSettings,
    words: Words,
    habitat: pd.Series | None = None,
    name: str | None = None,
    notes: Sequence[Note] = (),
    reading: Sequence[str] = (),
) -> LekIndex:
    one_of("method", method, METHODS, DataError)
    one_of("choice for gaps", gaps, ("bridge", "stop"), DataError)
    years, males = peaks.columns.to_numpy(dtype=float), peaks.to_numpy()
    totals, effort = np.nansum(males, axis=0), (~np.isnan(males)).sum(axis=0)
    base = _anchor(years, totals, anchor, words)
    step = float(pd.Series(np.diff(years)).mode().min()) if len(years) > 1 else 1.0
    notes, model, further = list(notes), None, settings.beyond_plain()
    occupied, trusted_from = np.nansum(males, axis=1) > 0, float(years[0])
    if method == "ratio":
        if further or not settings.overdispersion:
            given = listed(further or [option("overdispersion")])
            raise DataError(f"The ratio method cannot use {given}. Add {option('method', 'poisson')}.")
        links = lek_index.chain(males, base, (np.abs(years[:, None] - years) <= step) | (gaps == "bridge"))
        index = lek_index.ratio_index(males, base, links)
        errors = np.full(len(years), np.nan)
        notes += chain_notes(years, links, step, words)
        if resampling is not None:
            errors = lek_index.ratio_errors(males, base, links, resampling)
            trusted_from, of_drift = chain_drift(years, index, males, base, words)
            notes += of_drift
        support = {link.year: len(link.leks) for link in links}
    else:
        model = IndexModel(peaks[occupied], base, step, settings)
        if further and model.used.sum() > 1:
            index, errors = np.full((2, len(years)), np.nan)
            index[model.used] = model.solution.imputed_totals
            errors[model.used] = model.errors_from(int(model.used[:base].sum()))
        else:
            index, errors = lek_index.poisson_index(males, base)
        support = {year: effort[year] for year in np.flatnonzero(index > 0).tolist()}

    # Years of nothing but zeros at the end are kept: leaving them out would hide a loss of the population.
    emptied = (years > years[totals > 0][-1]) & ~np.isnan(males[occupied]).all(axis=0)
    index[emptied & np.isnan(index)] = 0
    known = np.flatnonzero(~np.isnan(index))
    if len(known) < 2:
        raise DataError(
            f"No {words.site} with {words.animal}s links {moment(years[base])} to another year, so there is "
            "no trend to reconstruct. If that year's survey is incomplete, stop before it: "
            f"{option('end', years[base] - 1)}."
        )
    notes += coverage_notes(years, index, totals, effort, base if method == "ratio" else None, support, words)
    if words != LEKS:  # among leks, empty ones are usual, and the table of effort shows them
        notes += empty_site_notes(peaks.index[~occupied].tolist(), words)
    if model is not None and (further or not settings.overdispersion):
        notes += model.notes()
    span = slice(known[0], known[-1] + 1)
    covariates = None if habitat is None else {"habitat": habitat.to_numpy()[span]}
    result = LekIndex(years[span], index[span], covariates, name=name, notes=notes, reading=reading)
    vars(result).update(
        method=method,
        anchor=float(years[base]),
        index_se=read_only((errors * index)[span]),
        raw_total=read_only(totals[span]),
        leks_counted=read_only(effort[span]),
        site_model=model,
        words=words,
        trusted_from=trusted_from,
    )
    return result


def _anchor(years: Floats, totals: Floats, asked: float | None, words: Words) -> int:
    with_males = np.flatnonzero(totals > 0)
    if not len(with_males):
        raise DataError(
            f"No {words.animal} was counted at any of these {words.site}s, so there is nothing to reconstruct."
        )
    if asked is None:
        return int(with_males[-1])
    if asked not in years[with_males]:
        raise DataError(f"No {words.animal} was counted in the anchor year {asked!r}. Choose a year with counts.")
    return int(np.flatnonzero(years == asked)[0])
