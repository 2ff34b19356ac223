"""Small simulated series on which a plain answer would mislead."""

import numpy as np
import pytest

import popgrowth as pg
from popgrowth.common.averages import steady_mean
from popgrowth.models.stray_zeros import stray_zeros

STRAY = [410, 395, 402, 380, 371, 365, 0, 344, 330, 325, 310, 301, 296, 288]
FEW = [4, 4, 3, 4, 4, 3, 3, 4, 3, 3, 4, 3]
WAVE = [200, 221, 249, 270, 275, 262, 237, 204, 181, 174, 179, 196, 217, 221, 208]


def series(values):
    return pg.Counts(2005 + np.arange(len(values)), values)


def opening(cli, tmp_path, values, *options):
    series(values).to_frame().to_csv(tmp_path / "counts.csv", index=False)
    return cli("risk", tmp_path / "counts.csv", *options).out.partition("Risk of falling to the threshold")[0]


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        (STRAY, [6]),
        ([0, 400, 380, np.nan, 390, 0, 0, 370, 360, 0], [0, 5, 6, 9]),
        ([14, 9, 12, 7, 8, 5, 6, 3, 4, 0, 2, 3, 1], []),
        ([400, 200, 60, 12, 2, 0], []),
        ([300, 20, 900, 0, 45, 700, 8], []),
        ([300, 310, 290, 0, 0, 0, 0, 0], []),
    ],
)
def test_only_zeros_that_their_neighbours_contradict_are_stray(values, rows):
    assert np.flatnonzero(stray_zeros(np.array(values, dtype=float))).tolist() == rows


def test_the_opening_names_a_stray_zero_and_its_remedy(cli, tmp_path):
    words = opening(cli, tmp_path, STRAY, "--threshold", 100, "--horizon", 20)
    assert "zero in 2011" in words and "--zeros missing" in words
    assert "under 1%" in opening(cli, tmp_path, STRAY, "--threshold", 100, "--horizon", 20, "--zeros", "missing")


def test_the_opening_says_that_chance_births_are_left_out_at_a_handful_of_animals(cli, tmp_path):
    assert "Chance births and deaths are left out" in opening(cli, tmp_path, FEW, "--threshold", 1)
    assert "Chance births" not in opening(cli, tmp_path, FEW, "--threshold", 1, "--demographic")
    assert "Chance births" not in opening(cli, tmp_path, np.multiply(FEW, 100), "--threshold", 100)
    assert "Chance births" not in opening(cli, tmp_path, np.multiply(FEW, 1.1), "--threshold", 1)


def test_a_mean_that_a_few_wild_futures_rule_gives_way_to_the_median():
    risk = pg.project(pg.fit(series([0] * 8 + [2] + [0] * 9), method="bayes", seed=1), 20, seed=1).risk()
    assert np.isnan(risk.expected_minimum) and risk.median_minimum < 0.01
    assert "The median of the lowest abundance" in str(risk) and "e+" not in str(risk)


def test_a_mean_is_kept_where_most_futures_end_at_zero():
    values = np.r_[np.zeros(9950), np.linspace(1, 50, 50)]
    assert steady_mean(values) == pytest.approx(0.1275)
    assert np.isnan(steady_mean(np.r_[np.ones(9999), 1e9]))


def test_an_aicc_from_another_fit_than_the_one_shown_is_named():
    fit = pg.fit(series(WAVE), "egss", "ml")
    assert fit.params["sigma2"] == 0
    for result in (fit, pg.compare(series(WAVE), ["egpn", "egss"], method="ml")):
        assert any("belongs to another fit" in note and "tau2 = 0," in note for note in result.notes)
    assert not any("another fit" in note for note in pg.fit(series(WAVE), "egss").notes)
