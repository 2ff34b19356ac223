"""Values printed by PopGrowth and others, or recomputed independently where the print stopped short."""

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg

WOLF, BOBCAT, PRONGHORN = map(pg.datasets.load, ("wolf", "bobcat", "pronghorn_wild"))


def assert_params(fit, tolerance, **expected):
    params = fit.params.to_dict() | {"sigma": fit.params.get("sigma2", np.nan) ** 0.5}
    assert {name: params[name] for name in expected} == approx(expected, abs=tolerance)


def test_wolf_exponential_models():
    egoe, egpn = pg.fit(WOLF, "egoe"), pg.fit(WOLF, "egpe")
    assert_params(egoe, 1e-8, n0=3.7775785048, mu=-0.0720465574, tau2=0.068359432)
    assert_params(egpn, 1e-8, mu=-0.1280865805, sigma2=0.1170762003)
    assert (egoe.se["mu"], egpn.se["mu"]) == approx((0.0218640798, 0.1031663266), abs=1e-8)
    assert egpn.aicc == approx(12.074, abs=5e-4)


def test_wolf_egss():
    ml, reml = pg.fit(WOLF, "egss", "ml"), pg.fit(WOLF, "egss")
    assert_params(ml, 1e-4, n0=3.77753, mu=-0.072045, tau2=0.056969)
    assert ml.params["sigma2"] == 0
    assert any("sigma2 is estimated at 0" in note for note in ml.notes)
    assert_params(reml, 1e-7, mu=-0.0953701, sigma2=0.0294886, tau2=0.0439298)
    assert (reml.params["n0"], reml.se["mu"]) == approx((4.02853, 0.056132), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "a", "b", "sigma", "aicc", "residual"),
    [
        ("ricker", 0.5545029297, -0.2415080287, 0.2595369277, 10.970, -0.0557543),
        ("gompertz", 0.5068333776, -0.6342508799, 0.2770553233, 12.407, -0.1846223),
    ],
)
def test_wolf_density_dependence(model, a, b, sigma, aicc, residual):
    fit = pg.fit(WOLF, model)
    assert_params(fit, 1e-8, a=a, b=b, sigma=sigma)
    assert fit.aicc == approx(aicc, abs=5e-4)
    assert fit.residuals.iloc[0] == approx(residual, abs=1e-7)


def test_wolf_theta_logistic():
    fit = pg.fit(WOLF, "theta_logistic")
    assert_params(fit, 1e-5, theta=2.55443)
    assert_params(fit, 3e-4, a=0.1160, b=-0.01455)
    assert_params(fit, 1e-6, sigma=0.2501186)
    assert fit.aicc == approx(15.395, abs=5e-4)
    assert any("nearly flat" in note for note in fit.notes)


def test_wolf_ranking_puts_state_space_models_on_the_same_scale():
    table = pg.compare(WOLF).table
    assert table.loc[["egoe", "egss"], "loglik"].to_list() == approx([-1.570205] * 2, abs=1e-6)
    assert table["k"].to_list() == [2, 2, 3, 3, 3, 4, 4, 4]
    assert set(table["nobs"]) == {11}


@pytest.mark.parametrize(("model", "statistic", "pvalue"), [("ricker", -2.2849, 0.113), ("gompertz", -1.8653, 0.244)])
def test_wolf_density_dependence_test(model, statistic, pvalue):
    test = pg.density_dependence_test(WOLF, model, replicates=100_000, seed=1)
    assert test.statistic == approx(statistic, abs=5e-5)
    assert test.pvalue == approx(pvalue, abs=0.005)


def test_wolf_bootstrap_limits():
    limits = pg.fit(WOLF, "ricker").conf_int(method="bootstrap", replicates=200_000, seed=1)
    assert limits.loc["a"].to_list() == approx([0.233, 1.098], abs=0.006)
    assert limits.loc["b"].to_list() == approx([-0.424, -0.128], abs=0.002)
    assert np.sqrt(limits.loc["sigma2"]).to_list() == approx([0.129, 0.342], abs=0.002)
    assert limits.attrs["failed"] == 0


def test_bobcat():
    ml, reml = pg.fit(BOBCAT, "gss", "ml"), pg.fit(BOBCAT, "ouss")
    assert_params(ml, 2e-6, log_equilibrium=6.794637, return_rate=1.699264, sigma2=0.335118)
    assert ml.params["tau2"] == 0
    assert ml.loglik == approx(-5.393936, abs=1e-6)
    assert_params(reml, 1e-5, log_equilibrium=6.792992, return_rate=1.263214, sigma2=0.273325, tau2=0.000406)
    wald = reml.conf_int(method="wald").loc["log_equilibrium"]
    assert wald.to_list() == approx([6.61515, 6.97082], abs=1e-4)


def test_wild_pronghorn():
    printed = {
        "egpn + log(precip)": 19.8,
        "egpn + precip": 20.5,
        "egpn": 24.1,
        "gompertz": 27.1,
        "gompertz + precip": 27.4,
        "gompertz + log(precip)": 27.6,
        "ricker": 28.3,
        "ricker + log(precip)": 29.1,
        "ricker + precip": 29.3,
    }
    ranking = pg.compare(PRONGHORN, list(printed), method="ml")
    assert ranking.table["aicc"].round(1).to_dict() == printed
    assert ranking.weights.iloc[0] == approx(0.51, abs=0.005)
    per_step = 2 * ranking.best.params
    assert [per_step["mu"], per_step["log(precip)"], per_step["sigma2"] ** 0.5] == approx(
        [-4.72, 1.87, 0.39], abs=0.005
    )
    assert_params(ranking.fits["ricker"], 5e-5, a=0.3504, b=-0.0039)
    assert_params(ranking.fits["gompertz"], 5e-5, a=2.2585, b=-0.5205)


def test_captive_pronghorn():
    assert_params(pg.fit(pg.datasets.load("pronghorn_captive"), "egpn"), 5e-4, mu=0.282, sigma=0.069)


def test_redstart(public_data):
    fit = pg.fit(pg.read_counts(public_data / "redstart.csv"), "ouss", "ml")
    assert fit.loglik == approx(-28.495930, abs=1e-6)
    assert_params(fit, 2e-6, return_rate=0.231384, tau2=0.231503)
    assert fit.derived[["gompertz_a", "gompertz_c", "gompertz_variance"]].to_list() == approx(
        [0.3929, 0.7934, 0.09725], rel=2e-4
    )


def test_sharp_tailed_grouse(public_data):
    fit = pg.fit(pg.read_counts(public_data / "sharp_tailed_grouse.csv"), "egpn")
    assert_params(fit, 1e-7, mu=-0.0908794, sigma2=0.0466954)


def test_gray_whales_are_fitted_by_true_year(public_data):
    fit = pg.fit(pg.read_counts(public_data / "gray_whales.csv"), "egss")
    assert_params(fit, 1e-7, mu=0.0482716, sigma2=0.0175618, tau2=0.0132028)
    assert fit.states().index.to_list() == list(range(1952, 1998))
