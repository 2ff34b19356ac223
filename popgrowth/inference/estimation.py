"""Maximum-likelihood and REML estimates for a batch of series: one fit, a bootstrap or a whole database."""

from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.phrases import counted, listed
from popgrowth.inference.likelihood import CACHE_SIZED, Solution, Surface, from_linear, parameter_names
from popgrowth.inference.search import maximise
from popgrowth.models.base import GrowthModel, Likelihood
from popgrowth.models.design import Design

BATCH = 2500
DATA_FAULTS = (
    "The series is constant",
    "The counts follow",
)  # how the problems that no model would mend begin
NO_FINITE_MAXIMUM = (
    "With a free n0 the ML likelihood has no finite maximum here: it rises without end as tau2 goes to 0. "
    "This is the solution without extra observation error (egpn's). REML has no such trouble."
)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each array ends in the series axis. A series with a problem has NaN estimates."""

    names: list[str]
    values: Array
    loglik: Array
    positions: Array
    problem: Array  # a message, or "" for a good fit
    unbounded: Array  # the ML likelihood had no finite maximum, so the estimates take the first count as given

    @property
    def params(self) -> dict[str, Array]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def failed(self) -> Array:
        return self.problem != ""


def estimate(model: GrowthModel, design: Design, likelihood: Likelihood) -> Estimates:
    surface = Surface.of(model, design, likelihood)
    size = BATCH if surface.axes else max(BATCH, CACHE_SIZED // len(design.time))
    batches = [_estimate(surface.take(slice(start, start + size))) for start in range(0, design.series, size)]
    return Estimates(
        parameter_names(model, design),
        *(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)),
    )


def aicc(loglik: Array | float, size: int, observations: Array | int) -> Array:
    """-2 loglik + 2k + 2k(k + 1) / (n - k - 1); NaN where n <= k + 1."""
    spare = np.where(observations > size + 1, observations - size - 1, np.nan)
    return -2 * loglik + 2 * size + 2 * size * (size + 1) / spare


def _estimate(surface: Surface) -> tuple[Array, ...]:
    series = surface.design.series
    names = parameter_names(surface.model, surface.design)
    problem = find_problems(surface)
    values, loglik = np.full((len(names), series), np.nan), np.full(series, np.nan)
    positions, unbounded = np.full((len(surface.axes), series), np.nan), np.zeros(series, dtype=bool)

    def record(part: Surface, columns: Array) -> None:
        solution = part.solve(positions[:, None, columns])
        linear = solution.linear_values(solution.coefficients, solution.scale)[:, 0]
        values[:, columns] = [from_linear(name, row) for name, row in zip(names, linear, strict=False)]
        loglik[columns] = solution.loglik[0]

    good = np.flatnonzero(problem == "")
    if len(good):
        positions[:, good], found = maximise(part := surface if len(good) == series else surface.take(good))
        record(part, good)
        if surface.likelihood == "ml" and "n0" in names and not found.all():
            lost = good[~found]
            unbounded[lost] = True
            positions[:, lost] = maximise(part := fitted_surface(surface.take(lost), unbounded=True))[0]
            record(part, lost)
    overflowed = (problem == "") & ~(np.isfinite(values).all(axis=0) & np.isfinite(loglik))
    problem[overflowed] = (
        f"The estimates of {surface.model.name} overflow for counts of this size and range. Check the "
        "counts, give them in another unit, or choose another model."
    )
    values[:, problem != ""], loglik[problem != ""] = np.nan, np.nan
    return values, loglik, positions, problem, unbounded


def fitted_surface(surface: Surface, unbounded: bool) -> Surface:
    """The surface whose maximum is reported: for an unbounded one, that with tau2 held at 0."""
    if not unbounded:
        return surface
    axes = tuple(axis.pinned(float(axis.name == "share")) if axis.name != "sigma2" else axis for axis in surface.axes)
    return Surface(surface.model, surface.design, "conditional", axes)


def find_problems(surface: Surface) -> Array:
    """Why each series cannot be fitted, or "" where it can."""
    model, design = surface.model, surface.design
    problem = np.full(design.series, "", dtype=object)

    def flag(where: Array, message: str) -> None:
        problem[(problem == "") & np.ravel(where)] = message

    needed, intervals = model.ranked_size(design), design.scored.sum(axis=0)
    for count in np.unique(intervals[intervals < needed]):
        flag(
            intervals == count,
            f"Too few counts: {model.name} with {counted(needed, 'parameter')} needs at least {needed} usable "
            f"intervals between counts, and there {'is' if count == 1 else 'are'} {count}. Add counts or choose "
            "a simpler model" + (", or one that spans gaps, such as egss." if model.stepwise else "."),
        )
    flag(
        np.abs(design.centred).max(axis=0) < 1e-12,
        "The series is constant, so there is no variation to estimate. Check that the right column was read.",
    )
    if (problem != "").all():
        return problem
    solution = surface.solve(np.full((len(surface.axes), 1, 1), 0.35))
    names = model.coefficient_names(design)
    for index, name in enumerate(names):
        flag(_is_redundant(solution, index), _collinear_message(name, names[:index], design))
    if not solution.scale_is_known:
        flag(
            ~(solution.residual_squares > 1e-12 * solution.column_squares[-1]),
            f"The counts follow {model.name} exactly, with no noise to estimate. Check that they are raw counts, "
            "not fitted or interpolated values.",
        )
    return problem


def _is_redundant(solution: Solution, index: int) -> Array:
    design = solution.surface.design
    redundant = ~(solution.pivots[index] > 1e-10 * solution.column_squares[index])
    term = index - (len(solution.surface.model.coefficient_names(design)) - len(design.terms))
    if term >= 0:  # centring a constant leaves only rounding error
        redundant = redundant | (
            np.abs(design.centred_terms[term]).max(axis=0) <= 1e-12 * np.abs(design.term_means[term])
        )
    return redundant


def _collinear_message(name: str, earlier: list[str], design: Design) -> str:
    if name not in [term.name for term in design.terms]:
        return f"The counts take too few different values to estimate {name}. Choose a simpler model."
    return (
        f"The term {name} is constant or collinear with the rest of the model ({listed(earlier)}) over the "
        "intervals used, so their effects cannot be told apart. Remove one of them."
    )
