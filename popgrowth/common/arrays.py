"""Array types and helpers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def read_only(values: ArrayLike) -> Array:
    """A float copy that cannot be changed in place, so that results stay immutable."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def first_true(flags: Array) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None
