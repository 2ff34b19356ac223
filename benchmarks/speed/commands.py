"""Whole commands, start-up included."""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import popgrowth as pg
from benchmarks.speed.timing import Comparison, seconds


def against_imports(*arguments):
    """The two take turns, so that a slow spell of the machine falls on both."""
    lines = [
        [sys.executable, *line] for line in (["-m", "popgrowth", *arguments], ["-c", "import pandas, scipy.optimize"])
    ]
    times = [
        [seconds(partial(subprocess.run, line, capture_output=True, check=True), 1) for line in lines] for _ in range(7)
    ]
    return map(min, zip(*times, strict=True))


def measure():
    compileall.compile_dir(Path(pg.__file__).parent, quiet=1)  # as installing it does
    baseline = "importing pandas and scipy.optimize"
    ours, theirs = against_imports("fit", pg.datasets.path("wolf"))
    yield Comparison("`popgrowth fit` on the wolf file, all eight models", baseline, ours, theirs, at_most=2)
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = against_imports("report", pg.datasets.path("grizzly"), "-o", Path(folder, "report.html"))
    yield Comparison("`popgrowth report` on the grizzly file", baseline, ours, theirs, at_most=5)
