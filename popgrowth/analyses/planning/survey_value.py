"""`value_of_surveys`: how much more counts would narrow the limits of the trend and of the risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated

import numpy as np
import pandas as pd

from popgrowth.analyses.full_risk import full_risks
from popgrowth.analyses.planning.variances import known_error, trend_fit
from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number, one_of, whole_number
from popgrowth.common.notes import Note
from popgrowth.common.phrases import counted, figure
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import length_notes
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.design import Design
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection
from popgrowth.projection.thresholds import Level, Threshold, check_reachable, threshold_from

MAX_YEARS, MAX_DESIGNS, MAX_REPLICATES = 50, 20, 10_000
USUAL_DESIGNS: Mapping[str, Mapping[str, float]] = {
    "yearly": {},
    "every other year": {"every": 2},
    "yearly, half the survey error": {"error": 0.5},
}
_RISK_DRAWS = 1000
_SERIES_AT_ONCE = 100


@dataclass(frozen=True, eq=False, repr=False)
class SurveyValue(Result):
    """What more years of counts are expected to buy.

    Attributes
    ----------
    table : DataFrame
        A row for each design. `trend_width` is the expected distance between the 95% limits of the trend, in percent
        a year, and `risk_width` that of the risk, from 0 to 1. `trend_narrowing` and `risk_narrowing` are the share of
        today's width that is expected to go. `trend_shown` is the chance that the trend's limits will exclude 0.
    trend_width, risk_width : float
        Today's widths.

    Examples
    --------
    >>> value = pg.value_of_surveys(pg.datasets.load("wolf"), years=5, replicates=50, seed=1)
    >>> print(value.table["trend_width"].max() < value.trend_width)
    True
    """

    counts: Counts
    years: int
    chosen: Threshold
    horizon: float
    table: pd.DataFrame
    trend_width: float
    risk_width: float
    replicates: int
    seed: int
    notes: tuple[Note, ...]

    def headline(self) -> str:
        first, *others = self.table.itertuples()
        risk = "leave those of the risk about as they are"
        if first.risk_narrowing >= 0.05:
            risk = f"those of the risk by {first.risk_narrowing:.0%}"
        elif first.risk_narrowing <= -0.05:
            risk = f"widen those of the risk by {-first.risk_narrowing:.0%}, as the outcome may come into doubt"
        words = (
            f"{counted(self.years, 'more year')} of surveys ({first.Index}) should narrow the limits of the trend by "
            f"{max(first.trend_narrowing, 0):.0%}, and {risk}."
        )
        if others:
            words += (
                " For the trend: "
                + "; ".join(f"{row.Index}, {max(row.trend_narrowing, 0):.0%}" for row in others)
                + "."
            )
        return words

    def summary(self) -> Summary:
        today = (
            f"Today the 95% limits of the trend are {figure(self.trend_width, 2)} points of percent a year apart. "
            f"Those of the risk of falling to {self.chosen} within {counted(self.horizon, 'year')}, if the trend "
            f"goes on, are {100 * self.risk_width:.0f} points apart."
        )
        names = ("years", "horizon", "trend_width", "risk_width", "replicates", "seed")
        decimals = {"trend_width": 1, "trend_narrowing": 2, "risk_width": 2, "risk_narrowing": 2}
        caption = "The expected width of the limits, the share of today's that goes, and the chance of a clear trend"
        return Summary(
            "What more surveys would buy",
            [self.headline(), today],
            values={name: getattr(self, name) for name in names} | {"threshold": self.chosen.level},
            tables={"designs": Table(self.table, caption, ["trend_shown"], decimals=decimals)},
            methods=(
                f"The coming counts were simulated {self.replicates:,} times by the learned forecast, and egss was "
                "refitted each time. Other designs were set against yearly surveys in simulations from egss itself. "
                "The risk is its closed form."
            ),
            reading=self.counts.reading,
        )


def value_of_surveys(
    counts: Counts,
    years: int = 5,
    seed: Seed = None,
    *,
    threshold: Level | None = None,
    horizon: float = 30,
    designs: Mapping[str, Mapping[str, float]] | None = None,
    replicates: int = 200,
) -> SurveyValue:
    """Find how much more years of surveys should narrow the limits of the trend and of the risk.

    The coming counts are simulated by the learned forecast, and the trend model (egss) is refitted to the old and new
    counts together. Narrowing is 1 - (mean width then) / (width today).

    Parameters
    ----------
    counts : Counts
        The series so far.
    years : int
        How many more years. Every design ends with a survey in the last of them.
    seed : int or numpy.random.Generator, optional
        Makes it repeatable.
    threshold : float or str, optional
        An abundance, or a decline from today's last count such as "80%". Left out, it is half of that count.
    horizon : float
        The years that the risk looks ahead, from today and again from the last new survey.
    designs : dict, optional
        By name, a dict of `every` (years between surveys) and `error` (the standard error, as a multiple of that so
        far). Left out: yearly, every other year, and yearly with half the survey error.
    replicates : int
        Simulated runs of the coming years.

    Returns
    -------
    SurveyValue
        A row for each design.

    Examples
    --------
    >>> list(pg.value_of_surveys(pg.datasets.load("wolf"), years=5, replicates=50, seed=1).table.index)
    ['yearly', 'every other year', 'yearly, half the survey error']
    """
    years, horizon = whole_number("years", years, at_most=MAX_YEARS), number("horizon", horizon, above=0)
    replicates, seed = whole_number("replicates", replicates, at_least=20, at_most=MAX_REPLICATES), as_integer(seed)
    plans, fitted = _checked_designs(USUAL_DESIGNS if designs is None else designs), trend_fit(counts)
    likely, by_trend = (project(source, years, replicates, seed, step=1) for source in (fitted.counts, fitted))
    chosen = threshold_from(threshold, *_reference(counts, fitted))
    check_reachable(chosen, False)

    def widths(design: Design) -> Annotated[Floats, "3 series"]:
        plausible = LikelihoodEstimator(fitted.growth, "reml").plausible(design)
        lower, upper = 100 * np.expm1(plausible.limits("mu", 0.95))
        risks = full_risks(plausible, chosen.level, horizon, seed, _RISK_DRAWS)
        return np.array([upper - lower, risks[:, 2] - risks[:, 1], lower * upper > 0])

    @cache
    def expected(futures: Projection, every: int, error: float) -> Annotated[Floats, "3"]:
        later = _with_coming_counts(fitted, futures, every, error)
        blocks = (later.take(slice(start, start + _SERIES_AT_ONCE)) for start in range(0, replicates, _SERIES_AT_ONCE))
        return np.hstack([widths(block) for block in blocks]).mean(axis=1)

    (trend_width, risk_width, _), rows = widths(fitted.design)[:, 0], {}
    for name, (every, error) in plans.items():
        # Real populations stray less than egss expects, so the learned forecast says what yearly surveys will give.
        # Only in egss does survey error have the meaning that a design changes, so it says how another would differ.
        trend, risk, shown = expected(likely, 1, 1.0)
        if (every, error) != (1, 1.0):
            other, yearly = expected(by_trend, every, error), expected(by_trend, 1, 1.0)
            trend, risk = trend * other[0] / yearly[0], min(risk * other[1] / max(yearly[1], 1e-9), 1.0)
            shown = float(np.clip(shown + other[2] - yearly[2], 0, 1))
        rows[name] = {
            "surveys": len(range(years, 0, -every)),
            "trend_width": trend,
            "trend_narrowing": 1 - trend / trend_width,
            "risk_width": risk,
            "risk_narrowing": 1 - risk / risk_width if risk_width > 0.01 else np.nan,
            "trend_shown": shown,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
    notes = (*fitted.counts.notes, *fitted.design.notes, *length_notes(counts))
    return SurveyValue(
        counts, years, chosen, horizon, table, float(trend_width), float(risk_width), replicates, seed, notes
    )


def _checked_designs(designs: Mapping[str, Mapping[str, float]]) -> dict[str, tuple[int, float]]:
    is_table = isinstance(designs, Mapping) and all(isinstance(design, Mapping) for design in designs.values())
    if not is_table or not 0 < len(designs) <= MAX_DESIGNS:
        raise ModelError(f'Give 1 to {MAX_DESIGNS} designs by name, as in {{"thrifty": {{"every": 3, "error": 1}}}}.')
    for key in (key for design in designs.values() for key in design):
        one_of("key of a design", key, ("every", "error"))
    return {
        str(name): (whole_number("every", design.get("every", 1)), number("error", design.get("error", 1), above=0))
        for name, design in designs.items()
    }


def _reference(counts: Counts, fitted: Fit) -> tuple[float, str]:
    if 0 in counts.abundance:
        return float(f"{np.exp(fitted.log_abundance_today):.3g}"), "today's estimated abundance"
    return counts.last_count, "the last count"


def _with_coming_counts(fitted: Fit, futures: Projection, every: int, error: float) -> Design:
    """The old counts followed by simulated ones. Every design meets the same populations and years."""
    design, known, replicates = fitted.design, known_error(fitted), futures.replicates
    surveyed = np.arange(len(futures.time) - 1, 0, -every)[::-1]
    true, seen = np.log(futures.abundance.T[surveyed]), np.log(futures.observed.T[surveyed])
    coming, precision = true + error * (seen - true), np.full((len(surveyed), 1), error**2)
    return replace(
        design,
        time=np.r_[design.time, futures.time[surveyed]],
        log_count=np.vstack([design.log_count * np.ones(replicates), coming]),
        survey_variance=None
        if design.survey_variance is None
        else np.vstack([design.survey_variance, known * precision]),
        error_factor=np.vstack([np.ones((len(design.time), 1)), precision]),
    )
