"""The closed-form risk averaged over all that is unknown, for a batch of exponential fits."""

from functools import partial

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.randomness import Streams
from popgrowth.inference.estimator import Plausible
from popgrowth.models.base import STATE
from popgrowth.projection.closed_form import first_passage

_DRAWS = 10_000


def full_risks(
    plausible: Plausible, thresholds: Floats | float, horizon: float, seed: int, count: int = _DRAWS
) -> Floats:
    """The risk and its 95% limits: (series, 3)."""
    risks = np.empty((plausible.series, 3))
    levels, ranks = np.log(np.broadcast_to(thresholds, len(risks))), np.linspace(0, 1, count)
    # The same stream for every series, so that their risks differ by their counts and not by chance.
    new_rng = partial(Streams(seed).generator, "full risk")
    for series, draws in plausible.samples(("mu", "sigma2", STATE), count, new_rng):
        each = first_passage(draws["mu"], draws.get("sigma2", np.zeros(())), draws[STATE] - levels[series], horizon)
        mean, (lower, upper) = each.mean(), np.interp([0.025, 0.975], ranks, np.sort(each))
        risks[series] = mean, min(lower, mean), max(upper, mean)
    return risks
