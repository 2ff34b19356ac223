"""`MatrixModel`: a life cycle with values for its rates, and the door to every analysis of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from popgrowth.common.notes import Note
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Summary
from popgrowth.demography.matrix import builders, changes, description, removal, stochastic
from popgrowth.demography.matrix.conditions import Conditions
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.from_years import Chances, Matrices, yearly_cycle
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
    """A population in stages, which changes by the same matrix A of vital rates in each step.

        n(t + 1) = A n(t)

    Element (i, j) is what one individual of stage j adds to stage i in a step. The top row is taken to be
    reproduction and the rest survival; `from_parts` takes any other split. Rates that multiply into survival
    must be at most 1.

    Parameters
    ----------
    matrix : list of lists, or array
        Its rows. Elements are numbers, or arithmetic in the names of `rates`. In a matrix of numbers alone,
        each element is a rate, named like a2_1.
    rates : dict, optional
        The value of each vital rate that is named in an expression.
    stages : list of str, optional
        The names of the stages, in order.
    probabilities : list of str, optional
        Further rates that must be at most 1.
    name : str, optional
        A title for the results.
    steps_per_year : float, default 1
        12 if the rates are monthly.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> round(model.growth_rate, 3)
    1.2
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
        """A model whose matrix is the sum of two: A = survival + reproduction.

        Use it for offspring that enter several stages, or a first stage that lasts.

        Parameters
        ----------
        survival : list of lists, or array
            The chance that an individual of stage j is alive and in stage i a step later.
        reproduction : list of lists, or array
            The offspring in stage i for each individual of stage j, per step.
        rates : dict, optional
            The value of each vital rate that is named in an expression.
        stages : list of str, optional
            The names of the stages, in order.
        **options
            `probabilities` (further rates that must be at most 1), `name` (a title) and `steps_per_year` (12 if the
            rates are monthly), as for `MatrixModel`.

        Returns
        -------
        MatrixModel
            The model.

        Examples
        --------
        >>> plant = pg.demography.MatrixModel.from_parts([[0.2, 0], [0.3, 0.8]], [[0, 1], [0, 0]])
        >>> round(plant.growth_rate, 3)
        1.124
        """
        cycle, numbers = builders.two_matrices(survival, reproduction, stages)
        return cls(cycle, builders.merged(numbers, rates), **options)

    @classmethod
    def from_years(
        cls,
        matrices: Matrices,
        chances: Chances = None,
        *,
        stages: Sequence[str] | None = None,
        newborn: Sequence[str] | None = None,
        **options: Any,
    ) -> "YearlyModel":
        """A model from the matrices of several years. Its own matrix is their mean.

        `project` and `stochastic_growth` draw one of them whole in each step, which keeps the correlations among
        their elements.

        Parameters
        ----------
        matrices : list or dict
            Matrices of numbers, or models with the same stages. A dict names the years.
        chances : list or dict, optional
            The chance of each year, adding up to 1. By default they are equal.
        stages : list of str, optional
            The names of the stages, in order.
        newborn : list of str, optional
            The stages that offspring enter: what other stages add to them is reproduction. By default the top row is.
        **options
            `name` (a title) and `steps_per_year` (12 if the matrices are monthly), as for `MatrixModel`.

        Returns
        -------
        MatrixModel
            The mean model. Each element is a rate, named like a2_1.

        Examples
        --------
        >>> good, bad = [[0, 2.0], [0.5, 0.8]], [[0, 0.4], [0.3, 0.6]]
        >>> model = pg.demography.MatrixModel.from_years([good, bad])
        >>> model.stochastic_growth(seed=1, steps=200).growth_rate < model.growth_rate
        True
        """
        return YearlyModel(*yearly_cycle(matrices, chances, stages, newborn), **options)

    @classmethod
    def leslie(
        cls,
        survival: Sequence[Entry],
        fecundity: Sequence[Entry],
        rates: Rates = None,
        *,
        census: str | float,
        open_ended: bool = False,
        stages: Sequence[str] | None = None,
        **options: Any,
    ) -> "MatrixModel":
        """A model by age, from a life table.

        The top row is s0 m(i) for a census before the birth pulse, and s(i) m(i + 1) for one after it.

        Parameters
        ----------
        survival : list of float or str
            s0, s1, ...: the chance of living one more step, where s0 is from birth to age 1.
        fecundity : list of float or str
            m1, m2, ...: daughters per female at each age.
        rates : dict, optional
            The value of each vital rate that is named in an expression.
        census : {"before", "after"} or float
            Whether the animals are counted just before or just after the birth pulse; or the share of the step
            that has passed since it, as 0.25 for three months. Survival is then split at the pulse.
        open_ended : bool, default False
            Whether the last rates hold for life. Otherwise all die after breeding at the last age.
        stages : list of str, optional
            The names of the stages, in order.
        **options
            `probabilities` (further rates that must be at most 1), `name` (a title) and `steps_per_year` (12 if the
            rates are monthly), as for `MatrixModel`.

        Returns
        -------
        MatrixModel
            The model.

        Examples
        --------
        >>> bird = pg.demography.MatrixModel.leslie([0.5, 0.8], [1, 1.25], census="before")
        >>> round(bird.growth_rate, 3)
        1.0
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
        census: str | float,
        stages: Sequence[str] | None = None,
        **options: Any,
    ) -> "MatrixModel":
        """A model by stage, newborn first, in which individuals stay or move on.

        With survival s and growth g, the share s g of a stage moves on and s (1 - g) stays. The last stage lasts
        for life. A census before the birth pulse leaves out a first stage that lasts one step, since it is empty
        then.

        Parameters
        ----------
        survival : list of float or str
            The chance of living through a step, in each stage.
        growth : list of float or str
            The share of survivors that moves on, for each stage but the last.
        fecundity : list of float or str
            Daughters per female that is in the stage at the birth pulse.
        rates : dict, optional
            The value of each vital rate that is named in an expression.
        census : {"before", "after"} or float
            Whether the animals are counted just before or just after the birth pulse; or the share of the step
            that has passed since it, as 0.25 for three months. Survival is then split at the pulse.
        stages : list of str, optional
            The names of the stages, in order.
        **options
            `probabilities` (further rates that must be at most 1), `name` (a title) and `steps_per_year` (12 if the
            rates are monthly), as for `MatrixModel`.

        Returns
        -------
        MatrixModel
            The model.

        Examples
        --------
        >>> deer = pg.demography.MatrixModel.staged([0.5, 0.8], [1], [0, 0.6], census="after")
        >>> round(deer.growth_rate, 3)
        1.1
        """
        cycle, numbers = builders.staged(survival, growth, fecundity, census, stages)
        return cls(cycle, builders.merged(numbers, rates), **options)

    def growth_variance(self, variation: Spreads, correlations: Correlations = None) -> float:
        """The variance of the growth rate that variation in the vital rates causes, by the delta method.

            variance = sum of S(i) S(j) cov(i, j), where S is the sensitivity to a rate

        Standard errors in place of standard deviations give its sampling variance.

        Parameters
        ----------
        variation : dict
            By rate, a uniform range (low, high), or a dict with one of "sd", "variance" and "variability" (the sd as a
            share of the largest possible), and optionally "distribution" and "range". All are in the rate's units.
        correlations : dict, optional
            By pair of rates, as in {("young", "adult"): 0.5}. Other pairs are independent.

        Returns
        -------
        float
            The variance of the growth rate per step.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(model.growth_variance({"adult": {"sd": 0.1}}), 4)
        0.005
        """
        varying = Variation.of(self, variation, correlations)
        slopes = self.sensitivities()[varying.names].to_numpy()
        return float(slopes @ varying.covariance @ slopes)

    def solve(self, rate: str, growth_rate: float = 1.0) -> float:
        """The value that one vital rate would need, with the other rates as they are.

        Parameters
        ----------
        rate : str
            The vital rate to change.
        growth_rate : float, default 1
            The growth rate per step to reach; 1 holds the population steady.

        Returns
        -------
        float
            The value; of several, the nearest to the present one. If there is none, `ModelError` is raised.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(model.solve("adult"), 3)
        0.4
        """
        return changes.solve(self, rate, growth_rate)

    def perturbation(self, change: float = 0.1, to: Rates = None) -> changes.Perturbation:
        """The growth rate when each vital rate in turn is changed. No probability is taken past 1.

        Parameters
        ----------
        change : float, default 0.1
            The fraction by which each rate changes: 0.1 raises it by 10%, and -0.1 lowers it.
        to : dict, optional
            For some rates, the value that management could reach, used in place of `change`.

        Returns
        -------
        Perturbation
            Its `table` has a row a rate.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> model.perturbation(0.1).table["difference"].idxmax()
        'adult'
        """
        return changes.perturb(self, change, to or {})

    def life_table_response(self, other: "MatrixModel | Mapping[str, float]") -> changes.LifeTableResponse:
        """Which vital rates account for the difference in growth between two populations.

            contribution = (other value - value) x the sensitivity midway between the two

        Parameters
        ----------
        other : MatrixModel or dict
            The other population: a model with the same expressions, or the rates in which it differs.

        Returns
        -------
        LifeTableResponse
            Its `contributions` add up to about the difference in the growth rate.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> model.life_table_response({"adult": 0.6, "young": 0.55}).contributions.idxmin()
        'adult'
        """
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
        """How much of the variation in growth each vital rate accounts for.

        The rates are drawn together many times, and the growth rate is regressed on each.

        Parameters
        ----------
        variation : dict
            By rate, a uniform range (low, high), or a dict with one of "sd", "variance" and "variability" (the sd as a
            share of the largest possible), and optionally "distribution" and "range". All are in the rate's units.
        replicates : int, default 10000
            The number of sets of rates.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.
        correlations : dict, optional
            By pair of rates, as in {("young", "adult"): 0.5}. Other pairs are independent.
        products : list of str or dict, optional
            Expressions in the rates, such as "young * births", to regress growth on as well. A dict names them.

        Returns
        -------
        LifeStageSimulation
            Its `r_squared` is the share of the variance that each rate explains.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> model.life_stage_simulation({"young": (0.3, 0.7)}, 500, seed=1).r_squared.idxmax()
        'young'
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
        """Which vital rate management should go after, by four views side by side.

        They are elasticity, life table response, perturbation and life-stage simulation. The second and the last
        need `variation`.

        Parameters
        ----------
        variation : dict
            By rate, a uniform range (low, high), or a dict with one of "sd", "variance" and "variability" (the sd as a
            share of the largest possible), and optionally "distribution" and "range". All are in the rate's units.
        replicates : int, default 10000
            The number of sets of rates in the life-stage simulation.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.
        correlations : dict, optional
            By pair of rates, as in {("young", "adult"): 0.5}. Other pairs are independent.
        products : list of str or dict, optional
            Expressions in the rates, such as "young * births", to regress growth on as well. A dict names them.
        change : float, default 0.1
            The fraction by which each rate changes: 0.1 raises it by 10%, and -0.1 lowers it.
        to : dict, optional
            For some rates, the value that management could reach, used in place of `change`.

        Returns
        -------
        Importance
            The views, and whether they agree.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> model.importance().agreed
        ['adult']
        """
        simulation = None
        if (variation or correlations or products) and not only_past_breeding(self, variation):
            simulation = self.life_stage_simulation(
                variation or {}, replicates, seed, correlations=correlations, products=products
            )
        return rank_rates(self, self.perturbation(change, to), simulation)

    def removal(self, count: float, *, stage: str, rate: str, population: Start) -> "removal.Removal[MatrixModel]":
        """What taking some individuals in every step does to growth, as added mortality.

            new survival = survival - count / number in the stage

        Parameters
        ----------
        count : float
            Individuals taken in a step.
        stage : str
            The stage that they are taken from.
        rate : str
            The survival rate of that stage.
        population : float, list or dict
            Individuals now: by stage, or a total that is shared out as the stable stages.

        Returns
        -------
        Removal
            Its `model` has the lowered survival.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> cull = model.removal(10, stage=model.stages[1], rate="adult", population=[100, 100])
        >>> round(cull.model.rates["adult"], 3)
        0.6
        """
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
        serial_correlation: float = 0.0,
        regressions: Mapping[str, str] | None = None,
        weather: Mapping[str, object] | None = None,
    ) -> Projection:
        """Simulate futures from the present numbers by stage. Only a regression on N limits their growth.

        Parameters
        ----------
        start : float, list or dict
            Individuals now: by stage, or a total that is shared out as the stable stages.
        horizon : float, default 10
            Years to look ahead.
        replicates : int, default 10000
            The number of futures.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.
        sources : list of str, optional
            Of "process" and "parameters"; by default all that apply. () gives n(t + 1) = A n(t) itself.
        variation : dict, optional
            Rates that are drawn afresh each step, stated as for `life_stage_simulation`.
        uncertainty : dict, optional
            Rates that are drawn once for each future, stated in the same way.
        correlations : dict, optional
            By pair of rates, as in {("young", "adult"): 0.5}. Other pairs are independent.
        removals : dict, optional
            Individuals taken just after a census, by step and stage, as in {0: {"adult": 20}}.
        demographic : bool, default True
            Whether individuals are whole, and are born and die by chance.
        counted : list of str, optional
            The stages in the total. By default, all but any lasting stage past breeding.
        serial_correlation : float, default 0
            Between one step's conditions and the next's. Above 0, good and bad years come in runs.
        regressions : dict, optional
            By rate, an expression for its value in each step, such as "logistic(1 + 0.2 * rain - 0.01 * N)". It may
            use the weather, N (the total at the step's start) and the rates as they are drawn.
        weather : dict, optional
            By name: a number, a list with a value for each step, or a distribution such as {"mean": 10, "sd": 3}.

        Returns
        -------
        Projection
            The futures of the total; its parts are the stages.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(float(model.project([100, 100], 1, replicates=1, sources=()).final[0]))
        240
        """
        futures = StageFutures.of(
            self,
            start,
            variation,
            uncertainty,
            correlations,
            removals,
            demographic,
            counted,
            serial_correlation,
            regressions,
            weather,
        )
        return run(futures, horizon, replicates, seed, sources)

    def stochastic_growth(
        self,
        variation: Spreads,
        replicates: int = 200,
        seed: Seed = None,
        *,
        correlations: Correlations = None,
        steps: int = 1000,
        serial_correlation: float = 0.0,
    ) -> stochastic.StochasticGrowth:
        """Long-run growth when the vital rates, or the yearly matrices, are drawn each step.

            growth rate = exp(mean of ln(N(t + 1) / N(t)))

        It is found by simulation, and checked against Tuljapurkar's approximation.

        Parameters
        ----------
        variation : dict
            By rate, a uniform range (low, high), or a dict with one of "sd", "variance" and "variability" (the sd as a
            share of the largest possible), and optionally "distribution" and "range". All are in the rate's units.
            Leave it out for a model from `from_years`.
        replicates : int, default 200
            The number of runs.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.
        correlations : dict, optional
            By pair of rates, as in {("young", "adult"): 0.5}. Other pairs are independent.
        steps : int, default 1000
            The length of each run.
        serial_correlation : float, default 0
            Between one step's conditions and the next's. Above 0, good and bad years come in runs.

        Returns
        -------
        StochasticGrowth
            The growth rate per step, by both methods.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> varied = model.stochastic_growth({"young": (0.1, 0.9)}, seed=1, steps=200)
        >>> varied.growth_rate < model.growth_rate
        True
        """
        conditions = Conditions.of(self, variation, correlations, serial_correlation)
        return stochastic.stochastic_growth(conditions, replicates, steps, seed)

    def growth_region(
        self,
        x: str,
        y: str,
        ranges: Mapping[str, Sequence[float]] | None = None,
        *,
        varying: Sequence[str] | None = None,
        correlation: float = 0.0,
        seed: Seed = None,
        variability: Mapping[str, float] | None = None,
        lines: Mapping[str, Sequence[float]] | None = None,
    ) -> GrowthRegion:
        """Where the population grows over two vital rates, at no, low and high variability.

        Low and high are standard deviations of 25% and 75% of the largest that the limits of a rate allow.

        Parameters
        ----------
        x, y : str
            The vital rates on the two axes.
        ranges : dict, optional
            By rate, (low, high): the span of an axis, and the bounds of a fecundity.
        varying : list of str, optional
            The rates that vary from step to step. By default, the probabilities and the fecundities with a range.
        correlation : float, default 0
            Between each pair of the varying rates.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.
        variability : dict, optional
            By rate, its sd as a share of the largest possible, as in {"egg": 0.75}. It adds the level "stated", at
            which the other varying rates have 0.25.
        lines : dict, optional
            A third rate and up to six values of it, as in {"breeding": [0.4, 0.8]}. Each gets a line of no growth,
            at the stated variability or else at low.

        Returns
        -------
        GrowthRegion
            The growth rate over a grid of the two rates; `plot` draws it.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> list(model.growth_region("young", "adult", seed=1).table.index)
        ['no', 'low', 'high']
        """
        return chart_growth(self, x, y, ranges or {}, varying, correlation, seed, variability or {}, lines or {})

    def summary(self) -> Summary:
        return description.describe(self)


class YearlyModel(MatrixModel):
    """The mean of several years' matrices, from `MatrixModel.from_years`. It needs no `variation`."""

    def stochastic_growth(
        self,
        variation: Spreads | None = None,
        replicates: int = 200,
        seed: Seed = None,
        *,
        correlations: Correlations = None,
        steps: int = 1000,
        serial_correlation: float = 0.0,
    ) -> stochastic.StochasticGrowth:
        """Long-run growth when one of the matrices is drawn whole each step. See `MatrixModel.stochastic_growth`."""
        conditions = Conditions.of(self, variation, correlations, serial_correlation)
        return stochastic.stochastic_growth(conditions, replicates, steps, seed)
