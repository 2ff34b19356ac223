"""Fractions of an animal, and figures that a few futures or runs would rule."""

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg

UNIT = dict.fromkeys("abc", (0, 1))
CULL = pg.Scenario(
    horizon=30,
    models={"m": {"formula": "ricker", "parameters": {"a": 0.8, "b": -0.004, "sigma2": 0.02}}},
    populations={"isle": {"model": "m", "abundance": 100}},
    harvests={"cull": {"from": "isle", "fraction": 0.95, "last_year": 5}},
)
POND = pg.Scenario(
    horizon=30,
    demographic=False,
    stages={"adult": {"survival": 0.8, "fecundity": 1.8}},
    patches={"isle": {"abundance": 100, "capacity": 200}},
    harvests={"cull": {"from": "isle", "fraction": 0.95, "last_year": 5}},
)


def warns_of_fractions(result):
    return any("less than one animal" in note for note in result.notes)


@pytest.mark.parametrize(
    ("scenario", "key"),
    [(CULL, "extinct_below"), (CULL, "populations.isle.extinct_below"), (POND, "extinct_below")],
)
def test_recovery_from_a_fraction_of_an_animal(scenario, key):
    hopeful, strict = (pg.project(each, replicates=500, seed=1) for each in (scenario, scenario.changed({key: 1})))
    assert hopeful.ends_above(150) > 0.9 and warns_of_fractions(hopeful)
    assert strict.final.max() == 0 and not warns_of_fractions(strict)
    assert not warns_of_fractions(scenario.changed({key: 0}))
    assert not warns_of_fractions(scenario.changed({"harvests.cull.fraction": 0.3}))


def test_a_catastrophe_is_final_before_the_next_growth():
    storm = {"probability": 1, "survival": 0.009, "last_year": 1}
    scenario = CULL.changed({"catastrophes.storm": storm}, remove="harvests")
    assert warns_of_fractions(scenario)
    assert pg.project(scenario.changed({"extinct_below": 1}), replicates=50, seed=1).final.max() == 0


def test_a_release_founds_an_extinct_population_again():
    release = {"number": 1, "to": "isle", "first_year": 10, "last_year": 10}
    scenario = CULL.changed({"extinct_below": 1, "transfers.release": release})
    path = pg.project(scenario, replicates=1, sources=()).abundance[0]
    assert list(path[9:11]) == [0, 1] and path[-1] == approx(200, rel=0.01)


def test_no_mean_that_a_few_futures_rule_is_printed():
    wild = CULL.changed(
        {"models.m": {"formula": "egpn", "parameters": {"mu": 0, "sigma2": 0.5}}}, remove=["models", "harvests"]
    )
    outcomes = pg.compare_scenarios({"tame": CULL, "wild": wild}, replicates=1000, seed=1).summary().tables["outcomes"]
    assert list(outcomes.frame["mean_final"].isna()) == [False, True] and "left out" in outcomes.caption
    alone = pg.compare_scenarios({"wild": wild}, replicates=1000, seed=1)
    [row] = alone.to_dict()["scenarios"]
    assert row["mean_final"] is None and row["median_minimum"] == np.median(alone.projections["wild"].minimum)


def test_no_mean_that_a_few_futures_rule_is_given_for_a_patch():
    patches = {"tame": {"abundance": 100}, "wild": {"abundance": 100, "stages": {"adult": {"fecundity_sd": 3}}}}
    stages = {"adult": {"survival": 0.6, "fecundity": 0.5}}
    scenario = pg.Scenario(stages=stages, patches=patches, density={"form": "none"}, horizon=30)
    found = pg.occupancy(pg.project(scenario, replicates=1000, seed=1))
    assert list(found.patches["mean"].isna()) == [False, True] and found.patches["median"].notna().all()
    assert found.notes[0].code == "wild_mean" and found.to_dict()["patches_by_stage"][1]["mean"] is None


@pytest.mark.parametrize("method", ["sobol", "fast", "morris", "regression", "sampling"])
def test_rare_events_give_no_limits_and_no_ranking(method):
    result = pg.sensitivity(lambda a, b, c: float(a + b > 1.88), UNIT, method, seed=1)
    assert result.table.filter(regex="_lower|_upper").isna().all(axis=None)
    assert "no limits can be given" in result.summary().statements[0] and "nan" not in str(result)


def test_wild_values_give_no_limits():
    result = pg.sensitivity(lambda a, b, c: c / (a + 1e-6), UNIT, "sobol", seed=1)
    assert result.table["total_upper"].isna().all()


def test_enough_samples_find_the_shares_of_a_rare_event():
    chance = 0.12**2 / 2
    share = (0.12**3 / 3 - chance**2) / (chance - chance**2)
    table = pg.sensitivity(lambda a, b, c: float(a + b > 1.88), UNIT, "sobol", samples=4096, seed=1).table.loc[
        ["a", "b"]
    ]
    assert share == approx(0.073, abs=5e-4)
    assert np.all((table["first_lower"] < share) & (share < table["first_upper"]))


def test_fast_does_not_vouch_for_interactions_that_a_jump_makes():
    result = pg.sensitivity(lambda a, b, c: float(a + b > 1.7), UNIT, "fast", seed=1)
    assert result.table["total_lower"]["c"] == 0 and "jumps" in result.notes[0]
