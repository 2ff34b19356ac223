"""Screening a projection against the Red List's criteria for decline and for extinction risk."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.results import Result, Summary, Table
from popgrowth.projection.runs import Run

_LONGEST = 100.0
_DECLINES = {"Critically Endangered": 0.8, "Endangered": 0.5, "Vulnerable": 0.3}
# The risk that qualifies, within the longer of so many years and so many generations.
_RISKS = {"Critically Endangered": (0.5, 10, 3), "Endangered": (0.2, 20, 5), "Vulnerable": (0.1, 100, 0)}


@dataclass(frozen=True, eq=False, repr=False)
class RedListScreening(Result):
    """`table` has a row for each criterion and category. A decline counts as met when it is more likely than not."""

    generation_time: float
    extinct: float | None  # the abundance taken as extinction
    table: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def category(self) -> str | None:
        """The highest category whose level is met."""
        met = set(self.table.loc[self.table["met"], "category"])
        return next((category for category in _DECLINES if category in met), None)

    def summary(self) -> Summary:
        verdict = f"meets the level of {self.category}" if self.category else "meets no level of threat"
        taking = "" if self.extinct is None else f", and taking {self.extinct:g} as extinction"
        return Summary(
            "Red List screening",
            [f"On the criteria screened{taking}, the projection {verdict}. This is a screening, not a listing."],
            values={"generation_time": self.generation_time, "category": self.category},
            tables={"criteria": Table(self.table, "The chance of each event", chances=["probability"])},
            methods="Futures were screened against Red List levels for a generation time of "
            f"{self.generation_time:g} years.",
        )


def screen(run: Run, generation_time: float, threshold: float | None) -> RedListScreening:
    generation = number("generation_time", generation_time, above=0)
    extinct = None if threshold is None else number("threshold", threshold, at_least=0)

    def period(years: float, generations: float) -> float:
        return min(max(years, generations * generation), _LONGEST)

    def run_for(years: float) -> Run:
        return replace(Run.plan(run.simulator, years, run.replicates, run.seed, run.sources), part=run.part)

    rows = []
    declining = run_for(period(10, 3))
    start, end = np.hstack([block[[0, -1]] for block in declining.blocks()])
    for category, decline in _DECLINES.items():
        probability = np.mean(end <= (1 - decline) * start)
        rows.append(
            (
                "A",
                category,
                f"decline of {decline:.0%}",
                np.ptp(declining.time),
                probability,
                probability >= 0.5,
            )
        )
    risks = {} if extinct is None else _RISKS
    for category, (needed, years, generations) in risks.items():
        risky = run_for(period(years, generations))
        probability = np.mean(np.concatenate([block.min(axis=0) for block in risky.blocks()]) <= extinct)
        event = f"falls to {extinct:g} (level: {needed:.0%})"
        rows.append(("E", category, event, np.ptp(risky.time), probability, probability >= needed))
    table = pd.DataFrame(rows, columns=["criterion", "category", "event", "years", "probability", "met"])
    notes = run.simulator.doubts(table["years"].max())
    if extinct is None:
        text = "Criterion E was not screened. Give a threshold low enough to count as extinction."
        notes.insert(0, Note("criterion_e_not_screened", Weight.NONE, text))
    return RedListScreening(generation, extinct, table, tuple(dict.fromkeys(notes)))
