"""The total and the sites as the poisson index sees them."""

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.phrases import counted
from popgrowth.common.randomness import generator
from popgrowth.data.counts import Counts
from popgrowth.inference.history import PastPaths
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.inference.learned.prior import shipped_prior
from popgrowth.inference.sites.details import SiteDetails
from popgrowth.inference.sites.several import imputation_notes
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.sites.index_model import IndexModel
from popgrowth.sites.lek_declines import poisson_trends
from popgrowth.sites.lost_sites import lost_in
from popgrowth.sites.reconstruction import LekIndex

_DRAWS = 4000


def total_of(index: LekIndex) -> TotalCounts:
    """Its paths allow for two errors. One that all sites share in a year shows only in the series, as for any counts.
    That of the imputing is the wider of the model's own and what the differences between sites show."""
    model = index.site_model
    assert model is not None
    totals = model.solution.imputed_totals
    above = totals > 0
    years, totals = model.years[above], totals[above]
    of_model, of_sites = (model.log_covariance(kind)[np.ix_(above, above)] for kind in ("imputed", "sandwich"))
    # Only the missed part of a total is in doubt for that, and only its changes matter.
    found = model.counted_totals[above]
    missed = np.where(found < totals * (1 - 1e-9), 1 - found / totals, 0)
    changes = np.sqrt(missed)[:, None] * (np.eye(len(years)) - found / found.sum())
    sizes, directions = np.linalg.eigh(_at_least_both(changes @ of_model @ changes.T, changes @ of_sites @ changes.T))
    rng = generator(0)  # a fixed seed: limits are not random
    surveyed = LearnedFit.of(Counts(years, totals), shipped_prior()).past_paths(_DRAWS, rng)
    freedom, draws = max(model.effective_sites - 1, 2), surveyed.log_abundance.shape[1]
    scores = rng.standard_normal((len(years), draws)) / np.sqrt(rng.chisquare(freedom, draws) / freedom)
    paths = np.array([surveyed.at(year) for year in years]) + directions * np.sqrt(np.maximum(sizes, 0)) @ scores
    notes = [*index.notes, *imputation_notes(years, found, totals)]
    errors = totals * np.sqrt(missed * np.maximum(np.diag(of_model), 0)) if missed.any() else None
    series = Counts(years, totals, se=errors, name=index.name, notes=notes, reading=index.reading)
    return TotalCounts.of(
        series, PastPaths(years, paths), "the site-by-year index", counted(len(model.fitted), index.words.site)
    )


def _at_least_both(first: Floats, second: Floats) -> Floats:
    """A covariance under which no contrast varies less than under either."""
    sizes, directions = np.linalg.eigh(second - first)
    return first + directions * np.maximum(sizes, 0) @ directions.T


def details_of(model: IndexModel, surveys: pd.DataFrame) -> SiteDetails:
    """`surveys` holds the counts that were made, without the zeros assumed for lost sites."""
    fitted = model.fitted
    fitted = fitted.loc[fitted.iloc[:, -1].sort_values(ascending=False, kind="stable").index]
    counts = surveys.loc[fitted.index, fitted.columns]
    seen, values = counts.notna().to_numpy(), counts.to_numpy()
    first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    slopes, errors = poisson_trends(values, model.years)
    margins = special.stdtrit(np.maximum(seen.sum(axis=1) - 2, 1), 0.975) * errors
    time = surveys.columns.to_numpy(dtype=float)
    columns = {
        "surveys": seen.sum(axis=1),
        "start": model.years[first],
        "end": model.years[last],
        "first": values[range(len(values)), first],
        "last": values[range(len(values)), last],
        "percent_a_year": 100 * np.expm1(slopes),
        "lower": 100 * np.expm1(slopes - margins),
        "upper": 100 * np.expm1(np.minimum(slopes + margins, 9)),
        "lost_in": [lost_in(row, time) for row in surveys.loc[fitted.index].to_numpy()],
    }
    changes = pd.DataFrame(columns, fitted.index.rename("site"))
    residuals = (counts - fitted) / np.sqrt(max(model.solution.dispersion, 1e-12) * fitted)
    tables = {"count": counts, "abundance": fitted, "residual": residuals}
    index = pd.MultiIndex.from_product([fitted.index, model.years], names=["site", "time"])
    states = pd.DataFrame({name: table.to_numpy().ravel() for name, table in tables.items()}, index)
    states = states.reindex(columns=["count", "abundance", "lower", "upper", "residual"])
    caption = "Each site's first and last count, and its own trend with 95% limits that take years as independent"
    return SiteDetails(changes, states, caption, "How far each count was from the site's share of the index")
