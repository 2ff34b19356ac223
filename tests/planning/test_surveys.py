"""Power and the value of surveys."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import popgrowth as pg
from benchmarks import planning
from benchmarks.simulated import walk


def exact_power(decline, years, cv, every=1, visits=1):
    """With no process noise, the regression's slope over its error is noncentral t."""
    time = np.arange(0, years, every)
    se = np.sqrt(np.log1p(cv**2) / visits / np.sum((time - time.mean()) ** 2))
    return stats.nct.sf(stats.t.ppf(0.975, len(time) - 2), len(time) - 2, -np.log1p(-decline) / (years - 1) / se)


def test_the_published_powers_of_a_regression():
    table = pg.survey_power("30%", [10, 20], [0.1, 0.2, 0.4], 0.0, model="egoe", seed=1, replicates=10_000).table
    assert table["power"].to_list() == approx([0.88, 0.36, 0.13, 1.00, 0.64, 0.22], abs=0.015)
    assert table["false_alarms"].to_list() == approx([0.025] * 6, abs=0.005)


def test_intervals_and_repeat_visits_follow_the_noncentral_t():
    found = pg.survey_power("40%", 15, 0.3, 0.0, every=2, model="egoe", seed=1, visits=3)
    assert found.power == approx(exact_power(0.4, 15, 0.3, every=2, visits=3), abs=0.015)


def test_the_years_and_precision_needed_are_those_of_the_formula():
    found = pg.survey_power("3% a year", 12, 0.25, 0.0, model="egoe", seed=1)
    enough = [years for years in range(4, 40) if exact_power(1 - 0.97 ** (years - 1), years, 0.25) >= 0.8]
    assert found.years_needed == enough[0]
    assert exact_power(1 - 0.97**11, 12, found.cv_needed) == approx(0.8, abs=0.025)


def test_power_is_the_share_of_whole_fits_that_show_the_decline():
    logs = walk(np.random.default_rng(5), 12, 2000, np.log(0.4) / 11, 0.005, np.log1p(0.1**2))[1]
    table = pg.fit_many(pd.DataFrame(np.exp(logs)).add_prefix("site ").assign(year=range(2000, 2012)), trend=True)
    assert pg.survey_power("60%", 12, 0.1, 0.005, seed=1, replicates=2000).power == approx(
        (table["change_upper"] < 0).mean(), abs=0.035
    )


def test_good_and_bad_years_fool_a_regression_and_not_the_default_test():
    found = pg.survey_power("30%", [15], [0.0, 0.1], 0.02, seed=1, replicates=2000)
    assert (found.table["false_alarms"] <= 0.06).all() and (found.table["regression_false_alarms"] > 0.2).all()
    assert np.isnan(found.cv_needed) and "no precision would do" in found.needs()
    fooled = pg.survey_power("30%", 15, 0.1, 0.02, model="egoe", seed=1)
    assert fooled.notes[0].code == "regression_raises_false_alarms"


def test_variances_come_from_counts_with_their_uncertainty():
    counts = pg.Counts(range(300), np.exp(walk(np.random.default_rng(1), 300, 1, 0, 0.004, 0.01)[1][:, 0]))
    sigma2, tau2 = pg.fit(counts).params[["sigma2", "tau2"]]
    known = pg.survey_power("60%", 12, np.sqrt(np.expm1(tau2)), sigma2, seed=1, replicates=2000)
    assert pg.survey_power("60%", 12, counts=counts, seed=1, replicates=2000).power == approx(known.power, abs=0.04)


def test_leaving_out_good_and_bad_years_is_the_first_caution():
    assert pg.survey_power(cv=0.2, replicates=100, seed=1).notes[0].code == "power_without_bad_years"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"decline": 0.3}, 'Write it as "30%"'),
        ({"decline": "130%"}, "below 100"),
        ({"cv": 20}, "0.2 for 20%"),
        ({"cv": None}, "precision of a survey"),
        ({"years": 6, "every": 2}, "gives 3 counts"),
        ({"cv": 0, "sigma2": 0}, "both 0"),
        ({"model": "ricker"}, "egss"),
        ({"years": 100, "replicates": 10**6}, "fewer designs"),
    ],
)
def test_a_design_that_cannot_be_tried_is_refused(arguments, words):
    with pytest.raises(pg.ModelError, match=words):
        pg.survey_power(**{"cv": 0.2, **arguments})


def test_with_exact_counts_the_trend_narrows_as_the_square_root_of_the_years():
    counts = pg.Counts(range(61), np.exp(walk(np.random.default_rng(2), 61, 1, 0, 0.02, 0)[1][:, 0]))
    table = pg.value_of_surveys(counts, 20, seed=1, replicates=60).table
    assert table["trend_narrowing"].to_list() == approx([1 - np.sqrt(60 / 80)] * 3, abs=0.04)
    assert table["surveys"].to_list() == [20, 10, 20]


@pytest.mark.parametrize("stated", [False, True])
def test_where_error_dominates_better_and_more_counts_buy_more(stated):
    values = np.exp(walk(np.random.default_rng(3), 12, 1, 0, 0.0005, 0.09)[1][:, 0])
    counts = pg.Counts(range(12), values, se=0.3 * values if stated else None)
    yearly, biennial, precise = pg.value_of_surveys(counts, 6, seed=1, replicates=40).table["trend_narrowing"]
    assert biennial < yearly < precise


def test_the_narrowing_of_the_trend_that_is_predicted_comes(public_data):
    """That of the risk varies too much between series for so few; benchmarks/planning.py measures it."""
    for series in (planning.simulated_series(25), list(planning.real_series(public_data / "gpdd.csv"))[::20]):
        assert planning.narrowing(series, replicates=20).loc["trend", "ratio"] == approx(1, abs=0.15)


def test_counts_with_zeros_get_a_plan_that_says_it_is_rough():
    counts = pg.Counts(range(13), [14, 9, 12, 7, 8, 5, 6, 3, 4, 0, 2, 3, 1])
    power = pg.survey_power("90%", 13, counts=counts, replicates=200, seed=1)
    value = pg.value_of_surveys(counts, designs={"yearly": {}}, replicates=20, seed=1)
    assert power.table["cv"][0] > 1 / np.sqrt(14) and 0 < value.table["trend_narrowing"].iloc[0] < 0.5
    assert power.notes[0].code == value.notes[0].code == "plan_approximates_zeros"


def test_the_command_opens_with_the_answer_and_a_figure(cli, tmp_path):
    options = ("plan", pg.datasets.path("wolf"), "--years", 8, "--years", 12, "--replicates", 200)
    run = cli(*options, "-o", tmp_path / "plan.html")
    assert run.out.startswith("Surveying every year for 8 years has a chance of")
    assert "<figure>" in (tmp_path / "plan.html").read_text().partition("<h2>")[0]
    stored = json.loads(cli(*options, "--format", "json").out)
    same = pg.survey_power("30%", [8, 12], counts=pg.datasets.load("wolf"), replicates=200, seed=1)
    assert [row["power"] for row in stored["power"]["designs"]] == same.table["power"].to_list()
    assert "for --solve" in cli(*options, "--releases", 3).err
