"""A comparison of scenarios in words and tables."""

import numpy as np
import pandas as pd

from popgrowth.common.phrases import chance, counted, listed, rough_abundance
from popgrowth.common.results import Summary, Table
from popgrowth.projection.projection import Projection
from popgrowth.scenarios.compared import ComparedScenarios

_CHANCES = ("risk", "lower", "upper", "ends_below", "ends_above_target")
_AMOUNTS = ("median_final", "mean_final", "expected_minimum")


def summarise(comparison: ComparedScenarios) -> Summary:
    first = next(iter(comparison.projections.values()))
    end = first.run.end
    tables = {
        **_digests(comparison, end),
        "scenarios": Table(_filled(comparison.table), "Risk and outcomes of each scenario", _CHANCES, detail=True),
        "parts": Table(
            _by_population(comparison), f"Abundance of each part in {end}: median and 90% range", detail=True
        ),
        **_by_patch_and_stage(comparison),
        "curves": Table(comparison.curves, "Risk by year", list(comparison.risks), detail=True),
        "settings": Table(_settings(comparison), "The settings of each scenario", detail=True),
    }
    return Summary(
        next(iter(comparison.scenarios.values())).question.title or "Scenarios",
        _statements(comparison, first),
        values={
            "threshold": comparison.chosen.level,
            "target": comparison.target,
            "horizon": np.ptp(first.time),
            "replicates": first.replicates,
            "seed": comparison.seed,
        },
        tables={key: table for key, table in tables.items() if len(table.frame)},
        parts={"partition": comparison.partition} if comparison.partition else {},
        methods=_methods(comparison, first),
        reading=first.run.reading,
    )


def _statements(comparison: ComparedScenarios, first: Projection) -> list[str]:
    rows, span = list(comparison.table.iterrows()), counted(round(float(np.ptp(first.time)), 4), "year")
    statements = [f"The risk is that of the total falling to {comparison.chosen} or below at some time within {span}."]
    for name, row in rows:
        description = comparison.scenarios[name].question.description
        limits = comparison.risks[name].limit_words()
        words = f"{name}{f' ({description})' if description else ''}: risk {chance(row['risk'])}{limits}"
        words += f", median final abundance {rough_abundance(row['median_final'])}."
        statements.append(words if name == rows[0][0] else f"{words} {_difference_words(row, rows[0][0])}")
    return statements


def _difference_words(row: pd.Series, baseline: str) -> str:
    points = 100 * row["difference"]
    if abs(row["difference"]) <= 2 * row["difference_error"] or abs(points) < 0.5:
        return f"The risk shows no clear change from {baseline}."
    words = (
        f"The risk is {counted(round(abs(points)), 'point')} {'lower' if points < 0 else 'higher'} than in {baseline}"
    )
    if np.isnan(row["difference_lower"]):
        return f"{words}."
    lower, upper = (f"{round(100 * row[f'difference_{end}']):+d}".replace("+0", "0") for end in ("lower", "upper"))
    return f"{words} (95% limits of the change: {lower} to {upper})."


