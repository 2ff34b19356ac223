"""What a matrix says of one individual's life, and of how fast the stages settle."""

from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.demography.breeding import immortal, past_breeding, without_stages

Matrix = Annotated[Floats, "stages stages"]


def life_expectancies(survival: Matrix) -> Annotated[Floats, "stages"]:
    """The column sums of (I - U)^-1; infinite for a stage that leads to one that never dies."""
    endless = _endless(survival)
    return np.where(endless, np.inf, _steps_spent(survival, endless).sum(axis=0))


def net_reproductive_rate(survival: Matrix, reproduction: Matrix) -> float:
    """The dominant eigenvalue of F (I - U)^-1. Stages past breeding add nothing, however long they last."""
    past = past_breeding(survival + reproduction, reproduction.sum(axis=0) > 0)
    survival = without_stages(survival, past)
    if not reproduction.any():
        return 0.0
    if (endless := _endless(survival)).any():
        return np.inf
    return float(np.abs(np.linalg.eigvals(reproduction @ _steps_spent(survival, endless))).max())


def damping_ratio(matrix: Matrix) -> float:
    sizes = np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]
    if sizes[0] == 0:
        return np.nan
    return float(sizes[0] / sizes[1]) if len(sizes) > 1 and sizes[1] > 1e-12 * sizes[0] else np.inf


def _steps_spent(survival: Matrix, left_out: Flags) -> Matrix:
    return np.linalg.inv(np.eye(len(survival)) - without_stages(survival, left_out))


def _endless(survival: Matrix) -> Flags:
    endless = np.isin(np.arange(len(survival)), immortal(survival))
    for _ in range(len(survival) if endless.any() else 0):
        endless |= survival[endless].any(axis=0)
    return endless
