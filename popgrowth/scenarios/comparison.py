"""Comparing scenarios on common random numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.checks import number
from popgrowth.common.phrases import chance, counted, listed, roughly
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection
from popgrowth.projection.risk import Risk
from popgrowth.projection.thresholds import Level, Threshold, threshold_from
from popgrowth.projection.variance_partition import Partition
from popgrowth.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioComparison(Result):
    """`table` has a row a scenario. `difference` is its risk less the first scenario's, future by future.

    `difference_error` is the Monte Carlo error of that. `difference_lower` and `difference_upper` are its
    95% limits over plausible parameters: how sure we are that the action helps.
    """

    scenarios: Mapping[str, Scenario]
    projections: Mapping[str, Projection]
    risks: Mapping[str, Risk]
    chosen: Threshold
    target: float | None
    table: pd.DataFrame
    seed: int
    partition: Partition | None = None

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        holders: dict[str, list[str]] = {}
        for name, risk in self.risks.items():
            for note in risk.notes:
                holders.setdefault(note, []).append(name)
        return tuple(
            note if len(names) == len(self.risks) else f"In {listed(names)}: {note}" for note, names in holders.items()
        )

    def summary(self) -> Summary:
        first = next(iter(self.projections.values()))
        table, end = self.table.dropna(axis=1, how="all"), first.run.end
        chances = ["risk", "lower", "upper", "ends_below", "ends_above_target"]
        risk_columns = [name for name in table if name in chances[:3] or name.startswith("difference")]
        outcomes = table.drop(columns=risk_columns)
        target = f" and above {self.target:g}" if self.target else ""
        tables = {
            "scenarios": Table(table, "Risk and outcomes of each scenario", chances, detail=True),
            "risks": Table(
                table[risk_columns].rename(columns=lambda name: name.replace("difference_", "its_")),
                "Risk with 95% limits; its difference from the first scenario, with Monte Carlo error and 95% limits",
                chances,
                decimals=dict.fromkeys(("difference", "its_error", "its_lower", "its_upper"), 3),
                exported=False,
            ),
            "outcomes": Table(
                outcomes,
                f"In {end}: the chance of being below the threshold{target}, and abundance",
                chances,
                decimals=dict.fromkeys(outcomes.columns[-3:], 0) if outcomes.iloc[:, -3:].max(axis=None) > 20 else {},
                exported=False,
            ),
            "parts": Table(self._by_part(), f"Abundance of each part in {end}: median and 90% range", detail=True),
            "curves": Table(self.curves, "Risk by year", list(self.risks), detail=True),
            "settings": Table(self._settings(), "The settings of each scenario", detail=True),
        }
        shared = [set(p.run.simulator.assumptions(p.sources)) for p in self.projections.values()]
        return Summary(
            next(iter(self.scenarios.values())).question.title or "Scenarios",
            self._statements(first),
            values={
                "threshold": self.chosen.level,
                "target": self.target,
                "horizon": np.ptp(first.time),
                "replicates": first.replicates,
                "seed": self.seed,
            },
            tables={key: table for key, table in tables.items() if len(table.frame)},
            parts={"partition": self.partition} if self.partition else {},
            methods=" ".join(
                [
                    first.run.methods(),
                    *(
                        f"In {name}: {' '.join(sorted(own - shared[0]))}"
                        for name, own in zip(self.projections, shared, strict=True)
                        if own - shared[0]
                    ),
                    "All scenarios were run on the same random numbers, so their differences "
                    "are due to the actions alone.",
                ]
            ),
        )

    @property
    def curves(self) -> pd.DataFrame:
        """By time, each scenario's risk so far."""
        return pd.DataFrame({name: risk.table["probability"] for name, risk in self.risks.items()})

    def _statements(self, first: Projection) -> list[str]:
        rows, span = list(self.table.iterrows()), counted(round(float(np.ptp(first.time)), 4), "year")
        statements = [f"The risk is that of the total falling to {self.chosen} or below at some time within {span}."]
        for name, row in rows:
            description = self.scenarios[name].question.description
            limits = self.risks[name].limit_words()
            words = f"{name}{f' ({description})' if description else ''}: risk {chance(row['risk'])}{limits}"
            words += f", median final abundance {roughly(row['median_final'])}."
            statements.append(words if name == rows[0][0] else f"{words} {_difference_words(row, rows[0][0])}")
        return statements

    def _by_part(self) -> pd.DataFrame:
        rows = []
        for name, projection in self.projections.items():
            run, parts = projection.run, projection.parts
            if parts:
                blocks = (run.paths(batch).parts for batch in run.batches())
                finals = np.hstack([np.array([block[part][-1] for part in parts]) for block in blocks])
                rows += [
                    (name, part, *np.quantile(final, [0.5, 0.05, 0.95]))
                    for part, final in zip(parts, finals, strict=True)
                ]
        return pd.DataFrame(rows, columns=["scenario", "part", "median", "5%", "95%"])

    def _settings(self) -> pd.DataFrame:
        every = pd.DataFrame(
            {name: pd.Series(scenario.written_settings()) for name, scenario in self.scenarios.items()}
        )
        return pd.DataFrame(
            [
                (key, value, "all" if len(names) == len(self.scenarios) else ", ".join(names))
                for key, row in every.iterrows()
                for value, names in row.dropna().groupby(row.dropna(), sort=False).groups.items()
            ],
            columns=["key", "value", "scenarios"],
        )


def _difference_words(row: pd.Series, baseline: str) -> str:
    points = 100 * row["difference"]
    if abs(row["difference"]) <= 2 * row["difference_error"] or abs(points) < 0.5:
        return f"That is no clear change from {baseline}."
    words = f"That is {counted(round(abs(points)), 'point')} {'lower' if points < 0 else 'higher'} than {baseline}"
    if np.isnan(row["difference_lower"]):
        return f"{words}."
    lower, upper = (f"{round(100 * row[f'difference_{end}']):+d}".replace("+0", "0") for end in ("lower", "upper"))
    return f"{words} (95% limits of the change: {lower} to {upper})."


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

    The threshold, horizon, replicates and recovery `target` default to the first scenario's own.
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
    count = 10_000 if given["replicates"] is None else given["replicates"]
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
    paired = 1.0 * (projection.minimum <= risk.threshold) - (base.minimum <= risk.threshold)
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
        "mean_final": float(projection.final.mean()),
        "expected_minimum": risk.expected_minimum,
    }
