"""Do plans come true? python -m benchmarks.planning [gpdd.csv]"""

import sys

import numpy as np
import pandas as pd

import popgrowth as pg
from benchmarks.forecasts import show
from benchmarks.learn_prior import collection
from benchmarks.simulated import walk

YEARS, MORE = 15, 5


def false_alarms(replicates=10_000):
    tables = {
        sigma2: pg.survey_power("30%", [10, 20, 30], [0, 0.1, 0.3], sigma2, seed=1, replicates=replicates).table
        for sigma2 in (0.001, 0.01, 0.1)
    }
    return (
        pd.concat(tables, names=["sigma2"]).set_index(["years", "cv"], append=True).droplevel(1).filter(like="alarms")
    )


def widths(counts, threshold):
    """Of the limits of the trend and of the risk, by the public route that a user would take later."""
    trend = pg.fit(counts, "egss").trend
    risk = pg.monitor(counts, threshold, start=counts.time[-1]).table.iloc[-1]
    return np.array([100 * (trend.upper - trend.lower), risk["upper"] - risk["lower"]])


def narrowing(series, replicates=50):
    """For series of YEARS + MORE counts: the mean narrowing predicted from the first YEARS, and that which came."""
    rows = []
    for seed, values in enumerate(series):
        early, whole = (pg.Counts(np.arange(len(part)), part) for part in (values[:YEARS], values))
        value = pg.value_of_surveys(early, MORE, seed, designs={"yearly": {}}, replicates=replicates)
        predicted = value.table.loc["yearly", ["trend_width", "risk_width"]].to_numpy(dtype=float)
        today = widths(early, early.last_count / 2)
        if today[1] > 0.1:
            rows.append([predicted / today, widths(whole, early.last_count / 2) / today])
    predicted, came = np.mean(rows, axis=0)
    table = {"series": len(rows), "predicted width": predicted, "width that came": came, "ratio": predicted / came}
    return pd.DataFrame(table, ["trend", "risk"])


def simulated_series(count, seed=3):
    rng = np.random.default_rng(seed)
    sigma2, tau2 = (np.exp(rng.uniform(np.log(0.002), np.log(top), count)) for top in (0.05, 0.1))
    return np.exp(walk(rng, YEARS + MORE, count, rng.normal(0, 0.04, count), sigma2, tau2)[1]).T


def real_series(path):
    for counts in collection(path).values():
        time, values = counts.time[: YEARS + MORE], counts.abundance[: YEARS + MORE]
        is_whole = len(time) == YEARS + MORE and (np.diff(time) == 1).all() and ((values > 0) & (values < 1e12)).all()
        if is_whole and len(set(values[:YEARS])) > 4:
            yield values


if __name__ == "__main__":
    show("Simulated: widths after five more years, as a share of today's", narrowing(simulated_series(200)))
    for path in sys.argv[1:]:
        show("Real series", narrowing(list(real_series(path))[::3]))
    show("False alarms", false_alarms())
