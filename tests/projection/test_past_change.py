"""What has happened: past change, criterion A2, and the opening of a report."""

import re

import numpy as np
import pytest

import popgrowth as pg
from benchmarks.coverage import past_change_cell
from popgrowth.inference.fluctuations import recoveries
from popgrowth.models import kalman
from popgrowth.models.catalogue import MODELS

# Simulated.
FALLEN = pg.Counts(range(2000, 2020), [6400, 7100, 5200, 6600, 7400, 5600, 6300, 2100, 700, 310, 150, 190, 120, 260,
    180, 140, 230, 170, 120, 160])  # fmt: skip
CRASHED = pg.Counts(range(2000, 2022), [2400, 1700, 2900, 3600, 5200, 6100, 8800, 9900, 12500, 11900, 12900, 8800,
    6100, 3900, 3300, 2500, 1900, 1700, 1450, 1500, 1400, 1380])  # fmt: skip
GRIZZLY = pg.datasets.load("grizzly")


def opening(result):
    return " ".join(result.summary().statements)


def test_a_drawn_path_has_the_dense_covariance():
    rows, persistence, process, error = 6, 0.8, 0.3, 0.5
    seen = np.array([True, True, False, True, True, True])
    counts = np.where(seen, [1.0, 2.0, 0, 0.5, 1.5, 1.0], 0)[:, None] * np.ones(100_000)
    gain = kalman.gains(
        *(np.full((rows - 1, 1), x) for x in (persistence, process)),
        np.full((1, 1), error),
        seen[:, None],
        np.array([2.0]),
    )
    paths = kalman.draw_path(
        gain, kalman.predicted_means(gain, np.zeros(1), None, counts), counts, np.random.default_rng(1)
    )
    steps = np.eye(rows) - persistence * np.eye(rows, k=-1)
    covariance = np.linalg.inv(steps.T @ np.diag([1 / 2, *[1 / process] * 5]) @ steps + np.diag(seen / error))
    assert paths.mean(axis=1) == pytest.approx(covariance @ counts[:, 0] / error, abs=0.006)
    assert np.cov(paths) == pytest.approx(covariance, abs=0.005)


def test_under_a_straight_line_the_change_is_that_of_the_trend():
    fit = pg.fit(GRIZZLY, "egoe")
    change, trend = pg.past_change(fit, 1970, 1990, seed=1), fit.trend
    expected = 100 * (np.array([trend.multiplier, trend.lower, trend.upper]) ** 20 - 1)
    assert [change.percent, change.lower, change.upper] == pytest.approx(expected, abs=1)
    assert change.decline_over(0) == 0


@pytest.mark.parametrize("model", [*MODELS, "egss + lag(N, 1)"])
def test_every_model_gives_a_change_across_a_gap(model):
    bobcat = pg.datasets.load("bobcat")
    fit = pg.fit(bobcat, model)
    change = pg.past_change(fit, seed=1)
    assert np.isfinite([change.lower, change.upper]).all() and np.isfinite(change.growth).all(axis=None)
    if not fit.state_is_uncertain:
        assert change.percent == pytest.approx(100 * (966 / 346 - 1))
        assert "change_taken_as_exact" in [note.code for note in change.notes]


def test_a_bayesian_fit_gives_the_ratio_of_its_own_draws():
    fit = pg.fit(pg.datasets.load("wolf"), "egss", "bayes", seed=1)
    paths = fit.trace.posterior["log abundance"].to_numpy()
    assert pg.past_change(fit, seed=1).percent == pytest.approx(
        100 * np.expm1(np.median(paths[..., -1] - paths[..., 0]))
    )


@pytest.mark.parametrize(("sigma2", "tau2"), [(0.01, 0.01), (0, 0.01)])
def test_the_limits_hold_their_level(sigma2, tau2):
    assert past_change_cell(10, sigma2, tau2, gaps=True, series=150) >= 0.91


@pytest.mark.parametrize(
    ("years", "words"), [((1950, None), "run from 1959"), ((None, 2000), "to 1997"), ((1990, 1980), "must be before")]
)
def test_years_outside_the_counts_are_refused(years, words):
    with pytest.raises(pg.ModelError, match=words):
        pg.past_change(GRIZZLY, *years)


