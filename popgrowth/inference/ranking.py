"""Models in order of support, and their averaged estimates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note
from popgrowth.common.phrases import chance, counted, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference.fit import Fit
from popgrowth.models.base import VARIANCES


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """Growth models of one series, ranked by `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for each model as given: k, nobs, loglik, aicc, delta, weight, and the problem of one that has no rank.
    fits : dict of Fit
        The models that could be fitted, each to all its data.

    Examples
    --------
    >>> ranking = pg.compare(pg.datasets.load("wolf"), ["egpn", "ricker"])
    >>> ranking.table["aicc"].round(2).to_dict()
    {'egpn': 12.07, 'ricker': 10.97}
    """

    counts: Counts
    table: pd.DataFrame
    fits: Mapping[str, Fit]
    notes: tuple[Note, ...]

    @property
    def weights(self) -> pd.Series:
        """The share of support of each ranked model, best first: exp(-delta / 2) over the sum of those.

        Examples
        --------
        >>> pg.compare(pg.datasets.load("wolf"), ["egpn", "ricker"]).weights.round(2).to_dict()
        {'ricker': 0.63, 'egpn': 0.37}
        """
        return self.table["weight"].dropna().sort_values(ascending=False, kind="stable")

    @property
    def best(self) -> Fit:
        """The fit with most weight.

        Examples
        --------
        >>> pg.compare(pg.datasets.load("wolf"), ["egpn", "ricker"]).best.model
        'ricker'
        """
        return self.fits[self.weights.index[0]]

    @property
    def averaged(self) -> pd.DataFrame:
        """Estimates averaged by weight over the models in which they mean the same, per unit of time.

        se is Buckland's: the sum of weight x sqrt(variance + (estimate - average)^2). `weight` is the
        total of the models that hold the parameter. An estimate on a boundary has no variance, so se
        is NaN where such models carry more than 1% of the weight.

        Examples
        --------
        >>> list(pg.compare(pg.datasets.load("wolf"), ["egpn", "egss"]).averaged.index)
        ['mu', 'sigma2', 'tau2']
        """
        rows = [(*row, weight) for model, weight in self.weights.items() for row in _comparable(self.fits[model])]
        parts = pd.DataFrame(rows, columns=["parameter", "estimate", "se", "weight"])
        averaged = {}
        for name, part in parts[parts["weight"] > 0].groupby("parameter", sort=False):
            share = part["weight"] / part["weight"].sum()
            mean = share @ part["estimate"]
            se = share @ np.hypot(part["se"].fillna(0), part["estimate"] - mean)
            averaged[name] = (
                mean,
                np.nan if share[part["se"].isna()].sum() > 0.01 else se,
                part["weight"].sum(),
            )
        table = pd.DataFrame.from_dict(averaged, orient="index", columns=["estimate", "se", "weight"])
        return table.rename_axis("parameter")

    def _verdict(self, leads: str, is_close: pd.Series) -> str:
        (best, weight), *others = self.weights.items()
        if not others:
            return f"Only {best} could be ranked."
        rivals = [model for model, _ in others if is_close[model]]
        doubt = f"; the counts cannot separate it from {listed(rivals, 8)}" if rivals else ""
        return f"{best} {leads}, with {chance(weight)} of the weight{doubt}."

    def summary(self) -> Summary:
        weights = self.weights
        table = self.table.sort_values("aicc", kind="stable")
        table = table.dropna(axis=1, how="all").fillna({"problem": ""})
        return Summary(
            "Ranking of models",
            [self._verdict("ranks first", self.table["delta"] < 2)],
            values={"best": weights.index[0], "ranking": self.table.reset_index()},
            tables={
                "ranking": Table(
                    table,
                    "Models by AICc (lower is better): k parameters, nobs intervals, delta behind the best",
                    chances=["weight"],
                    decimals=dict.fromkeys(("loglik", "aicc", "delta"), 2),
                ),
                "averaged": Table(
                    self.averaged,
                    "Estimates per year, averaged over the models that share them, and those models' weight",
                    chances=["weight"],
                ),
            },
            methods=(
                f"{counted(len(weights), 'growth model')} {'was' if len(weights) == 1 else 'were'} ranked by AICc, "
                "each from its maximum likelihood of the same later log counts given the first."
            ),
            reading=self.counts.reading,
        )


def _comparable(fit: Fit) -> list[tuple[str, float, float]]:
    """The estimates that mean the same in any model. mu does not, once covariates shift it."""
    per_time = 1 / fit.growth.rate_unit(fit.design.step)
    terms = [term.name for term in fit.design.terms]
    params, se = fit.params, fit.se
    names = [name for name in params.index if name in (*VARIANCES, *terms) or (name == "mu" and not terms)]
    factors = {name: 1.0 if name == "tau2" else per_time for name in names}
    return [(name, params[name] * factor, se[name] * factor) for name, factor in factors.items()]
