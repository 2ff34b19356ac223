"""A life cycle with values for its rates, and its long run: what every analysis of a matrix works from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats, read_only
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.common.results import Result
from popgrowth.demography import eigen
from popgrowth.demography.breeding import without_stages
from popgrowth.demography.matrix import lifetimes
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.errors import ModelError


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MatrixCore(Result):
    """`MatrixModel` adds the builders and the analyses."""

    cycle: LifeCycle
    name: str | None
    steps_per_year: float
    _rates: dict[str, float]

    def _settle(self, cycle: LifeCycle, rates: Mapping[str, float], name: str | None, steps_per_year: float) -> None:
        steps_per_year = number("steps_per_year", steps_per_year, at_least=0.01, at_most=366)
        checked = cycle.checked_rates(rates)
        vars(self).update(cycle=cycle.accepting(checked), name=name, steps_per_year=steps_per_year, _rates=checked)

    def with_rates(self, rates: Mapping[str, float]) -> Self:
        """A copy of the model in which some vital rates have other values.

        Parameters
        ----------
        rates : dict
            The new values, by name.

        Returns
        -------
        MatrixModel
            The copy. This model stays as it is.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(model.with_rates({"adult": 0.4}).growth_rate, 3)
        1.0
        """
        copy = object.__new__(type(self))
        copy._settle(self.cycle, {**self._rates, **rates}, self.name, self.steps_per_year)
        return copy

    @property
    def rates(self) -> dict[str, float]:
        """The value of each vital rate, by name."""
        return dict(self._rates)

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages, in the order of the matrix."""
        return self.cycle.stages

    @cached_property
    def matrix(self) -> Annotated[Floats, "stages stages"]:
        """A, in numbers: element (i, j) is what one individual of stage j adds to stage i in a step."""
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
    def _past_breeding(self) -> Annotated[Flags, "stages"]:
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

    @property
    def net_reproductive_rate(self) -> float:
        """R0: the offspring that one newborn leaves in its life, which is growth per generation.

        It is the dominant eigenvalue of F (I - U)^-1, with F the reproduction and U the survival in the matrix.
        """
        return lifetimes.net_reproductive_rate(*self.cycle.parts(self._rates))

    @property
    def damping_ratio(self) -> float:
        """lambda / |second eigenvalue|: the factor by which a departure from the stable stages shrinks each step.

        It is 1 for a periodic matrix, which never settles. Stages past breeding are left out.
        """
        return lifetimes.damping_ratio(without_stages(self.matrix, self._past_breeding))

    @property
    def life_expectancy(self) -> pd.Series:
        """By stage, the censuses at which an individual can expect to be alive, the present one included.

        They are the column sums of (I - U)^-1, in steps.
        """
        steps = lifetimes.life_expectancies(self.cycle.parts(self._rates)[0])
        return pd.Series(steps, pd.Index(self.stages, name="stage"), name="life_expectancy")

    def element_sensitivities(self) -> pd.DataFrame:
        """The change in the growth rate per unit change in each element.

            S(i, j) = v(i) w(j) / <v, w>, with v the reproductive values and w the stable stages

        Returns
        -------
        DataFrame
            Rows are the stages entered, and columns the stages left.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(float(model.element_sensitivities().iloc[1, 1]), 3)
        0.706
        """
        return pd.DataFrame(self._sensitivities, self.stages, self.stages, copy=True)

    def element_elasticities(self) -> pd.DataFrame:
        """The percent change in the growth rate per percent change in each element. They add up to 1.

            E(i, j) = S(i, j) A(i, j) / growth rate

        Returns
        -------
        DataFrame
            Rows are the stages entered, and columns the stages left.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(float(model.element_elasticities().to_numpy().sum()), 3)
        1.0
        """
        return self.element_sensitivities() * self.matrix / self.growth_rate

    def sensitivities(self) -> pd.Series:
        """The change in the growth rate per unit change in each vital rate, wherever it occurs.

            S(rate) = sum over the elements of S(i, j) dA(i, j) / d rate

        Returns
        -------
        Series
            By vital rate.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(float(model.sensitivities()["adult"]), 3)
        0.706
        """
        slopes = self.cycle.rate_sensitivities(self._rates, self._sensitivities, self._rates)
        return pd.Series(slopes, dtype=float, name="sensitivity").rename_axis("rate")

    def elasticities(self) -> pd.Series:
        """The percent change in the growth rate per percent change in each vital rate.

            E(rate) = S(rate) rate / growth rate

        Returns
        -------
        Series
            By vital rate.

        Examples
        --------
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(float(model.elasticities()["adult"]), 3)
        0.412
        """
        return (self.sensitivities() * list(self._rates.values()) / self.growth_rate).rename("elasticity")

    @cached_property
    def _sensitivities(self) -> Annotated[Floats, "stages stages"]:
        if reason := why_no_sensitivities(self):
            raise ModelError(reason)
        matrix = without_stages(self.matrix, self._past_breeding) if self.outlasting else self.matrix
        slopes = eigen.dominant(matrix[None] / self.growth_rate)[1][0]
        slopes = np.where(self._past_breeding[:, None], 0.0, slopes)
        return read_only(np.where(slopes > 1e-24 * slopes.max(), slopes, 0.0))  # what is left of a true 0


def why_no_sensitivities(model: MatrixCore) -> Note | None:
    if model.growth_rate == 0:
        return Note(
            "no_life_cycle",
            Weight.DECISIVE,
            "No stage leads back to itself, so the population dies out and has no stable stages or "
            "sensitivities. Check for a missing fecundity or survival.",
        )
    if reason := why_growth_misleads(model):
        return reason
    tied = [loop for loop in model.loops if loop.growth >= model.growth_rate * (1 - 1e-8)]
    if len(tied) > 1:
        return Note(
            "tied_cycles",
            Weight.MARKED,
            "Separate parts of the life cycle (those of "
            f"{listed(model.stages[loop.stages[0]] for loop in tied)}) grow equally fast, so there is no "
            "one set of stable stages or sensitivities. Model each on its own.",
        )
    return None


def why_growth_misleads(model: MatrixCore) -> Note | None:
    if not (breeders := outlived_breeders(model)):
        return None
    old = listed(model.stages[row] for row in model.loops[0].stages)
    return Note(
        "breeders_outlived",
        Weight.DECISIVE,
        f"The growth rate, {model.growth_rate:.3f}, is only the survival of {old}, where no breeding cycle passes. "
        f"Persistence depends on the breeders' rate, {breeders.growth:.3f}. To learn which vital rate matters, "
        f"leave {old} out of the matrix.",
    )


def outlived_breeders(model: MatrixCore) -> eigen.Loop | None:
    """The best cycle with births in it, if a stage that births never refill dies out more slowly."""
    births = model.cycle.parts(model.rates)[1]
    breeding = [loop for loop in model.loops if births[np.ix_(loop.stages, loop.stages)].any()]
    return breeding[0] if breeding and breeding[0].growth < model.growth_rate * (1 - 1e-8) else None
