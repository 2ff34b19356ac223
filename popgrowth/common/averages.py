"""Means of simulated values, given only where they describe the draws."""

import numpy as np

from popgrowth.common.arrays import Floats

_FEW = 0.01  # of the draws


def ruled_by_few(values: Floats, share: float = 0.5) -> bool:
    """Whether the largest 1% of these values, which are 0 or more, make up over `share` of their sum.

    Values that are mostly 0, as after extinction, are judged among those that are not.
    """
    present = values[values > 0]
    return len(present) >= 10 and _largest_hold(present, share)


def wild_abundance(values: Floats) -> bool:
    """Whether a few futures, among all of them, make over a third of the mean abundance.

    A mean under one animal misleads nobody, however few futures make it.
    """
    return len(values) >= 20 and bool(values.mean() >= 1) and _largest_hold(values, 1 / 3)


def steady_mean(values: Floats) -> float:
    """The mean, or NaN where a few wild draws rule it, so that it would change manyfold from run to run."""
    return np.nan if ruled_by_few(values) else float(values.mean())


def _largest_hold(values: Floats, share: float) -> bool:
    ordered = np.sort(values).astype(float)
    largest = ordered[-max(1, round(_FEW * len(ordered))) :]
    return not largest.sum() <= share * ordered.sum() or bool(np.isinf(ordered[-1]))
