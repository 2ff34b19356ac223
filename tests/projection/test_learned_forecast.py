"""The learned forecast against dense matrices, and as the default of `project`."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import popgrowth as pg
from benchmarks import forecasts
from benchmarks.simulated import regulated, walk
from popgrowth.inference.learned.prior import COLUMNS, shipped_prior
from popgrowth.models.pattern_filter import SCALE_FREEDOM, LogSeries, beliefs, draw_paths
from popgrowth.models.patterns import Patterns

PATTERN = dict(zip(COLUMNS[1:], (0.1, 0.2, 0.8, 1 / 7, 0.05, 0.06, 0.85, 0.03), strict=True))
TIME = np.array([0, 1, 2, 2.5, 4, 7, 8, 9.25, 10, 11])
LOGS = np.array([4.0, 4.3, 4.1, np.nan, 3.7, 4.2, 4.4, np.nan, 4.0, 3.8])
KNOWN = np.linspace(0, 0.05, len(TIME))
GRIZZLY = pg.datasets.load("grizzly")
RELEASED = (0.1051, 0.1501, 0.0382)  # the grizzly's risk, then each model's


def dense_covariance(time):
    """Of true log abundance less the level at the start, from the parts' own covariances and numerical integration."""
    p, gap = PATTERN, np.abs(time[:, None] - time)
    swing = p["swing_sd"] ** 2 * p["swing_persistence"] ** gap * np.cos(2 * np.pi * p["cycles_a_year"] * gap)

    @np.vectorize
    def summed_growth(span):
        return 2 * integrate.quad(lambda lag: (span - lag) * p["growth_persistence"] ** lag, 0, span)[0]

    growth = p["growth_sd"] ** 2 * (summed_growth(time)[:, None] + summed_growth(time) - summed_growth(gap)) / 2
    return swing + growth + p["walk_sd"] ** 2 * np.minimum.outer(time, time) + p["drift_sd"] ** 2 * np.outer(time, time)


def dense_answer(time):
    """The mean and covariance of true log abundance at `time`, which begins with TIME, for a scale of 1; and more."""
    true, seen = dense_covariance(time) + 1e5, np.flatnonzero(~np.isnan(LOGS))
    counts = true[np.ix_(seen, seen)] + np.diag(PATTERN["survey_sd"] ** 2 + KNOWN[seen])
    pull = np.linalg.solve(counts, true[seen]).T
    changes = np.diff(np.eye(len(seen)), axis=0)
    return 4 + pull @ (LOGS[seen] - 4), true - pull @ true[seen], changes @ LOGS[seen], changes @ counts @ changes.T


def one_pattern():
    return Patterns(*np.array([list(PATTERN.values())]).T), LogSeries(TIME, LOGS[:, None], KNOWN[:, None])


def test_the_filter_gives_the_likelihood_of_a_dense_normal():
    *_, belief = beliefs(*one_pattern())
    _, _, changes, covariance = dense_answer(TIME)
    assert belief.squares.item() == pytest.approx(changes @ np.linalg.solve(covariance, changes))
    assert belief.log_determinant.item() == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_series_with_different_gaps_are_filtered_together_as_they_are_alone():
    patterns, other = shipped_prior().patterns, np.where(TIME == 8, np.nan, np.linspace(2, 3, len(TIME)) ** 2)
    *_, together = beliefs(patterns, LogSeries(TIME, np.column_stack([LOGS, other]), KNOWN[:, None]))
    for column, logs in enumerate((LOGS, other)):
        *_, alone = beliefs(patterns, LogSeries(TIME, logs[:, None], KNOWN[:, None]))
        assert together.loglik[:, column] == pytest.approx(alone.loglik[:, 0])


