"""Bayesian fits: predictive checks, the posterior against the prior, and sites."""

import numpy as np
from matplotlib.axes import Axes

from popgrowth.inference.bayes.bayes_fit import BayesFit
from popgrowth.inference.bayes.predictive import PredictiveCheck
from popgrowth.inference.bayes.sites_fit import SitesFit
from popgrowth.output.figures import fits  # noqa: F401  (first, so that a fit's default figure stays its states)
from popgrowth.output.figures.canvas import BLUE, GREY, INK, MARKERS, figure, legend, line_style, log_axis, year_axis

_SITES_DRAWN = 7


@figure(PredictiveCheck, "series")
def simulated_series(check: PredictiveCheck, ax: Axes) -> str:
    for level, shade in ((0.9, 0.15), (0.5, 0.3)):
        label = f"{level:.0%} of simulated counts"
        ax.fill_between(check.time, *check.band(level), color=BLUE, alpha=shade, lw=0, label=label)
    ax.plot(check.time, check.counts, "o", ms=4, color=INK, label="Count", clip_on=False, zorder=3)
    lowest, highest = check.band(0.9)
    top = min(max(highest.max(), check.counts.max()) * 1.1, check.counts.max() * 1000)
    if check.whole_numbers:
        _zero_to_many_axis(ax, top)
    else:
        ax.set_ylim(max(min(lowest.min(), check.counts.min()) / 1.1, check.counts.min() / 1000), top)
        log_axis(ax, "Count")
    year_axis(ax)
    legend(ax, 3)
    if check.kind == "prior":
        return "Series that the priors allow before the counts are seen. The band should be far wider than the counts."
    return f"New series simulated from the fitted {check.model}. The counts should look like one of them."


@figure(BayesFit, "posterior check")
def posterior_check(fit: BayesFit, ax: Axes) -> str:
    return simulated_series(fit.predictive_check(), ax)


@figure(BayesFit, "prior check", in_parts=False)
def prior_check(fit: BayesFit, ax: Axes) -> str:
    return simulated_series(fit.predictive_check("prior"), ax)


@figure(BayesFit, "learning")
def learning(fit: BayesFit, ax: Axes) -> str:
    priors = fit.run.joint.sampled
    places = np.array(
        [
            prior.distribution.cdf(np.quantile(fit.run.values[name], [0.025, 0.5, 0.975]))
            for name, prior in priors.items()
        ]
    )
    rows = np.arange(len(priors))
    ax.axvspan(0.025, 0.975, color=GREY, alpha=0.15, lw=0, label="95% of the prior")
    ax.hlines(rows, places[:, 0], places[:, 2], color=BLUE, lw=3, label="95% of the posterior")
    ax.plot(places[:, 1], rows, "o", color=INK, label="Median", clip_on=False)
    ax.set_yticks(rows, list(priors))
    ax.set(xlabel="Percentile of the prior", xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    ax.set_box_aspect(min(0.6, 0.08 * len(rows) + 0.1))
    legend(ax)
    return (
        "What the counts add to each prior. A short bar is set by the counts; one that fills the band is still the "
        "prior; one against an edge is at odds with it."
    )


@figure(SitesFit, "sites")
def sites(fit: SitesFit, ax: Axes) -> str:
    states, largest = fit.site_states(), fit.sites["share"].nlargest(_SITES_DRAWN).index
    for index, name in enumerate(largest):
        site, style = states.loc[name], line_style(index)
        ax.plot(site.index, site["abundance"], label=name, **style)
        ax.plot(site.index, site["count"], ls="", marker=MARKERS[index], ms=3, color=style["color"], clip_on=False)
    if (states["count"] == 0).any():
        _zero_to_many_axis(ax, 1.2 * states.loc[largest, ["count", "abundance"]].max(axis=None))
    else:
        log_axis(ax, "Abundance")
    year_axis(ax)
    legend(ax, 4)
    which = "each site" if len(largest) == len(fit.sites) else f"the {len(largest)} largest sites"
    return f"The counts (points) and estimated true abundance (lines) of {which}."


def _zero_to_many_axis(ax: Axes, top: float) -> None:
    ax.set_yscale("function", functions=(np.arcsinh, np.sinh))
    multiples = (1, 2, 5) if top < 2000 else (1,)
    ticks = [0, *(multiple * 10**power for power in range(13) for multiple in multiples if multiple * 10**power <= top)]
    ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set(ylabel="Count (log scale above 1)", ylim=(0, top))
