"""The warbler example beside its printed figures: python -m benchmarks.warbler [REPLICATES FOR EACH SET]."""

import sys
from pathlib import Path

import pandas as pd

import popgrowth as pg

FILE = Path(__file__).parents[1] / "examples" / "warbler.toml"
PRINTED = {"NoD": 11182, "SymD": 9870, "SurvD": 7884, "KD": 13037, "KSurvD": 12212, "KSurvDVitals": 16879}
PRINTED_AS_FALLING = ("SymD", "SurvD", "KD", "KSurvD")
# The regression of leverage that is printed for each scenario: its term, then intercept, se, slope, se.
PRINTED_LEVERAGE = {
    "NoD": ("constant", 0.463, 0.027, None, None),
    "SymD": ("ln_capacity", 2.292, 0.210, -0.232, 0.031),
    "SurvD": ("ln_capacity", 2.039, 0.157, -0.211, 0.023),
    "KD": ("ln_capacity", 1.745, 0.283, -0.141, 0.042),
    "KSurvD": ("ln_capacity", 1.235, 0.206, -0.089, 0.030),
    "KSurvDVitals": ("distance", 0.815, 0.086, -0.046, 0.016),
}


def with_limits(regression: pd.Series, term: str) -> str:
    return f"{regression[term]:.3f} ({regression[f'{term}_lower']:.2f} to {regression[f'{term}_upper']:.2f})"


def main(replicates: int = 2000) -> None:
    scenarios = pg.load_scenarios(FILE)
    print("| Scenario | Printed mean final | Computed (Monte Carlo error) | Ratio |\n|---|---|---|---|")
    for name, scenario in scenarios.items():
        final = pg.project(scenario, replicates=2000, seed=1).final
        mean, error = final.mean(), final.std() / len(final) ** 0.5
        print(f"| {name} | {PRINTED[name]:,} | {mean:,.0f} ({error:.0f}) | {mean / PRINTED[name]:.2f} |", flush=True)
    print(f"\nLeverage, from 500 sets of capacities with {replicates:,} futures each\n")
    print("| Scenario | On | Printed intercept (se) | Ours (95% limits) | Printed slope (se) | Ours | Best by AICc |")
    print("|---|---|---|---|---|---|---|")
    for name, scenario in scenarios.items():
        term, intercept, intercept_se, slope, slope_se = PRINTED_LEVERAGE[name]
        models = pg.leverage(scenario, replicates=replicates, seed=1).models
        ours = models.loc[term]
        slopes = "- | -" if slope is None else f"{slope:.3f} ({slope_se:.3f}) | {with_limits(ours, term)}"
        print(
            f"| {name} | {term} | {intercept:.3f} ({intercept_se:.3f}) | {with_limits(ours, 'intercept')} | {slopes} "
            f"| {models.index[0]} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
