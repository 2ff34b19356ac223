"""Array types and helpers. A kernel names its arrays' axes, as in `Annotated[Floats, "rows series"]`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating]
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.integer]
Objects: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[Any]  # where several kinds of element are meant
Values: TypeAlias = Floats | float  # one number, or an array that broadcasts


def read_only(values: ArrayLike) -> Floats:
    """A float copy that cannot be changed in place, so that results stay immutable."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def first_true(flags: Array) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None
