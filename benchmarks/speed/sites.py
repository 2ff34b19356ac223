"""The index of a state's leks, a fit of the harbor seals, and the penguins' report.

The public files are not part of this repository. Without them, nothing is measured.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import popgrowth as pg
from benchmarks.speed.leks import LINEAR, WYOMING, copied
from benchmarks.speed.timing import Comparison, seconds

SEALS, PENGUINS = (WYOMING.with_name(name) for name in ("harbor_seals_log.csv", "african_penguin.csv"))


def index_of(path: Path) -> None:
    pg.read_leks(path).reconstruct("poisson", serial_correlation=True).summary()


def seal_structure() -> None:
    """The slowest of the six that are checked against MARSS."""
    groups = {"north": ["SJF", "SJI"], "south": ["EBays", "PSnd", "HC"]}
    pg.fit_sites(SEALS, method="ml", groups=groups, errors="unequal", logged="ln").conf_int()


def command(*arguments: object) -> float:
    words = [sys.executable, "-m", "popgrowth", *map(str, arguments)]
    return seconds(partial(subprocess.run, words, check=True, capture_output=True), 2)


def measure() -> Iterator[Comparison]:
    if not all(path.is_file() for path in (WYOMING, SEALS, PENGUINS)):
        return
    with tempfile.TemporaryDirectory() as folder:
        time, work = seconds(partial(index_of, WYOMING)), "Wyoming leks: read, and index with serial correlation"
        yield Comparison(work, "pandas.read_csv", time, seconds(partial(pd.read_csv, WYOMING)), at_most=50)
        tenfold = seconds(partial(index_of, copied(pd.read_csv(WYOMING), 10, Path(folder, "ten.csv.gz"))), 2)
        yield Comparison("The same, with ten times the leks", "the file itself", tenfold, time, at_most=LINEAR)

        sampled = seconds(partial(pg.fit_sites, SEALS, logged="ln", seed=1), 2)
        work = "A structure of the harbor seals by maximum likelihood, with limits"
        yield Comparison(work, "our Bayesian fit of the same sites", seconds(seal_structure), sampled, at_most=0.2)

        page = Path(folder, "report.html")
        grizzly = command("report", pg.datasets.path("grizzly"), "-o", page)
        penguins, baseline = (PENGUINS, "--generation-time", 9.9, "-o", page), "`popgrowth report` on the grizzly file"
        yield Comparison("`popgrowth sites` on the penguins", baseline, command("sites", *penguins), grizzly, at_most=3)
        ours = command("report", *penguins, "--shared", "trend", "--method", "ml")
        yield Comparison(
            "`popgrowth report --shared trend --method ml` on the penguins", baseline, ours, grizzly, at_most=3
        )
