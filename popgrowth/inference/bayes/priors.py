"""The default priors, and how the quantities that they are put on give a model's parameters.

Defaults sit on quantities that are nearly independent of each other and of the unit of abundance. A prior given
for one of the model's own parameters takes the place of the quantity that stood for it. The quantities' names hold
a space, so that no covariate can have the same.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.checks import one_of
from popgrowth.errors import ModelError
from popgrowth.inference.bayes.distributions import Prior, default, read_prior
from popgrowth.inference.bayes.observation import Observation
from popgrowth.models.base import MEANINGS as PARAMETER_MEANINGS
from popgrowth.models.base import GrowthModel, Params, covariate_effect
from popgrowth.models.density_dependent import DensityDependent
from popgrowth.models.design import Design

START_SD = 2.0  # of log abundance, about the first count
MEANINGS = PARAMETER_MEANINGS | {
    "mean growth": "log growth rate at the mean log count and mean covariates",
    "density slope": "change in growth rate with ln N, at the mean log count",
    "mean level": "log equilibrium at mean covariates",
    "noise sd": "sd of a step's process noise and observation error together",
    "process share": "the share of that variance that is process noise",
    "process sd": "square root of sigma2",
    "observation sd": "square root of tau2",
    "site synchrony": "the share of a site's process variance that all sites have in common",
    "trend sd": "sd of the sites' trends about their mean",
}
_STANDS_FOR = {
    "mean growth": ("mu", "a"),
    "density slope": ("b",),
    "mean level": ("log_equilibrium",),
    "process sd": ("sigma2",),
    "observation sd": ("tau2",),
}
_SPELLINGS = {"sigma": "process sd", "tau": "observation sd"} | {name.replace(" ", "_"): name for name in MEANINGS}
_SHARES = ("process share", "site synchrony")
_POSITIVE = ("sigma2", "tau2", "return_rate", *(name for name in MEANINGS if name.endswith(" sd")), *_SHARES)


def typical_change(time: Array, counts: Array, step: float, observation: Observation) -> float:
    """The root mean square change of log count in a step, of (series, rows): the scale of most default priors."""
    logs = np.log(counts + 0.5 * observation.is_count)
    squares = [
        np.diff(row[seen]) ** 2 / np.maximum(np.diff(time[seen]) / step, 1)
        for row, seen in zip(logs, ~np.isnan(logs), strict=True)
    ]
    # Small counts hide change: a run of zeros must not read as a steady population.
    least = 0.5 / np.sqrt(1 + np.nanmean(counts)) if observation.is_count else 0.001
    return float(max(np.sqrt(np.concatenate(squares).mean()), least))


def default_priors(
    growth: GrowthModel, design: Design, observation: Observation, change: float, start: float
) -> dict[str, Prior]:
    """`change` is the `typical_change`, and `start` a rough first log abundance."""
    rate = 2 * change / (1 if growth.stepwise else design.step)
    centred = design.centred[design.observed]
    priors = {}

    def slope_sd(column: Array) -> float:
        return 2 * change / max(column.std(), 2 * change)

    if "return_rate" in growth.parameters:
        spread = max(centred.std(), change) * (2 if getattr(growth, "stationary", False) else 4)
        priors["mean level" if design.terms else "log_equilibrium"] = default("normal", design.level[0], spread)
        priors["return_rate"] = default("exponential", design.step)  # flat in the correlation of successive steps
    else:
        priors["mean growth" if design.terms or growth.stepwise else "mu"] = default("normal", 0, rate)
    if growth.stepwise:
        priors["density slope"] = default("normal", 0, slope_sd(centred))
    if "c" in growth.parameters:
        priors["c"] = default("normal", 0, slope_sd(np.expm1(centred) - centred))
    if "theta" in growth.parameters:
        priors["theta"] = default("lognormal", 0, 0.6)
    for term, values in zip(design.terms, design.term_values, strict=True):
        priors[term.name] = default("normal", 0, rate / values[~design.broken].std())
    if "sigma2" in growth.parameters and observation.has_tau2:
        priors["noise sd"] = default("lognormal", np.log(change), 1)
        # Mistaking process noise for survey error makes a trend look too sure, so this leans toward process noise.
        priors["process share"] = default("beta", 1, 0.5)
    else:
        priors |= _separate_noises(growth, design, observation, change)
    if not getattr(growth, "stationary", False):
        priors["n0"] = default("lognormal", start, START_SD)
    return priors


def _separate_noises(growth: GrowthModel, design: Design, observation: Observation, change: float) -> dict[str, Prior]:
    priors = {}
    if "sigma2" in growth.parameters:
        priors["process sd"] = default("lognormal", np.log(change / np.sqrt(1 if growth.stepwise else design.step)), 1)
    if observation.has_tau2:
        priors["observation sd"] = (
            default("halfnormal", 2 * change) if priors else default("lognormal", np.log(change), 1)
        )
    return priors


def with_given(
    priors: dict[str, Prior], given: Any, growth: GrowthModel, design: Design, observation: Observation, change: float
) -> dict[str, Prior]:
    """The defaults, with the user's in their place."""
    given, separate = _as_mapping(given), _separate_noises(growth, design, observation, change)
    known, chosen = _names_taken(priors, growth), {}
    for spelled, text in given.items():
        name = one_of("prior", _standard_name(spelled, known), known)
        if name in chosen:
            raise ModelError(f"There are two priors for {name}. Give only one.")
        chosen[name] = _checked(name, read_prior(name, text))
    stand_ins = {own: name for name in known for own in _STANDS_FOR.get(name, ()) if own not in priors}
    replaced = {stand_ins[name]: name for name in chosen if name in stand_ins}
    if apart := [name for name in chosen if stand_ins.get(name, name) in separate]:
        replaced |= dict.fromkeys(("noise sd", "process share"), apart[0])
        priors = priors | separate
    for name in replaced.keys() & chosen.keys():
        raise ModelError(f"The priors for {name} and {replaced[name]} describe the same thing. Give only one.")
    return {name: prior for name, prior in (priors | chosen).items() if name not in replaced}


