"""Count models without a sampler, against the truth and the sampler.

python -m benchmarks.count_models [SERIES SAMPLED [TABLE]] simulates SERIES at each mean count, and samples SAMPLED of
them and every series of TABLE.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import popgrowth as pg
from popgrowth.reading.cleaning import counts_of
from popgrowth.reading.read_series import read_series

TREND, YEARS = -0.03, 20


def simulated(mean, rng):
    """Process noise with sd 0.12, and negative binomial counts with tau2 0.05."""
    abundance = np.exp(np.cumsum(rng.normal(TREND, 0.12, YEARS)))
    return pg.Counts(range(YEARS), rng.poisson(abundance * mean / abundance.mean() * rng.gamma(20, 0.05, YEARS)))


def fitted(counts):
    return pg.fit(counts, "egss", "ml", observation="negative_binomial", seed=1)


def near_the_sampler(fits):
    near = [abs(fit.params["mu"] - fit.sampled.params["mu"]) < fit.posterior["mu"].std() / 4 for fit in fits]
    return f"{sum(near)} of {len(near)}"


def main(series=300, sampled=10, table=None):
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(1), {}
    for mean in (1, 5, 50):
        fits = [fitted(simulated(mean, rng)) for _ in range(int(series))]
        covered = np.mean([fit.trend.lower < np.exp(TREND) < fit.trend.upper for fit in fits])
        rows[f"mean count {mean}"] = covered, near_the_sampler(fits[: int(sampled)])
    if table:
        each = read_series(table).frame.groupby("series")
        rows[table] = np.nan, near_the_sampler([fitted(counts_of(part)) for _, part in each])
    print(pd.DataFrame(rows, ["95% limits cover", "trend within a quarter of a posterior sd"]).T.to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
