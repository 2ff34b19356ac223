"""`project`: from counts, a fit, a ranking or a scenario to simulated futures."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from popgrowth.common.checks import one_of
from popgrowth.common.randomness import Seed
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.ranking import Ranking
from popgrowth.projection.default_forecast import default_forecast
from popgrowth.projection.fitted_futures import MINOR_WEIGHT, FittedFutures, Options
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
    **options: Any,
) -> Projection:
    """Simulate true abundance from the last count to `horizon` units of time later.

    The horizon defaults to a scenario's own, or else to 30.
    `source` is Counts (the default forecast), a Fit, a Ranking (its models by weight) or a Scenario.
    `sources` names the uncertainties that are on, out of "process", "parameters", "state",
    "covariates" and "model": left out, all that apply; `()` is the deterministic projection.
    With `keep_paths=False` memory stays small, and the risk measures give the same answers.

    A scenario states its own options. For the other sources they are, in the order of a step:

    - `abundance`: start here instead of at the estimate of today's true abundance.
    - `releases`, `removals`: animals added or taken a year, before growth.
    - `covariates`: by column, a number, a list with a value for each step, "resample" (the default),
      "mean", "last", or a dict of mean, sd, trend, minimum, maximum and distribution.
    - `growth_cap`: the greatest yearly multiplier.
    - `demographic`: draw each step's abundance from a Poisson distribution.
    - `ceiling`: the greatest abundance.
    - `step`: the time between looks, for a continuous-time model without covariates.
    """
    return run(
        simulator_for(source, options),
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
    if isinstance(source, Plan):
        if given:
            raise ModelError(f"A scenario states its own settings. Put {next(iter(given))} in the scenario.")
        return source.simulator
    for name in given:
        one_of("option", name, [option.name for option in fields(Options)])
    options = Options(**given)
    if isinstance(source, Counts):
        return default_forecast(source, options)
    if isinstance(source, Fit):
        return FittedFutures([source], [1.0], options, source.model, tuple(source.projection_notes()))
    if isinstance(source, Ranking):
        weights = source.weights
        fits = [source.fits[model] for model in weights.index]
        major = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= min(MINOR_WEIGHT, weights.max())]
        notes = (*source.notes, *(note for fit in major for note in fit.projection_notes(fit.model)))
        return FittedFutures(fits, weights.to_list(), options, "models by weight", notes)
    raise ModelError(f"Cannot project a {type(source).__name__}. Give Counts, a Fit, a Ranking or one Scenario.")
