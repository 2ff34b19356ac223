"""Searching one number of a projection, on common random numbers, for the least action that meets a goal."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import Simulator

_POINTS = 7
_MOST_REFINEMENTS, _MOST_EXACT_REFINEMENTS = 4, 200
_SAFETY = 2.5  # Monte Carlo errors to spare, so that the goal also holds on other random numbers
_SETS, _FUTURES_EACH = 80, 50


@dataclass(frozen=True)
class Goal:
    """To stay above `level` throughout, or else to end above it, in all but `failures` of the futures."""

    level: float
    failures: float
    is_recovery: bool

    def outcomes(self, block: Annotated[Floats, "times futures"]) -> Annotated[Floats, "futures"]:
        return block[-1].copy() if self.is_recovery else block.min(axis=0)


@dataclass(eq=False)
class Trier:
    """Tries values, each once. `plan` fixes the horizon, the sources and the random numbers."""

    simulator_at: Callable[[float], Simulator]
    plan: Run
    goal: Goal
    simulators: dict[float, Simulator] = field(default_factory=dict)
    outcomes: dict[float, Floats] = field(default_factory=dict)  # by value, sorted
    ends: dict[float, float] = field(default_factory=dict)  # by value: the mean of ln(1 + final abundance)

    def run(self, value: float) -> Run:
        if value not in self.simulators:
            self.simulators[value] = self.simulator_at(value)
        plan = self.plan
        return Run.plan(self.simulators[value], plan.horizon, plan.replicates, plan.seed, plan.sources)

    def failures(self, value: float) -> float:
        return float(np.mean(self.sorted_outcomes(value) <= self.goal.level))

    def margin(self, value: float, failures: float) -> float:
        """Above 0 where at most this share of futures fail. Unlike that share, it changes smoothly with the value."""
        outcomes = self.sorted_outcomes(value)
        return float(outcomes[int(failures * len(outcomes) + 1e-9)]) - self.goal.level

    def fresh_failures(self, value: float) -> float:
        fresh = replace(self.run(value), seed=self.plan.seed + 1)
        return float(np.mean(np.concatenate(list(map(self.goal.outcomes, fresh.blocks()))) <= self.goal.level))

    def sorted_outcomes(self, value: float) -> Floats:
        if value not in self.outcomes:
            found = [(self.goal.outcomes(block), np.log1p(block[-1])) for block in self.run(value).blocks()]
            outcomes, ends = map(np.concatenate, zip(*found, strict=True))
            self.outcomes[value], self.ends[value] = np.sort(outcomes), float(ends.mean())
        return self.outcomes[value]


def values_in_order(trier: Trier, low: float, high: float) -> list[float]:
    """Spread over the range, from the end that helps least. The futures say which end that is."""
    values = np.linspace(low, high, _POINTS).tolist()
    if high > 20 * low > 0:
        values = np.geomspace(low, high, _POINTS).tolist()
    at_low, at_high = ((trier.failures(end), -trier.ends[end]) for end in (low, high))
    return values[::-1] if at_low < at_high else values


def is_exact(trier: Trier, values: list[float]) -> bool:
    """Whether all futures are alike, so that one serves."""
    return all(np.ptp(trier.sorted_outcomes(value)) == 0 for value in values)


def least_value(trier: Trier, values: list[float]) -> float:
    """The first value in this order that meets the goal; NaN if none does."""
    allowed, replicates = trier.goal.failures, trier.plan.replicates
    if trier.margin(values[0], allowed) > 0:
        return values[0]
    safe = max(allowed - _SAFETY * np.sqrt(allowed * (1 - allowed) / replicates), 0)
    for failures in (safe, allowed):
        meets = [trier.margin(value, failures) > 0 for value in values]
        if any(meets):
            first = meets.index(True)
            return _refined(trier, values[first - 1], values[first], failures)
    return np.nan


def _refined(trier: Trier, fails: float, meets: float, failures: float) -> float:
    from scipy.optimize import brentq

    is_single = trier.plan.replicates == 1
    tolerance = abs(meets - fails) * (1e-10 if is_single else 0.005)
    if is_single or trier.margin(fails, failures) < 0:
        # The side that just meets the goal is wanted, so the root is sought a hair inside it.
        hair = 0.0 if is_single else 0.01 * min(trier.margin(meets, failures), -trier.margin(fails, failures))
        steps = _MOST_EXACT_REFINEMENTS if is_single else _MOST_REFINEMENTS
        with suppress(RuntimeError):  # out of steps, when the best so far serves
            brentq(
                lambda value: _signed(trier.margin(value, failures) - hair), fails, meets, xtol=tolerance, maxiter=steps
            )
    else:  # the failing futures sit on the threshold itself, which gives no slope to follow
        for _ in range(_MOST_REFINEMENTS):
            middle = (fails + meets) / 2
            fails, meets = (fails, middle) if trier.margin(middle, failures) > 0 else (middle, meets)
    tried = [value for value in trier.outcomes if min(fails, meets) <= value <= max(fails, meets)]
    return min((value for value in tried if trier.margin(value, failures) > 0), key=lambda value: abs(value - fails))


def _signed(margin: float) -> float:
    """A future that just touches the level has failed."""
    return margin if margin != 0 else -1e-300


def value_limits(trier: Trier, values: list[float]) -> tuple[float, float]:
    """95% limits of the value needed, over plausible parameters. Beyond the range, a limit is infinite."""
    goal, margins = trier.goal, []
    for value in values:
        blocks = trier.run(value).nested(_SETS, _FUTURES_EACH).blocks()
        outcomes = np.concatenate(list(map(goal.outcomes, blocks))).reshape(_SETS, _FUTURES_EACH)
        margins.append(np.quantile(outcomes, goal.failures, axis=1) - goal.level)
    beyond = np.copysign(np.inf, values[-1] - values[0])
    needed = [_crossing(values, of_set, beyond) for of_set in np.transpose(margins)]
    lower, upper = np.quantile(needed, [0.025, 0.975], method="inverted_cdf")
    return float(lower), float(upper)


def _crossing(values: list[float], margins: Floats, beyond: float) -> float:
    if not (margins > 0).any():
        return beyond
    first = int(np.argmax(margins > 0))
    if first == 0:
        return values[0]
    return float(np.interp(0, margins[first - 1 : first + 1], values[first - 1 : first + 1]))
