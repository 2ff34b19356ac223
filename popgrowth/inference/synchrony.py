"""Whether populations have their good and bad years together."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.notes import Note, Weight
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit

_FEWEST_SHARED = 4


@dataclass(frozen=True, eq=False, repr=False)
class ResidualCorrelation(Result):
    """The outcome of `residual_correlation`.

    Attributes
    ----------
    matrix : DataFrame
        The correlation of each population with each.
    table : DataFrame
        A row for each pair: the number of shared times, the correlation and its 95% limits.

    Examples
    --------
    >>> fits = {name: pg.fit(pg.datasets.load(name), "egpn") for name in ("grizzly", "bobcat")}
    >>> pg.residual_correlation(fits).matrix.shape
    (2, 2)
    """

    matrix: pd.DataFrame
    table: pd.DataFrame
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        return Summary(
            "Correlation of residuals among populations",
            ["Populations whose bad years coincide protect each other less."],
            tables={"pairs": Table(self.table, "Correlation over shared times, with 95% limits")},
            methods="Standardised one-step residuals were correlated between populations, with Fisher's limits.",
        )


def residual_correlation(fits: Mapping[str, Fit]) -> ResidualCorrelation:
    """Find whether populations have their good and bad years together.

    It is Pearson's r between the standardised one-step residuals of each pair, over the times that they share.

    Parameters
    ----------
    fits : dict of Fit
        Two or more, by the name of the population.

    Returns
    -------
    ResidualCorrelation
        The correlations, with limits from Fisher's transformation.

    Examples
    --------
    >>> fits = {name: pg.fit(pg.datasets.load(name), "egpn") for name in ("grizzly", "bobcat")}
    >>> list(pg.residual_correlation(fits).table)
    ['first', 'second', 'shared', 'correlation', 'lower', 'upper']
    """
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
    text = "Independent survey errors pull these correlations toward 0, and shared ones inflate them."
    notes = [Note("errors_blur_correlation", Weight.SLIGHT, text)]
    if table["correlation"].isna().any():
        text = f"Pairs with fewer than {_FEWEST_SHARED} shared times have no correlation."
        notes.append(Note("too_few_shared_times", Weight.NONE, text))
    return ResidualCorrelation(matrix, table, tuple(notes))
