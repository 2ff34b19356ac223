"""The pronghorn example, against values recomputed independently from 200,000 replicates."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg

SCENARIOS = pg.load_scenarios(Path(__file__).parents[2] / "examples" / "pronghorn.toml")
REPLICATES = 20_000


def test_deterministic_final_abundance():
    finals = {name: pg.project(scenario, sources=(), replicates=1).final[0] for name, scenario in SCENARIOS.items()}
    assert finals == approx({"no_releases": 26.58, "releases": 141, "second_herd": 220.39}, abs=0.005)


@pytest.mark.parametrize(
    ("sources", "below_50", "above_100", "variance"),
    [
        ("process", [0.702, 0.023, 0.006], [0.117, 0.746, 0.910], 4110),
        ("parameters", [0.671, 0.010, 0.010], [0.176, 0.857, 0.857], 5626),
        ("covariates", [0.806, 0.207, 0.167], [0.093, 0.524, 0.620], 8138),
        ("process parameters", [0.644, 0.046, 0.033], [0.202, 0.742, 0.831], 5916),
        ("process covariates", [0.798, 0.248, 0.191], [0.104, 0.492, 0.604], 8106),
        ("parameters covariates", [0.779, 0.226, 0.193], [0.122, 0.512, 0.596], 8687),
        ("process parameters covariates", [0.779, 0.253, 0.206], [0.125, 0.491, 0.591], 8567),
    ],
)
def test_the_whole_table(sources, below_50, above_100, variance):
    projections = [pg.project(scenario, 20, REPLICATES, 1, sources.split()) for scenario in SCENARIOS.values()]
    ours = np.array([[p.ends_below(50) for p in projections], [p.ends_above(100) for p in projections]])
    expected = np.array([below_50, above_100])
    assert (np.abs(ours - expected) < 3.5 * np.sqrt(expected * (1 - expected) * 1.1 / REPLICATES) + 0.0005).all()
    assert projections[-1].final.var() == approx(variance, rel=0.03)


def test_reductions_and_shares():
    table = pg.partition(SCENARIOS["second_herd"], replicates=40_000, seed=1).table.loc[
        ["covariates", "parameters", "process"]
    ]
    assert table["reduction"].to_list() == approx([0.31, 0.05, -0.01], abs=0.015)
    assert table["share"].to_list() == approx([0.56, 0.28, 0.16], abs=0.012)


def test_switching_a_source_off_leaves_the_others_draws_alone():
    free = SCENARIOS["no_releases"].changed({}, remove=["populations.wild.ceiling", "populations.wild.growth_cap"])

    def log_paths(*sources):
        return np.log(pg.project(free, 20, 200, 1, sources).abundance)

    assert log_paths("process", "covariates") - log_paths("covariates") == approx(log_paths("process") - log_paths())


def test_scenarios_share_their_random_numbers():
    no_releases, releases, second = (pg.project(scenario, replicates=500, seed=1) for scenario in SCENARIOS.values())
    assert (releases.abundance >= no_releases.abundance).all()
    assert np.array_equal(releases.part("pen").abundance, second.part("pen").abundance)
    assert second.abundance == approx(second.part("wild").abundance + second.part("second").abundance)


def test_the_difference_in_risk_has_the_paired_error():
    pair = {name: SCENARIOS[name] for name in ("releases", "second_herd")}
    runs = [
        pg.compare_scenarios(pair, replicates=500, seed=seed, sources=["process", "covariates"]).table
        for seed in range(60)
    ]
    differences = [table.loc["second_herd", "difference"] for table in runs]
    assert differences[0] == approx(runs[0]["risk"].diff().iloc[-1])
    assert np.mean([table.loc["second_herd", "difference_error"] for table in runs]) == approx(
        np.std(differences), rel=0.25
    )


def test_the_methods_say_what_is_done_and_in_which_scenarios():
    backward = dict(reversed(SCENARIOS.items()))
    methods = pg.compare_scenarios(backward, replicates=200, seed=1).summary().methods
    shared, _, own = methods.partition(" In ")
    assert "wild starts at 34, grows at most 2-fold a year and has a ceiling of 141" in shared
    assert "transfer" not in shared
    assert "takes the excess over 34 from pen to wild (while below 70) or else second." in own
    assert "In releases: Each year a transfer takes the excess over 34 from pen to wild." in methods
