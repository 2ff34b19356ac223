"""python -m benchmarks.speed [MODULE ...] prints the table of docs/performance.md."""

import importlib
import pkgutil
import sys

from benchmarks import speed

names = [module.name for module in pkgutil.iter_modules(speed.__path__)]
print("| Work | Baseline | Measured | Ratio | Target |\n|---|---|---|---|---|")
for name in sys.argv[1:] or sorted(set(names) - {"__main__", "timing"}):
    for comparison in importlib.import_module(f"benchmarks.speed.{name}").measure():
        print(comparison.row(), flush=True)
