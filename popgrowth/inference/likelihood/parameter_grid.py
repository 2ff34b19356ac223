"""All the parameter sets that the counts allow, weighted, without a sampler.

At each shape (the noise share, a return rate, theta) the coefficients and the noise scale integrate
out in closed form, under flat priors on the coefficients and on the log of the scale. What is left
is a small grid of shapes, and so a mixture of t distributions.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats, Integers
from popgrowth.inference.likelihood.surface import Solution, Surface, from_linear, grid_positions, parameter_names
from popgrowth.models.base import STATE, VARIANCES

_ZOOMS = 3
_NEGLIGIBLE_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Mixture:
    """Of t distributions, one a cell. The values are the parameters, then today's log abundance."""

    names: list[str]
    weights: Annotated[Floats, "cells series"]
    centres: Annotated[Floats, "values cells series"]  # a variance is per unit of scale
    loadings: Annotated[Floats, "variates values cells series"]  # of independent normal variates, per unit of scale
    squares: Annotated[Floats, "cells series"]  # the residual sum of squares, which sets the scale
    freedom: Annotated[Floats, "series"] | None  # None where survey errors fix the scale

    @property
    def series(self) -> int:
        return self.weights.shape[1]

    def reweighted(self, factors: Annotated[Floats, "cells series"]) -> Self:
        """Under another prior on the shapes."""
        weights = self.weights * np.nan_to_num(factors)
        return replace(self, weights=weights / weights.sum(axis=0))

    def sample(self, count: int, rng: np.random.Generator, series: int = 0) -> dict[str, Floats]:
        """Joint draws of the parameters and of `STATE`."""
        cumulative = np.cumsum(self.weights[:, series])
        cell = np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")
        scale = np.ones(count)
        if self.freedom is not None:
            scale = self.squares[cell, series] / rng.chisquare(self.freedom[series], count)
        noise = rng.standard_normal((len(self.loadings), count)) * np.sqrt(scale)
        draws = {}
        for index, name in enumerate(self.names):
            values = self.centres[index, :, series][cell]
            if name in VARIANCES:
                values *= scale
            for loading, variate in zip(self.loadings[:, index, :, series], noise, strict=True):
                if loading.any():
                    values += loading[cell] * variate
            draws[name] = from_linear(name, values)
        return draws

    def samples(
        self, names: Sequence[str], count: int, new_rng: Callable[[], np.random.Generator]
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        """Each series with its `sample` from a new generator, though in another order.

        Series with the same degrees of freedom have the same variates, so those are made once, and sorted by cell.
        """
        freedoms = np.zeros(self.series) if self.freedom is None else self.freedom
        for freedom in np.unique(freedoms):
            rng = new_rng()
            uniform = rng.random(count)
            order = np.argsort(uniform)
            inverse = 1 / rng.chisquare(freedom, count)[order] if freedom else np.ones(count)
            uniform, noise = (
                uniform[order],
                rng.standard_normal((len(self.loadings), count))[:, order] * np.sqrt(inverse),
            )
            for series in np.flatnonzero(freedoms == freedom).tolist():
                cumulative = np.cumsum(self.weights[:, series])
                repeats = np.diff(np.searchsorted(uniform, cumulative / cumulative[-1]), prepend=0)
                squares = self.squares[:, series] if freedom else np.ones(len(repeats))
                draws: dict[str, Floats] = {}
                for name in set(names).intersection(self.names):
                    index = self.names.index(name)
                    if name in VARIANCES:
                        draws[name] = np.repeat(self.centres[index, :, series] * squares, repeats) * inverse
                        continue
                    draws[name] = np.repeat(self.centres[index, :, series], repeats)
                    for loading, variate in zip(self.loadings[:, index, :, series], noise, strict=True):
                        if loading.any():
                            draws[name] += np.repeat(loading * np.sqrt(squares), repeats) * variate
                yield series, draws

    def mean(self, name: str) -> Floats:
        return np.nansum(self.weights * self.centres[self.names.index(name)], axis=0)

    def limits(self, name: str, level: float) -> Floats:
        """Equal-tailed limits, (2, series)."""
        tails = np.array([1 - level, 1 + level]) / 2
        index = self.names.index(name)
        centre = self.centres[index]
        if name in VARIANCES:
            return self._variance_quantiles(centre, tails)
        spread, freedom = self._spread(index)

        def below(x: Floats, series: Integers) -> Floats:
            with np.errstate(over="ignore"):
                return special.stdtr(freedom[series], (x - centre[:, series]) / spread[:, series])

        each = centre + spread * special.stdtrit(freedom, tails[:, None, None])
        return from_linear(name, self._mixture_quantiles(below, each, tails))

    def chance_below(self, name: str, value: float) -> Annotated[Floats, "series"]:
        """That a coefficient, such as mu, is below this value."""
        index = self.names.index(name)
        spread, freedom = self._spread(index)
        with np.errstate(over="ignore"):
            return np.nansum(self.weights * special.stdtr(freedom, (value - self.centres[index]) / spread), axis=0)

    def _spread(self, index: int) -> tuple[Annotated[Floats, "cells series"], Annotated[Floats, "series"]]:
        """The scale and degrees of freedom of a coefficient's t distribution in each cell."""
        spread = np.sqrt((self.loadings[:, index] ** 2).sum(axis=0))
        if self.freedom is None:
            return np.maximum(spread, 1e-300), np.full(self.series, 1e12)
        return np.maximum(spread * np.sqrt(self.squares / self.freedom), 1e-300), self.freedom

    def _variance_quantiles(self, unit: Floats, tails: Floats) -> Floats:
        if self.freedom is None:
            order = np.argsort(unit, axis=0)
            weights, values = (np.take_along_axis(array, order, axis=0) for array in (self.weights, unit))
            return _interpolate(tails, np.cumsum(weights, axis=0) - weights / 2, values)
        half, log_size = self.freedom / 2, np.log(unit * self.squares / 2)

        def below(log_x: Floats, series: Integers) -> Floats:
            return special.gammaincc(half[series], np.exp(log_size[:, series] - log_x))

        each = log_size - np.log(special.gammainccinv(half, tails[:, None, None]))
        return np.exp(self._mixture_quantiles(below, each, tails))

    def _mixture_quantiles(self, below: Callable[[Floats, Integers], Floats], each: Floats, tails: Floats) -> Floats:
        """The mixture's quantile lies between the least and the greatest of `each` cell's own."""
        if each.shape[1] == 1:
            return each[:, 0]
        from scipy.optimize.elementwise import find_root

        def excess(x: Floats, series: Floats, tail: Floats) -> Floats:
            return np.nansum(self.weights[:, series.astype(int)] * below(x, series.astype(int)), axis=0) - tail

        each = np.where(self.weights > _NEGLIGIBLE_WEIGHT, each, np.nan)
        low, high = np.nanmin(each, axis=1).ravel(), np.nanmax(each, axis=1).ravel()
        margin = 1e-3 * (high - low) + 1e-12 * np.abs(high)
        series, tail = (array.ravel() for array in np.meshgrid(np.arange(each.shape[2]), tails))
        tolerances = {"xrtol": 1e-11, "fatol": 1e-11}
        return find_root(excess, (low - margin, high + margin), args=(series, tail), tolerances=tolerances).x.reshape(
            2, -1
        )


@dataclass(frozen=True, eq=False)
class ParameterGrid(Mixture):
    surface: Surface
    edges: list[Annotated[Floats, "ticks series"]]  # of the cells, on each axis

    def limits(self, name: str, level: float) -> Floats:
        if name in self.surface.model.shape_parameters:
            return self._axis_quantiles(name, np.array([1 - level, 1 + level]) / 2)
        return super().limits(name, level)

    def _axis_quantiles(self, name: str, tails: Floats) -> Floats:
        index = [axis.name for axis in self.surface.axes].index(name)
        cumulative = np.cumsum(marginal(self.weights, self.edges, index), axis=0)
        cumulative = np.concatenate([np.zeros_like(cumulative[:1]), cumulative])
        return self.surface.axes[index].value(_interpolate(tails, cumulative, self.edges[index]))


def integrate(surface: Surface) -> ParameterGrid:
    """Over a REML surface."""
    model, design = surface.model, surface.design
    low, high = np.zeros((len(surface.axes), 1)), np.ones((len(surface.axes), 1))
    for _ in range(_ZOOMS + 1):
        edges: list[Floats] = [
            np.linspace(a, b, axis.cells + 1) for axis, a, b in zip(surface.axes, low, high, strict=True)
        ]
        packed = surface.in_pieces(grid_positions([(edge[1:] + edge[:-1]) / 2 for edge in edges]), _pack)
        masses = [axis.prior_mass(edge[:-1], edge[1:]) for axis, edge in zip(surface.axes, edges, strict=True)]
        loglik = np.where(np.isfinite(packed).all(axis=(0, 1)), packed[0, 0], -np.inf)
        weights = np.exp(loglik - loglik.max(axis=0)) * grid_positions(masses).prod(axis=0)
        weights /= weights.sum(axis=0)
        # A long series can leave all the weight in a few cells; then the grid closes in on them.
        spans = [occupied(marginal(weights, edges, index), edge) for index, edge in enumerate(edges)]
        ends: Floats = np.array(spans).reshape(-1, 2, design.series)
        new_low, new_high = ends[:, 0], ends[:, 1]
        narrow = new_high - new_low < 0.4 * (high - low)
        if not narrow.any():
            break
        low, high = np.where(narrow, new_low, low), np.where(narrow, new_high, high)
    freedom = None if design.survey_variance is not None else packed[2, 0, 0]
    names = [*parameter_names(model, design), STATE]
    return ParameterGrid(names, weights, packed[3], packed[4:], packed[1, 0], freedom, surface, edges)


def _pack(solution: Solution) -> Floats:
    """Log weight, squares, degrees of freedom, centres and loadings, as one array."""
    centres = solution.linear_values(solution.coefficients, np.ones(()))
    loglik = solution.loglik
    if any(axis.shapes_mean for axis in solution.surface.axes):
        loglik = loglik + solution.column_volume / 2  # so that the columns' arbitrary size favours no theta
    state_noise = np.zeros_like(centres)
    state_noise[-1] = np.sqrt(solution.state_variance)
    layers = [loglik, solution.residual_squares, solution.freedom, centres, *solution.loadings(), state_noise]
    return np.stack(np.broadcast_arrays(*layers))


def marginal(weights: Floats, edges: list[Floats], index: int) -> Floats:
    grid = weights.reshape(*(len(edge) - 1 for edge in edges), -1)
    return grid.sum(axis=tuple(other for other in range(len(edges)) if other != index))


def occupied(weights: Floats, edges: Floats, negligible: float = 1e-6) -> tuple[Floats, Floats]:
    """The span that holds all but a negligible weight, with a cell to spare on each side."""
    cells = len(weights)
    used = weights > negligible
    first, last = (
        np.maximum(used.argmax(axis=0) - 1, 0),
        np.minimum(cells - used[::-1].argmax(axis=0) + 1, cells),
    )
    width = (edges[-1] - edges[0]) / cells
    return edges[0] + first * width, edges[0] + last * width


def _interpolate(tails: Floats, cumulative: Floats, values: Floats) -> Floats:
    pairs = zip(cumulative.T, np.broadcast_to(values, cumulative.shape).T, strict=True)
    return np.array([np.interp(tails, x, y) for x, y in pairs]).T
