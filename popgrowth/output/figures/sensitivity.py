"""Global sensitivity and patch leverage."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from popgrowth.output.figures.canvas import BLUE, GREY, INK, ORANGE, figure, legend, log_axis
from popgrowth.scenarios.sensitivity.leverage_result import Leverage
from popgrowth.scenarios.sensitivity.result import Sensitivity

_MOST = 10
_NAMED_PATCHES = 15
_GROUPS = 10
_AXES = {
    "total": "Share of the variance",
    "mu_star": "Mean size of effect across the range",
    "src": "Standardised regression coefficient",
    "log_odds": "Change in log odds for one sd",
    "correlation": "Rank correlation with the outcome",
}


@figure(Sensitivity, "indices")
def indices(result: Sensitivity, ax: Axes) -> str:
    table, measure = result.table.head(_MOST), result.method.measure
    rows, paired = np.arange(len(table)), "first" in table
    _with_limits(ax, table, measure, rows - 0.15 * paired, "o", BLUE, "With its interactions")
    if paired:
        _with_limits(ax, table, "first", rows + 0.15, "s", ORANGE, "Alone")
        legend(ax)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(rows, [_label(name) for name in table.index], fontsize=10 if len(table) < 7 else 8)
    ax.set(xlabel=_AXES[measure], ylim=(len(table) - 0.5, -0.5))
    ax.locator_params("x", nbins=5)
    ax.set_box_aspect(min(0.7, 0.09 * len(table) + 0.12))
    shown = f" The first {_MOST} of {len(result.table)} are shown." if len(result.table) > _MOST else ""
    limits = "with 95% limits" if result.rests_on is None else "from too few runs to give limits or a ranking"
    return f"How much each parameter matters to {result.subject.words}, {limits}.{shown}"


@figure(Sensitivity, "runs")
def runs(result: Sensitivity, ax: Axes) -> str:
    top = result.table.index[0]
    values, outcomes = result.runs[top], result.outcomes
    shown = np.random.default_rng(0).permutation(len(values))[:1000]  # designs are ordered, so every n-th would mislead
    ax.plot(values[shown], outcomes[shown], "o", ms=3, color=BLUE, alpha=0.4, mew=0, label="A run")
    bins = pd.cut(values, _GROUPS, labels=False)
    ax.plot(values.groupby(bins).mean(), outcomes.groupby(bins).mean(), "s-", color=ORANGE, ms=4, label="Mean of runs")
    words = result.subject.words.removeprefix("the ")
    verb = result.parameters.loc[top, "effect"].split()[0]
    scale = {"multiplies": ", as a multiple of its own value", "adds": ", as an addition to its own value"}
    ax.set(xlabel=top + scale.get(verb, ""), ylabel=textwrap.fill(words[0].upper() + words[1:], 38))
    legend(ax)
    return f"The outcome against {top}, the first in rank. The scatter about the line is due to all else."


@figure(Leverage, "capacity")
def by_capacity(result: Leverage, ax: Axes) -> str:
    _draw_leverage(result, "capacity", ax)
    log_axis(ax, "Capacity of the patch", "x")
    return "Each patch's leverage against its capacity, with 95% limits."


@figure(Leverage, "distance", when=lambda result: result.table["distance"].notna().all())
def by_distance(result: Leverage, ax: Axes) -> str:
    _draw_leverage(result, "distance", ax)
    ax.set_xlabel(f"Distance from {result.origin}")
    return "Each patch's leverage against its distance, with 95% limits."


def _draw_leverage(result: Leverage, against: str, ax: Axes) -> None:
    table = result.table.sort_values(against)
    ax.vlines(table[against], table["lower"], table["upper"], color=BLUE, lw=1.5)
    ax.plot(table[against], table["leverage"], "o", color=BLUE, ms=5)
    if len(table) <= _NAMED_PATCHES:
        for index, (name, row) in enumerate(table.iterrows()):
            above = index % 2 == 0  # neighbours take turns, so that their names do not collide
            place = row[against], row["upper" if above else "lower"]
            ax.annotate(
                textwrap.shorten(str(name), 16, placeholder="...") if " " in str(name) else str(name)[:16],
                place,
                (0, 5 if above else -5),
                textcoords="offset points",
                ha="center",
                va="bottom" if above else "top",
                fontsize=9,
                color=INK,
            )
    ax.axhline(0, color=GREY, lw=0.8)
    ax.margins(0.08, 0.1)
    ax.set_ylabel("Animals gained for a unit of capacity")


def _with_limits(
    ax: Axes, table: pd.DataFrame, name: str, rows: np.ndarray, marker: str, colour: str, label: str
) -> None:
    ax.hlines(rows, table[f"{name}_lower"], table[f"{name}_upper"], color=colour, lw=2)
    ax.plot(table[name], rows, marker, color=colour, label=label)


def _label(name: str) -> str:
    """A long key path on two lines, broken at a dot."""
    if len(name) <= 24:
        return name
    cut = name.rfind(".", 0, 25) + 1 or 24
    rest = name[cut:]
    return f"{name[:cut]}\n{rest if len(rest) <= 26 else '...' + rest[-23:]}"
