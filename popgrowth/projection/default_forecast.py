"""The forecast for counts when no model is named."""

from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fitting import fit
from popgrowth.projection.fitted_futures import FittedFutures, Options


def default_forecast(counts: Counts, options: Options) -> FittedFutures:
    trending = fit(counts, "egss")
    try:
        regulated = fit(counts, "ouss")
    except ModelError:
        return FittedFutures([trending], [1.0], options, "the default forecast")
    return FittedFutures([trending, regulated], [0.5, 0.5], options, "the default forecast")
