"""The order of growth and management within a step."""

import numpy as np
from pytest import approx

import popgrowth as pg
from popgrowth.projection.management import released_before_growth


def test_releases_before_and_after_growth_hold_a_population_at_their_own_levels():
    """N = 0.9 (N + 5) at 45, and N = 0.9 N + 5 at 50."""
    assert 0.9 * released_before_growth(np.array([45.0]), 7, 2, 1) == approx([45])
    scenario = pg.Scenario(
        models={"m": {"formula": "egpn", "parameters": {"mu": float(np.log(0.9)), "sigma2": 0}}},
        populations={"wild": {"model": "m", "abundance": 50}},
        transfers={"release": {"number": 5, "to": "wild"}},
    )
    assert pg.project(scenario, 10, replicates=1, sources=()).final == approx([50])


def test_removals_stop_at_zero():
    assert list(released_before_growth(np.array([3.0, 30.0]), 0, 5, 2)) == [0, 20]
