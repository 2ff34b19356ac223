"""Falls that were followed by recoveries, as in a cycle."""

import numpy as np

from popgrowth.common.arrays import Floats

_SWING = np.log(1.3)  # a smaller move is no fall or rise
_REGAINED = 0.6  # of a fall, on the log scale
_FEWEST = 2


def recoveries(log_abundance: Floats) -> int:
    """How often it fell and recovered; 0 unless that recurs, and it has not since gone clearly below those lows."""
    turns = _turning_points(log_abundance)
    lows = [
        place
        for place, (before, low, after) in enumerate(zip(turns, turns[1:], turns[2:], strict=False), start=1)
        if low < before and after - low >= _REGAINED * (before - low)
    ]
    if len(lows) < _FEWEST:
        return 0
    lowest_since = min(*turns[lows[-1] + 1 :], log_abundance[-1])
    return len(lows) if lowest_since > min(turns[place] for place in lows) - _SWING else 0


def _turning_points(path: Floats) -> list[float]:
    """The highs and lows in turn, each at least a swing from the one before."""
    turns: list[float] = []
    lowest = highest = float(path[0])
    for value in path[1:].tolist():
        if not turns:
            lowest, highest = min(lowest, value), max(highest, value)
            if highest - lowest >= _SWING:
                turns = [lowest if value == highest else highest, value]
        elif (value - turns[-1]) * (turns[-1] - turns[-2]) > 0:
            turns[-1] = value
        elif abs(value - turns[-1]) >= _SWING:
            turns.append(value)
    return turns
