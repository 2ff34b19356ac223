"""Several sites: small multiples of their counts, and their residuals."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from popgrowth.analyses.site_assessment import SitesAssessment
from popgrowth.common.phrases import figure as as_figure
from popgrowth.inference.sites.details import SiteDetails
from popgrowth.output.figures.canvas import BLUE, GREY, INK, figure, year_axis
from popgrowth.output.figures.leks import index_figure

_PANELS, _COLUMNS, _ROWS_OF_RESIDUALS = 15, 3, 25
_LONGEST_NAME = 22  # characters
_FAR = 3.0  # standard deviations


@figure(SiteDetails, "sites")
def small_multiples(details: SiteDetails, ax: Axes) -> str:
    states, sites = details.states, details.changes.index
    shown = sites[:_PANELS]
    columns = 2 if len(shown) in (2, 4) else _COLUMNS
    rows = -(-len(shown) // columns)
    ax.set_axis_off()
    ax.set_box_aspect(0.27 * rows)
    for place, name in enumerate(shown):
        row, column = divmod(place, columns)
        panel = ax.inset_axes((column / columns + 0.08, 1 - (row + 0.84) / rows, 1 / columns - 0.095, 0.66 / rows))
        _draw_site(panel, _short(name), states.loc[name])
    limits = " with 95% limits" if states["upper"].notna().any() else ""
    return (
        f"The counts (points) and estimated abundance{limits} (line) of {_which(len(shown), len(sites))}, the "
        "largest today first. Each has a scale of its own."
    )


def _draw_site(panel: Axes, name: str, site: pd.DataFrame) -> None:
    panel.fill_between(site.index, site["lower"], site["upper"], color=BLUE, alpha=0.18, lw=0)
    panel.plot(site.index, site["abundance"], color=BLUE, lw=1.2)
    panel.plot(site.index, site["count"], "o", ms=2, color=INK, clip_on=False)
    highest = max(site["count"].max(), site["abundance"].max())
    panel.set_ylim(0, 1.05 * max(np.fmin(site["upper"].max(), 1.5 * highest), highest))
    panel.text(0, 1.04, name, fontsize=9, transform=panel.transAxes, va="bottom")
    panel.spines[["top", "right"]].set_visible(False)
    panel.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter("{x:.10g}")
    panel.yaxis.set_major_formatter(lambda value, _: as_figure(value))
    panel.tick_params(labelsize=8, length=2, pad=1.5)


@figure(SiteDetails, "residuals")
def residuals_by_site(details: SiteDetails, ax: Axes) -> str:
    sites = details.changes.index
    shown = sites[:_ROWS_OF_RESIDUALS]
    residuals = details.states["residual"].loc[shown].dropna()
    rows, times = shown.get_indexer(residuals.index.get_level_values("site")), residuals.index.get_level_values("time")
    colours = colormaps["RdBu"](0.5 + residuals.to_numpy() / (2 * _FAR))
    for marker, chosen in (("^", residuals.to_numpy() >= 0), ("v", residuals.to_numpy() < 0)):
        sizes = 6 + 22 * np.minimum(residuals.abs().to_numpy()[chosen], _FAR)
        ax.scatter(times[chosen], rows[chosen], sizes, colours[chosen], marker=marker, edgecolors=GREY, linewidths=0.4)
    ax.set_yticks(range(len(shown)), [_short(name) for name in shown], fontsize=9)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_box_aspect(0.045 * len(shown) + 0.08)
    year_axis(ax)
    return (
        f"{details.residual_meaning}, at {_which(len(shown), len(sites))}. Blue triangles are high and point up, red "
        "ones low; the largest are 3 standard deviations or more. A run in a row is a trend of that site's own, and "
        "a column alike is a year that the sites shared."
    )


@figure(SitesAssessment, "index", when=lambda result: result.index is not None)
def index_of_sites(result: SitesAssessment, ax: Axes) -> str:
    assert result.index is not None
    return index_figure(result.index, ax)


def _short(name: object) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _which(shown: int, sites: int) -> str:
    return "each site" if shown == sites else f"the {shown} largest of {sites:,} sites"
