import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popgrowth as pg
from benchmarks import forecasts
from popgrowth.models.catalogue import MODELS

WOLF, GRIZZLY, BOBCAT, PRONGHORN = map(pg.datasets.load, ("wolf", "grizzly", "bobcat", "pronghorn_wild"))
EGPN, RAIN = pg.fit(GRIZZLY, "egpn"), pg.fit(PRONGHORN, "egpn + precip")
MU, SIGMA2 = EGPN.params


def path(fit, horizon=3, **options):
    return pg.project(fit, horizon, 1, sources=(), **options).abundance[0]


@pytest.mark.parametrize("model", [*MODELS, "ricker + lag(N, 1)", "egss + year"])
def test_every_model_projects_without_nan_however_far(model):
    projection = pg.project(pg.fit(WOLF, model), 600, 400, seed=1)
    assert projection.abundance.shape == projection.observed.shape == (400, 601)
    assert np.isfinite(projection.abundance).all() and np.isfinite(projection.observed).all()
    assert projection.time[[0, -1]].tolist() == [2000, 2600]
    assert "far beyond" in projection.notes[0]


def test_deterministic_paths_follow_the_equations():
    assert path(EGPN) == approx(99 * np.exp(MU * np.arange(4)))
    fit = pg.fit(WOLF, "ricker + lag(N, 1)")
    a, b, _, delayed = fit.params
    expected = [1.59, 1.2]
    for _ in range(3):
        expected.append(expected[-1] * np.exp(a + b * expected[-1] + delayed * expected[-2]))
    assert path(fit) == approx(expected[1:])
    fit = pg.fit(BOBCAT, "ouss")
    assert path(fit, 40)[[0, -1]] == approx([fit.states()["abundance"].iloc[-1], fit.derived["carrying_capacity"]])


def test_with_all_uncertainty_egpn_gives_the_exact_t_forecast():
    final = np.log(pg.project(EGPN, 20, 100_000, seed=1).final / 99)
    exact = stats.t(37, 20 * MU, np.sqrt(SIGMA2 * (20 + 20**2 / 38)))
    assert stats.kstest(final, exact.cdf).statistic < 0.005


def test_each_source_adds_its_own_variance():
    fit = pg.fit(GRIZZLY, "egss")

    def variance(*sources):
        return np.log(pg.project(fit, 10, 50_000, 1, sources).abundance).var(axis=0)[[0, -1]]

    assert variance("process") == approx([0, 10 * fit.params["sigma2"]], rel=0.02)
    assert variance("parameters") == approx([0, 100 * fit.draw(50_000, 1)["mu"].var()], rel=0.04)
    start, end = variance("state")
    assert start == approx(end)
    limits = np.quantile(pg.project(fit, 1, 50_000, 1).abundance[:, 0], [0.025, 0.975])
    assert limits == approx(fit.states().iloc[-1][["lower", "upper"]].to_list(), rel=0.01)


def test_observation_error_is_added_after_the_dynamics():
    fit = pg.fit(WOLF, "egss")
    projection = pg.project(fit, 10, 20_000, 1, ["process"])
    error = np.log(projection.observed / projection.abundance)
    assert error.var() == approx(fit.params["tau2"], rel=0.02)
    assert abs(np.corrcoef(error[:, 3], np.log(projection.abundance[:, 4]))[0, 1]) < 0.02


def test_a_ranking_is_projected_by_weight():
    ranking = pg.compare(WOLF, ["egpn", "ricker"])
    finals = pg.project(ranking, 5, 20_000, 1, ["model"]).final
    assert np.isclose(finals, path(ranking.fits["ricker"], 5)[-1]).mean() == approx(ranking.weights["ricker"], abs=0.01)
    assert path(ranking) == approx(path(ranking.best))


def test_management_options():
    growth = np.exp(MU)
    assert path(EGPN, 2, abundance=10, releases=5, removals=2) == approx([10, 13 * growth, (13 * growth + 3) * growth])
    assert path(EGPN, 2, ceiling=100).tolist() == [99, 100, 100]
    assert path(EGPN, 2, growth_cap=1.01) == approx([99, 99.99, 100.9899])
    assert path(pg.fit(WOLF, "gompertz"), removals=5).tolist() == [1.2, 0, 0, 0]


def test_demographic_stochasticity_is_poisson_and_extinction_is_for_good():
    paths = pg.project(EGPN, 20, 40_000, 1, ["process"], abundance=2, demographic=True).abundance
    mean = 2 * np.exp(MU + SIGMA2 / 2)
    assert (paths[:, 1].mean(), paths[:, 1].var()) == approx((mean, mean + mean**2 * np.expm1(SIGMA2)), rel=0.02)
    assert (paths == paths.round()).all()
    assert paths[paths[:, 5] == 0, -1].max() == 0


