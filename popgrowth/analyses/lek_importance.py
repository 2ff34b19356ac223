"""What each lek adds to the persistence of its population, found by leaving it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.analyses.assessment import forecast_source
from popgrowth.common.callers import option
from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, listed
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import PopGrowthError
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection
from popgrowth.projection.thresholds import Level, resolve_threshold
from popgrowth.sites.leks import Leks

RECENT_YEARS = 5
LARGEST = 20


@dataclass(frozen=True, eq=False, repr=False)
class LekImportance(Result):
    """The risk without each lek, from `lek_importance`.

    Attributes
    ----------
    table : DataFrame
        By lek: its recent mean of `males`, the `risk_without` it, and the `added_points` of risk (percentage points)
        with their Monte Carlo error.
    risk : float
        The probability of falling to the threshold with every lek.
    threshold : float
        In males.
    seed : int
        That of the random numbers, which all the projections share.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv")
    >>> pg.lek_importance(leks, largest=1, replicates=500, seed=1).table.columns.tolist()
    ['males', 'risk_without', 'added_points', 'mc_error']
    """

    table: pd.DataFrame
    risk: float
    threshold: float
    seed: int
    notes: tuple[Note, ...]

    def headline(self) -> str:
        first = self.table.iloc[0]
        if not first["added_points"] > max(3 * first["mc_error"], 1):
            return "No lek, of those left out in turn, clearly adds over a point of risk by its loss."
        return (
            f"Lek {self.table.index[0]} matters most: without it the risk is {chance(first['risk_without'])}, "
            f"against {chance(self.risk)} with it."
        )

    def summary(self) -> Summary:
        caption = "The risk without each lek, and the percentage points that its loss adds"
        decimals = dict.fromkeys(("males", "added_points", "mc_error"), 1)
        return Summary(
            "Each lek's contribution to persistence",
            [self.headline()],
            values={"risk": self.risk, "threshold": self.threshold, "seed": self.seed},
            tables={"leks": Table(self.table, caption, ["risk_without"], decimals=decimals)},
            methods=(
                "Each lek was left out in turn, and the index was reconstructed, refitted and projected with the "
                "same threshold and the same random numbers. Its males are taken as lost, not as moving to other "
                "leks. Leaving out a lek that has fallen can lower the risk, since the trend of the rest is better."
            ),
        )


def lek_importance(
    leks: Leks,
    threshold: Level | None = None,
    horizon: float = 30,
    models: Sequence[str] | None = None,
    *,
    largest: int = LARGEST,
    replicates: int = 10_000,
    seed: Seed = None,
    **reconstruction: Any,
) -> LekImportance:
    """What each lek adds to persistence: the risk without it, less the risk with all the leks.

    Each lek is left out in turn, and the rest are reconstructed, fitted and projected with the same random numbers.

    Parameters
    ----------
    leks : Leks
        From `read_leks`.
    threshold : float or str, optional
        In males, for the whole population, or a decline such as "80%". Default: half of the last index.
    horizon : float
        Years to look ahead.
    models : list of str, optional
        Models to rank and average. Default: the forecast that `project` makes of counts.
    largest : int
        How many leks to leave out in turn, by mean males in the last five years.
    replicates : int
        Simulated futures in each projection.
    seed : int or Generator, optional
        Left out, it is drawn and recorded.
    **reconstruction
        As for `Leks.reconstruct`:

        method : {"ratio", "poisson"}
            How to correct for which leks were counted.
        start, end, anchor : float
            The first and last years to use, and the year that sets the level.
        gaps : {"bridge", "stop"}
            What to do at a break in the chain of ratios.

    Returns
    -------
    LekImportance
        Its table has the lek that matters most first.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv")
    >>> len(pg.lek_importance(leks, threshold=100, largest=2, replicates=500, seed=1).table)
    2
    """
    largest, seed = whole_number("largest", largest), as_integer(seed)
    leks = leks.between(reconstruction.pop("start", None), reconstruction.pop("end", None))
    whole = project_index(leks.reconstruct(**reconstruction), models, horizon, replicates, seed)
    level = resolve_threshold(threshold, whole.run).level
    reached = whole.minimum <= level
    sizes = leks.peaks.iloc[:, -RECENT_YEARS:].mean(axis=1).fillna(0).nlargest(largest)
    rows, failures = [], {}
    for lek in with_progress(sizes.index.tolist(), "Leaving out leks"):
        try:
            index = leks.without(lek).reconstruct(**reconstruction, errors=False)
            rest = project_index(index, models, horizon, replicates, seed)
        except PopGrowthError as error:
            failures[lek] = error
            rows.append([np.nan] * 3)
            continue
        without = rest.minimum <= level
        added = 100 * (without.astype(float) - reached)
        rows.append([without.mean(), added.mean(), added.std() / np.sqrt(len(added))])
    table = pd.DataFrame(rows, sizes.index, ["risk_without", "added_points", "mc_error"])
    table.insert(0, "males", sizes)
    notes = []
    if len(sizes) < len(leks):
        notes.append(
            Note(
                "largest_leks_only",
                Weight.NONE,
                f"Only the {len(sizes)} largest of {counted(len(leks), 'lek')} were left out in turn. For more, raise "
                f"{option('largest')}.",
            )
        )
    if (table["added_points"] < -1).any():
        notes.append(
            Note(
                "risk_falls_without_lek",
                Weight.SLIGHT,
                "Leaving out a lek changes the trend as well as the number of males, so the risk can fall without a "
                "lek that has declined. That is no reason to give it up.",
            )
        )
    if failures:
        notes.append(
            Note(
                "no_risk_without_lek",
                Weight.SLIGHT,
                f"There is no risk without lek {listed(failures, last='or')}. {next(iter(failures.values()))}",
            )
        )
    table = table.sort_values("added_points", ascending=False, kind="stable")
    return LekImportance(table, float(reached.mean()), level, seed, tuple(notes))


def habitat_future(models: Sequence[str] | None) -> dict[str, Any]:
    """Habitat that has been lost does not come back by chance, so it stays at its last value."""
    return {"covariates": {"habitat": "last"}} if any("habitat" in model for model in models or ()) else {}


def project_index(
    index: Counts, models: Sequence[str] | None, horizon: float, replicates: int, seed: int
) -> Projection:
    source = forecast_source(index, models, None, seed=seed)
    return project(source, horizon, replicates, seed, **habitat_future(models))
