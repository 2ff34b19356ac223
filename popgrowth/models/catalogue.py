"""The table of growth models, and reading a formula such as "ricker + log(precip)"."""

import ast
from dataclasses import dataclass

from popgrowth.common.checks import one_of
from popgrowth.common.expressions import parse_tree
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.base import GrowthModel
from popgrowth.models.density_dependent import AlleeRicker, Gompertz, Ricker, ThetaLogistic
from popgrowth.models.exponential import BothNoises, ObservationErrorOnly, ProcessNoiseOnly
from popgrowth.models.ornstein_uhlenbeck import StationaryGompertz
from popgrowth.models.terms import Input, Term, build_terms

MODELS: dict[str, GrowthModel] = {
    model.name: model
    for model in (
        ObservationErrorOnly(),
        ProcessNoiseOnly(),
        BothNoises(),
        Ricker(),
        Gompertz(),
        ThetaLogistic(),
        AlleeRicker(),
        StationaryGompertz(),
    )
}
_ALIASES = {"egpe": "egpn", "gss": "ouss"}
# Ranked when no model is named. A model that is added to MODELS does not join them.
DEFAULT_CANDIDATES = ("egoe", "egpn", "egss", "ricker", "gompertz", "theta_logistic", "allee_ricker", "ouss")
COUNT_CANDIDATES = ("egoe", "egpn", "egss", "ouss")  # those that take whole-number counts without a sampler


@dataclass(frozen=True)
class Formula:
    text: str
    growth: GrowthModel
    terms: tuple[Term, ...]

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.growth.parameters, *(term.name for term in self.terms))

    @property
    def inputs(self) -> list[Input]:
        return list(dict.fromkeys(source for term in self.terms for source in term.inputs.values()))

    @property
    def moves_in_whole_steps(self) -> bool:
        """Its futures keep to the steps of its rates or covariates, and cannot be looked at in between."""
        return bool(self.terms) or not self.growth.spans_gaps


def has_terms(text: str) -> bool:
    """Whether a formula adds anything to its model. Reading the terms themselves takes the counts."""
    return "+" in text


def growth_model(text: str, start: str | None = None) -> GrowthModel:
    """The model that a formula names, before its first +."""
    if not isinstance(text, str):
        raise ModelError(f'A model is given as text, such as "egss" or "ricker + log(precip)", not {text!r}.')
    name = text.partition("+")[0].strip().lower()
    name = one_of("model", _ALIASES.get(name, name), MODELS)
    model = MODELS[name]
    if start is None:
        return model
    if not model.starts:
        others = ", ".join(other.name for other in MODELS.values() if other.starts)
        raise ModelError(f"Only {others} has a choice of start; leave it out for {name}.")
    return model.starting(one_of("start", start, model.starts))


def read_formula(
    text: str, counts: Counts | None, start: str | None = None, columns: tuple[str, ...] = (), check_only: bool = False
) -> Formula:
    """Without counts, `columns` names the covariates that the terms may use.

    `check_only` then lets through what only data could settle, such as a category's levels.
    """
    growth = growth_model(text, start)
    _, plus, rest = text.partition("+")
    if plus and not rest.strip():
        raise ModelError(f"The formula {text!r} ends in +. Add a term or remove the +.")
    nodes: list[ast.expr] = [parse_tree(rest.strip(), {":": "@"})] if plus else []
    if check_only and nodes:
        counts = Counts(range(3), [1, 2, 4], dict.fromkeys(columns, (1.0, 2.0, 4.0)))
    terms = build_terms(nodes, counts, columns) if nodes else ()
    for term in terms:
        if term.name in (*growth.parameters, "sigma2", "tau2", "n0"):
            raise ModelError(f"The term {term.name!r} has the name of a parameter. Write it as I({term.name}).")
    return Formula(text.strip(), growth, terms)
