"""Checks of arguments, with messages that name the argument and what it may be."""

import difflib
import math
import numbers
import sys
from collections.abc import Iterable
from typing import Any

from popgrowth.errors import ModelError, PopGrowthError

ErrorType = type[PopGrowthError]


def unknown_name(what: str, name: object, known: Iterable[object]) -> str:
    """The message for a name that is not one of those known, with the nearest as a hint."""
    names = [str(item) for item in known]
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"Unknown {what} {name!r}.{hint} " + (f"Choose from: {listed}." if names else "There are none.")


def one_of(what: str, name: Any, known: Iterable[Any], error: ErrorType = ModelError) -> Any:
    known = list(known)
    if name not in known:
        raise error(unknown_name(what, name, known))
    return name


def number(
    what: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    error: ErrorType = ModelError,
) -> float:
    """`value` as a finite float within the bounds given."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise error(f"{what} has over 300 digits, which is too large. Check it.")
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise error(f"{what} must be a finite number, not {value!r}.")
    result = float(value)
    if (
        (above is not None and result <= above)
        or (at_least is not None and result < at_least)
        or (below is not None and result >= below)
        or (at_most is not None and result > at_most)
    ):
        bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        allowed = " and ".join(f"{word} {bound:,.12g}" for word, bound in bounds.items() if bound is not None)
        raise error(f"{what} must be {allowed}, not {result:,.12g}.")
    return result


def whole_number(what: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    result = number(what, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise ModelError(f"{what} must be a whole number, not {result:g}.")
    return int(result)


def confidence_level(level: Any) -> float:
    return number("The confidence level (0.95 for 95%)", level, above=0, below=1)
