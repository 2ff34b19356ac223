"""From `Counts` to a `Design`: the time grid, covariates and survey errors, with notes on what was done."""

from dataclasses import replace

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.data.counts import MISSING_CODES, Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.models.base import GrowthModel
from popgrowth.models.design import Design, rough_logs
from popgrowth.models.stray_zeros import stray_zero_notes
from popgrowth.models.terms import Input, Term, input_values
from popgrowth.models.timing import is_one_step, rows_at, usual_step, values_at, with_gaps_filled

LOG_LIMIT = 300.0  # simulated log abundance stays within this, so that nothing overflows
_LATEST_YEAR = 3000
_SURE_CODES = [code for code in MISSING_CODES if code <= -99]  # -1 and -9 are ordinary covariate values


def zeros_problem(times: Floats) -> Note:
    text = (
        f"The count is zero at time {listed(map(moment, times))}, and a log-scale model cannot take a zero. If these "
        f"are true zeros, fit a count model: {option('observation', 'poisson')} or "
        f"{option('observation', 'negative_binomial')}, which with {option('method', 'ml')} needs no sampler. "
        f'If they stand for "not surveyed", say so with '
        f"{option('zeros', 'missing')}."
    )
    return Note("zeros", Weight.DECISIVE, text)


def lay_out(counts: Counts, model: GrowthModel, terms: tuple[Term, ...] = (), latent: bool = False) -> Design:
    """`latent` is for a fit that has its own model of the counts.

    Any model then bridges gaps, survey errors are left to the caller, and a zero's `log_count` only marks its row.
    """
    surveys = counts.time[counts.surveyed]
    if 0 in counts.abundance and not latent:
        raise DataError(zeros_problem(counts.time[counts.abundance == 0]))
    log_counts = rough_logs(counts.abundance, counts.effort)[counts.surveyed]
    if np.abs(log_counts).max() > LOG_LIMIT / 2:
        text = "Counts must lie between 1e-65 and 1e65. Check them, or change their unit."
        raise DataError(Note("overflow", Weight.DECISIVE, text))
    step = usual_step(surveys)
    steps = with_gaps_filled(surveys, step)
    between = counts.time[(counts.time > surveys[0]) & (counts.time < surveys[-1]) & ~counts.surveyed]
    time = np.union1d(steps, between[rows_at(steps, between, step) < 0])
    notes = stray_zero_notes(counts)
    sources = {source for term in terms for source in term.inputs.values() if not source.builtin}
    inputs = {source: _on_grid(source, counts, time, step, notes) for source in sorted(sources, key=str)}
    if not model.spans_gaps and len(time) > len(steps):
        inputs = {source: _averaged(values, time, steps) for source, values in inputs.items()}
        time = steps
        if inputs:
            text = "Covariate rows that fall between surveys were averaged over each step."
            notes.append(Note("covariates_averaged", Weight.SLIGHT, text))
    rows = np.searchsorted(time, surveys)
    log_count = np.full((len(time), 1), np.nan)
    log_count[rows, 0] = log_counts
    known = None if latent else _survey_variance(counts, model, notes)
    on_grid = None
    if known is not None:
        on_grid = np.zeros_like(log_count)
        on_grid[rows, 0] = known
    design = Design(time, log_count, step, model.spans_gaps, on_grid, terms, inputs)
    _check_terms(design)
    if latent and not model.spans_gaps:
        design = replace(design, spans_gaps=True, removed=~is_one_step(design.intervals, step)[:, None])
    return replace(design, notes=tuple(dict.fromkeys([*notes, *_interval_notes(design, model), *_time_notes(design)])))


def _on_grid(source: Input, counts: Counts, time: Floats, step: float, notes: list[Note]) -> Floats:
    column = input_values(source, counts.covariates)
    coded = np.isin(column, _SURE_CODES) | np.isinf(column)
    if coded.any():
        row = coded.argmax()
        text = (
            f"The covariate {source.column!r} is {column[row]:g} at time {moment(counts.time[row])}, which is "
            f"likely a missing-value code. Leave the cell empty, or declare the code ({option('missing')})."
        )
        raise DataError(Note("missing_code", Weight.DECISIVE, text))
    values = values_at(counts.time, column, time - source.lag, step)
    # A row's value holds for the interval that it starts, so it lasts through empty unsurveyed rows.
    surveys = counts.time[counts.surveyed]
    empty = np.isnan(values) & ~np.isin(time, surveys)
    if source.lag:
        empty &= rows_at(with_gaps_filled(surveys, step), time, step) < 0
    origin = np.maximum.accumulate(np.where(empty, 0, np.arange(len(time))))
    stretched = empty & ~np.isnan(values[origin]) & (time - time[origin] > 0.9 * step)
    if stretched.any():
        text = (
            f"{source.column!r} has no value for {listed(map(moment, time[stretched]))}, which had no survey "
            "either, so the value before was taken to hold until the next row."
        )
        notes.append(Note("covariate_held", Weight.SLIGHT, text))
    return values[origin]


