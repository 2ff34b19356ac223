"""How often the tests of density dependence reject a true null at 5%: python -m benchmarks.density_size."""

import numpy as np

import popgrowth as pg
from benchmarks.simulated import walk, with_gaps


def rejection_rate(model, years, mu, tau2, series, replicates, gaps=False, seed=3):
    rng = np.random.default_rng([seed, years])
    log_counts = walk(rng, years, series, mu, 0.01, tau2)[1]
    log_counts = with_gaps(rng, log_counts, 0.15) if gaps else log_counts
    tests = [
        pg.density_dependence_test(pg.Counts(np.arange(years), np.exp(own)), model, replicates, rng)
        for own in log_counts.T
    ]
    return np.mean([test.pvalue <= 0.05 for test in tests])


if __name__ == "__main__":
    for model in ("ricker", "gompertz", "ouss"):
        series, replicates, tau2 = (1000, 99, 0.01) if model == "ouss" else (2000, 199, 0.0)
        for years, mu, gaps in ((15, 0.0, False), (30, -0.03, False), (30, 0.0, True)):
            rate = rejection_rate(model, years, mu, tau2, series, replicates, gaps)
            print(f"{model}, {years} years, mu {mu}, gaps {gaps}: {rate:.3f} of {series}", flush=True)
