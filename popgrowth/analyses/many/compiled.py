"""The likelihood of egss and ouss for a block of series, by a compiled filter that skips each series' padding."""

from dataclasses import dataclass, replace

import numpy as np

from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.parameter_grid import ParameterGrid, integrate
from popgrowth.inference.likelihood.surface import Positions, Solution, Surface
from popgrowth.models.base import Regression
from popgrowth.models.design import Design
from popgrowth.models.state_space import StateSpaceModel

_FEWEST_SERIES = 20  # fewer do not repay loading the compiled code


@dataclass(frozen=True)
class BlockEstimator(LikelihoodEstimator):
    """For a design on a regular step, without terms."""

    def surface(self, design: Design) -> Surface:
        usual = super().surface(design)
        is_ragged = design.observed.shape[1] > 1 or design.survey_variance is not None  # others share their variances
        if design.series < _FEWEST_SERIES or not (is_ragged and usual.axes and isinstance(self.model, StateSpaceModel)):
            return usual
        return _BlockSurface(usual.model, usual.design, usual.likelihood, usual.axes)

    def plausible(self, design: Design) -> ParameterGrid:
        return integrate(replace(self, likelihood="reml").surface(design))


class _BlockSurface(Surface):
    @property
    def _has_one_column(self) -> bool:
        return self.likelihood == "differences" or (
            self.model.has_stationary_start and self.likelihood != "conditional"
        )

    @property
    def rows_held(self) -> int:
        return 4 if self._has_one_column else super().rows_held

    def solve(self, positions: Positions) -> Solution:
        """The filter's sums of squares are handed on as a regression of two rows that has the same sums."""
        if not self._has_one_column:
            return super().solve(positions)
        from popgrowth.analyses.many.kernels import regression_sums  # Numba is slow to import

        model, design, shape = self.model, self.design, self.shape(positions)
        assert isinstance(model, StateSpaceModel)
        dynamics = model.dynamics(design, shape, design.intervals[:1, None, None], [])
        process, error = model.step_variances(shape)
        start = np.inf if dynamics.stationary_variance is None else dynamics.stationary_variance * process
        given = np.empty((5, positions.shape[1], design.series))
        given[0], given[1], given[2] = dynamics.persistence[0], dynamics.process[0] * process, dynamics.shifts[0][0]
        given[3], given[4] = error, start
        known = np.zeros_like(design.log_count) if design.survey_variance is None else design.survey_variance
        sums = regression_sums(*map(np.ascontiguousarray, (design.log_count - design.level, known, given)))
        column, cross, response, log_determinant, of_column, of_counts, variance = sums
        with np.errstate(all="ignore"):
            columns = np.array([np.sqrt(column), np.zeros_like(column)])
            responses = np.array([cross / columns[0], np.sqrt(np.maximum(response - cross**2 / column, 0))])
            scored = design.observed.sum(axis=0)[None] - (dynamics.stationary_variance is None)
            state = [of_column, of_counts + design.level]
            regression = Regression([columns], responses, np.ones((2, 1, 1)), log_determinant, scored, state, variance)
            return Solution(self, shape, regression)
