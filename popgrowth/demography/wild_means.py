"""Means that a few futures rule."""

import numpy as np

from popgrowth.common.arrays import Array


def ruled_by_few(values: Array) -> Array:
    """Whether the largest 1% along the last axis (or the one largest) hold over a third of the sum.

    A mean under one animal misleads nobody, however few futures make it.
    """
    count = values.shape[-1]
    largest = np.sort(values, axis=-1)[..., -max(count // 100, 1) :].sum(axis=-1, dtype=float)
    total = values.sum(axis=-1, dtype=float)
    return (3 * largest > total) & (total >= count) & (count >= 20)
