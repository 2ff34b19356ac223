"""A parametric-bootstrap PVA by hand: simulate from the fit, refit, and take the spread of the risk."""

import numpy as np

import popgrowth as pg

THRESHOLD, HORIZON = 30, 50

counts = pg.datasets.load("grizzly")
fit = pg.fit(counts, "egss")


def risk(fitted):
    mu, sigma2 = fitted.params[["mu", "sigma2"]]
    return pg.quasi_extinction(mu, sigma2, counts.last_count, THRESHOLD, HORIZON)


risks = [risk(pg.fit(simulated, "egss")) for simulated in fit.simulate(200, seed=1)]
lower, upper = np.quantile(risks, [0.025, 0.975])
print(f"Risk at the estimates: {risk(fit):.3f} (bootstrap limits {lower:.3f} to {upper:.3f})")

# The library's own answer also allows for today's true abundance, and averages over all that is unknown.
print(pg.project(fit, HORIZON, seed=1).risk(THRESHOLD).headline())
