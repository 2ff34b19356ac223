"""The whole analysis of one series, as `popgrowth report` shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from popgrowth.analyses.hindcast import Hindcast, hindcast
from popgrowth.analyses.monitoring import Monitoring, track_risk
from popgrowth.analyses.opening import opening
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.inference.candidates import model_list
from popgrowth.inference.comparing import compare
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.inference.past_change import PastChange
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.sites.details import SiteDetails
from popgrowth.inference.sites.several import FitOfSites
from popgrowth.projection.forecasts import EACH_SITE, LEARNED, MIXTURE, Forecast
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection
from popgrowth.projection.red_list import RedListScreening
from popgrowth.projection.risk import Risk
from popgrowth.projection.simulator import PAST_TREND
from popgrowth.projection.thresholds import Level
from popgrowth.projection.variance_partition import Partition, partition

_COUNTS_FOR_HINDCAST = 15
_PARTITION_REPLICATES = 10_000
_NEAR_EXTINCTION = 0.2  # of today's abundance
_ZEROS_LEFT_OUT = Note(
    "parts_cannot_use_zeros",
    Weight.NONE,
    "The parts that cannot use zeros in a sampled fit are left out: monitoring, the hindcast and the usual ranking.",
)
_NO_MONITORING_OF_ZERO = Note("part_left_out", Weight.NONE, "There is no monitoring, which needs a threshold above 0.")
Part = TypeVar("Part")
Basis = Counts | Fit | Ranking


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """All that `assess` finds. A part that these counts cannot support is None, and a note says why.

    Attributes
    ----------
    past_change : PastChange
        How much true abundance changed from the first count to the last.
    projection : Projection
        The futures.
    risk : Risk
        Their risk of falling to the threshold.
    trend_fit : Fit
        The fit whose `trend` is the long-run trend: egss, which allows for both kinds of noise.
    ranking : Ranking or None
        The growth models, by AICc.
    best : Fit
        The model that ranks first, or the one that was named.
    monitoring : Monitoring or None
        The risk as it would have been judged in each year.
    partition : Partition or None
        Where the uncertainty comes from.
    hindcast : Hindcast or None
        A check of the forecast against the last five counts.
    red_list : RedListScreening or None
        The screening, if a generation time was given.
    by_site : SiteDetails or None
        For several sites, each one's change and checks. All else is then of their total, and `best` is their fit.

    Examples
    --------
    >>> wolf = pg.assess(pg.datasets.load("wolf"), horizon=10, seed=1)
    >>> wolf.past_change.upper < 0, wolf.trend_fit.model
    (True, 'egss')
    """

    counts: Counts
    trend_fit: Fit
    projection: Projection
    risk: Risk
    ranking: Ranking | None
    best: Fit
    monitoring: Monitoring | None
    partition: Partition | None
    hindcast: Hindcast | None
    red_list: RedListScreening | None
    notes: tuple[Note, ...]
    past_change: PastChange
    by_site: SiteDetails | None = field(default=None, kw_only=True)

    def opening(self) -> list[str]:
        return opening(self.past_change, self.risk, self.red_list)

    def summary(self) -> Summary:
        trend = self.trend_fit.trend
        fits = [self.trend_fit, self.best] if self.by_site is None else [self.best, self.trend_fit]
        parts = {
            "projection": self.projection,
            "risk": self.risk,
            "red_list": self.red_list,
            "monitoring": self.monitoring,
            "ranking": self.ranking,
            "fits": list(dict.fromkeys(fits)),
            "partition": self.partition,
            "hindcast": self.hindcast,
            "counts": self.counts,
            "past_change": self.past_change,
            "by_site": self.by_site,
        }
        return Summary(
            f"Population viability: {self.counts.name}" if self.counts.name else "Population viability",
            self.opening(),
            values={"trend": trend and vars(trend) | {"class": trend.category}, "seed": self.projection.seed},
            parts={key: part for key, part in parts.items() if part is not None},
            read_first=("past_change",) if self.by_site is None else ("past_change", "by_site"),
        )


def forecast_source(
    counts: Counts,
    models: Sequence[str] | None,
    method: str | None,
    forecast: Forecast | None = None,
    **fit_options: Any,
) -> Basis:
    """What to project: the counts themselves, the one model named, or those named by their weights.

    The mixture forecast of counts with zeros is a sampled count model.
    """
    if method is None and forecast == MIXTURE and 0 in counts.abundance:
        method = "bayes"
    if not models and method is None and not fit_options.keys() - {"seed"}:
        return counts
    names = model_list(models or [PAST_TREND])
    if len(names) == 1:
        return fit_as_needed(counts, names[0], method, **fit_options)
    return compare(counts, names, method=method, **fit_options)


def basis_of_region(sites: FitOfSites, forecast: Forecast | None) -> tuple[Counts | Fit, Forecast | None]:
    """What to project, and by which forecast: the total, unless the fit's own model is asked for or needed."""
    has_own_future = not sites.growth.has_trend or bool(sites.formula.terms)
    if forecast == EACH_SITE or (forecast is None and (has_own_future or 0 in sites.total.abundance)):
        return sites, None
    return sites.total, forecast


