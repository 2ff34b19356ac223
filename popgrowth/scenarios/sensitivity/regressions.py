"""The methods that work on a Latin hypercube sample: correlation, linear regression and logistic regression."""

import warnings

import numpy as np
from scipy import stats
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import ModelError
from popgrowth.scenarios.sensitivity.evaluation import Runs, StudyDesign
from popgrowth.scenarios.sensitivity.method import TAILS, Indices, Method, few_telling, signal, with_limits

_POOR_FIT = 0.7
_RANK_INFLATION = 1.06  # of the variance of Fisher's z, for a correlation of ranks


class Sampling(Method):
    title = "Sampling"
    measure = "correlation"
    measure_words = "rank correlation with it"
    caption = "Rank correlation of each parameter with the outcome, with 95% limits"
    description = "Parameters were drawn as a Latin hypercube, and each was correlated with the outcome by rank."

    def samples(self, parameters: int) -> tuple[int, int]:
        return 2 * parameters + 10, max(200, 10 * parameters)

    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> StudyDesign:
        return StudyDesign(stats.qmc.LatinHypercube(parameters, rng=rng).random(samples), np.arange(samples))

    def rests_on_few(self, runs: Runs) -> int | None:
        return few_telling(stats.rankdata(runs.outcome) if self.measure == "correlation" else runs.outcome)

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        ranks = stats.zscore(stats.rankdata(np.column_stack([runs.values, runs.outcome]), axis=0))
        correlation = ranks[:, -1] @ ranks[:, :-1] / len(ranks)
        by_chance = len(correlation) / len(ranks)
        explained = max(0.0, correlation @ correlation - by_chance) / max(1 - runs.noise_share, 0.01)
        columns = _correlation("correlation", correlation, (len(ranks) - 3) / _RANK_INFLATION)
        return Indices(columns, notes=_poor_fit("Steady rises and falls", explained, "correlations"))


class StandardisedRegression(Sampling):
    title = "Standardised regression"
    measure = "src"
    measure_words = "standardised regression coefficient"
    caption = (
        "Standardised regression coefficient (src), and partial correlation of values (pcc) and of ranks (prcc), "
        "with 95% limits. Noise draws the correlations toward 0, but not src"
    )
    description = (
        "Parameters were drawn as a Latin hypercube, and the outcome was regressed on them with statsmodels, with "
        "limits that allow for unequal scatter."
    )

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        count, parameters = runs.values.shape
        variance = signal(runs.outcome.var(), float(np.mean(runs.noise**2)))
        model = OLS(runs.outcome / np.sqrt(variance), _standardised(runs.values))
        fit = model.fit(cov_type="HC3", use_t=True)
        on_ranks = OLS(stats.rankdata(runs.outcome), _standardised(stats.rankdata(runs.values, axis=0))).fit()
        explained = min(1.0, fit.rsquared_adj * runs.outcome.var() / variance)
        columns = with_limits("src", fit.params[1:], *fit.conf_int()[1:].T)
        for name, plain, inflation in (("pcc", model.fit(), 1), ("prcc", on_ranks, _RANK_INFLATION)):
            scaled = plain.params[1:] / np.sqrt(np.diag(plain.normalized_cov_params)[1:])
            partial = scaled / np.sqrt(scaled**2 + max(plain.ssr, 1e-20))
            columns |= _correlation(name, partial, (count - parameters - 2) / inflation)
        return Indices(columns, {"r_squared": explained}, _poor_fit("Straight lines", explained, "coefficients"))


class Logistic(Sampling):
    title = "Logistic regression"
    measure = "log_odds"
    measure_words = "change in the log odds for one standard deviation"
    caption = (
        "Change in the log odds for one standard deviation of each parameter, with 95% limits; the odds ratio; and the "
        "coefficient over its standard error (z)"
    )
    description = (
        "Parameters were drawn as a Latin hypercube, and each run's share of futures was fitted by logistic "
        "regression with statsmodels, with limits from the scatter among runs."
    )

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        if runs.outcome.min() < 0 or runs.outcome.max() > 1:
            raise ModelError("Logistic regression needs an outcome between 0 and 1. Choose another method.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # separation is told below, with its remedy
            fit = GLM(runs.outcome, _standardised(runs.values), Binomial()).fit(cov_type="HC0", use_t=True)
            limits, errors = fit.conf_int()[1:].T, fit.bse[1:]
        if not fit.converged or np.abs(fit.params[1:]).max() > 50:
            raise ModelError(
                "The parameters split the runs cleanly into those that reach the threshold and those that do not, "
                "so the log odds have no finite estimate. Switch chance on, ask for more samples, or use "
                f"{option('method', 'sobol')}."
            )
        slopes = fit.params[1:]
        others = {"odds_ratio": np.exp(slopes), "z": slopes / np.where(errors > 0, errors, np.nan)}
        informative = min(np.sum(runs.outcome > 0), np.sum(runs.outcome < 1))
        few = Note(
            "rests_on_few_runs",
            Weight.DECISIVE,
            f"Only {informative} runs differ from the rest, too few to trust. Move the threshold, or widen the ranges.",
        )
        return Indices(
            with_limits("log_odds", slopes, *limits) | others, notes=(few,) if informative < 5 * len(slopes) else ()
        )


def _poor_fit(shapes: str, explained: float, indices: str) -> tuple[Note, ...]:
    note = Note(
        "poor_fit",
        Weight.MARKED,
        f"{shapes} explain only {max(explained, 0):.0%} of what the parameters do, so these {indices} can miss one "
        f"that matters. Use {option('method', 'sobol')}, fast or morris.",
    )
    return (note,) if explained < _POOR_FIT else ()


def _standardised(values: Floats) -> Floats:
    """With a first column for the intercept."""
    return np.column_stack([np.ones(len(values)), stats.zscore(values)])


def _correlation(name: str, correlation: Floats, information: float) -> dict[str, Floats]:
    """With limits by Fisher's z, whose variance is 1 / information."""
    z = np.arctanh(np.clip(correlation, -1 + 1e-12, 1 - 1e-12))
    return with_limits(name, correlation, *np.tanh(z + stats.norm.ppf(TAILS)[:, None] / np.sqrt(information)))
