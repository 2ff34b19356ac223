import numpy as np
import pytest
from pytest import approx

from popgrowth.demography import MatrixModel
from popgrowth.errors import ModelError

STAGED = MatrixModel([[0, 0.4, 1.8], [0.5, 0.6, 0], [0, 0.3, 0.5]], stages=["young", "subadult", "adult"])
START = np.array([0, 5, 40])


def test_without_chance_it_is_the_matrix_projection():
    projection = STAGED.project(START, 4, 1, sources=(), removals={0: {"adult": 10}, 2: {"young": 1000}})
    numbers, expected = START, [START]
    for taken in ([0, 0, 10], 0, [1000, 0, 0], 0):
        numbers = STAGED.matrix @ np.maximum(numbers - np.array(taken), 0)
        expected.append(numbers)
    assert projection.abundance[0] == approx(np.sum(expected, axis=1))
    assert projection.part("adult").abundance[0] == approx(np.array(expected)[:, 2])


def test_chance_among_individuals_has_the_right_mean_and_variance():
    projection = STAGED.project(START, 5, 40_000, seed=1)
    assert projection.final.mean() == approx((np.linalg.matrix_power(STAGED.matrix, 5) @ START).sum(), rel=0.003)
    births, survival = 5 * 0.4 + 40 * 1.8, 5 * 0.9 * 0.1 + 40 * 0.5 * 0.5
    assert projection.abundance[:, 1].var() == approx(births + survival, rel=0.02)
    assert np.array_equal(sum(projection.part(stage).abundance for stage in STAGED.stages), projection.abundance)


def test_nobody_survives_into_two_stages():
    model = MatrixModel.from_parts([[0.3, 0.6], [0.7, 0.4]], np.zeros((2, 2)))
    assert np.all(model.project([7, 4], 10, 200, seed=1).abundance == 11)


def test_extinction_matches_a_branching_process():
    model = MatrixModel.from_parts([[0.5]], [[0.6]])
    gone = 0.0
    for _ in range(8):
        gone = (0.5 + 0.5 * gone) * np.exp(0.6 * (gone - 1))
    assert model.project(2, 8, 40_000, seed=1).quasi_extinction(0).iloc[-1] == approx(gone**2, abs=0.008)


def test_uncertainty_is_drawn_once_and_variation_each_step():
    model, spread = MatrixModel([["m"]], {"m": 1.0}), {"m": {"sd": 0.1}}
    logs = {
        kind: np.log(model.project(100, 9, 20_000, seed=1, demographic=False, **{kind: spread}).final)
        for kind in ("variation", "uncertainty")
    }
    assert logs["variation"].var() == approx(9 * np.log(1.01), rel=0.03)
    assert logs["uncertainty"].var() == approx(81 * np.log(1.01), rel=0.03)


def test_uncertain_rates_give_the_risk_limits(vireo):
    risk = vireo.project(100, 10, 2000, seed=1, uncertainty={"p0": (0.2, 0.36)}).risk(50)
    assert risk.table["lower"].iloc[-1] < risk.probability < risk.table["upper"].iloc[-1]
    assert any("mother's survival" in note for note in risk.notes)


def test_a_total_starts_in_whole_individuals_and_time_is_in_years():
    monthly = MatrixModel(STAGED.matrix, steps_per_year=12)
    projection = monthly.project(101, 2, 5, seed=1)
    assert (projection.abundance[0, 0], len(projection.time), projection.time[-1]) == (101, 25, 2)


def test_explosive_growth_does_not_overflow():
    final = MatrixModel.from_parts([[0.5]], [[99.5]]).project(10_000, 20, 50, seed=1).final
    assert final.mean() == approx(1e44, rel=0.001)


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ([1, 2], {}, "has 2 numbers"),
        ([1, 2.5, 3], {}, "whole individuals"),
        ({"adults": 3}, {}, "Did you mean 'adult'"),
        ([0, 0, 0], {}, "nothing to project"),
        (START, {"removals": {0: {"adult": 41}}}, "Cannot remove 41 from stage 'adult'"),
        (START, {"removals": {"adult": 4}}, "by step and then by stage"),
    ],
)
def test_bad_requests_are_refused(start, options, message):
    with pytest.raises(ModelError, match=message):
        STAGED.project(start, **options)
