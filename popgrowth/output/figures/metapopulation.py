"""Metapopulations, patch by patch."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from popgrowth.output.figures.canvas import COLOURS, MARKERS, figure, legend, line_style, log_axis, year_axis
from popgrowth.scenarios.metapopulation.occupancy import Occupancy

_NAMED_PATCHES = 12
_NAME_ROOM = 50  # characters along the axis


def draw_occupied(results: Mapping[str, Occupancy], ax: Axes) -> str:
    for index, (name, result) in enumerate(results.items()):
        table = result.by_time
        ax.plot(table.index, table["mean"], lw=2, label=f" {name}", **line_style(index))
        if len(results) == 1:
            ax.fill_between(
                table.index, table["5%"], table["95%"], color=COLOURS[0], alpha=0.15, lw=0, label="9 futures in 10"
            )
    most = max(len(result.patches) for result in results.values())
    ax.set(ylabel="Patches occupied", ylim=(0, 1.05 * most))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    year_axis(ax, "Year" if table.index[0] else "Years from now")
    legend(ax, 3)
    return "The mean number of patches that hold at least one counted animal, by year."


def draw_patches(results: Mapping[str, Occupancy], ax: Axes) -> str:
    """A few patches by name, and many by their capacity."""
    names = list(dict.fromkeys(name for result in results.values() for name in result.patches.index))
    named = len(names) <= _NAMED_PATCHES
    for index, (name, result) in enumerate(results.items()):
        table = result.patches[result.patches["capacity"] > 0]
        beside = 0.6 * ((index + 0.5) / len(results) - 0.5)
        at = np.array([names.index(patch) for patch in table.index]) + beside if named else table["capacity"]
        marker, colour = MARKERS[index % len(MARKERS)], COLOURS[index % len(COLOURS)]
        filled = table["mean"].fillna(table["median"]) / table["capacity"]
        ax.plot(at, filled, marker, ms=5 if named else 3, color=colour, label=f" {name}")
    if named:
        slanted = max(map(len, names)) * len(names) > _NAME_ROOM
        labels = [name if len(name) < 20 else f"{name[:18]}..." for name in names]
        ax.set_xticks(range(len(names)), labels, rotation=35 if slanted else 0, ha="right" if slanted else "center")
        ax.vlines(np.arange(len(names) - 1) + 0.5, 0, 1, transform=ax.get_xaxis_transform(), color="#e4e4e4", lw=0.8)
        ax.set(xlabel="Patch", xlim=(-0.5, len(names) - 0.5))
    else:
        log_axis(ax, "Capacity of the patch", "x")
    ax.set(ylabel="Share of capacity filled", ylim=(0, max(1.05, ax.get_ylim()[1])))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    legend(ax, 3)
    caption = f"Each patch's mean abundance in {result.run.end}, as a share of its capacity at the start."
    if any(each.patches["mean"].isna().any() for each in results.values()):
        caption += " The median stands in for a mean that a few futures rule."
    return caption


def has_capacities(results: Mapping[str, Occupancy]) -> bool:
    return any((result.patches["capacity"] > 0).any() for result in results.values())


def has_vacancies(results: Mapping[str, Occupancy]) -> bool:
    """Whether a chart of occupancy would show more than a flat line."""
    return any(result.by_time["mean"].min() < 0.99 * len(result.patches) for result in results.values())


@figure(Occupancy, "occupancy")
def occupied(result: Occupancy, ax: Axes) -> str:
    return draw_occupied({"Mean": result}, ax)


@figure(Occupancy, "patches", when=lambda result: has_capacities({"": result}))
def patches(result: Occupancy, ax: Axes) -> str:
    return draw_patches({result.run.simulator.title: result}, ax)
