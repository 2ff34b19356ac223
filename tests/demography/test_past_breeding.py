"""Each analysis, with and without a long-lived last stage that never breeds."""

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg
from popgrowth.demography import MatrixModel, pool_effects
from popgrowth.errors import ModelError

RATES = {"f": 0.3, "s": 0.6, "a": 0.6}
SPREADS = {"f": (0.05, 0.55), "a": (0.5, 0.7)}
STAGES = ["calf", "breeder", "elder"]
PLAIN = MatrixModel([[0, "f"], ["s", "a"]], RATES, stages=STAGES[:2])
WHALE = MatrixModel([[0, "f", 0], ["s", "a", 0], [0, "g", "o"]], RATES | {"g": 0.05, "o": 0.96}, stages=STAGES)
STUDIES = [{"mean_treatment": m, "mean_control": 1, "n_treatment": 90, "n_control": 90} for m in (1.1, 1.2, 1.15)]


def growth(f, s, a):
    return (a + np.sqrt(a**2 + 4 * f * s)) / 2


def start(model):
    return [30, 100, 50][: len(model.stages)]


ANALYSES = {
    "growth": lambda model: [model.growth_rate, model.generation_time],
    "stages": lambda model: [*model.stable_stages[:2], *model.reproductive_values[:2]],
    "elasticities": lambda model: model.elasticities()[list(RATES)],
    "variance": lambda model: model.growth_variance(SPREADS),
    "solve": lambda model: [model.solve("a", 0.9), model.solve("f", 0.7), model.solve("f")],
    "perturbation": lambda model: model.perturbation(-0.1).table["difference"][list(RATES)],
    "response": lambda model: model.life_table_response({"a": 0.9, "f": 0.2}).contributions[list(RATES)],
    "removal": lambda model: model.removal(20, stage="breeder", rate="a", population=start(model)).model.growth_rate,
    "life stages": lambda model: model.life_stage_simulation(SPREADS, 200, seed=1).growth_rates,
    "importance": lambda model: model.importance(SPREADS, 200, seed=1).table.loc[list(SPREADS)],
    "stochastic": lambda model: (
        (result := model.stochastic_growth(SPREADS, 20, seed=1, steps=50)).growth_rate,
        result.approximation,
        result.steady,
    ),
    "region": lambda model: list(model.growth_region("f", "a", {"f": (0, 1)}, seed=1).growth.values()),
    "projection": lambda model: model.project(start(model), 20, 50, 1, variation=SPREADS, demographic=False).abundance,
    "from a total": lambda model: [
        model.with_rates({"a": a}).project(100, 20, 1, sources=()).abundance for a in (0.6, 0.8)
    ],
    "pooled effect": lambda model: pool_effects(STUDIES, seed=1).apply(model, "f").table["growth_rate"],
}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_added_stage_changes_nothing(name):
    assert np.array(ANALYSES[name](WHALE)) == approx(np.array(ANALYSES[name](PLAIN)), rel=1e-7, abs=1e-9)


def test_breeders_that_fall_below_the_elders_survival():
    model = WHALE.with_rates({"a": 0.8})
    assert model.growth_rate == approx(growth(0.3, 0.6, 0.8))
    assert model.stable_stages["elder"] > 0.5
    removal = model.removal(20, stage="breeder", rate="a", population=[30, 100, 50])
    assert removal.model.growth_rate == approx(0.8196, abs=5e-5) and "declines by 18%" in str(removal)
    assert model.perturbation(-0.1).table["difference"]["a"] == approx(-0.0667, abs=5e-5)
    simulation = model.life_stage_simulation({"f": (0.05, 0.55), "a": (0.7, 0.9), "o": (0.94, 0.98)}, seed=1)
    assert simulation.growth_rates == approx(growth(simulation.draws["f"], 0.6, simulation.draws["a"]).to_numpy())
    assert np.quantile(simulation.growth_rates, 0.05) == approx(0.821, abs=0.004)


def test_the_elders_are_named_and_can_be_counted():
    assert "elder never breed" in WHALE.notes[0] and "0.960" in WHALE.notes[0]
    assert list(WHALE.elasticities()[["g", "o"]]) == [0, 0]
    assert WHALE.importance({"o": (0.9, 0.99)}).simulation is None
    risk = WHALE.project([30, 100, 50], 20, 200, seed=1).risk(10)
    assert risk.probability > 0.9 and any("leave out elder" in note for note in risk.notes)
    everyone = WHALE.project([30, 100, 50], 20, 1, sources=(), counted=STAGES)
    assert everyone.final[0] == approx((np.linalg.matrix_power(WHALE.matrix, 20) @ [30, 100, 50]).sum())


def test_a_named_fecundity_of_zero_is_no_breeding():
    matrix = [[0, "f", "late"], ["s", "a", 0], [0, 0.05, 0.96]]
    model = MatrixModel(matrix, RATES | {"late": 0})
    assert model.growth_rate == approx(PLAIN.growth_rate)
    assert model.with_rates({"late": 0.1}).growth_rate > 0.96
    with pytest.raises(ModelError, match="No value of late"):
        model.solve("late", 0.9)


def frogs(elder=None, **settings):
    stages = {"young": {"survival": 0.6}, "adult": {"survival": 0.6, "fecundity": 0.3}}
    if elder is not None:
        stages["adult"] |= {"survival": 0.75, "becomes": {"elder": 0.2}}
        stages["elder"] = {"survival": 0.96, **elder}
    patches = {"pond": {"abundance": 1000}}
    return pg.Scenario(stages=stages, patches=patches, density={"form": "none"}, demographic=False, **settings)


@pytest.mark.parametrize("order", [["survival", "reproduction"], ["reproduction", "survival"]])
def test_a_metapopulation_follows_its_breeders(order):
    plain, aged = (pg.project(frogs(elder, order=order), 20, 1) for elder in (None, {}))
    assert aged.abundance == approx(plain.abundance)
    assert "a factor of 0.780" in str(aged) and any("leave out elder" in note for note in aged.notes)
    counted = pg.project(frogs({"counted": True}, order=order), 20, 1)
    assert counted.final[0] == approx(plain.final[0] + counted.part("elder").final[0])


def test_sensitivity_follows_the_breeders():
    ranges = {"stages.elder.survival": (0.9, 0.99), "stages.young.survival": (0.4, 0.8)}
    table = pg.sensitivity(frogs({}), ranges, "morris", samples=4, horizon=10, seed=1).table
    assert table["mu_star"]["stages.elder.survival"] == approx(0, abs=1e-6)
    assert table["mu_star"]["stages.young.survival"] > 10