def forecast_for(basis: Basis, forecast: Forecast | None) -> Forecast | None:
    """None where `forecast_source` has already put a sampled fit in the place of the mixture."""
    return None if forecast == MIXTURE and not isinstance(basis, Counts) and 0 in basis.counts.abundance else forecast


@dataclass
class _Attempts:
    """Makes the parts that a report can do without, and notes why any is missing."""

    notes: list[Note] = field(default_factory=list)

    def __call__(self, what: str, make: Callable[[], Part]) -> Part | None:
        try:
            return make()
        except PopGrowthError as error:
            self.notes.append(Note("part_left_out", Weight.NONE, f"There is no {what}. {error}"))
            return None


def assess(
    counts: Counts | Fit,
    threshold: Level | None = None,
    horizon: float = 30,
    models: Sequence[str] | None = None,
    *,
    method: str | None = None,
    replicates: int = 10_000,
    seed: Seed = None,
    generation_time: float | None = None,
    fit_options: dict[str, Any] | None = None,
    forecast: Forecast | None = None,
    **options: Any,
) -> Assessment:
    """Analyse one series in full: what has happened, the risk, and the evidence for both.

    Parameters
    ----------
    counts : Counts or Fit
        The series. Whole-number counts with zeros get a count model. A fit, as from `fit_sites`, brings its own.
    threshold : float or str, optional
        An abundance, or a decline from the last count such as "80%". Left out, it is half of the last count.
    horizon : float
        The years to look ahead.
    models : list of str, optional
        Formulas as for `fit`, whose risk is then averaged by weight. Left out, the risk is that of the `forecast`,
        and all eight models are ranked beside it.
    method : {"ml", "reml", "bayes"}, optional
        How the models are fitted.
    replicates : int
        The number of futures.
    seed : int or numpy.random.Generator, optional
        Makes the analysis repeatable.
    generation_time : float, optional
        In years. It adds a Red List screening, which takes a stated threshold as extinction if that is at most a
        fifth of today's abundance.
    fit_options : dict, optional
        Further keywords for `fit`, such as start, observation or priors.
    forecast : {"learned", "mixture"}, ForecastPrior or path, optional
        As for `project`. A fit of sites gets the forecast of its total, unless this is "sites".
    **options
        abundance, releases, removals, covariates, growth_cap, demographic, ceiling, step
            As for `project`.

    Returns
    -------
    Assessment
        Print it, or give it to `write_report`.

    Examples
    --------
    >>> assessment = pg.assess(pg.datasets.load("grizzly"), threshold=30, horizon=20, seed=1)
    >>> assessment.past_change.percent > 100, assessment.risk.probability < 0.05
    (True, True)
    """
    seed, fit_options, is_fitted = as_integer(seed), fit_options or {}, isinstance(counts, Fit)
    basis: Basis
    if isinstance(counts, Fit):
        if models or method or fit_options:
            raise ModelError("A fit has its model and method already. Leave them out, or give its counts.")
        basis, counts = counts, counts.counts
    else:
        counts = checked_counts(counts)
        basis = forecast_source(counts, models, method, forecast, seed=seed, **fit_options)
    sites = basis if isinstance(basis, FitOfSites) else None
    if sites is not None:
        basis, forecast = basis_of_region(sites, forecast)
        counts = basis if isinstance(basis, Counts) else counts
    options["forecast"] = forecast = forecast_for(basis, forecast)
    projection = project(basis, horizon, replicates, seed, **options)
    risk, attempt = projection.risk(threshold), _Attempts()

    ranking = basis if isinstance(basis, Ranking) else None
    if isinstance(basis, Counts) and sites is None:
        ranking = attempt("ranking", lambda: compare(counts, seed=seed))
    best = sites or (basis if isinstance(basis, Fit) else ranking.best if ranking else fit_as_needed(counts, seed=seed))
    trend_fit = best if is_fitted else _trend_fit(best, fit_options, seed, attempt)
    if sites is not None and isinstance(basis, Counts):
        trend_fit = attempt("trend of the total", lambda: fit_as_needed(counts, PAST_TREND)) or sites

    monitoring = check = None
    if 0 in counts.abundance and best.method == "bayes":
        attempt.notes.append(_ZEROS_LEFT_OUT)
    elif risk.threshold == 0:
        attempt.notes.append(_NO_MONITORING_OF_ZERO)
    elif not is_fitted:
        monitored = (forecast or LEARNED) if isinstance(basis, Counts) else None
        monitoring = attempt("monitoring", lambda: track_risk(counts, risk, monitored))
    shares = attempt(
        "partition", lambda: partition(basis, horizon, _PARTITION_REPLICATES, seed, scale="log", **options)
    )
    # The estimates in a total of sites have seen the later counts, so they would flatter a hindcast.
    can_be_checked = sites is None and not isinstance(basis, Ranking) and best.method != "bayes"
    if counts.surveyed.sum() >= _COUNTS_FOR_HINDCAST and can_be_checked:
        model = best.model if isinstance(basis, Fit) else None
        check = attempt("hindcast", lambda: hindcast(counts, model, seed=seed, forecast=forecast))
    red_list = None if generation_time is None else _screening(projection, risk, generation_time)

    doubts = [*counts.notes, *(check.failure_notes() if check else ()), *(red_list.past_notes if red_list else ())]
    doubts += [*risk.notes, *(sites.notes_on_total() if sites else ()), *attempt.notes]
    notes, change = tuple(dict.fromkeys(doubts)), projection.run.past_change()
    return Assessment(
        counts,
        trend_fit,
        projection,
        risk,
        ranking,
        best,
        monitoring,
        shares,
        check,
        red_list,
        notes,
        change,
        by_site=sites.by_site if sites else None,
    )


def _trend_fit(best: Fit, fit_options: dict[str, Any], seed: int, attempt: _Attempts) -> Fit:
    """Only egss allows for both kinds of noise."""
    if best.growth.name == PAST_TREND and not best.formula.terms:
        return best
    alike: dict[str, Any] = {"seed": seed}
    if best.method == "bayes" or "observation" in fit_options:
        alike |= {name: value for name, value in fit_options.items() if name not in ("start", "priors")}
        alike["method"] = best.method
    trend_fit = attempt("trend", lambda: fit_as_needed(best.counts, PAST_TREND, **alike))
    if trend_fit is None:
        return best
    attempt.notes += [note.about("Trend") for note in trend_fit.sampler_notes()]
    return trend_fit


def _screening(projection: Projection, risk: Risk, generation_time: float) -> RedListScreening:
    is_low = risk.threshold <= _NEAR_EXTINCTION * projection.run.simulator.reference()
    return projection.red_list(generation_time, risk.threshold if is_low and not risk.chosen.origin else None)
