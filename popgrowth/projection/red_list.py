"""Screening against the Red List's criteria for past decline, future decline and the risk of extinction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, listed, percent_change
from popgrowth.common.results import Result, Summary, Table
from popgrowth.projection.runs import Run

_LONGEST = 100.0  # years ahead
_DECLINES = {"Critically Endangered": 0.8, "Endangered": 0.5, "Vulnerable": 0.3}
# The risk that qualifies, within the longer of so many years and so many generations.
_RISKS = {"Critically Endangered": (0.5, 10, 3), "Endangered": (0.2, 20, 5), "Vulnerable": (0.1, 100, 0)}
_MEANINGS = {"A2": "past decline", "A3": "future decline", "E": "extinction risk"}
_NO_LEVEL = "none"


class _Row(NamedTuple):
    criterion: str
    category: str
    event: str
    years: float
    probability: float
    met: bool
    code: str


@dataclass(frozen=True, eq=False, repr=False)
class RedListScreening(Result):
    """How a population stands against criteria A2, A3 and E of the IUCN Red List. It is no listing.

    Attributes
    ----------
    table : DataFrame
        A row for each criterion and category, with the probability of its event. A decline counts as met when it is
        more likely than not. The column `code` is "A2", "A3" or "E"; in the column `criterion`, A3 is plain "A".
    category : str or None
        The highest category whose level is met.
    chances : DataFrame
        For A2 and A3, the chance that the decline lies in each category, or in none. Each column adds up to 1.
    past_percent : float
        The median change over the last three generations (at least ten years); NaN where there are no counts.

    Examples
    --------
    >>> screening = pg.project(pg.datasets.load("wolf"), seed=1).red_list(generation_time=3)
    >>> screening.category, list(screening.chances)
    ('Vulnerable', ['A2', 'A3'])
    """

    generation_time: float
    extinct: float | None  # the abundance taken as extinction
    table: pd.DataFrame
    notes: tuple[Note, ...]
    past_percent: float
    past_notes: tuple[Note, ...]  # those on criterion A2

    @property
    def category(self) -> str | None:
        met = set(self.table.query("met")["category"])
        return next((category for category in _DECLINES if category in met), None)

    @property
    def chances(self) -> pd.DataFrame:
        at_least = self.table.query("code != 'E'").pivot(index="category", columns="code", values="probability")
        at_least = at_least.reindex([*_DECLINES, _NO_LEVEL], fill_value=1.0).rename_axis(columns=None)
        return at_least - at_least.shift(fill_value=0.0)

    def headline(self) -> str:
        table = self.table
        unscreened = listed(
            [code for code in ("A1", "A2", "A4", "B", "C", "D", "E") if code not in set(table["code"])], 7
        )
        verdict = "no level of threat is met"
        if self.category:
            met = table[table["met"] & (table["category"] == self.category)].sort_values("code")
            grounds = [self._ground(*row) for row in met[["code", "years", "probability"]].values]
            verdict = f"it meets the level of {self.category} under {listed(grounds)}"
        return f"Red List screening, not a listing: {verdict}. Not screened: {unscreened}."

    def _ground(self, code: str, years: float, probability: float) -> str:
        """The window is named, since the change over other years may lie in another category."""
        what = _MEANINGS[code]
        if code != "E":
            what += f" of {_DECLINES[str(self.category)]:.0%} or more in {counted(round(years), 'year')}"
        return f"{code} ({what}, chance {chance(probability)})"

    def summary(self) -> Summary:
        table, statements = self.table, [self.headline()]
        if np.isfinite(self.past_percent):
            years = counted(round(table.query("code == 'A2'")["years"].iloc[0], 1), "year")
            statements.append(f"The change over the last {years} is put at {percent_change(self.past_percent)}.")
        if self.extinct is not None:
            statements.append(f"Criterion E takes {self.extinct:g} as extinction.")
        shown = table.assign(criterion=table["code"]).drop(columns="code").sort_values("criterion", kind="stable")
        return Summary(
            "Red List screening",
            statements,
            values={"generation_time": self.generation_time, "category": self.category},
            tables={
                "overview": Table(shown, "The chance of each event", ["probability"], exported=False),
                "criteria": Table(
                    table, "The same table, with the columns that programs read", ["probability"], detail=True
                ),
                "chances": Table(self.chances, "The chance that the decline lies in each category", ["A2", "A3"]),
            },
            methods="The population was screened against Red List levels for a generation time of "
            f"{self.generation_time:g} years.",
        )


def screen(run: Run, generation_time: float, threshold: float | None) -> RedListScreening:
    generation = number("generation_time", generation_time, above=0)
    extinct = None if threshold is None else number("threshold", threshold, at_least=0)
    period = max(10.0, 3 * generation)
    rows, notes, past_percent = _future_declines(_run_for(run, period)), [], np.nan
    past_notes: list[Note] = []
    if extinct is None:
        text = "Criterion E was not screened. Give a threshold low enough to count as extinction."
        notes.append(Note("criterion_e_not_screened", Weight.NONE, text))
    else:
        rows += _extinction_risks(run, generation, extinct)
    doubts = run.simulator.doubts(max(row.years for row in rows))
    if run.simulator.history is not None and run.part is None:
        log_ratios, past_notes = _past_log_ratios(run, period)
        rows += _declines("A2", "A2", "past decline", period, np.exp(log_ratios), 1.0)
        past_notes += _future_cycle_notes(run, rows)
        past_percent = 100 * float(np.expm1(np.median(log_ratios)))
    every = tuple(dict.fromkeys([*past_notes, *notes, *doubts]))
    return RedListScreening(generation, extinct, pd.DataFrame(rows), every, past_percent, tuple(past_notes))


def _future_cycle_notes(run: Run, rows: list[_Row]) -> list[Note]:
    if not (any(row.met for row in rows if row.code == "A3") and run.past_change().recoveries):
        return []
    text = (
        "Earlier falls were followed by recoveries. If the decline behind criterion A3 is the way down from a peak of "
        "a natural cycle, it does not count."
    )
    return [Note("future_decline_may_be_cycle", Weight.DECISIVE, text)]


def _run_for(run: Run, years: float) -> Run:
    return replace(Run.plan(run.simulator, min(years, _LONGEST), run.replicates, run.seed, run.sources), part=run.part)


def _declines(criterion: str, code: str, event: str, years: float, end: Floats, start: Floats | float) -> list[_Row]:
    rows = []
    for category, decline in _DECLINES.items():
        probability = float(np.mean(end <= (1 - decline) * start))
        rows.append(
            _Row(criterion, category, f"{event} of {decline:.0%}", years, probability, probability >= 0.5, code)
        )
    return rows


def _future_declines(run: Run) -> list[_Row]:
    start, end = np.hstack([block[[0, -1]] for block in run.blocks()])
    return _declines("A", "A3", "decline", float(np.ptp(run.time)), end, start)


def _extinction_risks(run: Run, generation: float, extinct: float) -> list[_Row]:
    rows = []
    for category, (needed, years, generations) in _RISKS.items():
        risky = _run_for(run, max(years, generations * generation))
        probability, event = risky.share_reaching(extinct), f"falls to {extinct:g} (level: {needed:.0%})"
        rows.append(_Row("E", category, event, float(np.ptp(risky.time)), probability, probability >= needed, "E"))
    return rows


def _past_log_ratios(run: Run, years: float) -> tuple[Floats, list[Note]]:
    """The log change over the last so many years."""
    change = run.past_change()
    used, notes = min(years, change.end - change.start), []
    if used < years - 1e-9:
        text = (
            f"The counts span {counted(round(used, 1), 'year')}, and criterion A2 asks for {years:.3g}. Their yearly "
            "rate was carried over the rest."
        )
        notes.append(Note("past_decline_extrapolated", Weight.MARKED, text))
    log_ratios = change.between(change.end - used, change.end).log_ratios * years / used
    if change.recoveries and np.median(log_ratios) < np.log(1 - min(_DECLINES.values())):
        text = (
            "Earlier falls like the one behind criterion A2 were followed by recoveries. If it is the low of a natural "
            "cycle, it does not count as a decline."
        )
        notes.append(Note("past_decline_may_be_cycle", Weight.DECISIVE, text))
    return log_ratios, notes
