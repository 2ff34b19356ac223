"""The result of a global sensitivity analysis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note
from popgrowth.common.phrases import chance, listed, roughly
from popgrowth.common.results import Result, Summary, Table
from popgrowth.scenarios.sensitivity.evaluation import CHANCES, Subject
from popgrowth.scenarios.sensitivity.method import Method

NOISE_METHODS = "Simulation noise was measured from two independent halves of each run."


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """Which parameters decide an outcome, from `sensitivity`.

    Attributes
    ----------
    table : DataFrame
        A row a parameter, the most influential first; each index has its _lower and _upper 95% limits.
    runs : DataFrame
        Each run's parameters and `outcome`.
    noise_share : float
        The part of the outcome's variance among runs that comes from their finite number of futures rather than
        from the parameters.

    Examples
    --------
    >>> def growth(adult, young):
    ...     return adult + 0.5 * young
    >>> study = pg.sensitivity(growth, {"adult": (0.5, 0.9), "young": (0.2, 0.6)}, seed=1)
    >>> list(study.runs.columns)
    ['adult', 'young', 'outcome']
    """

    subject: Subject
    method: Method
    table: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    noise_share: float
    values: Mapping[str, str | float]
    seed: int
    notes: tuple[Note, ...]
    rests_on: int | None = None  # the runs that carry the variance, where they are too few for limits

    @property
    def outcomes(self) -> pd.Series:
        return self.runs.iloc[:, -1]

    def summary(self) -> Summary:
        in_units = self.method.measure == "mu_star" and self.table["mu_star"].max()
        places = int(np.clip(2 - np.floor(np.log10(in_units)), 0, 12)) if in_units else 2
        caption = self.method.caption if self.rests_on is None else "Rough indices, from too few runs to rank by"
        tables = {
            "digest": Table(self._digest(places), caption, exported=False, decimals=dict.fromkeys(self.table, places)),
            "parameters": Table(self.parameters, "The parameters and their ranges"),
            "indices": Table(self.table, "The indices, to more digits", detail=True),
            "runs": Table(self.runs, "Every run", detail=True),
        }
        sentences = [
            f"The outcome, {self.subject.words}, was found in {len(self.runs):,} runs.",
            self.method.description,
        ]
        if self.noise_share:
            sentences.append(NOISE_METHODS)
        return Summary(
            f"{self.method.title}: {self.subject.title}",
            [self._headline(), *self._context()],
            values={**self.values, **self.subject.details(), "noise_share": self.noise_share, "seed": self.seed},
            tables=tables,
            methods=" ".join(filter(None, [*sentences, self.subject.methods()])),
        )

    def _digest(self, places: int) -> pd.DataFrame:
        """Each pair of limits in one column, so that the table fits a page."""
        columns: dict[str, object] = {}
        for name in self.table:
            if name.endswith("_lower") and self.rests_on is None:
                index = name.removesuffix("_lower")
                pairs = self.table[[name, f"{index}_upper"]].round(places).to_numpy() + 0.0
                columns[f"{index}_limits"] = [f"{low:,.{places}f} to {high:,.{places}f}" for low, high in pairs]
            elif not name.endswith(("_lower", "_upper")):
                columns[name] = self.table[name]
        return pd.DataFrame(columns, self.table.index)

    def _headline(self) -> str:
        if self.rests_on is not None:
            return (
                f"The parameters cannot be ranked: the variation in {self.subject.words} rests on about "
                f"{max(self.rests_on, 1)} of the {len(self.runs):,} runs. With so few, no limits can be given."
            )
        measure, top = self.method.measure, self.table.index[0]
        size, lower, upper = (self.table[measure + end] for end in ("", "_lower", "_upper"))
        least, most = np.maximum(np.maximum(lower, -upper), 0), np.maximum(lower.abs(), upper.abs())
        floor = 2 * self.table.loc[top, "noise"] if "noise" in self.table else 0
        if least[top] <= 0 or abs(size[top]) <= floor:
            return f"No parameter has a clear effect on {self.subject.words}."
        words = (
            f"The parameter that matters most to {self.subject.words} is {top}: its {self.method.measure_words} is "
            f"{roughly(size[top])} (95% limits: {roughly(lower[top])} to {roughly(upper[top])})."
        )
        rivals = [name for name in self.table.index[1:] if most[name] >= least[top]]
        return f"{words} Its limits overlap those of {listed(rivals)}." if rivals else words

    def _context(self) -> list[str]:
        show = chance if self.subject.details().get("outcome") in CHANCES else roughly
        low, middle, high = map(show, self.outcomes.quantile([0.05, 0.5, 0.95]))
        said = [
            f"Over these ranges the outcome has a median of {middle}, and 9 runs in 10 lie between {low} and {high}."
        ]
        if self.method.measure == "mu_star":  # its runs favour the ends of the ranges
            said = [f"The outcome runs from {show(self.outcomes.min())} to {show(self.outcomes.max())}."]
        if self.noise_share:
            said.append(f"Simulation noise makes up {chance(self.noise_share)} of the variance among runs.")
        if "r_squared" in self.values:
            said.append(f"Straight lines explain {chance(float(self.values['r_squared']))} of what the parameters do.")
        if self.rests_on is not None:
            return said
        return [*said, "The ranking holds for the ranges given: a wider range makes a parameter matter more."]
