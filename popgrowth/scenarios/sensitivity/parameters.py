"""The parameters of a study: each is one uncertain number, which may set several key paths at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of
from popgrowth.common.distributions import RateDistribution, distribution
from popgrowth.common.phrases import listed
from popgrowth.common.toml_files import located, validated
from popgrowth.errors import ModelError
from popgrowth.scenarios.key_paths import leaves, matches
from popgrowth.scenarios.scenario import Question
from popgrowth.scenarios.study_settings import RULES, ParameterSettings

MAX_PARAMETERS = 500
_TAIL = 0.04  # leaves a normal as many standard deviations as a uniform range spans


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    rule: str  # the drawn number is the value ("range"), or multiplies ("times") or adds to ("plus") each path's own
    spread: RateDistribution
    present: Mapping[str, Any]  # by key path, the scenario's value

    def at_quantiles(self, unit: Floats, reaches_ends: bool = False) -> Floats:
        if reaches_ends and self.spread.family != "uniform":
            unit = _TAIL + (1 - 2 * _TAIL) * unit
        return self.spread.at_scores(special.ndtri(unit))

    def changes(self, value: float) -> dict[str, object]:
        return {path: self._applied(present, value) for path, present in self.present.items()}

    def _applied(self, present: Any, value: float) -> object:
        if self.rule == "range":
            return value
        if isinstance(present, Sequence):  # a rate that follows capacity
            return [[capacity, self._applied(rate, value)] for capacity, rate in present]
        return present * value if self.rule == "times" else present + value


def read_parameters(given: object, settings: Mapping[str, Any] | None) -> list[Parameter]:
    """`settings` are a scenario's. Without them, paths are the arguments of a function."""
    if not isinstance(given, Mapping) or not given:
        raise ModelError(
            "Name the parameters to vary, each with its range: {key path: (low, high)}, or in a file a table "
            "[sensitivity.parameters]."
        )
    stated = list(_tables(given))
    if len(stated) > MAX_PARAMETERS:
        raise ModelError(f"{len(stated)} parameters pass the limit of {MAX_PARAMETERS}. Tie some into groups.")
    known = (
        None
        if settings is None
        else dict(leaves({k: v for k, v in settings.items() if k not in Question.model_fields}))
    )
    parameters = []
    holder: dict[str, str] = {}
    for name, table in stated:
        with located(f"sensitivity.parameters.{name}"):
            parameters.append(_parameter(name, validated(ParameterSettings, table), known))
            for path in parameters[-1].present:
                if holder.setdefault(path, name) != name:
                    raise ModelError(f"{path} is already varied by {holder[path]}. Give it to one parameter.")
    return parameters


def describe(parameters: Sequence[Parameter]) -> pd.DataFrame:
    verbs = {"range": "sets", "times": "multiplies", "plus": "adds to"}
    rows = [
        (
            parameter.name,
            float(parameter.spread.low),
            float(parameter.spread.high),
            parameter.spread.family,
            f"{verbs[parameter.rule]} {listed(parameter.present)}",
        )
        for parameter in parameters
    ]
    return pd.DataFrame(rows, columns=["parameter", "low", "high", "distribution", "effect"]).set_index("parameter")


def _tables(given: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Mapping[str, object]]]:
    """TOML reads a key path without quotes as nested tables, so those are joined again."""
    for key, value in given.items():
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, Mapping):
            yield f"{prefix}{key}", {"range": value}
        elif value and not value.keys() & {"paths", *RULES}:
            yield from _tables(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _parameter(name: str, stated: ParameterSettings, known: Mapping[str, Any] | None) -> Parameter:
    [(rule, (low, high))] = [(rule, limits) for rule in RULES if (limits := getattr(stated, rule))]
    spread = distribution(name, stated.distribution, mean=stated.mean, sd=stated.sd, low=low, high=high)
    patterns = stated.paths or [name]
    if known is None:
        if rule != "range":
            raise ModelError(f"a function's arguments have no values for {rule} to work on. Give a range.")
        return Parameter(name, rule, spread, dict.fromkeys(patterns))
    present = {path: known.get(path) for pattern in patterns for path in _paths(pattern, known)}
    for path, value in present.items():
        if value is None and rule != "range":
            raise ModelError(f"the scenario states no {path} for {rule} to work on. State it, or give a range.")
        if not (value is None or _is_number(value) or (rule != "range" and _follows_capacity(value))):
            remedy = "Use times or plus" if _follows_capacity(value) else "Compare its choices as scenarios"
            raise ModelError(f"{path} is {value!r}, not a number. {remedy}.")
    return Parameter(name, rule, spread, present)


def _paths(pattern: str, known: Mapping[str, Any]) -> list[str]:
    keys = pattern.split(".")
    if keys[0] in Question.model_fields:
        raise ModelError(f"{keys[0]} is part of the question, not of the populations, and cannot be varied.")
    if "*" in keys:
        if found := [path for path in known if matches(pattern, path)]:
            return found
        raise ModelError(f"{pattern} matches no key that the scenario states. Check its spelling.")
    if inner := [path for path in known if path.startswith(f"{pattern}.")]:
        raise ModelError(f"{pattern} is a table. Name one of its keys, such as {inner[0]}.")
    if len(keys) > 2:  # a misspelt name would quietly add a patch or an event
        tables = dict.fromkeys(".".join(path.split(".")[:2]) for path in known if path.count(".") > 1)
        one_of("table", ".".join(keys[:2]), tables)
    return [pattern]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _follows_capacity(value: object) -> bool:
    return isinstance(value, list | tuple) and all(
        isinstance(point, list | tuple) and len(point) == 2 and all(map(_is_number, point)) for point in value
    )
