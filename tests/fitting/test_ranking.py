import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popgrowth as pg

WOLF, BOBCAT = pg.datasets.load("wolf"), pg.datasets.load("bobcat")


def test_a_gap_is_left_out_for_every_model():
    ranking = pg.compare(BOBCAT, ["egpn", "ricker", "ouss", "gompertz"])
    steps = np.diff(np.log(BOBCAT.abundance))[np.diff(BOBCAT.time) == 1]
    assert ranking.table["nobs"].to_list() == [20] * 4
    assert ranking.table.loc["egpn", "loglik"] == approx(stats.norm.logpdf(steps, steps.mean(), steps.std()).sum())
    assert ranking.table.loc["ouss", "loglik"] >= ranking.table.loc["gompertz", "loglik"] - 1e-7
    assert "same 20 of 21 intervals" in ranking.notes[0]
    assert ranking.fits["egpn"].nobs == 21


def test_a_lag_costs_every_model_its_first_interval():
    lagged = pg.compare(WOLF, ["egss", "ouss", "ricker + lag(N, 1)"]).table
    shorter = pg.compare(WOLF.between(1990), ["egss", "ouss"]).table
    assert lagged["aicc"][:2].to_list() == approx(shorter["aicc"].to_list(), abs=1e-6)


def test_default_candidates_that_would_cost_too_much_are_dropped_with_the_reason():
    grizzly = pg.datasets.load("grizzly")
    table = pg.compare(pg.Counts(grizzly.time, np.where(grizzly.time % 4 == 0, np.nan, grizzly.abundance))).table
    assert table["weight"].dropna().index.to_list() == ["egoe", "egpn", "egss", "ouss"]
    assert "cannot span gaps" in table.loc["ricker", "problem"]
    assert table["nobs"].max() == 28


def test_a_model_that_cannot_be_ranked_gets_a_row():
    table = pg.compare(WOLF.between(1994)).table
    assert table["weight"].sum() == approx(1)
    assert table["problem"].isna().sum() == 8
    table = pg.compare(WOLF.between(1995)).table
    assert "Too few counts for AICc" in table.loc["ouss", "problem"]
    with pytest.raises(pg.ModelError, match="No model can be ranked"):
        pg.compare(WOLF.between(1997))


def test_averaged_estimates_use_bucklands_error():
    ranking = pg.compare(WOLF, ["egoe", "egpn", "ricker"])
    weights = np.exp(-ranking.table["aicc"][:2].to_numpy() / 2)
    mu, se = np.array([-0.0720465574, -0.1280865805]), np.array([0.0218640798, 0.1031663266])
    mean = np.average(mu, weights=weights)
    expected = [mean, np.average(np.sqrt(se**2 + (mu - mean) ** 2), weights=weights)]
    assert ranking.averaged.loc["mu", ["estimate", "se"]].to_list() == approx(expected)


def test_coefficients_are_averaged_per_year_whatever_the_step():
    ranking = pg.compare(pg.datasets.load("pronghorn_wild"), ["ricker + precip", "egpn"])
    assert ranking.averaged.loc["precip", "estimate"] == approx(ranking.fits["ricker + precip"].params["precip"] / 2)


def test_a_mistyped_year_far_from_the_rest_is_noted():
    years, counts = [2001, 2002, 2003, 2004, 2005, 2006], [50, 46, 49, 41, 43, 38]
    assert not any("mistyped" in note for note in pg.fit(pg.Counts(years, counts)).notes)
    notes = pg.project(pg.Counts([*years[:-1], 2106], counts), seed=1).notes
    assert any("2106 is 101 years from the nearest" in note for note in notes)


def test_times_that_are_no_years_are_noted():
    assert any("are not years" in note for note in pg.fit(pg.Counts(365 * WOLF.time, WOLF.abundance)).notes)


def test_a_ranking_says_which_models_ignore_the_survey_errors():
    ranking = pg.compare(pg.Counts(WOLF.time, WOLF.abundance, se=0.3 * WOLF.abundance), ["egss", "egpn"])
    assert any("but not by egpn" in note for note in ranking.notes)
