"""Time and memory at ten times the usual size."""

from functools import partial

import popgrowth as pg
from benchmarks.speed.fits import fit_table, simulated_table
from benchmarks.speed.timing import Comparison, megabytes, seconds


def longer(years):
    rows = simulated_table(1, years)
    counts = pg.Counts(rows["time"], rows["count"])
    return lambda: [pg.fit(counts, model).conf_int() for model in ("egss", "ouss")]


def longer_report(years):
    rows = simulated_table(1, years)
    counts = pg.Counts(rows["time"], rows["count"])
    return lambda: pg.assess(counts, seed=1).to_dict()


def more_series(series):
    return partial(fit_table, simulated_table(series))


def more_replicates(replicates):
    fit = pg.fit(pg.datasets.load("grizzly"), "egss")
    return lambda: pg.project(fit, 50, replicates, seed=1).quasi_extinction(50)


def measure():
    sizes = {
        "`egss` and `ouss` with limits, 300 years": (longer, 30),
        "`assess`, 300 years": (longer_report, 30),
        "`fit_many`, 100,000 series": (more_series, 10_000),
        "`project` and risk, 100,000 replicates": (more_replicates, 10_000),
    }
    for work, (make, usual) in sizes.items():
        small, large = make(usual), make(10 * usual)
        yield Comparison(f"{work}: time", f"{usual:,}", seconds(large), seconds(small, 5), at_most=12)
        yield Comparison(f"{work}: memory", f"{usual:,}", megabytes(large), megabytes(small), at_most=12, unit="MB")
