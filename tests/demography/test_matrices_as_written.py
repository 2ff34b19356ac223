"""Matrices as people write them: in spreadsheets, rounded, with gaps and with fates that vary apart."""

import numpy as np
import pytest
import xlsxwriter
from pytest import approx

import popgrowth as pg
from popgrowth.demography import MatrixModel, analyse_matrix_file
from popgrowth.errors import ModelError, PopGrowthError

NAMED, UNNAMED = ("young", "adult"), ("stage 1", "stage 2")
STAY_AND_GROW = MatrixModel([[0, 0, 0.6], [0.5, "stay", 0], [0, "grow", 0.9]], {"stay": 0.65, "grow": 0.15})


@pytest.mark.parametrize(
    ("text", "stages"),
    [
        (",young,adult\nyoung,0,1.2\nadult,0.4,0.6\n", NAMED),
        ("0,1.2\n0.4,0.6\n", UNNAMED),
        ("young,adult\n0,1.2\n0.4,0.6\n", NAMED),
        ("young,0,1.2\nadult,0.4,0.6\n", NAMED),
        ('"young" "adult"\n"young" 0 1.2\n"adult" 0.4 0.6\n', NAMED),
        ("Table 2;;\n\nstage;young;adult\nyoung;0;1,2\nadult;40%;0,6\n;;\nFrom our survey;;\n", NAMED),
        (",adult,young\nyoung,1.2,0\nadult,0.6,0.4\n", NAMED),
        (",0,1\n0,0,1.2\n1,0.4,0.6\n", ("0", "1")),
        ("age,1,2+\n1,0,1.2\n2+,0.4,0.6\n", ("1", "2+")),
        ('"","V1","V2"\n"1",0,1.2\n"2",0.4,0.6\n', ("V1", "V2")),
    ],
)
def test_a_matrix_in_a_text_table(tmp_path, text, stages):
    (tmp_path / "m.csv").write_text(text)
    model = analyse_matrix_file(tmp_path / "m.csv").model
    assert model.matrix.tolist() == [[0, 1.2], [0.4, 0.6]] and model.stages == stages
    assert model.growth_rate == approx(1.05498, abs=5e-6)


