"""A real database, with its unequal lengths, gaps and zeros. Without the public file, only the report is measured."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import popgrowth as pg
from benchmarks.speed.fits import by_year, their_egss, their_ouss
from benchmarks.speed.timing import Comparison, megabytes, seconds

GPDD = Path(__file__).parents[3] / "shared" / "data" / "gpdd.csv"
EVERY = 20  # statsmodels fits one series in so many, and its time is scaled up


def report_with_a_zero():
    """Simulated counts, with and without a zero. The two take turns."""
    counts = np.random.default_rng(1).poisson(12 * np.exp(-0.05 * np.arange(25))) + 1
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for count in (0, 1):
            counts[18], file = count, Path(folder, f"{count}.csv")
            pd.DataFrame({"year": 2000 + np.arange(25), "count": counts}).to_csv(file, index=False)
            line = [sys.executable, "-m", "popgrowth", "report", file, "-o", file.with_suffix(".html")]
            runs.append(partial(subprocess.run, line, capture_output=True, check=True))
        ours, theirs = np.min([[seconds(run, 1) for run in runs] for _ in range(3)], axis=0)
    return Comparison("`popgrowth report` with a zero", "the same with a 1 in its place", ours, theirs, at_most=1.5)


def measure():
    yield report_with_a_zero()
    if not GPDD.exists():
        return
    warnings.filterwarnings("ignore", module="statsmodels")
    table = pd.read_csv(GPDD)
    positive = table.groupby("series").filter(lambda rows: (rows["count"] > 0).all())
    sample = [by_year(pg.Counts(rows["time"], rows["count"])) for _, rows in positive.groupby("series")][::EVERY]
    egss, ouss = (seconds(lambda fit=fit: list(map(fit, sample)), 2) * EVERY for fit in (their_egss, their_ouss))
    baseline = "statsmodels fitting the positive series one by one"
    ours = seconds(lambda: pg.fit_many(positive), 6)
    yield Comparison("`fit_many`, `egss`, the positive series of gpdd.csv", baseline, ours, egss, faster=150)
    in_full = partial(pg.fit_many, trend=True, threshold="50%")
    once = seconds(lambda: in_full(table))
    yield Comparison("All of gpdd.csv with trend, past change and both risks", baseline, once, egss, at_most=0.25)
    yield Comparison("The same under `ouss`", baseline, seconds(lambda: in_full(table, "ouss"), 2), ouss, at_most=0.5)
    copies = pd.concat([table.assign(series=table["series"] + 100_000 * copy) for copy in range(10)])
    yield Comparison("Ten copies of gpdd.csv: time", "one", seconds(lambda: in_full(copies), 1), once, at_most=12)
    ours, theirs = (megabytes(partial(in_full, each)) for each in (copies, table))
    yield Comparison("Ten copies of gpdd.csv: memory", "one", ours, theirs, at_most=12, unit="MB")
