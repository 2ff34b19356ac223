"""Viable Population Monitoring: how the risk has moved as the counts came in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popgrowth.analyses.full_risk import full_risks
from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, moment
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.estimator import Estimator
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.inference.history import SHORT_SERIES
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.base import STATE, GrowthModel
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import growth_model, has_terms
from popgrowth.models.design import Design
from popgrowth.projection.closed_form import quasi_extinction
from popgrowth.projection.forecasts import LEARNED, Forecast, forecast_futures, prior_of
from popgrowth.projection.learned_futures import LearnedFutures
from popgrowth.projection.mixture import mixture_futures
from popgrowth.projection.population_futures import Options, horizon_notes
from popgrowth.projection.risk import Risk
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import Simulator
from popgrowth.projection.thresholds import Level, Threshold, check_reachable, threshold_for, threshold_from

MAX_YEARS = 1000
_LOOK_BACK = 10
_FUTURES, _FUTURES_OF_AN_EARLIER_YEAR = 10_000, 2000
_CHANCES = ["risk", "full_risk", "lower", "upper", "forecast_risk"]


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring(Result):
    """The risk as it would have been judged in each year, from the counts up to then.

    Attributes
    ----------
    table : DataFrame
        By time: abundance (that year's count), the REML estimates, and three risks. `forecast_risk` is what `project`
        would have given. The other two assume that the past trend goes on. `risk` is PopGrowth's: the closed form at
        the estimates, from that count. `full_risk` averages the closed form over plausible parameters and true
        abundances; `lower` and `upper` are its 95% limits. From the first zero on, a count model is used, and `risk`
        starts from its estimate of abundance.
    threshold : float
        As an abundance, in the unit of the counts.

    Examples
    --------
    >>> list(pg.monitor(pg.datasets.load("wolf"), model="egpn").table)
    ['abundance', 'mu', 'sigma2', 'risk', 'full_risk', 'lower', 'upper', 'forecast_risk']
    """

    counts: Counts
    model: str
    chosen: Threshold
    horizon: float
    table: pd.DataFrame
    seed: int
    notes: tuple[Note, ...]

    @property
    def threshold(self) -> float:
        return self.chosen.level

    def headline(self) -> str:
        table = self.table
        basis, risks = "Judged each year from the counts so far", table.get("forecast_risk")
        if risks is None:
            basis, risks = f"{basis}, by the trend model ({self.model}) alone", table["full_risk"]
        risks = risks.dropna()
        if len(risks) == 1:
            return f"{basis}, the risk in {moment(risks.index[0])} is {chance(risks.iloc[0])}."
        then = risks.index[max(np.searchsorted(risks.index, risks.index[-1] - _LOOK_BACK, side="right") - 1, 0)]
        change = risks.iloc[-1] - risks[then]
        moved = "changed little" if abs(change) < 0.05 else "risen" if change > 0 else "fallen"
        already = ""
        if table["abundance"][then] <= self.threshold and 0 not in self.counts.abundance:
            already = " (when the count was already at or below the threshold)"
        return (
            f"{basis}, the risk has {moved}: from {chance(risks[then])} in {moment(then)}{already} to "
            f"{chance(risks.iloc[-1])} in {moment(risks.index[-1])}."
        )

    def summary(self) -> Summary:
        event = f"falling to {self.chosen} within {counted(self.horizon, 'year')}"
        caption = (
            "By year. If the past trend goes on: risk takes the estimates as known, as PopGrowth does, and full risk "
            "allows for their uncertainty"
        )
        methods = (
            f"For monitoring, {self.model} was refitted by REML to the counts up to each year, and the closed-form "
            "risk, which watches the population continuously, was averaged over plausible parameters."
        )
        if "forecast_risk" in self.table:
            caption += ". Forecast risk is that of the main forecast"
            methods += " The main forecast was also made anew from the counts up to each year."
        return Summary(
            "Monitoring: the risk over the years",
            [f"The event is {event}.", self.headline()],
            values={"model": self.model, "threshold": self.threshold, "horizon": self.horizon, "seed": self.seed},
            tables={"monitoring": Table(self.table, caption, _CHANCES)},
            methods=methods,
            reading=self.counts.reading,
        )


def monitor(
    counts: Counts,
    threshold: Level | None = None,
    horizon: float = 30,
    model: str = "egss",
    start: float | None = None,
    seed: Seed = 1,
    *,
    zeros: str = "keep",
    forecast: Forecast = LEARNED,
) -> Monitoring:
    """Track the risk as the counts came in, for a fixed threshold and horizon.

    Parameters
    ----------
    counts : Counts
        The series.
    threshold : float or str, optional
        An abundance, or a decline from the last count such as "80%". Left out, it is half of the last count.
    horizon : float
        The years to look ahead from each count.
    model : {"egss", "egpn"}
        The trend model behind the columns `risk` and `full_risk`.
    start : float, optional
        The first year to judge. Left out, it is that of the tenth count, or in a short series as early as the sixth.
    seed : int or numpy.random.Generator
        With the same seed, the last `forecast_risk` is the risk that `project` gives.
    zeros : {"keep", "missing"}
        "missing" treats zero counts as not surveyed.
    forecast : {"learned", "mixture"}, ForecastPrior or path
        Behind the column `forecast_risk`, as for `project`.

    Returns
    -------
    Monitoring
        The estimates and risks by year.

    Examples
    --------
    >>> table = pg.monitor(pg.datasets.load("grizzly"), threshold=30, horizon=50, start=1990).table
    >>> print(table["forecast_risk"][1997] < table["forecast_risk"][1990])
    True
    """
    counts, horizon, seed = checked_counts(counts, zeros), number("horizon", horizon, above=0), as_integer(seed)
    if 0 in counts.abundance:  # a small last count is largely chance, and no level to measure a decline from
        chosen = threshold_for(threshold, forecast_futures(counts, forecast, Options()))
    else:
        chosen = threshold_from(threshold, counts.last_count, "the last count")
    trend = _by_trend(counts, chosen, horizon, model, start, seed)
    return _with_forecast(trend, forecast)


def track_risk(counts: Counts, risk: Risk, forecast: Forecast | None) -> Monitoring:
    """Monitoring that ends in a risk already found by `forecast`. That is None for a named model."""
    run = risk.run
    monitoring = _by_trend(counts, Threshold(risk.threshold), run.horizon, "egss", None, run.seed)
    if run.simulator.stated_future():
        text = "Monitoring leaves out what was stated about the future, so its last year differs from the main risk."
        monitoring = replace(monitoring, notes=(*monitoring.notes, Note("monitoring_unmanaged", Weight.NONE, text)))
        return monitoring if forecast is None else _with_forecast(monitoring, forecast)
    return monitoring if forecast is None else _with_forecast(monitoring, forecast, risk.probability)


def _by_trend(
    counts: Counts, chosen: Threshold, horizon: float, model: str, start: float | None, seed: int
) -> Monitoring:
    growth = growth_model(model)
    one_of("model for monitoring", model if has_terms(model) else growth.name, ("egss", "egpn"))
    design = fit_as_needed(counts, model).design
    check_reachable(chosen, False)
    chosen, ends = replace(chosen, per_effort=counts.effort is not None), _rows_to_judge(design, start)
    judged = [
        _judged(*part, counts, chosen.level, horizon, seed) for part in _as_it_stood(counts, growth, design, ends)
    ]
    table = pd.concat(judged)
    problems = table.pop("problem")
    problems = problems[problems != ""]
    notes = [*counts.notes, *design.notes, *horizon_notes(counts, horizon)]
    if len(problems):
        text = (
            f"There is no estimate for {counted(len(problems), 'year')}, up to {moment(problems.index[-1])}. "
            f"{problems.iloc[-1]}"
        )
        notes.append(Note("years_without_estimate", Weight.NONE, text))
    if (table["abundance"] <= chosen.level).any() and design.count is None:
        text = "In some years the count was already at or below the threshold, which makes their risk near 100%."
        notes.append(Note("threshold_reached_before", Weight.NONE, text))
    if (table["sigma2"] == 0).any():
        text = "Where sigma2 is estimated at 0, the risk column can only be 0 or 1. Rely on the full risk."
        notes.append(Note("plug_in_risk_all_or_none", Weight.NONE, text))
    return Monitoring(counts, growth.name, chosen, horizon, table, seed, tuple(notes))


def _as_it_stood(
    counts: Counts, growth: GrowthModel, design: Design, ends: Integers
) -> Iterator[tuple[Estimator, Design]]:
    """Each year gets the model that its own counts call for, so a later zero changes nothing before it."""
    if design.count is None:
        yield LikelihoodEstimator(growth, "reml"), design.up_to(ends)
        return
    first_zero = counts.time[counts.abundance == 0][0]
    is_before = design.time[ends] < first_zero
    if is_before.any():
        early = lay_out(counts.between(end=design.time[ends[is_before][-1]]), growth)
        yield (
            LikelihoodEstimator(growth, "reml"),
            early.up_to(np.searchsorted(early.time, design.time[ends[is_before]])),
        )
    yield CountEstimator.of(growth, "reml"), design.up_to(ends[~is_before])


def _judged(
    estimator: Estimator, so_far: Design, counts: Counts, level: float, horizon: float, seed: int
) -> pd.DataFrame:
    estimates = estimator.estimate(so_far)
    years = pd.Index(so_far.time[np.broadcast_to(so_far.last_row, so_far.series)], name="time")
    table = pd.DataFrame(estimates.params, years).drop(columns="n0", errors="ignore")
    table.insert(0, "abundance", pd.Series(counts.per_effort, counts.time))
    good, risks = np.flatnonzero(~estimates.failed), np.full((len(years), 4), np.nan)
    if len(good):
        known, plausible = table.iloc[good], estimator.plausible(so_far.take(good))
        today = known["abundance"] if so_far.count is None else np.exp(plausible.mean(STATE))
        risks[good, 0] = quasi_extinction(known["mu"], known["sigma2"], today, level, horizon)
        risks[good, 1:] = full_risks(plausible, level, horizon, seed)
    table[["risk", "full_risk", "lower", "upper"]] = risks
    return table.assign(problem=estimates.problem)


def _rows_to_judge(design: Design, start: float | None) -> Integers:
    surveys = design.surveyed_rows
    counts_at_first = int(np.clip(len(surveys) - 3, 6, SHORT_SERIES))
    first = design.time[surveys[:counts_at_first][-1]] if start is None else number("start", start)
    ends = surveys[design.time[surveys] >= first]
    if not 0 < len(ends) <= MAX_YEARS:
        raise ModelError(
            f"There are {len(ends):,} counts from {moment(first)} on, and monitoring takes 1 to {MAX_YEARS:,}. "
            f"Choose a start up to {moment(design.time[-1])}."
        )
    return ends


def _with_forecast(monitoring: Monitoring, forecast: Forecast, latest: float | None = None) -> Monitoring:
    table, risks = monitoring.table, {}
    for year, futures in _futures_by_year(monitoring.counts, table["mu"].dropna().index.to_numpy(), forecast):
        is_last = year == table.index[-1]
        if is_last and latest is not None:
            risks[year] = latest
        else:
            replicates = _FUTURES if is_last else _FUTURES_OF_AN_EARLIER_YEAR
            run = Run.plan(futures, monitoring.horizon, replicates, monitoring.seed)
            risks[year] = run.share_reaching(monitoring.threshold)
    return replace(monitoring, table=table.assign(forecast_risk=pd.Series(risks, dtype=float)))


def _futures_by_year(counts: Counts, years: Floats, forecast: Forecast) -> Iterator[tuple[float, Simulator]]:
    prior, wanted = prior_of(forecast), set(years.tolist())
    if prior is None:
        yield from ((year, mixture_futures(counts.between(end=year), Options())) for year in years)
        return
    for learned in LearnedFit.year_by_year(counts, prior):
        if learned.series.time[-1] in wanted:
            yield learned.series.time[-1], LearnedFutures(learned, Options())
