"""Running a model with known parameters along a design: filtering its counts, and simulating new ones."""

from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.models import kalman
from popgrowth.models.base import START, GrowthModel, Params, covariate_effect
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.design import Design

_NUDGE = 1e-20
_VAGUE_START = 10.0  # a start this variable, as near a random walk, says less than the first count does


@dataclass(frozen=True)
class Filtered:
    """Log-scale arrays of (rows from `design.first_row`, parameter sets)."""

    gain: kalman.Gains
    predicted: Floats
    counts: Floats

    def smoothed(self) -> tuple[Floats, Floats]:
        return kalman.smooth(self.gain, self.predicted, self.counts)

    def drawn(self, rng: np.random.Generator) -> Floats:
        return kalman.draw_path(self.gain, self.predicted, self.counts, rng)


def run_filter(model: GrowthModel, params: Params, design: Design) -> Filtered:
    """Filter one series under any number of parameter sets.

    The transition is linearised about the counts. That is exact for the log-linear models, and for
    the others wherever there is a count; only inside their gaps is it an approximation.
    """
    rows = slice(design.first_row, None)
    observed = design.observed[:, 0]
    counts = np.interp(design.time, design.time[observed], design.log_count[observed, 0])[rows, None]
    intervals, broken = design.intervals[rows, None], design.broken[rows]
    effect = covariate_effect(params, design, [np.where(broken, 0, term[rows]) for term in design.term_values])
    advanced = model.advance(counts[:-1] + 1j * _NUDGE, params, effect, intervals)
    persistence = advanced.imag / _NUDGE  # the complex-step derivative
    persistence = np.where(np.abs(persistence) < 1e-30, 1e-30, persistence)
    process = np.where(broken, np.inf, model.process_variance(params, intervals))
    start, start_variance = map(np.atleast_1d, model.start(params, design))
    gain = kalman.gains(
        persistence, process, error_variances(params, design)[rows], design.observed[rows], start_variance
    )
    return Filtered(
        gain, kalman.predicted_means(gain, start, advanced.real - persistence * counts[:-1], counts), counts
    )


def error_variances(params: Params, design: Design) -> Floats:
    known = np.zeros((len(design.time), 1)) if design.survey_variance is None else design.survey_variance
    return known + params.get("tau2", 0.0)


def simulate_counts(
    model: GrowthModel, params: Params, design: Design, replicates: int, rng: np.random.Generator
) -> Floats:
    """Log counts, (rows, replicates), at the surveyed times and covariates of a single series.

    Where the model takes a count as given (the first, or one after a left-out interval), so does this.
    """
    error_sd = np.sqrt(error_variances(params, design))
    counts = np.repeat(design.log_count, replicates, axis=1)
    mean, variance = (np.log(params[START]), 0.0) if START in params else model.start(params, design)
    for row in range(design.first_row, len(design.time)):
        process_noise, survey_noise = rng.standard_normal((2, replicates))
        given = not design.scored[row, 0] if row > design.first_row else np.max(variance) > _VAGUE_START
        if given and design.observed[row, 0]:
            state = counts[row] - error_sd[row] * survey_noise
        else:
            state = np.clip(mean + np.sqrt(variance) * process_noise, -LOG_LIMIT, LOG_LIMIT)
            if design.observed[row, 0]:
                counts[row] = state + error_sd[row] * survey_noise
        if row < len(design.intervals):
            terms = design.term_values_for(counts, slice(row, row + 1))
            effect = 0.0 if design.broken[row, 0] else covariate_effect(params, design, [term[0] for term in terms])
            with np.errstate(over="ignore"):
                mean = model.advance(state, params, effect, design.intervals[row])
            variance = model.process_variance(params, design.intervals[row])
    return counts
