"""A metapopulation's futures by patch and by stage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags
from popgrowth.common.averages import wild_abundance
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, figure, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.projection.projection import Projection
from popgrowth.projection.runs import Run
from popgrowth.scenarios.metapopulation.futures import Metapopulation

_NUMBERS_FOR_QUANTILES = 10_000_000
_LONG = 15
_AMOUNTS = ("capacity", "start", "mean", "median", "5%", "95%")


@dataclass(frozen=True, eq=False, repr=False)
class Occupancy(Result):
    """A metapopulation's futures by patch and by stage, from `occupancy`.

    A mean abundance that a few futures rule is NaN; the median stands beside it.

    Attributes
    ----------
    patches : DataFrame
        Capacity, start and final abundance, and the chance of being `occupied` at the end and of being
        `emptied` (occupied at one census and not at the next) at least once.
    stages : DataFrame
        The start and final abundance of each stage.
    by_patch_and_stage : DataFrame
        Mean final abundance, with a row a patch and a column a stage.
    by_time : DataFrame
        The number of occupied patches in each year: mean, 5% and 95%.

    Examples
    --------
    >>> birds = pg.Scenario(
    ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
    ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
    ...     horizon=5,
    ... )
    >>> found = pg.occupancy(pg.project(birds, replicates=200, seed=1))
    >>> list(found.patches.index)
    ['wood', 'copse']
    """

    run: Run
    patches: pd.DataFrame
    stages: pd.DataFrame
    by_patch_and_stage: pd.DataFrame  # mean final abundance
    by_time: pd.DataFrame  # the number of occupied patches: mean, 5% and 95%
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        occupied, last = self.patches["occupied"], self.by_time.iloc[-1]
        statements = [
            f"In {self.run.end}, on average {figure(last['mean'])} of the {len(occupied)} patches are occupied; "
            f"in 9 futures in 10, between {last['5%']:.0f} and {last['95%']:.0f}."
        ]
        if occupied.min() < 0.99:
            statements.append(f"The least likely to be occupied is {occupied.idxmin()}, at {chance(occupied.min())}.")
        return Summary(
            f"Patches and stages: {self.run.simulator.title}",
            statements,
            values={"replicates": self.run.replicates, "seed": self.run.seed},
            tables=self.tables(),
            methods=self.run.methods(),
        )

    def tables(self) -> dict[str, Table]:
        end, long = self.run.end, len(self.patches) > _LONG
        decimals = dict.fromkeys(_AMOUNTS, 0) if self.patches["mean"].fillna(self.patches["median"]).max() > 20 else {}
        return {
            "patches": Table(
                self.patches,
                f"Each patch in {end}: abundance, and the chance of being occupied then and of ever being emptied",
                ["occupied", "emptied"],
                long,
                decimals,
            ),
            "stages": Table(self.stages, f"Abundance of each stage in {end}", decimals=decimals),
            "patches_by_stage": Table(
                self.by_patch_and_stage.stack(future_stack=True).to_frame("mean"),
                f"Mean abundance in {end}, by patch and stage",
                detail=True,
            ),
            "occupancy": Table(self.by_time, "Number of occupied patches, by year", detail=True),
        }


def occupancy(projection: Projection) -> Occupancy:
    """The futures of a metapopulation's projection, by patch and by stage.

    A patch is occupied while it holds at least one animal of a counted stage.

    Parameters
    ----------
    projection : Projection
        Of a scenario that has patches.

    Returns
    -------
    Occupancy
        Tables by patch, stage and year.

    Examples
    --------
    >>> birds = pg.Scenario(
    ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
    ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
    ...     horizon=5,
    ... )
    >>> found = pg.occupancy(pg.project(birds, replicates=200, seed=1))
    >>> float(found.patches.loc["wood", "occupied"])
    1.0
    """
    run = getattr(projection, "run", None)
    if not isinstance(run, Run) or not isinstance(model := run.simulator, Metapopulation):
        raise ModelError("Occupancy needs the projection of a scenario that has patches.")
    stages, patches = model.start.shape
    frequency = np.zeros((len(run.time), patches + 1))  # of each number of occupied patches
    total, occupied_last, emptied = np.zeros((stages, patches)), np.zeros(patches), np.zeros(patches)
    finals: list[Array] = []
    for years in (group for batch in run.batches() for group in model.censuses(batch)):
        before = lost = np.zeros((patches, 1), bool)
        for row, numbers in zip(frequency, years, strict=True):
            by_patch = model.counted_by_patch(numbers)
            occupied = by_patch >= 1
            before, lost = occupied, lost | (before & ~occupied)
            row += np.bincount(occupied.sum(axis=0), minlength=patches + 1)
            last = numbers
        total += last.sum(axis=2, dtype=float)
        occupied_last += occupied.sum(axis=1)
        emptied += lost.sum(axis=1)
        if sum(final.size for final in finals) < _NUMBERS_FOR_QUANTILES:
            finals.append(np.vstack([by_patch, last[:, model.counted_patches].sum(axis=1)]))

    mean, count = total / run.replicates, run.replicates
    patch_index, stage_index = (
        pd.Index(model.landscape.names, name="patch"),
        pd.Index(list(model.settings.stages), name="stage"),
    )
    amounts = pd.DataFrame(
        {
            "start": [model.reference(part) for part in model.parts],
            "mean": [*model.counted_by_patch(mean), *mean[:, model.counted_patches].sum(axis=1)],
            **dict(
                zip(("median", "5%", "95%"), np.quantile(np.hstack(finals), [0.5, 0.05, 0.95], axis=1), strict=True)
            ),
        }
    )
    wild = np.array([wild_abundance(part) for part in np.hstack(finals)])
    amounts.loc[wild, "mean"] = np.nan
    mean[:, wild[:patches]] = np.nan
    by_patch_table = (
        amounts[:patches].set_axis(patch_index).assign(occupied=occupied_last / count, emptied=emptied / count)
    )
    by_patch_table.insert(0, "capacity", model.landscape.capacity)
    cumulative = frequency.cumsum(axis=1) / count
    by_time = {"mean": frequency @ np.arange(patches + 1) / count}
    by_time |= {f"{share:.0%}": (cumulative < share).sum(axis=1) for share in (0.05, 0.95)}
    return Occupancy(
        run,
        by_patch_table,
        amounts[patches:].set_axis(stage_index),
        pd.DataFrame(mean.T, patch_index, stage_index),
        pd.DataFrame(by_time, pd.Index(run.time, name="time")),
        (*_wild_means(model, wild), *projection.notes),
    )


def _wild_means(model: Metapopulation, wild: Flags) -> list[Note]:
    if not wild.any():
        return []
    names = listed(model.parts[row] for row in np.flatnonzero(wild))
    return [
        Note(
            "wild_mean",
            Weight.SLIGHT,
            f"A few futures rule the mean abundance of {names}, so it is left out. Go by the median.",
        )
    ]
