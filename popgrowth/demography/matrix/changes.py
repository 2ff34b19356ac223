"""What a sizeable change in vital rates does to the growth rate."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.errors import ModelError, PopGrowthWarning


@dataclass(frozen=True, eq=False, repr=False)
class Perturbation(Result):
    """The growth rate after a change in each vital rate in turn, from `MatrixModel.perturbation`.

    Attributes
    ----------
    table : DataFrame
        By vital rate: value, new_value, growth_rate and its difference from the present one.
    change : float
        The fraction by which the rates were changed.
    stated : tuple of str
        The rates that went to a stated value instead.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> float(model.perturbation(to={"adult": 0.9}).table.loc["adult", "new_value"])
    0.9
    """

    table: pd.DataFrame
    change: float
    stated: tuple[str, ...]  # the rates that go to a stated value
    notes: tuple[Note, ...]

    @property
    def action(self) -> str:
        general = f"{'raised' if self.change > 0 else 'lowered'} by {100 * abs(self.change):g}%"
        return f"{general}, or for {listed(self.stated)} set to a stated value" if self.stated else general

    def summary(self) -> Summary:
        best = self.table["difference"].abs().idxmax()
        return Summary(
            "Perturbation",
            [f"Changing {best} moves the growth rate most, to {self.table['growth_rate'][best]:.3f}."],
            {"change": self.change},
            {"rates": Table(self.table, f"The growth rate when each rate in turn is {self.action}")},
        )


def perturb(model: MatrixCore, change: float, to: Mapping[str, float]) -> Perturbation:
    change = number("change (0.1 for 10%)", change, at_least=-1, at_most=100)
    if change == 0:
        raise ModelError("change cannot be 0. Give a fraction such as 0.1, or -0.1 to lower the rates.")
    if not model.rates:
        raise ModelError("The model has no named rates to change. Write its elements as plain numbers or with names.")
    stated = {name: model.with_rates({name: value}).rates[name] for name, value in to.items()}
    rows, capped = {}, []
    for name, value in model.rates.items():
        wanted = stated.get(name, value * (1 + change))
        reached = nearest_possible(model, name, wanted)
        if reached != wanted:
            capped.append(f"{name} at {figure(reached)}")
        rows[name] = (value, reached, _growth(model, name, reached))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "new_value", "growth_rate"])
    table["difference"] = table["growth_rate"] - model.growth_rate
    notes = (
        Note(
            "perturbation_capped",
            Weight.SLIGHT,
            f"No survival or other probability can pass 1, so the perturbation stops {listed(capped, 20)}.",
        ),
    )
    return Perturbation(table.rename_axis("rate"), change, tuple(stated), notes if capped else ())


def solve(model: MatrixCore, rate: str, growth_rate: float) -> float:
    from scipy.optimize import brentq

    present = model.rates[one_of("vital rate", rate, model.rates)]
    target = number("The growth rate to solve for", growth_rate, above=0)
    low, high = nearest_possible(model, rate, 0.0), nearest_possible(model, rate, max(present, 1) * 1e6)
    grid = np.unique(np.r_[present, np.linspace(low, high, 101), np.geomspace(max(low, 1e-9), max(high, 1e-9), 100)])
    growth = model.cycle.response(model.rates | {rate: grid}, []).growth
    side = np.sign(np.round(growth - target, 12))
    roots = [*grid[side == 0]]
    for i in np.flatnonzero(side[:-1] * side[1:] < 0):
        root = brentq(lambda value: _growth(model, rate, value) - target, grid[i], grid[i + 1], xtol=1e-15)
        if abs(_growth(model, rate, root) - target) < 1e-4 * target:  # growth jumps where a stage starts to breed
            roots.append(root)
    if not roots:
        raise ModelError(
            f"No value of {rate} gives a growth rate of {target:g}: from {figure(low)} to {figure(high)} it "
            f"gives {figure(growth.min(), 4)} to {figure(growth.max(), 4)}. Another rate must change too."
        )
    if np.ptp(roots) > 1e-6 * max(roots):
        message = Note(
            "several_solutions",
            Weight.MARKED,
            f"Several values of {rate} give that growth rate; this is the nearest to its present value.",
        )
        warnings.warn(PopGrowthWarning(message), stacklevel=3)
    return float(min(roots, key=lambda root: abs(root - present)))


def _growth(model: MatrixCore, rate: str, value: float) -> float:
    return float(model.cycle.response(model.rates | {rate: value}, []).growth[0])


def nearest_possible(model: MatrixCore, rate: str, wanted: float) -> float:
    """As far toward `wanted` as the rate can go before the matrix stops making sense."""
    good = model.rates[rate]
    bad = min(wanted, 1.0) if rate in model.cycle.probabilities else wanted
    if not model.cycle.fault(model.rates | {rate: bad}):
        return bad
    for _ in range(60):
        middle = (good + bad) / 2
        good, bad = (good, middle) if model.cycle.fault(model.rates | {rate: middle}) else (middle, bad)
    return good


@dataclass(frozen=True, eq=False, repr=False)
class LifeTableResponse(Result):
    """Each vital rate's part in a difference in growth, from `MatrixModel.life_table_response`.

    Attributes
    ----------
    table : DataFrame
        By vital rate: its two values, its sensitivity midway between them, and its contribution.
    contributions : Series
        By vital rate, in units of the growth rate.
    growth_rates : tuple of float
        Of the model, and of the other.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> np.round(model.life_table_response({"adult": 0.4}).growth_rates, 3).tolist()
    [1.2, 1.0]
    """

    table: pd.DataFrame
    growth_rates: tuple[float, float]
    notes: tuple[Note, ...]

    @property
    def contributions(self) -> pd.Series:
        return self.table["contribution"].copy()

    def summary(self) -> Summary:
        first, second = self.growth_rates
        largest = self.contributions.abs().idxmax()
        return Summary(
            "Life table response",
            [
                f"The growth rate is {second:.3f} with the other rates, against {first:.3f}. The largest "
                f"part of that difference comes from {largest} ({self.contributions[largest]:+.3f})."
            ],
            {"growth_rate": first, "other_growth_rate": second},
            {"rates": Table(self.table, "What each rate contributes to the difference in growth")},
            methods="A fixed-design life table response experiment split the difference in growth among the "
            "vital rates, with sensitivities taken midway between the two sets.",
        )


def compare(model: MatrixCore, other: MatrixCore) -> LifeTableResponse:
    first_form, other_form = (
        {at: m.cycle.text(*at).replace(" ", "") for at, _ in m.cycle.cells()} for m in (model, other)
    )
    if first_form != other_form:
        raise ModelError("The two models must have the same matrix of expressions, and differ only in their rates.")
    if model.rates == other.rates:
        raise ModelError("The two sets of rates are the same, so there is no difference to explain. Change one.")
    table = pd.DataFrame({"value": model.rates, "other": other.rates}).rename_axis("rate")
    table["sensitivity"] = model.with_rates(dict(table.mean(axis=1))).sensitivities()
    table["contribution"] = (table["other"] - table["value"]) * table["sensitivity"]
    total, actual = table["contribution"].sum(), other.growth_rate - model.growth_rate
    note = Note(
        "rough_split",
        Weight.SLIGHT,
        f"The split is rough: the contributions add up to {total:.3g}, but the difference is {actual:.3g}.",
    )
    rough = abs(total - actual) > 0.05 * table["contribution"].abs().sum()
    return LifeTableResponse(table, (model.growth_rate, other.growth_rate), (note,) if rough else ())
