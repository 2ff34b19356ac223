"""Structures of several sites, in order of support."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.common.results import Summary, Table
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.sites.likelihood_fit import SitesLikelihoodFit


@dataclass(frozen=True, eq=False, repr=False)
class SitesRanking(Ranking):
    @classmethod
    def of(cls, outcomes: Mapping[str, SitesLikelihoodFit | str]) -> Self:
        """Each outcome is a fit, or why there is none."""
        fits = {name: fit for name, fit in outcomes.items() if not isinstance(fit, str)}
        problems = {name: problem for name, problem in outcomes.items() if isinstance(problem, str)}
        rows = {name: (fit.k, fit.nobs, fit.loglik, fit.aicc) for name, fit in fits.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["k", "nobs", "loglik", "aicc"])
        table = table.reindex(list(outcomes)).astype({"k": "Int64", "nobs": "Int64"}).rename_axis("model")
        table["delta"] = table["aicc"] - table["aicc"].min()
        support = np.exp(-table["delta"] / 2)
        table["weight"] = support / support.sum()
        table["problem"] = pd.Series({name: problems.get(name) for name in outcomes}, dtype=object)
        table["structure"] = pd.Series({name: fit.structure.words() for name, fit in fits.items()})
        counts = fits[str(table["aicc"].idxmin())].counts
        unranked = [Note("structure_not_ranked", Weight.SLIGHT, text).about(name) for name, text in problems.items()]
        return cls(counts, table, fits, (*counts.notes, *unranked))

    def summary(self) -> Summary:
        table = self.table
        shown = table.dropna(subset="aicc").sort_values("aicc", kind="stable").drop(columns="problem")
        caption = "Structures by AICc (lower is better): k parameters, nobs counts, delta behind the best"
        decimals = dict.fromkeys(("loglik", "aicc", "delta"), 2)
        return Summary(
            "Structure of the population",
            [self._verdict("ranks first", table["delta"] < 2)],
            values={"best": self.weights.index[0], "ranking": table.reset_index()},
            tables={"ranking": Table(shown, caption, chances=["weight"], decimals=decimals)},
            methods=f"{counted(len(shown), 'structure')} of the sites were ranked by AICc, on the same log counts.",
            reading=self.counts.reading,
        )
