"""Maximum-likelihood and REML estimates for a batch of series: one fit, a bootstrap or a whole database."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from popgrowth.common.arrays import Array, Flags, Integers
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note
from popgrowth.inference import problems
from popgrowth.inference.estimator import Estimates, Estimator, Problems
from popgrowth.inference.likelihood.parameter_grid import ParameterGrid, integrate
from popgrowth.inference.likelihood.search import maximise
from popgrowth.inference.likelihood.surface import CACHE_SIZED, Solution, Surface, from_linear, parameter_names
from popgrowth.models.base import GrowthModel, Likelihood, Params
from popgrowth.models.design import Design
from popgrowth.models.series import simulate_counts

BATCH = 2500
_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class LikelihoodEstimator(Estimator):
    """For log counts with normal errors."""

    likelihood: Likelihood

    @classmethod
    def of(cls, model: GrowthModel, method: str | None = None) -> Self:
        method = model.methods[0] if method is None else str(method).lower()
        one_of(f"method for {model.name}", method, (*model.methods, "bayes"))
        return cls(model, cast(Likelihood, method))

    def surface(self, design: Design) -> Surface:
        return Surface.of(self.model, design, self.likelihood)

    def problems(self, design: Design) -> Problems:
        return _find_problems(self.surface(design))

    def estimate(self, design: Design) -> Estimates:
        surface = self.surface(design)
        size = BATCH if surface.axes else max(BATCH, CACHE_SIZED // len(design.time))
        batches = [_estimate(surface.take(slice(start, start + size))) for start in range(0, design.series, size)]
        return Estimates(
            parameter_names(self.model, design),
            *(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)),
        )

    def plausible(self, design: Design) -> ParameterGrid:
        return integrate(Surface.of(self.model, design, "reml"))

    def for_ranking(self) -> Self:
        return replace(self, likelihood="conditional")

    def simulated(self, params: Params, design: Design, replicates: int, rng: np.random.Generator) -> Iterator[Design]:
        size = max(1, _NUMBERS_AT_ONCE // len(design.time))
        for start in range(0, replicates, size):
            yield design.with_counts(simulate_counts(self.model, params, design, min(size, replicates - start), rng))


def _estimate(surface: Surface) -> tuple[Array, ...]:
    """The fields of `Estimates` after its names."""
    series = surface.design.series
    names = parameter_names(surface.model, surface.design)
    problem = _find_problems(surface)
    values, loglik = np.full((len(names), series), np.nan), np.full(series, np.nan)
    positions, unbounded = np.full((len(surface.axes), series), np.nan), np.zeros(series, dtype=bool)

    def record(part: Surface, columns: Integers) -> None:
        solution = part.solve(positions[:, None, columns])
        linear = solution.linear_values(solution.coefficients, solution.scale)[:, 0]
        values[:, columns] = [from_linear(name, row) for name, row in zip(names, linear, strict=False)]
        loglik[columns] = solution.loglik[0]

    good = np.flatnonzero(problem == "")
    if len(good):
        part = surface if len(good) == series else surface.take(good)
        positions[:, good], found = maximise(part)
        record(part, good)
        if surface.likelihood == "ml" and surface.model.has_free_start and not found.all():
            lost = good[~found]
            unbounded[lost] = True
            part = without_observation_error(surface.take(lost))
            positions[:, lost] = maximise(part)[0]
            record(part, lost)
    overflowed = (problem == "") & ~(np.isfinite(values).all(axis=0) & np.isfinite(loglik))
    problem[overflowed] = problems.overflow(surface.model)
    values[:, problem != ""], loglik[problem != ""] = np.nan, np.nan
    return values, loglik, positions, problem, unbounded


def without_observation_error(surface: Surface) -> Surface:
    """With tau2 held at 0: the surface whose maximum is reported for one that has no finite maximum."""
    axes = tuple(axis.pinned(float(axis.name == "share")) if axis.name != "sigma2" else axis for axis in surface.axes)
    return Surface(surface.model, surface.design, "conditional", axes)


def _find_problems(surface: Surface) -> Problems:
    model, design = surface.model, surface.design
    problem = np.full(design.series, "", dtype=object)

    def flag(where: Flags, found: Note) -> None:
        problem[(problem == "") & np.ravel(where)] = found

    needed, intervals = model.ranked_size(design), design.scored.sum(axis=0)
    for count in np.unique(intervals[intervals < needed]):
        flag(intervals == count, problems.too_few_counts(model, needed, count))
    flag(np.abs(design.centred).max(axis=0) < 1e-12, problems.constant_series())
    if (problem != "").all():
        return problem
    solution = surface.solve(np.full((len(surface.axes), 1, 1), 0.35))
    names = model.coefficient_names(design)
    first_term = len(names) - len(design.terms)
    for index, name in enumerate(names):
        if index < first_term:
            flag(_is_redundant(solution, index), problems.too_few_values(name))
        else:
            redundant = _is_redundant(solution, index) | _is_constant(design, index - first_term)
            flag(redundant, problems.collinear_term(name, names[:index]))
    if not solution.scale_is_known:
        flag(~(solution.residual_squares > 1e-12 * solution.column_squares[-1]), problems.exact_fit(model))
    return problem


def _is_redundant(solution: Solution, column: int) -> Flags:
    return ~(solution.pivots[column] > 1e-10 * solution.column_squares[column])


def _is_constant(design: Design, term: int) -> Flags:
    """Centring a constant leaves only rounding error."""
    return np.abs(design.centred_terms[term]).max(axis=0) <= 1e-12 * np.abs(design.term_means[term])
