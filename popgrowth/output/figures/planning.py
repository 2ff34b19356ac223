"""Power, the value of surveys, and risk against action."""

import numpy as np
from matplotlib.axes import Axes

from popgrowth.analyses.planning.least_action import FOUND, LeastAction
from popgrowth.analyses.planning.power import SurveyPower
from popgrowth.analyses.planning.survey_plan import SurveyPlan
from popgrowth.analyses.planning.survey_value import SurveyValue
from popgrowth.common.phrases import figure as as_figure
from popgrowth.output.figures.canvas import (
    BLUE,
    INK,
    ORANGE,
    chance_axis,
    figure,
    legend,
    log_axis,
    share_bars,
    year_axis,
)


@figure(SurveyPower, "years", in_parts=False)
def power_by_years(power: SurveyPower, ax: Axes) -> str:
    curve = power.curve
    ax.plot(curve.index, curve, color=BLUE, lw=2, label="Power")
    ax.plot(power.first.years, power.power, "o", ms=7, color=INK, label="The design asked about")
    ax.axhline(power.goal, color=ORANGE, ls="--", label=f"Goal, {power.goal:.0%}")
    chance_axis(ax, "Chance of showing the decline")
    year_axis(ax, "Years of surveys")
    legend(ax, 3)
    rate = as_figure(-power.table["percent_a_year"].iloc[0], 2)
    return f"The chance of showing a decline of {rate}% a year, by how long the surveys go on."


@figure(SurveyPlan, "years")
def plan_by_years(plan: SurveyPlan, ax: Axes) -> str:
    return power_by_years(plan.power, ax)


@figure(SurveyValue, "narrowing")
def narrowing(value: SurveyValue, ax: Axes) -> str:
    shares = value.table["trend_narrowing"]
    share_bars(ax, shares, [f"{share:.0%}" for share in shares], "Narrowing of the trend's limits")
    return f"How much narrower the limits of the trend should be after {value.years} more years."


@figure(LeastAction, "curve")
def risk_against_action(action: LeastAction, ax: Axes) -> str:
    chances, goal = action.table[action.measure], action.goal
    wanted = 1 - goal.failures if goal.is_recovery else goal.failures
    ax.plot(chances.index, chances, "o-", ms=3, color=BLUE, lw=2, label=action.measure.capitalize())
    ax.axhline(wanted, color=ORANGE, ls="--", label=f"Goal, {100 * wanted:.3g}%")
    if action.outcome == FOUND:
        ax.axvline(action.value, color=INK, lw=1, label="The value found")
    if not np.isnan(action.lower):
        limits = np.clip([action.lower, action.upper], min(action.span), max(action.span))
        ax.axvspan(*limits, color=INK, alpha=0.08, lw=0, label="Its 95% limits")
    ax.set_xlabel(action.key)
    if max(action.span) > 20 * min(action.span) > 0:
        log_axis(ax, action.key, "x")
    level = as_figure(goal.level, 4)
    chance_axis(ax, f"Chance of ending above {level}" if goal.is_recovery else f"Risk of falling to {level}")
    legend(ax)
    return f"How the {action.measure} changes with {action.key}."
