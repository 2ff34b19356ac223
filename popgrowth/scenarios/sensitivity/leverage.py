"""`leverage`: what a unit of capacity in each patch adds to the whole metapopulation."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import OLS

from popgrowth.common.arrays import Floats, Integers, first_true, read_only
from popgrowth.common.checks import number, one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.common.toml_files import located
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.futures import Metapopulation
from popgrowth.scenarios.metapopulation.landscape import Landscape
from popgrowth.scenarios.scenario import Scenario
from popgrowth.scenarios.sensitivity.evaluation import ScenarioSubject, StudyDesign, check_runs, evaluate
from popgrowth.scenarios.sensitivity.leverage_models import rank_models
from popgrowth.scenarios.sensitivity.leverage_result import BLOCKS, Leverage
from popgrowth.scenarios.sensitivity.method import TAILS
from popgrowth.scenarios.sensitivity.parameters import read_parameters

_POOR_FIT = 0.9


def leverage(
    scenario: Scenario,
    spread: float | str | None = None,
    samples: int | None = None,
    replicates: int | None = None,
    *,
    origin: str | None = None,
    horizon: float | None = None,
    sources: Iterable[str] | None = None,
    seed: Seed = None,
    executor: Any = None,
) -> Leverage:
    """What one more unit of capacity in each patch adds to the whole metapopulation.

        mean final total = constant + sum over the patches of leverage x capacity

    All capacities are drawn together, and the line is fitted to the runs. Leverage is then regressed on
    capacity and on distance. What is left out is taken from the scenario's `leverage` table.

    Parameters
    ----------
    scenario : Scenario
        One with patches, each with a capacity.
    spread : float or str, optional
        How far each capacity varies either way: animals, or a percent such as "20%" (the default).
    samples : int, optional
        Sets of capacities; by default 500, or 5 for each patch if that is more.
    replicates : int, optional
        Futures for each set; by default 200.
    origin : str, optional
        The patch that distances are measured from; by default the largest.
    horizon : float, optional
        Years to look ahead. By default the scenario's, or 30.
    sources : list of str, optional
        The sources of uncertainty to include, as for `project`. By default all; () gives the deterministic path.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the runs are made; by default a thread for each core. The result does not depend on it.

    Returns
    -------
    Leverage
        Each patch's leverage, in animals per unit of capacity, with 95% limits.

    Examples
    --------
    >>> birds = pg.Scenario(
    ...     stages={"adult": {"survival": 0.8, "fecundity": 0.5}},
    ...     patches={"wood": {"capacity": 200, "abundance": 200}, "copse": {"capacity": 50, "abundance": 50}},
    ...     horizon=5,
    ... )
    >>> worth = pg.leverage(birds, samples=60, sources=(), seed=1)
    >>> worth.table["leverage"].round(1).to_dict()
    {'wood': 1.0, 'copse': 1.0}
    """
    if not isinstance(scenario, Scenario) or not isinstance(scenario.simulator, Metapopulation):
        raise ModelError("Leverage needs one Scenario that has patches. For populations, vary each ceiling instead.")
    stated, landscape, seed = scenario.question.leverage, scenario.simulator.landscape, as_integer(seed)
    names, capacity = landscape.names, landscape.capacity
    with located("leverage.spread"):
        widths = _widths(next(given for given in (spread, stated.spread, "20%") if given is not None), landscape)
    origin = one_of("patch for origin", origin or stated.origin or names[int(capacity.argmax())], names)
    samples = whole_number(
        f"With {counted(len(names), 'patch', 'patches')}, samples",
        stated.samples or max(500, 5 * len(names)) if samples is None else samples,
        at_least=2 * (BLOCKS + len(names)),
    )
    check_runs(samples, len(names))
    count = stated.replicates if replicates is None else replicates
    subject = ScenarioSubject(scenario, "mean_final", None, horizon, count, sources)
    ranges = {
        f"patches.{name}.capacity": (present - width, present + width)
        for name, present, width in zip(names, capacity, widths, strict=True)
    }
    unit = stats.qmc.LatinHypercube(len(names), rng=Streams(seed).generator("design")).random(samples)
    design = StudyDesign(unit, np.arange(samples) % BLOCKS)
    varied = read_parameters(ranges, scenario.settings)
    runs = evaluate(subject, varied, design, seed, executor)

    # Each block has its own run of good and bad years. Slopes are found within blocks, and their limits among them.
    outcome, capacities, noise = (_within(values, design.blocks) for values in (runs.outcome, runs.values, runs.noise))
    if np.abs(outcome).max() <= 1e-12 * np.abs(runs.outcome).max():
        raise ModelError("Capacity has no effect in this scenario, so no patch has leverage. Check density.form.")
    fit = OLS(outcome, capacities).fit()
    # A jackknife over blocks: the usual clustered errors are too small when the sets are few.
    without = [OLS(outcome[kept], capacities[kept]).fit().params for kept in design.blocks != np.c_[:BLOCKS]]
    covariance = read_only((BLOCKS - 1) * np.atleast_2d(np.cov(without, rowvar=False, bias=True)))
    distance = np.nan if landscape.distances is None else landscape.distances[names.index(origin)]
    lower, upper = fit.params + np.outer(stats.t.ppf(TAILS, BLOCKS - 1), np.sqrt(np.diag(covariance)))
    columns = {"capacity": capacity, "spread": widths, "distance": distance, "leverage": fit.params}
    table = pd.DataFrame(columns | {"lower": lower, "upper": upper}, pd.Index(names, name="patch"))
    models, notes = rank_models(table)
    noise_share = min(1.0, float(np.sum(noise**2) / np.sum(outcome**2)))
    if noise_share < 0.5 and (explained := fit.rsquared / (1 - noise_share)) < _POOR_FIT:
        notes.append(
            Note(
                "poor_fit",
                Weight.MARKED,
                f"Straight lines explain only {explained:.0%} of what capacity does. Narrow the spread.",
            )
        )
    if unclear := list(table.index[(lower <= 0) & (upper >= 0)]):
        notes.append(
            Note(
                "unclear_leverage",
                Weight.SLIGHT,
                f"The leverage of {listed(unclear)} cannot be told from 0. More replicates would narrow the limits.",
            )
        )
    if any(patch.abundance is None for patch in scenario.simulator.settings.patches.values()):
        notes.append(
            Note(
                "start_follows_capacity",
                Weight.MARKED,
                "The start is a share of capacity, so added capacity comes with animals in it. If new habitat would "
                "start empty, give each patch its abundance.",
            )
        )
    frame = pd.DataFrame(runs.values, columns=[f"capacity {name}" for name in names]).assign(mean_final=runs.outcome)
    return Leverage(
        subject, table, models, origin, covariance, frame, noise_share, seed, (*notes, *subject.doubts(varied))
    )


def _widths(spread: float | str, landscape: Landscape) -> Floats:
    capacity = landscape.capacity
    if (row := first_true(~(capacity > 0))) is not None:
        raise ModelError(f"patches.{landscape.names[row]} has no capacity to vary. Give it one above 0.")
    is_percent = isinstance(spread, str) and spread.strip().endswith("%")
    try:
        amount = float(spread.strip().removesuffix("%")) if isinstance(spread, str) else spread
    except ValueError:
        raise ModelError(f"cannot read {spread!r}. Give a number such as 200, or a percent such as 20%.") from None
    widths = number("it", amount, above=0) * (capacity / 100 if is_percent else np.ones(len(capacity)))
    if (row := first_true(widths > capacity)) is not None:
        raise ModelError(
            f"it would take {landscape.names[row]}, with a capacity of {capacity[row]:g}, below 0. Give a smaller "
            "number, or a percent."
        )
    return widths


def _within(values: Floats, blocks: Integers) -> Floats:
    return values - pd.DataFrame(values).groupby(blocks).transform("mean").to_numpy().reshape(values.shape)
