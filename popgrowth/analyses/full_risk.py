"""The closed-form risk averaged over all that is unknown, for a batch of exponential fits."""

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
    for series, threshold in enumerate(np.broadcast_to(thresholds, len(risks))):
        # The same stream for every series, so that their risks differ by their counts and not by chance.
        draws = plausible.sample(count, Streams(seed).generator("full risk"), series)
        each = first_passage(draws["mu"], draws.get("sigma2", np.zeros(())), draws[STATE] - np.log(threshold), horizon)
        mean, (lower, upper) = each.mean(), np.quantile(each, [0.025, 0.975])
        risks[series] = mean, min(lower, mean), max(upper, mean)
    return risks
