"""Prior distributions, and reading them from text such as "normal(0, 0.1)". The text is parsed, never run."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from popgrowth.common.arrays import Array
from popgrowth.common.checks import number, one_of
from popgrowth.common.expressions import parse_tree
from popgrowth.common.phrases import listed
from popgrowth.errors import ModelError, PopGrowthError

_MAY_BE_NEGATIVE = ("mean", "log_mean", "lower", "upper")


@dataclass(frozen=True)
class Family:
    pymc_name: str
    arguments: Mapping[str, str]  # each with PyMC's keyword for it
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]]


FAMILIES = {
    "normal": Family("Normal", {"mean": "mu", "sd": "sigma"}, "norm", lambda mean, sd: (mean, sd)),
    "student_t": Family("StudentT", {"df": "nu", "mean": "mu", "scale": "sigma"}, "t", lambda *values: values),
    "uniform": Family("Uniform", {"lower": "lower", "upper": "upper"}, "uniform", lambda a, b: (a, b - a)),
    "lognormal": Family(
        "LogNormal", {"log_mean": "mu", "log_sd": "sigma"}, "lognorm", lambda mean, sd: (sd, 0, np.exp(mean))
    ),
    "halfnormal": Family("HalfNormal", {"sd": "sigma"}, "halfnorm", lambda sd: (0, sd)),
    "exponential": Family("Exponential", {"rate": "lam"}, "expon", lambda rate: (0, 1 / rate)),
    "gamma": Family("Gamma", {"shape": "alpha", "rate": "beta"}, "gamma", lambda shape, rate: (shape, 0, 1 / rate)),
    "inverse_gamma": Family("InverseGamma", {"shape": "alpha", "scale": "beta"}, "invgamma", lambda a, b: (a, 0, b)),
    "beta": Family("Beta", {"a": "alpha", "b": "beta"}, "beta", lambda a, b: (a, b)),
}


@dataclass(frozen=True)
class Prior:
    family: str
    values: tuple[float, ...]
    given: bool = False  # by the user

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.10g}' for value in self.values)})"

    @cached_property
    def distribution(self) -> Any:
        from scipy import stats

        family = FAMILIES[self.family]
        return getattr(stats, family.scipy_name)(*family.scipy_arguments(*self.values))

    def from_free(self, free: Array) -> Array:
        """From the whole real line, on which PyMC samples, to the distribution's own range."""
        lower, upper = self.distribution.support()
        if np.isfinite(upper):
            return lower + (upper - lower) * special.expit(free)
        return np.exp(free) if np.isfinite(lower) else free

    def to_free(self, value: Array) -> Array:
        lower, upper = self.distribution.support()
        if np.isfinite(upper):
            return special.logit(np.clip((value - lower) / (upper - lower), 1e-9, 1 - 1e-9))
        return np.log(np.maximum(value, 1e-12)) if np.isfinite(lower) else value


def default(family: str, *values: float) -> Prior:
    """Rounded, so that the prior as printed is exactly the one used."""
    return Prior(family, tuple(float(f"{value:.4g}") for value in values))


def read_prior(name: str, given: Any) -> Prior:
    """From "normal(0, 0.1)", "normal(mean=0, sd=0.1)" or {"distribution": "normal", "mean": 0, "sd": 0.1}."""
    ordered: list[Any]
    try:
        if isinstance(given, Mapping) and "distribution" in given:
            family, ordered, named = given["distribution"], [], {k: v for k, v in given.items() if k != "distribution"}
        else:
            family, ordered, named = _call(given)
        spellings = {known.replace("_", ""): known for known in FAMILIES}
        family = one_of("distribution", spellings.get(str(family).lower().replace("_", ""), family), FAMILIES)
        arguments = list(FAMILIES[family].arguments)
        if len(ordered) > len(arguments) or set(named) != set(arguments[len(ordered) :]):
            raise ModelError(f"{family} takes {listed(arguments)}.")
        named |= dict(zip(arguments, ordered, strict=False))
        values = {key: number(key, named[key], above=None if key in _MAY_BE_NEGATIVE else 0) for key in arguments}
        if family == "uniform":
            number("upper", values["upper"], above=values["lower"])
        if family == "lognormal":
            number("log_mean, the logarithm of the median,", values["log_mean"], above=-300, below=300)
    except PopGrowthError as error:
        raise ModelError(f"Cannot use the prior {given!r} for {name}. {error}") from None
    return Prior(family, tuple(values.values()), given=True)


def _call(text: Any) -> tuple[str, list[Any], dict[Any, Any]]:
    match parse_tree(text.strip(), {"=": "=="}) if isinstance(text, str) else None:
        case ast.Call(ast.Name(family), arguments, []):
            ordered: list[float] = []
            named: dict[str, float] = {}
            for argument in arguments:
                match argument:
                    case ast.Compare(ast.Name(key), [ast.Eq()], [value]) if key not in named:
                        named[key] = _literal(value)
                    case _:
                        ordered.append(_literal(argument))
            return family, ordered, named
    raise ModelError('Write a distribution with its numbers, such as "normal(0, 0.1)".')


def _literal(node: ast.expr) -> float:
    match node:
        case ast.Constant(int() | float() as value) if abs(value) < 1e300:
            return value
        case ast.UnaryOp(ast.USub(), operand):
            return -_literal(operand)
    raise ModelError(f"{ast.unparse(node)} is not a plain number.")
