"""What a fit and the learned forecast both know of the past."""

from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure
from popgrowth.data.counts import Counts

SHORT_SERIES = 10  # counts
_FEW_SIGHTINGS = 5  # counts above zero
_LEAN = 2.0


@dataclass(frozen=True, eq=False)
class PastPaths:
    """Whole paths of true log abundance given all the counts, over the uncertainty of the parameters."""

    time: Annotated[Floats, "rows"]
    log_abundance: Annotated[Floats, "rows draws"]

    def at(self, when: float) -> Annotated[Floats, "draws"]:
        """Between two rows, on the straight line from one to the other."""
        position = float(np.interp(when, self.time, np.arange(len(self.time))))
        before, part = self.log_abundance[int(position)], position % 1
        return before + part * (self.log_abundance[int(position) + 1] - before) if part else before


class History(Protocol):
    @property
    def counts(self) -> Counts: ...

    @property
    def model(self) -> str: ...

    @property
    def state_is_uncertain(self) -> bool: ...

    @property
    def counts_are_draws(self) -> bool: ...

    @property
    def log_abundance_today(self) -> float: ...

    def states(self, level: float = 0.95) -> pd.DataFrame: ...

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths: ...

    def projection_notes(self) -> list[Note]: ...


def lean_to_error(error_variance: Floats, process_variance: Floats) -> Floats:
    """Factors on the weights of parameter sets, for drawing the past. The variances are those of a count and a step.

    Short series often cannot tell the two noises apart. Taking survey error for real change makes the limits of a
    past change too narrow, just as the opposite mistake does those of a trend. So here the prior leans toward error.
    """
    return (error_variance / (error_variance + process_variance)) ** _LEAN


def draws_that_fit(count: int, rows: int) -> int:
    """Fewer paths for a very long series, so that memory stays small."""
    return min(count, max(200, 2_000_000 // rows))


def are_few(sightings: Integers, surveys: Integers) -> Flags:
    """Whether so few counts are above zero that they say little."""
    return (sightings < surveys) & ((sightings < _FEW_SIGHTINGS) | (sightings <= surveys / 3))


def sighting_notes(counts: Counts, sampled: bool = False) -> list[Note]:
    sightings, surveys = (counts.abundance > 0).sum(), counts.surveyed.sum()
    if not are_few(sightings, surveys):
        return []
    text = (
        f"Only {sightings} of the {surveys} counts {'is' if sightings == 1 else 'are'} above zero. That says "
        "little about trend or risk, and what is shown depends on the priors. Do not base a decision on it alone."
    )
    if not sampled:
        text += f" The approximation is rough here too; {option('method', 'bayes')} uses the sampler."
    return [Note("few_sightings", Weight.DECISIVE, text)]


def start_notes(counts: Counts, log_abundance_today: float) -> list[Note]:
    last, today = counts.last_count, np.exp(log_abundance_today)
    if not last or 2 / 3 < today / last < 3 / 2:
        return []
    text = (
        f"Futures start from about {figure(today, 2)}, today's estimated abundance, and not from the last count of "
        f"{figure(last, 4)}."
    )
    return [Note("start_differs", Weight.SLIGHT, text)]


def length_notes(counts: Counts) -> list[Note]:
    surveys = int(counts.surveyed.sum())
    if surveys >= SHORT_SERIES:
        return []
    text = f"With only {surveys} counts the estimates are rough, and may have missed rare bad years."
    return [Note("short_series", Weight.MARKED, text)]
