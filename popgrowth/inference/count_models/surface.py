"""The approximate likelihood of whole-number counts at a given shape: their variances, and any return rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.inference.likelihood.surface import Positions, folded
from popgrowth.models.base import START, STATE, Axis, Shape
from popgrowth.models.design import Design
from popgrowth.models.exponential import ProcessNoiseOnly
from popgrowth.models.observation import Observation, Poisson
from popgrowth.models.state_space import StateSpaceModel

# "posterior" integrates over the coefficients under the default priors of a sampled fit. See `Likelihood`.
CountLikelihood = Literal["ml", "reml", "conditional", "posterior"]
EXACTLY, ROUGHLY = 1e-9, 5e-3  # in log abundance; a search by finite differences needs the first
_VAGUE = 1e-6  # times a prior's precision. It only keeps an estimate finite, as when all but the last count are zero.
_START_SD = 2.0
_WIDEST, _STRETCH = 8.0, 3.5  # the largest standard deviation searched, in typical changes; and how its axis bends


@dataclass(frozen=True, eq=False)
class Scales:
    """The rough size of things in each series, about which priors and searches are set."""

    change: Annotated[Floats, "series"]  # of the log count in a step
    path: Annotated[Floats, "rows series"]  # log abundance about the design's level, from its first row

    @classmethod
    def of(cls, design: Design) -> Self:
        """The path is the likeliest one of a random walk seen through Poisson counts."""

        rough = cls(_typical_change(design), design.centred[design.first_row :])
        surface = CountSurface(ProcessNoiseOnly(), Poisson(), design, "reml", rough, driftless=True)
        return replace(rough, path=surface.solve({"sigma2": rough.change[None] ** 2 / 2}, all_rows=True).path[:, 0])

    def take(self, series: Integers | slice) -> Self:
        return replace(self, change=self.change[series], path=self.path[:, series])


@dataclass(frozen=True, eq=False)
class CountSurface:
    model: StateSpaceModel
    observation: Observation
    design: Design
    likelihood: CountLikelihood
    scales: Scales
    driftless: bool = False  # with the trend and all terms held at 0

    @property
    def noises(self) -> list[str]:
        has = {"sigma2": self.model.has_process_noise, "tau2": self.observation.has_tau2}
        return [name for name, is_there in has.items() if is_there]

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The variances are in units of the squared typical change."""
        shaping = [axis for axis in self.model.axes(self.design, "reml") if axis.name in self.model.shape_parameters]
        coarse = [replace(axis, search_grid=np.linspace(0, 1, 8)) for axis in shaping]
        return *(_variance_axis(name) for name in self.noises), *coarse

    def take(self, series: Integers | slice) -> Self:
        if self.design.series == 1:
            return self
        return replace(self, design=self.design.take(series), scales=self.scales.take(series))

    def shape(self, positions: Positions) -> Shape:
        shape = {axis.name: axis.value(folded(at)) for axis, at in zip(self.axes, positions, strict=True)}
        return shape | {name: shape[name] * self.scales.change**2 for name in self.noises}

    def loglik(self, positions: Positions) -> Annotated[Floats, "points series"]:
        return self.solve(self.shape(positions), EXACTLY).loglik

    def solve(
        self, shape: Shape, tolerance: float = ROUGHLY, sweeps: int = 0, all_rows: bool = False
    ) -> "CountSolution":
        """`sigma2` in a shape is the process variance of one usual step."""
        from popgrowth.models import laplace  # Numba is slow to import

        design, first = self.design, self.design.first_row
        points, series = np.broadcast_shapes((1, design.series), *(values.shape for values in shape.values()))
        shape = {"sigma2": np.zeros((1, 1)), "tau2": np.zeros((1, 1)), **shape}
        rows, intervals = len(design.time) - first, design.intervals[first:, None, None]
        if not design.terms and (intervals == intervals[0]).all():
            intervals = intervals[:1]  # one row of dynamics serves for all
        dynamics = self.model.dynamics(design, shape, intervals, [term[first:, None] for term in design.centred_terms])
        is_stationary = dynamics.stationary_variance is not None
        shifts = list(dynamics.shifts) if is_stationary else [np.zeros((1, 1, 1)), *dynamics.shifts]
        size = len(shifts)
        integrated = {"ml": 0, "conditional": int(not is_stationary)}.get(self.likelihood, size)
        loglik, coefficients = np.empty((points, series)), np.empty((points, series, size))
        roots = np.zeros((points, series, size, size))
        kept = np.zeros((points, series, rows if all_rows else 1, laplace.LOADINGS + size))
        start_variance = shape["sigma2"] * (
            0.0 if dynamics.stationary_variance is None else dynamics.stationary_variance
        )
        laplace.approximate(
            *(np.broadcast_to(values, (rows, series)) for values in self._by_row),
            *(np.broadcast_to(values, (points, series)) for values in (shape["tau2"], start_variance)),
            np.broadcast_to(dynamics.persistence, (rows - 1, points, series)),
            np.broadcast_to(dynamics.process * shape["sigma2"], (rows - 1, points, series)),
            np.broadcast_to(np.stack(np.broadcast_arrays(*shifts)), (size, rows - 1, points, series)),
            np.broadcast_to(self._priors, (2, size, series)),
            is_stationary,
            integrated,
            tolerance,
            sweeps,
            loglik,
            coefficients,
            roots,
            kept,
        )
        mean, variance, carry, noise, weight, pull, *loadings = kept.transpose(3, 2, 0, 1)
        return CountSolution(
            self, shape, loglik, coefficients, roots, mean, variance, carry, noise, weight, pull, np.array(loadings)
        )

    @cached_property
    def _by_row(self) -> list[np.ndarray]:
        design, first = self.design, self.design.first_row
        assert design.count is not None
        offset = design.level[None] + (0.0 if design.effort is None else np.log(design.effort[first:]))
        known = np.zeros((1, 1)) if design.survey_variance is None else design.survey_variance[first:]
        restart = np.vstack([np.ones_like(design.broken[:1]), design.broken[first:]])
        given = ~design.scored[first:] & (self.likelihood == "conditional")
        return [
            np.where(design.observed, design.count, np.nan)[first:],
            offset,
            known,
            self.scales.path,
            restart,
            given,
        ]

    @cached_property
    def _priors(self) -> Annotated[Floats, "2 coefficients series"]:
        """Means and precisions, for the start (unless it is stationary), the model's own coefficient and the terms."""
        design, change = self.design, self.scales.change
        rate = 2 * change / (design.step if self.model.has_trend else 1.0)
        spread = np.sqrt((design.centred**2).sum(axis=0) / design.observed.sum(axis=0))
        usable = np.maximum((~design.broken).sum(axis=0), 1)
        terms = [rate / np.sqrt((term**2).sum(axis=0) / usable) for term in design.centred_terms]
        deviations = [rate if self.model.has_trend else 2 * np.maximum(spread, change), *terms]
        precisions = np.array(np.broadcast_arrays(*deviations)) ** -2.0
        if self.likelihood != "posterior":
            precisions *= 1e12 if self.driftless else _VAGUE
        means = np.zeros_like(precisions)
        if self.model.has_stationary_start:
            return np.array([means, precisions])
        start = _START_SD**-2 * (1.0 if self.likelihood in ("posterior", "conditional") else _VAGUE)
        return np.array([[self.scales.path[0], *means], [np.full(len(change), start), *precisions]])


