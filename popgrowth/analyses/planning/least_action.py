"""`least_action`: the least release, greatest harvest or smallest population that meets a goal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.analyses.planning.action_search import Goal, Trier, is_exact, least_value, value_limits, values_in_order
from popgrowth.common.callers import option
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, figure
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.projection.population_futures import PopulationFutures
from popgrowth.projection.projecting import Source, chosen_horizon, simulator_for
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import KNOWABLE, SOURCES, Plan, Simulator
from popgrowth.projection.thresholds import Level, check_reachable, resolve_threshold

FOUND, MET_THROUGHOUT, NOT_MET = "found", "met already", "cannot be met"
_OPTIONS = ("releases", "removals", "abundance", "ceiling", "growth_cap")
_MAX_REPLICATES = 1_000_000
_USUAL_RISK = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class LeastAction(Result):
    """The value of one number that just meets a goal.

    Attributes
    ----------
    value : float
        The least that is enough, or for a harvest the most that is safe. NaN if nothing in the range meets the goal.
    outcome : str
        "found"; "met already", when `value` is the end of the range that helps least; or "cannot be met".
    lower, upper : float
        95% limits of the value over plausible parameters: where it could settle if those were known. A limit beyond
        the range is infinite, and both are NaN where the parameters are taken as known.
    table : DataFrame
        By each value tried: the risk, or the chance of recovery, with its Monte Carlo error.
    checked : float
        That chance at `value`, on fresh random numbers.

    Examples
    --------
    >>> wolf = pg.fit(pg.datasets.load("wolf"), "egpn")
    >>> found = pg.least_action(wolf, "releases", (0, 2), risk=0.1, threshold=0.5, horizon=10, seed=1)
    >>> found.outcome, found.checked < 0.1
    ('found', True)
    """

    key: str
    goal: Goal
    run: Run  # at the value found, or else at the one that helps most
    span: tuple[float, float]  # from the end that helps least
    outcome: str
    value: float
    lower: float
    upper: float
    table: pd.DataFrame
    checked: float
    notes: tuple[Note, ...]

    @property
    def measure(self) -> str:
        return "recovery" if self.goal.is_recovery else "risk"

    def goal_words(self) -> str:
        goal, level = self.goal, figure(self.goal.level, 4)
        if goal.is_recovery:
            return f"a chance of at least {100 * (1 - goal.failures):.3g}% of being above {level} in {self.run.end}"
        years = counted(round(float(np.ptp(self.run.time)), 4), "year")
        return f"a risk of at most {100 * goal.failures:.3g}% of falling to {level} within {years}"

    def headline(self) -> str:
        chances, (least, most) = self.table[self.measure], self.span
        what = "chance" if self.goal.is_recovery else "risk"
        if self.outcome == NOT_MET:
            best = chances.idxmax() if self.goal.is_recovery else chances.idxmin()
            return (
                f"No value of {self.key} from {min(self.span):g} to {max(self.span):g} gives {self.goal_words()}. The "
                f"best is {chance(chances[best])}, at {figure(best, 4)}."
            )
        if self.outcome == MET_THROUGHOUT:
            further = " To find how much more is safe, widen the range." if least > most else ""
            return (
                f"The goal, {self.goal_words()}, is met already with {self.key} at {least:g}, where the {what} is "
                f"{chance(chances[least])}.{further}"
            )
        bound = "must be at least" if least < most else "may be at most"
        return f"For {self.goal_words()}, {self.key} {bound} {self._rounded()}."

    def _rounded(self) -> str:
        """To three figures, on the safe side."""
        unit = 10.0 ** (np.floor(np.log10(abs(self.value))) - 2) if self.value else 1.0
        units = round(self.value / unit, 6)
        return figure(unit * (np.ceil(units) if self.span[0] < self.span[1] else np.floor(units)), 3)

    def summary(self) -> Summary:
        statements, least = [self.headline()], min(self.span)
        if self.outcome == FOUND:
            statements.append(
                f"At {least:g} the {'chance' if self.goal.is_recovery else 'risk'} is "
                f"{chance(self.table[self.measure][least])}. At the value found, fresh random numbers give "
                f"{chance(self.checked)}."
            )
        if self.outcome == FOUND and not np.isnan(self.lower):
            lower = f"under {min(self.span):g}" if np.isinf(self.lower) else figure(self.lower, 2)
            upper = f"over {max(self.span):g}" if np.isinf(self.upper) else figure(self.upper, 2)
            statements.append(
                f"That allows for all that is unknown. If the parameters were known, the answer could be from {lower} "
                f"to {upper} (95% limits)."
            )
        names = ("key", "outcome", "value", "lower", "upper", "measure", "checked")
        goal = 1 - self.goal.failures if self.goal.is_recovery else self.goal.failures
        return Summary(
            f"How much is enough: {self.key}",
            statements,
            values={name: getattr(self, name) for name in names}
            | {"goal": goal, "level": self.goal.level, "seed": self.run.seed},
            tables={"curve": Table(self.table, "Each value tried", [self.measure], decimals={"mc_error": 3})},
            methods=(
                f"{self.run.methods()} The value of {self.key} was searched on common random numbers, keeping two "
                "and a half Monte Carlo errors inside the goal, and checked on fresh ones."
            ),
            reading=self.run.reading,
        )


def least_action(
    source: Source,
    key: str,
    between: tuple[float, float],
    risk: float | None = None,
    seed: Seed = None,
    *,
    recovery: float | None = None,
    threshold: Level | None = None,
    target: float | None = None,
    horizon: float | None = None,
    replicates: int | None = None,
    sources: Iterable[str] | None = None,
    **options: Any,
) -> LeastAction:
    """Find the least release, the greatest harvest, or the smallest population or capacity that meets a goal.

    One number is varied on the same random numbers throughout. The answer is the value that helps least among those
    with P(abundance falls to the threshold) <= risk, or with P(final abundance > target) >= recovery.

    Parameters
    ----------
    source : Scenario, Counts, Fit or Ranking
        As for `project`.
    key : str
        For a scenario, the key path of any number, such as "transfers.founders.number". Otherwise one of `project`'s
        options: "releases", "removals", "abundance", "ceiling" or "growth_cap".
    between : pair of float
        The range to search, in that number's unit.
    risk : float, optional
        The greatest risk that is acceptable, from 0 to 1. It is 0.1 unless `recovery` is given.
    seed : int or numpy.random.Generator, optional
        Makes it repeatable.
    recovery : float, optional
        Instead of `risk`: the least acceptable chance of ending above `target`.
    threshold : float or str, optional
        An abundance, or a decline such as "80%" from the start as it was given. Left out, it is the scenario's, or
        half of that start.
    target : float, optional
        The abundance that counts as recovered. Left out, it is the scenario's.
    horizon : float, optional
        In years. Left out, it is the scenario's, or 30.
    replicates : int, optional
        Futures for each value. Left out, it is the scenario's number, or 10,000.
    sources : list of str, optional
        The uncertainties that are on, as for `project`.
    **options
        forecast, abundance, releases, removals, covariates, growth_cap, demographic, ceiling, step
            As for `project`, and held fixed. A scenario states its own.

    Returns
    -------
    LeastAction
        The value with its limits, and the curve of risk against action.

    Examples
    --------
    >>> herd = pg.Scenario(
    ...     models={"shrinking": {"formula": "egpn", "parameters": {"mu": -0.1, "sigma2": 0.0}}},
    ...     populations={"wild": {"model": "shrinking", "abundance": 100}},
    ... )
    >>> round(pg.least_action(herd, "populations.wild.abundance", (1, 1000), threshold=10, horizon=20).value, 1)
    73.9
    """
    low, high = _checked_range(between)
    base = simulator_for(source, options)
    if isinstance(source, Plan):
        threshold = source.threshold if threshold is None else threshold
        target = source.target if target is None else target
        replicates = source.replicates if replicates is None else replicates
    replicates = 10_000 if replicates is None else replicates
    number("replicates", replicates, at_most=_MAX_REPLICATES)
    plan = Run.plan(base, chosen_horizon(source, horizon, 30), replicates, seed, sources)
    if isinstance(source, Plan):
        source.check_size(plan.replicates, plan.horizon)
    # The number that is varied may bring in a source that did not apply.
    asked = tuple(SOURCES) if sources is None else plan.sources
    trier = Trier(
        _varied(source, base, key), replace(plan, sources=asked), _goal(risk, recovery, threshold, target, plan)
    )
    values = values_in_order(trier, low, high)
    if not trier.goal.is_recovery and trier.goal.level == 0:
        check_reachable(resolve_threshold(0, plan), any(trier.run(end).simulator.can_reach_zero for end in (low, high)))
    if is_exact(trier, values):
        trier = Trier(trier.simulator_at, replace(trier.plan, replicates=1), trier.goal, trier.simulators)
    return _answer(trier, key, values, least_value(trier, values))


def _answer(trier: Trier, key: str, values: list[float], value: float) -> LeastAction:
    goal, replicates = trier.goal, trier.plan.replicates
    outcome = NOT_MET if np.isnan(value) else MET_THROUGHOUT if value == values[0] else FOUND
    lower = upper = fresh = np.nan
    if outcome == FOUND:
        fresh = trier.fresh_failures(value)
        if replicates > 1 and set(trier.run(value).sources) & set(KNOWABLE):
            lower, upper = value_limits(trier, values)
            lower, upper = min(lower, value), max(upper, value)
    tried = sorted({*values, *(trier.outcomes if replicates > 1 else [value] if outcome == FOUND else [])})
    failures = pd.Series([trier.failures(each) for each in tried], pd.Index(tried, name="value"))
    error = np.sqrt(failures * (1 - failures) / replicates)
    measure = {"recovery": 1 - failures} if goal.is_recovery else {"risk": failures}
    run = trier.run(values[-1] if outcome == NOT_MET else value)
    notes = [*_search_notes(trier, key, failures[values], error[values], fresh), *run.simulator.doubts(run.horizon)]
    return LeastAction(
        key,
        goal,
        run,
        (values[0], values[-1]),
        outcome,
        value,
        lower,
        upper,
        pd.DataFrame({**measure, "mc_error": error}),
        1 - fresh if goal.is_recovery else fresh,
        tuple(dict.fromkeys(notes)),
    )


def _search_notes(trier: Trier, key: str, failures: pd.Series, error: pd.Series, fresh: float) -> list[Note]:
    """`failures` is in the order in which the values should help more and more."""
    notes = []
    worse = failures - failures.cummin() > np.maximum(4 * error, 0.01)
    if worse.any():
        text = (
            f"The curve is not monotone: it is best near {figure(failures.idxmin(), 3)}, and gets worse again by "
            f"{figure(worse.idxmax(), 3)}. So more is not always better; read the whole curve."
        )
        notes.append(Note("curve_not_monotone", Weight.DECISIVE, text))
    if failures.nunique() == 1 and len(set(trier.ends.values())) == 1:
        text = f"{key} makes no difference to these futures. Check that it is the number that you mean."
        notes.append(Note("action_has_no_effect", Weight.DECISIVE, text))
    if fresh > trier.goal.failures:
        text = f"On fresh random numbers this value just misses the goal. Raise {option('replicates')}."
        notes.append(Note("goal_missed_afresh", Weight.MARKED, text))
    return notes


def _checked_range(between: object) -> tuple[float, float]:
    ends = list(between) if isinstance(between, Iterable) and not isinstance(between, str) else []
    if len(ends) != 2:
        raise ModelError(f"{option('between')} takes the two ends of the range to search, not {between!r}.")
    low = number("The low end of the range", ends[0])
    return low, number("The high end of the range", ends[1], above=low)


def _goal(risk: float | None, recovery: float | None, threshold: Level | None, target: float | None, plan: Run) -> Goal:
    if recovery is None:
        allowed = number("risk (0.1 for 10%)", _USUAL_RISK if risk is None else risk, at_least=0, below=1)
        return Goal(resolve_threshold(threshold, plan).level, allowed, False)
    if risk is not None:
        raise ModelError(f"Give one goal: {option('risk')} or {option('recovery')}.")
    if target is None:
        raise ModelError(f"A goal for recovery needs the abundance that counts as recovered: {option('target')}.")
    return Goal(
        number("target", target, above=0), 1 - number("recovery (0.8 for 80%)", recovery, above=0, at_most=1), True
    )


def _varied(source: Source, base: Simulator, key: str) -> Callable[[float], Simulator]:
    if isinstance(source, Plan):
        return lambda value: source.with_number(key, value)
    assert isinstance(base, PopulationFutures)
    one_of("option to solve for", key, _OPTIONS)
    return lambda value: base.with_option(key, value)
