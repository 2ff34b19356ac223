"""The parametric-bootstrap test of density dependence."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array, read_only
from popgrowth.common.checks import one_of
from popgrowth.common.phrases import figure
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts
from popgrowth.inference.bootstrap import checked_replicates, failure_note, simulated_batches
from popgrowth.inference.estimation import estimate, find_problems
from popgrowth.inference.fitting import checked_counts, fit_design
from popgrowth.inference.likelihood import Surface
from popgrowth.models.base import GrowthModel
from popgrowth.models.catalogue import MODELS, read_formula
from popgrowth.models.design import Design
from popgrowth.models.layout import lay_out

_NULLS = {"ricker": "egpn", "gompertz": "egpn", "ouss": "egss"}


@dataclass(frozen=True, eq=False, repr=False)
class DensityDependenceTest(Result):
    model: str
    null: str
    statistic: float
    pvalue: float
    simulated: Array  # the statistic of each series simulated from the null that could be refitted
    failed: int
    seed: int
    notes: tuple[str, ...]

    @property
    def statistic_name(self) -> str:
        return "likelihood ratio" if self.null == "egss" else "t of the slope"

    def summary(self) -> Summary:
        verdict = (
            "is evidence of density dependence"
            if self.pvalue <= 0.05
            else "does not show density dependence, nor rule it out"
        )
        values: dict[str, Any] = {
            name: getattr(self, name) for name in ("model", "null", "statistic", "pvalue", "failed", "seed")
        }
        return Summary(
            f"Test of density dependence: {self.model}",
            [
                f"The {self.statistic_name} is {figure(self.statistic)}, with p = "
                f"{figure(self.pvalue, 2)}. This {verdict}."
            ],
            values=values | {"replicates": len(self.simulated) + self.failed},
            methods=(
                f"Density dependence ({self.model}) was tested by comparing the {self.statistic_name} with that of "
                f"{len(self.simulated):,} series simulated from the fitted density-independent model ({self.null})."
            ),
        )


def density_dependence_test(
    counts: Counts, model: str = "ricker", replicates: int = 2000, seed: Seed = None, *, zeros: str = "keep"
) -> DensityDependenceTest:
    """Test `ricker` or `gompertz` against `egpn`, or `ouss` against `egss`, with any covariates in both.

    Series are simulated from the fitted null and refitted. The statistic is the slope's t (lower
    tail), or for `ouss` twice the log-likelihood ratio. p = (1 + those as extreme) / (1 + replicates).
    An interval for b that excludes 0 is no such test: a random walk also gives negative slopes.
    """
    counts, replicates, seed = (
        checked_counts(counts, zeros),
        checked_replicates(replicates, 19),
        as_integer(seed),
    )
    formula = read_formula(model, counts)
    growth = formula.growth
    null = MODELS[_NULLS[one_of("model for this test", growth.name, _NULLS)]]
    design = lay_out(counts, growth, formula.terms)
    fit_design(counts, formula, design)  # raises where the model cannot be fitted
    null_design = replace(design, stepwise=False)
    null_fit = fit_design(counts, replace(formula, growth=null), null_design, "ml" if growth.stepwise else "reml")

    def statistics(series: Design) -> tuple[Array, Array]:
        return _slope_t(growth, series) if growth.stepwise else _likelihood_ratio(growth, null, series)

    batches = simulated_batches(null, null_fit.point, null_design, replicates, generator(seed))
    results = [statistics(design.with_counts(batch)) for batch in batches]
    simulated, problems = map(np.concatenate, zip(*results, strict=True))
    notes = [*counts.notes, *design.notes, *filter(None, [failure_note(problems)])]
    if growth.stepwise:
        notes.append(
            "This test takes the counts as exact. Survey error alone can make it reject; that for ouss allows for it."
        )
    observed, simulated = float(statistics(design)[0][0]), simulated[problems == ""]
    extreme = simulated <= observed if growth.stepwise else simulated >= observed - 1e-6
    pvalue = (1 + int(extreme.sum())) / (1 + len(simulated))
    failed = replicates - len(simulated)
    return DensityDependenceTest(
        formula.text, null.name, observed, pvalue, read_only(simulated), failed, seed, tuple(notes)
    )


def _slope_t(model: GrowthModel, design: Design) -> tuple[Array, Array]:
    surface = Surface.of(model, design, "ml")
    solution = surface.solve(np.empty((0, 1, 1)))
    with np.errstate(all="ignore"):
        variance = solution.unbiased_scale * sum(direction[1] ** 2 for direction in solution.directions)
        return (solution.coefficients[1] / np.sqrt(variance))[0], find_problems(surface)


def _likelihood_ratio(model: GrowthModel, null: GrowthModel, design: Design) -> tuple[Array, Array]:
    full, reduced = estimate(model, design, "conditional"), estimate(null, design, "conditional")
    return np.maximum(2 * (full.loglik - reduced.loglik), 0), np.where(full.failed, full.problem, reduced.problem)