def test_a_matrix_in_a_workbook(tmp_path, cli):
    with xlsxwriter.Workbook(tmp_path / "m.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "Made up")
        sheet = book.add_worksheet("rates")
        for row, cells in enumerate([["", *NAMED], ["young", 0, 1.2], ["adult", 0.4, 0.6]], 3):
            sheet.write_row(row, 2, cells)
    assert "growth rate 1.055" in cli("matrix", tmp_path / "m.xlsx", "--sheet", "rates").out


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", ",a,b\na,0,\nb,0.4,0.6\n", "Row 2, column 3 of the file is empty"),
        ("m.csv", ",1.2\n0.4,0.6\n", "Row 1, column 1 of the file is empty"),
        ("m.csv", "0,1.2\n0.4,NA\n", "Row 2, column 2 of the file holds 'NA'"),
        ("m.csv", "0,0.4\n1.2,0.6\n", "transpose"),
        ("m.csv", "year,count\n2000,5\n2001,7\n2002,9\n", "square"),
        ("m.csv", "0\t1,200\n0.001\t0.6\n", "thousands or a decimal"),
        ("m.toml", 'format = 1\nmatrix = [[0, ""], [0.4, 0.8]]', "Row 1, column 2 of the matrix is empty"),
        ("m.txt", 'format = 1\nmatrix = [[0, 1], ["0.4 *", 0.8]]', "Row 2, column 1 of the matrix: Cannot read"),
    ],
)
def test_a_fault_is_named_by_its_place(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(PopGrowthError, match=message):
        analyse_matrix_file(tmp_path / name)


def test_rates_of_a_life_table_that_reach_no_element():
    numbers = MatrixModel.leslie([0.5, 0.8, 0.8, 0.7], [0, 1.2, 1.2, 0], census="after")
    named = MatrixModel.leslie([0.5, 0.8, 0.8, "last"], [0, 1.2, 1.2, 0], {"last": 0.7}, census="after")
    euler_lotka = max(np.roots([1, 0, -0.5 * 0.8 * 1.2, -0.5 * 0.8**2 * 1.2]).real)
    assert [numbers.growth_rate, named.growth_rate] == approx([euler_lotka] * 2)
    assert euler_lotka == approx(0.942, abs=5e-4)
    assert numbers.elasticities()["s3"] == 0
    assert named.importance().table["perturbation"]["last"] == approx(0, abs=1e-12)


def test_a_stage_that_never_dies():
    assert "stage 3 never dies" in MatrixModel([[0, 0, 0.02], [0.3, 0.3, 0], [0, 0.2, 1.0]]).notes[0]
    assert "stage 2 and stage 3 never dies" in MatrixModel([[0, 0, 1], [0.3, 0.3, 0.5], [0, 0.7, 0.5]]).notes[0]
    assert MatrixModel([[0, 0, 1], [1, 0.3, 0], [0, 0.7, 0.9]]).notes == ()
    stages = {"adult": {"survival": 1, "fecundity": 0.1}}
    assert "adult never dies" in pg.Scenario(stages=stages, patches={"a": {"abundance": 9, "capacity": 20}}).notes[0]


def test_survival_that_rounding_takes_past_one():
    matrix = np.array([[0, 0, 0, 2], [0.3, 0.167, 0, 0], [0, 0.667, 0.5, 0], [0, 0.167, 0.3, 0.9]])
    model = MatrixModel(matrix)
    assert model.growth_rate == approx(max(np.linalg.eigvals(matrix).real))
    assert "stage 2 (1.001)" in model.importance().notes[0]
    assert model.project([0, 1000, 0, 0], 1, 1, sources=()).final[0] == approx(1001)
    for too_much in (0.172, 0.3):
        with pytest.raises(ModelError, match="above 1"):
            model.with_rates({"a2_2": too_much})


def test_rounded_shares_in_a_metapopulation():
    stages = {
        "a": {"survival": 1, "becomes": {"a": 0.167, "b": 0.667, "c": 0.167}},
        "b": {"survival": 0.5},
        "c": {"survival": 0.5, "fecundity": 1, "offspring": {"a": 0.33, "b": 0.33, "c": 0.33}},
    }
    scenario = pg.Scenario(stages=stages, patches={"p": {"abundance": {"a": 1001}}}, density={"form": "none"})
    assert pg.project(scenario, 1, 1, sources=()).final[0] == approx(1001 + 167)
    assert "a.becomes and c.offspring" in scenario.notes[0]


def test_impossible_draws_are_drawn_again():
    spreads = {"stay": {"sd": 0.08}, "grow": {"sd": 0.07}}
    simulation = STAY_AND_GROW.life_stage_simulation(spreads, 2000, seed=1)
    assert 0.99 < simulation.draws.sum(axis=1).max() <= 1
    others = [
        STAY_AND_GROW.stochastic_growth(spreads, 50, seed=1, steps=20),
        STAY_AND_GROW.project(100, 5, 500, seed=1, variation=spreads),
        STAY_AND_GROW.project(100, 5, 500, seed=1, uncertainty=spreads),
        STAY_AND_GROW.project(100, 5, 500, 1, variation={"stay": spreads["stay"]}, uncertainty={"grow": (0.1, 0.25)}),
    ]
    for result in (simulation, *others):
        assert any("are drawn again" in note for note in result.notes)


def test_a_chart_leaves_impossible_rates_blank():
    region = STAY_AND_GROW.growth_region("stay", "grow", seed=1)
    impossible = region.x_values + region.y_values[:, None] > 1 + 1e-9
    assert np.array_equal(np.isnan(region.growth["high"]), impossible)
    assert region.table["share_growing"]["no"] == np.mean(region.growth["no"][~impossible] > 1)
    assert "left blank" in region.notes[0] and "scaled down" in region.notes[1]
