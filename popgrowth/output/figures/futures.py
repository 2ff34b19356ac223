"""Projections and what is read from them."""

from matplotlib.axes import Axes

from popgrowth.analyses.assessment import Assessment
from popgrowth.analyses.hindcast import Hindcast
from popgrowth.analyses.monitoring import Monitoring
from popgrowth.analyses.outlook import Outlook
from popgrowth.common.phrases import chance, counted, moment
from popgrowth.common.phrases import figure as as_figure
from popgrowth.inference.past_change import PastChange
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.output.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    chance_axis,
    figure,
    legend,
    share_bars,
    year_axis,
)
from popgrowth.output.figures.counts import abundance_axis, draw_counts, draw_states
from popgrowth.projection.projection import Projection
from popgrowth.projection.red_list import RedListScreening
from popgrowth.projection.risk import Risk
from popgrowth.projection.variance_partition import Partition

_ROOM = 100  # the axis reaches at most this many times beyond the data, the median and the threshold


def draw_fan(projection: Projection, ax: Axes, threshold: float | None = None) -> str:
    quantiles, fit = projection.quantiles, projection.run.simulator.history
    time, anchors = quantiles.index, [quantiles["median"].iloc[0]]
    if fit is not None:
        draw_states(fit, ax)
        anchors += list(fit.counts.per_effort[fit.counts.surveyed])
    ax.plot(time, quantiles["median"], color=BLUE, lw=2, label="Median future")
    ax.fill_between(time, quantiles["25%"], quantiles["75%"], color=BLUE, alpha=0.35, lw=0, label="Half of futures")
    ax.fill_between(time, quantiles["5%"], quantiles["95%"], color=BLUE, alpha=0.15, lw=0, label="9 futures in 10")
    if threshold is not None:
        ax.axhline(threshold, color=ORANGE, ls="--", label=f"Threshold, {as_figure(threshold, 4)}")
        anchors.append(threshold)
    lowest, highest = min(*anchors, quantiles["5%"].min()), max(*anchors, quantiles["95%"].max())
    bottom = max(lowest, min(anchors) / _ROOM) if lowest > 0 else 0
    top = min(highest, max(anchors) * (_ROOM if lowest > 0 else 5)) or highest or 1
    ax.set_ylim((bottom / 1.2, top * 1.2) if bottom else (-0.02 * top, top * 1.05))
    abundance_axis(ax, bottom)
    year_axis(ax, "Year" if time[0] else "Years from now")
    legend(ax, 3)
    opening = "The"
    if fit is not None and fit.state_is_uncertain:
        source = fit.counts.paths_from if isinstance(fit.counts, TotalCounts) else fit.model
        opening = f"The counts, true abundance as {source} estimates it, and the"
    elif fit is not None:
        opening = "The counts and the"
    cut = " The range runs off the chart." if bottom > lowest or top < highest else ""
    return f"{opening} range of projected true abundance.{cut}"


@figure(Assessment, "forecast")
@figure(Outlook, "forecast")
def forecast(result: Assessment | Outlook, ax: Axes) -> str:
    return draw_fan(result.projection, ax, result.risk.threshold)


# In a report on counts, the figure above has already shown it.
@figure(Projection, "fan", when=lambda projection: projection.run.simulator.history is None)
@figure(Projection, "fan", in_parts=False)
def fan(projection: Projection, ax: Axes) -> str:
    return draw_fan(projection, ax)


@figure(PastChange, "growth")
def growth_through_time(change: PastChange, ax: Axes) -> str:
    growth = change.growth
    ax.axhline(0, color=GREY, lw=0.8, ls=":", label="No change")
    ax.plot(growth.index, growth["percent_a_year"], color=BLUE, lw=2, label="Growth rate")
    ax.fill_between(growth.index, growth["lower"], growth["upper"], color=BLUE, alpha=0.18, lw=0, label="95% limits")
    ax.set_ylabel("Change a year (%)")
    year_axis(ax)
    legend(ax, 3)
    return (
        "How fast true abundance was changing, over the four years around each time. A turn shows as a crossing of 0."
    )


