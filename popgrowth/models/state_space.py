"""Models that are linear on the log scale, and so run on the Kalman filter at any spacing.

Their variances are a scale times a share, so the scale and all coefficients have closed forms and
only the share is searched for. Known survey errors fix the scale; each variance is then an axis.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Flags, Floats, Integers, Values
from popgrowth.models import kalman
from popgrowth.models.base import VARIANCES, Axis, GrowthModel, Likelihood, Params, Regression, Shape, smooth_ends
from popgrowth.models.design import Design

_VARIANCE_STRETCH = 5.0
_ZERO = np.zeros((1, 1))
ByInterval = Annotated[Floats, "intervals points series"]


@dataclass(frozen=True)
class Dynamics:
    """A model's filter inputs at one shape."""

    persistence: ByInterval
    process: ByInterval  # the variance an interval adds, when that of the usual step is 1
    shifts: Sequence[ByInterval]  # what each coefficient adds to the state in each interval
    stationary_variance: Floats | None = None  # if set, the start is stationary about the first coefficient

    def restarting(self, broken: Flags) -> "Dynamics":
        """Each stretch after a broken interval starts as the first does, so the ranking treats them all alike."""
        assert self.stationary_variance is not None
        return Dynamics(
            np.where(broken, 1e-30, self.persistence),
            np.where(broken, self.stationary_variance, self.process),
            [np.where(broken, float(index == 0), shift) for index, shift in enumerate(self.shifts)],
            self.stationary_variance,
        )


@dataclass(frozen=True)
class _Start:
    """The state at the first row used, before its count is seen."""

    mean: Floats
    variance: Floats
    origins: Sequence[Floats]  # what each of the dynamics' coefficients adds to that mean
    free: Floats | None = None  # the same for a further coefficient, which stands for n0


class StateSpaceModel(GrowthModel):
    methods = ("reml", "ml")

    @abstractmethod
    def dynamics(self, design: Design, shape: Shape, intervals: Floats, terms: Sequence[Floats]) -> Dynamics: ...

    def step_line(self, params: Params, interval: float) -> tuple[Values, Values]:
        at_0, at_1 = (self.advance(log_abundance, params, 0.0, interval) for log_abundance in (0.0, 1.0))
        return at_0, at_1 - at_0

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        variances = [name for name in VARIANCES if name in self.parameters]
        if design.survey_variance is not None:
            return tuple(_variance_axis(name) for name in variances)
        if len(variances) < 2:
            return ()
        # A local maximum beside the infinite ridge of a free n0 can be very shallow.
        points = 101 if likelihood == "ml" and self.has_free_start else 21
        return (share_axis(np.linspace(0, 1, points), 60),)

    def step_variances(self, shape: Shape) -> tuple[Values, Values]:
        """The process variance of a usual step and the observation variance, in units of the scale."""
        if "share" in shape:
            return shape["share"], 1 - shape["share"]
        if "tau2" in shape:
            return shape.get("sigma2", 0.0), shape["tau2"]
        return float(self.has_process_noise), float(self.has_observation_error)

    def errors(self, design: Design, shape: Shape) -> Floats:
        """Observation variances from the first row used (one row where all agree), in units of the scale."""
        known = np.zeros((1, 1)) if design.survey_variance is None else design.survey_variance[design.first_row :]
        tau2 = self.step_variances(shape)[1]
        return known[:, None] + (tau2 if design.error_factor is None else tau2 * _window(design, design.error_factor))

    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression:
        """The filter turns correlated counts into independent one-step errors.

        Its predicted means are linear in the counts and in the coefficients b, so

            E(Y[i] | earlier counts) = from_counts[i] + sum over j of b[j] column_j[i],

        where from_counts is the filter run on the counts with b = 0, and column_j is the filter run on counts of 0
        with only coefficient j at 1. So Y - from_counts is a regression on the columns, and row i has the filter's
        one-step variance. All the runs share one pass for the variances.
        """
        counts, errors = _window(design, design.centred), self.errors(design, shape)
        dynamics, process = self._transitions(design, shape, likelihood)
        start = self._first_state(dynamics, shape, likelihood, counts[0], errors[0])
        gain = kalman.gains(dynamics.persistence, process, errors, _window(design, design.observed), start.variance)
        from_counts = kalman.predicted_means(gain, start.mean, None, counts)
        columns = [
            kalman.predicted_means(gain, origin, shift)
            for origin, shift in zip(start.origins, dynamics.shifts, strict=True)
        ]
        if start.free is not None:
            columns.append(kalman.predicted_means(gain, start.free, None))

        scored = _window(design, design.scored).copy()
        has_expectation = start.free is not None or dynamics.stationary_variance is not None
        scored[0] = has_expectation and likelihood != "conditional"
        first_variance = np.where(scored[0], gain.surprise[0], 1.0)
        if start.free is not None:
            first_variance = errors[0] if likelihood == "ml" else _ZERO + 1  # integrating over n0 cancels it
        log_determinant = _log_product(gain.surprise[1:], scored[1:]) + np.log(first_variance)
        state, state_variance = _today(design, gain, counts, from_counts, columns)
        precision = scored / gain.surprise
        return Regression(
            columns, counts - from_counts, precision, log_determinant, scored.sum(axis=0), state, state_variance
        )

    def _transitions(self, design: Design, shape: Shape, likelihood: Likelihood) -> tuple[Dynamics, ByInterval]:
        """The dynamics, and the process variance of each interval. Nothing is known after a broken one."""
        intervals = _window(design, design.intervals[:, None])
        if not design.terms and (intervals == intervals[0]).all():
            intervals = intervals[:1]  # one row of dynamics serves for all
        dynamics = self.dynamics(design, shape, intervals, [_window(design, term) for term in design.centred_terms])
        step_variance, broken = self.step_variances(shape)[0], _window(design, design.broken)
        if not broken.any():
            return dynamics, dynamics.process * step_variance
        if likelihood == "conditional" and dynamics.stationary_variance is not None:
            dynamics = dynamics.restarting(broken)
            return dynamics, dynamics.process * step_variance
        return dynamics, np.where(broken, np.inf, dynamics.process * step_variance)

    def _first_state(
        self, dynamics: Dynamics, shape: Shape, likelihood: Likelihood, count: Floats, error: Floats
    ) -> _Start:
        """Stationary about the first coefficient; or a parameter, n0; or unknown, so that the first count sets it."""
        origins = [_ZERO for _ in dynamics.shifts]
        if dynamics.stationary_variance is not None:
            variance = dynamics.stationary_variance * self.step_variances(shape)[0]
            return _Start(_ZERO, variance, [_ZERO + 1, *origins[1:]])
        if self.has_free_start and likelihood in ("ml", "reml"):
            # The coefficient is the first count's standardised error, which stays regular as tau2 -> 0.
            return _Start(count, _ZERO, origins, free=-np.sqrt(np.maximum(error, kalman.EXACT)))
        return _Start(_ZERO, _ZERO + np.inf, origins)


