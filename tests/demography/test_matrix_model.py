import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from popgrowth.demography import MatrixModel
from popgrowth.demography.eigen import dominant
from popgrowth.errors import ModelError

seeds, sizes = st.integers(0, 10**6), st.integers(2, 7)


def random_stages(seed, size, census="after"):
    rng = np.random.default_rng(seed)
    growth = rng.uniform(0.1, 0.9, size - 1)
    growth[0] = rng.choice([growth[0], 1])
    fecundity = rng.uniform(0.1, 4, size)
    fecundity[0] *= growth[0] < 1
    return MatrixModel.staged(rng.uniform(0.1, 0.9, size), growth, fecundity, census=census)


@given(seeds, sizes)
def test_eigen_analysis_matches_lapack_and_elasticities_sum_to_one(seed, size):
    model = random_stages(seed, size)
    values, left, right = scipy.linalg.eig(model.matrix, left=True)
    v, w = (np.abs(vectors[:, values.real.argmax()]) for vectors in (left, right))
    assert model.stable_stages.to_numpy() == approx(w / w.sum(), rel=1e-9)
    assert model.reproductive_values.to_numpy() == approx(v / v[0], rel=1e-9)
    assert model.element_sensitivities().to_numpy() == approx(np.outer(v, w) / (v @ w), rel=1e-9)
    assert model.element_elasticities().to_numpy().sum() == approx(1, abs=1e-12)


def finite_difference(model, name, step=1e-6):
    up, down = (model.with_rates({name: model.rates[name] + change}).growth_rate for change in (step, -step))
    return (up - down) / (2 * step)


@given(seeds, sizes, st.sampled_from(["before", "after"]))
def test_rate_sensitivities_match_finite_differences(seed, size, census):
    model = random_stages(seed, size, census)
    assert dict(model.sensitivities()) == approx({n: finite_difference(model, n) for n in model.rates}, abs=1e-7)


def test_sensitivities_pass_through_functions_and_powers():
    matrix = [[0, "sqrt(m) * log(m)"], ["exp(-z) * s^2", "s * (1 - 1 / d)"]]
    model = MatrixModel(matrix, {"m": 6, "z": 1.3, "s": 0.8, "d": 4})
    assert dict(model.sensitivities()) == approx({n: finite_difference(model, n) for n in model.rates}, abs=1e-8)


@given(seeds, sizes, st.booleans())
def test_the_time_of_the_census_changes_neither_growth_nor_generation_time(seed, size, open_ended):
    rng = np.random.default_rng(seed)
    survival, fecundity = rng.uniform(0.1, 0.9, size), rng.uniform(0, 3, size)
    before, after = (
        MatrixModel.leslie(survival, fecundity, census=census, open_ended=open_ended) for census in ("before", "after")
    )
    assert before.growth_rate == approx(after.growth_rate, rel=1e-12)
    ages = np.arange(1, 2001 if open_ended else size + 1)
    index = np.minimum(ages, size) - 1
    births = np.cumprod(survival[index] / before.growth_rate) * fecundity[index]
    assert births.sum() == approx(1, rel=1e-8)
    assert [before.generation_time, after.generation_time] == approx([births @ ages] * 2, rel=1e-7)
    staged = [random_stages(seed, size, census).growth_rate for census in ("before", "after")]
    assert staged[0] == approx(staged[1], rel=1e-12)


def test_stage_builder_writes_the_expected_matrix():
    model = MatrixModel.staged([0.5, 0.8, 0.9], [1, 0.25], [0, 0, 2], census="after")
    assert model.matrix == approx(np.array([[0, 0.4, 1.8], [0.5, 0.6, 0], [0, 0.2, 0.9]]))


@given(seeds, sizes)
def test_batched_growth_is_right_for_sparse_and_badly_scaled_matrices(seed, size):
    rng = np.random.default_rng(seed)
    matrices = 10 ** rng.uniform(-3, 3, (20, size, size)) * (rng.random((20, size, size)) < 0.3)
    assert dominant(matrices)[0] == approx(np.abs(np.linalg.eigvals(matrices)).max(axis=1), rel=1e-8, abs=1e-12)


