"""The whole analysis of lek counts, as `popgrowth leks` shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.analyses.assessment import Assessment, assess
from popgrowth.analyses.lek_importance import (
    LARGEST,
    LekImportance,
    habitat_future,
    lek_importance,
    project_index,
)
from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import DataError, PopGrowthError
from popgrowth.inference.fitting import fit
from popgrowth.inference.trend import Trend
from popgrowth.projection.projection import Projection
from popgrowth.projection.risk import Risk
from popgrowth.projection.thresholds import Level
from popgrowth.sites.lek_declines import FALSE_DISCOVERIES, MIN_YEARS, RECENT_YEARS
from popgrowth.sites.leks import Leks
from popgrowth.sites.reconstruction import LekIndex

_FLAGS_SHOWN = 20
_REGION_COLUMNS = ["leks", "males", "percent_a_year", "trend", "threshold", "risk", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class LekRegion(Result):
    """One region's index, trend and risk. What its counts cannot support is None, and a note says why."""

    leks: Leks
    index: LekIndex | None
    trend: Trend | None
    projection: Projection | None
    risk: Risk | None
    notes: tuple[Note, ...]

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = dict.fromkeys(_REGION_COLUMNS, np.nan) | {"leks": len(self.leks), "trend": None}
        if self.index is not None:
            row["males"] = self.index.last_count
        if self.trend is not None:
            row |= {"percent_a_year": 100 * (self.trend.multiplier - 1), "trend": self.trend.category}
        if self.risk is not None:
            row |= {"threshold": self.risk.threshold, "risk": self.risk.probability}
            row |= self.risk.table.iloc[-1][["lower", "upper"]].to_dict()
        return row

    def summary(self) -> Summary:
        index = None if self.index is None else self.index.summary()
        statements = [
            *(index.statements if index else []),
            *([str(self.trend)] if self.trend else []),
            *([self.risk.headline()] if self.risk else []),
        ]
        values = {"name": self.leks.name, **self.row()}
        return Summary(f"Region: {self.leks.name}", statements, values, index.tables if index else {})


@dataclass(frozen=True, eq=False, repr=False)
class LekAssessment(Result):
    """The whole analysis of lek counts, from `assess_leks`.

    Attributes
    ----------
    leks : Leks
        The counts of the years used.
    index : LekIndex
        Males by year, corrected for effort.
    assessment : Assessment or None
        The trend, forecast and risk of that index. None for a population with no males left.
    declines : DataFrame
        Each lek's recent trend, as from `Leks.declines`.
    importance : LekImportance or None
        The risk without each lek. None with `largest=0`, a single lek, or no males left.
    regions : tuple
        Each region's `leks`, `index`, `trend`, `projection` and `risk`.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv", region="region")
    >>> result = pg.assess_leks(leks, largest=0, replicates=500, seed=1)
    >>> [region.leks.name for region in result.regions]
    ['East', 'North', 'West']
    """

    leks: Leks
    index: LekIndex
    assessment: Assessment | None
    declines: pd.DataFrame
    importance: LekImportance | None
    regions: tuple[LekRegion, ...]
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        site = self.leks.words.site
        statements = self.assessment.opening() if self.assessment else self.index.summary().statements
        parts = {
            "regions": self.regions or None,
            "importance": self.importance,
            "survey": self.leks,
            "assessment": self.assessment or self.index,
        }
        return Summary(
            f"{site.capitalize()} counts" + (f": {self.leks.name}" if self.leks.name else ""),
            [*statements, self._flag_statement()],
            values={"name": self.leks.name},
            tables=self._tables(),
            parts={key: part for key, part in parts.items() if part is not None},
            methods=(
                f"{site.capitalize()}s were screened for decline over the last {RECENT_YEARS} years by a "
                "quasi-Poisson score test against their region's index, at a false discovery rate of "
                f"{FALSE_DISCOVERIES:.0%}. It takes years as independent, so a flag is a reason to look at a "
                f"{site}, not proof of a cause."
            ),
            notes_first=True,
        )

    def _flag_statement(self) -> str:
        flagged = self.declines.index[self.declines["flagged"]]
        sites = f"{self.leks.words.site}s"
        if self.declines.empty:
            return f"Too few {sites} have {MIN_YEARS} counts in the last {RECENT_YEARS} years to compare their trends."
        against = "their region" if self.regions else "the whole population"
        return (
            f"{sites.capitalize()} falling clearly faster than {against} in the last {RECENT_YEARS} years: "
            f"{len(flagged):,} of {len(self.declines):,}" + (f" ({listed(flagged)})." if len(flagged) else ".")
        )

    def _tables(self) -> dict[str, Table]:
        tables = {}
        decimals = {"percent_a_year": 1, "region_percent_a_year": 1, "males": 0}
        if self.regions:
            names = pd.Index([region.leks.name for region in self.regions], name="region")
            frame = pd.DataFrame([region.row() for region in self.regions], names)
            caption = "Trend and risk by region, with the risk's 95% limits"
            tables["by_region"] = Table(frame, caption, ["risk", "lower", "upper"], decimals=decimals)
        flagged = self.declines[self.declines["flagged"]].drop(columns=["flagged", "pvalue"])
        if len(flagged):
            some = f", the clearest {_FLAGS_SHOWN}" if len(flagged) > _FLAGS_SHOWN else ""
            tables["flagged"] = Table(
                flagged.head(_FLAGS_SHOWN), f"Flagged {self.leks.words.site}s{some}", decimals=decimals
            )
        caption = f"Each {self.leks.words.site}'s trend in the last {RECENT_YEARS} years"
        return tables | {"declines": Table(self.declines, caption, detail=True, decimals=decimals)}


