"""`MatrixModel`: a life cycle with values for its rates, and the door to every analysis of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from popgrowth.common.notes import Note
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Summary
from popgrowth.demography.matrix import builders, changes, description, removal, stochastic
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.futures import Removals, StageFutures
from popgrowth.demography.matrix.importance import Importance, only_past_breeding, rank_rates
from popgrowth.demography.matrix.life_cycle import Entry, Grid, LifeCycle
from popgrowth.demography.matrix.life_stage import LifeStageSimulation, Products, simulate_life_stages
from popgrowth.demography.matrix.region import GrowthRegion, chart_growth
from popgrowth.demography.matrix.start import Start
from popgrowth.demography.matrix.variation import Correlations, Spreads, Variation
from popgrowth.projection.projection import Projection, run

Rates = Mapping[str, float] | None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MatrixModel(MatrixCore):
    """n(t + 1) = A n(t), where element (i, j) is what one individual of stage j adds to stage i in a step.

    Elements are numbers or arithmetic in the names of `rates`. The top row is taken to be reproduction
    and the rest survival; `from_parts` takes any other split. In a matrix of numbers alone, each element
    is a rate, named like a2_1. Rates that multiply into survival must be at most 1, and so must those
    listed in `probabilities`.
    """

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
        self._settle(cycle.declaring(probabilities), builders.merged(numbers, rates), name, steps_per_year)

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return description.doubts(self)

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

    def removal(self, count: float, *, stage: str, rate: str, population: Start) -> "removal.Removal[MatrixModel]":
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
