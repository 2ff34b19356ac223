"""Comparing scenarios on common random numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.averages import wild_abundance
from popgrowth.common.checks import number, whole_number
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Summary
from popgrowth.errors import ModelError
from popgrowth.projection.projecting import chosen_horizon, project
from popgrowth.projection.projection import Projection
from popgrowth.projection.risk import Risk
from popgrowth.projection.thresholds import Level, threshold_from
from popgrowth.scenarios.compared import ComparedScenarios
from popgrowth.scenarios.comparison_summary import summarise
from popgrowth.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioComparison(ComparedScenarios):
    """Scenarios side by side, from `compare_scenarios`.

    Attributes
    ----------
    table : DataFrame
        A row a scenario. `difference` is its risk less the first scenario's, future by future, and
        `difference_error` the Monte Carlo error of that. `difference_lower` and `difference_upper` are its 95%
        limits over plausible parameters: how sure we are that the action helps. `mean_final` and
        `expected_minimum` are NaN where a few futures rule them; go by `median_final` and `median_minimum`.
    projections : dict of Projection
        The futures of each scenario.
    risks : dict of Risk
        The risk of each scenario, with its limits.
    partition : Partition or None
        What drives the last scenario's uncertainty. Only `popgrowth scenario` adds it.

    Examples
    --------
    >>> scenarios = pg.load_scenarios("examples/island_seabirds.toml")
    >>> compared = pg.compare_scenarios(scenarios, replicates=500, seed=1)
    >>> compared.curves.shape
    (41, 3)
    """

    def summary(self) -> Summary:
        return self._summary

    @cached_property
    def _summary(self) -> Summary:
        """Kept, since the tables by part need the futures to be simulated again."""
        return summarise(self)


def compare_scenarios(
    scenarios: Mapping[str, Scenario],
    threshold: Level | None = None,
    horizon: float | None = None,
    replicates: int | None = None,
    seed: Seed = None,
    sources: Iterable[str] | None = None,
    target: float | None = None,
) -> ScenarioComparison:
    """Project each scenario on the same random numbers, and set its risk against the first one's.

    The risk is the share of futures in which the total falls to the threshold or below at some time.

    Parameters
    ----------
    scenarios : dict of Scenario
        By name, as `load_scenarios` returns them. The first is the baseline.
    threshold : float or str, optional
        An abundance, or a decline such as "80%". By default the scenario's.
    horizon : float, optional
        Years to look ahead. By default the scenario's, or 30.
    replicates : int, optional
        Futures of each scenario. By default the scenario's, or 10000.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.
    sources : list of str, optional
        The sources of uncertainty to include, as for `project`. By default all; () gives the deterministic path.
    target : float, optional
        An abundance to end above, for recovery. By default the scenario's.

    Returns
    -------
    ScenarioComparison
        The risks, their differences, and the futures.

    Examples
    --------
    >>> scenarios = pg.load_scenarios("examples/island_seabirds.toml")
    >>> compared = pg.compare_scenarios(scenarios, replicates=500, seed=1)
    >>> bool(compared.table.loc["harvest_ends", "difference"] < 0)
    True
    """
    if (
        not isinstance(scenarios, Mapping)
        or not scenarios
        or not all(isinstance(s, Scenario) for s in scenarios.values())
    ):
        raise ModelError("Give scenarios by name, as load_scenarios returns them.")
    first, seed = next(iter(scenarios.values())), as_integer(seed)
    given: dict[str, Any] = {"threshold": threshold, "horizon": horizon, "replicates": replicates, "target": target}
    for key in given:
        stated = [getattr(scenario.question, key) for scenario in scenarios.values()]
        if given[key] is None and any(value != stated[0] for value in stated):
            raise ModelError(
                f"The scenarios state different values of {key}. A comparison needs one: state it in the base."
            )
        given[key] = stated[0] if given[key] is None else given[key]
    chosen = threshold_from(given["threshold"], first.simulator.reference(), first.simulator.reference_name)
    goal = None if given["target"] is None else number("target", given["target"], above=0)
    sources = sources if sources is None or isinstance(sources, str) else tuple(sources)
    count = whole_number("replicates", 10_000 if given["replicates"] is None else given["replicates"])
    for scenario in scenarios.values():
        scenario.check_size(count, number("horizon", chosen_horizon(scenario, given["horizon"], 30), above=0))
    projections = {
        name: project(scenario, given["horizon"], count, seed, sources) for name, scenario in scenarios.items()
    }
    ends = {name: projection.time[[0, -1]].tolist() for name, projection in projections.items()}
    if len({tuple(span) for span in ends.values()}) > 1:
        raise ModelError(
            f"The scenarios cover different years ({ends}). Give them one start, and a horizon that is "
            "a whole number of steps in all."
        )
    risks = {name: replace(projection.risk(chosen.level), chosen=chosen) for name, projection in projections.items()}
    base = next(iter(scenarios))
    rows = {name: _row(projections[name], risks[name], projections[base], risks[base], goal) for name in scenarios}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")
    return ScenarioComparison(dict(scenarios), projections, risks, chosen, goal, table, seed)


def _row(
    projection: Projection, risk: Risk, base: Projection, base_risk: Risk, target: float | None
) -> dict[str, float]:
    paired = (projection.minimum <= risk.threshold).astype(float) - (base.minimum <= risk.threshold)
    limits = np.full(2, np.nan)
    if risk.by_parameter_set is not None and base_risk.by_parameter_set is not None:
        limits = np.quantile(
            [*np.quantile(risk.by_parameter_set - base_risk.by_parameter_set, [0.025, 0.975]), paired.mean()], [0, 1]
        )
    return {
        "risk": risk.probability,
        **risk.table[["lower", "upper"]].iloc[-1],
        "difference": paired.mean(),
        "difference_error": paired.std() / np.sqrt(max(len(paired) - 1, 1)),
        "difference_lower": limits[0],
        "difference_upper": limits[1],
        "ends_below": risk.ends_below,
        "ends_above_target": np.nan if target is None else projection.ends_above(target),
        "median_final": float(np.median(projection.final)),
        "mean_final": np.nan if wild_abundance(projection.final) else float(projection.final.mean()),
        "expected_minimum": np.nan if wild_abundance(projection.minimum) else risk.expected_minimum,
        "median_minimum": float(np.median(projection.minimum)),
    }
