"""Figures of matrix models."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from popgrowth.common.arrays import Floats
from popgrowth.common.phrases import chance
from popgrowth.demography.matrix.changes import LifeTableResponse, Perturbation
from popgrowth.demography.matrix.core import why_no_sensitivities
from popgrowth.demography.matrix.importance import VIEWS, Importance
from popgrowth.demography.matrix.life_stage import LifeStageSimulation
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.region import GrowthRegion
from popgrowth.demography.matrix.stochastic import StochasticGrowth
from popgrowth.demography.matrix.templates import LifeHistory
from popgrowth.demography.matrix_file import MatrixAnalysis
from popgrowth.output.figures.canvas import BLUE, GREY, INK, ORANGE, SKY, figure, legend, line_style

_MOST_BARS = 12
_MOST_POINTS = 1500


@figure(Importance, "views")
def views(result: Importance, ax: Axes) -> str:
    leaders = result.leaders
    sizes = result.table[list(leaders)].abs()
    scaled = sizes / sizes.max()
    order = scaled.fillna(0).mean(axis=1).sort_values(ascending=False, kind="stable").index[:_MOST_BARS]
    for panel, (view, first) in enumerate(leaders.items()):
        colours = [BLUE if name in first else "#c4c4c4" for name in order]
        widths = 0.58 * scaled[view][order].fillna(0)
        bars = ax.barh(np.arange(len(order)), widths, left=panel, height=0.7, color=colours)
        labels = ["-" if np.isnan(value) else f"{value:.3f}" for value in result.table[view][order]]
        ax.bar_label(bars, labels, padding=2, fontsize=9)
        ax.axvline(panel, color=GREY, linewidth=0.8)
    titles = ["\n".join(VIEWS[view].capitalize().rsplit(" ", 1)) for view in leaders]
    ax.set_xticks(np.arange(len(leaders)), titles, ha="left")
    ax.set_yticks(np.arange(len(order)), order)
    ax.set(xlim=(0, len(leaders)), ylim=(len(order) - 0.4, -0.6))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[["left", "bottom"]].set_visible(False)
    return f"The importance of each vital rate in each view. Dark bars rank first. {_cut(len(sizes))}".strip()


@figure(MatrixAnalysis, "region", when=lambda analysis: bool(analysis.opening))
def region_of_file(analysis: MatrixAnalysis, ax: Axes) -> str:
    region = analysis.results["region"]
    assert isinstance(region, GrowthRegion)
    return simulated_region(region, ax)


@figure(LifeHistory, "region", when=lambda history: history.can_be_charted)
def region_of_template(history: LifeHistory, ax: Axes) -> str:
    return simulated_region(history.chart, ax)


@figure(MatrixAnalysis, "views", when=lambda analysis: analysis.importance is not None)
def views_of_file(analysis: MatrixAnalysis, ax: Axes) -> str:
    return views(analysis.importance, ax)


@figure(MatrixModel, "elasticities", when=lambda model: bool(model.rates) and not why_no_sensitivities(model))
def elasticities(model: MatrixModel, ax: Axes) -> str:
    cut = _bars(ax, model.elasticities(), "Elasticity")
    return f"The percent change in the growth rate for a 1% rise in each vital rate. {cut}".strip()


@figure(Perturbation, "changes")
def changes(result: Perturbation, ax: Axes) -> str:
    cut = _bars(ax, result.table["difference"], "Change in the growth rate")
    return f"The change in the growth rate when each rate in turn is {result.action}. {cut}".strip()


@figure(LifeTableResponse, "contributions")
def contributions(result: LifeTableResponse, ax: Axes) -> str:
    cut = _bars(ax, result.contributions, "Contribution to the difference in growth rate")
    return f"How much of the difference in growth comes from each vital rate. {cut}".strip()


@figure(LifeStageSimulation, "scatter")
def scatter(result: LifeStageSimulation, ax: Axes) -> str:
    name = result.r_squared[result.variation.names].idxmax()
    values, growth = result.draws[name].to_numpy(), result.growth_rates
    ax.plot(values[:_MOST_POINTS], growth[:_MOST_POINTS], ".", color=SKY, markersize=3, label="A set of rates")
    ends = np.array([values.min(), values.max()])
    line = growth.mean() + result.table["slope"][name] * (ends - values.mean())
    ax.plot(ends, line, color=BLUE, linewidth=2, label="Regression")
    ax.axhline(1, color=INK, linestyle="--", linewidth=1, label="No growth")
    ax.set(xlabel=name, ylabel="Growth rate")
    legend(ax, 3)
    return f"Growth against {name}, which explains {chance(result.r_squared[name])} of its variation."


@figure(LifeStageSimulation, "r_squared")
def explained(result: LifeStageSimulation, ax: Axes) -> str:
    cut = _bars(ax, result.r_squared, "Variation in growth explained (r squared)")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return f"The share of the variation in growth that each rate, or product of rates, explains. {cut}".strip()


@figure(StochasticGrowth, "methods")
def stochastic(result: StochasticGrowth, ax: Axes) -> str:
    labels = ["Rates held at their means", "Simulation", "Tuljapurkar's approximation"]
    rates = [result.steady, result.growth_rate, result.approximation]
    ax.errorbar(rates, range(3), xerr=[0, 2 * np.nan_to_num(result.se), 0], fmt="o", color=BLUE)
    ax.axvline(1, color=INK, linestyle="--", linewidth=1)
    ax.set_yticks(range(3), labels)
    ax.set(xlabel="Long-run growth rate", ylim=(2.5, -0.5))
    return "Long-run growth without and with variation. The dashed line is no growth."


@figure(GrowthRegion, "lines", when=lambda result: bool(result.lines))
def lines_of_third_rate(result: GrowthRegion, ax: Axes) -> str:
    _region(result, {f"{result.third} {value:g}": growth for value, growth in result.lines.items()}, ax)
    return (
        f"A line of no growth for each value of {result.third}, with {result.level_of_lines} variability. The "
        "population grows on the shaded side of each line."
    )


@figure(GrowthRegion, "simulation")
def simulated_region(result: GrowthRegion, ax: Axes) -> str:
    _region(result, _by_level(result.growth), ax)
    return (
        "Lines of no growth at each level of year-to-year variability, by simulation. The population "
        "grows on the shaded side of each line; the deeper the shade, the more variability it can bear."
    )


@figure(GrowthRegion, "approximation")
def approximate_region(result: GrowthRegion, ax: Axes) -> str:
    _region(result, _by_level(result.approximation), ax)
    return "The same lines by Tuljapurkar's approximation, which holds only while variability is low."


def _by_level(levels: Mapping[str, Floats]) -> dict[str, Floats]:
    return {f"{level.capitalize()} variability": growth for level, growth in levels.items()}


def _region(result: GrowthRegion, levels: Mapping[str, Floats], ax: Axes) -> None:
    for index, (label, growth) in enumerate(levels.items()):
        grid, style = (result.x_values, result.y_values, growth), line_style(index)
        lowest, highest = np.nanmin(growth), np.nanmax(growth)
        if highest > 1:
            ax.contourf(*grid, levels=[1, highest + 1], colors=[SKY], alpha=0.2)
        if lowest < 1 < highest:
            ax.contour(*grid, levels=[1], colors=[style["color"]], linestyles=[style["linestyle"]], linewidths=2)
        else:
            label += ": all grows" if highest > 1 else ": none grows"
        ax.plot([], [], linewidth=2, label=label, **style)
    ax.plot(result.model.rates[result.x], result.model.rates[result.y], "o", color=INK, label="The model's rates")
    ax.set(xlabel=result.x, ylabel=result.y)
    legend(ax)


def _bars(ax: Axes, values: pd.Series, label: str) -> str:
    shown = values[values.abs().round(10).sort_values(ascending=False, kind="stable").index[:_MOST_BARS]]
    ax.barh(range(len(shown)), shown, height=0.7, color=[BLUE if value >= 0 else ORANGE for value in shown])
    ax.set_yticks(range(len(shown)), shown.index)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))
    return _cut(len(values))


def _cut(count: int) -> str:
    return f"The first {_MOST_BARS} of {count} are shown." if count > _MOST_BARS else ""
