import numpy as np
import pytest
from pytest import approx
from scipy import stats

from popgrowth.common.distributions import FAMILIES, distribution
from popgrowth.common.joint_draws import joint
from popgrowth.errors import ModelError

COUNT = 100_000


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("through_scores", [False, True])
def test_draws_have_the_mean_and_spread_asked_for(family, through_scores):
    limits = {"low": 0.1, "high": 2} if family == "stretched_beta" else {}
    rate = distribution("s", family, mean=[0.4, 0.7, 0.5], sd=[0.08, 0.1, 0], **limits)
    rng = np.random.default_rng(1)
    draws = rate.at_scores(rng.standard_normal((COUNT, 3))) if through_scores else rate.draw(rng, (COUNT,))
    assert draws.mean(axis=0) == approx([0.4, 0.7, 0.5], abs=0.0012)
    assert draws.std(axis=0) == approx([0.08, 0.1, 0], abs=0.001)
    assert rate.notes == ()


def test_skewed_rates_get_the_correlation_asked_for():
    parts = [
        distribution("s", "beta", mean=[0.1, 0.9], sd=0.15),
        distribution("m", "lognormal", mean=2, sd=1.5),
    ]
    wanted = np.array([[1, 0.3, 0.6], [0.3, 1, 0.2], [0.6, 0.2, 1]])
    together = joint(parts, wanted)
    draws = np.column_stack(together.draw(np.random.default_rng(1), (COUNT,)))
    assert np.corrcoef(draws.T) == approx(wanted, abs=0.012)
    assert together.notes == ()


def test_a_correlation_out_of_reach_is_noted():
    together = joint([distribution("m", "lognormal", mean=[1, 1], sd=1)], [[1, -0.9], [-0.9, 1]])
    assert together.correlation[0, 1] == approx(-0.5, abs=1e-6)  # (exp(-v) - 1) / (exp(v) - 1), v = ln 2
    assert "-0.50 in the draws, not -0.90" in together.notes[0]


def test_clipping_is_measured_and_noted():
    rate = distribution("adult", "normal", mean=0.9, sd=0.1, high=1)
    assert rate.clipping_shift() == approx(-0.1 * (stats.norm.pdf(1) - stats.norm.sf(1)), abs=1e-6)
    assert "adult" in rate.notes[0]
    assert "0.9 to 0.8917" in rate.notes[0]


def test_contradictory_correlations_are_refused_by_name():
    parts = [distribution(name, "uniform", low=0, high=1) for name in "abcd"]
    matrix = [[1, 0.9, 0.9, 0], [0.9, 1, -0.9, 0], [0.9, -0.9, 1, 0], [0, 0, 0, 1]]
    with pytest.raises(ModelError, match="among a, b, c cannot"):
        joint(parts, matrix)


def test_one_impossible_variance_in_an_array_is_refused():
    with pytest.raises(ModelError, match=r"adult.*mean of 0\.9.*under 0\.3"):
        distribution("adult", "beta", mean=[0.5, 0.9], sd=0.35)