def test_drawn_paths_have_the_dense_mean_and_covariance():
    draws = 100_000
    paths = draw_paths(*one_pattern(), np.zeros(draws, dtype=int), np.full(draws, 2.0), np.random.default_rng(1))
    mean, covariance, *_ = dense_answer(TIME)
    assert paths.mean(axis=1) == pytest.approx(mean, abs=0.003)
    assert np.cov(paths) == pytest.approx(2 * covariance, abs=0.001)


def test_futures_follow_the_dense_student_forecast_through_gaps_and_survey_errors():
    prior = pg.ForecastPrior(pd.DataFrame([{"weight": 1.0, **PATTERN}]), "one pattern")
    counts = pg.Counts(TIME, np.exp(LOGS), se=np.exp(LOGS) * np.sqrt(np.expm1(KNOWN)))
    futures = np.log(pg.project(counts, 12, 100_000, seed=1, forecast=prior).final)
    mean, covariance, changes, of_changes = dense_answer(np.r_[TIME, 23])
    freedom = SCALE_FREEDOM + len(changes)
    scale = (SCALE_FREEDOM + changes @ np.linalg.solve(of_changes, changes)) / freedom
    expected = stats.t.ppf([0.05, 0.5, 0.95], freedom, mean[-1], np.sqrt(scale * covariance[-1, -1]))
    assert np.quantile(futures, [0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.02)
    path = pg.project(counts, 12, 1, sources=(), forecast=prior).final[0]
    assert np.log(path) == pytest.approx(mean[-1], abs=1e-5)


def test_a_rising_population_has_a_rising_median_and_keeps_each_model_beside_it():
    projection = pg.project(GRIZZLY, 50, seed=1)
    assert projection.quantiles["median"].iloc[-1] > 1.5 * GRIZZLY.last_count
    for model, risk in projection.risk(30).by_model.items():
        assert risk == pg.project(pg.fit(GRIZZLY, model), 50, seed=1).risk(30).probability
    assert list(projection.risk(30).by_model.index) == ["egss", "ouss"]


def test_the_mixture_gives_the_numbers_of_the_first_release():
    risk = pg.project(GRIZZLY, 50, seed=1, forecast="mixture").risk(30)
    assert (risk.probability, *risk.by_model) == pytest.approx(RELEASED, abs=1e-12)


def test_the_unit_of_abundance_does_not_matter():
    scaled = pg.Counts(GRIZZLY.time, GRIZZLY.abundance * 1e6)
    assert pg.project(scaled, 10, 500, seed=1).final / 1e6 == pytest.approx(pg.project(GRIZZLY, 10, 500, seed=1).final)


def test_the_sources_add_up_on_the_log_scale():
    def final(*sources):
        return np.log(pg.project(GRIZZLY, 20, 2000, seed=1, sources=sources).final)

    parts = sum(final(source) - final() for source in ("process", "parameters", "state"))
    assert np.ptp(final()) == 0 and final() + parts == pytest.approx(final("process", "parameters", "state"))
    assert pg.partition(GRIZZLY, 20, 2000, seed=1, scale="log").table["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("pattern", "kept"),
    [({"walk_sd": 0.1, "swing_sd": 0}, [1, 1, 1]), ({"walk_sd": 0, "swing_sd": 0.1}, [1, 0.5, 0.25])],
)
def test_what_a_ceiling_takes_is_lost_for_good_in_a_walk_and_returns_in_a_swing(pattern, kept):
    still = {"survey_sd": 1e-6, "swing_persistence": 0.5, "cycles_a_year": 0, "growth_sd": 0, "drift_sd": 0}
    prior = pg.ForecastPrior(pd.DataFrame([{"weight": 1.0, **PATTERN, **still, **pattern}]), "one pattern")
    falling = pg.Counts(range(6), [50, 50, 55, 45, 50, 200])
    free, held = (
        np.log(pg.project(falling, 3, 1, sources=(), forecast=prior, **options).abundance[0, 1:])
        for options in ({}, {"ceiling": 100})
    )
    assert free - held == pytest.approx((free[0] - np.log(100)) * np.array(kept))


def test_every_option_acts():
    def final(**options):
        return pg.project(GRIZZLY, 10, 500, seed=1, **options)

    plain = final().final
    assert final(abundance=50).abundance[:, 0] == pytest.approx(50)
    assert (final(releases=5).final > plain).all() and (final(removals=5).final < plain).all()
    assert final(removals=60).final.min() == 0 and final(ceiling=110).abundance[:, 1:].max() == 110
    assert np.diff(np.log(final(growth_cap=1.02).abundance)).max() == pytest.approx(np.log(1.02))
    assert not (final(demographic=True).final % 1).any() and len(final(step=0.5).time) == 21
    assert final(keep_paths=False).final == pytest.approx(plain)


def test_monitoring_ends_in_the_headline_and_never_looks_ahead():
    assessment = pg.assess(GRIZZLY, 40, 20, seed=3)
    table = pg.monitor(GRIZZLY, 40, 20, seed=3).table
    assert table["forecast_risk"].iloc[-1] == assessment.risk.probability
    assert table["forecast_risk"].equals(assessment.monitoring.table["forecast_risk"])
    then = pg.project(GRIZZLY.between(end=1988), 20, 2000, seed=3).quasi_extinction(40).iloc[-1]
    assert table["forecast_risk"][1988] == then


def test_a_prior_learned_from_steady_populations_expects_less_change(tmp_path, cli):
    logs = regulated(np.random.default_rng(1), 25, 40, lambda x: 0.6 * (np.log(100) - x), 0.04)[1]
    pd.DataFrame(np.exp(logs), pd.Index(range(1990, 2015), name="year")).add_prefix("site ").to_csv(tmp_path / "t.csv")
    assert cli("learn", tmp_path / "t.csv", "-o", tmp_path / "prior.csv").code == 0
    counts = pg.Counts(range(8), np.exp(walk(np.random.default_rng(2), 8, 1, 0, 0.01, 0.02)[1][:, 0]))
    usual, related = (pg.project(counts, 30, seed=1, forecast=each) for each in ("learned", tmp_path / "prior.csv"))
    assert np.ptp(np.log(related.quantiles.iloc[-1])) < 0.7 * np.ptp(np.log(usual.quantiles.iloc[-1]))
    assert (pg.project(counts, 30, seed=1, forecast=pg.learn_forecast(tmp_path / "t.csv")).final == related.final).all()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "Cannot read"),
        ("year,count\n2001,4\n", "no column weight"),
        (",".join(COLUMNS) + "\n1,0.1,0.1,1.5,0,0.1,0.1,0.5,0.1\n", "swing_persistence of pattern 1"),
    ],
)
def test_a_file_that_is_no_prior_is_refused(tmp_path, content, words):
    if content:
        (tmp_path / "prior.csv").write_text(content)
    with pytest.raises(pg.DataError, match=words):
        pg.project(GRIZZLY, forecast=tmp_path / "prior.csv")


def test_a_forecast_is_refused_where_it_would_be_ignored():
    with pytest.raises(pg.ModelError, match="for counts alone"):
        pg.project(pg.fit(GRIZZLY), forecast="mixture")
    with pytest.raises(pg.ModelError, match="Did you mean 'mixture'"):
        pg.project(GRIZZLY, forecast="mixtur")
    with pytest.raises(pg.DataError, match="nothing to learn"):
        pg.learn_forecast({"short": pg.Counts(range(4), [1, 2, 3, 5])})


def test_it_beats_a_random_walk_on_real_series_and_its_ranges_hold(public_data):
    """With the shipped prior, which saw these series. benchmarks/forecasts.py holds them out."""
    real = forecasts.read_collections([public_data / "gpdd.csv", public_data / "salmon.csv"])
    overall = forecasts.score_table(forecasts.scored_cells(real, lambda _: "learned", most=80)).iloc[-1]
    assert (overall.filter(like="score") < 0.93).all() and overall.filter(like="inside").between(0.86, 0.95).all()
