"""How often the 95% limits hold the true value: python -m benchmarks.coverage [trend] [others] [change]."""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import popgrowth as pg
from benchmarks.simulated import regulated, walk, with_gaps
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.catalogue import MODELS
from popgrowth.models.design import Design

VARIANCES = [(0.01, 0), (0.01, 0.01), (0.01, 0.1), (0.001, 0.1), (0, 0.01)]
MU = -0.02


def known_ratio_width(log_counts, sigma2, tau2):
    """The exact t interval of a statistician who is told sigma2 / tau2, by dense matrices."""
    time = np.flatnonzero(~np.isnan(log_counts))
    whiten = np.linalg.inv(np.linalg.cholesky(sigma2 * np.minimum.outer(time, time) + tau2 * np.eye(len(time))))
    columns = whiten @ np.column_stack([np.ones(len(time)), time])
    squares = np.linalg.lstsq(columns, whiten @ log_counts[time])[1][0]
    variance = squares / (len(time) - 2) * np.linalg.inv(columns.T @ columns)[1, 1]
    return 2 * stats.t.ppf(0.975, len(time) - 2) * np.sqrt(variance)


def trend_cell(years, sigma2, tau2, gaps, series, seed=1):
    """The default egss trend limits of many series at once: the batch form of Fit.conf_int."""
    rng = np.random.default_rng([seed, years, int(gaps)])
    log_counts = walk(rng, years, series, MU, sigma2, tau2)[1]
    log_counts = with_gaps(rng, log_counts) if gaps else log_counts
    design = Design(np.arange(years, dtype=float), log_counts, 1.0, spans_gaps=True)
    lower, upper = LikelihoodEstimator(MODELS["egss"], "reml").plausible(design).limits("mu", 0.95)
    cell = {"covers": np.mean((lower <= MU) & (upper >= MU)), "width ratio": np.nan}
    if sigma2 == tau2:
        known = [known_ratio_width(counts, sigma2, tau2) for counts in log_counts.T]
        cell["width ratio"] = np.median(upper - lower) / np.median(known)
    return cell


def trend_table(series=4000):
    cells = {
        (years, gaps, str(variances)): trend_cell(years, *variances, gaps, series)
        for years in (10, 20, 30)
        for gaps in (False, True)
        for variances in VARIANCES
    }
    table = pd.DataFrame(cells).T.rename_axis(["years", "gaps", "sigma2, tau2"])
    return table["covers"].unstack(sort=False).join(table["width ratio"].dropna().droplevel(-1))


def past_change_cell(years, sigma2, tau2, gaps, series, model=None, seed=1):
    """How often the limits of the change from the first year to the last hold the true one."""
    rng = np.random.default_rng([seed, years, int(gaps)])
    true, log_counts = walk(rng, years, series, MU, sigma2, tau2)
    log_counts = with_gaps(rng, log_counts) if gaps else log_counts
    held = []
    for index, percent in enumerate(100 * np.expm1(true[-1] - true[0])):
        counts = pg.Counts(np.arange(years), np.exp(log_counts[:, index]))
        change = pg.past_change(pg.fit(counts, model) if model else counts, seed=index)
        held.append(change.lower <= percent <= change.upper)
    return np.mean(held)


def past_change_table(series=500, model=None):
    cells = {
        (years, gaps, str(variances)): past_change_cell(years, *variances, gaps, series, model)
        for years in (10, 20, 30)
        for gaps in (False, True)
        for variances in VARIANCES
    }
    return pd.Series(cells).rename_axis(["years", "gaps", "sigma2, tau2"]).unstack(sort=False)


def cases():
    """Each is a model, its true parameters, and a function that simulates it."""
    log_capacity = np.log(100)

    def stepwise(model, growth, **truth):
        return model, truth | {"sigma2": 0.02}, lambda rng, n, series: regulated(rng, n, series, growth, 0.02)

    def exponential(model, **truth):
        variances = truth.get("sigma2", 0), truth.get("tau2", 0)
        return model, truth | {"mu": MU}, lambda rng, n, series: walk(rng, n, series, MU, *variances)

    yield exponential("egoe", tau2=0.02, n0=100)
    yield exponential("egpn", sigma2=0.02)
    yield exponential("egss", sigma2=0.01, tau2=0.01, n0=100)
    yield exponential("egss", sigma2=0, tau2=0.01, n0=100)
    for a in (0.1, 0.5):
        yield stepwise("ricker", lambda x, a=a: a - a * np.exp(x) / 100, a=a, b=-a / 100)
        yield stepwise("gompertz", lambda x, a=a: a * (log_capacity - x), a=a * log_capacity, b=-a)
    yield stepwise("theta_logistic", lambda x: 0.2 - 2e-5 * np.exp(2 * x), a=0.2, b=-2e-5, theta=2)
    a = 0.8 - 0.3 * log_capacity
    yield stepwise("allee_ricker", lambda x: a - 0.008 * np.exp(x) + 0.3 * x, a=a, b=-0.008, c=0.3)
    for rate in (0.15, 0.7):
        step_variance = 0.02 * -np.expm1(-2 * rate) / (2 * rate)

        def simulate(rng, n, series, rate=rate, step_variance=step_variance):
            return regulated(rng, n, series, lambda x: np.expm1(-rate) * (x - log_capacity), step_variance, 0.01)

        yield (
            "ouss",
            {"log_equilibrium": log_capacity, "return_rate": rate, "sigma2": 0.02, "tau2": 0.01},
            simulate,
        )


def model_coverage(model, truth, simulate, years, series, method=None, seed=2):
    truth = pd.Series(truth)
    hits = []
    for log_counts in simulate(np.random.default_rng([seed, years]), years, series)[1].T:
        limits = pg.fit(pg.Counts(np.arange(years), np.exp(log_counts)), model).conf_int(method=method).loc[truth.index]
        hits.append((limits["lower"] <= truth) & (truth <= limits["upper"]))
    return pd.DataFrame(hits).mean()


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["trend", "others", "change"]
    if "trend" in wanted:
        print(trend_table().round(3).to_string())
        case = "egss", {"mu": MU}, lambda rng, years, series: walk(rng, years, series, MU, 0.01, 0.01)
        print("Wald:", {years: model_coverage(*case, years, 1000, "wald")["mu"] for years in (10, 20, 30)})
    if "change" in wanted:
        for model in (None, "egss"):
            print(
                f"Past change of {model or 'counts'}\n{past_change_table(model=model).round(3).to_string()}", flush=True
            )
    others = cases() if "others" in wanted else ()
    for model, truth, simulate in others:
        print(model, {name: round(float(value), 5) for name, value in truth.items()})
        for years in (15, 30):
            print(
                f"  {years} years:",
                model_coverage(model, truth, simulate, years, 500).round(3).to_dict(),
                flush=True,
            )
