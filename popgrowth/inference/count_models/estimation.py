"""Estimates from Poisson or negative binomial counts, for a batch of series, without a sampler."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of
from popgrowth.errors import ModelError
from popgrowth.inference import problems
from popgrowth.inference.count_models.posterior import CountPosterior, ShapeGrid
from popgrowth.inference.count_models.surface import EXACTLY, CountLikelihood, CountSurface, Scales, count_parameters
from popgrowth.inference.estimator import Estimates, Estimator, Problems
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.search import maximise
from popgrowth.inference.likelihood.surface import from_linear
from popgrowth.models.base import START, VARIANCES, GrowthModel, Params
from popgrowth.models.design import Design
from popgrowth.models.observation import Observation, all_zero, usual_count_observation
from popgrowth.models.series import simulate_counts
from popgrowth.models.state_space import StateSpaceModel

_MEMBERS_FOR_TREND = 16
_NUMBERS_AT_ONCE = 20_000  # counts; each is held at some hundreds of shapes


@dataclass(frozen=True)
class CountEstimator(Estimator):
    model: StateSpaceModel
    observation: Observation
    likelihood: CountLikelihood

    @classmethod
    def of(cls, model: GrowthModel, method: str | None = None, observation: Observation | None = None) -> Self:
        if not isinstance(model, StateSpaceModel):
            raise ModelError(problems.needs_sampler(model.name))
        method = one_of(
            "method", model.methods[0] if method is None else str(method).lower(), (*model.methods, "bayes")
        )
        return cls(model, observation or usual_count_observation(model), cast(CountLikelihood, method))

    def surface(self, design: Design, likelihood: CountLikelihood | None = None) -> CountSurface:
        return CountSurface(self.model, self.observation, design, likelihood or self.likelihood, Scales.of(design))

    def ranked_size(self, design: Design) -> int:
        return len([name for name in count_parameters(self.model, self.observation, design) if name != START])

    def problems(self, design: Design) -> Problems:
        assert design.count is not None
        problem = np.full(design.series, "", dtype=object)
        if design.terms:  # whether they can be told apart does not depend on the kind of count
            found = LikelihoodEstimator(self.model, "reml").problems(design.without_survey_errors())
            problem[:] = [each if each and each.code == "collinear_term" else "" for each in found]
        problem[np.abs(design.centred).max(axis=0) < 1e-12] = problems.constant_series()
        needed, intervals = self.ranked_size(design), np.broadcast_to(design.scored.sum(axis=0), design.series)
        for count in np.unique(intervals[intervals < needed]):
            problem[intervals == count] = problems.too_few_counts(self.model, needed, count)
        problem[~(design.observed & (design.count > 0))[design.first_row :].any(axis=0)] = all_zero()
        return problem

    def estimate(self, design: Design) -> Estimates:
        names, problem = count_parameters(self.model, self.observation, design), self.problems(design)
        values, loglik = np.full((len(names), design.series), np.nan), np.full(design.series, np.nan)
        axes = len([name for name in names if name in ("sigma2", "tau2", *self.model.shape_parameters)])
        positions = np.full((axes, design.series), np.nan)
        good, size = np.flatnonzero(problem == ""), max(1, _NUMBERS_AT_ONCE // len(design.time))
        for start in range(0, len(good), size):
            part = good[start : start + size]
            surface = self.surface(design.take(part))
            positions[:, part] = maximise(surface)[0]
            solution = surface.solve(surface.shape(positions[:, None, part]), EXACTLY)
            linear = self._averaged(surface, solution.values[:-1, 0], names)
            values[:, part] = [from_linear(name, row) for name, row in zip(names, linear, strict=True)]
            loglik[part] = solution.loglik[0]
        problem[(problem == "") & ~(np.isfinite(values).all(axis=0) & np.isfinite(loglik))] = problems.overflow(
            self.model
        )
        values[:, problem != ""], loglik[problem != ""] = np.nan, np.nan
        return Estimates(names, values, loglik, positions, problem, np.zeros(design.series, dtype=bool))

    def _averaged(self, surface: CountSurface, best: Floats, names: list[str]) -> Floats:
        """A trend, its terms and its start are averaged over the variances that the counts allow.

        Small counts often put the process variance at 0, and the trend at that one point can then be half a standard
        error from the trend that allows for good and bad years.
        """
        if self.likelihood == "conditional" or not (self.model.has_trend and self.model.has_process_noise):
            return best
        members = ShapeGrid.of(replace(surface, likelihood="posterior")).members(_MEMBERS_FOR_TREND)
        return np.where(np.isin(names, VARIANCES)[:, None], best, members.values[:-1].mean(axis=1))

    def plausible(self, design: Design) -> CountPosterior:
        return CountPosterior.of(self.surface(design, "posterior"))

    def for_ranking(self) -> Self:
        return replace(self, likelihood="conditional")

    def simulated(self, params: Params, design: Design, replicates: int, rng: np.random.Generator) -> Iterator[Design]:
        assert design.count is not None
        rough = design.log_count.copy()
        rough[design.first_row :] = Scales.of(design).path + design.level
        unseen = replace(design, log_count=np.where(design.observed, rough, np.nan), survey_variance=None)
        error = params.get("tau2", 0.0) + (0.0 if design.survey_variance is None else design.survey_variance)
        size = max(1, 10 * _NUMBERS_AT_ONCE // len(design.time))
        for start in range(0, replicates, size):
            true = simulate_counts(self.model, {**params, "tau2": 0.0}, unseen, min(size, replicates - start), rng)
            expected = np.exp(true) * (1.0 if design.effort is None else design.effort)
            count = np.where(design.observed, self.observation.draw(np.nan_to_num(expected), error, rng), np.nan)
            count[: design.first_row] = design.count[: design.first_row]
            yield design.with_whole_counts(count)
