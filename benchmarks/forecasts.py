"""Do forecasts and risks come true? python -m benchmarks.forecasts [gpdd.csv salmon.csv]

Each file holds real series, with the columns series, time and count. No series is forecast by a prior that learned
from it: they are dealt into five folds, and each fold's prior is learned from the other four.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import popgrowth as pg
from benchmarks.learn_prior import collection, explained, prior_table
from benchmarks.simulated import walk
from popgrowth.analyses.hindcast import normal_crps, sample_crps

YEARS = 20
HORIZONS = (5, 10, 20)
FOLDS = 5
MOST_IN_A_CELL = 200
RISK_BINS = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 1]


def simulated_cases(cases, seed=2):
    """Counts, and whether true abundance went on to reach half of the last count within 20 years."""
    rng = np.random.default_rng(seed)
    mu = rng.normal(0, 0.04, cases)
    sigma2, tau2 = (np.exp(rng.uniform(np.log(0.002), np.log(top), cases)) for top in (0.05, 0.1))
    true, counted = walk(rng, 2 * YEARS, cases, mu, sigma2, tau2)
    happened = true[YEARS - 1 :].min(axis=0) <= counted[YEARS - 1] - np.log(2)
    return [pg.Counts(np.arange(YEARS), np.exp(series)) for series in counted[:YEARS].T], happened, mu


def risk_scores(cases, replicates=2000, forecasts=("learned", "mixture")):
    series, happened, mu = simulated_cases(cases)
    rows = []
    for seed, counts in enumerate(series):
        fit, half = pg.fit(counts, "egss"), counts.last_count / 2
        futures = {"egss": pg.project(fit, YEARS, replicates, seed)}
        futures |= {name: pg.project(counts, YEARS, replicates, seed, forecast=name) for name in forecasts}
        row = {"plug-in": pg.quasi_extinction(fit.params["mu"], fit.params["sigma2"], 2 * half, half, YEARS)}
        rows.append(row | {name: each.quasi_extinction(half).iloc[-1] for name, each in futures.items()})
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


@dataclass(frozen=True)
class Stretch:
    series: tuple[str, int]  # its collection and name
    counts: np.ndarray  # of consecutive years
    later: np.ndarray  # the next 20 years' counts, NaN where there is none

    @property
    def is_clearly_falling(self):
        time, logs = np.arange(len(self.counts)), np.log(self.counts)
        return np.polyfit(time, logs, 1)[0] < -0.04 and np.corrcoef(time, logs)[0, 1] ** 2 > 0.5


def stretches_to_score(name, counts, length, later_zeros=False):
    """Up to two of a series, whose fifth year after was counted, and whose next 20 hold no zero."""
    years = np.rint(counts.time - counts.time[0]).astype(int)
    yearly = np.full(years[-1] + 1 + YEARS, np.nan)
    yearly[years] = counts.abundance
    found, start = [], 0
    while start + length + YEARS <= len(yearly) and len(found) < 2:
        past, later = yearly[start : start + length], yearly[start + length : start + length + YEARS]
        usable = ((past > 0) & (past < 1e12)).all() and len(set(past)) > 4 and not np.isnan(later[4])
        if usable and (later_zeros or not (later == 0).any()):
            found.append(Stretch(name, past, later))
            start += length + 4
        start += 1
    return found


def cell(series, length, most, later_zeros=False):
    found = [each for name, counts in series.items() for each in stretches_to_score(name, counts, length, later_zeros)]
    return [found[index] for index in np.random.default_rng(length).permutation(len(found))[:most]]


def held_out_priors(series, folds=FOLDS):
    """For each series, a prior that has not seen it."""
    patterns, likelihood, names = explained(series)
    fold = dict(zip(series, np.random.default_rng(0).integers(folds, size=len(series)), strict=True))
    folds_learned = np.array([fold[name] for name in names])
    priors = [
        pg.ForecastPrior(prior_table(patterns, likelihood[:, folds_learned != each]), "the other folds")
        for each in range(folds)
    ]
    return {name: priors[fold[name]] for name in series}


def scored(stretch, forecast, replicates=2000):
    """The scores of one stretch at each horizon, and the risk of a count at half the last within ten years."""
    logs, later = np.log(stretch.counts), stretch.later
    counts = pg.Counts(np.arange(len(logs)), stretch.counts)
    futures = np.log(pg.project(counts, YEARS, replicates, seed=1, forecast=forecast).observed[:, 1:])
    step = np.sqrt(np.mean(np.diff(logs) ** 2))
    row = {"falling": stretch.is_clearly_falling, "risk": np.mean(futures[:, :10].min(axis=1) <= logs[-1] - np.log(2))}
    row["happened"] = np.nan if np.isnan(later[:10]).any() else float(later[:10].min() <= stretch.counts[-1] / 2)
    for years in (years for years in HORIZONS if later[years - 1] > 0):
        actual, made = np.log(later[years - 1]), futures[:, years - 1]
        lower, upper = np.quantile(made, [0.05, 0.95])
        row[f"crps {years}"] = sample_crps(made, actual) / step
        row[f"walk {years}"] = normal_crps(logs[-1], step * np.sqrt(years), actual) / step
        row[f"inside {years}"] = float(lower <= actual <= upper)
    return row


def scored_cells(collections, forecast_for, most=MOST_IN_A_CELL, later_zeros=False):
    cells = {
        (source, length): [scored(each, forecast_for(each.series)) for each in cell(series, length, most, later_zeros)]
        for source, series in collections.items()
        for length in (10, 20)
    }
    return pd.concat({key: pd.DataFrame(rows) for key, rows in cells.items()}, names=["collection", "counts"])


def score_table(rows):
    """A row for each collection and length, then their geometric mean score and mean coverage."""
    means = rows.groupby(["collection", "counts"]).mean()
    scores = pd.DataFrame({f"score {years}": means[f"crps {years}"] / means[f"walk {years}"] for years in HORIZONS})
    coverage = means[[f"inside {years}" for years in HORIZONS]]
    table = scores.join(coverage)
    table.loc[("all", 0), :] = pd.concat([np.exp(np.log(scores).mean()), coverage.mean()])
    return table


def calibration(rows):
    rows = rows.dropna(subset="happened")
    groups = {str(band): part for band, part in rows.groupby(pd.cut(rows["risk"], RISK_BINS, include_lowest=True))}
    groups |= {"all": rows, "clearly falling": rows[rows["falling"]]}
    table = {name: [len(part), part["risk"].mean(), part["happened"].mean()] for name, part in groups.items()}
    return pd.DataFrame(table, ["stretches", "mean risk", "came true"]).T


def read_collections(paths):
    return {
        Path(path).stem: {(Path(path).stem, name): counts for name, counts in collection(path).items()}
        for path in paths
    }


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        real = read_collections(sys.argv[1:])
        priors = held_out_priors({name: counts for series in real.values() for name, counts in series.items()})
        learned = scored_cells(real, priors.get)
        show("Learned: CRPS over a driftless random walk's, and coverage of 90% ranges", score_table(learned))
        show("The risk of a count at half the last within ten years", calibration(learned))
        show("The same, for every stretch", calibration(scored_cells(real, priors.get, most=None)))
        show("With futures that hit zero", calibration(scored_cells(real, priors.get, most=None, later_zeros=True)))
        show("The mixture", score_table(scored_cells(real, lambda _: "mixture")))
    show("Simulated constant trends", risk_scores(3000))
