import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import popgrowth as pg
from benchmarks.speed.timing import megabytes
from popgrowth.analyses.hindcast import normal_crps, sample_crps

WOLF, GRIZZLY = pg.datasets.load("wolf"), pg.datasets.load("grizzly")
EGPN = pg.fit(GRIZZLY, "egpn")
PROJECTION = pg.project(GRIZZLY, 30, 25_000, seed=1)


def test_measures_are_what_the_paths_show():
    paths = PROJECTION.abundance
    lowest = np.minimum.accumulate(paths, axis=1)
    assert PROJECTION.quasi_extinction(60).to_numpy() == approx((lowest <= 60).mean(axis=0))
    assert PROJECTION.quasi_extinction("80%").equals(PROJECTION.quasi_extinction(19.8))
    assert PROJECTION.recovery(200).iloc[-1] == approx((paths.max(axis=1) >= 200).mean())
    assert PROJECTION.ends_below(60) == approx((paths[:, -1] < 60).mean())
    assert PROJECTION.ends_below(60) < PROJECTION.quasi_extinction(60).iloc[-1]
    assert PROJECTION.ends_above(60) == approx(1 - PROJECTION.ends_below(60))
    assert PROJECTION.expected_minimum() == approx(lowest[:, -1].mean())
    assert PROJECTION.risk_by_threshold([40, 60]).to_list() == approx([(lowest[:, -1] <= n).mean() for n in (40, 60)])
    assert np.mean(PROJECTION.time_to_threshold(60) <= 12) == approx((lowest[:, 12] <= 60).mean())


def test_risk_needs_no_kept_paths():
    lean = pg.project(GRIZZLY, 30, 25_000, seed=1, keep_paths=False)
    assert lean.risk(60).to_dict() == PROJECTION.risk(60).to_dict()
    with pytest.raises(pg.ModelError, match="not kept"):
        _ = lean.abundance
    all_paths = 300_000 * 51 * 8e-6
    assert megabytes(lambda: pg.project(EGPN, 50, 300_000, 1, keep_paths=False).quasi_extinction(50)) < all_paths / 5


def test_limits_are_the_spread_of_the_risk_over_parameters():
    last = pg.project(EGPN, 30, seed=1).risk(60, level=0.8).table.iloc[-1]
    draws = EGPN.draw(20_000, seed=2)
    each = pg.quasi_extinction(draws["mu"], draws["sigma2"], 99, 60 * np.exp(-0.5826 * np.sqrt(draws["sigma2"])), 30)
    assert last["probability"] == approx(each.mean(), abs=0.01)
    assert last["lower"] == approx(np.quantile(each, 0.1), abs=0.01)
    assert last["upper"] == approx(np.quantile(each, 0.9), abs=0.06)
    assert pg.project(EGPN, 30, 1000, 1, ["process"]).risk(60).table["upper"].isna().all()


def test_monte_carlo_error_is_the_spread_between_seeds():
    runs = pd.DataFrame([pg.project(EGPN, 20, 500, seed, ["process"]).risk(80).table.iloc[-1] for seed in range(150)])
    assert runs["mc_error"].mean() == approx(runs["probability"].std(), rel=0.15)


def test_words_and_doubts():
    assert "49.5 (half of the last count, since no threshold was given)" in PROJECTION.risk().headline()
    assert "is under 1%" in pg.project(EGPN, 2, seed=1).risk(1).headline()
    already = pg.project(EGPN, 2, seed=1).risk(99)
    assert "is over 99%" in already.headline()
    assert "may be reached already" in already.notes[0]
    assert "span nearly 0 to 100%" in pg.project(pg.fit(WOLF), 30, seed=1).risk("80%").notes[0]


@pytest.mark.parametrize("threshold", ["many", "120%", -3, float("nan"), "nan"])
def test_bad_thresholds_are_refused(threshold):
    with pytest.raises(pg.ModelError, match=r"threshold|decline"):
        PROJECTION.quasi_extinction(threshold)


def test_red_list_screening():
    fit = pg.fit(WOLF, "egpn")
    screening = pg.project(fit, 5, 20_000, 1, ["process"]).red_list(5, threshold=0.05)
    mu, sigma2 = fit.params
    assert screening.table["years"].to_list() == [15, 15, 15, 15, 25, 100, 15, 15, 15]
    declines = stats.norm.cdf(np.log([0.2, 0.5, 0.7]), 15 * mu, np.sqrt(15 * sigma2))
    walks = np.log(1.2) + np.random.default_rng(0).normal(mu, sigma2**0.5, (100, 40_000)).cumsum(axis=0)
    risks = [np.mean(walks[:years].min(axis=0) <= np.log(0.05)) for years in (15, 25, 100)]
    assert screening.table["probability"].to_list() == approx([*declines, *risks, 1, 1, 1], abs=0.012)
    assert screening.category == "Critically Endangered"
    assert "screening, not a listing" in str(screening)


