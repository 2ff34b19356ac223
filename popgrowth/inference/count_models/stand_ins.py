"""Normal log counts that stand in for whole-number counts, so that the learned forecast can take zeros."""

from typing import NamedTuple

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.count_models.posterior import ShapeGrid
from popgrowth.models.design import Design
from popgrowth.models.observation import Poisson
from popgrowth.models.ornstein_uhlenbeck import StationaryGompertz
from popgrowth.models.pattern_filter import LogSeries, beliefs
from popgrowth.models.patterns import Patterns

_MEMBERS = 8
_LEAST_WEIGHT = 1e-4


class StandIns(NamedTuple):
    """Each is (rows, series), or (rows,) for one series."""

    log_count: Floats
    known_variance: Floats
    weight: Floats  # the Poisson mean at which the stand-in was matched
    matched: Floats  # the log of that mean, per unit of effort

    def each(self, rows: Integers | slice = slice(None)) -> list["StandIns"]:
        return [StandIns(*columns) for columns in zip(*(values[rows].T for values in self), strict=True)]

    def take(self, rows: Array | slice) -> "StandIns":
        return StandIns(*(values[rows].copy() for values in self))


def normal_stand_ins(design: Design) -> StandIns:
    """For each count, (rows, series): a log count per unit of effort and its variance, which say what the count says.

    Each count is Poisson about its own year's level, which includes any survey error. A large count n stands for
    ln n with variance 1 / n. What a zero says depends on the counts around it, so that level is taken to wander as in
    ouss, which reaches from independent years to a random walk.
    """
    counted = design.without_survey_errors()
    surface = CountEstimator(StationaryGompertz(), Poisson(), "reml").surface(counted, "posterior")
    members = ShapeGrid.of(surface).members(_MEMBERS, all_rows=True)
    weight = np.maximum(members.weight.mean(axis=1), _LEAST_WEIGHT)
    log_count = np.where(design.observed, design.level + members.pull.mean(axis=1) / weight, np.nan)
    known = 0.0 if design.survey_variance is None else np.log1p(design.survey_variance)
    matched = np.log(weight if design.effort is None else weight / design.effort)
    return StandIns(log_count, np.where(design.observed, 1 / weight + known, 0.0), weight, matched)


def misfit(patterns: Patterns, time: Floats, stand_ins: StandIns) -> Floats:
    """For each pattern, the log likelihood that it would lose to the real counts beyond what their stand-ins take.

    A stand-in holds only near the level at which it was matched. At a mean of 200 a zero is all but impossible, yet
    its stand-in is a few standard deviations off, so a steady pattern would explain a collapse away. The filter runs
    both ways, since zeros may also come first.
    """
    losses = []
    for times, counts in ((time, stand_ins), (-time[::-1], stand_ins.take(slice(None, None, -1)))):
        series = LogSeries(times, counts.log_count[:, None], counts.known_variance[:, None])
        errors = np.array([(each.surprise / each.surprise_variance)[:, 0] for each in beliefs(patterns, series)])
        weight = counts.weight[:, None]
        above = np.clip((counts.log_count - counts.matched)[:, None] - errors / weight, 0, 30)
        losses.append((weight * (np.expm1(above) - above - above**2 / 2))[1:].sum(axis=0))
    return np.maximum(*losses)
