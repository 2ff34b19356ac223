"""Correlation matrices that users state."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from popgrowth.common.arrays import Floats
from popgrowth.errors import ModelError


def checked_correlation(correlation: ArrayLike, labels: Sequence[str]) -> Floats:
    try:
        matrix = np.asarray(correlation, dtype=float)
    except ValueError:  # rows of different lengths
        matrix = np.empty(0)
    if matrix.shape != (len(labels),) * 2 or not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ModelError(f"The correlations must form a symmetric matrix of {len(labels)} rows with 1 on its diagonal.")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-9:
        involved = dict.fromkeys(labels[int(i)] for i in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-6))
        raise ModelError(
            f"The correlations among {', '.join(involved)} cannot all hold at once: their matrix is not positive "
            "semi-definite. Keep each between -1 and 1, weaken them, and state the correlation of any two that both "
            "follow a third."
        )
    return matrix
