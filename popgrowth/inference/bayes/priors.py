"""The priors that every model shares, a user's priors in their place, and the parameters that they give.

Defaults sit on quantities that are nearly independent of each other and of the unit of abundance. A prior given
for one of the model's own parameters takes the place of the quantity that stood for it. The quantities' names hold
a space, so that no covariate can have the same.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of
from popgrowth.common.distributions import Prior, default_prior
from popgrowth.errors import ModelError
from popgrowth.inference.bayes.prior_text import StatedPrior, read_prior
from popgrowth.models.base import START, Centre, GrowthModel, Maths, Params, Quantity
from popgrowth.models.design import Design
from popgrowth.models.observation import Observation

StatedPriors = Mapping[str, StatedPrior]
START_SD = 2.0  # of log abundance, about the first count
_NOISE_MEANINGS = {
    "noise sd": "sd of a step's process noise and observation error together",
    "process share": "the share of that variance that is process noise",
    "process sd": "square root of sigma2",
    "observation sd": "square root of tau2",
    "site synchrony": "the share of a site's process variance that all sites have in common",
    "trend sd": "sd of the sites' trends about their mean",
    "shared error sd": "sd of the survey error that all sites have in common in a year",
    "founding sd": "sd of the further growth of a colony that is being founded, per unit of log size that it lacks",
}
_NOISE_STAND_INS = {"process sd": "sigma2", "observation sd": "tau2"}
_SHORT_NAMES = {"sigma": "process sd", "tau": "observation sd"}
_SHARES = ("process share", "site synchrony")


def meaning_of(quantity: str, growth: GrowthModel) -> str:
    return {**growth.meanings, **_NOISE_MEANINGS}.get(quantity, "")


def typical_change(
    time: Floats, counts: Annotated[Floats, "series rows"], step: float, observation: Observation, log_effort: Floats
) -> float:
    """The root mean square change of log count in a step: the scale of most default priors."""
    logs = np.log(counts + observation.log_offset) - log_effort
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
    priors = growth.default_priors(design, change)
    rate = 2 * change / _units_in_step(growth, design)
    for term, values in zip(design.terms, design.term_values, strict=True):
        priors[term.name] = default_prior("normal", 0, rate / values[~design.broken].std())
    if growth.has_process_noise and observation.has_tau2:
        priors["noise sd"] = default_prior("lognormal", np.log(change), 1)
        # Mistaking process noise for survey error makes a trend look too sure, so this leans toward process noise.
        priors["process share"] = default_prior("beta", 1, 0.5)
    else:
        priors |= _separate_noises(growth, design, observation, change)
    if not growth.has_stationary_start:
        priors[START] = default_prior("lognormal", start, START_SD)
    return priors


def _units_in_step(growth: GrowthModel, design: Design) -> float:
    return design.step / growth.rate_unit(design.step)


def _separate_noises(growth: GrowthModel, design: Design, observation: Observation, change: float) -> dict[str, Prior]:
    priors = {}
    if growth.has_process_noise:
        priors["process sd"] = default_prior("lognormal", np.log(change / np.sqrt(_units_in_step(growth, design))), 1)
    if observation.has_tau2 and growth.has_process_noise:
        priors["observation sd"] = default_prior("halfnormal", 2 * change)
    elif observation.has_tau2:
        priors["observation sd"] = default_prior("lognormal", np.log(change), 1)
    return priors


def with_given(
    priors: dict[str, Prior],
    given: StatedPriors | None,
    growth: GrowthModel,
    design: Design,
    observation: Observation,
    change: float,
) -> dict[str, Prior]:
    """The defaults, with the user's in their place."""
    known, chosen = _names_taken(priors, growth), {}
    for spelled, text in _as_mapping(given).items():
        name = one_of("prior", _standard_name(spelled, known), known)
        if name in chosen:
            raise ModelError(f"There are two priors for {name}. Give only one.")
        chosen[name] = _checked(name, read_prior(name, text), growth)
    stood_for_by = {
        parameter: name for name, parameter in _stand_ins(growth).items() if name in known and parameter not in priors
    }
    replaced = {stood_for_by[name]: name for name in chosen if name in stood_for_by}
    separate = _separate_noises(growth, design, observation, change)
    apart = [name for name in chosen if stood_for_by.get(name, name) in separate]
    if apart:
        replaced |= dict.fromkeys(("noise sd", "process share"), apart[0])
        priors = priors | separate
    twice = [name for name in chosen if name in replaced]
    if twice:
        raise ModelError(f"The priors for {twice[0]} and {replaced[twice[0]]} describe the same thing. Give only one.")
    return {name: prior for name, prior in (priors | chosen).items() if name not in replaced}


def applicable(
    given: StatedPriors | None, models: Mapping[str, tuple[Mapping[str, Prior], GrowthModel]]
) -> dict[str, StatedPriors]:
    """For each model, known by its default priors, those given that it can take. Each must suit some model."""
    given, taken = _as_mapping(given), {model: _names_taken(*details) for model, details in models.items()}
    anywhere = list(dict.fromkeys(name for names in taken.values() for name in names))
    for spelled in given:
        one_of("prior", _standard_name(spelled, anywhere), anywhere)
    return {
        model: {spelled: text for spelled, text in given.items() if _standard_name(spelled, names) in names}
        for model, names in taken.items()
    }


def _as_mapping(given: StatedPriors | None) -> StatedPriors:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError('priors must map names to distributions, as in {"mu": "normal(0, 0.1)"}.')
    return given or {}


def _stand_ins(growth: GrowthModel) -> dict[str, str]:
    return {**growth.stand_ins, **_NOISE_STAND_INS}


def _names_taken(defaults: Mapping[str, Prior], growth: GrowthModel) -> list[str]:
    names, stand_ins = list(defaults), _stand_ins(growth)
    if "noise sd" in defaults:
        names += _NOISE_STAND_INS
    return [stand_ins[name] for name in names if name in stand_ins] + names


def _standard_name(spelled: str, known: list[str]) -> str:
    if spelled in known:
        return spelled
    return ({name.replace(" ", "_"): name for name in known} | _SHORT_NAMES).get(spelled, spelled)


def _checked(name: str, prior: Prior, growth: GrowthModel) -> Prior:
    lower, upper = prior.distribution.support()
    if name == START and prior.family != "lognormal":
        raise ModelError("The prior for n0 must be lognormal(log_mean, log_sd), since the start is integrated out.")
    if name in _SHARES and (lower < 0 or upper > 1):
        raise ModelError(f"{name} lies between 0 and 1, but {prior} goes beyond. Use beta or uniform.")
    if name in (*growth.positive_parameters, *_NOISE_MEANINGS) and lower < 0:
        raise ModelError(f"{name} cannot be negative, but {prior} can. Use lognormal, gamma or halfnormal.")
    return prior


def parameters_from(values: Params, growth: GrowthModel, centre: Centre, xp: Maths) -> dict[str, Quantity]:
    """The model's parameters, from the `values` of the quantities that have priors."""
    names = (*growth.parameters, "tau2", *(term.name for term in centre.terms))
    params = {name: values[name] for name in names if name in values}
    params |= growth.from_stand_ins(values, params, centre, xp)
    if "noise sd" in values:
        total, share = values["noise sd"] ** 2, values["process share"]
        params["sigma2"] = total * share / growth.process_variance(params | {"sigma2": 1.0}, centre.step, xp)
        params["tau2"] = total * (1 - share)
    for deviation, variance in _NOISE_STAND_INS.items():
        if deviation in values:
            params[variance] = values[deviation] ** 2
    return {name: params[name] for name in names if name in params}
