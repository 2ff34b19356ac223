"""What every fit of several sites offers, however it was fitted."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.callers import option
from popgrowth.common.checks import confidence_level
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, listed
from popgrowth.data.counts import Counts
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import PastPaths
from popgrowth.inference.sites.details import SiteDetails
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.sites.lost_sites import lost_in

TAILS = [0.5, 0.025, 0.975]
_YEARS_AHEAD = 30
_TAKEOVER = 0.35  # of the total: what small sites must gain to be said to rule it
_MUCH_IMPUTED, _MOSTLY_IMPUTED = 0.5, 0.8
_OF_THE_TOTAL = ("surveys_summed", "sites_drift_apart", "limits_rough", "group_of_one")
_EACH_ON_ITS_TREND = Note(
    "sites_projected_apart",
    Weight.SLIGHT,
    "Each site is projected on its own trend; a site can be lost while the total persists.",
)


@dataclass(frozen=True, eq=False)
class SiteDraws:
    names: tuple[str, ...]
    time: Annotated[Floats, "rows"]
    counts: Annotated[Floats, "sites rows"]
    paths: Annotated[Floats, "draws sites rows"]  # true log abundance; -inf where a site is empty
    summed: Annotated[Floats, "sites"]  # 1 for each that is part of the total
    trends: Annotated[Floats, "draws sites"] | None  # None where all follow one path

    @cached_property
    def total(self) -> Annotated[Floats, "draws rows"]:
        return special.logsumexp(self.paths[:, self.summed > 0], axis=1)

    @cached_property
    def shares(self) -> Annotated[Floats, "draws sites"]:
        """Of today's total."""
        return np.exp(self.paths[:, :, -1] - self.total[:, -1:])