def applicable(given: Any, models: Mapping[str, tuple[Mapping[str, Prior], GrowthModel]]) -> dict[str, dict[str, Any]]:
    """For each model, known by its default priors, those given that it can take. Each must suit some model."""
    given, taken = _as_mapping(given), {model: _names_taken(*details) for model, details in models.items()}
    anywhere = list(dict.fromkeys(name for names in taken.values() for name in names))
    for spelled in given:
        one_of("prior", _standard_name(spelled, anywhere), anywhere)
    return {
        model: {spelled: text for spelled, text in given.items() if _standard_name(spelled, names) in names}
        for model, names in taken.items()
    }


def _as_mapping(given: Any) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError('priors must map names to distributions, as in {"mu": "normal(0, 0.1)"}.')
    return given or {}


def _names_taken(defaults: Mapping[str, Prior], growth: GrowthModel) -> list[str]:
    names = [*defaults, *(("process sd", "observation sd") if "noise sd" in defaults else ())]
    own = [own for name in names for own in _STANDS_FOR.get(name, ()) if own in (*growth.parameters, "tau2")]
    return own + names


def _standard_name(spelled: str, known: list[str]) -> str:
    return spelled if spelled in known else _SPELLINGS.get(spelled, spelled)


def _checked(name: str, prior: Prior) -> Prior:
    lower, upper = prior.distribution.support()
    if name == "n0" and prior.family != "lognormal":
        raise ModelError("The prior for n0 must be lognormal(log_mean, log_sd), since the start is integrated out.")
    if name in _SHARES and (lower < 0 or upper > 1):
        raise ModelError(f"{name} lies between 0 and 1, but {prior} goes beyond. Use beta or uniform.")
    if name in _POSITIVE and lower < 0:
        raise ModelError(f"{name} cannot be negative, but {prior} can. Use lognormal, gamma or halfnormal.")
    return prior


def parameters_from(values: Params, growth: GrowthModel, centre: Any, xp: Any) -> dict[str, Any]:
    """The model's parameters. `centre` has the design's `level`, `step`, `terms` and `term_means`."""
    names = (*growth.parameters, "tau2", *(term.name for term in centre.terms))
    params = {name: values[name] for name in names if name in values}
    effect = covariate_effect(params, centre, centre.term_means)
    if isinstance(growth, DensityDependent):
        if "density slope" in values:
            others = [params[name] for name in growth.slopes[1:]]
            params |= growth.slope_values(centre.level, params, [values["density slope"] - sum(others), *others])
        effect = effect + growth.feedback(centre.level, params, xp)
    if "mean growth" in values:
        params["a" if growth.stepwise else "mu"] = values["mean growth"] - effect
    if "mean level" in values:
        params["log_equilibrium"] = values["mean level"] - effect / params["return_rate"]
    if "noise sd" in values:
        total, share = values["noise sd"] ** 2, values["process share"]
        params["sigma2"] = total * share / growth.process_variance(params | {"sigma2": 1.0}, centre.step, xp)
        params["tau2"] = total * (1 - share)
    for deviation, variance in (("process sd", "sigma2"), ("observation sd", "tau2")):
        if deviation in values:
            params[variance] = values[deviation] ** 2
    return {name: params[name] for name in names if name in params}
