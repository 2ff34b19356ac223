"""Simulated surveys, and how often they show a decline."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.randomness import Streams
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.catalogue import MODELS
from popgrowth.models.design import Design

_NUMBERS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Survey:
    """A design: `years` from the first count to the last, both included."""

    years: int
    every: int
    visits: int
    cv: float | None  # of one visit; None for that of the counts so far

    @property
    def time(self) -> Floats:
        return np.arange(0.0, self.years, self.every)


@dataclass(frozen=True, eq=False)
class Trials:
    """The populations that designs are tried on. Every design meets the same good and bad years."""

    sigma2: Annotated[Values, "replicates"]
    error_variance: Annotated[Values, "replicates"]  # of one visit's log count, where a design states no CV
    replicates: int
    seed: int

    def first(self, replicates: int) -> "Trials":
        """No more than this many, for a search."""
        count = min(replicates, self.replicates)
        sigma2, error = (np.broadcast_to(each, self.replicates)[:count] for each in (self.sigma2, self.error_variance))
        return Trials(sigma2, error, count, self.seed)

    def log_counts(self, survey: Survey) -> Annotated[Floats, "surveys replicates"]:
        """Of populations with no trend."""
        streams, shape = Streams(self.seed), (survey.years, self.replicates)
        true = np.sqrt(self.sigma2) * streams.generator("years").standard_normal(shape).cumsum(axis=0)
        variance = self.error_variance if survey.cv is None else np.log1p(survey.cv**2)
        errors = np.sqrt(variance / survey.visits) * streams.generator("errors").standard_normal(shape)
        return (true + errors)[:: survey.every]

    def shares_shown(self, survey: Survey, model: str, rates: list[float]) -> Annotated[Floats, "rates"]:
        """For each true log growth rate, the share of surveys whose 95% limits of the trend lie wholly below 0.

        A trend added to the log counts moves its limits by just that much, so one fit serves for every rate.
        """
        log_counts, shown = self.log_counts(survey), []
        estimator, size = LikelihoodEstimator(MODELS[model], "reml"), _NUMBERS_AT_ONCE // len(survey.time)
        for start in range(0, self.replicates, size):
            grid = estimator.plausible(Design(survey.time, log_counts[:, start : start + size], float(survey.every)))
            shown.append([grid.chance_below("mu", -rate) > 0.975 for rate in rates])
        return np.hstack(shown).mean(axis=1)
