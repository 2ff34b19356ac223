"""Viable Population Monitoring: how the risk has moved as the counts came in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.analyses.full_risk import full_risks
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, moment
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import SHORT_SERIES
from popgrowth.inference.fitting import fit
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.catalogue import growth_model, has_terms
from popgrowth.projection.closed_form import quasi_extinction
from popgrowth.projection.fitted_futures import horizon_notes
from popgrowth.projection.thresholds import Level, Threshold, check_reachable, threshold_from

MAX_YEARS = 1000
_LOOK_BACK = 10


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring(Result):
    """`table`, by time, from the counts up to then: abundance (that count), the REML estimates, and two risks.

    `risk` is PopGrowth's: the closed form at the estimates, from that count. `full_risk` averages the
    closed form over plausible parameters and true abundances; `lower` and `upper` are its 95% limits.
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
        risks = self.table["full_risk"].dropna()
        basis = f"By the trend model ({self.model}) alone"
        if len(risks) == 1:
            return f"{basis}, the risk as judged in {moment(risks.index[0])} is {chance(risks.iloc[0])}."
        then = risks.index[max(np.searchsorted(risks.index, risks.index[-1] - _LOOK_BACK, side="right") - 1, 0)]
        change = risks.iloc[-1] - risks[then]
        moved = "changed little" if abs(change) < 0.05 else "risen" if change > 0 else "fallen"
        already = ""
        if self.table["abundance"][then] <= self.threshold:
            already = " (when the count was already at or below the threshold)"
        return (
            f"{basis}, judged each year from the counts so far, the risk has {moved}: from "
            f"{chance(risks[then])} in {moment(then)}{already} to "
            f"{chance(risks.iloc[-1])} in {moment(risks.index[-1])}."
        )

    def summary(self) -> Summary:
        event = f"falling to {self.chosen} within {counted(self.horizon, 'year')}"
        caption = (
            "By year: risk takes the estimates as known, as PopGrowth does; full risk allows for their uncertainty"
        )
        return Summary(
            "Monitoring: the risk over the years",
            [f"The event is {event}.", self.headline()],
            values={
                "model": self.model,
                "threshold": self.threshold,
                "horizon": self.horizon,
                "seed": self.seed,
            },
            tables={"monitoring": Table(self.table, caption, ["risk", "full_risk", "lower", "upper"])},
            methods=(
                f"For monitoring, {self.model} was refitted by REML to the counts up to each year, and the closed-form "
                "risk, which watches the population continuously, was averaged over plausible parameters."
            ),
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
) -> Monitoring:
    """Refit `egss` or `egpn` to the counts up to each year from `start`, and track the risk.

    The threshold and horizon stay fixed. `start` defaults to the tenth count, or in a short series to
    as early as the sixth.
    """
    counts, horizon, seed = (
        checked_counts(counts, zeros),
        number("horizon", horizon, above=0),
        as_integer(seed),
    )
    growth = growth_model(model)
    one_of("model for monitoring", model if has_terms(model) else growth.name, ("egss", "egpn"))
    whole = fit(counts, model)
    design, chosen = whole.design, threshold_from(threshold, counts.last_count, "the last count")
    check_reachable(chosen, False)
    surveys = np.flatnonzero(design.observed[:, 0])
    counts_at_first = int(np.clip(len(surveys) - 3, 6, SHORT_SERIES))
    first = design.time[surveys[:counts_at_first][-1]] if start is None else number("start", start)
    ends = surveys[design.time[surveys] >= first]
    if not 0 < len(ends) <= MAX_YEARS:
        raise ModelError(
            f"There are {len(ends):,} counts from {moment(first)} on, and monitoring takes 1 to {MAX_YEARS:,}. "
            f"Choose a start up to {moment(design.time[-1])}."
        )
    so_far = design.with_counts(np.where(np.arange(len(design.time))[:, None] <= ends, design.log_count, np.nan))
    estimator = LikelihoodEstimator(growth, "reml")
    estimates = estimator.estimate(so_far)
    table = pd.DataFrame(estimates.params, pd.Index(design.time[ends], name="time")).drop(columns="n0", errors="ignore")
    table.insert(0, "abundance", pd.Series(counts.abundance, counts.time))
    good = np.flatnonzero(~estimates.failed)
    known = table.iloc[good]
    risks = np.full((len(ends), 4), np.nan)
    risks[good, 0] = quasi_extinction(known["mu"], known["sigma2"], known["abundance"], chosen.level, horizon)
    risks[good, 1:] = full_risks(estimator.plausible(so_far.take(good)), chosen.level, horizon, seed)
    table[["risk", "full_risk", "lower", "upper"]] = risks
    notes = [*counts.notes, *design.notes, *horizon_notes(whole, horizon)]
    if estimates.failed.any():
        last = np.flatnonzero(estimates.failed)[-1]
        text = (
            f"There is no estimate for {counted(estimates.failed.sum(), 'year')}, up to "
            f"{moment(table.index[last])}. {estimates.problem[last]}"
        )
        notes.append(Note("years_without_estimate", Weight.NONE, text))
    if (table["abundance"] <= chosen.level).any():
        text = "In some years the count was already at or below the threshold, which makes their risk near 100%."
        notes.append(Note("threshold_reached_before", Weight.NONE, text))
    if (table["sigma2"] == 0).any():
        text = "Where sigma2 is estimated at 0, the risk column can only be 0 or 1. Rely on the full risk."
        notes.append(Note("plug_in_risk_all_or_none", Weight.NONE, text))
    return Monitoring(counts, growth.name, chosen, horizon, table, seed, tuple(notes))
