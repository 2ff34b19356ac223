"""Stochastic growth simulated over a whole grid of two mean rates at once."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from scipy.special import ndtri

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.distributions import distribution, largest_sd
from popgrowth.common.joint_draws import joint
from popgrowth.demography.eigen import dominant
from popgrowth.demography.matrix.life_cycle import LifeCycle

RUNS, STEPS = 16, 500
_BURN_IN = 50
_QUANTILES = 1000


def simulate_grid(
    cycle: LifeCycle,
    means: Mapping[str, Floats],
    bounds: Mapping[str, tuple[float, float]],
    fractions: Mapping[str, float],
    correlation: Annotated[Floats, "rates rates"],
    rng: np.random.Generator,
) -> tuple[Annotated[Floats, "y x"], Annotated[Flags, "y x"]]:
    """Mean log growth, and whether a stage's fates ever had to be scaled down to add up to 1.

    `means` broadcast to the grid; the rates in `bounds` follow stretched betas, each with its
    fraction of the largest possible sd.
    Every point of the grid meets the same good and bad years, so the lines are smooth, and each quantile
    of a rate comes up equally often, which removes most of the error of simulation. Correlations are
    matched at the last point of the grid.
    """
    parts = {
        name: distribution(
            name,
            "stretched_beta",
            mean=means[name],
            sd=fractions[name] * largest_sd(means[name], low, high),
            low=low,
            high=high,
        )
        for name, (low, high) in bounds.items()
    }
    levels = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)[:, None, None]
    quantiles = [part.at_scores(levels) for part in parts.values()]
    scores = rng.standard_normal((RUNS * STEPS, len(parts)))
    factor = joint([part.pick(-1) for part in parts.values()], correlation).factor
    ranks = (scores if factor is None else scores @ factor.T).argsort(axis=0).argsort(axis=0)
    years = (ranks * _QUANTILES // len(ranks)).reshape(STEPS, RUNS, len(parts))

    centre = cycle.matrices(means)
    stable = dominant(centre.reshape(-1, *centre.shape[2:]))[1].sum(axis=1).T.reshape(-1, 1, *centre.shape[:2])
    shares = np.nan_to_num(stable, nan=1.0) * np.ones((RUNS, 1, 1))
    total = np.zeros(shares.shape[1:])
    passed_one = np.zeros(total.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for step in range(-_BURN_IN, STEPS):
            rates = {**means, **{name: quantiles[i][years[step, :, i]] for i, name in enumerate(parts)}}
            moved = np.zeros_like(shares)
            for (row, column), expression in cycle.reproduction.items():
                moved[row] += np.maximum(expression.evaluate(rates), 0) * shares[column]
            for column, fates in cycle.survival_totals(rates).items():
                if np.any(over := fates > cycle.most_survival(column)):
                    shares[column] /= np.where(over, fates, 1)
                    passed_one |= over
            for (row, column), expression in cycle.survival.items():
                moved[row] += np.maximum(expression.evaluate(rates), 0) * shares[column]
            growth = moved.sum(axis=0)
            shares = moved / growth
            if step >= 0:
                total += np.log(growth)
    return np.where(np.isnan(total), -np.inf, total).mean(axis=0) / STEPS, passed_one.max(axis=0)
