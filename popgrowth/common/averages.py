"""Means of simulated values, given only where they describe the draws."""

import numpy as np

from popgrowth.common.arrays import Array

_FEW = 0.01  # of the draws


def ruled_by_few(values: Array, share: float = 0.5) -> bool:
    """Whether the largest 1% of these values, which are 0 or more, make up over `share` of their sum.

    Values that are mostly 0, as after extinction, are judged among those that are not.
    """
    present = np.sort(values[values > 0])
    if len(present) < 10:
        return False
    largest = present[-max(1, round(_FEW * len(present))) :]
    return not largest.sum() <= share * present.sum() or bool(np.isinf(present[-1]))


def steady_mean(values: Array) -> float:
    """The mean, or NaN where a few wild draws rule it, so that it would change manyfold from run to run."""
    return np.nan if ruled_by_few(values) else float(values.mean())
