"""Figures of lek counts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from popgrowth.analyses.lek_assessment import LekAssessment, LekRegion
from popgrowth.analyses.lek_importance import LekImportance
from popgrowth.common.phrases import chance, moment
from popgrowth.output.figures.canvas import BLUE, GREY, INK, ORANGE, figure, legend, log_axis, year_axis
from popgrowth.output.figures.futures import draw_fan
from popgrowth.sites.leks import Leks
from popgrowth.sites.reconstruction import LekIndex

_BARS = 12


@figure(LekIndex, "counts", in_parts=False)  # takes the place of the plain figure of counts
def index_figure(index: LekIndex, ax: Axes) -> str:
    table = index.table.reindex(np.union1d(index.time, _gap_years(index)))
    time, words, amounts = table.index, index.words, index.words.amounts.capitalize()
    ax.plot(time, table["abundance"], "o-", color=BLUE, ms=3.5, label=f"Corrected for the {words.site}s counted")
    ax.fill_between(time, table["lower"], table["upper"], color=BLUE, alpha=0.18, lw=0, label="95% limits")
    raw = table["raw_total"]
    is_wide = table["upper"].max() > 20 * table["abundance"].min() > 0
    ax.plot(time, raw.where(raw > 0) if is_wide else raw, "s--", color=GREY, ms=3, lw=1, label="Raw total")
    if is_wide:
        log_axis(ax, amounts)
    else:
        ax.set(ylabel=amounts, ylim=(0, None))
        ax.yaxis.set_major_formatter("{x:,.10g}")
    year_axis(ax)
    legend(ax, 3)
    return (
        f"{words.abundance.capitalize()} by the {index.method} method, and the raw total, which also follows the "
        f"number of {words.site}s counted. The limits are for the change from {moment(index.anchor)}, so they "
        "close there."
    )


def _gap_years(index: LekIndex) -> np.ndarray:
    """A year inside each long gap, so that no line is drawn across it."""
    steps = np.diff(index.time)
    return index.time[:-1][steps > 2 * np.median(steps)] + 1


@figure(Leks, "effort")
def effort_figure(leks: Leks, ax: Axes) -> str:
    effort = leks.effort
    active, empty = effort["leks_with_males"], effort["leks_counted"] - effort["leks_with_males"]
    ax.bar(effort.index, active, color=BLUE, label=f"With {leks.words.animal}s")
    ax.bar(effort.index, empty, bottom=active, color="#c4c4c4", label=f"Counted, no {leks.words.animal}s")
    ax.set_ylabel(f"{leks.words.site.capitalize()}s")
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    year_axis(ax)
    legend(ax)
    return f"{leks.words.site.capitalize()}s counted each year."


@figure(LekAssessment, "index")
def assessment_figure(result: LekAssessment, ax: Axes) -> str:
    return index_figure(result.index, ax)


@figure(LekRegion, "forecast", when=lambda region: region.risk is not None)
def region_figure(region: LekRegion, ax: Axes) -> str:
    assert region.projection is not None and region.risk is not None
    return draw_fan(region.projection, ax, region.risk.threshold)


@figure(LekImportance, "leks", when=lambda result: result.table["added_points"].notna().any())
def importance_figure(result: LekImportance, ax: Axes) -> str:
    table = result.table.dropna().head(_BARS)
    added, names = table["added_points"], [str(lek)[:24] for lek in table.index]
    colours = [ORANGE if points > 0 else BLUE for points in added]
    ax.barh(range(len(table)), added, 0.6, xerr=2 * table["mc_error"], color=colours, ecolor=INK, tick_label=names)
    ax.axvline(0, color=INK, lw=0.8)
    ax.set(xlabel="Risk added by losing the lek (percentage points)", ylabel="Lek")
    ax.invert_yaxis()
    return (
        f"The leks whose loss adds most to the risk of {chance(result.risk)}. Lines span two Monte Carlo errors "
        "each way; they leave out the uncertainty of the counts."
    )