@dataclass(frozen=True, eq=False)
class CountSolution:
    """The normal approximation at each shape. Its rows are all from the first used, or the last count's alone."""

    surface: CountSurface
    shape: Shape
    loglik: Annotated[Floats, "points series"]
    coefficients: Annotated[Floats, "points series coefficients"]
    roots: Annotated[Floats, "points series coefficients coefficients"]  # Cholesky factors of their precision
    path: Annotated[Floats, "rows points series"]  # mean log abundance, about the design's level
    variance: Annotated[Floats, "rows points series"]
    # Given the coefficients, a row departs from `path` by `carry` times the departure before, plus `noise`.
    carry: Annotated[Floats, "rows points series"]
    noise: Annotated[Floats, "rows points series"]
    # The normal observation that stands for each count has precision `weight` and value `pull / weight`.
    weight: Annotated[Floats, "rows points series"]
    pull: Annotated[Floats, "rows points series"]
    path_loadings: Annotated[Floats, "variates rows points series"]

    @property
    def names(self) -> list[str]:
        return count_parameters(self.surface.model, self.surface.observation, self.surface.design)

    @cached_property
    def values(self) -> Annotated[Floats, "values points series"]:
        """The parameters (n0 as its log), then the last row's log abundance."""
        return self._natural(self.coefficients, self.path[-1])

    @cached_property
    def loadings(self) -> Annotated[Floats, "variates values points series"]:
        """How `values` move with independent normal variates. The last variate moves only the state."""
        directions = np.moveaxis(np.linalg.inv(self.roots), 2, 0)
        moved = [
            self._natural(self.coefficients + direction, self.path[-1] + loading[-1]) - self.values
            for direction, loading in zip(directions, self.path_loadings, strict=True)
        ]
        rest = np.zeros_like(self.values)
        rest[-1] = np.sqrt(np.maximum(self.variance[-1] - (self.path_loadings[:, -1] ** 2).sum(axis=0), 0))
        return np.array([*moved, rest])

    def _natural(self, coefficients: Floats, state: Floats) -> Floats:
        model, design = self.surface.model, self.surface.design
        each = list(np.moveaxis(coefficients, -1, 0))
        with np.errstate(all="ignore"):
            params = model.natural(design, self.shape, each if model.has_stationary_start else each[1:], np.ones(()))
        params |= {START: design.level + each[0], STATE: design.level + state}
        return np.stack(np.broadcast_arrays(*(params[name] for name in (*self.names, STATE))))


