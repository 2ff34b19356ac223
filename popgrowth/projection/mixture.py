"""The forecast "mixture": a mixture of a trend and an equilibrium.

On real series `ouss` forecasts better than `egss`, but alone it would pull a steadily falling population back up to its
old mean. So its weight gives way as the trend becomes clear: it is min(0.6, 3p), where p is the two-sided probability
that the `egss` trend has the other sign. docs/validation.md has the scores.
"""

import numpy as np

from popgrowth.common.randomness import generator
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.projection.fitted_futures import FittedFutures
from popgrowth.projection.population_futures import Options

_MOST_WEIGHT, _WEIGHT_PER_DOUBT = 0.6, 3.0
_TITLE = "the mixture forecast"
_WEIGHTING = "These weights are not those of a ranking: the clearer the trend, the more weight goes to its continuing."


def mixture_futures(counts: Counts, options: Options) -> FittedFutures:
    trending = fit_as_needed(counts, "egss")
    notes = tuple(trending.projection_notes())
    falling = np.mean(trending.sample(10_000, generator(0))["mu"] < 0)  # a fixed seed: the weights are not random
    weight = round(min(_MOST_WEIGHT, _WEIGHT_PER_DOUBT * 2 * min(falling, 1 - falling)), 2)
    try:
        mixture = [(1 - weight, trending), *([(weight, fit_as_needed(counts, "ouss"))] if weight else [])]
    except ModelError:  # too few counts for an equilibrium
        mixture = [(1.0, trending)]
    weights, fits = zip(*sorted(mixture, key=lambda member: -member[0]), strict=True)
    return FittedFutures(fits, weights, options, _TITLE, notes, _WEIGHTING)
