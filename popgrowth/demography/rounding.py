"""Shares that miss their total only because each was rounded."""

from collections.abc import Iterable

_MOST_SLACK = 0.02


def rounding_slack(shares: Iterable[float]) -> float:
    """How far rounding can have moved the sum: half a unit in the last decimal of each share.

    0.5 is taken for 0.50, so that a plain mistake such as 0.5 + 0.6 is not excused.
    """
    halves = [0.5 * 10.0 ** -_decimals(share) for share in shares if share > 0]
    if len(halves) < 2:
        return 1e-9
    return min(sum(halves), _MOST_SLACK) + 1e-9


def _decimals(share: float) -> int:
    return max(2, len(f"{share:.12f}".rstrip("0").partition(".")[2]))
