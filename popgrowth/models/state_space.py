"""Models that are linear on the log scale, and so run on the Kalman filter at any spacing.

Their variances are a scale times a share, so the scale and all coefficients have closed forms and
only the share is searched for. Known survey errors fix the scale; each variance is then an axis.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.models import kalman
from popgrowth.models.base import Axis, GrowthModel, Likelihood, Regression, Shape, smooth_ends
from popgrowth.models.design import Design

_VARIANCE_STRETCH = 5.0


@dataclass(frozen=True)
class Dynamics:
    """A model's filter inputs at one shape. Arrays over time are (intervals, points, series)."""

    persistence: Array
    process: Array  # the variance an interval adds, when that of the usual step is 1
    shifts: Sequence[Array]  # what each coefficient adds to the state in each interval
    stationary_variance: Array | None = None  # if set, the start is stationary about the first coefficient

    def restarting(self, broken: Array) -> "Dynamics":
        """Each stretch after a broken interval starts as the first does, so the ranking treats them all alike."""
        assert self.stationary_variance is not None
        return Dynamics(
            np.where(broken, 1e-30, self.persistence),
            np.where(broken, self.stationary_variance, self.process),
            [np.where(broken, float(index == 0), shift) for index, shift in enumerate(self.shifts)],
            self.stationary_variance,
        )


class StateSpaceModel(GrowthModel):
    methods = ("reml", "ml")

    @abstractmethod
    def dynamics(self, design: Design, shape: Shape, intervals: Array, terms: Sequence[Array]) -> Dynamics: ...

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        variances = [name for name in ("sigma2", "tau2") if name in self.parameters]
        if design.survey_variance is not None:
            return tuple(_variance_axis(name, design) for name in variances)
        if len(variances) < 2:
            return ()
        # A local maximum beside the infinite ridge of a free n0 can be very shallow.
        points = 101 if likelihood == "ml" and "n0" in self.parameters else 21
        return (share_axis(np.linspace(0, 1, points), 60),)

    def step_variances(self, shape: Shape) -> tuple[Any, Any]:
        """The process variance of a usual step and the observation variance, in units of the scale."""
        if "share" in shape:
            return shape["share"], 1 - shape["share"]
        if "tau2" in shape:
            return shape.get("sigma2", 0.0), shape["tau2"]
        return float("sigma2" in self.parameters), float(self.has_observation_error)

    def errors(self, design: Design, shape: Shape) -> Array:
        """Observation variances from the first row used (one row where all agree), in units of the scale."""
        known = np.zeros((1, 1)) if design.survey_variance is None else design.survey_variance[design.first_row :]
        return known[:, None] + self.step_variances(shape)[1]

    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression:
        def window(values: Array) -> Array:
            return values[design.first_row :, None]

        counts, errors = window(design.centred), self.errors(design, shape)
        intervals = window(design.intervals[:, None])
        even = not design.terms and (intervals == intervals[0]).all()  # then one row of dynamics serves for all
        dynamics = self.dynamics(
            design, shape, intervals[:1] if even else intervals, [window(term) for term in design.centred_terms]
        )
        step_variance = self.step_variances(shape)[0]
        broken = window(design.broken)
        restarts_stationary = likelihood == "conditional" and dynamics.stationary_variance is not None
        if restarts_stationary and broken.any():
            dynamics = dynamics.restarting(broken)
        process = dynamics.process * step_variance
        if broken.any() and not restarts_stationary:
            process = np.where(broken, np.inf, process)
        zero = np.zeros((1, 1))
        start, start_variance = zero, zero + np.inf
        columns: list[tuple[Array, Array | None]] = [(zero, shift) for shift in dynamics.shifts]
        free_start = "n0" in self.parameters and likelihood in ("ml", "reml")
        if dynamics.stationary_variance is not None:
            start_variance = dynamics.stationary_variance * step_variance
            columns[0] = (zero + 1, dynamics.shifts[0])
        elif free_start:
            # The coefficient is the first count's standardised error, which stays regular as tau2 -> 0.
            start, start_variance = counts[0], zero
            columns.append((-np.sqrt(np.maximum(errors[0], kalman.EXACT)), None))
        gain = kalman.gains(dynamics.persistence, process, errors, window(design.observed), start_variance)
        means = [kalman.predicted_means(gain, origin, shift) for origin, shift in columns]
        predicted = kalman.predicted_means(gain, start, None, counts)

        scored = window(design.scored).copy()
        scored[0] = likelihood != "conditional" and (free_start or dynamics.stationary_variance is not None)
        later = np.log(gain.surprise[1:] if scored[1:].all() else np.where(scored[1:], gain.surprise[1:], 1.0))
        first = np.where(scored[0], gain.surprise[0], 1.0)
        if free_start:
            first = errors[0] if likelihood == "ml" else zero + 1  # integrating over n0 cancels it
        log_determinant = later.sum(axis=0) + np.log(first)

        last = design.last_row - design.first_row
        weight = _at(gain.weight, last)
        state = [(1 - weight) * _at(mean, last) for mean in [*means, predicted]]
        state[-1] = state[-1] + weight * _at(counts, last) + design.level
        precision = scored / gain.surprise
        return Regression(
            means,
            counts - predicted,
            precision,
            log_determinant,
            scored.sum(axis=0),
            state,
            _at(gain.filtered, last),
        )


def share_axis(search_grid: Array, cells: int) -> Axis:
    """The share of a step's variance that is process noise.

    Short series often cannot tell the two noises apart, and mistaking process noise for survey
    error is what makes intervals too narrow. So the prior leans toward process noise.
    """

    def prior_mass(low: Array, high: Array) -> Array:
        return (high - low) * (1.02 - smooth_ends((low + high) / 2)) ** -0.7

    return Axis("share", smooth_ends, prior_mass, search_grid, cells)


def _variance_axis(name: str, design: Design) -> Axis:
    """From 0 to far above anything that the counts allow, with a flat prior on the standard deviation."""
    top = 100 * float(np.nanvar(design.log_count, axis=0).max())

    def deviation(position: Array) -> Array:
        return np.sinh(position * _VARIANCE_STRETCH) / np.sinh(_VARIANCE_STRETCH)

    return Axis(
        name,
        lambda position: top * deviation(position) ** 2,
        lambda low, high: deviation(high) - deviation(low),
        np.linspace(0, 1, 17),
        24,
    )


def _at(values: Array, rows: Array) -> Array:
    """Each series' own row of a (rows, points, series) array."""
    if len(rows) == 1:
        return values[rows[0]]
    return np.take_along_axis(values, rows[None, None], axis=0)[0]
