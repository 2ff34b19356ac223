"""`survey_power`: the chance that a survey design shows a decline."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from popgrowth.analyses.planning.surveys import Survey, Trials
from popgrowth.analyses.planning.variances import trials_for
from popgrowth.common.callers import option
from popgrowth.common.checks import number, one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, figure
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError

MAX_YEARS, MAX_DESIGNS, MAX_COUNTS = 100, 500, 50_000_000  # the last over all designs and replicates
_FEWEST_SURVEYS = 4
_MOST_REPLICATES, _FEWEST_REPLICATES, _REPLICATES_IN_ALL = 10_000, 1000, 50_000
_REPLICATES_TO_SOLVE = 2000
_POOREST_CV, _NO_ERROR = 2.0, 1e-6
_REGRESSION = "egoe"
_DECLINE = re.compile(r"-?([\d.]+)\s*%\s*((?:a|per|/)\s*(?:year|yr))?", re.IGNORECASE)
Value = TypeVar("Value", int, float)


@dataclass(frozen=True)
class Decline:
    percent: float
    yearly: bool  # or over the whole survey

    def rate(self, years: int) -> float:
        return float(np.log1p(-self.percent / 100) / (1 if self.yearly else years - 1))

    def __str__(self) -> str:
        return f"{self.percent:g}% a year" if self.yearly else f"{self.percent:g}%"


@dataclass(frozen=True, eq=False, repr=False)
class SurveyPower(Result):
    """How likely surveys are to show a decline. Single numbers are those of the first design.

    Attributes
    ----------
    power : float
        The share of simulated surveys whose 95% limits of the trend lie wholly below 0.
    false_alarms : float
        The same share for a population with no trend.
    table : DataFrame
        A row for each design: years, every, visits, cv, the yearly percent change, power, its Monte Carlo error,
        false_alarms, and the same two for log-linear regression: regression_power and regression_false_alarms.
    years_needed : float
        The fewest years that reach the goal for power, at the same yearly rate of decline; NaN if 100 do not.
    cv_needed : float
        The greatest CV of a visit that reaches that goal; NaN if no precision would.

    Examples
    --------
    >>> design = pg.survey_power("30%", years=10, cv=0.2, sigma2=0, model="egoe", seed=1)
    >>> design.years_needed, round(design.cv_needed, 2)
    (15.0, 0.11)
    """

    decline: Decline
    model: str
    goal: float
    first: Survey
    trials: Trials
    table: pd.DataFrame
    basis: str  # where the variances come from
    notes: tuple[Note, ...]
    reading: tuple[str, ...]

    @property
    def power(self) -> float:
        return float(self.table["power"].iloc[0])

    @property
    def false_alarms(self) -> float:
        return float(self.table["false_alarms"].iloc[0])

    @cached_property
    def years_needed(self) -> float:
        every = self.first.every

        def is_enough(surveys: int) -> bool:
            return self._power_of(replace(self.first, years=(surveys - 1) * every + 1)) >= self.goal

        # Doubling first keeps the long, slow designs for when they are needed.
        most, too_few, enough = (MAX_YEARS - 1) // every + 1, _FEWEST_SURVEYS - 1, len(self.first.time)
        while not is_enough(enough):
            if enough == most:
                return np.nan
            too_few, enough = enough, min(2 * enough, most)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
        return float((enough - 1) * every + 1)

    @cached_property
    def cv_needed(self) -> float:
        if self._best_power < self.goal:
            return np.nan
        enough, too_poor = 0.001, _POOREST_CV
        while too_poor / enough > 1.02:
            middle = float(np.sqrt(enough * too_poor))
            is_enough = self._power_of(replace(self.first, cv=middle)) >= self.goal
            enough, too_poor = (middle, too_poor) if is_enough else (enough, middle)
        return enough

    @cached_property
    def curve(self) -> pd.Series:
        """The first design's power by years, at its yearly rate of decline."""
        first = self.first
        longest = np.nanmax([2 * first.years, min(1.2 * self.years_needed, MAX_YEARS), 3 * first.every + 1])
        years = np.linspace((_FEWEST_SURVEYS - 1) * first.every + 1, min(longest, MAX_YEARS), 8).round().astype(int)
        powers = {int(each): self._power_of(replace(first, years=int(each))) for each in years}
        return pd.Series(powers | {first.years: self.power}, name="power").sort_index().rename_axis("years")

    @cached_property
    def _best_power(self) -> float:
        return self._power_of(replace(self.first, cv=_NO_ERROR))

    def _power_of(self, survey: Survey) -> float:
        trials = self.trials.first(_MOST_REPLICATES if self.model == _REGRESSION else _REPLICATES_TO_SOLVE)
        return float(trials.shares_shown(survey, self.model, [self.decline.rate(self.first.years)])[0])

    def headline(self) -> str:
        first = self.first
        pace = "every year" if first.every == 1 else f"every {first.every} years"
        details = [] if first.cv is None else [f"a CV of {first.cv:g}"]
        if first.visits > 1:
            details.append(f"{first.visits} visits each time")
        how = f", with {' and '.join(details)}," if details else ""
        return (
            f"Surveying {pace} for {first.years} years{how} has a chance of {chance(self.power)} of showing a decline "
            f"of {self.decline}."
        )

    def needs(self) -> str:
        rate = figure(-100 * np.expm1(self.decline.rate(self.first.years)), 2)
        years = f"over {MAX_YEARS} years" if np.isnan(self.years_needed) else counted(self.years_needed, "year")
        precision = f"in {self.first.years} years it takes a CV of {figure(self.cv_needed, 2)} or less"
        if np.isnan(self.cv_needed):
            precision = (
                f"in {self.first.years} years no precision would do, since good and bad years hide the trend: exact "
                f"counts give {chance(self._best_power)}"
            )
        return f"A chance of {self.goal:.0%} takes {years} at that rate of {rate}% a year; {precision}."

    def summary(self) -> Summary:
        table = self.table
        alarms = f"With no real trend, it would show a decline {chance(self.false_alarms)} of the time."
        if self.model != _REGRESSION:
            power, false_alarms = map(chance, table[["regression_power", "regression_false_alarms"]].iloc[0])
            alarms += (
                f" Log-linear regression, which takes it that there are no good and bad years, has a power of {power} "
                f"and raises a false alarm {false_alarms} of the time."
            )
        names = ("power", "false_alarms", "goal", "years_needed", "cv_needed", "model")
        chances = ["power", "false_alarms", "regression_power", "regression_false_alarms"]
        return Summary(
            "The power of a survey",
            [self.headline(), self.needs(), alarms],
            values={name: getattr(self, name) for name in names}
            | {"decline": str(self.decline), "seed": self.trials.seed},
            tables={"designs": Table(table, "Each design", chances, decimals={"percent_a_year": 1, "mc_error": 3})},
            methods=(
                f"Power is the share of {self.trials.replicates:,} simulated surveys in which the 95% limits of the "
                f"{self.model} trend lay wholly below 0. {self.basis}"
            ),
            reading=self.reading,
        )