def count_parameters(model: StateSpaceModel, observation: Observation, design: Design) -> list[str]:
    """The observation, and not the growth model, says whether there is a tau2."""
    names = [name for name in model.parameters if name not in ("tau2", START)]
    if observation.has_tau2:
        names.append("tau2")
    if model.has_free_start:
        names.append(START)
    return [*names, *(term.name for term in design.terms)]


def _typical_change(design: Design) -> Floats:
    """The root mean square change of log count in a step, as for the priors of a sampled fit."""
    assert design.count is not None
    seen, rows = np.broadcast_to(design.observed, design.count.shape), np.arange(len(design.time))[:, None]
    logs = np.log((design.count + 0.5) / (1.0 if design.effort is None else design.effort))
    before = np.maximum.accumulate(np.where(seen, rows, 0), axis=0)[:-1]
    steps = np.maximum((design.time[1:, None] - design.time[before]) / design.step, 1)
    squares = np.where(seen[1:], (logs[1:] - np.take_along_axis(logs, before, axis=0)) ** 2 / steps, 0.0)
    # Small counts hide change: a run of zeros must not read as a steady population.
    least = 0.5 / np.sqrt(1 + np.where(seen, design.count, 0).sum(axis=0) / seen.sum(axis=0))
    return np.maximum(np.sqrt(squares.sum(axis=0) / np.maximum(seen[1:].sum(axis=0), 1)), least)


def _variance_axis(name: str) -> Axis:
    def variance(position: Floats) -> Floats:
        return (_WIDEST * np.sinh(position * _STRETCH) / np.sinh(_STRETCH)) ** 2

    return Axis(name, variance, lambda low, high: high - low, np.array([0, 0.1, 0.2, 0.35, 0.55, 0.8]), 24)
