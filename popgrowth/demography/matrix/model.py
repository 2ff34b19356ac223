"""`MatrixModel`: a life cycle with values for its rates, and the door to every analysis of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, read_only
from popgrowth.common.checks import number
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary
from popgrowth.demography.breeding import without_stages
from popgrowth.demography.matrix import builders, changes, description, eigen, removal, stochastic
from popgrowth.demography.matrix.futures import Removals, StageFutures
from popgrowth.demography.matrix.importance import Importance, only_past_breeding, rank_rates
from popgrowth.demography.matrix.life_cycle import Entry, Grid, LifeCycle
from popgrowth.demography.matrix.life_stage import LifeStageSimulation, Products, simulate_life_stages
from popgrowth.demography.matrix.region import GrowthRegion, chart_growth
from popgrowth.demography.matrix.start import Start
from popgrowth.demography.matrix.variation import Correlations, Spreads, Variation
from popgrowth.errors import ModelError
from popgrowth.projection.projection import Projection, run

Rates = Mapping[str, float] | None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MatrixModel(Result):
    """n(t + 1) = A n(t), where element (i, j) is what one individual of stage j adds to stage i in a step.

    Elements are numbers or arithmetic in the names of `rates`. The top row is taken to be reproduction
    and the rest survival; `from_parts` takes any other split. In a matrix of numbers alone, each element
    is a rate, named like a2_1. Rates that multiply into survival must be at most 1, and so must those
    listed in `probabilities`.
    """

    cycle: LifeCycle
    name: str | None
    steps_per_year: float
    _rates: dict[str, float]
    notes: tuple[str, ...]

    def __init__(
        self,
        matrix: Grid | LifeCycle,
        rates: Rates = None,
        *,
        stages: Sequence[str] | None = None,
        probabilities: Iterable[str] = (),
        name: str | None = None,
        steps_per_year: float = 1,
    ) -> None:
        cycle, numbers = (matrix, {}) if isinstance(matrix, LifeCycle) else builders.whole_matrix(matrix, stages)
        cycle = cycle.declaring(probabilities)
        checked = cycle.checked_rates(builders.merged(numbers, rates))
        vars(self).update(
            cycle=cycle.accepting(checked),
            name=name,
            steps_per_year=number("steps_per_year", steps_per_year, at_least=0.01, at_most=366),
            _rates=checked,
        )
        vars(self)["notes"] = description.doubts(self)

    @classmethod
    def from_parts(
        cls,
        survival: Grid,
        reproduction: Grid,
        rates: Rates = None,
        *,
        stages: Sequence[str] | None = None,
        **options: Any,
    ) -> "MatrixModel":
        """The sum of two matrices: for offspring that enter several stages, or a first stage that lasts."""
        cycle, numbers = builders.two_matrices(survival, reproduction, stages)
        return cls(cycle, builders.merged(numbers, rates), **options)

    @classmethod
    def leslie(
        cls,
        survival: Sequence[Entry],
        fecundity: Sequence[Entry],
        rates: Rates = None,
        *,
        census: str,
        open_ended: bool = False,
        stages: Sequence[str] | None = None,
        **options: Any,
    ) -> "MatrixModel":
        """Ages, from survival s0, s1, ... (s0 is from birth to age 1) and daughters per female m1, m2, ...

        The top row is s0 m(i) for a `census` "before" the birth pulse, and s(i) m(i + 1) for one "after".
        All die after breeding at the last age, unless `open_ended` lets the last rates hold for life.
        """
        cycle, numbers = builders.leslie(survival, fecundity, census, open_ended, stages)
        return cls(cycle, builders.merged(numbers, rates), **options)

    @classmethod
    def staged(
        cls,
        survival: Sequence[Entry],
        growth: Sequence[Entry],
        fecundity: Sequence[Entry],
        rates: Rates = None,
        *,
        census: str,
        stages: Sequence[str] | None = None,
        **options: Any,
    ) -> "MatrixModel":
        """Stages, newborn first. The share `growth` of survivors moves on; the last stage lasts for life.

        `fecundity` is daughters per female that is in the stage at the birth pulse. A `census` "before"
        that pulse leaves out a first stage that lasts one step, since it is empty then.
        """
        cycle, numbers = builders.staged(survival, growth, fecundity, census, stages)
        return cls(cycle, builders.merged(numbers, rates), **options)

    def with_rates(self, rates: Mapping[str, float]) -> "MatrixModel":
        """A copy in which these rates have other values."""
        return MatrixModel(self.cycle, {**self._rates, **rates}, name=self.name, steps_per_year=self.steps_per_year)

    @property
    def rates(self) -> dict[str, float]:
        return dict(self._rates)

    @property
    def stages(self) -> tuple[str, ...]:
        return self.cycle.stages

    @cached_property
    def matrix(self) -> Array:
        return read_only(self.cycle.matrices(self._rates))

    @cached_property
    def loops(self) -> tuple[eigen.Loop, ...]:
        """The cycles among the stages that can breed or lead to breeding, fastest-growing first."""
        return tuple(loop for loop in self._all_loops if not self._past_breeding[loop.stages[0]])

    @cached_property
    def outlasting(self) -> eigen.Loop | None:
        """Stages past breeding that dwindle no faster than the breeders, and so come to outnumber them."""
        past = [loop for loop in self._all_loops if self._past_breeding[loop.stages[0]] and loop.growth > 0]
        return past[0] if past and past[0].growth >= self.growth_rate * (1 - 1e-6) else None

    @cached_property
    def _all_loops(self) -> list[eigen.Loop]:
        return eigen.loops(self.matrix)

    @cached_property
    def _past_breeding(self) -> Array:
        return self.cycle.past_breeding(self._rates)

    @property
    def growth_rate(self) -> float:
        """Lambda: what the population is multiplied by each step in the long run.

        It is the dominant eigenvalue of the stages that can breed or lead to breeding.
        """
        return self.loops[0].growth

    @property
    def stable_stages(self) -> pd.Series:
        """w: each stage's share in the long run. Stages past breeding get 0 if they outlast the breeders."""
        shares = self._sensitivities.sum(axis=0)
        return pd.Series(shares / shares.sum(), pd.Index(self.stages, name="stage"), name="stable_share")

    @property
    def reproductive_values(self) -> pd.Series:
        """v: what an individual adds to future numbers, relative to one of the first stage that adds any."""
        values = self._sensitivities.sum(axis=1)
        unit = values[np.argmax(values > 1e-14 * values.max())]
        return pd.Series(values / unit, pd.Index(self.stages, name="stage"), name="reproductive_value")

    @property
    def generation_time(self) -> float:
        """lambda <v, w> / (v' F w), in steps: the mean age of mothers. NaN if births add no growth."""
        births = np.sum(self.cycle.parts(self._rates)[1] * self._sensitivities)
        return float(self.growth_rate / births) if births > 1e-12 * self.growth_rate else np.nan

    def element_sensitivities(self) -> pd.DataFrame:
        """v(i) w(j) / <v, w>: the change in the growth rate per unit change in each element."""
        return pd.DataFrame(self._sensitivities, self.stages, self.stages, copy=True)

    def element_elasticities(self) -> pd.DataFrame:
        """The percent change in the growth rate per percent change in each element. They add up to 1."""
        return self.element_sensitivities() * self.matrix / self.growth_rate

    def sensitivities(self) -> pd.Series:
        """The change in the growth rate per unit change in each vital rate, wherever it occurs."""
        slopes = self.cycle.rate_sensitivities(self._rates, self._sensitivities, self._rates)
        return pd.Series(slopes, dtype=float, name="sensitivity").rename_axis("rate")

    def elasticities(self) -> pd.Series:
        """The percent change in the growth rate per percent change in each vital rate."""
        return (self.sensitivities() * list(self._rates.values()) / self.growth_rate).rename("elasticity")

    def growth_variance(self, variation: Spreads, correlations: Correlations = None) -> float:
        """The delta method: the sum of S(i) S(j) cov(i, j). Standard errors give a sampling variance."""
        varying = Variation.of(self, variation, correlations)
        slopes = self.sensitivities()[varying.names].to_numpy()
        return float(slopes @ varying.covariance @ slopes)

    def solve(self, rate: str, growth_rate: float = 1.0) -> float:
        """The value of `rate` that gives this growth rate, with the other rates as they are."""
        return changes.solve(self, rate, growth_rate)

    def perturbation(self, change: float = 0.1, to: Rates = None) -> changes.Perturbation:
        """Growth when each rate in turn changes by the fraction `change`, or goes to its value in `to`."""
        return changes.perturb(self, change, to or {})

    def life_table_response(self, other: "MatrixModel | Mapping[str, float]") -> changes.LifeTableResponse:
        """Each rate's part in the other's difference in growth: its difference times its sensitivity."""
        return changes.compare(self, other if isinstance(other, MatrixModel) else self.with_rates(other))

    def life_stage_simulation(
        self,
        variation: Spreads,
        replicates: int = 10_000,
        seed: Seed = None,
        *,
        correlations: Correlations = None,
        products: Products = (),
    ) -> LifeStageSimulation:
        """Draw the rates together, and regress the growth rate on each rate and on each of `products`.

        `variation` gives a rate a uniform range (low, high), or a dict with one of "sd", "variance" and
        "variability", and optionally "distribution" and "range". `correlations` are by pair of rates.
        """
        return simulate_life_stages(Variation.of(self, variation, correlations), products, replicates, seed)

    def importance(
        self,
        variation: Spreads | None = None,
        replicates: int = 10_000,
        seed: Seed = None,
        *,
        correlations: Correlations = None,
        products: Products = (),
        change: float = 0.1,
        to: Rates = None,
    ) -> Importance:
        """Elasticity, life table response, perturbation and life-stage simulation side by side."""
        simulation = None
        if (variation or correlations or products) and not only_past_breeding(self, variation):
            simulation = self.life_stage_simulation(
                variation or {}, replicates, seed, correlations=correlations, products=products
            )
        return rank_rates(self, self.perturbation(change, to), simulation)

    def removal(self, count: float, *, stage: str, rate: str, population: Start) -> removal.Removal:
        """Taking `count` from `stage` as added mortality: its survival `rate` falls by the share taken."""
        return removal.remove(self, count, stage, rate, population)

    def project(
        self,
        start: Start,
        horizon: float = 10,
        replicates: int = 10_000,
        seed: Seed = None,
        sources: Iterable[str] | None = None,
        *,
        variation: Spreads | None = None,
        uncertainty: Spreads | None = None,
        correlations: Correlations = None,
        removals: Removals = None,
        demographic: bool = True,
        counted: Sequence[str] | None = None,
    ) -> Projection:
        """Futures over `horizon` years from `start`: numbers by stage, or a total at the stable stages.

        Rates in `variation` are drawn each step, and those in `uncertainty` once a future. `removals` are by
        step and stage. The total is of the stages in `counted`: by default all but any lasting stage past
        breeding. `sources=()` gives n(t + 1) = A n(t) itself.
        """
        futures = StageFutures.of(self, start, variation, uncertainty, correlations, removals, demographic, counted)
        return run(futures, horizon, replicates, seed, sources)

    def stochastic_growth(
        self,
        variation: Spreads,
        replicates: int = 200,
        seed: Seed = None,
        *,
        correlations: Correlations = None,
        steps: int = 1000,
    ) -> stochastic.StochasticGrowth:
        """Long-run growth with rates drawn afresh each step, by simulation and by Tuljapurkar's formula."""
        return stochastic.stochastic_growth(Variation.of(self, variation, correlations), replicates, steps, seed)

    def growth_region(
        self,
        x: str,
        y: str,
        ranges: Mapping[str, Sequence[float]] | None = None,
        *,
        varying: Sequence[str] | None = None,
        correlation: float = 0.0,
        seed: Seed = None,
    ) -> GrowthRegion:
        """Where the population grows over rates `x` and `y`, at no, low and high variability.

        `ranges` set the axes and the bounds of fecundities. Unless `varying` names others, the rates that
        vary are the probabilities and the fecundities that have a range, each pair with this `correlation`.
        """
        return chart_growth(self, x, y, ranges or {}, varying, correlation, seed)

    def summary(self) -> Summary:
        return description.describe(self)

    @cached_property
    def _sensitivities(self) -> Array:
        if reason := description.why_no_sensitivities(self):
            raise ModelError(reason)
        matrix = without_stages(self.matrix, self._past_breeding) if self.outlasting else self.matrix
        slopes = eigen.dominant(matrix[None] / self.growth_rate)[1][0]
        slopes = np.where(self._past_breeding[:, None], 0.0, slopes)
        return read_only(np.where(slopes > 1e-24 * slopes.max(), slopes, 0.0))  # what is left of a true 0