def survey_power(
    decline: str = "30%",
    years: int | Sequence[int] = 10,
    cv: float | Sequence[float] | None = None,
    sigma2: float | None = None,
    every: int | Sequence[int] = 1,
    model: str = "egss",
    seed: Seed = None,
    *,
    visits: int | Sequence[int] = 1,
    counts: Counts | None = None,
    goal: float = 0.8,
    replicates: int | None = None,
) -> SurveyPower:
    """Find the chance that a survey design shows a stated decline.

    Each simulated population's log abundance falls at a steady rate, with good and bad years of variance sigma2. A log
    count adds an error of variance ln(1 + cv^2) / visits. Power is the share of surveys whose 95% limits of the trend
    lie wholly below 0. Give lists for years, cv, every or visits to get a table of all their combinations.

    Parameters
    ----------
    decline : str
        From the first year to the last, as "30%"; or a rate, as "3% a year".
    years : int or list of int
        The length of the survey, with its first and last year both counted.
    cv : float or list of float, optional
        The standard error of one visit's count over the count: 0.2 for 20%. Left out, it comes from `counts`.
    sigma2 : float, optional
        The variance of log growth between good and bad years, per year. Left out, it comes from `counts`.
    every : int or list of int
        The years from one survey to the next.
    model : {"egss", "egpn", "egoe"}
        How the trend is tested. egoe is log-linear regression, which raises false alarms unless sigma2 is 0.
    seed : int or numpy.random.Generator, optional
        Makes it repeatable.
    visits : int or list of int
        Independent counts that are averaged in each survey.
    counts : Counts, optional
        Earlier counts. Each simulated population then has variances drawn from those that these counts allow.
    goal : float
        The power for which the years and the precision needed are found.
    replicates : int, optional
        Simulated surveys of each design: 10,000, or as few as 1,000 in a table of many designs.

    Returns
    -------
    SurveyPower
        The power and false alarms of each design, and what the first would need.

    Examples
    --------
    >>> round(pg.survey_power("30%", years=10, cv=0.2, sigma2=0, model="egoe", seed=1).power, 1)
    0.4
    """
    stated, goal = _read_decline(decline), number("goal (0.8 for 80%)", goal, above=0.05, below=1)
    model = one_of("model for a trend", str(model).lower(), ("egss", "egpn", _REGRESSION))
    designs = _designs(years, every, visits, cv)
    if replicates is None:
        replicates = int(np.clip(_REPLICATES_IN_ALL // len(designs), _FEWEST_REPLICATES, _MOST_REPLICATES))
    replicates = whole_number("replicates", replicates, at_least=100)
    if replicates * sum(design.years for design in designs) > MAX_COUNTS:
        raise ModelError(f"That is over {MAX_COUNTS:,} simulated counts. Ask for fewer designs or replicates.")
    trials, basis, notes = trials_for(counts, sigma2, designs, replicates, as_integer(seed))
    rows = [_row(design, stated, model, trials) for design in with_progress(designs, "Trying designs")]
    table = pd.DataFrame(rows)
    if model == _REGRESSION and table["false_alarms"].max() > 0.05:
        notes.append(_too_hopeful(table["false_alarms"].max()))
    reading = () if counts is None else counts.reading
    return SurveyPower(stated, model, goal, designs[0], trials, table, basis, tuple(notes), reading)


def _too_hopeful(false_alarms: float) -> Note:
    text = (
        f"Log-linear regression takes a run of bad years for a trend, here up to {chance(false_alarms)} of the time, "
        f"so much of its power is false. Use {option('model', 'egss')}."
    )
    return Note("regression_raises_false_alarms", Weight.DECISIVE, text)


def _row(survey: Survey, decline: Decline, model: str, trials: Trials) -> dict[str, float]:
    rate = decline.rate(survey.years)
    power, false_alarms = trials.shares_shown(survey, model, [rate, 0.0])
    by_regression = trials.shares_shown(survey, _REGRESSION, [rate, 0.0])
    return {
        "years": survey.years,
        "every": survey.every,
        "visits": survey.visits,
        "cv": float(np.sqrt(np.expm1(np.median(trials.error_variance)))) if survey.cv is None else survey.cv,
        "percent_a_year": 100 * np.expm1(rate),
        "power": power,
        "mc_error": np.sqrt(power * (1 - power) / trials.replicates),
        "false_alarms": false_alarms,
        "regression_power": by_regression[0],
        "regression_false_alarms": by_regression[1],
    }


def _read_decline(given: object) -> Decline:
    found = _DECLINE.fullmatch(given.strip()) if isinstance(given, str) else None
    if found is None or found[1].count(".") > 1 or found[1] == ".":
        raise ModelError(f'Cannot read the decline {given!r}. Write it as "30%" in all, or as "3% a year".')
    return Decline(number("A percent decline", float(found[1]), above=0, below=100), bool(found[2]))


def _designs(years: object, every: object, visits: object, cv: object) -> list[Survey]:
    def each(given: object, check: Callable[[object], Value]) -> list[Value]:
        return [
            check(value) for value in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
        ]

    lengths = each(years, lambda value: whole_number("years", value, at_most=MAX_YEARS))
    intervals = each(every, lambda value: whole_number("every", value))
    repeats = each(visits, lambda value: whole_number("visits", value, at_most=1000))
    cvs = (
        [None]
        if cv is None
        else each(cv, lambda value: number("cv (0.2 for 20%)", value, at_least=0, at_most=_POOREST_CV))
    )
    if not 0 < len(lengths) * len(intervals) * len(repeats) * len(cvs) <= MAX_DESIGNS:
        raise ModelError(f"Give from 1 to {MAX_DESIGNS} combinations of years, every, visits and cv.")
    designs = list(itertools.starmap(Survey, itertools.product(lengths, intervals, repeats, cvs)))
    short = [design for design in designs if len(design.time) < _FEWEST_SURVEYS]
    if short:
        raise ModelError(
            f"A survey every {counted(short[0].every, 'year')} for {counted(short[0].years, 'year')} gives "
            f"{counted(len(short[0].time), 'count')}, and a trend needs {_FEWEST_SURVEYS}. Survey longer or more often."
        )
    return designs
