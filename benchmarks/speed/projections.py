"""Projections and scenarios."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import popgrowth as pg
from benchmarks.speed.timing import Comparison, seconds

SAMPLE = 200  # the loop runs this many replicates, and its time is scaled up


def pronghorn_by_loop(replicates):
    """Final abundance in the three scenarios, a replicate at a time, with a refit for each."""
    rng, wild = np.random.default_rng(1), pg.datasets.load("pronghorn_wild")
    pen = pd.read_csv(pg.datasets.path("pronghorn_captive"))
    wild_fit = sm.OLS(
        np.diff(np.log(wild.abundance)), sm.add_constant(np.log(wild.covariates["precip"][:-1].to_numpy()))
    ).fit()
    pen_fit = sm.OLS(np.log(pen["end"] / pen["start"]).to_numpy(), np.ones(5)).fit()
    finals = []
    for _ in range(replicates):
        herd_fit = sm.OLS(rng.normal(wild_fit.fittedvalues, (wild_fit.ssr / 8) ** 0.5), wild_fit.model.exog).fit()
        captive_fit = sm.OLS(rng.normal(pen_fit.fittedvalues, pen_fit.scale**0.5), np.ones(5)).fit()
        (a, b), sd, pen_mu, pen_sd = (
            herd_fit.params,
            (herd_fit.ssr / 8) ** 0.5,
            captive_fit.params[0],
            captive_fit.scale**0.5,
        )
        for limit in (None, np.inf, 70):
            captive, herds = 34.0, np.array([34.0, 0.0])
            for _ in range(10):
                open_herd = int(limit is not None and herds[0] >= limit)
                for _ in range(0 if limit is None else 2):
                    captive *= min(np.exp(rng.normal(pen_mu, pen_sd)), 2)
                    herds[open_herd] += max(captive - 34, 0)
                    captive = min(captive, 34)
                first, other = rng.standard_normal(2)
                rate = (
                    a
                    + b * np.log(max(rng.normal(12.3, 4.04), 0.01))
                    + sd * np.array([first, 0.5 * first + 0.75**0.5 * other])
                )
                herds = np.minimum(herds * np.minimum(np.exp(rate), 4), 141)
            finals.append(herds.sum())
    return finals


def measure():
    grizzly = pg.datasets.load("grizzly")
    theirs = seconds(lambda: np.random.default_rng(1).standard_normal((100_000, 100)), 5)
    cases = {
        "an `egss` fit": (pg.fit(grizzly, "egss"), None, 1),
        "the mixture": (grizzly, "mixture", 1),
        "the learned forecast, with four variates a step": (grizzly, "learned", 4),
    }
    for name, (source, forecast, variates) in cases.items():
        ours = seconds(partial(pg.project, source, 100, 100_000, seed=1, forecast=forecast), 5)
        yield Comparison(
            f"`project` {name}, 100,000 replicates of 100 years",
            "drawing as many normal variates",
            ours,
            theirs * variates,
            at_most=3,
        )

    def scenarios():
        loaded = pg.load_scenarios(Path(__file__).parents[2] / "examples" / "pronghorn.toml")
        return [pg.project(scenario, 20, 4000, seed=1).final for scenario in loaded.values()]

    theirs = seconds(lambda: pronghorn_by_loop(SAMPLE)) * 4000 / SAMPLE
    baseline = "refitting by statsmodels and projecting a replicate at a time"
    yield Comparison(
        "Three pronghorn scenarios, 4,000 replicates, loading included",
        baseline,
        seconds(scenarios, 5),
        theirs,
        faster=50,
    )