def _digests(comparison: ComparedScenarios, end: str) -> dict[str, Table]:
    """The main table in two that fit a page."""
    table = _filled(comparison.table)
    names = {"": "change", "_error": "change_error", "_lower": "change_lower", "_upper": "change_upper"}
    changes = 100 * table.filter(like="difference").rename(columns=lambda name: names[name.removeprefix("difference")])
    changes.iloc[0] = np.nan
    risks = table.filter(_CHANCES[:3]).join(changes.dropna(axis=1, how="all"))
    risk_caption = "Risk with 95% limits" if "lower" in risks else "Risk"
    if len(table) > 1:
        errors = "Monte Carlo error and 95% limits" if "change_lower" in risks else "Monte Carlo error"
        risk_caption += f", and its change from {table.index[0]} in percentage points, with the {errors} of that change"
    outcomes = table.filter([*_CHANCES[3:], *_AMOUNTS])
    decimals = dict.fromkeys((*_AMOUNTS, "median_minimum"), 0) if outcomes[list(_AMOUNTS)].max(axis=None) > 20 else {}
    target = f", and of being above {comparison.target:g}," if comparison.target else ""
    caption = (
        f"The chance of being below the threshold{target} in {end}; abundance then; and the average of each "
        "future's lowest abundance"
    )
    if outcomes[list(_AMOUNTS)].isna().any(axis=None):
        caption += ". A mean that a few futures rule is left out"
    if outcomes["expected_minimum"].isna().any():
        outcomes = outcomes.assign(median_minimum=table["median_minimum"])
    if comparison.occupancy:
        occupied = {name: patches.by_time["mean"].iloc[-1] for name, patches in comparison.occupancy.items()}
        outcomes = outcomes.assign(patches_occupied=pd.Series(occupied))
        caption += f". The last column is the mean number of patches occupied in {end}"
    return {
        "risks": Table(
            risks,
            risk_caption,
            _CHANCES,
            decimals=dict.fromkeys(names.values(), 1),
            exported=False,
        ),
        "outcomes": Table(outcomes, caption, _CHANCES, decimals=decimals | {"patches_occupied": 1}, exported=False),
    }


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that do not apply. A mean keeps its column even if it is left out of every row."""
    return table[[name for name in table if name in _AMOUNTS or table[name].notna().any()]]


def _by_population(comparison: ComparedScenarios) -> pd.DataFrame:
    rows = []
    for name, projection in comparison.projections.items():
        run, parts = projection.run, projection.parts
        if parts and name not in comparison.occupancy:
            blocks = (run.paths(batch).parts for batch in run.batches())
            finals = np.hstack([np.array([block[part][-1] for part in parts]) for block in blocks])
            rows += [
                (name, part, *np.quantile(final, [0.5, 0.05, 0.95])) for part, final in zip(parts, finals, strict=True)
            ]
    return pd.DataFrame(rows, columns=["scenario", "part", "median", "5%", "95%"])


def _by_patch_and_stage(comparison: ComparedScenarios) -> dict[str, Table]:
    """Each table of the scenarios' occupancy, one scenario under another."""
    by_scenario = {name: occupancy.tables() for name, occupancy in comparison.occupancy.items()}
    return {
        key: Table(
            pd.concat({name: tables[key].frame for name, tables in by_scenario.items()}, names=["scenario"]),
            table.caption,
            table.chances,
            detail=table.detail or len(by_scenario) > 1,
            decimals=table.decimals,
        )
        for key, table in next(iter(by_scenario.values()), {}).items()
    }


def _settings(comparison: ComparedScenarios) -> pd.DataFrame:
    holders: dict[str, dict[str, list[str]]] = {}
    for name, scenario in comparison.scenarios.items():
        for key, value in scenario.written_settings().items():
            holders.setdefault(key, {}).setdefault(value, []).append(name)
    rows = [
        (key, value, "all" if len(names) == len(comparison.scenarios) else ", ".join(names))
        for key, values in holders.items()
        for value, names in values.items()
    ]
    return pd.DataFrame(rows, columns=["key", "value", "scenarios"])


def _methods(comparison: ComparedScenarios, first: Projection) -> str:
    """What all the scenarios share, and then what holds for only some."""
    holders: dict[str, list[str]] = {}
    for name, projection in comparison.projections.items():
        for sentence in projection.run.simulator.assumptions(projection.sources):
            holders.setdefault(sentence, []).append(name)
    groups: dict[tuple[str, ...], list[str]] = {tuple(comparison.projections): []}
    for sentence, names in holders.items():
        groups.setdefault(tuple(names), []).append(sentence)
    common, *others = groups.items()
    only = [f"In {listed(names)}: {' '.join(sentences)}" for names, sentences in others]
    said = [first.run.opening, *common[1], *only]
    if len(comparison.projections) > 1:
        said.append("All scenarios were run on the same random numbers, which makes their differences more precise.")
    return " ".join(said)
