"""Several fits of one series with their ranking: all that PopGrowth's output file held."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from popgrowth.common.notes import Note, problem_of
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts
from popgrowth.inference.candidates import model_list
from popgrowth.inference.comparing import Unrankable, candidates, compare, fit_each
from popgrowth.inference.density_test import DensityDependenceTest
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.inference.ranking import Ranking


@dataclass(frozen=True, eq=False, repr=False)
class FitSet(Result):
    counts: Counts
    fits: Sequence[Fit]
    ranking: Ranking | None
    notes: tuple[Note, ...] = ()
    tests: Sequence[DensityDependenceTest] = ()

    def summary(self) -> Summary:
        parts = {
            "counts": self.counts,
            "ranking": self.ranking,
            "fits": self.fits,
            "tests": self.tests or None,
        }
        return Summary(
            "Fitted models" + (f": {self.counts.name}" if self.counts.name else ""),
            parts={key: part for key, part in parts.items() if part is not None},
        )


def fit_set(counts: Counts, models: Sequence[str] | None, method: str | None, **options: Any) -> FitSet:
    names = model_list(models)
    if len(names) == 1:
        return FitSet(counts, [fit_as_needed(counts, names[0], method, **options)], None)
    try:
        ranking = compare(counts, models, method=method, **options)
    except Unrankable as error:
        observation = options.get("observation")
        names = candidates(counts, models, observation)
        fits, problems = fit_each(counts, names, method, options.get("start"), observation, options.get("seed"))
        return FitSet(counts, list(fits.values()), None, (problem_of(error), *problems.values()))
    return FitSet(counts, list(ranking.fits.values()), ranking)
