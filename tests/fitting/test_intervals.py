import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, normal_ad

import popgrowth as pg
from benchmarks import coverage, density_size
from popgrowth.inference import residual_checks
from popgrowth.inference.trend import Trend
from tests import dense

WOLF, GRIZZLY = pg.datasets.load("wolf"), pg.datasets.load("grizzly")
TIME, Y = GRIZZLY.time, np.log(GRIZZLY.abundance)


def test_egpn_limits_are_students_t_and_chi_squared():
    steps = np.diff(np.log(WOLF.abundance))
    limits = pg.fit(WOLF, "egpn").conf_int(0.9)
    assert limits.loc["mu"].to_list() == approx(stats.ttest_1samp(steps, 0).confidence_interval(0.9))
    assert limits.loc["sigma2"].to_list() == approx(10 * steps.var(ddof=1) / stats.chi2.ppf([0.95, 0.05], 10))


def test_egss_limits_and_draws_are_the_mixture_over_the_variance_ratio():
    shares = np.sin((np.arange(400) + 0.5) / 400 * np.pi / 2) ** 2
    differences = np.diff(np.eye(len(Y)), axis=0)
    covariances = np.array([differences @ dense.walk_covariance(TIME, w, 1 - w) @ differences.T for w in shares])
    loglik, mu, unit_variance = dense.gls(np.diff(Y), np.diff(TIME)[:, None], covariances, True, free_scale=True)
    residual = np.diff(Y) - mu
    scale = np.einsum("gi,gij,gj->g", residual, np.linalg.inv(covariances), residual) / 37
    weights = np.exp(loglik) * (1.02 - shares) ** -0.7

    def below(x):
        return np.average(stats.t.cdf(x, 37, mu[:, 0], np.sqrt(scale * unit_variance[:, 0, 0])), weights=weights)

    fit = pg.fit(GRIZZLY, "egss")
    assert [below(limit) for limit in fit.conf_int().loc["mu"]] == approx([0.025, 0.975], abs=1e-5)
    draws = fit.draw(200_000, seed=1)
    assert list(draws) == list(fit.params.index)
    assert [below(q) for q in draws["mu"].quantile([0.05, 0.5, 0.95])] == approx([0.05, 0.5, 0.95], abs=0.003)
    assert draws["sigma2"].mean() == approx(np.average(shares * scale * 37 / 35, weights=weights), rel=0.005)


@pytest.mark.parametrize("name", ["log_equilibrium", "return_rate", "sigma2"])
def test_profile_limits_are_where_the_likelihood_has_dropped(name):
    time = np.arange(80.0)
    y = 5 + np.linalg.cholesky(dense.stationary_covariance(time, 0.3, 0.06, 0.01)) @ np.random.default_rng(
        4
    ).standard_normal(80)
    fit = pg.fit(pg.Counts(time, np.exp(y)), "ouss", "ml")
    fixed = list(fit.params.index).index(name)

    def deviance(free, limit):
        mean, rate, sigma2, tau2 = np.insert(free**2, fixed, limit)
        return -2 * stats.multivariate_normal.logpdf(
            y, np.full(80, mean), dense.stationary_covariance(time, rate, sigma2, tau2)
        )

    for limit in fit.conf_int(method="profile").loc[name]:
        best = optimize.minimize(deviance, np.sqrt(fit.params.drop(name) + 1e-3), args=(limit,)).fun
        assert best + 2 * fit.loglik == approx(stats.chi2.ppf(0.95, 1), abs=0.03)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("variances", coverage.VARIANCES)
def test_the_default_trend_limits_hold_their_level(variances, gaps):
    cell = coverage.trend_cell(20, *variances, gaps, series=1000)
    assert cell["covers"] >= 0.92
    assert not cell["width ratio"] > 1.5


def test_limits_hold_under_weak_density_dependence():
    case = next(case for case in coverage.cases() if case[0] == "gompertz")
    assert coverage.model_coverage(*case, years=30, series=200)["b"] >= 0.92
    assert coverage.model_coverage(*case, years=30, series=200, method="wald")["b"] < 0.9


@pytest.mark.parametrize("model", ["ricker", "gompertz"])
def test_the_density_test_rejects_a_true_null_one_time_in_twenty(model):
    assert 0.02 <= density_size.rejection_rate(model, 20, mu=0.0, tau2=0.0, series=300, replicates=199) <= 0.08


def test_the_ouss_test_finds_real_density_dependence_across_gaps():
    time = np.delete(np.arange(70.0), [10, 11, 30])
    y = np.linalg.cholesky(dense.stationary_covariance(time, 0.5, 0.1, 0.001)) @ np.random.default_rng(
        1
    ).standard_normal(67)
    assert pg.density_dependence_test(pg.Counts(time, np.exp(y)), "ouss", 199, seed=1).pvalue < 0.05
    assert pg.density_dependence_test(GRIZZLY, "ouss", 199, seed=1).pvalue > 0.3