def test_future_covariates():
    def precipitation(rule=None, sources=("covariates",)):
        projection = pg.project(RAIN, 6, 20_000, 1, sources, covariates=None if rule is None else {"precip": rule})
        return (np.diff(np.log(projection.abundance)) / 2 - RAIN.params["mu"]) / RAIN.params["precip"]

    past = PRONGHORN.covariates["precip"].dropna()
    assert np.unique(precipitation().round(6)) == approx(np.sort(past))
    assert precipitation(sources=()) == approx(past.mean())
    assert precipitation("last") == approx(13.17)
    assert precipitation(9) == approx(9)
    assert precipitation([5, 6, 7])[0] == approx([5, 6, 7])
    for family in ("normal", "lognormal"):
        drawn = precipitation({"mean": 10, "sd": 2, "trend": -0.5, "distribution": family})
        assert [*drawn.mean(axis=0), *drawn.std(axis=0)] == approx([10, 9, 8, 2, 2, 2], abs=0.05)
    assert "Future precip is drawn at random from its past values, by default." in str(pg.project(RAIN, 6, 9, 1))


def test_covariates_already_known_are_used_first():
    rain = np.random.default_rng(0).normal(size=39)
    fit = pg.fit(pg.Counts(GRIZZLY.time, GRIZZLY.abundance, {"rain": rain}), "egpn + lag(rain, 1)")
    rates = np.diff(np.log(pg.project(fit, 3, 50, 1, ["covariates"]).abundance))
    assert rates[:, :2] == approx(np.tile(fit.params["mu"] + fit.params["lag(rain, 1)"] * rain[-2:], (50, 1)))
    assert rates[:, 2].std() > 0


def test_a_category_stays_at_its_last_value_unless_set():
    period = np.where(GRIZZLY.time < 1983, "before", "after")
    fit = pg.fit(pg.Counts(GRIZZLY.time, GRIZZLY.abundance, {"period": period}), "egpn + period")
    assert path(fit, 1)[1] == approx(99 * (99 / 39) ** (1 / 14))
    assert path(fit, 1, covariates={"period": "before"})[1] == approx(99 * (39 / 44) ** (1 / 24))


def test_stepwise_models_keep_the_surveys_step():
    projection = pg.project(pg.fit(PRONGHORN, "ricker"), 5, 10, seed=1)
    assert projection.time.tolist() == [2008, 2010, 2012, 2014]
    assert any("the horizon is 6, not 5" in note for note in projection.notes)
    assert pg.project(PRONGHORN, 2.5, 10, seed=1).time.tolist() == [2008, 2009, 2010, 2010.5]


