import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popgrowth as pg


@pytest.mark.parametrize(("mu", "sigma2"), [(-0.05, 0.02), (-0.3, 1e-4), (-0.01, 0.5)])
def test_a_decline_has_an_inverse_gaussian_time_to_threshold(mu, sigma2):
    distance, horizon = np.log(100 / 20), np.array([1, 5.3, 30, 200])
    shape = distance**2 / sigma2
    expected = stats.invgauss.cdf(horizon, distance / -mu / shape, scale=shape)
    assert pg.quasi_extinction(mu, sigma2, 100, 20, horizon) == approx(expected, rel=1e-9, abs=1e-300)


def test_limits():
    assert pg.quasi_extinction(0.05, 0.02, 100, 20, 1e7) == approx(0.2 ** (2 * 0.05 / 0.02))
    assert pg.quasi_extinction(0, 0.02, 100, 20, 30) == approx(2 * stats.norm.cdf(np.log(0.2) / 0.6**0.5))
    assert pg.quasi_extinction(0.1, 0.02, [20, 10, 0], 20, 0).tolist() == [1, 1, 1]
    for sigma2 in (0, 1e-300, 1e-12):
        assert pg.quasi_extinction([-0.1, -0.1, 0.1], sigma2, 100, 20, [16, 17, 99]).tolist() == [0, 1, 0]


@pytest.mark.parametrize("arguments", [(0, -1, 9, 1, 5), (np.nan, 1, 9, 1, 5), (0, 1, 9, 0, 5), (0, 1, 9, 1, -5)])
def test_impossible_arguments_are_refused(arguments):
    with pytest.raises(pg.ModelError, match="must be"):
        pg.quasi_extinction(*arguments)


def test_simulated_risk_rises_to_the_closed_form_as_the_step_shrinks():
    fit = pg.fit(pg.datasets.load("grizzly"), "egpn")
    mu, sigma2 = fit.params
    exact = pg.quasi_extinction(mu, sigma2, 99, 70, 10)
    shortfalls = []
    for step in (1, 0.1, 0.01):
        projection = pg.project(fit, 10, 40_000, 1, ["process"], step=step, keep_paths=False)
        risk = projection.quasi_extinction(70).iloc[-1]
        # Looking once a step is like watching a slightly lower threshold (Siegmund's correction).
        assert risk == approx(
            pg.quasi_extinction(mu, sigma2, 99, 70 * np.exp(-0.5826 * (sigma2 * step) ** 0.5), 10), abs=0.006
        )
        shortfalls.append(exact - risk)
    assert shortfalls == sorted(shortfalls, reverse=True)
    assert shortfalls[-1] < 0.012
