"""Many series at once."""

import numpy as np
from matplotlib.axes import Axes

from popgrowth.analyses.many.fit_many import BatchResult
from popgrowth.output.figures.canvas import BLUE, GREY, INK, figure, legend

_NAMED = 15


@figure(BatchResult, "trends", when=lambda result: "percent_change" in result.table)
def trends(result: BatchResult, ax: Axes) -> str:
    table = result.table.dropna(subset="percent_change").sort_values("percent_change")
    rank = np.arange(1, len(table) + 1)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.hlines(
        rank,
        table["change_lower"],
        table["change_upper"],
        color=BLUE,
        alpha=0.45,
        label="95% limits",
        rasterized=len(table) > 300,
    )
    ax.plot(
        table["percent_change"],
        rank,
        "o",
        ms=4 if len(table) < 100 else 1,
        color=INK,
        label="Trend",
        rasterized=len(table) > 300,
    )
    reach = min(100.0, 1.1 * np.quantile(np.abs(table[["change_lower", "change_upper"]]), 0.98))
    ax.set(xlabel="Change a year (%)", xlim=(-reach, reach))
    if len(table) <= _NAMED:
        ax.set_yticks(rank, [str(label)[:28] for label in table.index])
    else:
        ax.set_ylabel("Series, from the steepest decline up")
    legend(ax)
    return "The trend of each series. Limits that cross 0 do not show a direction; the widest run off the chart."


@figure(BatchResult, "estimates", when=lambda result: "percent_change" not in result.table)
def estimates(result: BatchResult, ax: Axes) -> str:
    name = result.table.columns[0]
    ax.hist(result.table[name].dropna(), 30, color=BLUE)
    ax.set(xlabel=f"Estimate of {name}", ylabel="Series")
    return f"The estimates of {name} across the series."
