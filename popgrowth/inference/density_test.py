"""The parametric-bootstrap test of density dependence."""

from dataclasses import dataclass, replace

import numpy as np

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.checks import unknown_name
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError
from popgrowth.inference.bootstrap import checked_replicates, failure_notes
from popgrowth.inference.estimator import Problems
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.likelihood_fit import fit_design
from popgrowth.models.base import GrowthModel
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import MODELS, read_formula
from popgrowth.models.design import Design

_COUNTS_AS_EXACT = Note(
    "test_takes_counts_as_exact",
    Weight.MARKED,
    "This test takes the counts as exact. Survey error alone can make it reject; that for ouss allows for it.",
)


@dataclass(frozen=True, eq=False, repr=False)
class DensityDependenceTest(Result):
    """The outcome of `density_dependence_test`.

    Attributes
    ----------
    model, null : str
        The density-dependent model, and the one that the series were simulated from.
    statistic : float
        The t of the slope, or twice the log-likelihood ratio; `statistic_name` says which.
    pvalue : float
        The chance of so extreme a statistic with no density dependence.
    simulated : array
        The statistic of each simulated series that could be refitted.
    failed : int
        How many could not.

    Examples
    --------
    >>> test = pg.density_dependence_test(pg.datasets.load("wolf"), replicates=99, seed=1)
    >>> test.statistic_name, round(test.statistic, 2)
    ('t of the slope', -2.28)
    """

    model: str
    null: str
    statistic_name: str
    statistic: float
    pvalue: float
    simulated: Floats
    failed: int
    seed: int
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        verdict = "does not show density dependence, nor rule it out"
        if self.pvalue <= 0.05:
            verdict = "is evidence of density dependence"
        values = {name: getattr(self, name) for name in ("model", "null", "statistic", "pvalue", "failed", "seed")}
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
    """Test whether growth slows as abundance rises.

    Series are simulated from the fitted density-independent model and refitted. The statistic is the slope's t
    (lower tail), or for ouss twice the log-likelihood ratio, and p = (1 + those as extreme) / (1 + replicates).
    An interval for b that excludes 0 is no such test: a random walk also gives negative slopes.

    Parameters
    ----------
    counts : Counts
        The series.
    model : str
        ricker or gompertz, tested against egpn; or ouss, against egss. Any covariate terms go into both.
    replicates : int
        The number of simulated series.
    seed : int or numpy.random.Generator, optional
        Makes the test repeatable.
    zeros : {"keep", "missing"}
        "missing" treats zero counts as not surveyed.

    Returns
    -------
    DensityDependenceTest
        The statistic and its p-value.

    Examples
    --------
    >>> round(pg.density_dependence_test(pg.datasets.load("wolf"), "ricker", seed=1).pvalue, 1)
    0.1
    """
    counts, replicates, seed = checked_counts(counts, zeros), checked_replicates(replicates, 19), as_integer(seed)
    formula = read_formula(model, counts)
    growth, test = formula.growth, formula.growth.density_test
    if test is None:
        testable = [name for name, other in MODELS.items() if other.density_test]
        raise ModelError(unknown_name("model for this test", growth.name, testable))
    null, by_slope = MODELS[test.null], test.statistic == "t of the slope"
    design = lay_out(counts, growth, formula.terms)
    fit_design(counts, formula, design)  # raises where the model cannot be fitted
    null_design = replace(design, spans_gaps=True)
    null_fit = fit_design(counts, replace(formula, growth=null), null_design, growth.methods[0])

    def statistics(series: Design) -> tuple[Floats, Problems]:
        return _slope_t(growth, series) if by_slope else _likelihood_ratio(growth, null, series)

    batches = null_fit.estimator.simulated(null_fit.point, null_design, replicates, generator(seed))
    results = [statistics(design.with_counts(batch.log_count)) for batch in batches]
    simulated, problems = map(np.concatenate, zip(*results, strict=True))
    notes = [*counts.notes, *design.notes, *failure_notes(problems)]
    if not growth.has_observation_error:
        notes.append(_COUNTS_AS_EXACT)
    observed, simulated = float(statistics(design)[0][0]), simulated[problems == ""]
    extreme = simulated <= observed if by_slope else simulated >= observed - 1e-6
    pvalue = (1 + int(extreme.sum())) / (1 + len(simulated))
    failed = replicates - len(simulated)
    return DensityDependenceTest(
        formula.text, null.name, test.statistic, observed, pvalue, read_only(simulated), failed, seed, tuple(notes)
    )


def _slope_t(model: GrowthModel, design: Design) -> tuple[Floats, Problems]:
    estimator = LikelihoodEstimator(model, "ml")
    solution = estimator.surface(design).solve(np.empty((0, 1, 1)))
    with np.errstate(all="ignore"):
        variance = solution.unbiased_scale * sum(direction[1] ** 2 for direction in solution.directions)
        return (solution.coefficients[1] / np.sqrt(variance))[0], estimator.problems(design)


def _likelihood_ratio(model: GrowthModel, null: GrowthModel, design: Design) -> tuple[Floats, Problems]:
    full, reduced = (LikelihoodEstimator(each, "conditional").estimate(design) for each in (model, null))
    return np.maximum(2 * (full.loglik - reduced.loglik), 0), np.where(full.failed, full.problem, reduced.problem)
