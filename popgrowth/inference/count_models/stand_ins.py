"""Normal log counts that stand in for whole-number counts, so that the learned forecast can take zeros."""

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.count_models.posterior import ShapeGrid
from popgrowth.models.design import Design
from popgrowth.models.observation import Poisson
from popgrowth.models.ornstein_uhlenbeck import StationaryGompertz

_MEMBERS = 8
_LEAST_WEIGHT = 1e-4


def normal_stand_ins(design: Design) -> tuple[Floats, Floats]:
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
    return log_count, np.where(design.observed, 1 / weight + known, 0.0)
