"""Long-run growth when vital rates vary from step to step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.eigen import dominant
from popgrowth.demography.matrix.description import step_name, trend
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.demography.matrix.variation import Variation
from popgrowth.errors import ModelError

_MAX_WORK = 5e9  # matrix elements evaluated
_PROBE = 1e-3  # in standard deviations
_ROUGH = 0.01  # in log growth


@dataclass(frozen=True, eq=False, repr=False)
class StochasticGrowth(Result):
    """Long-run growth in a varying environment, from `MatrixModel.stochastic_growth`.

    Attributes
    ----------
    growth_rate : float
        exp of the mean log growth per step.
    se : float
        Its error from simulation alone.
    approximation : float
        The same by Tuljapurkar's formula.
    steady : float
        The growth rate with every rate held at its mean.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> round(model.stochastic_growth({"young": (0.1, 0.9)}, seed=1, steps=50).steady, 3)
    1.2
    """

    variation: Variation
    growth_rate: float
    se: float
    approximation: float
    steady: float  # the growth rate with every rate held at its mean
    replicates: int
    steps: int
    seed: int
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        model = self.variation.model
        rows = [
            ("rates held at their means", self.steady, np.nan),
            ("simulation", self.growth_rate, self.se),
            ("Tuljapurkar's approximation", self.approximation, np.nan),
        ]
        values = ("growth_rate", "se", "approximation", "steady", "replicates", "steps", "seed")
        return Summary(
            "Stochastic growth",
            [
                f"If the rates vary this much from {step_name(model)} to {step_name(model)}, a typical "
                f"population {trend(model, self.growth_rate)}."
            ],
            {name: getattr(self, name) for name in values},
            {"methods": Table(pd.DataFrame(rows, columns=["method", "growth_rate", "se"]), "Long-run growth")},
            methods=f"Stochastic growth is the mean log growth of {self.replicates:,} runs of "
            f"{self.steps:,} steps, with rates drawn independently each step, and was checked against "
            "Tuljapurkar's approximation.",
        )


def stochastic_growth(variation: Variation, replicates: int, steps: int, seed: Seed) -> StochasticGrowth:
    model = variation.model
    replicates = whole_number("replicates", replicates, at_least=10, at_most=100_000)
    steps = whole_number("steps", steps, at_least=10, at_most=100_000)
    if replicates * steps * max(len(model.stages) ** 2, 50) > _MAX_WORK:
        raise ModelError(f"{replicates:,} replicates of {steps:,} steps are too many for this model. Ask for fewer.")
    seed = as_integer(seed)
    notes = [*model.notes, *variation.notes, *variation.redrawing]
    means = variation.means
    steady = model.with_rates(means)
    past = model.cycle.lingering(means)
    start = steady.stable_stages.to_numpy() * ~past
    logs = _mean_log_growth(variation, model.cycle.without(past), start, replicates, steps, generator(seed))
    sds = list(variation.sds)
    approximation = float(np.exp(tuljapurkar(model.cycle, means, variation.names, sds, variation.joint.correlation)[0]))
    if steady.loops[0].period > 1:
        notes.append(
            Note(
                "periodic_growth",
                Weight.MARKED,
                "Cohorts of a periodic matrix never mix, so both figures overstate long-run growth.",
            )
        )
    if np.isfinite(logs).all():
        growth = float(np.exp(logs.mean()))
        se = growth * float(logs.std(ddof=1)) / replicates**0.5
        if abs(approximation - growth) > _ROUGH * growth + 3 * se:
            notes.append(
                Note(
                    "approximation_fails",
                    Weight.SLIGHT,
                    "The rates vary too much for Tuljapurkar's approximation. Go by the simulation.",
                )
            )
    else:
        growth, se = 0.0, np.nan
        notes.append(
            Note(
                "certain_extinction",
                Weight.DECISIVE,
                "Some draws leave no individual at all, so every population dies out in the long run.",
            )
        )
    return StochasticGrowth(
        variation, growth, se, approximation, steady.growth_rate, replicates, steps, seed, tuple(notes)
    )


def _mean_log_growth(
    variation: Variation, breeders: LifeCycle, start: Floats, replicates: int, steps: int, rng: np.random.Generator
) -> Floats:
    shares = np.tile(start, (replicates, 1))
    total = np.zeros(replicates)
    with np.errstate(all="ignore"):
        for step in range(-max(50, steps // 10), steps):  # the first steps only let the stages mix
            shares = np.einsum("bij,bj->bi", breeders.matrices(variation.draw(rng, replicates)), shares)
            growth = shares.sum(axis=1)
            shares /= growth[:, None]
            if step >= 0:
                total += np.log(growth)
    return total / steps


def tuljapurkar(
    cycle: LifeCycle,
    means: Mapping[str, Values],
    names: Sequence[str],
    sds: Sequence[Values],
    correlation: Annotated[Floats, "rates rates"],
) -> Annotated[Floats, "batch"]:
    """ln l - sum(rho_ij s_i s_j S_i S_j) / (2 l^2), for means and sds that are numbers or arrays (batch,).

    The l of the first term belongs to the mean matrix. That is not the matrix of mean rates when a rate is
    squared or correlated rates are multiplied, and the gap is as large as the second term, so it is added.
    """
    growth, elements = dominant(cycle.breeding_matrices(means))
    values, vectors = np.linalg.eigh(correlation)
    variance, shift = np.zeros_like(growth), np.zeros_like(growth)
    for direction in (vectors * np.sqrt(np.maximum(values, 0))).T:
        # A step of h exp(i pi / 4) puts the first and second derivatives in the imaginary parts.
        steps = {name: _PROBE * np.sqrt(1j) * sd * part for name, sd, part in zip(names, sds, direction, strict=True)}
        up, down = ({**means, **{name: means[name] + sign * steps[name] for name in names}} for sign in (1, -1))
        slope = np.zeros_like(growth)
        for (row, column), expression in cycle.cells():
            above, below = np.imag(expression.evaluate(up)), np.imag(expression.evaluate(down))
            slope += elements[:, row, column] * (above - below) / (np.sqrt(2) * _PROBE)
            shift += elements[:, row, column] * (above + below) / (2 * _PROBE**2)
        variance += slope**2
    with np.errstate(all="ignore"):
        return np.where(growth > 0, np.log(growth) + shift / growth - variance / (2 * growth**2), -np.inf)