def _window(design: Design, values: Array) -> Array:
    """From (rows, series) to (rows used, 1, series), to broadcast over the points of a search."""
    return values[design.first_row :, None]


def _log_product(variances: Floats, scored: Flags) -> Floats:
    return np.log(variances if scored.all() else np.where(scored, variances, 1.0)).sum(axis=0)


def _today(
    design: Design, gain: kalman.Gains, counts: Floats, from_counts: Floats, columns: Sequence[Floats]
) -> tuple[list[Floats], Floats]:
    """The last count moves the predicted mean toward itself by `weight`, so each part of that mean keeps the rest."""
    last = design.last_row - design.first_row
    weight = _at(gain.weight, last)
    state: list[Floats] = [(1 - weight) * _at(mean, last) for mean in [*columns, from_counts]]
    state[-1] = state[-1] + weight * _at(counts, last) + design.level
    return state, _at(gain.filtered, last)


def share_axis(search_grid: Floats, cells: int) -> Axis:
    """The share of a step's variance that is process noise.

    Short series often cannot tell the two noises apart, and mistaking process noise for survey
    error is what makes intervals too narrow. So the prior leans toward process noise.
    """

    def prior_mass(low: Floats, high: Floats) -> Floats:
        return (high - low) * (1.02 - smooth_ends((low + high) / 2)) ** -0.7

    return Axis("share", smooth_ends, prior_mass, search_grid, cells)


def _variance_axis(name: str) -> Axis:
    """From 0 to far above anything that the counts allow, with a flat prior on the standard deviation."""

    def deviation(position: Floats) -> Floats:
        return np.sinh(position * _VARIANCE_STRETCH) / np.sinh(_VARIANCE_STRETCH)

    return Axis(
        name,
        lambda position: 100 * deviation(position) ** 2,
        lambda low, high: deviation(high) - deviation(low),
        np.linspace(0, 1, 17),
        24,
        is_relative=True,
    )


def _at(values: Floats, rows: Integers) -> Floats:
    """Each series' own row of a (rows, points, series) array."""
    if len(rows) == 1:
        return values[rows[0]]
    return np.take_along_axis(values, rows[None, None], axis=0)[0]
