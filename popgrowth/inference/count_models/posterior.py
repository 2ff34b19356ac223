"""All the parameter sets that whole-number counts allow, without a sampler.

The shapes are weighted on a grid by Laplace's approximation, under the default priors of a sampled fit. A few dozen,
spread evenly by weight, then get the dearer correction for lopsided counts. They make a mixture of normals.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.inference.count_models.surface import CountSolution, CountSurface
from popgrowth.inference.likelihood.parameter_grid import Mixture, marginal, occupied
from popgrowth.inference.likelihood.surface import grid_positions
from popgrowth.models.base import STATE, VARIANCES, Shape

SWEEPS = 3
_MEMBERS, _MEMBERS_FOR_LIMITS = 64, 2000
_CELLS = {"noise": 12, "share": 7, "return_rate": 6}
_REACH = (-4.5, 3.0)  # of the log noise sd, about the log typical change; its prior has sd 1
_MOST_GRIDS = 5
_NEGLIGIBLE_WEIGHT = 3e-4
_IRRATIONALS = (0.7548776662, 0.5698402910)  # their multiples fill a square evenly


@dataclass(frozen=True, eq=False)
class ShapeGrid:
    """Its axes are the size of all the noise, the share of it that is process noise, and any return rate."""

    surface: CountSurface
    edges: Annotated[Floats, "axes 2 series"]  # the span of each axis, within 0 to 1
    weights: Annotated[Floats, "cells series"]

    @classmethod
    def of(cls, surface: CountSurface) -> Self:
        """A series' grid closes in for as long as that halves one of its axes."""
        sizes, series = [_CELLS[name] for name in _axis_names(surface)], surface.design.series
        edges = np.tile(np.array([0.0, 1.0])[:, None], (len(sizes), 1, series))
        weights, active = np.ones((int(np.prod(sizes)), series)), np.arange(series)
        for attempt in range(_MOST_GRIDS if sizes else 0):
            part, spans = surface.take(active), edges[:, :, active]
            ticks = [np.linspace(low, high, size + 1) for (low, high), size in zip(spans, sizes, strict=True)]
            shape, log_prior = _shapes(part, grid_positions([(tick[1:] + tick[:-1]) / 2 for tick in ticks]))
            weights[:, active] = found = special.softmax(part.solve(shape).loglik + log_prior, axis=0)
            closer = np.array(
                [occupied(marginal(found, ticks, i), tick, _NEGLIGIBLE_WEIGHT) for i, tick in enumerate(ticks)]
            )
            narrow = (np.diff(closer, axis=1) < 0.501 * np.diff(spans, axis=1)).any(axis=(0, 1))
            if not narrow.any() or attempt == _MOST_GRIDS - 1:
                break
            active = active[narrow]
            edges[:, :, active] = closer[:, :, narrow]
        return cls(surface, edges, weights)

    def shapes(self, count: int) -> Shape:
        """Equally likely shapes, evenly spread, so that they need no seed."""
        sizes = [_CELLS[name] for name in _axis_names(self.surface)]
        if not sizes:
            return {}
        # Each axis in turn is drawn given those before it, from its own even sequence.
        order, series = np.arange(count)[:, None] + 0.5, np.arange(self.weights.shape[1])
        left = np.broadcast_to(self.weights.T, (count, *self.weights.T.shape))
        positions = []
        for size, (low, high), step in zip(sizes, self.edges, (1 / count, *_IRRATIONALS), strict=False):
            left = left.reshape(count, len(series), size, -1)
            masses = left.sum(axis=3)
            above = np.cumsum(masses, axis=2) - ((order * step) % 1 * masses.sum(axis=2))[..., None]
            cell = (above > 0).argmax(axis=2)
            chosen = np.arange(count)[:, None], series, cell
            positions.append(low + (high - low) * (cell + 1 - above[chosen] / masses[chosen]) / size)
            left = left[chosen]
        return _shapes(self.surface, np.array(positions))[0]

    def members(self, count: int = _MEMBERS, all_rows: bool = False) -> CountSolution:
        return self.surface.solve(self.shapes(count), sweeps=SWEEPS, all_rows=all_rows)


@dataclass(frozen=True, eq=False)
class CountPosterior(Mixture):
    grid: ShapeGrid

    @classmethod
    def of(cls, surface: CountSurface) -> Self:
        grid = ShapeGrid.of(surface)
        members = grid.members()
        usable = np.isfinite(members.loglik) & np.isfinite(members.loadings).all(axis=(0, 1))
        centres, loadings = (np.where(usable, values, 0.0) for values in (members.values, members.loadings))
        with np.errstate(invalid="ignore"):
            weights = usable / usable.sum(axis=0)
        return cls([*members.names, STATE], weights, centres, loadings, np.ones_like(weights), None, grid)

    @cached_property
    def uncorrected(self) -> Annotated[Floats, "values cells series"]:
        """The centres by Laplace's approximation alone."""
        return self.grid.surface.solve(self.grid.shapes(_MEMBERS)).values

    def limits(self, name: str, level: float) -> Floats:
        if name in (*VARIANCES, *self.grid.surface.model.shape_parameters):
            return np.quantile(self._many_shapes[name], [(1 - level) / 2, (1 + level) / 2], axis=0)
        return super().limits(name, level)

    @cached_property
    def _many_shapes(self) -> dict[str, Floats]:
        surface = self.grid.surface
        shape = {"sigma2": np.zeros(()), "tau2": np.zeros(()), **self.grid.shapes(_MEMBERS_FOR_LIMITS)}
        unused = [np.zeros(()) for _ in surface.model.coefficient_names(surface.design)]
        return surface.model.natural(surface.design, shape, unused, np.ones(()))


def _axis_names(surface: CountSurface) -> list[str]:
    return [*["noise", "share"][: len(surface.noises)], *surface.model.shape_parameters]


def _shapes(surface: CountSurface, positions: Annotated[Floats, "axes points series"]) -> tuple[Shape, Floats]:
    """The shapes at these positions, and their log prior density.

    The noise sd is lognormal about the typical change. The share is beta(1, 1/2), which leans toward process noise,
    and the correlation of one step with the next is uniform.
    """
    at = dict(zip(_axis_names(surface), positions, strict=True))
    log_size = _REACH[0] + at["noise"] * (_REACH[1] - _REACH[0])
    total, log_prior = (surface.scales.change * np.exp(log_size)) ** 2, -(log_size**2) / 2
    shape = dict.fromkeys(surface.noises, total)
    if "share" in at:
        angle = at["share"] * np.pi / 2  # crowds the cells toward both ends
        shape = {"sigma2": total * np.sin(angle) ** 2, "tau2": total * np.cos(angle) ** 2}
        log_prior = log_prior + np.log(np.sin(angle) + 1e-300)
    if "return_rate" in at:
        shape["return_rate"] = -np.log(np.clip(1 - at["return_rate"] ** 2, 1e-7, 1 - 1e-8)) / surface.design.step
        log_prior = log_prior + np.log(at["return_rate"] + 1e-300)
    return shape, log_prior
