"""Runs of good and bad years."""

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number


def checked_serial(correlation: object) -> float:
    return number("serial_correlation", correlation, above=-1, below=1)


def following(previous: Floats | None, fresh: Floats, correlation: float) -> Floats:
    """This step's standard normal scores: z(t) = r z(t - 1) + sqrt(1 - r^2) e(t). The first step's are fresh."""
    if previous is None or not correlation:
        return fresh
    return correlation * previous + np.sqrt(1 - correlation**2) * fresh


def in_runs(correlation: float, step: str = "year") -> str:
    """For a methods paragraph."""
    pattern = "come in runs" if correlation > 0 else "tend to alternate"
    return f"Good and bad {step}s {pattern}, with a serial correlation of {correlation:g}."
