"""Whole commands, start-up included."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import popgrowth as pg
from benchmarks.speed.timing import Comparison, seconds


def timed(*arguments):
    return seconds(lambda: subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, check=True), 5)


def measure():
    compileall.compile_dir(Path(pg.__file__).parent, quiet=1)  # as installing it does
    baseline, theirs = "importing pandas and scipy.optimize", timed("-c", "import pandas, scipy.optimize")
    ours = timed("-m", "popgrowth", "fit", pg.datasets.path("wolf"))
    yield Comparison("`popgrowth fit` on the wolf file, all eight models", baseline, ours, theirs, at_most=2)
    with tempfile.TemporaryDirectory() as folder:
        ours = timed("-m", "popgrowth", "report", pg.datasets.path("grizzly"), "-o", Path(folder, "report.html"))
    yield Comparison("`popgrowth report` on the grizzly file", baseline, ours, theirs, at_most=8)
