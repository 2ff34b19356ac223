"""Scenarios side by side."""

import numpy as np
from matplotlib.axes import Axes

from popgrowth.common.phrases import chance
from popgrowth.common.phrases import figure as as_figure
from popgrowth.output.figures.canvas import (
    BLUE,
    INK,
    ORANGE,
    chance_axis,
    figure,
    legend,
    line_style,
    log_axis,
    year_axis,
)
from popgrowth.output.figures.counts import abundance_axis
from popgrowth.output.figures.futures import draw_fan
from popgrowth.output.figures.metapopulation import draw_occupied, draw_patches, has_capacities, has_vacancies
from popgrowth.projection.projecting import project
from popgrowth.scenarios.comparison import ScenarioComparison
from popgrowth.scenarios.scenario import Scenario

_BINS = 40


@figure(ScenarioComparison, "risk")
def risk_curves(comparison: ScenarioComparison, ax: Axes) -> str:
    for index, (name, risk) in enumerate(comparison.risks.items()):
        ax.plot(risk.table.index, risk.table["probability"], lw=2, label=f" {name}", **line_style(index))
    chance_axis(ax, f"Risk of having fallen to {as_figure(comparison.chosen.level, 4)}")
    year_axis(ax, "Year" if comparison.curves.index[0] else "Years from now")
    legend(ax, 3)
    return "The chance that the total has been at or below the threshold by each year, in each scenario."


@figure(ScenarioComparison, "abundance")
def final_abundance(comparison: ScenarioComparison, ax: Axes) -> str:
    names = list(comparison.projections)
    finals = [projection.quantiles.iloc[-1] for projection in comparison.projections.values()]
    rows = range(len(names))

    def column(name: str) -> list[float]:
        return [final[name] for final in finals]

    ax.hlines(rows, column("5%"), column("95%"), color=BLUE, alpha=0.4, lw=3, label="9 futures in 10")
    ax.hlines(rows, column("25%"), column("75%"), color=BLUE, lw=9, label="Half of futures")
    ax.plot(column("median"), rows, "D", color="white", mec=INK, label="Median")
    ax.axvline(comparison.chosen.level, color=ORANGE, ls="--", label="Threshold")
    ax.set_yticks(rows, names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    spread_out = max(column("95%")) > 20 * max(column("median"))
    end = next(iter(comparison.projections.values())).run.end
    abundance_axis(ax, min(column("5%")) if spread_out else 0, f"Total abundance in {end}", "x")
    if ax.get_xscale() == "linear":
        ax.locator_params("x", nbins=6)
        ax.xaxis.set_major_formatter(lambda value, _: as_figure(value, 4))
    legend(ax)
    return f"The range of total abundance in {end}, in each scenario."


@figure(ScenarioComparison, "distribution", when=lambda comparison: _futures_differ(comparison))
def final_distribution(comparison: ScenarioComparison, ax: Axes) -> str:
    finals = {name: projection.final for name, projection in comparison.projections.items()}
    level, living = comparison.chosen.level, [final[final > 0] for final in finals.values() if final.any()]
    low = min(np.quantile(final, 0.01) for final in living)
    high = max(np.quantile(final, 0.99) for final in living)
    spread_out = high > 10 * max(np.median(final) for final in living)
    if spread_out:
        edges = np.geomspace(max(low, high * 1e-8), high, _BINS + 1)
    elif all((final % 1 == 0).all() for final in living):  # each bar then spans as many whole numbers
        width = np.ceil(high / _BINS)
        edges = np.arange(0.5, high + width, width)
    else:
        edges = np.linspace(0, high, _BINS + 1)
    labels = []
    for row, (name, final) in enumerate(finals.items()):
        counts = np.histogram(final[final > 0].clip(edges[0], edges[-1]), edges)[0]
        base = len(finals) - 1 - row
        ax.stairs(base + 0.85 * counts / max(counts.max(), 1), edges, baseline=base, fill=True, color=BLUE, alpha=0.6)
        labels.append(name if final.all() else f"{name}\n({chance(float(np.mean(final == 0)))} at 0)")
    rows = np.arange(len(finals))[::-1]
    medians = np.array([np.median(final) for final in finals.values()])
    ax.plot(medians[medians > 0], rows[medians > 0], "D", color="white", mec=INK, label="Median")
    if level > 0:
        ax.axvline(level, color=ORANGE, ls="--", label="Threshold")
    ax.set_yticks(rows + 0.3, labels)
    ax.set_ylim(-0.15, len(finals))
    ax.tick_params(axis="y", length=0)
    end = next(iter(comparison.projections.values())).run.end
    if spread_out:
        log_axis(ax, f"Total abundance in {end}", "x")
    else:
        ax.set_xlabel(f"Total abundance in {end}")
        ax.locator_params("x", nbins=6)
        ax.xaxis.set_major_formatter(lambda value, _: as_figure(value, 4))
    legend(ax)
    return (
        f"How often each total comes up in {end}, by scenario, each scaled to its tallest bar. The end bars also hold "
        "the futures beyond them. Futures that end at 0 have no bar: their share is beside the name."
    )


def _futures_differ(comparison: ScenarioComparison) -> bool:
    return any(np.ptp(projection.final) > 0 for projection in comparison.projections.values())


@figure(ScenarioComparison, "patches", when=lambda comparison: has_capacities(comparison.occupancy))
def patches(comparison: ScenarioComparison, ax: Axes) -> str:
    return draw_patches(comparison.occupancy, ax)


@figure(ScenarioComparison, "occupancy", when=lambda comparison: has_vacancies(comparison.occupancy))
def occupied(comparison: ScenarioComparison, ax: Axes) -> str:
    return draw_occupied(comparison.occupancy, ax)


@figure(Scenario, "fan")
def fan(scenario: Scenario, ax: Axes) -> str:
    return draw_fan(project(scenario, replicates=2000, seed=1), ax)
