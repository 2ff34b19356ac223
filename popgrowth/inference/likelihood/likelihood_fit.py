"""A fit by maximum likelihood or REML."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import confidence_level, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.randomness import Seed, generator
from popgrowth.data.counts import Counts
from popgrowth.errors import PopGrowthWarning
from popgrowth.inference.bootstrap import checked_replicates, failure_notes, refit_simulated
from popgrowth.inference.estimator import Estimates, Estimator, aicc
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import PastPaths, draws_that_fit, lean_to_error
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator, without_observation_error
from popgrowth.inference.likelihood.intervals import default_limits
from popgrowth.inference.likelihood.parameter_grid import ParameterGrid
from popgrowth.inference.likelihood.profile import profile_limits
from popgrowth.inference.likelihood.standard_errors import linear_standard_errors
from popgrowth.inference.likelihood.surface import Surface
from popgrowth.inference.problems import as_error
from popgrowth.inference.residual_checks import residual_notes
from popgrowth.models.base import START, STATE, VARIANCES, Params
from popgrowth.models.catalogue import Formula
from popgrowth.models.design import Design
from popgrowth.models.series import error_variances, run_filter

INTERVAL_METHODS = ("integrated", "wald", "profile", "bootstrap")
_ANOTHER_FIT = 1.0  # in log-likelihood: 2 in AICc, which can change a ranking
_NO_FINITE_MAXIMUM = Note(
    "no_finite_maximum",
    Weight.SLIGHT,
    "With a free n0 the ML likelihood has no finite maximum here: it rises without end as tau2 goes to 0. "
    "This is the solution without extra observation error (egpn's). REML has no such trouble.",
)
_AT_ZERO = {
    "sigma2": Note(
        "sigma2_at_zero",
        Weight.SLIGHT,
        "The process variance sigma2 is estimated at 0. That is common in short series and does not show that there "
        "are no good and bad years; the default limits and projections allow for them.",
    ),
    "tau2": Note(
        "tau2_at_zero",
        Weight.SLIGHT,
        "The observation variance tau2 is estimated at 0. That is common in short series and does not show that the "
        "counts are free of further error; the default limits and projections allow for it.",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedFit(Fit):
    """At the top of a likelihood, whatever the kind of count."""

    estimator: Estimator
    estimates: Estimates

    @property
    def loglik(self) -> float:
        return float(self.estimates.loglik[0])

    @cached_property
    def aicc(self) -> float:
        return float(aicc(self._ranked.loglik[0], self.estimator.ranked_size(self.design), self.nobs))

    @cached_property
    def _ranked(self) -> Estimates:
        return self.estimator.for_ranking().estimate(self.design)

    @property
    def se(self) -> pd.Series:
        se = pd.Series(self._linear_se, list(self.point), copy=True)
        if self.growth.has_free_start:
            se[START] *= self.point[START]
        return se

    def ranking_notes(self) -> list[Note]:
        return []

    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame:
        level = confidence_level(level)
        method = one_of("interval method", method or "integrated", INTERVAL_METHODS)
        attrs = {}
        if method == "bootstrap":
            refits, attrs["failed"] = self.bootstrap(checked_replicates(replicates, 20), generator(seed))
            limits = {name: np.quantile(values, [(1 - level) / 2, (1 + level) / 2]) for name, values in refits.items()}
        elif method == "integrated":
            limits = self._integrated(level)
        else:
            limits = self._wald(level) if method == "wald" else self._profile(level)
        table = pd.DataFrame(limits, index=["lower", "upper"]).T
        table.attrs.update(attrs)
        return table

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> tuple[dict[str, Floats], int]:
        """The estimates from series simulated from this fit, and how many refits failed (with a warning)."""
        refits, problems = refit_simulated(self.estimator, self.point, self.design, replicates, rng)
        for note in failure_notes(problems):
            warnings.warn(note, PopGrowthWarning, stacklevel=3)
        return refits, int((problems != "").sum())

    @property
    @abstractmethod
    def _linear_se(self) -> Floats:
        """In the order of the parameters; n0's is that of its log."""

    @abstractmethod
    def _integrated(self, level: float) -> dict[str, Floats]: ...

    @abstractmethod
    def _profile(self, level: float) -> dict[str, Floats]: ...

    def _wald(self, level: float) -> dict[str, Floats]:
        """Positive parameters are taken on the log scale, so that their limits stay positive."""
        z = special.ndtri((1 + level) / 2) * np.array([-1, 1])
        limits = {}
        for (name, value), se in zip(self.point.items(), self.se, strict=True):
            with np.errstate(all="ignore"):
                positive = name in self.growth.positive_parameters
                limits[name] = value * np.exp(z * se / value) if positive else value + z * se
        return limits

    def _point_notes(self) -> list[Note]:
        return [*(note for name, note in _AT_ZERO.items() if self.point.get(name) == 0), *self.ranking_notes()]

    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Floats:
        batches = self.estimator.simulated(self.point, self.design, replicates, rng)
        return np.exp(np.hstack([batch.log_count for batch in batches])).T

    def _method_words(self) -> tuple[str, str]:
        fitted_by = "restricted maximum likelihood (REML)" if self.method == "reml" else "maximum likelihood"
        return fitted_by, "Its limits integrate over all the parameters rather than taking any as known."


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(EstimatedFit):
    estimator: LikelihoodEstimator

    def ranking_notes(self) -> list[Note]:
        """Says so where the fit behind the AICc explains the counts in another way than this one does."""
        ranked = self._ranked
        if not len(ranked.positions) or ranked.failed[0]:
            return []
        here = self.estimator.for_ranking().surface(self.design).loglik(self.estimates.positions[:, None])[0, 0]
        if ranked.loglik[0] - here < _ANOTHER_FIT:
            return []
        searched = [name for name in self.point if name in (*VARIANCES, *self.growth.shape_parameters)]
        theirs = listed(f"{name} = {figure(ranked.params[name][0])}" for name in searched)
        text = (
            f"The AICc of {self.model} belongs to another fit than the estimates shown: one with {theirs}, which "
            "predicts the later counts from the first clearly better."
        )
        return [Note("ranked_fit_differs", Weight.SLIGHT, text)]

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = self._general_notes()
        if self.estimates.unbounded[0]:
            notes.append(_NO_FINITE_MAXIMUM)
        notes += self._point_notes()
        notes += [self._shape_note(axis.name) for axis in self.estimator.surface(self.design).axes if axis.shapes_mean]
        table = self._one_step()
        return (*notes, *residual_notes(table.index.to_numpy(), table["standardised"].to_numpy()))

    def _shape_note(self, name: str) -> Note:
        lower, upper = self._profile(0.95)[name]
        text = f"The 95% profile limits of {name} are {figure(lower)} to {figure(upper)}."
        if upper - lower > 2:
            text += " The likelihood is nearly flat, so the counts say little about the curve's shape."
        return Note("shape_limits", Weight.SLIGHT, text)

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        return self._grid.sample(count, rng)

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths:
        time = self.design.time[self.design.first_row :]
        grid = self._grid
        if self.growth.has_observation_error:
            cells = dict(zip(grid.names, grid.centres, strict=True))
            errors = cells["tau2"] + error_variances({}, self.design)[self.design.observed].mean()
            grid = grid.reweighted(lean_to_error(errors, self.growth.process_variance(cells, self.design.step)))
        with np.errstate(all="ignore"):
            paths = run_filter(self.growth, grid.sample(draws_that_fit(count, len(time)), rng), self.design).drawn(rng)
        known = np.isfinite(paths).all(axis=1)  # a model that cannot span a gap knows nothing within it
        return PastPaths(time[known], paths[known])

    @cached_property
    def log_abundance_today(self) -> float:
        return float(run_filter(self.growth, self.point, self.design).smoothed()[0][-1, 0])

    @cached_property
    def _grid(self) -> ParameterGrid:
        return self.estimator.plausible(self.design)

    @cached_property
    def _linear_se(self) -> Floats:
        surface = self.estimator.surface(self.design)
        if self.estimates.unbounded[0]:
            surface = without_observation_error(surface)
        return linear_standard_errors(surface, self.estimates.positions[:, 0])

    def _integrated(self, level: float) -> dict[str, Floats]:
        return default_limits(self._grid, self.point, level)

    def _profile(self, level: float) -> dict[str, Floats]:
        surface = self.estimator.surface(self.design)
        if self.growth.has_free_start and surface.axes:  # the ML likelihood has no top to measure down from
            surface = Surface.of(self.growth, self.design, "reml")
        limits = profile_limits(surface, level)
        return limits | dict.fromkeys(self.growth.unbounded_within(limits), np.array([-np.inf, np.inf]))

    def _state_quantiles(self, tails: Floats) -> pd.DataFrame:
        rows = len(self.design.time) - self.design.first_row
        kept = draws_that_fit(len(self._draws_for_limits[STATE]), rows)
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


def fit_design(counts: Counts, formula: Formula, design: Design, method: str | None = None) -> LikelihoodFit:
    estimator = LikelihoodEstimator.of(formula.growth, method)
    estimates = estimator.estimate(design)
    if estimates.failed[0]:
        raise as_error(estimates.problem[0])
    point = {name: float(values[0]) for name, values in estimates.params.items()}
    return LikelihoodFit(counts, formula, design, estimator.likelihood, point, estimator, estimates)
