"""Poisson and negative binomial counts without a sampler, and all that is made of counts with zeros."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import popgrowth as pg

CASES = Path(__file__).parents[1] / "reading" / "cases"
TIT = pg.read_counts(CASES / "one_zero.csv", abundance="Moss tit")
PATCHY = pg.Counts(range(16), [9, 30, 4, 12, 0, 22, 7, np.nan, 2, 15, 1, 0, 6, 3, 0, 4])  # made up


def codes(result):
    return {note.code for note in result.notes}


def test_a_poisson_trend_is_a_regression_with_an_offset():
    counts = pg.read_counts(CASES / "effort_grows.csv")
    years = sm.add_constant(counts.time - counts.time[0])
    theirs = sm.GLM(counts.abundance, years, sm.families.Poisson(), exposure=counts.effort).fit()
    fit = pg.fit(counts, "egoe", "ml", observation="poisson")
    assert_allclose([fit.params["mu"], fit.se["mu"], fit.loglik], [theirs.params[1], theirs.bse[1], theirs.llf], 1e-5)


def test_a_negative_binomial_trend_with_a_covariate_and_a_gap_is_a_regression():
    rain = np.sin(np.arange(16.0))
    columns = np.column_stack([np.ones(16), PATCHY.time, np.r_[0, np.cumsum(rain)[:-1]]])[PATCHY.surveyed]
    theirs = sm.NegativeBinomial(PATCHY.abundance[PATCHY.surveyed], columns).fit(disp=False, gtol=1e-8, maxiter=500)
    counts = pg.Counts(PATCHY.time, PATCHY.abundance, {"rain": rain})
    fit = pg.fit(counts, "egoe + rain", "ml", observation="negative_binomial")
    assert_allclose([*fit.params[["mu", "rain", "tau2"]], fit.loglik], [*theirs.params[1:], theirs.llf], 1e-3)


def test_the_likelihood_is_near_that_by_quadrature():
    fit = pg.fit(PATCHY, "ouss", "ml", observation="poisson")
    level, rate, sigma2 = fit.params
    grid, step = np.linspace(-7, 7, 700, retstep=True)
    spread = np.sqrt(sigma2 / (2 * rate))
    moves = stats.norm.pdf(
        grid[:, None], level + np.exp(-rate) * (grid - level), spread * np.sqrt(-np.expm1(-2 * rate))
    )
    mass = stats.norm.pdf(grid, level, spread) * step
    for count in PATCHY.abundance:
        mass = moves @ (mass if np.isnan(count) else mass * stats.poisson.pmf(count, np.exp(grid))) * step
    assert fit.loglik == pytest.approx(np.log(mass.sum()), abs=0.25)


def test_huge_counts_are_lognormal_and_may_hold_a_zero():
    grizzly = pg.datasets.load("grizzly")
    huge = pg.fit(pg.Counts(grizzly.time, grizzly.abundance * 1e7), "egpn", "reml", observation="poisson")
    assert_allclose(huge.params, pg.fit(grizzly, "egpn").params, 0.01)
    with_zero = pg.Counts(grizzly.time, np.where(grizzly.time == 1978, 0, grizzly.abundance * 1e10))
    fit = pg.fit(with_zero, "egss", "ml", observation="negative_binomial")
    assert fit.params["mu"] == pytest.approx(0.02, abs=0.01)
    assert "stray_zero" in codes(fit)


@pytest.mark.parametrize("method", ["integrated", "wald", "profile", "bootstrap"])
def test_each_kind_of_limits_holds_the_estimate(method):
    fit = pg.fit(TIT, "egss", "ml", observation="negative_binomial")
    lower, upper = fit.conf_int(method=method, seed=1, replicates=100).loc["mu"]
    assert -0.4 < lower < fit.params["mu"] < upper < 0


def test_a_report_with_a_zero_has_every_part_and_agrees_with_the_sampler():
    report = pg.assess(TIT, seed=1, replicates=1000)
    assert None not in (report.ranking, report.monitoring, report.hindcast, report.partition)
    assert report.past_change.upper < -50
    assert "count_model" in codes(report)
    fit, drawn = report.trend_fit, report.trend_fit.posterior["mu"]
    assert fit.trace is not None
    assert abs(fit.params["mu"] - np.median(drawn)) < drawn.std() / 4
    assert_allclose(fit.conf_int().loc["mu"], np.quantile(drawn, [0.025, 0.975]), atol=drawn.std() / 2)


def test_monitoring_does_not_look_ahead():
    whole = pg.monitor(TIT, 1, start=2011).table
    for year in (2013, 2016):
        early = pg.monitor(TIT.between(end=year + 1), 1, start=2011).table
        assert_allclose(early.loc[:year], whole.loc[:year], atol=1e-5)


def test_what_cannot_be_done_names_the_remedy():
    with pytest.raises(pg.ModelError, match="bayes"):
        pg.fit(TIT, "ricker", "ml", observation="poisson")
    for analysis in (pg.assess, pg.monitor, pg.hindcast, pg.past_change):
        with pytest.raises(pg.DataError, match="whole numbers"):
            analysis(pg.Counts(TIT.time, TIT.abundance / 4))
    sparse = pg.fit(pg.read_counts(CASES / "one_sighting.csv"), "egss", "ml", observation="poisson")
    assert any(note.code == "few_sightings" and "bayes" in note for note in sparse.notes)


@pytest.mark.parametrize("model", ["egss", "ouss"])
def test_a_batch_agrees_with_each_series_alone(model):
    grizzly, bobcat = pg.datasets.load("grizzly"), pg.datasets.load("bobcat")
    each = {"tit": TIT, "patchy": PATCHY, "bobcat": bobcat}
    each["errors"] = pg.Counts(grizzly.time, grizzly.abundance, se=grizzly.abundance / 12)
    each["effort"] = pg.Counts(TIT.time, TIT.abundance, effort=np.linspace(1, 3, len(TIT)))
    padding = {str(year): grizzly.between(end=year) for year in range(1975, 1996)}  # enough for the compiled filter
    frame = pd.concat(
        [
            c.to_frame().filter(["time", "abundance", "se", "effort"]).assign(series=name)
            for name, c in (padding | each).items()
        ]
    )
    table = pg.fit_many(frame, model, by="series", trend=True, threshold="50%", horizon=12.5)
    for name, counts in each.items():
        row, kind = table.loc[name], {"observation": "negative_binomial"} if 0 in counts.abundance else {}
        fit, change = pg.fit(counts, model, "reml", **kind), pg.past_change(counts, seed=1)
        risk = pg.project(counts, 12.5, seed=1).risk("50%")
        assert row["loglik"] == pytest.approx(fit.loglik, abs=1e-6)
        assert row["threshold"] == pytest.approx(risk.threshold)
        assert row["forecast_risk"] == pytest.approx(risk.probability, abs=0.04)
        found = np.log1p(row[["past_change", "past_change_lower", "past_change_upper"]].to_numpy(float) / 100)
        expected = np.log1p(np.array([change.percent, change.lower, change.upper]) / 100)
        assert_allclose(found, expected, atol=0.06 * np.ptp(expected))
        if model == "ouss":
            assert row["risk"] == pytest.approx(
                pg.project(fit, 12.5, seed=1).risk(risk.threshold).probability, abs=0.05
            )


def test_a_batch_names_a_stray_zero():
    assert "stray zero" in pg.fit_many(CASES / "stray_zero.csv")["note"].iloc[0]


def test_no_whole_number_series_of_a_real_database_is_refused_for_its_zeros(public_data):
    counts = pd.read_csv(public_data / "gpdd.csv").groupby("series")["count"]
    wanted = counts.apply(lambda values: (values % 1 == 0).all() and values.min() == 0 and values.max() > 0)
    assert wanted.sum() > 200
    assert pg.fit_many(public_data / "gpdd.csv").loc[wanted[wanted].index, "problem"].isna().all()
