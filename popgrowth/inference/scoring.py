"""AICc of several models on the very same intervals, for one series or a batch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.phrases import counted
from popgrowth.inference.estimation import aicc, estimate, find_problems
from popgrowth.inference.likelihood import Surface
from popgrowth.models.base import GrowthModel
from popgrowth.models.design import Design

MAX_LOSS = 0.2  # the share of intervals that a default candidate may cost the others


@dataclass(frozen=True, eq=False)
class Scores:
    """Arrays are (models, series). A model with a problem has NaN scores."""

    loglik: Array
    aicc: Array
    problem: Array
    nobs: Array  # (series,): the intervals that all are scored on

    @property
    def delta(self) -> Array:
        return self.aicc - np.fmin.reduce(self.aicc, axis=0)

    @property
    def weight(self) -> Array:
        support = np.exp(-self.delta / 2)
        return support / np.maximum(np.nansum(support, axis=0), 1)


def score(candidates: Mapping[str, tuple[GrowthModel, Design]], may_drop: bool) -> Scores:
    """With `may_drop`, a model that would cost the others too many intervals is left out."""
    pairs = list(candidates.values())
    surveyed = pairs[0][1].observed
    series = pairs[0][1].series
    intervals = np.broadcast_to(surveyed.sum(axis=0) - 1, series)
    problem = np.array([find_problems(Surface.of(model, design, "conditional")) for model, design in pairs])
    common = np.ones((surveyed.any(axis=1).sum(), series), dtype=bool)
    for own, (model, design) in zip(problem, pairs, strict=True):
        usable = np.broadcast_to(design.scored.sum(axis=0), series)
        _flag_too_few(own, model.ranked_size(design), usable)
        for i in np.flatnonzero((own == "") & (intervals - usable > MAX_LOSS * intervals)) if may_drop else ():
            own[i] = (
                f"Left out: it cannot span gaps, so all would lose {intervals[i] - usable[i]} "
                f"of {intervals[i]} intervals."
            )
        common &= design.scored[design.surveyed_rows] | (own != "")
    common[0] = False
    nobs = (common & surveyed[surveyed.any(axis=1)]).sum(axis=0)
    loglik, criterion = np.full((2, *problem.shape), np.nan)
    for row, (model, design) in enumerate(pairs):
        size = model.ranked_size(design)
        _flag_too_few(problem[row], size, nobs)
        if len(good := np.flatnonzero(problem[row] == "")):
            fitted = estimate(
                model, design.take(good).scoring_only(common[:, good], design.surveyed_rows), "conditional"
            )
            problem[row, good], loglik[row, good] = fitted.problem, fitted.loglik
            criterion[row] = aicc(loglik[row], size, nobs)
    return Scores(loglik, criterion, problem, nobs)


def _flag_too_few(problem: Array, size: int, intervals: Array) -> None:
    for i in np.flatnonzero((problem == "") & (intervals <= size + 1)):
        problem[i] = (
            f"Too few counts for AICc: {counted(size, 'parameter')} need {size + 2} intervals, not {intervals[i]}."
        )