def _averaged(values: Floats, time: Floats, steps: Floats) -> Floats:
    starts = np.searchsorted(time, steps[:-1])
    return np.append(np.add.reduceat(values[:-1] * np.diff(time), starts) / np.diff(steps), values[-1])


def _survey_variance(counts: Counts, model: GrowthModel, notes: list[Note]) -> Floats | None:
    if counts.se is None or not np.nansum(counts.se[counts.surveyed]):
        return None
    if not model.has_observation_error:
        text = f"{model.name} takes the counts as exact, so the survey standard errors were not used."
        notes.append(Note("errors_unused", Weight.MARKED, text))
        return None
    return log_survey_variance(counts, notes)


def log_survey_variance(counts: Counts, notes: list[Note]) -> Floats:
    """The log-scale variance that each survey's standard error stands for."""
    assert counts.se is not None
    variance = np.log1p((counts.se / counts.abundance)[counts.surveyed] ** 2)
    lacking = np.isnan(variance)
    if lacking.any():
        times = listed(map(moment, counts.time[counts.surveyed][lacking]))
        text = f"There is no standard error for {times}; the other surveys' mean error was used."
        notes.append(Note("errors_filled", Weight.SLIGHT, text))
    return np.where(lacking, np.nanmean(variance), variance)


def _check_terms(design: Design) -> None:
    for term, values in zip(design.terms, design.term_values, strict=True):
        given = np.ones(len(values), dtype=bool)
        for source in term.inputs.values():
            if source.is_abundance:
                earlier = design.time[:-1] - source.lag
                given &= ~np.isnan(values_at(design.time, design.log_count[:, 0], earlier, design.step))
            elif not source.builtin:
                given &= ~np.isnan(design.inputs[source][:-1])
        if len(values) and not given.any():
            raise ModelError(
                f"The term {term.name} has no value in any interval. Check that its column is filled in, and that "
                f"a lag is in units of time: surveys are {moment(design.step)} apart."
            )
        undefined = given & ~np.isfinite(values[:, 0])
        if undefined.any():
            raise DataError(
                f"The term {term.name} is undefined at time {listed(map(moment, design.time[:-1][undefined]))} "
                "(as the log of zero is). Correct the value, leave it empty, or use another function."
            )


def _interval_notes(design: Design, model: GrowthModel) -> list[Note]:
    surveys = design.time[design.observed[:, 0]]
    lengths = np.diff(surveys)
    usual = is_one_step(lengths, design.step) | design.spans_gaps
    if design.removed is not None:
        usual = np.diff(np.r_[0, np.cumsum(design.removed)][design.observed[:, 0]]) == 0
    causes = {
        f"this model works in steps of {moment(design.step)} and cannot span a gap": ~usual,
        "a covariate or lag has no value there": usual & ~design.scored_intervals(),
    }
    notes = []
    for cause, left_out in causes.items():
        if left_out.any():
            spans = listed(f"{moment(surveys[i])}-{moment(surveys[i + 1])}" for i in np.flatnonzero(left_out))
            text = f"Left out {counted(left_out.sum(), 'interval')} ({spans}): {cause}."
            notes.append(Note("intervals_left_out", Weight.SLIGHT, text))
    if not model.spans_gaps and not np.allclose(lengths[is_one_step(lengths, design.step)], design.step):
        text = f"Intervals within 10% of {moment(design.step)} were each taken as one step."
        notes.append(Note("intervals_evened", Weight.NONE, text))
    return notes


def _time_notes(design: Design) -> list[Note]:
    surveys = design.time[design.observed[:, 0]]
    lengths, notes = np.diff(surveys), []
    if surveys[0] > _LATEST_YEAR:
        text = (
            f"Times such as {moment(surveys[0])} are not years, but every rate and horizon takes 1 of them as a year. "
            "Give years or dates."
        )
        notes.append(Note("times_not_years", Weight.DECISIVE, text))
    for end in (0, -1):
        if len(lengths) > 3 and lengths[end] > max(lengths.sum() / 2, 8 * design.step):
            text = (
                f"The count of {moment(surveys[end])} is {moment(lengths[end])} years from the nearest, longer than "
                "all the rest span, so it can decide the trend. Check that its time is not mistyped."
            )
            notes.append(Note("far_off_time", Weight.DECISIVE, text))
    return notes