@pytest.mark.parametrize("model", ["egpn", "egss"])
def test_popgrowths_grizzly_monitoring_table(model, request):
    printed = pd.read_csv(request.path.parent / "grizzly_monitoring.csv", comment="#", index_col="year")
    table = pg.monitor(GRIZZLY, threshold=30, horizon=50, model=model, start=1979).table
    assert table.index.to_list() == printed.index.to_list()
    for column, tolerance in {"mu": 3e-6, "sigma2": 3e-6, "risk": 1e-4}.items():
        assert table[column].to_list() == approx(printed[f"{model}_{column}"].to_list(), abs=tolerance)


def test_monitoring_uses_only_the_counts_so_far():
    counts = pg.datasets.load("bobcat")
    table = pg.monitor(counts, 500, 20, start=1957).table
    *by_trend, forecast = pg.monitor(counts.between(end=1971), 500, 20).table.iloc[-1]
    assert table.loc[1971].to_list()[:-1] == approx(by_trend, rel=1e-4)
    assert table.loc[1971, "forecast_risk"] == approx(forecast, abs=0.03)  # an earlier year has fewer futures
    assert table["risk"].isna().to_list() == [True] * 2 + [False] * 19
    projected = pg.project(pg.fit(counts, "egss"), 20, 20_000, 1, step=0.02, keep_paths=False).quasi_extinction(500)
    assert table["full_risk"].iloc[-1] == approx(projected.iloc[-1], abs=0.025)
    with pytest.raises(pg.ModelError, match="egss, egpn"):
        pg.monitor(counts, model="ricker")


def test_crps_is_the_integral_of_the_squared_error_of_the_distribution():
    exact = integrate.quad(lambda x: (stats.norm.cdf(x, 1, 2) - (x >= 2.5)) ** 2, -20, 20, points=[2.5])[0]
    assert normal_crps(1, 2, np.array(2.5)) == approx(exact)
    assert sample_crps(stats.norm.ppf((np.arange(9999) + 0.5) / 9999, 1, 2), 2.5) == approx(exact, rel=1e-4)


def test_a_hindcast_sees_nothing_of_the_later_counts():
    table = pg.hindcast(GRIZZLY, "egpn", holdout=4, replicates=50_000, seed=1).table
    mu, sigma2 = pg.fit(GRIZZLY.between(end=1993), "egpn").params
    exact = 57 * np.exp(stats.t.ppf([0.05, 0.5, 0.95], 33, 4 * mu, np.sqrt(sigma2 * (4 + 16 / 34))))
    assert table.loc[1997, ["lower", "median", "upper"]].to_list() == approx(exact, rel=0.01)
    assert table["inside"].to_list() == [False, False, False, False]


def test_a_hindcast_uses_the_covariates_that_came():
    counts = pg.datasets.load("pronghorn_wild")
    mu, _, slope = pg.fit(counts.between(end=2004), "egpn + precip").params
    table = pg.hindcast(counts, "egpn + precip", holdout=2, replicates=50_000, seed=1).table
    assert table["median"].to_list() == approx(
        58 * np.exp(2 * np.cumsum(mu + slope * np.array([10.99, 13.17]))), rel=0.02
    )


def test_independent_sources_share_the_variance_as_the_formula_says():
    result = pg.partition(EGPN, 20, 50_000, seed=1, scale="log")
    process, drift = 20 * EGPN.params["sigma2"], 400 * EGPN.params["sigma2"] / 38 * 37 / 35
    total = process * 37 / 35 + drift
    assert result.variance == approx(total, rel=0.02)
    assert result.table["variance_without"].to_list() == approx([drift, process], rel=0.02)
    assert result.table.loc["process", "share"] == approx((process + total - drift) / 2 / total, abs=0.01)
    assert result.table["share"].sum() == approx(1)


def test_partition_errors_are_the_spread_between_seeds():
    rows = pd.DataFrame([pg.partition(EGPN, 10, 1000, seed, scale="log").table.loc["process"] for seed in range(100)])
    assert rows[["reduction_error", "share_error"]].mean().to_list() == approx(
        rows[["reduction", "share"]].std().to_list(), rel=0.2
    )


def test_rare_crashes_do_not_decide_the_log_partition():
    ranking = pg.compare(pg.datasets.load("pronghorn_wild"), ["egpn + log(precip)", "ricker + log(precip)"])
    alone, mixed = (pg.partition(source, seed=1, scale="log") for source in (ranking.best, ranking))
    assert mixed.table["share"][:3].to_list() == approx(alone.table["share"].to_list(), abs=0.04)


def test_a_variance_ruled_by_a_few_futures_is_flagged():
    result = pg.partition(WOLF, 50, 2000, seed=1, forecast="mixture")
    assert result.table.index.to_list() == ["process", "parameters", "state", "model"]
    assert "extreme futures dominate" in result.notes[0]
