"""The rhythm of a survey: its usual step, and finding rows by time."""

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers

SLACK = 0.1  # survey dates wander; intervals this close to the usual step count as one step


def usual_step(times: Floats) -> float:
    """The most common interval between surveys; the shorter one in a tie."""
    intervals = np.sort(np.diff(times))
    if not len(intervals):
        return 1.0
    low = np.searchsorted(intervals, intervals * (1 - SLACK), side="right")
    high = np.searchsorted(intervals, intervals * (1 + SLACK))
    best = np.argmax(high - low)
    step = float(np.median(intervals[low[best] : high[best]]))
    wanders = intervals[high[best] - 1] - intervals[low[best]] > 1e-9 * step
    return float(round(step)) if abs(step - round(step)) < (SLACK / 2 if wanders else 1e-9) * step else step


def is_one_step(intervals: Floats, step: float) -> Flags:
    return np.abs(intervals / step - 1) < SLACK


def with_gaps_filled(times: Floats, step: float) -> Floats:
    """Survey times plus the steps that were skipped. An irregular series has none to skip."""
    intervals = np.diff(times)
    steps = np.rint(intervals / step)
    whole = (steps >= 1) & (np.abs(intervals / step - steps) < SLACK)
    if not len(intervals) or whole.mean() < 0.8 or steps.sum() > 20 * len(times):
        return times
    skipped = [
        np.linspace(times[i], times[i + 1], int(steps[i]) + 1)[1:-1] for i in np.flatnonzero(whole & (steps > 1))
    ]
    return np.sort(np.concatenate([times, *skipped]))


def rows_at(times: Floats, wanted: Floats, step: float) -> Integers:
    """The row of `times` at each wanted time, or -1 where there is none."""
    after = np.clip(np.searchsorted(times, wanted), 0, len(times) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(np.abs(times[before] - wanted) < np.abs(times[after] - wanted), before, after)
    return np.where(np.abs(times[nearest] - wanted) < SLACK * step, nearest, -1)


def values_at(times: Floats, values: Floats, wanted: Floats, step: float) -> Floats:
    return np.append(values, np.nan)[rows_at(times, wanted, step)]
