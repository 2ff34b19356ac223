"""Weighted least squares for a whole batch, by Gaussian elimination with an array in each entry.

LAPACK would loop over thousands of tiny matrices, and stop the batch at the first singular one.

With columns X, response y and weights W, the cross products of [X y] are

    | X'WX  X'Wy |
    |  .    y'Wy |

Eliminating the columns in turn writes X'WX = U' D U, with U upper triangular with ones on its diagonal and D the
pivots. That one pass gives all that a likelihood needs:

- the last diagonal entry becomes y'Wy - y'WX (X'WX)^-1 X'Wy, the residual sum of squares;
- the pivots multiply to det X'WX, which REML takes;
- the last column of factors is U b, so back substitution gives the coefficients b;
- the columns of U^-1 D^(-1/2) are a square root of (X'WX)^-1, the covariance of b for a scale of 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats

Entry = Annotated[Floats, "points series"]
Column = Annotated[Floats, "rows points series"]
UpperRows = list[dict[int, Entry]]  # each row of a triangle, by column


@dataclass(frozen=True, eq=False)
class LeastSquares:
    squares: list[Entry]  # of each column and then the response, before any is eliminated
    pivots: list[Entry]  # what is left of each column's squares once the earlier ones are taken out
    residual_squares: Entry
    factors: UpperRows

    @classmethod
    def solve(cls, columns: Sequence[Column], response: Column, weights: Column) -> "LeastSquares":
        rows = _cross_products([*columns, response], weights)
        squares = [row[i] for i, row in enumerate(rows)]
        factors = _eliminate(rows)
        *pivots, residual_squares = (row[i] for i, row in enumerate(rows))
        return cls(squares, pivots, residual_squares, factors)

    @cached_property
    def coefficients(self) -> list[Entry]:
        return self._back_substitute([row[len(self.pivots)] for row in self.factors])

    @cached_property
    def directions(self) -> list[list[Entry]]:
        """Independent one-standard-deviation changes of the coefficients, for a scale of 1."""
        units = np.eye(len(self.pivots))
        with np.errstate(all="ignore"):
            return [
                self._back_substitute([pivot**-0.5 * entry for entry in unit])
                for unit, pivot in zip(units, self.pivots, strict=True)
            ]

    def _back_substitute(self, right: list[Entry]) -> list[Entry]:
        solved: dict[int, Entry] = {}
        with np.errstate(all="ignore"):
            for i in reversed(range(len(right))):
                solved[i] = right[i] - sum(self.factors[i][j] * value for j, value in solved.items())
        return [solved[i] for i in range(len(right))]


def _cross_products(columns: Sequence[Column], weights: Column) -> UpperRows:
    rows = []
    for i, column in enumerate(columns):
        weighted = column * weights
        rows.append({j: np.einsum("i...,i...->...", weighted, columns[j]) for j in range(i, len(columns))})
    return rows


def _eliminate(rows: UpperRows) -> UpperRows:
    """Takes each row but the last out of the later ones, in place, and gives the multiples that were taken."""
    factors: UpperRows = []
    for i in range(len(rows) - 1):
        row = rows[i]
        factors.append({j: row[j] / row[i] for j in range(i + 1, len(rows))})
        for j, factor in factors[i].items():
            rows[j] = {k: entry - factor * row[k] for k, entry in rows[j].items()}
    return factors
