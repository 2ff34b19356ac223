"""The result of a leverage study, and the habitat offsets read from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, figure, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.scenarios.sensitivity.evaluation import Subject
from popgrowth.scenarios.sensitivity.method import TAILS

TERMS = ("intercept", "capacity", "ln_capacity", "distance", "interaction")
BLOCKS = 20  # independent sets of random numbers, among which the runs are dealt


@dataclass(frozen=True, eq=False, repr=False)
class Offset(Result):
    """What makes up for a loss of habitat, from `Leverage.offset`.

    Attributes
    ----------
    amount : float
        The capacity lost in the patch `lost_in`, in animals.
    needed, lower, upper : float
        The capacity to add in `gained_in`, with 95% limits. They are NaN where the gain cannot be shown to
        help.

    Examples
    --------
    >>> birds = pg.Scenario(
    ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
    ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
    ...     horizon=5,
    ... )
    >>> worth = pg.leverage(birds, samples=60, sources=(), seed=1)
    >>> round(float(worth.offset("wood", "copse", 5).needed))
    5
    """

    lost_in: str
    gained_in: str
    amount: float
    needed: float  # NaN, like its limits, where the gain cannot be shown to help
    lower: float
    upper: float
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        loss = f"a loss of {figure(self.amount)} of capacity in {self.lost_in}"
        statement = (
            f"To offset {loss}, add {figure(self.needed)} in {self.gained_in} "
            f"(95% limits: {figure(self.lower)} to {figure(self.upper)})."
        )
        if np.isnan(self.needed):
            statement = f"More capacity in {self.gained_in} cannot be shown to help, so no amount offsets {loss}."
        values = {key: value for key, value in vars(self).items() if key != "notes"}
        table = Table(pd.DataFrame([values]), "The offset, with 95% limits")
        return Summary("Habitat offset", [statement], values, {"table": table})


@dataclass(frozen=True, eq=False, repr=False)
class Leverage(Result):
    """What capacity is worth in each patch, from `leverage`.

    Attributes
    ----------
    table : DataFrame
        By patch: capacity, spread, distance from `origin`, and leverage with its 95% limits.
    models : DataFrame
        The regressions of leverage on capacity and distance, the best first by AICc.
    runs : DataFrame
        Each set of capacities, with its mean final total.

    Examples
    --------
    >>> birds = pg.Scenario(
    ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
    ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
    ...     horizon=5,
    ... )
    >>> worth = pg.leverage(birds, samples=60, sources=(), seed=1)
    >>> worth.origin
    'wood'
    """

    subject: Subject
    table: pd.DataFrame
    models: pd.DataFrame
    origin: str
    covariance: Floats  # of the leverages
    runs: pd.DataFrame
    noise_share: float
    seed: int
    notes: tuple[Note, ...]
    asked: Offset | None = None

    def offset(self, lost_in: str, gained_in: str, amount: float = 1) -> Offset:
        """The capacity to add in one patch to make up for a loss in another.

            needed = amount x leverage where it is lost / leverage where it is gained

        Parameters
        ----------
        lost_in, gained_in : str
            The two patches.
        amount : float, default 1
            The capacity lost, in animals.

        Returns
        -------
        Offset
            The capacity `needed`, with Fieller's 95% limits.

        Examples
        --------
        >>> birds = pg.Scenario(
        ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
        ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
        ...     horizon=5,
        ... )
        >>> worth = pg.leverage(birds, samples=60, sources=(), seed=1)
        >>> round(float(worth.offset("wood", "copse", 5).needed))
        5
        """
        amount = checked_offset(self.table.index, lost_in, gained_in, amount)
        needed, lower, upper = amount * self._ratio(lost_in, gained_in)
        changes = {lost_in: amount, gained_in: abs(needed)}
        notes = []
        if beyond := [name for name, change in changes.items() if change > self.table.loc[name, "spread"]]:
            notes.append(
                Note(
                    "offset_beyond_spread",
                    Weight.MARKED,
                    f"The change in {listed(beyond)} is larger than the spread over which leverage was measured. Check "
                    "it by comparing a scenario that has both changes.",
                )
            )
        if lower <= 0:
            notes.append(
                Note("unclear_loss", Weight.MARKED, f"The loss in {lost_in} cannot be shown to lower the total.")
            )
        return Offset(lost_in, gained_in, amount, needed, lower, upper, tuple(notes))

    def with_offset(self, lost_in: str, gained_in: str, amount: float) -> "Leverage":
        """The same study, reporting this offset with it."""
        asked = self.offset(lost_in, gained_in, amount)
        return replace(self, asked=asked, notes=(*asked.notes, *self.notes))

    def summary(self) -> Summary:
        table, long = self.table.dropna(axis=1, how="all"), len(self.table) > 30
        others = table.index.drop(self.origin)
        ratios = np.reshape([self._ratio(self.origin, name) for name in others], (-1, 3))
        offsets = pd.DataFrame(100 * ratios, others, ["needed", "lower", "upper"])
        distance = f" Distance is from {self.origin}" if "distance" in table else ""
        digest = self.models.filter(["k", "aicc", "delta", "weight", "r_squared", *TERMS[1:]])
        tables = {
            "patches": Table(
                table,
                f"Leverage of each patch, with 95% limits; its capacity was varied by up to the spread.{distance}",
                detail=long,
                decimals=dict.fromkeys(("leverage", "lower", "upper"), 2),
            ),
            "ranking": Table(
                digest,
                "Regressions of leverage, the best first by AICc, with the slope of each term",
                decimals=dict.fromkeys(("aicc", "delta"), 1) | dict.fromkeys(("weight", "r_squared"), 2),
                exported=False,
            ),
            "offsets": Table(
                offsets,
                f"Capacity to add in each patch for every 100 lost in {self.origin}, with 95% limits",
                detail=long,
                decimals=dict.fromkeys(offsets, 0),
            ),
            "models": Table(self.models, "The regressions, with 95% limits of their coefficients", detail=True),
            "runs": Table(self.runs, "Every set of capacities", detail=True),
        }
        return Summary(
            f"Patch leverage: {self.subject.title}",
            self._statements(),
            values={
                **self.subject.details(),
                "origin": self.origin,
                "noise_share": self.noise_share,
                "seed": self.seed,
            },
            tables={key: table for key, table in tables.items() if len(table.frame)},
            parts={"offset": self.asked} if self.asked else {},
            methods=(
                f"All capacities were drawn together {len(self.runs):,} times, as a Latin hypercube, and "
                f"{self.subject.words} was regressed on them. The runs were dealt into {BLOCKS} blocks, each with its "
                "own random numbers; slopes were estimated within blocks and their limits among blocks, so the limits "
                f"allow for simulation noise, but not for errors in the rates. {self.subject.methods()}"
            ),
        )

    def _statements(self) -> list[str]:
        slopes = self.table["leverage"]
        top, bottom = (self.table.loc[name] for name in (slopes.idxmax(), slopes.idxmin()))
        highest, lowest = (
            f"{patch.name}, at {patch['leverage']:.2f} (95% limits {patch['lower']:.2f} to {patch['upper']:.2f})"
            for patch in (top, bottom)
        )
        said = [
            f"A patch's leverage is what one more unit of its capacity adds to {self.subject.words}. It is highest in "
            f"{highest}, and lowest in {lowest}."
        ]
        if top["lower"] <= bottom["upper"]:
            said.append("Even those limits overlap, so these runs do not rank the patches.")
        elif len(self.models) > 1 and self.models.index[0] == "constant":
            said.append(f"With {len(slopes)} patches, no relation to size or distance can be shown.")
        elif len(self.models) > 1:
            best, words = (
                self.models.iloc[0],
                {"distance": f"distance from {self.origin}", "interaction": "their product"},
            )
            trends = [
                f"{'falls' if best[term] < 0 else 'rises'} with {words.get(term, term.replace('_', ' '))}"
                for term in TERMS[1:]
                if pd.notna(best.get(term))
            ]
            if pd.notna(best.get("interaction")):  # the sign of one term then depends on the other
                trends = [f"depends on ln capacity and on {words['distance']}, each changing the other's effect"]
            said.append(
                f"In the best regression, with {chance(best['weight'])} of the AICc weight, leverage {listed(trends)}."
            )
        return [*said, *(self.asked.summary().statements if self.asked else ())]

    def _ratio(self, above: str, below: str) -> Floats:
        """One leverage over another, with Fieller's limits; NaN unless the divisor is clearly above 0."""
        rows = self.table.index.get_indexer([above, below])
        slopes = self.table["leverage"].to_numpy()[rows]
        quantile = special.stdtrit(BLOCKS - 1, TAILS[1])
        (top, cross), (_, bottom) = np.outer(slopes, slopes) - quantile**2 * self.covariance[np.ix_(rows, rows)]
        if slopes[1] <= 1e-9 or bottom <= 0:
            return np.full(3, np.nan)
        margin = np.sqrt(max(cross**2 - top * bottom, 0))
        return np.array([slopes[0] / slopes[1], (cross - margin) / bottom, (cross + margin) / bottom])


def checked_offset(patches: pd.Index | tuple[str, ...], lost_in: str, gained_in: str, amount: float) -> float:
    if one_of("patch", lost_in, patches) == one_of("patch", gained_in, patches):
        raise ModelError("An offset is between two patches. Name another for the gain.")
    return number("The amount lost", amount, above=0)
