"""Past change and simulated risks for series on a regular step.

All series take the same random numbers, so that a series' answer does not depend on its place in the table.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.randomness import Streams
from popgrowth.inference.count_models.stand_ins import StandIns
from popgrowth.inference.estimator import Plausible
from popgrowth.inference.history import lean_to_error
from popgrowth.inference.learned.prior import shipped_prior
from popgrowth.models.base import STATE, GrowthModel
from popgrowth.models.pattern_filter import SCALE_FREEDOM
from popgrowth.models.patterns import DRIFT, GROWTH, LEVEL, SIZE, SWING, SWING_AHEAD
from popgrowth.projection.simulator import stepped_times
from popgrowth.projection.thresholds import Level, threshold_from

LEARNED_COLUMNS = ("past_change", "past_change_lower", "past_change_upper", "forecast_risk")
_FUTURES = 2000
_DRAWS, _REPEATS = 400, 32
_POOL = 1 << 18


@dataclass(frozen=True, eq=False)
class Outlooks:
    step: float
    horizon: float
    seed: int

    def _filtered(self, counts: StandIns) -> tuple[Floats, Floats, Floats, Floats]:
        """The belief after the last count, then what `filter_series` returns."""
        from popgrowth.analyses.many import kernels  # Numba is slow to import

        prior, wide, known = shipped_prior(), kernels.WIDE, counts.known_variance
        survey, swing = prior.patterns.survey_sd**2, prior.patterns.swing_sd**2
        belief = np.zeros((wide + 1, wide, len(survey)))
        covariance, mean, first = belief[:wide], belief[wide], kernels.FIRST
        mean[[LEVEL, first]] = counts.log_count[0]
        covariance[first, first] = covariance[first, LEVEL] = covariance[LEVEL, first] = survey + known[0]
        covariance[LEVEL, LEVEL] = swing + survey + known[0]
        covariance[LEVEL, SWING] = covariance[SWING, LEVEL] = -swing
        covariance[SWING, SWING] = covariance[SWING_AHEAD, SWING_AHEAD] = swing
        covariance[GROWTH, GROWTH], covariance[DRIFT, DRIFT] = prior.patterns.growth_sd**2, prior.patterns.drift_sd**2
        flat = belief.reshape(-1, len(survey))
        squares, log_determinant, misfit = kernels.filter_series(flat, *counts, survey, self._moves[0], self.step)
        return belief, squares, log_determinant, misfit

    def learned(self, counts: StandIns, threshold: Level | None, last_count: float | None) -> list[float]:
        """The threshold, then `LEARNED_COLUMNS`. Without `last_count`, a decline is from today's estimate."""
        from popgrowth.analyses.many import kernels

        prior, seen, known = shipped_prior(), np.flatnonzero(~np.isnan(counts.log_count)), counts.known_variance
        belief, squares, log_determinant, misfit = self._filtered(counts.take(slice(seen[-1] + 1)))
        if counts.weight.any():
            misfit = np.maximum(misfit, self._filtered(counts.take(slice(seen[-1], None, -1)))[3])
        survey, first = prior.patterns.survey_sd**2, kernels.FIRST
        covariance, mean, flat = belief[:-1], belief[-1], belief.reshape(-1, len(survey))
        freedom, squares = SCALE_FREEDOM + len(seen) - 1, SCALE_FREEDOM + squares
        log_weights = prior.log_weights - 0.5 * (log_determinant + freedom * np.log(squares)) - misfit
        weights, today = np.exp(log_weights - log_weights.max()), mean[LEVEL] + mean[SWING]
        chi = self._chi(freedom)

        with_change = covariance[LEVEL] + covariance[SWING] - covariance[first]
        spread = np.sqrt(np.maximum(with_change[LEVEL] + with_change[SWING] - with_change[first], 0) * squares)
        pattern = _evenly(weights * lean_to_error(survey + known[seen].mean(), self._yearly_variance))
        changes = np.sort((today - mean[first])[pattern] + spread[pattern] * self._scores / chi)
        percents = 100 * np.expm1(changes[[_FUTURES // 2, _FUTURES // 40, -1 - _FUTURES // 40]])
        if threshold is None:
            return [np.nan, *percents, np.nan]
        reference = last_count or float(f"{np.exp(weights @ today / weights.sum()):.3g}")
        level, pattern = threshold_from(threshold, reference, "").level, _evenly(weights)
        spread = np.sqrt(squares)[pattern] / chi
        risk = kernels.share_reaching(
            flat, pattern, spread, self._moves[1:], self._years, *self._variates, np.log(level)
        )
        return [level, *percents, risk]

    def of_model(self, model: GrowthModel, plausible: Plausible, series: int, level: float) -> list[float]:
        """The risk under a log-linear model, with its 95% limits."""
        from popgrowth.analyses.many import kernels

        draws = plausible.sample(_DRAWS, Streams(self.seed).generator("posterior"), series)
        lines = np.empty((2, 3, _DRAWS))
        with np.errstate(all="ignore"):
            for line, years in zip(lines, self._years[[0, -1]], strict=True):
                straight = model.step_line(draws, years)
                assert straight is not None
                line[0], line[1], line[2] = *straight, np.sqrt(model.process_variance(draws, years))
        shares = np.sort(
            kernels.shares_of_lines(draws[STATE], lines, self._years, _REPEATS, *self._variates, np.log(level))
        )
        # A share of a few futures is spread by chance too, which the limits must leave out.
        risk, by_chance = shares.mean(), (shares * (1 - shares)).mean() / (_REPEATS - 1)
        real = np.sqrt(max(1 - by_chance / max(shares.var(), 1e-300), 0))
        lower, upper = risk + real * (shares[[_DRAWS // 40, -1 - _DRAWS // 40]] - risk)
        return [risk, min(lower, risk), max(upper, risk)]

    @cached_property
    def _years(self) -> Floats:
        return np.diff(stepped_times(0.0, min(self.step, 1.0), self.horizon, False)).round(9)

    @cached_property
    def _moves(self) -> Floats:
        """Over the step of the counts, the first step of the future, and its last."""
        from popgrowth.analyses.many.kernels import MOVES

        transitions = map(shipped_prior().patterns.over, (self.step, self._years[0], self._years[-1]))
        return np.array([[getattr(transition, name) for name in MOVES] for transition in transitions])

    @cached_property
    def _yearly_variance(self) -> Floats:
        year = shipped_prior().patterns.over(1.0)
        return year.level_variance + year.swing_noise**2

    @cached_property
    def _variates(self) -> tuple[Floats, Integers]:
        rng, places = Streams(self.seed).generator("futures"), (len(self._years) + 1, SIZE)
        return rng.standard_normal(_POOL + _DRAWS * _REPEATS), np.resize(rng.permutation(_POOL), places)

    @cached_property
    def _scores(self) -> Floats:
        return special.ndtri((np.arange(_FUTURES) + 0.5) * 0.7548776662 % 1)

    @cached_property
    def _chis(self) -> dict[int, Floats]:
        return {}

    def _chi(self, freedom: int) -> Floats:
        if freedom not in self._chis:
            self._chis[freedom] = np.sqrt(Streams(self.seed).generator("scale").chisquare(freedom, _FUTURES))
        return self._chis[freedom]


def _evenly(weights: Floats) -> Integers:
    """A pattern for each future, as often as its weight asks."""
    cumulative = np.cumsum(weights)
    ends = np.rint(cumulative * (_FUTURES / cumulative[-1])).astype(int)
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))
