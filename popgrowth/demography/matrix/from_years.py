"""A life cycle from the matrices of several years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Flags, Floats, read_only
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.common.toml_files import located
from popgrowth.demography.matrix import builders
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.life_cycle import Grid, LifeCycle
from popgrowth.demography.matrix.years import Years
from popgrowth.demography.rounding import rounding_slack
from popgrowth.errors import ModelError

Matrices = Sequence[Grid | MatrixCore] | Mapping[str, Grid | MatrixCore] | Floats
Chances = Sequence[float] | Mapping[str, float] | None
Stacked = Annotated[Floats, "years stages stages"]
MAX_YEARS = 200
_FEW_YEARS = 10


def yearly_cycle(
    matrices: Matrices, chances: Chances, stages: Sequence[str] | None, newborn: Sequence[str] | None
) -> builders.Built:
    """The life cycle of the mean matrix, which holds the years, and the mean of each element."""
    if not isinstance(matrices, Mapping | list | tuple | np.ndarray) or not 2 <= len(matrices) <= MAX_YEARS:
        raise ModelError(f"Give from 2 to {MAX_YEARS} yearly matrices, in a list or by the names of their years.")
    pairs = matrices.items() if isinstance(matrices, Mapping) else enumerate(matrices, 1)
    by_year = {str(year): matrix for year, matrix in pairs}
    weights = _chances(list(by_year), chances)
    stacked = _stacked(by_year)
    models = [matrix for matrix in by_year.values() if isinstance(matrix, MatrixCore)]
    if models:
        if len(models) < len(by_year) or newborn or len({model.stages for model in models}) > 1:
            raise ModelError("Give either plain matrices, or models with the same stages and no newborn.")
        parts = np.array([model.cycle.parts(model.rates) for model in models])
        by_prefix = {"s": parts[:, 0], "f": parts[:, 1]}
        survival, reproduction = np.tensordot(weights, parts, 1)
        cycle, means = builders.two_matrices(survival, reproduction, stages or models[0].stages)
    else:
        by_prefix = {"a": stacked}
        cycle, means = builders.whole_matrix(np.tensordot(weights, stacked, 1), stages)
        cycle = _split(cycle, stacked, newborn)
    values = {
        name: by_prefix[name[0]][:, row, column]
        for (row, column), expression in cycle.cells()
        for name in expression.names
    }
    for index, year in enumerate(by_year):
        with located(f"Year {year}"):
            cycle = cycle.accepting({name: float(yearly[index]) for name, yearly in values.items()})
    years = Years(tuple(by_year), weights, {name: read_only(values[name] / means[name]) for name in means})
    if len(by_year) < _FEW_YEARS and chances is None:
        text = (
            f"Only {len(by_year)} years were measured. No simulated year is worse than the worst of them, so the "
            "risk from rare bad years is left out. Sampling error in each matrix counts as variation among years."
        )
        cycle = replace(cycle, remarks=(*cycle.remarks, Note("few_yearly_matrices", Weight.MARKED, text)))
    return replace(cycle, years=years), means


def _stacked(by_year: Mapping[str, Grid | MatrixCore]) -> Stacked:
    numbers: dict[str, Floats] = {}
    for year, matrix in by_year.items():
        with located(f"Year {year}"):
            numbers[year] = matrix.matrix if isinstance(matrix, MatrixCore) else builders.plain_numbers(matrix)
        first = next(iter(numbers))
        if len(numbers[year]) != len(numbers[first]):
            raise ModelError(
                f"The matrix of year {year} has {len(numbers[year])} stages, but that of year {first} has "
                f"{len(numbers[first])}. Give every year the same stages, with 0 where nothing passed."
            )
    return np.array(list(numbers.values()))


def _chances(years: list[str], given: Chances) -> Floats:
    if given is None:
        return read_only(np.full(len(years), 1 / len(years)))
    if isinstance(given, Mapping):
        by_year = {one_of("year", str(year), years): chance for year, chance in given.items()}
        given = [by_year[year] for year in years if year in by_year]
    if np.ndim(given) != 1 or len(given) != len(years):
        raise ModelError(f"There are {len(years)} yearly matrices. Give a chance for each of them, or for none.")
    pairs = zip(years, given, strict=True)
    chances = np.array([number(f"The chance of year {year}", chance, at_least=0) for year, chance in pairs])
    if abs(chances.sum() - 1) > rounding_slack(chances):
        raise ModelError(f"The chances of the years add up to {chances.sum():g}. Make them add up to 1.")
    return read_only(chances / chances.sum())


def _split(cycle: LifeCycle, stacked: Stacked, newborn: Sequence[str] | None) -> LifeCycle:
    """The top row is reproduction, unless `newborn` is given or survival could then pass 1."""
    if newborn is not None:
        names = [newborn] if isinstance(newborn, str) else newborn
        return _entering(cycle, np.isin(cycle.stages, [one_of("stage", name, cycle.stages) for name in names]))
    if _could_be_survival(stacked[:, 1:]):
        return cycle
    is_newborn = np.arange(len(cycle.stages)) < 2  # as seeds and seedlings are
    if len(cycle.stages) < 4 or not _could_be_survival(stacked * ~np.outer(is_newborn, ~is_newborn)):
        return cycle  # to be refused, with the stage at fault
    text = (
        f"Below the top row some columns add up to over 1, so what later stages add to {listed(cycle.stages[:2])} is "
        "read as reproduction. Growth does not depend on that; generation time and risk do. "
        "State it with the key newborn, in a matrix file (TOML) or in Python."
    )
    return replace(_entering(cycle, is_newborn), remarks=(Note("newborn_assumed", Weight.SLIGHT, text),))


def _entering(cycle: LifeCycle, is_newborn: Flags) -> LifeCycle:
    cells = dict(cycle.cells())
    born = {at: cell for at, cell in cells.items() if is_newborn[at[0]] and not is_newborn[at[1]]}
    return LifeCycle(cycle.stages, {at: cell for at, cell in cells.items() if at not in born}, born)


def _could_be_survival(stacked: Stacked) -> bool:
    return all(fates.sum() <= 1 + rounding_slack(fates) for matrix in stacked for fates in matrix.T)
