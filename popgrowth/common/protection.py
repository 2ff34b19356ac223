"""Keeps a result as it was made, whatever a caller does with what it hands out."""

from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
import pandas as pd

Value = TypeVar("Value")


def detached(value: Value) -> Value:
    """The value itself if it cannot be changed in place; otherwise a copy that shares nothing with it."""
    if isinstance(value, np.ndarray):
        return cast(Value, value.copy() if value.flags.writeable else value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return cast(Value, value.copy())
    if isinstance(value, dict) and type(value) is dict:
        return cast(Value, {key: detached(item) for key, item in value.items()})
    if isinstance(value, list) and type(value) is list:
        return cast(Value, [detached(item) for item in value])
    return value


class Protected:
    """Every public attribute is read through `detached`. A loop should therefore read a large table once."""

    if not TYPE_CHECKING:  # a type checker would take this to mean that every name exists

        def __getattribute__(self, name):
            value = object.__getattribute__(self, name)
            return value if name[0] == "_" else detached(value)
