"""Checking a forecast against the user's own later counts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Array, read_only
from popgrowth.common.checks import whole_number
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.fitting import checked_counts, fit
from popgrowth.models.layout import zeros_message
from popgrowth.models.timing import rows_at
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Result):
    """`table`, by held-back time: the count, the forecast's median and 90% range, and scores.

    `crps` is the continuous ranked probability score of the log count: the expected miss, less a credit
    for admitting uncertainty. Lower is better. `crps_walk` is that of a random walk without drift.
    """

    counts: Counts
    model: str
    last_fitted: float
    table: pd.DataFrame
    seed: int
    notes: tuple[str, ...]

    @property
    def coverage(self) -> float:
        return float(self.table["inside"].mean())

    @property
    def crps_ratio(self) -> float:
        """Below 1, the forecast beat the random walk."""
        return float(self.table["crps"].sum() / self.table["crps_walk"].sum())

    def failure_notes(self) -> list[str]:
        if self.coverage > 0.4:
            return []
        missed = self.table[~self.table["inside"]]
        side = "below" if (missed["count"] < missed["lower"]).mean() >= 0.5 else "above"
        return [
            f"The same forecast made in {moment(self.last_fitted)} would have failed: {len(missed)} of the "
            f"{len(self.table)} later counts fell outside its 90% range, most of them {side} it. Treat this one with "
            "caution."
        ]

    def summary(self) -> Summary:
        return Summary(
            "Hindcast: would the forecast have been right?",
            [
                f"Given only the counts up to {moment(self.last_fitted)}, {self.model} held "
                f"{self.table['inside'].sum()} of "
                f"the next {counted(len(self.table), 'count')} within its 90% range.",
                f"Its error score is {self.crps_ratio:.2f} times that of expecting no change (lower is better).",
            ],
            values={
                "model": self.model,
                "coverage": self.coverage,
                "crps_ratio": self.crps_ratio,
                "seed": self.seed,
            },
            tables={
                "hindcast": Table(self.table, "Forecasts of the held-back counts, and their scores (CRPS)", detail=True)
            },
            reading=self.counts.reading,
        )


def hindcast(
    counts: Counts, model: str | None = None, holdout: int = 5, replicates: int = 10_000, seed: Seed = None
) -> Hindcast:
    """Fit all but the last `holdout` counts, forecast those with their true covariates, and score the forecast.

    Left out, `model` is the default forecast.
    """
    counts, holdout = checked_counts(counts), whole_number("holdout", holdout)
    if 0 in counts.abundance:
        raise DataError(zeros_message(counts.time[counts.abundance == 0]))
    times, values = counts.time[counts.surveyed], counts.abundance[counts.surveyed]
    if len(times) - holdout < 4:
        raise ModelError(f"Holding back {holdout} of {len(times)} counts leaves too few to fit. Hold back fewer.")
    split, later = times[-holdout - 1], times[-holdout:]
    early = Counts(counts.time, np.where(counts.time <= split, counts.abundance, np.nan), counts.covariates, counts.se)
    fitted = None if model is None else fit(early, model)
    plan = project(fitted or early, later[-1] - split, replicates, seed, keep_paths=False).run
    if fitted is None or not (fitted.growth.stepwise or fitted.formula.terms):
        plan = replace(plan, time=read_only(times[-holdout - 1 :]))
    rows = rows_at(plan.time, later, np.diff(plan.time).min())
    if (rows < 0).any():
        raise ModelError(
            f"The count of {moment(later[rows < 0][0])} falls between the steps of {model}. Use egss or ouss."
        )
    with np.errstate(divide="ignore"):
        forecasts, actual = np.log(Projection(plan, None).observed[:, rows]), np.log(values[-holdout:])
    lower, median, upper = np.quantile(forecasts, [0.05, 0.5, 0.95], axis=0)
    past = np.log(values[:-holdout])
    walk_spread = np.sqrt(np.mean(np.diff(past) ** 2 / np.diff(times[:-holdout])) * (later - split))
    columns = {
        "count": values[-holdout:],
        "median": np.exp(median),
        "lower": np.exp(lower),
        "upper": np.exp(upper),
        "inside": (lower <= actual) & (actual <= upper),
        "crps": sample_crps(forecasts, actual),
        "crps_walk": normal_crps(past[-1], walk_spread, actual),
    }
    notes = (
        *counts.notes,
        "The held-back counts follow one another, so they amount to little more than one test.",
    )
    table = pd.DataFrame(columns, pd.Index(later, name="time"))
    return Hindcast(counts, model or "the default forecast", float(split), table, plan.seed, notes)


def sample_crps(forecasts: Array, actual: Array) -> Array:
    """E|X - y| - E|X - X'| / 2, over the first axis."""
    size = len(forecasts)
    spread = (2 * np.arange(size) - size + 1) @ np.sort(forecasts, axis=0) / size**2
    return np.abs(forecasts - actual).mean(axis=0) - spread


def normal_crps(mean: float, spread: Array, actual: Array) -> Array:
    z = (actual - mean) / spread
    return spread * (z * special.erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
