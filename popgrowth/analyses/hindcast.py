"""Checking a forecast against the user's own later counts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.data.effort import coming_effort
from popgrowth.errors import ModelError
from popgrowth.inference.count_fit import fit_counts
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.models.catalogue import MODELS, read_formula
from popgrowth.models.observation import choose_observation
from popgrowth.models.timing import rows_at
from popgrowth.projection.forecasts import Forecast, prior_of
from popgrowth.projection.learned_futures import LearnedFutures
from popgrowth.projection.population_futures import Options
from popgrowth.projection.projecting import simulator_for
from popgrowth.projection.projection import Projection, run
from popgrowth.projection.simulator import Simulator


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Result):
    """A forecast from the earlier counts, against the later ones.

    Attributes
    ----------
    table : DataFrame
        By held-back time: the count, the forecast's median and 90% range, and scores. `crps` is the continuous ranked
        probability score of the log count: the expected miss, less a credit for admitting uncertainty. Lower is
        better. `crps_walk` is that of a random walk without drift. Where there are zeros, the scores are
        of ln(count + 1/2).
    coverage : float
        The share of held-back counts inside their 90% range.
    crps_ratio : float
        The forecast's score over the random walk's. Below 1, the forecast did better.

    Examples
    --------
    >>> list(pg.hindcast(pg.datasets.load("grizzly"), holdout=2, seed=1).table.index)
    [1996.0, 1997.0]
    """

    counts: Counts
    model: str
    last_fitted: float
    table: pd.DataFrame
    seed: int
    notes: tuple[Note, ...]

    @property
    def coverage(self) -> float:
        return float(self.table["inside"].mean())

    @property
    def crps_ratio(self) -> float:
        return float(self.table["crps"].sum() / self.table["crps_walk"].sum())

    def failure_notes(self) -> list[Note]:
        if self.coverage > 0.4:
            return []
        missed = self.table[~self.table["inside"]]
        side = "below" if (missed["count"] < missed["lower"]).mean() >= 0.5 else "above"
        text = (
            f"The same forecast made in {moment(self.last_fitted)} would have failed: {len(missed)} of the "
            f"{len(self.table)} later counts fell outside its 90% range, most of them {side} it. Treat this one with "
            "caution."
        )
        return [Note("hindcast_failed", Weight.DECISIVE, text)]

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
    counts: Counts,
    model: str | None = None,
    holdout: int = 5,
    replicates: int = 10_000,
    seed: Seed = None,
    *,
    forecast: Forecast | None = None,
) -> Hindcast:
    """Check a forecast against your own counts: fit all but the last few, and forecast those.

    Parameters
    ----------
    counts : Counts
        The series. The held-back years keep their true covariates.
    model : str, optional
        A formula, as for `fit`. Left out, the `forecast` is checked.
    holdout : int
        How many counts to hold back.
    replicates : int
        The number of futures.
    seed : int or numpy.random.Generator, optional
        Makes it repeatable.
    forecast : {"learned", "mixture"}, ForecastPrior or path, optional
        As for `project`.

    Returns
    -------
    Hindcast
        The forecasts, with their scores.

    Examples
    --------
    >>> pg.hindcast(pg.datasets.load("bobcat"), "ouss", seed=1).coverage >= 0.6
    True
    """
    counts, holdout = checked_counts(counts), whole_number("holdout", holdout)
    if 0 in counts.abundance:
        choose_observation("poisson", MODELS["egss"], counts.time, counts.abundance, sampled=False)  # refuses an index
    times, values = counts.time[counts.surveyed], counts.per_effort[counts.surveyed]
    if len(times) - holdout < 4:
        raise ModelError(f"Holding back {holdout} of {len(times)} counts leaves too few to fit. Hold back fewer.")
    split, later = times[-holdout - 1], times[-holdout:]
    known = np.where(counts.time <= split, counts.abundance, np.nan)
    early = Counts(counts.time, known, counts.covariates, counts.se, effort=counts.effort)
    fitted, futures = _forecast(early, model, forecast, has_zeros=0 in values)
    plan = run(futures, later[-1] - split, replicates, seed, None, keep_paths=False).run
    if fitted is None or not fitted.formula.moves_in_whole_steps:
        plan = replace(plan, time=read_only(times[-holdout - 1 :]))
    rows = rows_at(plan.time, later, np.diff(plan.time).min())
    if (rows < 0).any():
        raise ModelError(
            f"The count of {moment(later[rows < 0][0])} falls between the steps of {model}. Use egss or ouss."
        )
    # Half an animal is added where there are zeros, so that all can be scored on the log scale.
    half = 0.5 / coming_effort(early.effort, early.surveyed) if 0 in values else 0.0
    observed = Projection(plan, None).observed[:, rows]
    with np.errstate(divide="ignore"):
        forecasts, actual, past = (np.log(each + half) for each in (observed, values[-holdout:], values[:-holdout]))
        lower, median, upper = (
            np.exp(np.quantile(np.log(observed), [0.05, 0.5, 0.95], axis=0))
            if not half
            else np.quantile(observed, [0.05, 0.5, 0.95], axis=0)
        )
    walk_spread = np.sqrt(np.mean(np.diff(past) ** 2 / np.diff(times[:-holdout])) * (later - split))
    columns = {
        "count": values[-holdout:],
        "median": median,
        "lower": lower,
        "upper": upper,
        "inside": (lower <= values[-holdout:]) & (values[-holdout:] <= upper),
        "crps": sample_crps(forecasts, actual),
        "crps_walk": normal_crps(past[-1], walk_spread, actual),
    }
    text = "The held-back counts follow one another, so they amount to little more than one test."
    notes = (*counts.notes, Note("one_test", Weight.NONE, text))
    table = pd.DataFrame(columns, pd.Index(later, name="time"))
    return Hindcast(counts, model or plan.simulator.title, float(split), table, plan.seed, notes)


def _forecast(
    early: Counts, model: str | None, forecast: Forecast | None, has_zeros: bool
) -> tuple[Fit | None, Simulator]:
    """Where any count is zero it is a count model that is checked, even if the zeros were all held back."""
    if model is None:
        prior = prior_of(forecast)
        if has_zeros and prior is not None:
            return None, LearnedFutures(LearnedFit.of(early, prior, as_draws=True), Options())
        return None, simulator_for(early, {"forecast": forecast})
    fitted = fit_counts(early, read_formula(model, early), None) if has_zeros else fit(early, model)
    return fitted, simulator_for(fitted, {"forecast": forecast})


def sample_crps(forecasts: Floats, actual: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, over the first axis."""
    size = len(forecasts)
    spread = (2 * np.arange(size) - size + 1) @ np.sort(forecasts, axis=0) / size**2
    return np.abs(forecasts - actual).mean(axis=0) - spread


def normal_crps(mean: float, spread: Floats, actual: Floats) -> Floats:
    z = (actual - mean) / spread
    return spread * (z * special.erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
