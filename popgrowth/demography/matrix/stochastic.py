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
from popgrowth.common.serial import in_runs
from popgrowth.demography.eigen import dominant
from popgrowth.demography.matrix.conditions import Conditions
from popgrowth.demography.matrix.description import step_name, trend
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.demography.matrix.variation import NOTHING_VARIES, Variation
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
    sample_approximation : float
        For yearly matrices, the approximation with their variance raised by n / (n - 1), as for a sample of years.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> round(model.stochastic_growth({"young": (0.1, 0.9)}, seed=1, steps=50).steady, 3)
    1.2
    """

    variation: Variation | None  # None for yearly matrices
    growth_rate: float
    se: float
    approximation: float
    steady: float  # the growth rate with every rate held at its mean
    replicates: int
    steps: int
    seed: int
    notes: tuple[Note, ...]
    conditions: Conditions
    sample_approximation: float

    def summary(self) -> Summary:
        model, serial = self.conditions.model, self.conditions.serial
        rows = [
            ("rates held at their means", self.steady, np.nan),
            ("simulation", self.growth_rate, self.se),
            ("Tuljapurkar's approximation", self.approximation, np.nan),
        ]
        if not np.isnan(self.sample_approximation):
            rows.append(("the same, taking the years as a sample", self.sample_approximation, np.nan))
        drawn = "rates drawn each step" if serial else "rates drawn independently each step"
        if model.cycle.years:
            drawn = f"each step taking {model.cycle.years}"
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
            f"{self.steps:,} steps, with {drawn}, and was checked against "
            "Tuljapurkar's approximation." + (f" {in_runs(serial, step_name(model))}" if serial else ""),
        )


def stochastic_growth(conditions: Conditions, replicates: int, steps: int, seed: Seed) -> StochasticGrowth:
    model, variation = conditions.model, conditions.variation
    if variation is None and model.cycle.years is None:
        raise ModelError(NOTHING_VARIES)
    replicates = whole_number("replicates", replicates, at_least=10, at_most=100_000)
    steps = whole_number("steps", steps, at_least=10, at_most=100_000)
    if replicates * steps * max(len(model.stages) ** 2, 50) > _MAX_WORK:
        raise ModelError(f"{replicates:,} replicates of {steps:,} steps are too many for this model. Ask for fewer.")
    seed = as_integer(seed)
    notes, means = list(model.notes), model.rates
    if variation:
        notes += [*variation.notes, *variation.redrawing]
        means = variation.means
    steady = model.with_rates(means)
    past = model.cycle.lingering(means)
    start = steady.stable_stages.to_numpy() * ~past
    logs = _mean_log_growth(conditions, model.cycle.without(past), start, replicates, steps, generator(seed))
    approximation, of_sample = _approximations(conditions, means)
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
        variation,
        growth,
        se,
        approximation,
        steady.growth_rate,
        replicates,
        steps,
        seed,
        tuple(notes),
        conditions,
        of_sample,
    )


def _approximations(conditions: Conditions, means: Mapping[str, float]) -> tuple[float, float]:
    """Tuljapurkar's growth rate, and for equally likely yearly matrices the same with their sample variance."""
    cycle, variation = conditions.model.cycle, conditions.variation
    mean = cycle.breeding_matrices(means)
    if variation:
        independent = tuljapurkar(cycle, means, variation.names, list(variation.sds), variation.joint.correlation)[0]
        if not conditions.serial:
            return float(np.exp(independent)), np.nan
        values, vectors = np.linalg.eigh(variation.covariance)
        steps = _PROBE * vectors * np.sqrt(np.maximum(values, 0))
        moved = {**means, **{name: means[name] + step for name, step in zip(variation.names, steps, strict=True)}}
        departures = (cycle.breeding_matrices(moved) - mean) / _PROBE
        return float(np.exp(independent + _effect_of_runs(mean, departures, conditions.serial))), np.nan
    assert cycle.years is not None
    chances, past = cycle.years.chances, cycle.past_breeding(means)
    departures = (cycle.without(past).matrices(cycle.years.rates(means)) - mean) * np.sqrt(chances)[:, None, None]
    growth, sensitivities = dominant(mean)
    variance = np.sum((departures * sensitivities).sum(axis=(1, 2)) ** 2)
    effect = _effect_of_runs(mean, departures, conditions.serial) - variance / (2 * growth[0] ** 2)
    as_sample = len(chances) / (len(chances) - 1) if np.ptp(chances) < 1e-12 else np.nan
    return float(growth[0] * np.exp(effect)), float(growth[0] * np.exp(effect * as_sample))


def _effect_of_runs(
    mean: Annotated[Floats, "1 stages stages"], departures: Annotated[Floats, "directions stages stages"], serial: float
) -> float:
    """Tuljapurkar's term for serial correlation r: the sum of r v' H (I - r Q)^-1 (I - w v') H w / l^2.

    Each H is one independent direction of variation, of one standard deviation, and Q = A / l - w v'.
    """
    growth, sensitivities = dominant(mean)
    settled, identity = sensitivities[0].T, np.eye(mean.shape[-1])
    echo = np.linalg.solve(identity - serial * (mean[0] / growth[0] - settled), identity - settled)
    return float(serial * np.einsum("kii->", settled @ departures @ echo @ departures) / growth[0] ** 2)


def _mean_log_growth(
    conditions: Conditions, breeders: LifeCycle, start: Floats, replicates: int, steps: int, rng: np.random.Generator
) -> Floats:
    shares = np.tile(start, (replicates, 1))
    total = np.zeros(replicates)
    drawn = conditions.drawn(conditions.model.rates, rng, replicates)
    with np.errstate(all="ignore"):
        for step in range(-max(50, steps // 10), steps):  # the first steps only let the stages mix
            shares = np.einsum("bij,bj->bi", breeders.matrices(next(drawn)), shares)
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
