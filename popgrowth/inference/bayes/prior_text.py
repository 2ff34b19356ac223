"""Reading a prior from text such as "normal(0, 0.1)". The text is parsed, never run."""

import ast
from collections.abc import Mapping

from popgrowth.common.checks import number, one_of
from popgrowth.common.distributions import PRIOR_FAMILIES, Prior
from popgrowth.common.expressions import parse_tree
from popgrowth.common.phrases import listed
from popgrowth.errors import ModelError, PopGrowthError

StatedPrior = str | Mapping[str, str | float]
_MAY_BE_NEGATIVE = ("mean", "log_mean", "lower", "upper")


def read_prior(name: str, given: StatedPrior) -> Prior:
    """From "normal(0, 0.1)", "normal(mean=0, sd=0.1)" or {"distribution": "normal", "mean": 0, "sd": 0.1}."""
    family: str | float
    ordered: list[float]
    named: dict[str, str | float]
    try:
        if isinstance(given, Mapping) and "distribution" in given:
            family, ordered, named = given["distribution"], [], {k: v for k, v in given.items() if k != "distribution"}
        else:
            family, ordered, named = _call(given)
        spellings = {known.replace("_", ""): known for known in PRIOR_FAMILIES}
        name_of_family = one_of(
            "distribution", spellings.get(str(family).lower().replace("_", ""), family), PRIOR_FAMILIES
        )
        arguments = list(PRIOR_FAMILIES[name_of_family].arguments)
        if len(ordered) > len(arguments) or set(named) != set(arguments[len(ordered) :]):
            raise ModelError(f"{name_of_family} takes {listed(arguments)}.")
        named |= dict(zip(arguments, ordered, strict=False))
        values = {key: number(key, named[key], above=None if key in _MAY_BE_NEGATIVE else 0) for key in arguments}
        if name_of_family == "uniform":
            number("upper", values["upper"], above=values["lower"])
        if name_of_family == "lognormal":
            number("log_mean, the logarithm of the median,", values["log_mean"], above=-300, below=300)
    except PopGrowthError as error:
        raise ModelError(f"Cannot use the prior {given!r} for {name}. {error}") from None
    return Prior(name_of_family, tuple(values.values()), given=True)


def _call(text: object) -> tuple[str, list[float], dict[str, str | float]]:
    match parse_tree(text.strip(), {"=": "=="}) if isinstance(text, str) else None:
        case ast.Call(ast.Name(family), arguments, []):
            ordered: list[float] = []
            named: dict[str, str | float] = {}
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
