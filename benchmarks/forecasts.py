"""Do forecasts and risks come true? python -m benchmarks.forecasts [GPDD.csv]

The file holds series of the Global Population Dynamics Database, with columns series, time and count.
"""

import itertools
import sys

import numpy as np
import pandas as pd

import popgrowth as pg
from benchmarks.simulated import walk

YEARS = 20


def simulated_cases(cases, seed=2):
    """Counts, and whether true abundance went on to reach half of the last count within 20 years."""
    rng = np.random.default_rng(seed)
    mu = rng.normal(0, 0.04, cases)
    sigma2, tau2 = (np.exp(rng.uniform(np.log(0.002), np.log(top), cases)) for top in (0.05, 0.1))
    true, counted = walk(rng, 2 * YEARS, cases, mu, sigma2, tau2)
    happened = true[YEARS - 1 :].min(axis=0) <= counted[YEARS - 1] - np.log(2)
    return [pg.Counts(np.arange(YEARS), np.exp(series)) for series in counted[:YEARS].T], happened, mu


def risk_scores(cases, replicates=2000):
    series, happened, mu = simulated_cases(cases)
    rows = []
    for seed, counts in enumerate(series):
        fit, half = pg.fit(counts, "egss"), counts.last_count / 2
        row = {"plug-in": pg.quasi_extinction(fit.params["mu"], fit.params["sigma2"], 2 * half, half, YEARS)}
        for name, source in {"egss": fit, "default": counts}.items():
            row[name] = pg.project(source, YEARS, replicates, seed).quasi_extinction(half).iloc[-1]
        rows.append(row)
    scores = {}
    for name, risk in pd.DataFrame(rows).items():
        clipped = risk.clip(0.001, 0.999)
        scores[name] = {
            "log loss": -np.log(np.where(happened, clipped, 1 - clipped)).mean(),
            "given under 5%": (risk < 0.05).sum(),
            "of those, true": happened[risk < 0.05].mean(),
            "given over 95%": (risk > 0.95).sum(),
            "of these, true": happened[risk > 0.95].mean() if (risk > 0.95).any() else np.nan,
            "mean risk, mu < -0.05": risk[mu < -0.05].mean(),
        }
    table = pd.DataFrame(scores).T
    table["log loss ratio"] = table["log loss"] / table.loc["plug-in", "log loss"]
    table["true, mu < -0.05"] = happened[mu < -0.05].mean()
    return table


def real_series(path, skip=0):
    """Those whose first 25 rows, after any skipped, are consecutive years of usable counts."""
    for _, rows in pd.read_csv(path).groupby("series"):
        time, count = rows[["time", "count"]].to_numpy()[skip : skip + 25].T
        usable = len(time) == 25 and (np.diff(time) == 1).all() and ((count > 0) & (count < 1e12)).all()
        if usable and len(set(count[:YEARS])) > 4:
            yield pg.Counts(time, count)


def hindcast_scores(series, model=None, replicates=4000):
    """Fit the first 20 years and forecast the 25th."""
    last = pd.DataFrame(
        [pg.hindcast(counts, model, 5, replicates, seed).table.iloc[-1] for seed, counts in enumerate(series)]
    )
    crps, baseline = last["crps"].mean(), last["crps_walk"].mean()
    return {
        "series": len(last),
        "90% covers": last["inside"].mean(),
        "CRPS": crps,
        "walk": baseline,
        "ratio": crps / baseline,
    }


if __name__ == "__main__":
    for path, skip in itertools.product(sys.argv[1:], (0, 25)):
        real = list(real_series(path, skip))
        print(f"Rows {skip + 1} to {skip + 25}")
        scores = {model or "default": hindcast_scores(real, model) for model in ("egpn", "egss", "ouss", None)}
        print(pd.DataFrame(scores).T.round(3).to_string(), flush=True)
    print(risk_scores(3000).round(3).to_string())
