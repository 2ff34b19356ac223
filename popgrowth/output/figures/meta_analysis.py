"""Figures of a meta-analysis."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from popgrowth.demography.meta_analysis.effects import MEASURES
from popgrowth.demography.meta_analysis.pooling import MetaAnalysis
from popgrowth.demography.meta_analysis.regression import MetaRegression
from popgrowth.output.figures.canvas import BLUE, GREY, INK, SKY, figure, log_axis

_MOST_ROWS = 20


@figure(MetaAnalysis, "forest")
def forest(result: MetaAnalysis, ax: Axes) -> str:
    reach = ndtri((1 + result.level) / 2) * np.sqrt(result.studies["variance"])
    studies = result.studies.assign(lower=result.studies["effect"] - reach, upper=result.studies["effect"] + reach)
    fits = len(studies) + len(result.table) <= _MOST_ROWS
    rows = []
    for group in [*result.table.index[1:], result.table.index[0]]:
        members = studies[studies["group"] == group] if "group" in studies else studies
        rows += [(name, row, False) for name, row in members.iterrows() if fits]
        rows.append((group, result.table.loc[group], True))
    for place, (_, row, pooled) in enumerate(rows):
        values = row[["effect", "lower", "upper"]].to_numpy(dtype=float)
        effect, lower, upper = np.exp(values) if result.measure == "log_ratio" else values
        colour = BLUE if pooled else GREY
        ax.plot([lower, upper], [place, place], color=colour, linewidth=2.5 if pooled else 1)
        ax.plot(effect, place, "D" if pooled else "s", color=colour, markersize=7 if pooled else 4)
    ax.set_yticks(range(len(rows)), [name for name, *_ in rows], fontsize=9)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.axvline(1 if result.measure == "log_ratio" else 0, color=INK, linestyle="--", linewidth=1)
    if result.measure == "log_ratio":
        log_axis(ax, "Managed / control", "x")
    else:
        ax.set_xlabel(MEASURES[result.measure])
    shown = "Each study (squares) and the pooled means" if fits else "The pooled means"
    return f"{shown} (diamonds), with {100 * result.level:g}% limits. The dashed line is no effect."


@figure(MetaRegression, "bubbles")
def bubbles(result: MetaRegression, ax: Axes) -> str:
    studies = result.studies
    single = result.design.shape[1] == 2 and result.design.columns[1] in result.moderators
    x = (result.design.iloc[:, 1] if single else studies["fitted"]).to_numpy()
    weights = 1 / (studies["variance"] + result.tau2)
    ax.scatter(x, studies["effect"], s=200 * weights / weights.max(), color=SKY, edgecolors=BLUE, alpha=0.7)
    ax.plot(np.sort(x), studies["fitted"].to_numpy()[np.argsort(x)], color=BLUE, linewidth=2)
    ax.axhline(0, color=INK, linestyle="--", linewidth=1)
    ax.set(
        xlabel=result.moderators[0] if single else "Fitted effect",
        ylabel=f"Effect ({MEASURES[result.measure]})",
    )
    return "Each study's effect, with an area in proportion to its weight, and the fitted line."
