"""One series seen through a prior: the weight of each pattern, and the past and present that it implies."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import moment
from popgrowth.common.randomness import generator
from popgrowth.data.counts import Counts
from popgrowth.data.effort import coming_effort
from popgrowth.errors import ModelError
from popgrowth.inference.count_models.stand_ins import misfit, normal_stand_ins
from popgrowth.inference.history import PastPaths, draws_that_fit, lean_to_error, length_notes, sighting_notes
from popgrowth.inference.learned.prior import ForecastPrior
from popgrowth.inference.problems import as_error, constant_series, too_few_counts
from popgrowth.inference.residual_checks import outlier_notes
from popgrowth.inference.total_counts import TotalCounts
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import MODELS
from popgrowth.models.count_layout import lay_out_counts
from popgrowth.models.design import Design
from popgrowth.models.observation import Poisson, choose_observation
from popgrowth.models.pattern_filter import SCALE_FREEDOM, Belief, LogSeries, beliefs, draw_paths, state_noise
from popgrowth.models.patterns import LEVEL, log_abundance

FEWEST_INTERVALS = 3
_FEW_ANIMALS, _BRIEF = 20, 1 / 3
_DRAWS_FOR_STATES = 2000
_MOST_ROWS_BETWEEN = 20  # unsurveyed times at which the past is drawn, in one gap


@dataclass(frozen=True, eq=False)
class Drawn:
    """Joint draws of all that is knowable."""

    pattern: Annotated[Integers, "draws"]
    scale: Annotated[Floats, "draws"]  # of the pattern's variances
    state: Annotated[Floats, "5 draws"]


@dataclass(frozen=True, eq=False)
class LearnedFit:
    counts: Counts
    prior: ForecastPrior
    series: LogSeries  # the surveys alone, up to today
    belief: Belief  # after the last of them
    layout_notes: tuple[Note, ...]
    counts_are_draws: bool = False  # whole numbers with zeros, for which `series` holds normal stand-ins
    misfit: Floats | float = 0.0  # of those stand-ins, by pattern

    model = "the learned forecast"
    state_is_uncertain = True

    @classmethod
    def of(cls, counts: Counts, prior: ForecastPrior, as_draws: bool = False) -> Self:
        """Zeros make it a count model, and so do a few animals from a brief survey, and `as_draws`."""
        if as_draws or 0 in counts.abundance or _brief_surveys(counts).any():
            (latest,) = cls._of_draws(counts, prior, _count_design(counts), None)
        else:
            (latest,) = deque(cls.year_by_year(counts, prior), 1)
        intervals = len(latest.series.time) - 1
        if intervals < FEWEST_INTERVALS:
            raise ModelError(too_few_counts(MODELS["egss"], FEWEST_INTERVALS, intervals))
        if np.ptp(np.log(counts.per_effort[counts.surveyed] + 1e-300)) < 1e-12:
            raise as_error(constant_series())
        return latest

    @classmethod
    def year_by_year(cls, counts: Counts, prior: ForecastPrior) -> Iterator[Self]:
        """As it stood after each count, from one pass of the filter. Each keeps the whole `counts`.

        From the first zero on, each year has a pass of its own, since a count's stand-in depends on those after it.
        """
        if (needs_draws := (counts.abundance == 0) | _brief_surveys(counts)).any():
            first_zero, design = counts.time[needs_draws][0], _count_design(counts)
            if (counts.surveyed & (counts.time < first_zero)).any():
                yield from cls.year_by_year(counts.between(end=np.nextafter(first_zero, -np.inf)), prior)
            since = max(first_zero, counts.time[counts.abundance > 0][0])
            yield from cls._of_draws(counts, prior, design, design.surveyed_rows[counts.time[counts.surveyed] >= since])
            return
        design = lay_out(counts, MODELS["egss"])  # its checks and survey errors are those of any log-scale model
        rows = design.surveyed_rows
        time, log_count = design.time[rows], design.log_count[rows]
        known = np.zeros_like(log_count) if design.survey_variance is None else design.survey_variance[rows]
        for end, belief in enumerate(beliefs(prior.patterns, LogSeries(time, log_count, known)), 1):
            yield cls(counts, prior, LogSeries(time[:end], log_count[:end], known[:end]), belief, design.notes)

    @classmethod
    def _of_draws(cls, counts: Counts, prior: ForecastPrior, design: Design, ends: Integers | None) -> Iterator[Self]:
        rows, so_far = design.surveyed_rows, design if ends is None else design.up_to(ends)
        for stand_ins in normal_stand_ins(so_far).each(rows):
            seen = ~np.isnan(stand_ins.log_count)
            time, used = design.time[rows][seen], stand_ins.take(seen)
            series = LogSeries(time, used.log_count[:, None], used.known_variance[:, None])
            belief = deque(beliefs(prior.patterns, series), 1)[0]
            yield cls(counts, prior, series, belief, design.notes, True, misfit(prior.patterns, time, used))

    def observe(self, abundance: Floats, survey_variance: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
        """What surveys like the past ones would report. The variance is that of each future's pattern."""
        known = 0.0 if self.counts_are_draws else self.series.known_variance.mean()
        seen = abundance * np.exp(np.sqrt(scale * (survey_variance + known)) * rng.standard_normal(abundance.shape))
        if not self.counts_are_draws:
            return seen
        effort = coming_effort(self.counts.effort, self.counts.surveyed)
        return Poisson().draw(seen * effort, 0.0, rng) / effort

    @cached_property
    def weights(self) -> Annotated[Floats, "patterns"]:
        return special.softmax(self.prior.log_weights + self.belief.loglik[:, 0] - self.misfit)

    @cached_property
    def log_abundance_today(self) -> float:
        return float(self.weights @ log_abundance(self.belief.mean)[:, 0])

    def sample(self, count: int, rng: np.random.Generator) -> Drawn:
        pattern, scale = self._patterns_and_scales(self.weights, count, rng)
        noise = state_noise(self.belief.covariance[..., 0], pattern, rng)
        state = self.belief.mean[:, pattern, 0] + np.sqrt(scale) * noise
        if isinstance(self.counts, TotalCounts):
            state[LEVEL] += self._lasting_error(self.counts) * rng.standard_normal(count)
        return Drawn(pattern, scale, state)

    def _lasting_error(self, total: TotalCounts) -> float:
        """The sd that today's total has beyond the filter's. Errors at sites long missed do not average out."""
        scale = (SCALE_FREEDOM + self.belief.squares[:, 0]) / (SCALE_FREEDOM + self.belief.scored[0] - 2)
        within = scale * log_abundance(log_abundance(self.belief.covariance))[:, 0]
        between = (log_abundance(self.belief.mean)[:, 0] - self.log_abundance_today) ** 2
        return float(np.sqrt(max(total.paths.log_abundance[-1].var() - self.weights @ (within + between), 0)))

    def expected_growth(self, time: Floats) -> Annotated[Floats, "steps"]:
        """The mean change of log abundance in each step of the future."""
        state = self.belief.mean[..., 0].copy()
        path = [self.log_abundance_today]
        for years in np.diff(time):
            self.prior.patterns.over(years).advance(state)
            path.append(float(self.weights @ log_abundance(state)))
        return np.diff(path)

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths:
        series = _with_years_between(self.series)
        patterns, year = self.prior.patterns, self.prior.patterns.over(1.0)
        errors = patterns.survey_sd**2 + self.series.known_variance.mean()
        weights = self.weights * lean_to_error(errors, year.level_variance + year.swing_noise**2)
        pattern, scale = self._patterns_and_scales(weights, draws_that_fit(count, len(series.time)), rng)
        return PastPaths(series.time, draw_paths(patterns, series, pattern, scale, rng))

    def states(self, level: float = 0.95) -> pd.DataFrame:
        paths = self.past_paths(_DRAWS_FOR_STATES, generator(0))  # a fixed seed: limits are not random
        limits = np.exp(np.quantile(paths.log_abundance, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1))
        states = pd.DataFrame(limits.T, pd.Index(paths.time, name="time"), ["abundance", "lower", "upper"])
        states.insert(0, "count", pd.Series(self.counts.per_effort, self.counts.time))
        return states

    def projection_notes(self) -> list[Note]:
        return list(self._notes)

    @cached_property
    def _notes(self) -> tuple[Note, ...]:
        likeliest = self.prior.patterns.take(np.array([self.weights.argmax()]))
        errors = [(each.surprise / np.sqrt(each.surprise_variance)).item() for each in beliefs(likeliest, self.series)]
        outliers = outlier_notes(self.series.time[1:], np.array(errors[1:]))
        if outliers and np.abs(errors[1:]).argmax() == len(errors) - 2:
            outliers = [_last_count_note(self.series.time[-1], errors[-1])]
        if sighting_notes(self.counts):  # among zeros any sighting would be one
            outliers = []
        return (
            *self.counts.notes,
            *self.layout_notes,
            *length_notes(self.counts),
            *sighting_notes(self.counts),
            *outliers,
        )

    def _patterns_and_scales(self, weights: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        cumulative = np.cumsum(weights)
        pattern = np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")
        freedom = SCALE_FREEDOM + self.belief.scored[0]
        return pattern, (SCALE_FREEDOM + self.belief.squares[pattern, 0]) / rng.chisquare(freedom, count)


def _last_count_note(year: float, error: float) -> Note:
    text = (
        f"The last count, in {moment(year)}, is an outlier, far {'above' if error > 0 else 'below'} what the model "
        "expected, and one count cannot tell a sudden change from a bad survey. The answer lies between the two. If "
        f"the count is right, the change is larger than stated: {option('model', 'egpn')} takes it as it stands."
    )
    return Note("outlier", Weight.DECISIVE, text)


def _brief_surveys(counts: Counts) -> Flags:
    """Small counts from a fraction of the effort usual until then. As rates they would weigh as much as any other."""
    if counts.effort is None or (counts.abundance[counts.surveyed] % 1).any():
        return np.zeros(len(counts.time), dtype=bool)
    usual = pd.Series(np.where(counts.surveyed, counts.effort, np.nan)).expanding().median().to_numpy()
    return (counts.abundance < _FEW_ANIMALS) & (counts.effort < _BRIEF * usual)


def _count_design(counts: Counts) -> Design:
    kind = choose_observation("negative_binomial", MODELS["egss"], counts.time, counts.abundance, sampled=False)[0]
    return lay_out_counts(counts, MODELS["egss"], (), kind, for_zeros=True)


def _with_years_between(series: LogSeries) -> LogSeries:
    """With a row about every year in each gap, since the past is less sure there."""
    time = series.time
    steps = np.clip(np.rint(np.diff(time)), 1, _MOST_ROWS_BETWEEN).astype(int)
    rows = np.r_[0, np.cumsum(steps)]
    log_count, known = np.full((rows[-1] + 1, 1), np.nan), np.zeros((rows[-1] + 1, 1))
    log_count[rows], known[rows] = series.log_count, series.known_variance
    return LogSeries(np.interp(np.arange(rows[-1] + 1), rows, time), log_count, known)
