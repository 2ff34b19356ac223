"""The whole analysis of several sites, as `popgrowth sites` shows it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from popgrowth.analyses.assessment import Assessment, assess
from popgrowth.analyses.site_tables import SiteTable
from popgrowth.common.arrays import read_only
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Summary
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.fitting_sites import STRUCTURE_OPTIONS, fit_sites, rank_structures
from popgrowth.inference.sites.from_index import details_of, total_of
from popgrowth.inference.sites.table import READING, SiteSource
from popgrowth.projection.thresholds import Level
from popgrowth.sites.reconstruction import LekIndex

MOST_SITES_FOR_ML = 15
_FEWEST_TIMES, _MOST_ZEROS = 6, 0.03  # for a fit on the log scale; the zeros as a share of the counts
_FEWEST_FOR_RISK = 4  # years
_OF_INDEX = ("overdispersion", "serial_correlation", "changepoints")
_INDEX_COLUMNS = ("weight", "category")
_PERIOD = {"start": "first_year", "end": "last_year"}  # as the notes of an index name them
_METHODS = {"ml": "a state-space model", "bayes": "a Bayesian state-space model", "index": "a site-by-year index"}


@dataclass(frozen=True, eq=False, repr=False)
class SitesAssessment(Assessment):
    """The `Assessment` of a region's total, with its sites.

    Attributes
    ----------
    method : str
        "ml", "bayes" or "index".
    index : LekIndex or None
        The site-by-year index, if that was the method. Otherwise `best` is the fit of the sites; and for "ml",
        `ranking` is that of the structures tried.

    Examples
    --------
    >>> pg.assess_sites("datasets/leks_simulated.csv", replicates=1000, seed=1).index.method
    'poisson'
    """

    method: str
    reason: str
    index: LekIndex | None

    def summary(self) -> Summary:
        usual = super().summary()
        parts, first = dict(usual.parts), list(usual.read_first)
        statements = [*usual.statements, f"Method: {_METHODS[self.method]}, {self.reason}."]
        if self.index is not None:
            parts["index"] = self.index
            first.append("index")
        values = {**usual.values, "method": self.method}
        return replace(usual, statements=statements, values=values, parts=parts, read_first=first)


def assess_sites(
    sites: SiteSource,
    threshold: Level | None = None,
    horizon: float = 30,
    *,
    method: str | None = None,
    generation_time: float | None = None,
    replicates: int = 10_000,
    seed: Seed = None,
    future: Mapping[str, Any] | None = None,
    **options: Any,
) -> SitesAssessment:
    """Analyse a table of several sites in full: the total's past change and risk, and each site's part in it.

    Parameters
    ----------
    sites : path, DataFrame, dict of Counts or Leks
        A long or wide table of counts by site and year.
    threshold : float or str, optional
        For the total: an abundance, or a decline such as "80%". Left out, it is half of the last total.
    horizon : float
        The years to look ahead.
    method : {"ml", "bayes", "index"}, optional
        How the sites that were missed are allowed for. Left out, up to 15 sites with few zeros get the best of the
        structures of `compare_sites`, and others the poisson index with serial correlation.
    generation_time : float, optional
        In years. It adds a Red List screening.
    replicates : int
        The number of futures.
    seed : int or numpy.random.Generator, optional
        Makes the analysis repeatable.
    future : dict, optional
        Keywords for `project`, such as ceiling. {"forecast": "sites"} carries each site on along its own trend.
    **options
        groups, trends, process, errors, shared_error, founding
            As for `fit_sites`. They fix that part of the structure.
        overdispersion, serial_correlation, changepoints, weight, category, season
            For the index, as in `Leks.reconstruct` and `read_leks`.
        start, end
            The first and last years to use.
        by, time, abundance, and the other options of `read_counts`
            How to read the table. `by` is its column of sites.

    Returns
    -------
    SitesAssessment
        Print it, or give it to `write_report`.

    Examples
    --------
    >>> result = pg.assess_sites("datasets/leks_simulated.csv", replicates=1000, seed=1)
    >>> result.method, result.past_change.lower < result.past_change.upper
    ('index', True)
    """

    def taken(names: tuple[str, ...]) -> dict[str, Any]:
        given = {name: options.pop(name, None) for name in names}
        return {name: value for name, value in given.items() if value is not None}

    seed, structure, indexing = as_integer(seed), taken(STRUCTURE_OPTIONS), taken(_OF_INDEX)
    reading = taken((*READING, *_INDEX_COLUMNS, "season"))
    reading |= {_PERIOD[name]: year for name, year in taken(tuple(_PERIOD)).items()}
    for name in options:
        one_of("option", name, [*STRUCTURE_OPTIONS, *_OF_INDEX, *_INDEX_COLUMNS, *READING])
    of_index = [*indexing, *(name for name in _INDEX_COLUMNS if reading.get(name) is not None)]
    table = SiteTable.read(sites, reading)
    method, reason = _chosen_method(table, method, list(structure), of_index)
    futures = {"replicates": replicates, "seed": seed, "generation_time": generation_time, **(future or {})}
    index = None
    if method == "index":
        index = _index(table, indexing)
        assert index.site_model is not None
        assessment = assess(
            total_of(index) if index.last_count else _total_until_lost(index), threshold, horizon, **futures
        )
        assessment = replace(assessment, by_site=details_of(index.site_model, table.by_year.peaks))
    else:
        ranking = rank_structures(table.sites, None, structure) if method == "ml" else None
        fit = ranking.best if ranking else fit_sites(table.sites.each, method="bayes", seed=seed, **structure)
        assessment = replace(assess(fit, threshold, horizon, **futures), ranking=ranking)
    members = {item.name: getattr(assessment, item.name) for item in fields(assessment)}
    return SitesAssessment(**members, method=method, reason=reason, index=index)


def _chosen_method(
    table: SiteTable, asked: str | None, of_structure: list[str], of_index: list[str]
) -> tuple[str, str]:
    """The method, and why."""
    if asked is None and (of_structure or of_index):
        asked = "ml" if of_structure else "index"
    if asked is not None:
        asked = one_of("method for several sites", "index" if asked == "poisson" else asked, _METHODS)
        if unused := of_structure if asked == "index" else of_index:
            needed = option("method", "ml" if asked == "index" else "index")
            raise ModelError(
                f"{listed(map(option, unused))} cannot be used with {_METHODS[asked]}, only with {needed}."
            )
        return asked, "as asked"
    counts = table.counts.to_numpy()
    counts = counts[np.nansum(counts, axis=1) > 0]
    sites, above = counted(len(counts), "site"), counts > 0
    if len(counts) > MOST_SITES_FOR_ML or len(counts) < 2:
        return "index", f"which suits {sites}"
    between = (np.cumsum(above, axis=1) > 0) & (np.cumsum(above[:, ::-1], axis=1)[:, ::-1] > 0)
    if ((counts == 0) & between).sum() > _MOST_ZEROS * above.sum() or not above.any(axis=0).all():
        return "index", "which takes the many zeros as counts"
    if counts.shape[1] < _FEWEST_TIMES or above.sum() < len(counts) + 8:
        return "index", "which suits so few counts"
    return "ml", f"which suits {sites}"


def _index(table: SiteTable, indexing: Mapping[str, Any]) -> LekIndex:
    index = table.with_losses.reconstruct("poisson", **{"serial_correlation": True, **indexing})
    surveys = table.by_year.peaks.count()[index.time]  # the zeros assumed for lost sites are no surveys
    vars(index)["leks_counted"] = read_only(surveys.to_numpy())
    if (years := int(index.surveyed.sum())) < _FEWEST_FOR_RISK:
        raise DataError(
            f"Only {counted(years, 'year')} can be compared, and a trend and a risk need {_FEWEST_FOR_RISK}. "
            f"{index.summary().statements[0]}"
        )
    return index


def _total_until_lost(index: LekIndex) -> Counts:
    """Whole animals, since a total that ends in zeros needs a count model."""
    loss = f"Nothing has been counted at any site since {moment(index.time[index.abundance > 0][-1])}"
    remedy = f"For the years before, give {option('last_year')}."
    if (index.raw_total % 1).any():
        raise DataError(f"{loss}, so there is no risk to project. {remedy}")
    note = Note("all_sites_empty", Weight.DECISIVE, f"{loss}: the population is lost from these sites. {remedy}")
    return Counts(
        index.time, np.rint(index.abundance), name=index.name, notes=[note, *index.notes], reading=index.reading
    )
