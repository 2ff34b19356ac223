"""`project`: from counts, a fit, a ranking or a scenario to simulated futures."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.randomness import Seed
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.sites.several import FitOfSites
from popgrowth.projection.fitted_futures import MINOR_WEIGHT, FittedFutures
from popgrowth.projection.forecasts import EACH_SITE, Forecast, forecast_futures
from popgrowth.projection.population_futures import Options
from popgrowth.projection.projection import Projection, run
from popgrowth.projection.simulator import Plan, Simulator

Source = Counts | Fit | Ranking | Plan


def project(
    source: Source,
    horizon: float | None = None,
    replicates: int = 10_000,
    seed: Seed = None,
    sources: Iterable[str] | None = None,
    *,
    keep_paths: bool = True,
    forecast: Forecast | None = None,
    **options: Any,
) -> Projection:
    """Simulate the futures of true abundance, from the last count on.

    For counts alone, the learned forecast weighs several hundred patterns of change by how common each is in real
    populations and by how well it explains these counts. Each future follows one pattern, drawn by that weight.

    Parameters
    ----------
    source : Counts, Fit, Ranking or Scenario
        Counts get the `forecast`, a fit its own model, and a ranking its models by weight.
    horizon : float, optional
        In years. Left out, it is a scenario's own, or else 30.
    replicates : int
        The number of futures.
    seed : int or numpy.random.Generator, optional
        Makes the futures repeatable.
    sources : list of str, optional
        The uncertainties that are on, out of "process", "parameters", "state", "covariates" and "model". Left out,
        all that apply; `()` is the deterministic projection.
    keep_paths : bool
        With False memory stays small, and the risk measures give the same answers.
    forecast : {"learned", "mixture"}, ForecastPrior or path, optional
        For counts: the learned forecast (the default), a mixture of egss and ouss, or the learned forecast with a
        prior from `learn_forecast`. For a fit of sites, these are forecasts of its total; "sites", or none, carries
        each site on along its own trend.
    **options
        A scenario states its own. For the other sources they are, in the order of a step:

        abundance : float
            Start here, in the unit of the counts, instead of at the estimate of today's true abundance.
        releases, removals : float or list of float
            Animals added or taken a year, before growth. A list gives each year in turn, and then none.
        covariates : dict
            By column: a number, a list with a value for each step, "resample" (the default), "mean", "last", or a
            dict of mean, sd, trend, minimum, maximum and distribution.
        growth_cap : float
            The greatest yearly multiplier.
        demographic : bool
            Draw each step's abundance from a Poisson distribution.
        ceiling : float
            The greatest abundance.
        step : float
            The years between looks, for a continuous-time model without covariates.

    Returns
    -------
    Projection
        The futures, from which every measure of risk is read.

    Examples
    --------
    >>> projection = pg.project(pg.datasets.load("grizzly"), horizon=20, seed=1)
    >>> projection.risk(30).probability < 0.05
    True
    """
    return run(
        simulator_for(source, options | {"forecast": forecast}),
        chosen_horizon(source, horizon, 30),
        replicates,
        seed,
        sources,
        keep_paths,
    )


def chosen_horizon(source: Source, given: float | None, default: float) -> float:
    return given if given is not None else (isinstance(source, Plan) and source.horizon) or default


def simulator_for(source: Source, given: dict[str, Any]) -> Simulator:
    given = {name: value for name, value in given.items() if value is not None}
    forecast = given.pop("forecast", None)
    if forecast is not None and isinstance(source, FitOfSites):
        source, forecast = (source, None) if forecast == EACH_SITE else (source.total, forecast)
    if forecast is not None and not isinstance(source, Counts):
        raise ModelError(
            f"{option('forecast')} is for counts alone. A named model, a fit or a scenario makes its own futures, so "
            "leave it out."
        )
    if isinstance(source, Plan):
        if given:
            raise ModelError(f"A scenario states its own settings. Put {next(iter(given))} in the scenario.")
        return source.simulator
    for name in given:
        one_of("option", name, [option.name for option in fields(Options)])
    options = Options(**given)
    if isinstance(source, Counts):
        return forecast_futures(source, forecast, options)
    if isinstance(source, Fit):
        return FittedFutures([source], [1.0], options, source.model, tuple(source.projection_notes()))
    if isinstance(source, Ranking):
        weights = source.weights
        fits = [source.fits[model] for model in weights.index]
        major = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= min(MINOR_WEIGHT, weights.max())]
        notes = (*source.notes, *(note for fit in major for note in fit.projection_notes(fit.model)))
        return FittedFutures(fits, weights.to_list(), options, "models by weight", notes)
    raise ModelError(f"Cannot project a {type(source).__name__}. Give Counts, a Fit, a Ranking or one Scenario.")