def test_periodic_matrix():
    model = MatrixModel([[0, 0, 12], [0.5, 0, 0], [0, 0.25, 0]])
    assert model.growth_rate == approx(1.5 ** (1 / 3))
    assert list(model.elasticities()) == approx([1 / 3] * 3)
    assert "cycle of 3 steps" in model.notes[0]
    assert "never mix" in model.stochastic_growth({"a2_1": {"sd": 0.05}}, 10, seed=1, steps=30).notes[-1]


def test_reducible_matrix():
    model = MatrixModel([[0.6, 2, 0], [0.5, 0, 0], [0, 0.5, 0.9]], stages=["young", "breeder", "old"])
    assert model.growth_rate == approx(0.3 + np.sqrt(1.09))
    assert model.reproductive_values["old"] == approx(0, abs=1e-14)
    assert "reducible" in model.notes[0]
    assert "leaves out old" in model.notes[0]


@pytest.mark.parametrize(
    ("survival", "growth", "reason"),
    [([[0.7, 0], [0.2, 0.7]], 0.7, "equally fast"), ([[0, 0], [0.2, 0]], 0, "dies out")],
)
def test_matrices_without_sensitivities_still_have_a_growth_rate(survival, growth, reason):
    model = MatrixModel.from_parts(survival, np.zeros((2, 2)))
    assert model.growth_rate == growth
    assert reason in str(model)
    with pytest.raises(ModelError, match=reason):
        model.elasticities()


def test_a_top_left_element_that_may_be_survival_is_noted(vireo):
    assert "top left" in MatrixModel([["s * (1 - g)", "m"], ["s * g", "s"]], {"s": 0.8, "g": 0.2, "m": 1}).notes[0]
    assert vireo.notes == ()


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"p": 1.2}, "rate p is 1.2.*cannot be above 1"),
        ({"m": -1}, "rate m must be at least 0"),
        ({"m": float("nan")}, "rate m must be a finite number"),
        ({"po": 0.3}, "Unknown vital rate 'po'"),
    ],
)
def test_bad_rates_are_refused_by_name(vireo, rates, message):
    with pytest.raises(ModelError, match=message):
        vireo.with_rates(rates)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MatrixModel([["adlt"]], {"adult": 1}), "'adlt'. Did you mean 'adult'"),
        (lambda: MatrixModel([["egg_survival * m"]], {"egg_survival": 38, "m": 2}), "egg_survival is 38"),
        (lambda: MatrixModel([["b * m"]], {"b": 2, "m": 2}, probabilities=["b"]), "rate b is 2"),
        (lambda: MatrixModel.leslie([1.1, 0.5], [1, 2], census="before"), "s0 is 1.1"),
        (lambda: MatrixModel([[0, 0, 2], [0.5, 0.6, 0], [0, 0.6, 0.5]]), "'stage 2'.* adds up to 1.2"),
        (lambda: MatrixModel([["1 - m"]], {"m": 2}), r"\(1 - m\) comes to -1"),
        (lambda: MatrixModel([["1 / m"]], {"m": 0}), "must be finite"),
        (lambda: MatrixModel([[0, 1], [0.5]]), "must be square"),
        (lambda: MatrixModel([]), "empty"),
        (lambda: MatrixModel.staged([0.5, 0.5], [1], [1, 2], census="after"), "fecundity must be 0"),
        (lambda: MatrixModel(np.eye(151)), "limit is 150"),
        (lambda: MatrixModel([["__import__('os').getpid()"]]), "not allowed|Cannot read"),
        (lambda: MatrixModel.leslie([0.5], [1, 2], census="after"), "one of each"),
        (lambda: MatrixModel.leslie([0.5], [1], census="post"), "Unknown census"),
        (lambda: MatrixModel.leslie([0.5, "s0"], [1, 1], {"s0": 0.2}, census="after"), "s0 is given both"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_a_model_cannot_be_changed_and_can_be_pickled(vireo):
    vireo.rates["p"] = 0
    with pytest.raises(ValueError, match="read-only"):
        vireo.matrix[0, 0] = 0
    assert pickle.loads(pickle.dumps(vireo)).rates["p"] == 0.575
