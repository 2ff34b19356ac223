"""`fit`: from counts and a formula to a fitted model."""

from collections.abc import Mapping
from typing import Any, cast

from popgrowth.common.checks import one_of
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.estimation import DATA_FAULTS, estimate
from popgrowth.inference.fit import Fit
from popgrowth.inference.likelihood_fit import LikelihoodFit
from popgrowth.models.base import GrowthModel, Likelihood
from popgrowth.models.catalogue import Formula, read_formula
from popgrowth.models.design import Design
from popgrowth.models.layout import lay_out


def fit(
    counts: Counts,
    model: str = "egss",
    method: str | None = None,
    *,
    start: str | None = None,
    zeros: str = "keep",
    **bayes_options: Any,
) -> Fit:
    """Fit a growth model, with any covariate terms: "egss", or "ricker + log(precip) + lag(drought, 1)".

    `method` is "ml", "reml" or "bayes"; left out, it is the model's usual one. `start="diffuse"` is for
    an `ouss` population that began far from its equilibrium. `zeros="missing"` treats zero counts
    as not surveyed. Other keywords are for "bayes": `observation` ("lognormal", "exact", "poisson" or
    "negative_binomial") and `priors`, either of which implies it, and `seed`, `draws`, `tune`, `chains` and
    `target_accept`.
    """
    counts = checked_counts(counts, zeros)
    formula = read_formula(model, counts, start)
    if is_bayes(method, bayes_options):
        from popgrowth.inference.bayes.fitting import fit_bayes

        return fit_bayes(counts, formula, **bayes_options)
    bayes_options.pop("seed", None)  # harmless: a likelihood fit draws nothing
    if bayes_options:
        raise ModelError(f'{next(iter(bayes_options))} is not an option of this method. Did you mean method="bayes"?')
    return fit_design(counts, formula, lay_out(counts, formula.growth, formula.terms), method)


def is_bayes(method: str | None, options: Mapping[str, Any]) -> bool:
    """Whether a Bayesian fit is asked for, by name or by an option that only it has."""
    if method is None:
        return any(options.get(name) is not None for name in ("observation", "priors"))
    return str(method).lower() == "bayes"


def fit_design(counts: Counts, formula: Formula, design: Design, method: str | None = None) -> LikelihoodFit:
    likelihood = chosen_likelihood(formula.growth, method)
    estimates = estimate(formula.growth, design, likelihood)
    if problem := estimates.problem[0]:
        raise (DataError if problem.startswith(DATA_FAULTS) else ModelError)(problem)
    point = {name: float(values[0]) for name, values in estimates.params.items()}
    return LikelihoodFit(counts, formula, design, likelihood, point, likelihood, estimates)


def chosen_likelihood(growth: GrowthModel, method: str | None) -> Likelihood:
    method = growth.methods[0] if method is None else str(method).lower()
    one_of(f"method for {growth.name}", method, (*growth.methods, "bayes"))
    return cast(Likelihood, method)


def checked_counts(counts: Counts, zeros: str = "keep") -> Counts:
    if not isinstance(counts, Counts):
        raise DataError(f"Give Counts, not a {type(counts).__name__}. read_counts makes them from a file or table.")
    return counts if zeros == "keep" else counts.between(zeros=zeros)
