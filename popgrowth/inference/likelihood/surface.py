"""The likelihood at a given shape, with the coefficients and the noise scale solved in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Integers, Values
from popgrowth.inference.likelihood.least_squares import Entry, LeastSquares
from popgrowth.models.base import START, Axis, GrowthModel, Likelihood, Regression, Shape
from popgrowth.models.design import Design

CACHE_SIZED = 250_000  # numbers in one array of the filter
_LARGEST_ARRAY = 8_000_000
_NARROWEST_BATCH = 1024  # below this, Python's loop costs more than the arithmetic
Positions = Annotated[Floats, "axes points series"]  # the series axis may have length 1


@dataclass(frozen=True, eq=False)
class Surface:
    """A model's likelihood for a batch of series, over positions in [0, 1] on its axes."""

    model: GrowthModel
    design: Design
    likelihood: Likelihood
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, model: GrowthModel, design: Design, likelihood: Likelihood) -> "Surface":
        return cls(model, design, likelihood, model.axes(design, likelihood))

    def __reduce__(self) -> tuple[object, ...]:
        """Axes hold closures, which do not pickle; a fit must, to reach another process."""
        return Surface.of, (self.model, self.design, self.likelihood)

    def take(self, series: Integers | slice) -> "Surface":
        return replace(self, design=self.design.take(series))

    @property
    def rows_held(self) -> int:
        """In memory, for each point and series that is being solved."""
        return len(self.design.time)

    def shape(self, positions: Positions) -> Shape:
        shape = {axis.name: axis.value(folded(at)) for axis, at in zip(self.axes, positions, strict=True)}
        return shape | {axis.name: shape[axis.name] * self.design.variance for axis in self.axes if axis.is_relative}

    def solve(self, positions: Positions) -> "Solution":
        shape = self.shape(positions)
        with np.errstate(all="ignore"):
            return Solution(self, shape, self.model.regression(self.design, shape, self.likelihood))

    def loglik(self, positions: Positions) -> Entry:
        lean = replace(self, likelihood="differences") if self.likelihood == "reml" else self
        return lean.in_pieces(positions, lambda solution: solution.loglik)

    def in_pieces(self, positions: Positions, read: Callable[["Solution"], Floats]) -> Floats:
        """`read` of the solution at many points, a few at a time so that the work stays in the cache."""
        rows = self.rows_held
        width = max(CACHE_SIZED // rows, min(_NARROWEST_BATCH, _LARGEST_ARRAY // rows))
        points = max(1, width // max(self.design.series, positions.shape[2]))
        starts = range(0, positions.shape[1], points)
        return np.concatenate([read(self.solve(positions[:, start : start + points])) for start in starts], axis=-2)


class Solution:
    """The best coefficients and noise scale at each shape, and the likelihood that they give.

    With n rows whose variances are scale x v[i], and a residual sum of squares S,

        -2 loglik = n ln(2 pi scale) + S / scale + sum of ln v[i],

    which is highest at scale = S / n. REML integrates over the p coefficients instead of choosing them. That leaves
    n - p in place of n, and adds the logarithm of the determinant of their cross products.
    """

    def __init__(self, surface: Surface, shape: Shape, regression: Regression) -> None:
        self.surface, self.shape = surface, shape
        self.state, self.state_variance = regression.state, regression.state_variance
        self._fitted = fitted = LeastSquares.solve(regression.columns, regression.response, regression.precision)
        self.column_squares, self.pivots, self.residual_squares = fitted.squares, fitted.pivots, fitted.residual_squares

        restricted = surface.likelihood in ("reml", "differences")
        self.scale_is_known = surface.design.survey_variance is not None
        self.freedom = regression.observations - len(self.pivots)
        self.observations = self.freedom if restricted else regression.observations
        self.scale, self.unbiased_scale = self._scale(self.observations), self._scale(self.freedom)
        self.column_volume = sum(np.log(pivot) for pivot in self.pivots) if restricted else 0.0
        self.loglik = self._loglik(regression.log_determinant)

    def _scale(self, divisor: Integers) -> Entry:
        return np.ones_like(self.residual_squares) if self.scale_is_known else self.residual_squares / divisor

    def _loglik(self, log_determinant: Values) -> Entry:
        deviance = self.observations * np.log(2 * np.pi * self.scale) + self.residual_squares / self.scale
        loglik = -0.5 * (deviance + log_determinant + self.column_volume)
        return np.where(np.isnan(loglik), -np.inf, loglik)

    @property
    def coefficients(self) -> list[Entry]:
        return self._fitted.coefficients

    @property
    def directions(self) -> list[list[Entry]]:
        return self._fitted.directions

    def linear_values(self, coefficients: list[Floats], scale: Floats) -> Annotated[Floats, "values points series"]:
        """The parameters (n0 as its log), then today's expected log abundance."""
        model, design = self.surface.model, self.surface.design
        with np.errstate(all="ignore"):
            params = model.natural(design, self.shape, coefficients, scale)
            state = self.state[-1] + sum(w * c for w, c in zip(self.state, coefficients, strict=False))
        return np.stack(np.broadcast_arrays(*(params[name] for name in self.names), state, self.loglik)[:-1])

    @property
    def names(self) -> list[str]:
        return parameter_names(self.surface.model, self.surface.design)

    def loadings(self) -> Annotated[Floats, "directions values points series"]:
        """How each of `linear_values` moves along each of `directions`."""
        one = np.ones(())
        origin = self.linear_values([np.zeros(()) for _ in self.pivots], one)
        with np.errstate(invalid="ignore"):
            return np.stack([self.linear_values(direction, one) - origin for direction in self.directions])


def parameter_names(model: GrowthModel, design: Design) -> list[str]:
    return [*model.parameters, *(term.name for term in design.terms)]


def from_linear(name: str, values: Floats) -> Floats:
    """Undo the log on which n0 is worked."""
    with np.errstate(over="ignore"):
        return np.exp(values) if name == START else values


def folded(position: Floats) -> Floats:
    """Reflect a position that has stepped outside [0, 1]."""
    position = np.abs(position)
    return np.minimum(position, 2 - position)


def grid_positions(ticks: list[Floats]) -> Floats:
    """Every combination of the ticks on each axis, as (axes, points, series). Ticks are (count, series)."""
    if not ticks:
        return np.empty((0, 1, 1))
    index = np.indices([len(tick) for tick in ticks]).reshape(len(ticks), -1)
    return np.stack(np.broadcast_arrays(*(tick[at] for tick, at in zip(ticks, index, strict=True))))