def test_failed_refits_are_counted_and_reported():
    runaway = pg.fit(pg.Counts(range(9), [10, 8, 11, 9, 10, 14, 12, 22, 60]), "ricker")
    with pytest.warns(pg.PopGrowthWarning, match="could not be refitted"):
        limits = runaway.conf_int(method="bootstrap", seed=1)
    assert 0 < limits.attrs["failed"] < 1000


def test_simulated_series_have_the_models_moments_and_the_datas_gaps():
    counts = pg.Counts(TIME, np.where(TIME == 1970, np.nan, GRIZZLY.abundance))
    fit = pg.fit(counts, "egss")
    simulated = np.log([series.abundance for series in fit.simulate(4000, seed=1)])
    assert np.isnan(simulated).all(axis=0).tolist() == (TIME == 1970).tolist()
    mu, sigma2, tau2, n0 = fit.params
    assert simulated[:, -1].mean() == approx(np.log(n0) + 38 * mu, abs=0.03)
    assert simulated[:, [0, -1]].var(axis=0) == approx([tau2, 38 * sigma2 + tau2], rel=0.07)


def test_a_bootstrap_rebuilds_lagged_abundance():
    rng, x = np.random.default_rng(0), [4.0, 4.0]
    for _ in range(400):
        x.append(x[-1] + 2 - 0.5 * x[-2] + rng.normal(0, 0.1))
    fit = pg.fit(pg.Counts(range(402), np.exp(x)), "gompertz + log(lag(N, 1))")
    limits = fit.conf_int(method="bootstrap", replicates=600, seed=1)
    assert limits.to_numpy()[-1] == approx(fit.conf_int(method="wald").to_numpy()[-1], abs=0.012)


def test_residual_checks_agree_with_statsmodels():
    errors = np.random.default_rng(0).standard_t(3, 40)
    assert residual_checks.anderson_darling(errors) == approx(normal_ad(errors)[0])
    assert residual_checks.autocorrelation(errors)[1] == approx(acorr_ljungbox(errors, [1])["lb_pvalue"].iloc[0])


def test_residual_checks_become_notes():
    steps = np.random.default_rng(0).normal(0, 0.05, 40)
    crash = pg.fit(pg.Counts(range(40), np.exp(np.cumsum(steps - (np.arange(40) == 17)))), "egpn")
    runs = pg.fit(pg.Counts(range(40), np.exp(np.cumsum(steps + 0.2 * np.sin(np.arange(40) / 3)))), "egpn")
    assert "The count at 17 is an outlier, far below" in " ".join(crash.notes)
    assert "come in runs" in " ".join(runs.notes)
    assert pg.fit(pg.Counts(range(40), np.exp(np.cumsum(steps))), "egpn").notes == ()


def test_residual_correlation_is_that_of_the_growth_rates():
    steps = np.random.default_rng(1).multivariate_normal([0, 0], [[0.01, 0.006], [0.006, 0.01]], 30)
    fits = {
        name: pg.fit(pg.Counts(range(30), np.exp(np.cumsum(own))), "egpn")
        for name, own in zip("ab", steps.T, strict=True)
    }
    row, expected = pg.residual_correlation(fits).table.iloc[0], stats.pearsonr(*steps[1:].T)
    assert row[["correlation", "lower", "upper"]].to_list() == approx(
        [expected.statistic, *expected.confidence_interval()]
    )


@pytest.mark.parametrize(
    ("lower", "upper", "category"),
    [
        (1.06, 1.2, "strong increase"),
        (1.01, 1.2, "moderate increase"),
        (0.96, 1.04, "stable"),
        (0.94, 1.04, "uncertain"),
        (0.9, 0.99, "moderate decline"),
        (0.8, 0.94, "steep decline"),
    ],
)
def test_trend_classes(lower, upper, category):
    assert Trend((lower + upper) / 2, lower, upper).category == category


@pytest.mark.parametrize("model", ["ricker", "gompertz", "theta_logistic", "allee_ricker"])
def test_growth_is_zero_at_the_capacity_and_the_allee_threshold(model):
    rng, x = np.random.default_rng(3), [3.5]
    for _ in range(60):
        x.append(x[-1] - 1.5 - 0.012 * np.exp(x[-1]) + 0.6 * x[-1] + rng.normal(0, 0.08))
    fit = pg.fit(pg.Counts(range(61), np.exp(x)), model)
    p = fit.params

    def rate(n):
        density = np.log(n) if model == "gompertz" else n ** p.get("theta", 1)
        return p["a"] + p["b"] * density + p.get("c", 0) * np.log(n)

    assert [rate(n) for n in fit.derived] == approx([0] * (1 + (model == "allee_ricker")), abs=1e-9)
    assert rate(1.01 * fit.derived["carrying_capacity"]) < 0
