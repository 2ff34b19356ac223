"""The forecast for counts when no model is named."""

import os
from pathlib import Path

from popgrowth.common.checks import unknown_name
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.inference.learned.prior import ForecastPrior, read_prior_table, shipped_prior
from popgrowth.projection.learned_futures import LearnedFutures
from popgrowth.projection.mixture import mixture_futures
from popgrowth.projection.population_futures import Options, PopulationFutures

Forecast = str | os.PathLike[str] | ForecastPrior
LEARNED, MIXTURE = "learned", "mixture"
EACH_SITE = "sites"  # for a fit of sites: each on its own trend


def prior_of(forecast: Forecast | None) -> ForecastPrior | None:
    """None for the mixture, which has none."""
    if isinstance(forecast, ForecastPrior):
        return forecast
    if not isinstance(forecast, str | os.PathLike | None):
        raise ModelError(f'forecast must be "learned", "mixture", a ForecastPrior or its file, not {forecast!r}.')
    if forecast is None or forecast == LEARNED:
        return shipped_prior()
    if forecast == EACH_SITE:
        raise ModelError('The forecast "sites" needs a state-space fit of several sites, by "ml" or "bayes".')
    if forecast == MIXTURE:
        return None
    if not Path(forecast).suffix:
        raise ModelError(f"{unknown_name('forecast', forecast, (LEARNED, MIXTURE))} Or name a prior's CSV file.")
    return read_prior_table(Path(forecast))


def forecast_futures(counts: Counts, forecast: Forecast | None, options: Options) -> PopulationFutures:
    prior = prior_of(forecast)
    if prior is None:
        return mixture_futures(counts, options)
    return LearnedFutures(LearnedFit.of(counts, prior), options)
