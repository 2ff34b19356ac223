"""AICc of several models on the very same intervals, for one series or a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Integers, Objects
from popgrowth.inference import problems
from popgrowth.inference.estimator import Estimator, Problems, aicc
from popgrowth.models.design import Design

MAX_LOSS = 0.2  # the share of intervals that a default candidate may cost the others
ByModel = Annotated[Floats, "models series"]


@dataclass(frozen=True, eq=False)
class Scores:
    """A model with a problem has NaN scores."""

    loglik: ByModel
    aicc: ByModel
    problem: Annotated[Objects, "models series"]
    nobs: Annotated[Integers, "series"]  # the intervals that all are scored on

    @property
    def delta(self) -> ByModel:
        return self.aicc - np.fmin.reduce(self.aicc, axis=0)

    @property
    def weight(self) -> ByModel:
        support = np.exp(-self.delta / 2)
        return support / np.maximum(np.nansum(support, axis=0), 1)


def score(candidates: Sequence[tuple[Estimator, Design]], may_drop: bool) -> Scores:
    """With `may_drop`, a model that would cost the others too many intervals is left out."""
    pairs = [(estimator.for_ranking(), design) for estimator, design in candidates]
    surveyed, series = pairs[0][1].observed, pairs[0][1].series
    intervals = np.broadcast_to(surveyed.sum(axis=0) - 1, series)
    problem = np.array([estimator.problems(design) for estimator, design in pairs])
    common = np.ones((surveyed.any(axis=1).sum(), series), dtype=bool)
    for of_model, (estimator, design) in zip(problem, pairs, strict=True):
        usable = np.broadcast_to(design.scored.sum(axis=0), series)
        _flag_too_few(of_model, estimator.ranked_size(design), usable)
        if may_drop:
            _flag_costly(of_model, intervals - usable, intervals)
        common &= design.scored[design.surveyed_rows] | (of_model != "")
    common[0] = False
    nobs = (common & surveyed[surveyed.any(axis=1)]).sum(axis=0)
    loglik, criterion = np.full((2, *problem.shape), np.nan)
    for row, (estimator, design) in enumerate(pairs):
        size = estimator.ranked_size(design)
        _flag_too_few(problem[row], size, nobs)
        good = np.flatnonzero(problem[row] == "")
        if len(good):
            fitted = estimator.estimate(design.take(good).scoring_only(common[:, good], design.surveyed_rows))
            problem[row, good], loglik[row, good] = fitted.problem, fitted.loglik
            criterion[row] = aicc(loglik[row], size, nobs)
    return Scores(loglik, criterion, problem, nobs)


def _flag_too_few(problem: Problems, size: int, intervals: Integers) -> None:
    for series in np.flatnonzero((problem == "") & (intervals <= size + 1)):
        problem[series] = problems.too_few_to_rank(size, intervals[series])


def _flag_costly(problem: Problems, lost: Integers, intervals: Integers) -> None:
    for series in np.flatnonzero((problem == "") & (lost > MAX_LOSS * intervals)):
        problem[series] = problems.too_many_gaps(lost[series], intervals[series])
