"""The examples against published and independently recomputed values."""

import pytest
from pytest import approx

from popgrowth.demography import MatrixModel


def longer_simulation(analysis, **options):
    limits = analysis.importance.simulation.variation.frame()
    ranges = {name: (row.low, row.high) for name, row in limits.iterrows()}
    return analysis.model.life_stage_simulation(ranges, 100_000, seed=1, **options)


def test_cowbird_eigen_analysis(analysis):
    model = analysis("cowbird").model
    assert model.growth_rate == approx(1.183965, abs=5e-7)
    assert list(model.stable_stages) == approx([0.9244, 0.0756], abs=5e-5)
    assert list(model.elasticities()) == approx([0.5738] * 3 + [0.4262, 0.3168, 0.2570], abs=5e-5)


def test_cowbird_life_stage_simulation(analysis):
    r_squared = longer_simulation(analysis("cowbird")).r_squared
    assert list(r_squared) == approx([0.612, 0.060, 0.128, 0.061, 0.050, 0.021], abs=0.005)


def test_cowbird_egg_removal(analysis):
    removal = analysis("cowbird").results["removal"]
    assert round(removal.present) == 4622
    assert round(removal.model.rates["egg_survival"], 2) == 0.34
    assert removal.at_random.rates["egg_survival"] == approx(0.38 * 4422 / 4622, abs=1e-5)


def test_prairie_chicken(analysis):
    products = {"s0": "nest_success * brood_survival * post_brood_survival", "both": "nest_success * brood_survival"}
    table = longer_simulation(analysis("prairie_chicken"), products=products).table
    assert list(table["r_squared"][["s0", "eggs1", "s1"]]) == approx([0.936, 0.032, 0.009], abs=0.003)
    assert table["r_squared"]["both"] == approx(0.83, abs=0.01)
    assert table["top_elasticity"]["nest_success"] == 1  # a factor of s0 has the elasticity of s0


@pytest.mark.parametrize(("name", "p", "p0", "m"), [("vireo", 0.575, 0.281, 1.52), ("thrush", 0.422, 0.324, 1.79)])
def test_songbirds(analysis, name, p, p0, m):
    assert analysis(name).model.growth_rate == approx(p + p0 * m, rel=1e-13)
    assert analysis(name).model.solve("p0") == approx((1 - p) / m, rel=1e-10)
    for census in ("before", "after"):
        model = MatrixModel.leslie([p0, p], [m, m], census=census, open_ended=True)
        assert model.growth_rate == approx(p + p0 * m, rel=1e-13)


def test_deer_mouse(analysis):
    numbers = MatrixModel([[0, 0, 0, 0.94], [0.58, 0, 0, 0], [0, 0.77, 0, 0], [0, 0, 0.77, 0.73]])
    assert numbers.growth_rate == approx(1.027758, abs=5e-7)
    assert analysis("deer_mouse").model.matrix == approx(numbers.matrix, abs=1e-6)
    importance = analysis("deer_mouse").importance
    assert list(importance.leaders.values()) == [["adult_survival"]] * 4
    assert importance.table["elasticity_x_sd"].idxmax() == "adult_survival"
