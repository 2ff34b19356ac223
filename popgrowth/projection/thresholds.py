"""A threshold, given as an abundance or as a percent decline."""

from dataclasses import dataclass, replace

import numpy as np

from popgrowth.common.checks import number
from popgrowth.common.phrases import figure
from popgrowth.data.effort import PER_EFFORT
from popgrowth.errors import ModelError
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import Simulator

Level = float | str
_ALL_BUT_GONE = 0.1  # an expected count


@dataclass(frozen=True)
class Threshold:
    level: float
    origin: str = ""  # how it was chosen, if it was not given as a number
    per_effort: bool = False

    def __str__(self) -> str:
        unit = f" {PER_EFFORT}" if self.per_effort else ""
        return figure(self.level, 4) + unit + (f" ({self.origin})" if self.origin else "")


def threshold_from(given: Level | None, reference: float, reference_name: str) -> Threshold:
    if given is None:
        return Threshold(reference / 2, f"half of {reference_name}, since no threshold was given")
    if isinstance(given, str):
        text = given.strip()
        try:
            given = float(text.removesuffix("%"))
        except ValueError:
            raise ModelError(
                f"Cannot read the threshold {text!r}. Give a plain number such as 1500, or a decline such as 80%."
            ) from None
        if text.endswith("%"):
            decline = number("A percent decline", given, above=0, below=100)
            return Threshold(reference * (100 - decline) / 100, f"{decline:g}% below {reference_name}")
    return Threshold(number("threshold", given, at_least=0))


def resolve_threshold(given: Level | None, run: Run) -> Threshold:
    return threshold_for(given, run.simulator, run.part)


def threshold_for(given: Level | None, simulator: Simulator, part: str | None = None) -> Threshold:
    chosen = threshold_from(given, simulator.reference(part), simulator.reference_name)
    all_but_gone, counts = _ALL_BUT_GONE, simulator.history.counts if simulator.history else None
    if counts is not None and counts.effort is not None:
        all_but_gone /= float(np.median(counts.effort[counts.surveyed]))
        chosen = replace(chosen, per_effort=simulator.starts_from_counts)
    if given is None and simulator.counts_are_draws and chosen.level < all_but_gone:
        return replace(chosen, level=all_but_gone, origin="one animal in ten surveys, since no threshold was given")
    return chosen


def check_reachable(threshold: Threshold, can_reach_zero: bool) -> None:
    if threshold.level == 0 and not can_reach_zero:
        raise ModelError(
            "These futures can fall without end but never reach 0, so that risk would falsely be nil. Give a threshold "
            "above 0, such as 1 animal or the fewest that could recover."
        )
