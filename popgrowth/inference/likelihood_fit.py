"""A fit by maximum likelihood or REML."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Array
from popgrowth.common.checks import confidence_level, one_of
from popgrowth.common.phrases import figure, listed
from popgrowth.common.randomness import Seed, generator
from popgrowth.errors import PopGrowthWarning
from popgrowth.inference.bootstrap import checked_replicates, failure_note, refit_simulated, simulated_batches
from popgrowth.inference.estimation import NO_FINITE_MAXIMUM, Estimates, aicc, estimate, fitted_surface
from popgrowth.inference.fit import BOUNDARY_NOTES, Fit
from popgrowth.inference.intervals import default_limits
from popgrowth.inference.likelihood import Surface
from popgrowth.inference.posterior import Posterior, integrate
from popgrowth.inference.profile import profile_limits
from popgrowth.inference.residual_checks import residual_notes
from popgrowth.inference.standard_errors import linear_standard_errors
from popgrowth.models.base import VARIANCES, Likelihood, Params
from popgrowth.models.series import run_filter

INTERVAL_METHODS = ("integrated", "wald", "profile", "bootstrap")
_ANOTHER_FIT = 1.0  # in log-likelihood: 2 in AICc, which can change a ranking


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(Fit):
    likelihood: Likelihood
    estimates: Estimates

    @property
    def loglik(self) -> float:
        """The maximum of the method's own likelihood. To compare models, use `aicc` or `compare`."""
        return float(self.estimates.loglik[0])

    @cached_property
    def aicc(self) -> float:
        """From the maximum likelihood of the later counts given the first, whatever the method."""
        return float(aicc(self._ranked.loglik[0], self.growth.ranked_size(self.design), self.nobs))

    @cached_property
    def _ranked(self) -> Estimates:
        return estimate(self.growth, self.design, "conditional")

    def ranking_notes(self) -> list[str]:
        """Says so where the fit behind the AICc explains the counts in another way than this one does."""
        ranked = self._ranked
        if not len(ranked.positions) or ranked.failed[0]:
            return []
        here = Surface.of(self.growth, self.design, "conditional").loglik(self.estimates.positions[:, None])[0, 0]
        if ranked.loglik[0] - here < _ANOTHER_FIT:
            return []
        searched = [name for name in self.point if name in (*VARIANCES, *self.growth.shape_parameters)]
        theirs = listed(f"{name} = {figure(ranked.params[name][0])}" for name in searched)
        return [
            f"The AICc of {self.model} belongs to another fit than the estimates shown: one with {theirs}, which "
            "predicts the later counts from the first clearly better."
        ]

    @property
    def se(self) -> pd.Series:
        """NaN for an estimate on a boundary, which has no standard error."""
        se = pd.Series(self._linear_se, list(self.point), copy=True)
        if "n0" in se:
            se["n0"] *= self.point["n0"]
        return se

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        notes = self._general_notes()
        if self.estimates.unbounded[0]:
            notes.append(NO_FINITE_MAXIMUM)
        notes += [note for name, note in BOUNDARY_NOTES.items() if self.point.get(name) == 0]
        notes += self.ranking_notes()
        if "theta" in self.point:
            lower, upper = self._profile(0.95)["theta"]
            flat = " The likelihood is nearly flat, so the counts say little about the curve's shape." * bool(
                upper - lower > 2
            )
            notes.append(f"The 95% profile limits of theta are {figure(lower)} to {figure(upper)}.{flat}")
        table = self._one_step()
        return (*notes, *residual_notes(table.index.to_numpy(), table["standardised"].to_numpy()))

    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame:
        """Limits for each parameter: columns lower and upper.

        The default, "integrated", holds its level in short series. "wald" is estimate +- z se, for
        comparison with the literature, and is often too narrow. "profile" inverts the likelihood-ratio
        test. "bootstrap" takes percentiles of `replicates` refits; `.attrs["failed"]` counts those that failed.
        """
        level = confidence_level(level)
        method = one_of("interval method", method or "integrated", INTERVAL_METHODS)
        attrs = {}
        if method == "bootstrap":
            refits, attrs["failed"] = self.bootstrap(checked_replicates(replicates, 20), generator(seed))
            limits = {name: np.quantile(values, [(1 - level) / 2, (1 + level) / 2]) for name, values in refits.items()}
        elif method == "integrated":
            limits = default_limits(self._posterior, self.point, level)
        else:
            limits = self._wald(level) if method == "wald" else self._profile(level)
        table = pd.DataFrame(limits, index=["lower", "upper"]).T
        table.attrs.update(attrs)
        return table

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> tuple[dict[str, Array], int]:
        """The estimates from series simulated from this fit, and how many refits failed (with a warning)."""
        refits, problems = refit_simulated(self.growth, self.point, self.design, self.likelihood, replicates, rng)
        if note := failure_note(problems):
            warnings.warn(note, PopGrowthWarning, stacklevel=3)
        return refits, int((problems != "").sum())

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        return self._posterior.sample(count, rng)

    @cached_property
    def log_abundance_today(self) -> float:
        return float(run_filter(self.growth, self.point, self.design).smoothed()[0][-1, 0])

    @cached_property
    def _posterior(self) -> Posterior:
        return integrate(self.growth, self.design)

    @cached_property
    def _linear_se(self) -> Array:
        surface = fitted_surface(Surface.of(self.growth, self.design, self.likelihood), self.estimates.unbounded[0])
        return linear_standard_errors(surface, self.estimates.positions[:, 0])

    def _wald(self, level: float) -> dict[str, Array]:
        """Positive parameters are taken on the log scale, so that their limits stay positive."""
        z = special.ndtri((1 + level) / 2) * np.array([-1, 1])
        limits = {}
        for (name, value), se in zip(self.point.items(), self.se, strict=True):
            with np.errstate(all="ignore"):
                positive = name in (*VARIANCES, "n0", "return_rate")
                limits[name] = value * np.exp(z * se / value) if positive else value + z * se
        return limits

    def _profile(self, level: float) -> dict[str, Array]:
        surface = Surface.of(self.growth, self.design, self.likelihood)
        if "n0" in self.point and surface.axes:  # the ML likelihood has no top to measure down from
            surface = Surface.of(self.growth, self.design, "reml")
        limits = profile_limits(surface, level)
        if "theta" in limits and limits["theta"].prod() < 0:  # a and b pass through infinity at theta = 0
            limits |= dict.fromkeys(("a", "b"), np.array([-np.inf, np.inf]))
        return limits

    def _state_quantiles(self, tails: Array) -> pd.DataFrame:
        rows = len(self.design.time) - self.design.first_row
        kept = max(200, 2_000_000 // rows)
        draws: Params = {name: values[:kept] for name, values in self._draws_for_limits.items()}
        with np.errstate(all="ignore"):
            best, best_variance = run_filter(self.growth, self.point, self.design).smoothed()
            mean, variance = run_filter(self.growth, draws, self.design).smoothed()
            # Evenly spread normal scores leave far less noise in the limits than random ones.
            scores = special.ndtri((np.arange(mean.shape[1]) + 0.5) / mean.shape[1])
            limits = np.quantile(mean + np.sqrt(variance) * scores, tails, axis=1).T
            limits = np.column_stack([np.minimum(limits[:, :1], best), np.maximum(limits[:, 1:], best)])
            states = np.exp(np.where(np.isfinite(best_variance), np.column_stack([best, limits]), np.nan))
        return pd.DataFrame(states, self.design.time[self.design.first_row :])

    def _one_step(self) -> pd.DataFrame:
        design = self.design
        filtered = run_filter(self.growth, self.point, design)
        used = design.scored[design.first_row :, 0].copy()
        used[0] = np.isfinite(filtered.gain.surprise[0, 0])
        residual = (filtered.counts - filtered.predicted)[used, 0]
        columns = {
            "expected": np.exp(filtered.predicted[used, 0]),
            "residual": residual,
            "standardised": residual / np.sqrt(filtered.gain.surprise[used, 0]),
        }
        return pd.DataFrame(columns, design.time[design.first_row :][used])

    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Array:
        return np.exp(np.hstack(list(simulated_batches(self.growth, self.point, self.design, replicates, rng)))).T

    def _method_words(self) -> tuple[str, str]:
        fitted_by = "restricted maximum likelihood (REML)" if self.method == "reml" else "maximum likelihood"
        return fitted_by, "Its limits integrate over all the parameters rather than taking any as known."
