"""Whether populations have their good and bad years together."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit

_FEWEST_SHARED = 4


@dataclass(frozen=True, eq=False, repr=False)
class ResidualCorrelation(Result):
    matrix: pd.DataFrame
    table: pd.DataFrame  # a row for each pair: shared times, correlation and 95% limits
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        return Summary(
            "Correlation of residuals among populations",
            ["Populations whose bad years coincide protect each other less."],
            tables={"pairs": Table(self.table, "Correlation over shared times, with 95% limits")},
            methods="Standardised one-step residuals were correlated between populations, with Fisher's limits.",
        )


def residual_correlation(fits: Mapping[str, Fit]) -> ResidualCorrelation:
    """Pearson's r between the standardised residuals of each pair of named fits, over the times they share."""
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise ModelError('Give two or more fits by name, as in {"north": fit, "south": other_fit}.')
    residuals = pd.DataFrame({name: fit.residual_table["standardised"] for name, fit in fits.items()})
    matrix = residuals.corr(min_periods=_FEWEST_SHARED)
    rows = []
    for first, second in itertools.combinations(fits, 2):
        shared, r = len(residuals[[first, second]].dropna()), matrix.loc[first, second]
        margin = special.ndtri(0.975) / np.sqrt(max(shared - 3, 1))
        lower, upper = np.tanh(np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15)) + np.array([-margin, margin]))
        rows.append((first, second, shared, r, lower, upper))
    table = pd.DataFrame(rows, columns=["first", "second", "shared", "correlation", "lower", "upper"])
    notes = ["Independent survey errors pull these correlations toward 0, and shared ones inflate them."]
    if table["correlation"].isna().any():
        notes.append(f"Pairs with fewer than {_FEWEST_SHARED} shared times have no correlation.")
    return ResidualCorrelation(matrix, table, tuple(notes))
