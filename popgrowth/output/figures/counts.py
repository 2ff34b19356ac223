"""Counts and their smoothed states."""

import numpy as np
from matplotlib.axes import Axes

from popgrowth.data.counts import Counts
from popgrowth.data.effort import PER_EFFORT
from popgrowth.inference.history import History
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.output.figures.canvas import GREY, INK, figure, legend, log_axis, year_axis


def draw_counts(counts: Counts, ax: Axes) -> None:
    seen = counts.surveyed
    errors = None if counts.se is None else np.nan_to_num(counts.se[seen])
    label = "Count" if counts.effort is None else f"Count {PER_EFFORT}"
    if errors is not None:
        label += ", with 1 standard error"
        errors = errors if counts.effort is None else errors / counts.effort[seen]
    ax.errorbar(
        counts.time[seen],
        counts.per_effort[seen],
        errors,
        fmt="o",
        ms=4,
        color=INK,
        lw=0.8,
        label=label,
        zorder=4,
    )


def draw_states(fit: History, ax: Axes) -> None:
    draw_counts(fit.counts, ax)
    if fit.state_is_uncertain:
        states = fit.counts.states() if isinstance(fit.counts, TotalCounts) else fit.states()
        ax.plot(states.index, states["abundance"], color=GREY, label="True abundance")
        ax.fill_between(
            states.index,
            states["lower"],
            states["upper"],
            color=GREY,
            alpha=0.22,
            lw=0,
            label="Its 95% limits",
        )
    else:
        ax.plot(fit.counts.time, fit.counts.per_effort, color=GREY, lw=0.8)


def abundance_axis(ax: Axes, lowest: float, label: str = "Abundance", which: str = "y") -> None:
    """Logarithmic, so that a steady trend is a straight line, unless a zero must be shown."""
    if lowest > 0:
        log_axis(ax, label, which)
    else:
        ax.set(**{f"{which}label": label})


@figure(Counts, "counts", in_parts=False)
def counts_figure(counts: Counts, ax: Axes) -> str:
    draw_counts(counts, ax)
    ax.plot(counts.time, counts.per_effort, color=GREY, lw=0.8)
    ax.set(ylabel="Abundance", ylim=(0, None))
    year_axis(ax)
    legend(ax)
    return "The counts."
