"""Checks of the Bayesian fits on simulated counts: python -m benchmarks.calibration [SERIES] [CASE ...].

Simulation-based calibration draws parameters from the priors, simulates counts from them and samples the posterior.
If all is right, the true value's rank among the draws is uniform. The priors are fixed, since the defaults depend on
the counts, and the simulation shares no code with the library. The case "trend" instead asks how often the default
priors' 95% limits hold a fixed true trend.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import popgrowth as pg
from benchmarks.simulated import walk

YEARS, BINS = 20, 5
SETTINGS = {"draws": 300, "tune": 250, "chains": 2, "target_accept": 0.9}
NOISES = {"sigma2": ("lognormal", -3.5, 0.7), "tau2": ("lognormal", -3.5, 0.7)}
START = {"n0": ("lognormal", 2.0, 0.5)}
TREND = {"mu": ("normal", 0, 0.05)} | NOISES | START
RETURN = {"log_equilibrium": ("normal", 2, 0.5), "return_rate": ("lognormal", -1, 0.5)} | NOISES
RICKER = {"a": ("normal", 0.5, 0.1), "b": ("normal", -0.03, 0.005)} | NOISES | START
CASES = {  # model, observation, priors
    "egss": ("egss", "lognormal", TREND),
    "ouss": ("ouss", "lognormal", RETURN),
    "ricker": ("ricker", "lognormal", RICKER),
    "egss-poisson": ("egss", "poisson", {name: prior for name, prior in TREND.items() if name != "tau2"}),
    "ricker-negative-binomial": ("ricker", "negative_binomial", RICKER),
}


def true_path(rng, model, p):
    if model == "ouss":
        kept, spread = np.exp(-p["return_rate"]), np.sqrt(p["sigma2"] / (2 * p["return_rate"]))
        path = [rng.normal(0, spread)]
        for _ in range(YEARS - 1):
            path.append(rng.normal(kept * path[-1], spread * np.sqrt(1 - kept**2)))
        return p["log_equilibrium"] + np.array(path)
    path = [np.log(p["n0"])]
    for _ in range(YEARS - 1):
        growth = p["mu"] if model == "egss" else p["a"] + p["b"] * np.exp(path[-1])
        path.append(path[-1] + rng.normal(growth, np.sqrt(p["sigma2"])))
    return np.array(path)


def surveyed(rng, observation, path, p):
    if observation == "lognormal":
        counts = np.exp(rng.normal(path, np.sqrt(p["tau2"])))
    else:
        extra = rng.gamma(1 / p["tau2"], p["tau2"], YEARS) if "tau2" in p else 1
        counts = rng.poisson(np.exp(path) * extra).astype(float)
    counts[[5, 11, 12]] = np.nan
    return pg.Counts(np.arange(YEARS), counts)


def ranks(case, rng):
    """The share of the draws under each true value, in one simulated series."""
    model, observation, priors = CASES[case]
    truth = {name: getattr(rng, family)(*numbers) for name, (family, *numbers) in priors.items()}
    path = true_path(rng, model, truth)
    texts = {name: f"{family}{tuple(numbers)}" for name, (family, *numbers) in priors.items()}
    fit = pg.fit(
        surveyed(rng, observation, path, truth), model, observation=observation, priors=texts, seed=rng, **SETTINGS
    )
    today = fit.trace.posterior["log abundance"].to_numpy()[..., -1]
    found = {name: np.mean(draws < truth[name]) for name, draws in fit.posterior.items()}
    return found | {"abundance today": np.mean(today < path[-1])}


def calibration(case, series):
    rng = np.random.default_rng([1, list(CASES).index(case)])
    for name, shares in pd.DataFrame([ranks(case, rng) for _ in range(series)]).items():
        bins = np.histogram(shares, BINS, (0, 1))[0]
        covers = shares.between(0.025, 0.975).mean()
        print(f"| {case} | {name} | {' '.join(map(str, bins))} | {stats.chisquare(bins).pvalue:.2f} | {covers:.2f} |")


def trend_coverage(series):
    rng = np.random.default_rng(2)
    for years, sigma2, tau2 in ((10, 0.01, 0), (30, 0.01, 0.01), (30, 0.01, 0.1), (30, 0.001, 0.1)):
        log_counts = walk(rng, years, series, -0.02, sigma2, tau2)[1].T
        fits = (pg.fit(pg.Counts(range(years), np.exp(y)), "egss", "bayes", seed=rng, **SETTINGS) for y in log_counts)
        limits = np.array([fit.conf_int().loc["mu"] for fit in fits])
        covers = np.mean((limits[:, 0] < -0.02) & (limits[:, 1] > -0.02))
        print(f"| trend | mu: {years} years, sigma2 {sigma2}, tau2 {tau2} | | | {covers:.2f} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    sys.stdout.reconfigure(line_buffering=True)
    print("| Case | Quantity | Ranks by fifth | p if uniform | 95% limits cover |\n|---|---|---|---|---|")
    for chosen in sys.argv[2:] or [*CASES, "trend"]:
        trend_coverage(count) if chosen == "trend" else calibration(chosen, count)