def test_the_seed_decides_everything():
    first = pg.project(BOBCAT, 5, 100)
    assert np.array_equal(pg.project(BOBCAT, 5, 100, first.seed).observed, first.observed)
    assert not np.array_equal(pg.project(BOBCAT, 5, 100).abundance, first.abundance)
    twice = [pg.project(BOBCAT, 5, 100, np.random.default_rng(3)).abundance for _ in range(2)]
    assert np.array_equal(*twice)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replicates": 10**7, "horizon": 100}, "the limit is 2 GB.*keep_paths=False"),
        ({"horizon": 1e9}, "the limit is 100,000"),
        ({"horizon": 0}, "horizon must be above 0"),
        ({"replicates": 2.5}, "whole number"),
        ({"sources": ["proces"]}, "Did you mean 'process'"),
        ({"celing": 5}, "Did you mean 'ceiling'"),
        ({"covariates": {"rain": 3}}, "Unknown covariate"),
        ({"covariates": {"precip": [1, 2]}}, "has 2 values, but 15 steps"),
        ({"covariates": {"precip": {"mean": 1, "sd": 9}}}, "log\\(precip\\) is undefined.*minimum"),
        ({"step": 1}, "own steps of 2"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(pg.ModelError, match=message):
        pg.project(pg.fit(PRONGHORN, "egpn + log(precip)"), **arguments)


def test_no_forecast_hides_a_clear_decline():
    time = np.arange(20)
    falling = pg.Counts(time, 500 * np.exp(-0.07 * time + np.random.default_rng(0).normal(0, 0.1, 20)))
    assert pg.project(pg.fit(falling, "ouss"), 20, seed=1).quasi_extinction("50%").iloc[-1] < 0.5
    mixture, learned = (pg.project(falling, 20, seed=1, forecast=name).risk() for name in ("mixture", "learned"))
    continuing = pg.project(pg.fit(falling, "egss"), 20, seed=1).risk().probability
    assert mixture.probability == approx(continuing, abs=0.07) and mixture.probability > 0.85
    assert learned.probability > 0.6 and f"If the past trend goes on, the risk is {continuing:.0%}" in str(learned)
    assert pg.project(BOBCAT, 5, 10, seed=1, forecast="mixture").to_dict()["models"] == approx(
        {"ouss": 0.6, "egss": 0.4}
    )


def test_a_mixture_says_when_its_models_disagree():
    risk = pg.project(WOLF, 20, seed=1, forecast="mixture").risk()
    alone = {model: pg.project(pg.fit(WOLF, model), 20, seed=1).risk().probability for model in ("egss", "ouss")}
    assert risk.by_model.to_dict() == alone
    assert f"{alone['egss']:.0%} under egss" in risk.notes[0]


def test_risks_come_true_more_often_than_plug_in_ones():
    scores = forecasts.risk_scores(150, replicates=500)
    assert scores.loc["egss", "log loss ratio"] < 0.8
    assert (scores.loc[["learned", "mixture"], "log loss ratio"] < 0.85).all()


def test_hindcasts_of_real_series(public_data):
    """Fit the first 20 of 25 consecutive years of usable counts, and forecast the last."""
    rows = []
    for counts in forecasts.collection(public_data / "gpdd.csv").values():
        time, count = counts.time[:25], counts.abundance[:25]
        usable = len(time) == 25 and (np.diff(time) == 1).all() and ((count > 0) & (count < 1e12)).all()
        if usable and len(set(count[:20])) > 4:
            rows.append(pg.hindcast(pg.Counts(time, count), replicates=2000, seed=1).table.iloc[-1])
    means = {name: np.mean([row[name] for row in rows]) for name in ("inside", "crps", "crps_walk")}
    assert (len(rows), means["crps_walk"]) == approx((268, 0.647), abs=0.004)
    assert 0.87 <= means["inside"] <= 0.93
    assert means["crps"] <= 0.90 * 0.647


def test_the_models_part_of_the_variance_is_that_between_models():
    ranking = pg.compare(BOBCAT, ["egss", "egpn"])
    weights, table = ranking.weights, pg.partition(ranking, 20, 100_000, seed=1, scale="log").table
    alone = [np.log(pg.project(ranking.fits[model], 20, 100_000, seed=2).final) for model in weights.index]
    variances = np.array([finals.var() for finals in alone])
    assert variances.max() > 1.5 * variances.min()
    assert table.loc["model", "variance_without"] == approx(weights.to_numpy() @ variances, rel=0.04)
    assert table.loc["model", "share"] < 0.02 and table["share"].sum() == approx(1)


@pytest.mark.parametrize("model", ["egpn + rain", "gompertz + rain"])
def test_a_yearly_covariate_stays_yearly_under_a_biennial_survey(model):
    rng = np.random.default_rng(1)
    rain = rng.normal(10, 3, 41)
    counts = np.exp(5 + np.r_[0, np.cumsum(0.05 * (rain[:-1] - 10) + rng.normal(0, 0.02, 40))])
    counts[1::2] = np.nan
    fit = pg.fit(pg.Counts(range(1980, 2021), counts, {"rain": rain}), model)
    yearly_effect = fit.params["rain"] / (1 if fit.growth.spans_gaps else 2)
    scenario = pg.Scenario(
        models={"m": fit}, populations={"herd": {"model": "m"}}, covariates={"rain": {"mean": 10, "sd": 3}}
    )
    for source, options in ((fit, {"covariates": {"rain": {"mean": 10, "sd": 3}}}), (scenario, {})):
        final = pg.project(source, 2, 40_000, 1, ["covariates"], **options).final
        assert np.log(final).std() == approx(yearly_effect * 3, rel=0.02)  # the last row gives the first year's rain
    wetter, usual = (path(fit, 4, covariates={"rain": [10, 10, 10, last]})[-1] for last in (20, 10))
    assert np.log(wetter / usual) == approx(10 * yearly_effect)


def test_values_of_a_path_that_go_unused_are_noted():
    notes = pg.project(RAIN, 4, 10, seed=1, covariates={"precip": [10, 10, 20, 20]}).notes
    assert any("Each lasts 2 years, so only the first 2 are used" in note for note in notes)


def test_a_threshold_of_0_is_refused_unless_it_can_be_reached():
    linked = pg.Scenario(models={"m": EGPN}, populations={"bears": {"model": "m"}})
    for source in (GRIZZLY, linked):
        with pytest.raises(pg.ModelError, match="never reach 0"):
            pg.project(source, 10, 100, seed=1).risk(0)
    with pytest.raises(pg.ModelError, match="never reach 0"):
        pg.monitor(GRIZZLY, 0)
    assert pg.project(EGPN, 10, 100, seed=1, removals=40).risk(0).probability == 1
    assert any("give a percent" in note for note in pg.project(EGPN, 10, 100, seed=1).risk(0.5).notes)


def test_futures_that_start_below_the_threshold_are_noted():
    spiky = pg.Counts(range(24), [100, 30, 110, 1000, 90, 25, 120, 900] * 3)
    risk = pg.project(pg.fit(spiky), 10, 1000, seed=1).risk()
    assert risk.table["probability"].iloc[0] > 0.5 and "from the start" in risk.notes[0]


def test_a_scenarios_percent_threshold_is_of_where_its_futures_start():
    scenario = pg.Scenario(models={"m": pg.fit(WOLF, "egss")}, populations={"wolves": {"model": "m"}})
    projection = pg.project(scenario, 5, 1, sources=())
    assert projection.risk("50%").threshold == approx(projection.abundance[0, 0] / 2) != approx(WOLF.last_count / 2)
