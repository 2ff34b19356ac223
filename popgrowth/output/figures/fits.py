"""Fits, rankings and tests."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.phrases import chance
from popgrowth.inference.density_test import DensityDependenceTest
from popgrowth.inference.fit import Fit
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.synchrony import ResidualCorrelation
from popgrowth.models.base import covariate_effect
from popgrowth.output.figures.canvas import BLUE, GREY, INK, ORANGE, figure, legend, share_bars, year_axis
from popgrowth.output.figures.counts import abundance_axis, draw_states

_TERMS_DRAWN = 6


@figure(Fit, "states", in_parts=False)
def states(fit: Fit, ax: Axes) -> str:
    draw_states(fit, ax)
    abundance_axis(ax, float(np.nanmin(fit.counts.per_effort)))
    year_axis(ax)
    legend(ax)
    if fit.state_is_uncertain:
        return f"The counts, and true abundance as {fit.model} estimates it from all of them."
    return f"The counts, which {fit.model} takes as exact."


@figure(Fit, "growth")
def growth(fit: Fit, ax: Axes) -> str:
    start, rate, _ = _steps(fit)
    abundance = np.linspace(np.exp(start.min()), np.exp(start.max()), 100) if len(start) else np.empty(0)
    _draw_growth(fit, ax, np.exp(start), rate, abundance, _expected_rate(fit, np.log(abundance), fit.design.term_means))
    ax.set_xlabel("Count at the start of the interval")
    return (
        "Growth between successive counts against abundance. A downward slope suggests density dependence, but "
        "survey error alone also gives one."
    )


def _register_term(index: int) -> None:
    @figure(Fit, f"covariate {index + 1}", when=lambda fit: len(fit.design.terms) > index)
    def covariate(fit: Fit, ax: Axes) -> str:
        _, rate, rows = _steps(fit)
        name, values = fit.design.terms[index].name, fit.design.term_values[index][rows, 0]
        span = np.linspace(values.min(), values.max(), 2) if len(values) else np.empty(0)
        terms = [span if i == index else mean for i, mean in enumerate(fit.design.term_means)]
        _draw_growth(fit, ax, values, rate, span, _expected_rate(fit, fit.design.level, terms))
        ax.set_xlabel(name)
        return f"Growth between successive counts against {name}. The line holds all else at its mean."


for _index in range(_TERMS_DRAWN):
    _register_term(_index)


def _steps(fit: Fit) -> tuple[Floats, Floats, Integers]:
    """Starting log count, growth rate a year, and starting row of each interval used."""
    design = fit.design
    counts = pd.Series(fit.counts.per_effort, fit.counts.time).reindex(design.time).to_numpy()
    rows = np.flatnonzero(design.observed[:, 0])
    usable = design.scored_intervals() & (counts[rows[:-1]] > 0) & (counts[rows[1:]] > 0)
    first, second = rows[:-1][usable], rows[1:][usable]
    rate = np.log(counts[second] / counts[first]) / (design.time[second] - design.time[first])
    return np.log(counts[first]), rate, first


def _expected_rate(fit: Fit, log_abundance: Floats, terms: list[Floats]) -> Floats:
    step = fit.design.step
    effect = covariate_effect(fit.point, fit.design, terms)
    return (fit.growth.advance(log_abundance, fit.point, effect, step) - log_abundance) / step


def _draw_growth(fit: Fit, ax: Axes, x: Floats, rate: Floats, line_x: Floats, line_rate: Floats) -> None:
    ax.axhline(0, color=GREY, lw=0.8, ls=":", label="No change")
    ax.plot(x, rate, "o", ms=4, color=INK, label="Counted")
    ax.plot(line_x, line_rate, color=BLUE, label=f"Fitted {fit.growth.name}")
    ax.set_ylabel("Log growth rate a year")
    legend(ax, 3)


@figure(Fit, "residuals")
def residuals(fit: Fit, ax: Axes) -> str:
    errors = fit.residual_table["standardised"]
    ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.15, lw=0, label="Where 95% should fall")
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(errors.index, errors, "o-", ms=4, lw=0.6, color=INK, label="Residual")
    ax.set_ylabel("Residual (standard deviations)")
    year_axis(ax)
    legend(ax)
    return f"How far each count was from what {fit.model} expected. Runs on one side, or far points, show a poor fit."


@figure(Ranking, "weights")
def weights(ranking: Ranking, ax: Axes) -> str:
    shown = ranking.weights.head(12)
    share_bars(ax, shown, [chance(weight) for weight in shown], "Weight of evidence")
    return "Each model's share of the support among those ranked. It does not show that the best one is good."


@figure(DensityDependenceTest, "null")
def null_distribution(test: DensityDependenceTest, ax: Axes) -> str:
    ax.hist(test.simulated, 40, color=GREY, alpha=0.6, label=f"Simulated from {test.null}")
    ax.axvline(test.statistic, color=ORANGE, lw=2, label="These counts")
    ax.set(xlabel=test.statistic_name.capitalize(), ylabel="Simulated series")
    legend(ax)
    return "The statistic of these counts, among those of series with no density dependence."


@figure(ResidualCorrelation, "pairs")
def pairs(result: ResidualCorrelation, ax: Axes) -> str:
    table = result.table.dropna().sort_values("correlation").tail(15)
    labels = [f"{first} and {second}" for first, second in zip(table["first"], table["second"], strict=True)]
    ax.axvline(0, color=GREY, lw=0.8)
    ax.hlines(labels, table["lower"], table["upper"], color=BLUE, label="95% limits")
    ax.plot(table["correlation"], labels, "o", color=INK, label="Correlation")
    ax.set(xlabel="Correlation of residuals", xlim=(-1, 1))
    legend(ax)
    return "The most closely correlated pairs of populations."
