"""Survival, and its true variation among years, from yearly numbers marked and surviving."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import DataError

_FEW_MARKED = 10
_FEW_YEARS = 5


@dataclass(frozen=True, eq=False, repr=False)
class MarkedSurvival(Result):
    """Survival rates and their variation, from `marked_survival`.

    Attributes
    ----------
    table : DataFrame
        A row a rate: `survival`, the `observed_variance` among years, the `sampling_variance` in it, and the
        `variance` and `sd` that are left.
    rates : dict
        The mean of each rate, for `MatrixModel`.
    variation : dict
        The variance of each rate, for `project` and `stochastic_growth`.

    Examples
    --------
    >>> pg.demography.marked_survival([50, 50, 50], [20, 30, 40], "adult").rates
    {'adult': 0.6}
    """

    table: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def rates(self) -> dict[str, float]:
        return self.table["survival"].to_dict()

    @property
    def variation(self) -> dict[str, dict[str, float]]:
        return {str(rate): {"variance": variance} for rate, variance in self.table["variance"].items()}

    def summary(self) -> Summary:
        statements = [
            f"Survival of {rate} is {figure(row['survival'])}. It varies among years with a standard deviation of "
            f"{figure(row['sd'], 2)}; with sampling error left in, that would be "
            f"{figure(row['observed_variance'] ** 0.5, 2)}."
            for rate, row in self.table.iterrows()
        ]
        return Summary(
            "Survival of marked individuals",
            statements,
            tables={"rates": Table(self.table, "Survival, and its variance among years less that of sampling")},
            methods="Binomial sampling variance was taken from the variance of survival among years, with each year "
            "weighted by the number marked (Akçakaya's method). Every survivor was taken to have been found.",
        )


def marked_survival(
    marked: Sequence[float], survived: Sequence[float], rate: str | Sequence[str] = "survival"
) -> MarkedSurvival:
    """Mean survival, and its variance among years with that of sampling removed.

        variance = (sum of n(t) (p(t) - p)^2 - sum of p(t) (1 - p(t))) / sum of n(t)

    Here n(t) were marked in year t, the share p(t) of them survived, and p is the share of all. It takes every
    survivor to have been found. A result under 0 is given as 0.

    Parameters
    ----------
    marked : list or Series
        The individuals alive at the start of each year.
    survived : list or Series
        Those of them alive at its end.
    rate : str, or list or Series of str
        The name of the rate; or a name for each year, for a table that holds several.

    Returns
    -------
    MarkedSurvival
        Its `rates` and `variation` go straight into a matrix model.

    Examples
    --------
    >>> found = pg.demography.marked_survival([50, 50, 50], [20, 30, 40], "adult")
    >>> round(found.variation["adult"]["variance"], 4)
    0.0224
    """
    if np.ndim(marked) != 1 or np.ndim(survived) != 1 or not 0 < len(marked) == len(survived):
        raise DataError("Give marked and survived as two lists of the same length, with a number for each year.")
    names = [rate] * len(marked) if isinstance(rate, str) else list(rate)
    if len(names) != len(marked) or pd.isna(names).any():
        raise DataError(f"Give one name for the rate, or a name for each of the {len(marked)} rows.")
    years: dict[str, list[tuple[int, int]]] = {}
    for name, start, end in zip(map(str, names), marked, survived, strict=True):
        rows = years.setdefault(name, [])
        place = f"year {len(rows) + 1} of {name}"
        began = whole_number(f"The number marked in {place}", start, at_least=0)
        lived = whole_number(f"The number that survived in {place}", end, at_least=0)
        if lived > began:
            raise DataError(
                f"In {place}, {lived} survived of {began} marked. Survivors cannot outnumber the marked: correct the "
                "numbers, and check that the two are not swapped."
            )
        rows.append((began, lived))
    table = pd.DataFrame.from_dict({name: _estimates(name, rows) for name, rows in years.items()}, orient="index")
    return MarkedSurvival(table.rename_axis("rate"), tuple(_doubts(table)))


def _estimates(name: str, rows: list[tuple[int, int]]) -> Mapping[str, float]:
    used = [row for row in rows if row[0] > 0]  # a year with none marked has no weight
    if len(used) < 2:
        raise DataError(f"{name} has individuals marked in under two years, which shows no variation. Add years.")
    marked, survived = np.array(used, dtype=float).T
    yearly, mean = survived / marked, survived.sum() / marked.sum()
    observed = np.average((yearly - mean) ** 2, weights=marked)
    sampling = np.sum(yearly * (1 - yearly)) / marked.sum()
    variance = max(observed - sampling, 0.0)
    return {
        "years": len(used),
        "marked": int(marked.sum()),
        "survival": mean,
        "observed_variance": observed,
        "sampling_variance": sampling,
        "variance": variance,
        "sd": variance**0.5,
    }


def _doubts(table: pd.DataFrame) -> Iterator[Note]:
    if len(steady := table.index[table["variance"] == 0]):
        yield Note(
            "variation_all_sampling",
            Weight.MARKED,
            f"Sampling alone explains the differences among years in {listed(steady)}, so the variance is given as 0. "
            "Real variation may be hidden: try the observed variance too.",
        )
    if len(thin := table.index[(table["years"] < _FEW_YEARS) | (table["marked"] < _FEW_MARKED * table["years"])]):
        yield Note(
            "few_marked",
            Weight.MARKED,
            f"The variance of {listed(thin)} is rough: it rests on under {_FEW_YEARS} years, or under {_FEW_MARKED} "
            "individuals a year.",
        )
