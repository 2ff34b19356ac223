"""Yearly matrices, numbers marked and surviving, lifetimes, and a census between birth pulses."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from popgrowth.demography import MatrixModel, analyse_matrix_file, marked_survival
from popgrowth.errors import PopGrowthError

GOOD, BAD = np.array([[0, 2.0], [0.5, 0.8]]), np.array([[0, 0.4], [0.3, 0.6]])
STACKED = "year,chance,to,young,old\ngood,0.7,young,0,2\n,,old,0.5,0.8\nbad,0.3,old,0.3,0.6\n,,young,0,0.4\n"


def test_hudsonia_agrees_with_popbio(public_data):
    analysis = analyse_matrix_file(public_data / "hudsonia.csv", seed=1)
    model, varying = analysis.model, analysis.results["stochastic"]
    assert (model.growth_rate, model.damping_ratio) == approx((0.965982, 1.389360), abs=1e-5)  # popbio rounds
    assert np.log(varying.growth_rate) == approx(-0.0367, abs=0.0006)
    assert np.log(varying.sample_approximation) == approx(-0.037126, abs=1e-6)
    assert np.log(varying.approximation) == approx(np.log(varying.growth_rate), abs=0.0006)


def test_the_woodpecker_agrees_with_popbio(public_data):
    table = pd.read_csv(public_data / "woodpecker.csv")
    found = marked_survival(table["start"], table["surv"], table["rate"])
    assert found.table["variance"].to_dict() == approx({"juv": 0.012888, "adult": 0.005855}, abs=1e-6)


def test_sampling_variance_is_removed_from_simulated_years():
    rng = np.random.default_rng(1)
    survived = rng.binomial(40, rng.beta(12, 12, 4000))
    assert marked_survival([40] * 4000, survived).table["variance"].item() == approx(0.01, rel=0.08)


@pytest.mark.parametrize("serial", [0, 0.6])
def test_whole_matrices_are_drawn_with_their_chances(serial):
    chances, start = np.array([0.7, 0.3]), np.array([10, 20])
    onward = serial * np.eye(2) + (1 - serial) * chances
    model = MatrixModel.from_years([GOOD, BAD], chances)
    final = model.project(start, 2, 20_000, seed=1, demographic=False, serial_correlation=serial).final
    for first, second in itertools.product(range(2), repeat=2):
        total = ([GOOD, BAD][second] @ [GOOD, BAD][first] @ start).sum()
        assert np.isclose(final, total).mean() == approx(chances[first] * onward[first, second], abs=0.01)


def test_a_table_a_workbook_a_file_and_models_give_the_same_years(tmp_path):
    (tmp_path / "years.csv").write_text(STACKED)
    pd.read_csv(tmp_path / "years.csv").to_excel(tmp_path / "years.xlsx", index=False)
    (tmp_path / "years.toml").write_text(
        f"format = 1\nyears.good = {{matrix = {GOOD.tolist()}, chance = 0.7}}\n"
        f"years.bad = {{matrix = {BAD.tolist()}, chance = 0.3}}"
    )
    expected = MatrixModel.from_years([MatrixModel(GOOD), MatrixModel(BAD)], [0.7, 0.3]).stochastic_growth(seed=1)
    for suffix in ("csv", "xlsx", "toml"):
        found = analyse_matrix_file(tmp_path / f"years.{suffix}", seed=1)
        assert found.model.matrix == approx(0.7 * GOOD + 0.3 * BAD)
        assert found.results["stochastic"].growth_rate == approx(expected.growth_rate)


def test_a_workbook_may_have_a_sheet_a_year(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "years.xlsx") as book:
        for year, matrix in (("1985", GOOD), ("1986", BAD), ("mean", GOOD)):
            pd.DataFrame(matrix, ["young", "old"], ["young", "old"]).to_excel(book, sheet_name=year)
    found = analyse_matrix_file(file, seed=1)
    assert found.model.matrix == approx((GOOD + BAD) / 2) and "left out: mean" in found.reading[-1]
    assert analyse_matrix_file(file, sheet="1986").model.matrix == approx(BAD)


def test_a_file_takes_numbers_marked(tmp_path):
    (file := tmp_path / "marked.toml").write_text(
        'format = 1\nmatrix = [[0, 1], [0.4, "adult"]]\n[rates]\n'
        "adult = {marked = [50, 50, 50], survived = [20, 30, 40]}"
    )
    found = analyse_matrix_file(file, seed=1)
    assert found.model.rates == {"adult": 0.6}
    assert found.importance.simulation.variation.sds["adult"] ** 2 == approx(0.08 / 3 - 0.64 / 150)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: marked_survival([10, 10], [5, 12]), "year 2 of survival, 12 survived of 10 marked"),
        (lambda: marked_survival([10, 10], [0.5, 0.6]), "whole number"),
        (lambda: MatrixModel.from_years([GOOD, np.eye(3) / 2]), "year 2 has 3 stages, but that of year 1 has 2"),
        (lambda: MatrixModel.from_years([GOOD, BAD], [0.5, 0.6]), "add up to 1.1"),
        (lambda: MatrixModel.from_years([GOOD, BAD], [1]), "a chance for each"),
        (lambda: MatrixModel.from_years({"wet": GOOD, "dry": 2 * BAD}), "Year dry: The survival of stage"),
        (lambda: MatrixModel.from_years([GOOD, BAD]).project(9, variation={"a2_1": (0, 1)}), "Leave variation out"),
        (lambda: MatrixModel.leslie([0.5], [2], census=3), "at most 1"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(PopGrowthError, match=message):
        mistake()


def test_a_year_with_a_row_missing_is_named(tmp_path):
    (file := tmp_path / "years.csv").write_text(STACKED + "worse,0,young,0,0\n")
    with pytest.raises(PopGrowthError, match="year worse has 1 row"):
        analyse_matrix_file(file)


def test_lifetimes_match_the_life_table():
    model = MatrixModel.leslie([0.5, 0.8, 0.6], [0, 2, 3], census="after")
    assert model.net_reproductive_rate == approx(0.5 * 0.8 * 2 + 0.5 * 0.8 * 0.6 * 3)
    assert model.life_expectancy.to_list() == approx([1 + 0.5 + 0.5 * 0.8, 1.8, 1])
    assert MatrixModel([[0, 1.2], [0.5, 0.7]]).damping_ratio == approx(1.2 / 0.5)  # the roots of x^2 - 0.7 x - 0.6
    assert MatrixModel([[0, 4], [0.5, 0]]).damping_ratio == approx(1)
    undying = MatrixModel([[0, 2, 0], [0.5, 0.5, 0], [0, 0.2, 1]])
    assert undying.net_reproductive_rate == approx(0.5 * 2 / 0.5)
    assert np.isinf(undying.life_expectancy).all()


@pytest.mark.parametrize("share", [0, 0.25, 0.9, 1])
@pytest.mark.parametrize(
    "build",
    [
        lambda census: MatrixModel.leslie([0.3, 0.6, 0.8], [0.5, 2, 3], census=census),
        lambda census: MatrixModel.leslie([0.3, "0.9 * s"], [0.5, 2], {"s": 0.7}, census=census, open_ended=True),
        lambda census: MatrixModel.staged([0.3, 0.6, 0.8], [0.7, 0.4], [0.1, 0.5, 3], census=census),
    ],
)
def test_growth_does_not_depend_on_the_time_of_the_census(build, share):
    model, after = build(share), build("after")
    assert model.growth_rate == approx(after.growth_rate)
    assert model.elasticities().to_dict() == approx(after.elasticities().to_dict())


def test_a_later_census_finds_those_who_survived_until_then():
    survival = np.array([0.3, 0.6, 0.8])
    after, later = (MatrixModel.leslie(survival, [0.5, 2, 3], census=census) for census in ("after", 0.25))
    alive = after.stable_stages.to_numpy() * survival**0.25
    assert later.stable_stages.to_numpy() == approx(alive / alive.sum())