def test_a_fall_that_has_stopped_is_still_reported_as_a_fall():
    assessment = pg.assess(FALLEN, seed=1)
    assert assessment.past_change.percent == pytest.approx(-97.5, abs=1)
    assert re.search(r"6,400 in 2000 to 160 in 2019.* fell by 9[78]%", opening(assessment))
    assert "cannot tell" not in str(assessment)
    growth = assessment.past_change.growth
    assert growth["upper"][2008] < -40 and growth["lower"][2002] < 0 < growth["upper"][2002]


def test_a_crash_after_a_rise_meets_criterion_a2():
    assessment = pg.assess(CRASHED, generation_time=4, seed=1)
    screening = assessment.red_list
    assert screening.past_percent == pytest.approx(-88, abs=1.5) and screening.category == "Critically Endangered"
    past = screening.table.query("code == 'A2'")
    same = pg.past_change(CRASHED, 2009, seed=1)
    assert past["probability"].to_list() == [same.decline_over(percent) for percent in (80, 50, 30)]
    assert screening.chances.sum().to_list() == pytest.approx([1, 1])
    assert "under A2" in opening(assessment) and "Not screened: A1, A4, B, C, D and E" in opening(assessment)
    assert "In the last ten years it fell" in opening(assessment)


def test_a_short_series_carries_its_rate_over_three_generations_and_says_so():
    counts = pg.Counts(range(2010, 2016), [100, 93, 90, 82, 78, 74])
    assessment = pg.assess(counts, generation_time=5, models=["egpn"], seed=1)
    assert assessment.red_list.past_percent == pytest.approx(100 * (0.74**3 - 1))
    assert "past_decline_extrapolated" in [note.code for note in assessment.notes]


@pytest.mark.parametrize(
    ("levels", "times"),
    [
        ([9, 3, 8, 4, 10, 3], 2),
        ([9, 3, 8, 4, 10, 1], 0),
        ([9, 3, 8, 7, 8], 0),
        ([20, 10, 14, 6, 8.5, 4], 0),
        ([29, 14, 26, 14, 21, 8, 12], 0),
    ],
)
def test_only_falls_that_keep_being_made_good_are_a_cycle(levels, times):
    assert recoveries(np.log(levels)) == times


def test_the_low_of_wyomings_cycle_is_not_called_a_collapse(public_data):
    index = pg.read_leks(public_data / "leks_wyoming.csv.gz").reconstruct(start=1990, end=2013, errors=False)
    assessment = pg.assess(index, generation_time=2.5, seed=1)
    assert "as in a cycle" in opening(assessment) and "last ten years" not in opening(assessment)
    assert "past_decline_may_be_cycle" in [note.code for note in assessment.notes]


@pytest.mark.parametrize("counts", [FALLEN, CRASHED, GRIZZLY, pg.datasets.load("wolf")], ids=len)
def test_the_opening_is_short_names_no_model_and_warns_of_a_trend_that_goes_on(counts):
    assessment = pg.assess(counts, generation_time=4, seed=1)
    words, risk = opening(assessment), assessment.risk
    assert len(words.split()) <= 120 and not any(model in words for model in MODELS)
    assert ("If the past trend goes on" in words) == (risk.by_model["egss"] >= risk.probability + 0.1)


def test_a_report_shows_the_three_weightiest_cautions_and_folds_the_rest(tmp_path):
    notes = [pg.Note("given", weight, f"Doubt {number}.") for number, weight in enumerate([0, 3, 1, 3, 3])]
    assessment = pg.assess(pg.Counts(GRIZZLY.time, GRIZZLY.abundance, notes=notes), seed=1)
    shown, _, folded = pg.write_report(assessment, tmp_path / "r.html").read_text().partition("<details>")
    assert re.findall(r"Doubt (\d)", shown) == ["1", "3", "4"] and re.findall(r"Doubt (\d)", folded) == ["2", "0"]
    assert shown.index("<figure>") < shown.index("Keep in mind")
    first, _, last = str(assessment).partition("Further notes")
    assert re.findall(r"Doubt (\d)", first) == ["1", "3", "4"] and re.findall(r"Doubt (\d)", last) == ["2", "0"]
