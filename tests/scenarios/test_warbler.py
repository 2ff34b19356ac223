"""The warbler example, and scenario files that have patches."""

import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg
from benchmarks.speed.metapopulation import landscape
from benchmarks.warbler import PRINTED, PRINTED_AS_FALLING

FILE = Path(__file__).parents[2] / "examples" / "warbler.toml"
SCENARIOS = pg.load_scenarios(FILE)


def test_the_means_are_within_7_percent_of_print():
    means = pg.compare_scenarios(SCENARIOS, replicates=2000, seed=1).table["mean_final"]
    assert means.to_dict() == approx(PRINTED, rel=0.07)
    assert means.sort_values().index.to_list() == sorted(PRINTED, key=PRINTED.get)
    assert {scenario.simulator.reference() for scenario in SCENARIOS.values()} == {19_943}


@pytest.mark.parametrize("name", PRINTED_AS_FALLING)
def test_leverage_falls_with_the_size_of_the_patch(name):
    study = pg.leverage(SCENARIOS[name], samples=80, replicates=50, seed=1)
    assert study.models.loc["ln_capacity", "ln_capacity_upper"] < 0


def test_only_the_movers_share_of_the_excess_leaves():
    scenario = pg.Scenario(
        order=["dispersal", "survival", "reproduction"],
        demographic=False,
        stages={"young": {"survival": 1, "becomes": "young"}, "old": {"survival": 1}},
        density={"form": "none"},
        patches={
            "full": {"capacity": 100, "abundance": {"young": 50, "old": 150}},
            "empty": {"capacity": 100, "abundance": 0},
        },
        dispersal={"out": {"stages": "young", "excess": True, "excess_among": ["young", "old"]}},
    )
    assert pg.project(scenario, 1, 1, sources=()).part("empty").final[0] == approx(100 * 50 / 200)


def test_rates_follow_capacity():
    survival = SCENARIOS["KSurvDVitals"].simulator.environment.rates["survival", "hatch_year"].mean.ravel()
    assert survival[[0, 8, 9]] == approx([0.3, 0.3 + 0.2 * (6000 - 238) / (12371 - 238), 0.5])


def test_200_patches_run_in_memory_that_does_not_grow_with_the_replicates():
    large, peaks = landscape(SCENARIOS["KSurvD"], 200).changed({}, remove="correlation"), []
    for replicates in (1000, 3000):
        tracemalloc.start()
        projection = pg.project(large, 1, replicates, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert projection.final.max() <= np.nansum(large.simulator.landscape.capacity)
    assert peaks[1] < 1.3 * peaks[0] < 100e6


def test_the_command_gives_results_by_patch_and_stage(cli, tmp_path):
    arguments = "scenario", FILE, "--only", "NoD", "--only", "KD", "--replicates", 50, "--horizon", 5
    document = json.loads(cli(*arguments, "--format", "json").out)
    kd = {key: [row for row in document[key] if row["scenario"] == "KD"] for key in ("patches", "stages", "occupancy")}
    total = document["scenarios"][1]["mean_final"]
    assert sum(row["mean"] for row in kd["patches"]) == approx(total)
    assert sum(row["mean"] for row in kd["stages"][1:]) == approx(total)
    assert [row["mean"] for row in kd["occupancy"]] == [10] * 6
    assert cli(*arguments, "-o", tmp_path / "report.html").code == 0
    assert "Each patch&#39;s mean abundance" in (tmp_path / "report.html").read_text()


def test_occupancy_has_its_own_report(tmp_path):
    result = pg.occupancy(pg.project(landscape(SCENARIOS["NoD"], 20).changed({"density.allee": 60}), 15, 50, seed=1))
    assert "least likely to be occupied" in pg.write_report(result, tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stages.older.survival": 1.2}, "stages.older.survival: it must be at least 0 and at most 1"),
        ({"stages.older.survival": "high"}, "stages.older.survival: it must be a finite number"),
        ({"stages.older.survival": [[9, 0.5], [3, 0.6]]}, "stages.older.survival: list the pairs"),
        ({"stages.older.survival_variance": 0.3}, "stages.older.survival: Cannot draw"),
        ({"stages.older.survival_sd": 0.1}, "stages.older: give survival_sd or survival_variance"),
        ({"stages.older.becomes": "dead"}, "stages.older.becomes: Unknown stage"),
        ({"patches.C.stages.older.survival": 1}, "patches.C.stages.older.survival: Cannot draw"),
        ({"patches.C.stages.oldr.survival": 0.5}, "patches.C.stages: Unknown stage 'oldr'. Did you mean 'older'"),
        ({"patches.C.capacty": 3}, "patches.C.capacty: unknown key"),
        ({"patches.C.position": [1, 2]}, "patches.C.position: give it as one number"),
        ({"patches.older": {"capacity": 3, "position": 1}}, "patches.older: a stage has the same name"),
        ({"patches.K": {"abundance": 3, "position": 1}}, "patches.K.capacity: missing"),
        ({"order": ["survival", "density", "reproduction"]}, "order: it leaves out dispersal"),
        ({"order": ["survival", "survival"]}, "order: survival is listed twice"),
        ({"dispersal.young.excess": True}, "dispersal.young: give exactly one"),
        ({"dispersal.young.excess_among": "older"}, "Add excess = true"),
        ({"dispersal.young.to": "A"}, "dispersal.young: animals leaving A have nowhere to go"),
        ({"dispersal.young.from": "Z"}, "dispersal.young.from: Unknown patch"),
        ({"dispersal.more.matrix": [[0]]}, "dispersal.more.matrix: give 10 rows"),
        ({"correlation.value": -0.5}, "correlation.value: The correlations among"),
        ({"density.affects": "hatch_year"}, "density.affects: a ceiling"),
        ({"density.form": "ricker", "density.stages": "hatch_year"}, "density: these stages cannot hold A"),
        ({"catastrophes.fire": {"probability": 0.1, "survival": 0, "patches": "Z"}}, "catastrophes.fire.patches"),
        ({"transfers.t": {"number": 3, "to": "A"}}, "transfers.t.stages: name the one stage"),
        ({"populations.a.model": "m"}, "populations or patches, not both"),
        ({"leverage.sample": 3}, "leverage.sample: unknown key"),
    ],
)
def test_mistakes_are_named_by_key_path(changes, message):
    with pytest.raises(pg.PopGrowthError, match=re.escape(message)):
        SCENARIOS["SurvD"].changed(changes)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"stages.hatch_year.fecundity": 1}, "stages.hatch_year.fecundity has no lasting effect"),
        ({"dispersal.more": {"stages": "hatch_year", "rate": 0.1}}, "dispersal.more finds no hatch_year"),
        ({"order": ["survival", "density", "dispersal", "reproduction"]}, "the ceiling has just removed it"),
        ({"dispersal.young.first_year": 30}, "dispersal.young never happens"),
        ({"density.form": "ricker", "patches.B.stages.hatch_year.survival": 0.2}, "The rates of B give no growth"),
        ({"patches.A.abundance": 300}, "above the ceiling in A"),
    ],
)
def test_settings_that_cannot_do_what_was_meant_get_a_note(changes, note):
    assert note not in " ".join(SCENARIOS["KD"].notes)
    assert note in " ".join(SCENARIOS["KD"].changed(changes).notes)


def test_a_run_past_the_limit_is_refused(cli):
    run = cli("scenario", FILE, "--replicates", 20_000_000)
    assert run.code == 2
    assert "10 patches x 3 stages x 20,000,000 replicates x 20 years pass the limit" in run.err
