"""The filter and the search, against dense matrices and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize, stats

import popgrowth as pg
from tests import dense

GRIZZLY = pg.datasets.load("grizzly")
GAPPY = pg.Counts(
    GRIZZLY.time, np.where(np.isin(GRIZZLY.time, [1961, 1970, 1971, 1972, 1990]), np.nan, GRIZZLY.abundance)
)
TIME, Y = GAPPY.time[GAPPY.surveyed], np.log(GAPPY.abundance[GAPPY.surveyed])


def line(time):
    return np.column_stack([np.ones(len(time)), time - time[0]])


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("with_se", [False, True])
def test_egss_agrees_with_the_joint_gaussian(method, with_se):
    cv = np.linspace(0.01, 0.05, len(TIME)) * with_se
    fit = pg.fit(pg.Counts(TIME, np.exp(Y), se=cv * np.exp(Y) if with_se else None), "egss", method)

    def solve(sigma2, tau2):
        return dense.gls(Y, line(TIME), dense.walk_covariance(TIME, sigma2, tau2 + np.log1p(cv**2)), method == "reml")

    variances = fit.params[["sigma2", "tau2"]].to_numpy()
    loglik, coefficients, covariance = solve(*variances)
    assert fit.loglik == approx(loglik, abs=1e-9)
    assert [np.log(fit.params["n0"]), fit.params["mu"]] == approx(coefficients, abs=1e-10)
    assert -optimize.minimize(lambda root: -solve(*root**2)[0], np.sqrt(variances)).fun < fit.loglik + 1e-8
    if method == "reml":
        assert [fit.se["n0"] / fit.params["n0"], fit.se["mu"]] == approx(np.sqrt(np.diag(covariance)), rel=1e-8)
        hessian = sm.tools.numdiff.approx_hess(variances, lambda v: -solve(*v)[0], epsilon=1e-6)
        assert fit.se[["sigma2", "tau2"]].to_list() == approx(np.sqrt(np.diag(np.linalg.inv(hessian))), rel=2e-3)


def test_egss_agrees_with_statsmodels():
    fit = pg.fit(GAPPY, "egss")
    theirs = sm.tsa.UnobservedComponents(
        np.log(GAPPY.abundance), "local linear deterministic trend", use_exact_diffuse=True
    )
    variances = fit.params[["tau2", "sigma2"]].to_numpy()
    assert theirs.fit(disp=False, method="nm", maxiter=2000, xtol=1e-8, ftol=1e-12).params == approx(
        variances, rel=1e-4
    )
    smoothed = theirs.smooth(variances).smoothed_state
    assert np.log(fit.states()["abundance"]).to_numpy() == approx(smoothed[0], abs=1e-9)
    assert smoothed[1, 0] == approx(fit.params["mu"], abs=1e-10)


def test_ouss_agrees_with_statsmodels():
    fit = pg.fit(GAPPY, "ouss", "ml")
    theirs = sm.tsa.SARIMAX(np.log(GAPPY.abundance), order=(1, 0, 0), trend="c", measurement_error=True)
    a, c, variance = fit.derived[["gompertz_a", "gompertz_c", "gompertz_variance"]]
    result = theirs.smooth([a, c, fit.params["tau2"], variance])
    assert fit.loglik == approx(result.llf, abs=1e-6)
    assert np.log(fit.states()["abundance"]).to_numpy() == approx(result.smoothed_state[0], abs=1e-6)
    standardised = result.standardized_forecasts_error[0][GAPPY.surveyed]
    assert fit.residual_table["standardised"].to_numpy() == approx(standardised, abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_fits_reach_the_best_of_a_dense_grid(seed):
    time, y = dense.random_series(seed)
    counts = pg.Counts(time, np.exp(y))
    shares = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2
    differences = np.diff(np.eye(len(time)), axis=0)
    walks = np.array([differences @ dense.walk_covariance(time, w, 1 - w) @ differences.T for w in shares])
    for restricted, ours in (
        (True, pg.fit(counts, "egss").loglik),
        (False, pg.compare(counts, ["egss"]).table["loglik"].iloc[0]),
    ):
        best = dense.gls(np.diff(y), np.diff(time)[:, None], walks, restricted, free_scale=True)[0].max()
        assert best - 1e-7 <= ours < best + 0.05
    rates = np.geomspace(1e-4, 50, 60)
    returns = np.array([dense.stationary_covariance(time, r, 2 * r * w, 1 - w) for r in rates for w in shares])
    for method in ("ml", "reml"):
        fit = pg.fit(counts, "ouss", method)
        best = dense.gls(y, np.ones((len(y), 1)), returns, method == "reml", free_scale=True)[0].max()
        assert fit.loglik >= best - 1e-6
        covariance = dense.stationary_covariance(time, *fit.params[["return_rate", "sigma2", "tau2"]])
        assert fit.loglik == approx(dense.gls(y, np.ones((len(y), 1)), covariance, method == "reml")[0], abs=1e-5)


def test_ouss_is_ranked_by_the_likelihood_given_the_first_count():
    def deviance(x):
        covariance = dense.stationary_covariance(TIME, np.exp(x[1]), x[2] ** 2, x[3] ** 2)
        return -dense.given_first(y, np.full(len(y), x[0]), covariance)

    y = 5 + np.linalg.cholesky(dense.stationary_covariance(TIME, 0.3, 0.05, 0.02)) @ np.random.default_rng(
        1
    ).standard_normal(len(TIME))
    ours = pg.compare(pg.Counts(TIME, np.exp(y)), ["ouss"]).table.loc["ouss", "loglik"]
    assert ours == approx(-optimize.minimize(deviance, [5, -1, 0.2, 0.1]).fun, abs=1e-6)


def test_egss_ml_without_a_finite_maximum_is_egpn():
    time = np.arange(30.0)
    y = 3 + np.cumsum(np.random.default_rng(1).normal(0, 0.2, 30))
    shares = np.sin(np.linspace(0.01, 1.5707, 400)) ** 2
    profile = dense.gls(y, line(time), np.array([dense.walk_covariance(time, w, 1 - w) for w in shares]), False, True)[
        0
    ]
    assert (np.diff(profile) > 0).all()
    counts = pg.Counts(time, np.exp(y))
    fit = pg.fit(counts, "egss", "ml")
    assert fit.params["tau2"] == 0
    assert fit.params[["mu", "sigma2"]].to_dict() == approx(pg.fit(counts, "egpn", "ml").params.to_dict())
    assert any("no finite maximum" in note for note in fit.notes)
    assert np.isfinite(fit.se["mu"])


def test_a_random_walk_gets_no_equilibrium():
    fit = pg.fit(GRIZZLY, "ouss", start="diffuse")
    assert "carrying_capacity" not in fit.derived
    assert np.isnan(fit.params["log_equilibrium"])
    assert any("random walk" in note for note in fit.notes)


def test_a_diffuse_start_finds_the_equilibrium_of_a_recovering_population():
    time = np.arange(30)
    y = np.log(1000) - 5 * np.exp(-0.2 * time) + np.random.default_rng(0).normal(0, 0.03, 30)
    fit = pg.fit(pg.Counts(time, np.exp(y)), "ouss", start="diffuse")
    assert (fit.derived["carrying_capacity"], fit.params["return_rate"]) == approx((1000, 0.2), rel=0.03)


def test_covariates_across_gaps_use_every_row():
    rain = np.random.default_rng(2).normal(10, 2, len(GAPPY))
    fit = pg.fit(pg.Counts(GAPPY.time, GAPPY.abundance, {"rain": rain}), "egss + rain")
    columns = np.column_stack([line(TIME), np.r_[0, np.cumsum(rain[:-1])][GAPPY.surveyed]])
    loglik, coefficients, _ = dense.gls(Y, columns, dense.walk_covariance(TIME, *fit.params[["sigma2", "tau2"]]), True)
    assert fit.params[["mu", "rain"]].to_list() == approx(coefficients[1:], abs=1e-9)
    assert fit.loglik == approx(loglik, abs=1e-8)


def test_ouss_covariates_act_on_the_growth_rate():
    rng = np.random.default_rng(3)
    rain, x = rng.normal(10, 2, 600), [5.0]
    for value in rain[:-1]:
        target = 3 + 0.1 * value / 0.5
        x.append(target + (x[-1] - target) * np.exp(-0.5) + rng.normal(0, 0.02))
    fit = pg.fit(pg.Counts(range(600), np.exp(x + rng.normal(0, 0.02, 600)), {"rain": rain}), "ouss + rain")
    assert fit.params[["log_equilibrium", "return_rate", "rain"]].to_list() == approx([3, 0.5, 0.1], rel=0.02)
    limits = fit.conf_int().loc["return_rate"]
    assert 0.47 < limits["lower"] < 0.5 < limits["upper"] < 0.53


def test_state_limits_are_those_of_the_regression_line_under_egoe():
    states = pg.fit(GAPPY, "egoe").states()
    band = sm.OLS(Y, line(TIME)).fit().get_prediction(line(GAPPY.time)).conf_int()
    assert np.log(states[["lower", "upper"]].to_numpy()) == approx(band, abs=0.012)


def test_a_gap_under_egpn_is_a_brownian_bridge():
    fit = pg.fit(GAPPY, "egpn")
    low, middle, high = np.log(fit.states().loc[1990, ["lower", "abundance", "upper"]].astype(float))
    assert middle == approx(np.log(pd.Series(GAPPY.abundance, GAPPY.time)[[1989, 1991]]).mean())
    assert (high - low) / 2 == approx(stats.t.ppf(0.975, fit.nobs - 1) * np.sqrt(fit.params["sigma2"] / 2), rel=0.03)