@figure(Risk, "curve")
def risk_curve(risk: Risk, ax: Axes) -> str:
    table = risk.table
    ax.plot(table.index, table["probability"], color=BLUE, lw=2, label="Risk")
    limits = table["lower"].notna().any()
    if limits:
        label = f"{risk.level:.0%} limits, over plausible parameters"
        ax.fill_between(table.index, table["lower"], table["upper"], color=BLUE, alpha=0.18, lw=0, label=label)
    chance_axis(ax, f"Risk of having fallen to {as_figure(risk.threshold, 4)}")
    year_axis(ax, "Year" if table.index[0] else "Years from now")
    legend(ax)
    band = " The line averages over all that is unknown; the band is where it could settle if more were known."
    return "The chance of having been at or below the threshold by each year." + (band if limits else "")


@figure(Risk, "thresholds", in_parts=False)
def risk_by_threshold(risk: Risk, ax: Axes) -> str:
    ax.plot(risk.by_threshold.index, risk.by_threshold, "o-", ms=3, color=BLUE, label="Risk")
    ax.axvline(risk.threshold, color=ORANGE, ls="--", label="Chosen threshold")
    ax.set_xlabel("Threshold (abundance)")
    chance_axis(ax, f"Risk by {risk.run.end}")
    legend(ax)
    return "How the risk depends on the threshold."


@figure(Monitoring, "risk")
def monitoring(result: Monitoring, ax: Axes) -> str:
    table = result.table
    if "forecast_risk" in table:
        ax.plot(table.index, table["forecast_risk"], "o-", ms=3, color=BLUE, lw=2, label="Forecast risk", zorder=3)
    ax.plot(table.index, table["full_risk"], color=GREY, lw=1.5, label="If the trend goes on")
    ax.fill_between(table.index, table["lower"], table["upper"], color=GREY, alpha=0.15, lw=0, label="Its 95% limits")
    ax.plot(table.index, table["risk"], "s--", ms=3, lw=1, color=ORANGE, label="Its estimates taken as known")
    chance_axis(ax, f"Risk within {counted(result.horizon, 'year')}")
    year_axis(ax, "Last year of counts used")
    legend(ax)
    return f"The risk of falling to {as_figure(result.threshold, 4)}, as it would have been judged in each year."


@figure(Hindcast, "forecast")
def hindcast(result: Hindcast, ax: Axes) -> str:
    table = result.table
    draw_counts(result.counts.between(end=result.last_fitted), ax)
    ax.plot(table.index, table["count"], "D", ms=5, color=ORANGE, mec=INK, label="Held-back count", zorder=4)
    ax.plot(table.index, table["median"], "_-", color=BLUE, lw=2, label="Median forecast")
    ax.vlines(
        table.index,
        table["lower"],
        table["upper"],
        color=BLUE,
        alpha=0.3,
        lw=6,
        label="90% range of forecast",
    )
    abundance_axis(ax, table["lower"].min())
    year_axis(ax)
    legend(ax)
    return f"The forecast made from the counts up to {moment(result.last_fitted)}, against the counts that followed."


@figure(Partition, "shares")
def shares(result: Partition, ax: Axes) -> str:
    share = result.table["share"].sort_values(ascending=False).round(2) + 0.0  # no bar for -0.1%
    names = {"process": "Good and bad years", "state": "Today's abundance", "model": "Choice of model"}
    labelled = share.rename(lambda source: names.get(source, source.capitalize()))
    share_bars(ax, labelled, [f"{round(100 * value)}%" for value in share], "Share of the variance")
    what = "log abundance" if result.scale == "log" else "abundance"
    return f"Each source's share of the variance of {what} in {result.end}."


@figure(RedListScreening, "criteria", in_parts=False)
def red_list(result: RedListScreening, ax: Axes) -> str:
    table = result.table.sort_values("code", kind="stable")
    chances = table["probability"].set_axis(table["code"] + ": " + table["category"])
    share_bars(
        ax,
        chances,
        [f"{chance(p)}, met" if met else chance(p) for p, met in zip(chances, table["met"], strict=True)],
        "Probability",
    )
    return "The chance of each criterion's event."
