"""Fitting, against statsmodels' general state-space models."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.api import SARIMAX, UnobservedComponents

import popgrowth as pg
from benchmarks.simulated import walk
from benchmarks.speed.timing import Comparison, seconds

SAMPLE = 100  # statsmodels fits this many, and its time is scaled up


def simulated_table(series, years=30):
    counts = np.exp(walk(np.random.default_rng(1), years, series, -0.02, 0.01, 0.01)[1])
    columns = {"series": np.repeat(np.arange(series), years), "time": np.tile(np.arange(years), series)}
    return pd.DataFrame({**columns, "count": counts.T.ravel()})


def fit_table(table):
    return pg.fit_many(table, "egss", by="series", time="time", abundance="count")


def their_egss(log_counts):
    return UnobservedComponents(log_counts, "local linear deterministic trend").fit(disp=False)


def their_ouss(log_counts):
    return SARIMAX(log_counts, order=(1, 0, 0), trend="c", measurement_error=True).fit(disp=False)


def by_year(counts):
    return np.log(
        pd.Series(counts.abundance, counts.time).reindex(np.arange(counts.time[0], counts.time[-1] + 1))
    ).to_numpy()


def measure():
    warnings.filterwarnings("ignore", module="statsmodels")
    table = simulated_table(10_000)
    sample = np.log(table["count"].to_numpy()).reshape(-1, 30)[:SAMPLE]
    theirs = seconds(lambda: [their_egss(series) for series in sample], 2) * 10_000 / SAMPLE
    baseline = "UnobservedComponents, a series at a time"
    yield Comparison(
        "`fit_many`, `egss`, 10,000 series of 30 years", baseline, seconds(lambda: fit_table(table)), theirs, faster=300
    )

    bobcat = pg.fit(pg.datasets.load("bobcat"), "ouss")
    sample = [by_year(counts) for counts in bobcat.simulate(SAMPLE, seed=1)]
    theirs = seconds(lambda: [their_ouss(series) for series in sample], 2) * 2000 / SAMPLE
    ours = seconds(lambda: bobcat.conf_int(method="bootstrap", seed=1))
    yield Comparison(
        "`ouss` bootstrap of the bobcat, 2,000 refits", "SARIMAX, a fit at a time", ours, theirs, faster=100
    )

    for model, name, their_fit in (("egss", "grizzly", their_egss), ("ouss", "bobcat", their_ouss)):
        counts = pg.datasets.load(name)
        ours = seconds(lambda counts=counts, model=model: pg.fit(counts, model).se, 20)
        theirs = seconds(lambda series=by_year(counts), their_fit=their_fit: their_fit(series).bse, 20)  # noqa: B008
        yield Comparison(
            f"One `{model}` fit with standard errors ({name})", "the same in statsmodels", ours, theirs, faster=1
        )
