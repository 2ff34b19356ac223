"""A fit to whole-number counts without a sampler."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Summary
from popgrowth.data.counts import Counts
from popgrowth.data.effort import coming_effort
from popgrowth.inference.count_models import uncertainty
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.count_models.posterior import CountPosterior
from popgrowth.inference.count_models.surface import CountSolution
from popgrowth.inference.history import PastPaths, draws_that_fit, lean_to_error, sighting_notes, start_notes
from popgrowth.inference.likelihood.likelihood_fit import EstimatedFit
from popgrowth.inference.problems import as_error
from popgrowth.inference.residual_checks import residual_notes
from popgrowth.models.base import STATE, Params
from popgrowth.models.catalogue import Formula
from popgrowth.models.count_layout import lay_out_counts
from popgrowth.models.observation import choose_observation, usual_count_observation

if TYPE_CHECKING:
    from popgrowth.inference.bayes.bayes_fit import BayesFit
    from popgrowth.inference.bayes.predictive import PredictiveCheck

_MEMBERS_FOR_PATHS, _DRAWS_FOR_STATES = 256, 2000


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(EstimatedFit):
    """A `Fit` to Poisson or negative binomial counts, by Laplace's approximation. Abundance is the expected count.

    Attributes
    ----------
    observation : str
        "poisson" or "negative_binomial".
    sampled : BayesFit
        The same model by sampling, which takes some seconds when first asked for.
    posterior, priors, diagnostics, divergences, trace, pymc_model, predictive_check
        Those of `sampled`.

    Examples
    --------
    >>> counts = pg.Counts(range(2001, 2013), [14, 9, 12, 7, 8, 5, 6, 3, 4, 0, 2, 3])
    >>> pg.fit(counts, "egss", method="ml", observation="negative_binomial").trend.multiplier < 0.9
    True
    """

    estimator: CountEstimator
    seed: int  # for `sampled` alone

    @property
    def observation(self) -> str:
        return self.estimator.observation.name

    @property
    def state_is_uncertain(self) -> bool:
        return True

    @property
    def counts_are_draws(self) -> bool:
        return True

    @cached_property
    def log_abundance_today(self) -> float:
        return float(self._plausible.mean(STATE)[0])

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = [*self._general_notes(), *sighting_notes(self.counts), *self._point_notes()]
        if uncertainty.is_rough(self._plausible)[0] and not sighting_notes(self.counts):
            text = (
                "These counts are too sparse for the approximation behind this fit to be close. Check the answer with "
                f"the sampler: {option('method', 'bayes')}."
            )
            notes.append(Note("approximation_rough", Weight.MARKED, text))
        if 0 not in self.counts.abundance:  # residuals of small whole numbers are never normal
            table = self._one_step()
            notes += residual_notes(table.index.to_numpy(), table["standardised"].to_numpy())
        return tuple(notes)

    def projection_notes(self, label: str | None = None) -> list[Note]:
        starts = start_notes(self.counts, self.log_abundance_today)
        return [*super().projection_notes(label), *(note.about(label) if label else note for note in starts)]

    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame:
        if method == "posterior":
            return self.sampled.conf_int(level)
        return super().conf_int(level, method, seed, replicates)

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        return self._plausible.sample(count, rng)

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths:
        members, time = self._members, self.design.time[self.design.first_row :]
        counting = 1 / members.weight[self.design.observed[self.design.first_row :, 0]].mean(axis=0)
        weights = lean_to_error(members.shape["tau2"] + counting, members.shape["sigma2"])[:, 0]
        weights = np.where(np.isfinite(members.loglik[:, 0]), np.nan_to_num(weights), 0)
        chosen = rng.choice(len(weights), draws_that_fit(count, len(time)), p=weights / weights.sum())
        paths = members.path[:, chosen, 0] + self.design.level
        for loading in members.path_loadings:
            paths += loading[:, chosen, 0] * rng.standard_normal(len(chosen))
        departure = np.zeros(len(chosen))
        for path, carry, noise in zip(paths, members.carry[:, chosen, 0], members.noise[:, chosen, 0], strict=True):
            departure = carry * departure + np.sqrt(noise) * rng.standard_normal(len(chosen))
            path += departure
        return PastPaths(time, paths)

    def observe(self, abundance: Floats, params: Params, rng: np.random.Generator) -> Floats:
        known, effort = self.design.survey_variance, coming_effort(self.counts.effort, self.counts.surveyed)
        error = params.get("tau2", 0.0) + (0.0 if known is None else known[self.design.observed].mean())
        return self.estimator.observation.draw(abundance * effort, error, rng) / effort

    def summary(self) -> Summary:
        usual = super().summary()
        return replace(usual, values={**usual.values, "observation": self.observation})

    @cached_property
    def sampled(self) -> "BayesFit":
        from popgrowth.inference.bayes.fitting import fit_bayes

        return fit_bayes(self.counts, self.formula, self.observation, seed=self.seed)

    @property
    def posterior(self) -> Mapping[str, Floats]:
        return self.sampled.posterior

    @property
    def priors(self) -> pd.DataFrame:
        return self.sampled.priors

    @property
    def diagnostics(self) -> pd.DataFrame:
        return self.sampled.diagnostics

    @property
    def divergences(self) -> int:
        return self.sampled.divergences

    @property
    def trace(self) -> Any:
        return self.sampled.trace

    def pymc_model(self) -> Any:
        return self.sampled.pymc_model()

    def predictive_check(self, kind: str = "posterior", replicates: int = 1000, seed: Seed = None) -> "PredictiveCheck":
        return self.sampled.predictive_check(kind, replicates, seed)

    @cached_property
    def _plausible(self) -> CountPosterior:
        return self.estimator.plausible(self.design)

    @cached_property
    def _members(self) -> CountSolution:
        return self._plausible.grid.members(min(_MEMBERS_FOR_PATHS, draws_that_fit(1000, len(self.design.time))), True)

    @cached_property
    def _linear_se(self) -> Floats:
        return uncertainty.standard_errors(self.estimator.surface(self.design), self.estimates.positions[:, 0])

    def _integrated(self, level: float) -> dict[str, Floats]:
        """Equal tails can never reach a boundary such as sigma2 = 0, so each interval also takes in its estimate."""
        limits = {name: [*self._plausible.limits(name, level)[:, 0], value] for name, value in self.point.items()}
        return {name: np.quantile(values, [0, 1]) for name, values in limits.items()}

    def _profile(self, level: float) -> dict[str, Floats]:
        return uncertainty.profile_limits(self.estimator.surface(self.design), self.estimates.positions[:, 0], level)

    def _series_notes(self) -> list[Note]:
        return [*super()._series_notes(), *self.design.notes, *sighting_notes(self.counts)]

    def _state_quantiles(self, tails: Floats) -> pd.DataFrame:
        paths = self.past_paths(_DRAWS_FOR_STATES, generator(0))  # a fixed seed: limits are not random
        return pd.DataFrame(np.exp(np.quantile(paths.log_abundance, [0.5, *tails], axis=1).T), paths.time)

    def _one_step(self) -> pd.DataFrame:
        return self._residuals.copy()

    @cached_property
    def _residuals(self) -> pd.DataFrame:
        design = self.design
        assert design.count is not None
        rows = np.flatnonzero(design.scored[:, 0])
        log_expected, below = uncertainty.one_step(self.estimator, self.point, design)
        expected, effort = np.exp(log_expected[rows]), 1.0 if design.effort is None else design.effort[rows, 0]
        columns = {
            "expected": expected,
            "residual": np.log((design.count[rows, 0] + 0.5) / (expected * effort + 0.5)),
            "standardised": special.ndtri(np.clip(below[rows], 1e-12, 1 - 1e-12)),
        }
        return pd.DataFrame(columns, design.time[rows])

    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Floats:
        batches = self.estimator.simulated(self.point, self.design, replicates, rng)
        counts = np.hstack([batch.count for batch in batches if batch.count is not None])
        return (counts if self.design.effort is None else counts / self.design.effort).T

    def _equation(self) -> str:
        return f"{self.growth.process_equation or self.growth.equation}; {self.estimator.observation.equation}"

    def _method_words(self) -> tuple[str, str]:
        averaged = ""
        if self.growth.has_trend and self.growth.has_process_noise:
            averaged = " The trend is averaged over the variances that the counts allow."
        return (
            f"{super()._method_words()[0]} with {self.estimator.observation.words}",
            "The likelihood is Laplace's approximation. Its limits integrate over all the parameters, under the "
            "default priors of the Bayesian fit and with expectation propagation for small counts." + averaged,
        )


def fit_counts(
    counts: Counts, formula: Formula, method: str | None, observation: str | None = None, seed: Seed = None
) -> CountFit:
    """Without `observation`, zeros have called for a count model, and a note says so."""
    usual = usual_count_observation(formula.growth).name
    kind = choose_observation(observation or usual, formula.growth, counts.time, counts.abundance, sampled=False)[0]
    estimator = CountEstimator.of(formula.growth, method, kind)
    design = lay_out_counts(counts, formula.growth, formula.terms, kind, for_zeros=observation is None)
    estimates = estimator.estimate(design)
    if estimates.failed[0]:
        raise as_error(estimates.problem[0])
    point = {name: float(values[0]) for name, values in estimates.params.items()}
    return CountFit(counts, formula, design, estimator.likelihood, point, estimator, estimates, as_integer(seed))