def assess_leks(
    leks: Leks,
    threshold: Level | None = None,
    horizon: float = 30,
    models: Sequence[str] | None = None,
    *,
    largest: int = LARGEST,
    replicates: int = 10_000,
    seed: Seed = None,
    **reconstruction: Any,
) -> LekAssessment:
    """Effort, index, trend, risk, falling leks and each lek's importance; and each region's trend and risk.

    A region's threshold is the same share of its males as `threshold` is of the whole population's.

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
        How many leks to leave out in turn, by mean males in the last five years; 0 for none.
    replicates : int
        Simulated futures in each projection.
    seed : int or Generator, optional
        Left out, it is drawn and recorded.
    **reconstruction
        As for `Leks.reconstruct`:

        method : {"ratio", "poisson"}
            How to correct for which leks were counted.
        overdispersion, serial_correlation, changepoints
            The model of the "poisson" method.
        start, end, anchor : float
            The first and last years to use, and the year that sets the level.
        gaps : {"bridge", "stop"}
            What to do at a break in the chain of ratios.

    Returns
    -------
    LekAssessment
        All that `popgrowth leks` shows.

    Examples
    --------
    >>> leks = pg.read_leks("datasets/leks_simulated.csv")
    >>> result = pg.assess_leks(leks, threshold=100, horizon=20, largest=0, replicates=500, seed=1)
    >>> result.assessment.risk.threshold
    100.0
    """
    if not isinstance(leks, Leks):
        raise DataError(f"Give Leks, not a {type(leks).__name__}. read_leks makes them from a file or table.")
    largest, seed = whole_number("largest", largest, at_least=0), as_integer(seed)
    leks = leks.between(reconstruction.pop("start", None), reconstruction.pop("end", None))
    index = leks.reconstruct(**reconstruction, seed=seed)
    assessment, importance, notes = None, None, index.notes
    if index.last_count == 0:
        notes = (
            Note(
                "already_zero",
                Weight.DECISIVE,
                f"No risk is projected, because the index is already 0 in {moment(index.time[-1])}.",
            ),
            *notes,
        )
    else:
        futures: dict[str, Any] = {"replicates": replicates, "seed": seed}
        assessment = assess(index, threshold, horizon, models, **futures, **habitat_future(models))
        notes = (*notes, *assessment.notes)
        if largest and len(leks) > 1:
            level = assessment.risk.threshold
            importance = lek_importance(leks, level, horizon, models, largest=largest, **futures, **reconstruction)
    share = 0.5 if assessment is None else assessment.risk.threshold / index.last_count
    regions = [
        _region(part, share, horizon, models, replicates, seed, reconstruction)
        for part in with_progress(list(leks.by_region().values()), "Regions")
    ]
    if failed := [region.leks.name for region in regions if region.risk is None]:
        notes = (
            *notes,
            Note(
                "regions_without_risk",
                Weight.SLIGHT,
                f"There is no risk for {counted(len(failed), 'region')} ({listed(failed)}): see each.",
            ),
        )
    return LekAssessment(
        leks, index, assessment, leks.declines(), importance, tuple(regions), tuple(dict.fromkeys(notes))
    )


def _region(
    leks: Leks,
    share: float,
    horizon: float,
    models: Sequence[str] | None,
    replicates: int,
    seed: int,
    reconstruction: dict[str, Any],
) -> LekRegion:
    index = None
    try:
        index = leks.reconstruct(**reconstruction, seed=seed)
        projection = project_index(index, models, horizon, replicates, seed)
        risk = projection.risk(share * index.last_count)
        return LekRegion(
            leks, index, fit(index).trend, projection, risk, tuple(dict.fromkeys(index.notes + risk.notes))
        )
    except PopGrowthError as error:
        reason = Note("region_not_fitted", Weight.DECISIVE, f"There is no trend or risk for {leks.name}. {error}")
        return LekRegion(leks, index, None, None, None, (reason, *(() if index is None else index.notes)))
