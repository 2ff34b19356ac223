"""The warbler example beside its printed figures: python -m benchmarks.warbler [REPLICATES FOR EACH SET]."""

import sys
import time
from pathlib import Path

import popgrowth as pg

FILE = Path(__file__).parents[1] / "examples" / "warbler.toml"
PRINTED = {"NoD": 11182, "SymD": 9870, "SurvD": 7884, "KD": 13037, "KSurvD": 12212, "KSurvDVitals": 16879}
PRINTED_AS_FALLING = ("SymD", "SurvD", "KD", "KSurvD")


def main(replicates: int = 2000) -> None:
    scenarios = pg.load_scenarios(FILE)
    print("| Scenario | Printed mean final | Computed (Monte Carlo error) | Ratio |\n|---|---|---|---|")
    for name, scenario in scenarios.items():
        final = pg.project(scenario, replicates=2000, seed=1).final
        mean, error = final.mean(), final.std() / len(final) ** 0.5
        print(f"| {name} | {PRINTED[name]:,} | {mean:,.0f} ({error:.0f}) | {mean / PRINTED[name]:.2f} |", flush=True)
    print(f"\nLeverage, from 500 sets of capacities with {replicates:,} futures each\n")
    print("| Scenario | Printed | Slope on ln capacity (95% limits) | Best by AICc | Leverage | CPU s | Clock s |")
    print("|---|---|---|---|---|---|---|")
    for name, scenario in scenarios.items():
        cpu, clock = time.process_time(), time.perf_counter()
        study = pg.leverage(scenario, replicates=replicates, seed=1)
        slope, lower, upper = study.models.loc["ln_capacity", ["ln_capacity", "ln_capacity_lower", "ln_capacity_upper"]]
        print(
            f"| {name} | {'falls' if name in PRINTED_AS_FALLING else '-'} | {slope:.3f} ({lower:.3f} to {upper:.3f}) "
            f"| {study.models.index[0]} | {study.table['leverage'].min():.2f} to {study.table['leverage'].max():.2f} "
            f"| {time.process_time() - cpu:.0f} | {time.perf_counter() - clock:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