@dataclass(frozen=True, eq=False, repr=False)
class FitOfSites(Fit):
    """A `Fit` of several sites, by either method. `states()` and `counts` are those of their total.

    Attributes
    ----------
    sites : DataFrame
        By site: its surveys, its share of today's total and, where sites have paths of their own, its yearly
        percent change.
    shared : str
        "state" if all sites follow one path, and otherwise "trend".
    total : Counts
        The counts where they were made plus estimates for the sites missed, with the error that those add.
        `project(fit.total)` is the region's forecast; `project(fit)` carries each site's trend on for ever.
    by_site : SiteDetails
        Each site's change, and checks of its residuals.

    Examples
    --------
    >>> north, south = pg.Counts(range(6), [50, 44, 47, 38, 39, 33]), pg.Counts(range(6), [20, 21, 17, 18, 14, 15])
    >>> pg.fit_sites({"north": north, "south": south}, method="ml", errors="equal").total.last_count
    48.0
    """

    @property
    @abstractmethod
    def shared(self) -> str: ...

    @property
    @abstractmethod
    def _site_draws(self) -> SiteDraws: ...

    @abstractmethod
    def _site_residuals(self) -> tuple[Annotated[Floats, "sites rows"], str]:
        """Standardised, and what they measure."""

    @property
    def state_is_uncertain(self) -> bool:
        return True

    @property
    def sites(self) -> pd.DataFrame:
        drawn = self._site_draws
        draws = {"share": drawn.shares}
        if drawn.trends is not None:
            draws["percent_change"] = 100 * np.expm1(drawn.trends)
        columns = {
            f"{name}{end}": values
            for name in draws
            for end, values in zip(("", "_lower", "_upper"), np.quantile(draws[name], TAILS, axis=0), strict=True)
        }
        surveys = (~np.isnan(drawn.counts)).sum(axis=1)
        return pd.DataFrame({"surveys": surveys, **columns}, pd.Index(drawn.names, name="site"))

    def site_states(self, level: float = 0.95) -> pd.DataFrame:
        """True abundance at each site, given all the counts.

        Parameters
        ----------
        level : float
            0.95 for 95% limits.

        Returns
        -------
        DataFrame
            By site and time: count, abundance, lower and upper.

        Examples
        --------
        >>> north, south = pg.Counts(range(5), [50, 44, 47, 38, 39]), pg.Counts(range(5), [20, 21, 17, 18, 14])
        >>> pg.fit_sites({"north": north, "south": south}, draws=200, seed=1).site_states().shape
        (10, 4)
        """
        level, drawn = confidence_level(level), self._site_draws
        limits = np.quantile(np.exp(drawn.paths), [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
        columns = zip(("count", "abundance", "lower", "upper"), (drawn.counts, *limits), strict=True)
        index = pd.MultiIndex.from_product([drawn.names, drawn.time], names=["site", "time"])
        return pd.DataFrame({name: values.ravel() for name, values in columns}, index)

    @cached_property
    def _usual_site_states(self) -> pd.DataFrame:
        return self.site_states()

    @cached_property
    def total(self) -> TotalCounts:
        drawn = self._site_draws
        missed, inside = np.isnan(drawn.counts), drawn.summed > 0
        found = np.nansum(drawn.counts[inside], axis=0)
        totals = found + (np.exp(drawn.paths[:, inside]) * missed[inside]).sum(axis=1)
        middle, low, high = np.quantile(totals, special.ndtr([0, -1, 1]), axis=0)
        spread = np.log(np.maximum(high, 1e-300) / np.maximum(low, 1e-300)) / 2
        surveyed = ~missed.all(axis=0)
        notes = [note for note in self.counts.notes if note.code != "totals_imputed"]
        notes += imputation_notes(drawn.time[surveyed], found[surveyed], middle[surveyed])
        errors = middle * np.sqrt(np.expm1(np.minimum(spread, 3) ** 2))
        series = Counts(
            drawn.time[surveyed],
            middle[surveyed],
            se=errors[surveyed] if errors[surveyed].any() else None,
            name=self.counts.name,
            notes=notes,
            reading=self.counts.reading,
        )
        sites = counted(len(inside), "site") if inside.all() else None
        return TotalCounts.of(series, PastPaths(drawn.time, drawn.total.T), "the fit of the sites", sites)

    @cached_property
    def by_site(self) -> SiteDetails:
        drawn, rows = self._site_draws, {}
        for index in np.argsort(-np.median(drawn.shares, axis=0), kind="stable"):
            counts = drawn.counts[index]
            ends = np.flatnonzero(counts > 0 if np.nansum(counts) else counts == 0)[[0, -1]]
            first, last = drawn.paths[:, index, ends].T
            start, end = drawn.time[ends]
            sizes, changes = np.exp(np.median([first, last], axis=1)), np.expm1(np.quantile(last - first, TAILS))
            lost = lost_in(counts, drawn.time)
            if np.nansum(counts) and np.isneginf(drawn.paths[0, index, -1]):  # the fit itself takes it as lost
                lost = drawn.time[(counts == 0) & (drawn.time > end)][0]
            if not np.isnan(lost):
                end, sizes[1], changes[:] = lost, 0, -1
            rows[drawn.names[index]] = (int((~np.isnan(counts)).sum()), start, end, *sizes, *100 * changes, lost)
        columns = ["surveys", "start", "end", "first", "last", "percent", "lower", "upper", "lost_in"]
        changes = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("site")
        residuals, meaning = self._site_residuals()
        caption = (
            "Each site's true abundance at its first count above 0 and at its last, or its loss, and the percent "
            "change with 95% limits"
        )
        return SiteDetails(changes, self._usual_site_states.assign(residual=residuals.ravel()), caption, meaning)

    def notes_on_total(self) -> list[Note]:
        """Those of the fit's notes that still matter when its total is forecast, and not its sites."""
        return [*self.sampler_notes(), *self.design.notes, *(note for note in self.notes if note.code in _OF_THE_TOTAL)]

    def _reworded(self, statements: Sequence[str]) -> list[str]:
        """Where sites have trends of their own, their mean today is no trend of the total, and is not called one."""
        trend, trends = self.trend, self._site_draws.trends
        if trend is None or trends is None or not np.ptp(trends, axis=1).any():
            return list(statements)
        middle, lower, upper = (f"{100 * (each - 1):+.1f}%" for each in (trend.multiplier, trend.lower, trend.upper))
        words = (
            f"The sites' own trends average {middle} a year at today's shares (95% limits {lower} to {upper}). That "
            "is not the total's trend: it leans to the sites that have grown."
        )
        return [words if statement == str(trend) else statement for statement in statements]

    def projection_notes(self, label: str | None = None) -> list[Note]:
        notes = super().projection_notes(label)
        if self._site_draws.trends is None:
            return notes
        return [*self._takeover_notes(), *notes, _EACH_ON_ITS_TREND]

    def _takeover_notes(self) -> list[Note]:
        drawn = self._site_draws
        assert drawn.trends is not None
        today = np.median(drawn.shares, axis=0)
        later = special.softmax(drawn.paths[:, :, -1] + _YEARS_AHEAD * drawn.trends, axis=1).mean(axis=0)
        gaining = later > 1.5 * today
        if later[gaining].sum() - today[gaining].sum() < _TAKEOVER:
            return []
        names = [drawn.names[index] for index in np.argsort(-later) if gaining[index]]
        text = (
            f"A few small sites rule this projection: {listed(names, 4)} would go from {chance(today[gaining].sum())} "
            f"of the total to {chance(later[gaining].sum())} in {_YEARS_AHEAD} years. Such growth seldom lasts, and "
            "often comes from immigrants. Rely on the forecast of the total."
        )
        return [Note("small_sites_rule", Weight.DECISIVE, text)]


def imputation_notes(time: Floats, found: Floats, totals: Floats) -> list[Note]:
    """How much of the totals is estimate rather than count."""
    imputed = 1 - np.divide(found, totals, out=np.ones(len(totals)), where=totals > 0)
    if imputed.max() < 0.005:
        return []
    text = f"Estimates for the sites that were missed make up {chance(imputed.mean())} of the total in an average year"
    ends = [f"{chance(imputed[i])} in {time[i]:.0f}" for i in (0, -1) if imputed[i] > _MUCH_IMPUTED]
    if ends:
        text += f", and {listed(ends)}. If the sites that were counted then were not typical, the change is misjudged."
        if imputed[-1] <= _MOSTLY_IMPUTED:
            return [Note("total_much_imputed", Weight.MARKED, text)]
        text += (
            " The futures allow for too little of that doubt, so the risk may be far off. End at a "
            f"fuller survey, with {option('last_year')}."
        )
        return [Note("total_much_imputed", Weight.DECISIVE, text)]
    return [Note("total_imputed", Weight.NONE, f"{text}. The limits allow for that.")]


def gains_of_total(
    log_share: Annotated[Floats, "parts replicates"],
    trends: Annotated[Floats, "parts replicates"],
    variance: Values,
    time: Floats,
    replicates: int,
    rng: np.random.Generator | None,
    *,
    centred: bool = False,
) -> Annotated[Floats, "steps replicates"]:
    """The yearly growth that a total gains as its parts go their own ways, beyond their mean trend at today's shares.

    `variance` is that of each part's own yearly noise. If `centred`, the mean of that noise is taken out.
    """
    trends = trends - (np.exp(log_share) * trends).sum(axis=0)
    rates = []
    for interval in np.diff(time):
        log_share = log_share + trends * interval
        if rng is not None:
            noise = rng.standard_normal((len(log_share), replicates))
            if centred:
                noise -= noise.mean(axis=0)
            log_share = log_share + np.sqrt(variance * interval) * noise
        gain = np.logaddexp.reduce(log_share, axis=0)
        log_share -= gain
        rates.append(gain / interval)
    return np.array(rates)
