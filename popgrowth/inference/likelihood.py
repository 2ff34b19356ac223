"""The likelihood at a given shape, with the coefficients and the noise scale solved in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.models.base import Axis, GrowthModel, Likelihood, Regression, Shape
from popgrowth.models.design import Design

CACHE_SIZED = 250_000  # numbers in one array of the filter
_LARGEST_ARRAY = 8_000_000
_NARROWEST_BATCH = 1024  # below this, Python's loop costs more than the arithmetic


@dataclass(frozen=True, eq=False)
class Surface:
    """A model's likelihood for a batch of series, over positions in [0, 1] on its axes.

    Positions are (axes, points, series), and the series axis may be 1. Results are (points, series).
    """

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

    def take(self, series: Array | slice) -> "Surface":
        return Surface(self.model, self.design.take(series), self.likelihood, self.axes)

    def shape(self, positions: Array) -> Shape:
        return {axis.name: axis.value(folded(at)) for axis, at in zip(self.axes, positions, strict=True)}

    def solve(self, positions: Array) -> "Solution":
        shape = self.shape(positions)
        with np.errstate(all="ignore"):
            return Solution(self, shape, self.model.regression(self.design, shape, self.likelihood))

    def loglik(self, positions: Array) -> Array:
        lean = replace(self, likelihood="differences") if self.likelihood == "reml" else self
        return lean.in_pieces(positions, lambda solution: solution.loglik)

    def in_pieces(self, positions: Array, read: Callable[["Solution"], Array]) -> Array:
        """`read` of the solution at many points, a few at a time so that the work stays in the cache."""
        rows = len(self.design.time)
        width = max(CACHE_SIZED // rows, min(_NARROWEST_BATCH, _LARGEST_ARRAY // rows))
        points = max(1, width // max(self.design.series, positions.shape[2]))
        starts = range(0, positions.shape[1], points)
        return np.concatenate([read(self.solve(positions[:, start : start + points])) for start in starts], axis=-2)


class Solution:
    """Generalised least squares by Gaussian elimination, each entry an array over the batch.

    LAPACK would loop over thousands of tiny matrices, and stop the batch at the first singular one.
    """

    def __init__(self, surface: Surface, shape: Shape, regression: Regression) -> None:
        self.surface, self.shape = surface, shape
        self.state, self.state_variance = regression.state, regression.state_variance
        columns = [*regression.columns, regression.response]
        self.size = size = len(regression.columns)
        rows = []
        for i, column in enumerate(columns):
            weighted = column * regression.precision
            rows.append({j: np.einsum("i...,i...->...", weighted, columns[j]) for j in range(i, size + 1)})
        self.column_squares = [row[i] for i, row in enumerate(rows)]
        self._factors: list[dict[int, Array]] = []
        for i in range(size):
            row = rows[i]
            self._factors.append({j: row[j] / row[i] for j in range(i + 1, size + 1)})
            for j, factor in self._factors[i].items():
                rows[j] = {k: entry - factor * row[k] for k, entry in rows[j].items()}
        *self.pivots, self.residual_squares = (row[i] for i, row in enumerate(rows))

        restricted = surface.likelihood in ("reml", "differences")
        self.scale_is_known = surface.design.survey_variance is not None
        self.freedom = regression.observations - size
        self.observations = self.freedom if restricted else regression.observations
        self.scale = self._scale(self.observations)
        self.unbiased_scale = self._scale(self.freedom)
        self.column_volume = sum(np.log(pivot) for pivot in self.pivots) if restricted else 0.0
        deviance = self.observations * np.log(2 * np.pi * self.scale) + self.residual_squares / self.scale
        loglik = -0.5 * (deviance + regression.log_determinant + self.column_volume)
        self.loglik = np.where(np.isnan(loglik), -np.inf, loglik)

    def _scale(self, divisor: Array) -> Array:
        return np.ones_like(self.residual_squares) if self.scale_is_known else self.residual_squares / divisor

    @cached_property
    def coefficients(self) -> list[Array]:
        return self._back_substitute([factors[self.size] for factors in self._factors])

    @cached_property
    def directions(self) -> list[list[Array]]:
        """Independent one-standard-deviation changes of the coefficients, for a scale of 1."""
        with np.errstate(all="ignore"):
            return [
                self._back_substitute([pivot**-0.5 * (i == j) for j in range(self.size)])
                for i, pivot in enumerate(self.pivots)
            ]

    def _back_substitute(self, right: list[Array]) -> list[Array]:
        solved: dict[int, Array] = {}
        with np.errstate(all="ignore"):
            for i in reversed(range(self.size)):
                solved[i] = right[i] - sum(self._factors[i][j] * value for j, value in solved.items())
        return [solved[i] for i in range(self.size)]

    def linear_values(self, coefficients: list[Array], scale: Array) -> Array:
        """The parameters (n0 as its log), then today's expected log abundance: (values, points, series)."""
        model, design = self.surface.model, self.surface.design
        with np.errstate(all="ignore"):
            params = model.natural(design, self.shape, coefficients, scale)
            state = self.state[-1] + sum(w * c for w, c in zip(self.state, coefficients, strict=False))
        return np.stack(np.broadcast_arrays(*(params[name] for name in self.names), state, self.loglik)[:-1])

    @property
    def names(self) -> list[str]:
        return parameter_names(self.surface.model, self.surface.design)

    def loadings(self) -> Array:
        """How each of `linear_values` moves along each of `directions`: (directions, values, points, series)."""
        one = np.ones(())
        origin = self.linear_values([0 * one] * self.size, one)
        with np.errstate(invalid="ignore"):
            return np.stack([self.linear_values(direction, one) - origin for direction in self.directions])


def parameter_names(model: GrowthModel, design: Design) -> list[str]:
    return [*model.parameters, *(term.name for term in design.terms)]


def from_linear(name: str, values: Array) -> Array:
    """Undo the log on which n0 is worked."""
    with np.errstate(over="ignore"):
        return np.exp(values) if name == "n0" else values


def folded(position: Array) -> Array:
    """Reflect a position that has stepped outside [0, 1]."""
    position = np.abs(position)
    return np.minimum(position, 2 - position)


def grid_positions(ticks: list[Array]) -> Array:
    """Every combination of the ticks on each axis, as (axes, points, series). Ticks are (count, series)."""
    if not ticks:
        return np.empty((0, 1, 1))
    index = np.indices([len(tick) for tick in ticks]).reshape(len(ticks), -1)
    return np.stack(np.broadcast_arrays(*(tick[at] for tick, at in zip(ticks, index, strict=True))))
