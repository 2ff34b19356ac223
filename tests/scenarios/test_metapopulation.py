"""The metapopulation simulator, against answers worked out another way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import popgrowth as pg

NO_LIMIT = {"form": "none"}
STILL = {"adult": {"survival": 1}}
BIRD = {
    "young": {"survival": 0.4},
    "sub": {"survival": 0.6, "fecundity": 0.5, "becomes": {"adult": 0.7}},
    "adult": {"survival": 0.8, "fecundity": 1.1},
}
SURVIVAL = np.array([[0, 0, 0], [0.4, 0.18, 0], [0, 0.42, 0.8]])
BREEDING = np.array([[1, 0.5, 1.1], [0, 1, 0], [0, 0, 1]])


def scenario(start, stages=STILL, density=NO_LIMIT, **settings):
    patches = {name: own if isinstance(own, dict) else {"abundance": own} for name, own in start.items()}
    return pg.Scenario(patches=patches, stages=stages, density=density, **settings)


def expected(model, horizon=1, part=None):
    projection = pg.project(model, horizon, 1, sources=())
    return (projection.part(part) if part else projection).abundance[0]


def finals(model, horizon=1, replicates=20_000):
    """(patches, replicates)."""
    projection = pg.project(model, horizon, replicates, seed=1)
    return np.array([projection.part(name).final for name in model.settings["patches"]])


@pytest.mark.parametrize(
    ("order", "matrix"),
    [(["survival", "reproduction"], BREEDING @ SURVIVAL), (["reproduction", "survival"], SURVIVAL @ BREEDING)],
)
def test_the_mean_follows_the_matrix_projection(order, matrix):
    model = scenario({"a": {"abundance": {"young": 30, "sub": 5, "adult": 20}}}, BIRD, order=order)
    by_matrix = np.array([np.linalg.matrix_power(matrix, year) @ [30, 5, 20] for year in range(9)])
    assert np.column_stack([expected(model, 8, stage) for stage in BIRD]) == approx(by_matrix)
    drawn = pg.project(model, 8, 10_000, seed=1).abundance
    assert (drawn % 1 == 0).all()
    assert (np.abs(drawn.mean(axis=0) - by_matrix.sum(axis=1)) <= 3.5 * drawn.std(axis=0) / 100).all()


def test_the_mean_follows_the_matrix_of_patches_and_stages():
    start = {"a": {"abundance": {"adult": 50}}, "b": {"abundance": 0, "stages": {"young": {"survival": 0.2}}}}
    moving = {"out": {"stages": "young", "matrix": [[0, 0.3], [0.1, 0]], "survival": 0.5}}
    model = scenario(start, BIRD, dispersal=moving)
    poorer = SURVIVAL * [0.5, 1, 1]
    movement = np.eye(6)
    movement[np.ix_([0, 3], [0, 3])] = [[0.7, 0.05], [0.15, 0.9]]
    year = movement @ np.block([[BREEDING @ SURVIVAL, 0 * poorer], [0 * poorer, BREEDING @ poorer]])
    answer = (np.linalg.matrix_power(year, 6) @ [0, 0, 50, 0, 0, 0]).reshape(2, 3)
    assert pg.occupancy(pg.project(model, 6, 1, sources=())).by_patch_and_stage.to_numpy() == approx(answer)
    assert pg.occupancy(pg.project(model, 6, 10_000, seed=1)).by_patch_and_stage.to_numpy() == approx(answer, rel=0.02)


def test_a_plain_start_is_the_stable_mix_and_counts_only_the_chosen_stages():
    model = scenario({"a": 1000}, BIRD | {"young": {"survival": 0.4, "counted": False}}, demographic=False)
    growth = np.abs(np.linalg.eigvals(BREEDING @ SURVIVAL)).max()
    assert expected(model, 3) == approx(1000 * growth ** np.arange(4))
    assert expected(model, 3) == approx(expected(model, 3, "sub") + expected(model, 3, "adult"))


def test_extinction_matches_the_branching_process():
    model = scenario({"a": 2}, {"adult": {"survival": 0.5, "fecundity": 1.0}})
    gone = 0.0
    for _ in range(6):  # an animal dies, or survives and has Poisson young
        gone = 0.5 + 0.5 * gone * np.exp(gone - 1)
    assert pg.project(model, 6, 40_000, seed=1).risk(0).probability == approx(gone**2, abs=0.008)


@given(
    st.lists(st.integers(0, 60), min_size=2, max_size=9),
    st.sampled_from([{"rate": 0.05}, {"rate": 1}, {"excess": True}, {"rate": 0.4, "reach": 0.001}]),
)
def test_dispersal_without_deaths_conserves_animals(sizes, rule):
    start = {f"p{i}": {"abundance": size, "capacity": 20, "position": i} for i, size in enumerate(sizes)}
    model = scenario(start, dispersal={"all": rule})
    assert (pg.project(model, 4, 30, seed=1).abundance == sum(sizes)).all()
    assert expected(model, 4) == approx(sum(sizes))


@pytest.mark.parametrize("animals", [2, 400])  # few are followed one by one, and many drawn at once
@pytest.mark.parametrize(
    ("rule", "shares"),
    [
        ({"lethal_distance": 4}, [0.75 / 3, 0.5 / 3, 0]),
        ({"halving_distance": 1, "to": {"b": 3, "c": 1}}, [0.375, 0.0625, 0]),
        ({"reach": 2}, np.exp([-0.5, -1, -2.5]) / np.exp([-0.5, -1, -2.5]).sum()),
    ],
)
def test_arrivals_are_multinomial(animals, rule, shares):
    places = {"a": [0, 0], "b": [1, 0], "c": [0, 2], "d": [3, 4]}
    start = {name: {"abundance": animals * (name == "a"), "position": at} for name, at in places.items()}
    arrived = finals(scenario(start, dispersal={"all": {"rate": 0.5, **rule}}))[1:]
    law = stats.multinomial(animals, [*np.divide(shares, 2), 1 - sum(shares) / 2])
    assert arrived.mean(axis=1) == approx(law.mean()[:3], abs=0.013 * animals**0.5)
    assert np.cov(arrived) == approx(law.cov()[:3, :3], abs=0.008 * animals)


def test_only_the_excess_of_the_moving_stage_leaves():
    stages = {"adult": {"survival": 1, "becomes": {}}, "floater": {"survival": 1}}
    start = {
        "a": {"capacity": 50, "abundance": {"adult": 40, "floater": 30}},
        "b": {"capacity": 50, "abundance": {"adult": 70, "floater": 5}},
        "c": {"capacity": 50, "abundance": {}},
    }
    model = scenario(
        start, stages, dispersal={"out": {"excess": True, "stages": "floater", "to": "c", "from": ["a", "b"]}}
    )
    assert (finals(model, replicates=5).T == [50, 70, 25]).all()


@pytest.mark.parametrize(
    ("density", "step"),
    [
        ({"form": "ceiling"}, lambda n, year: min(1.5 * n, 100)),
        ({"form": "ricker"}, lambda n, year: n * 1.5 ** (1 - n / 100)),
        ({"form": "beverton_holt"}, lambda n, year: 1.5 * n / (1 + 0.5 * n / 100)),
        ({"form": "none", "allee": 12}, lambda n, year: 1.5 * n * 1.5 * n / (12 + 1.5 * n)),
        ({"form": "ricker", "allee": 3}, lambda n, year: n * 1.5 ** (1 - n / 100) * 1.5 * n / (3 + 1.5 * n)),
        ({"form": "ceiling", "trend": -0.1}, lambda n, year: min(1.5 * n, max(100 - 10 * year, 0))),
        ({"form": "ricker", "trend": 0.05}, lambda n, year: n * 1.5 ** (1 - n / (100 + 5 * year))),
    ],
)
def test_density_dependence_follows_its_textbook_form(density, step):
    model = scenario({"a": {"abundance": 10, "capacity": 100}}, {"adult": {"survival": 0.5, "fecundity": 2}}, density)
    path = [10]
    for year in range(1, 13):
        path.append(step(path[-1], year))
    assert expected(model, 12) == approx(path, abs=1e-6)


@pytest.mark.parametrize("form", ["ricker", "beverton_holt"])
def test_a_staged_patch_settles_at_its_capacity(form):
    stages = BIRD | {"young": {"survival": 0.4, "counted": False}}
    density = {"form": form, "stages": ["sub", "adult"], "affects": "young"}
    model = scenario({"a": {"abundance": 2000, "capacity": 3000}}, stages, density)
    assert expected(model, 500)[-1] == approx(3000)
    assert pg.project(model, 150, 200, seed=1).final.mean() == approx(3000, rel=0.01)


def test_a_ceiling_removes_animals_at_random_and_its_noise_has_the_stated_size():
    stages = {"x": {"survival": 1, "becomes": {}}, "y": {"survival": 1}}
    model = scenario({"a": {"capacity": 40, "abundance": {"x": 30, "y": 70}}}, stages, {"form": "ceiling"})
    projection = pg.project(model, 1, 20_000, seed=1)
    kept = projection.part("x").final
    assert (projection.final == 40).all()
    assert (kept.mean(), kept.var()) == approx(stats.hypergeom(100, 30, 40).stats(), rel=0.03)
    [noisy] = finals(scenario({"a": {"capacity": 1000, "abundance": 10**10}}, density={"cv": 0.2}))
    assert (noisy.mean(), noisy.std()) == approx((1000, 200), rel=0.02)


@pytest.mark.parametrize(
    ("rate", "family", "mean", "sd"),
    [("survival", "beta", 0.8, 0.2), ("survival", "normal", 0.5, 0.1), ("fecundity", "lognormal", 1.0, 0.6)],
)
@pytest.mark.parametrize(
    ("correlation", "pairs"),
    [
        ({"value": 0.6}, [0.6, 0.6, 0.6]),
        ({"distance": 2}, np.exp([-0.5, -1.5, -1])),
        ({"matrix": [[1, -0.4, 0], [-0.4, 1, 0.3], [0, 0.3, 1]]}, [-0.4, 0, 0.3]),
    ],
)
def test_rates_have_the_means_variances_and_correlations_asked_for(rate, family, mean, sd, correlation, pairs):
    start = {name: {"abundance": 1, "position": at} for name, at in zip("abc", (0, 1, 3), strict=True)}
    start["c"]["stages"] = {"adult": {rate: 0.9 * mean, f"{rate}_sd": sd / 2}}
    stages = {"adult": {"survival": 1, rate: mean, f"{rate}_variance": sd**2}}
    model = scenario(start, stages, demographic=False, distributions={rate: family}, correlation=correlation)
    rates = finals(model, replicates=40_000) - (rate == "fecundity")
    assert rates.mean(axis=1) == approx([mean, mean, 0.9 * mean], rel=0.01)
    assert rates.std(axis=1) == approx([sd, sd, sd / 2], rel=0.025)
    assert np.corrcoef(rates)[np.triu_indices(3, 1)] == approx(pairs, abs=0.015)


def test_rates_can_be_correlated_with_one_another():
    stages = {name: {"survival": 0.7, "survival_sd": 0.15, "becomes": {}} for name in "xy"}
    model = scenario({"a": {"abundance": {"x": 1, "y": 1}}}, stages, demographic=False, correlation={"rates": 0.7})
    projection = pg.project(model, 1, 20_000, seed=1)
    assert np.corrcoef([projection.part(name).final for name in "xy"])[0, 1] == approx(0.7, abs=0.015)


def test_a_note_gives_the_shift_from_clipping_survival():
    stages = {"adult": {"survival": 0.9, "survival_sd": 0.2}}
    model = scenario({"a": 1}, stages, demographic=False, distributions={"survival": "normal"})
    clipped = 0.9 - 0.2 * (stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5))
    assert any(f"from 0.9 to {clipped:.4g}" in note for note in pg.project(model, 1, 10, seed=1).notes)
    assert finals(model).mean() == approx(clipped, abs=0.003)
    assert expected(model)[1] == approx(clipped, abs=1e-5)


def test_scenarios_share_their_years():
    stages = {"adult": {"survival": 0.6, "survival_sd": 0.1, "fecundity": 0.7, "fecundity_sd": 0.2}}
    one = scenario({"a": 100}, stages, demographic=False)
    two = scenario({"new": 5, "a": 100}, stages, demographic=False)
    assert np.array_equal(finals(one, 5, 1500)[0], finals(two, 5, 1500)[1])


@pytest.mark.parametrize(("together", "both"), [(True, 0.3), (False, 0.09)])
def test_catastrophes(together, both):
    fire = {"probability": 0.3, "survival": 0.2, "patches": ["a", "b"], "together": together}
    model = scenario(dict.fromkeys("abc", 1000), catastrophes={"fire": fire})
    a, b, c = finals(model)
    assert np.mean((a < 500) & (b < 500)) == approx(both, abs=0.01)
    assert a[a < 500].mean() == approx(200, rel=0.01)
    assert (c == 1000).all()
    assert expected(model, part="a")[1] == approx(760)


def test_harvests_and_transfers_keep_to_their_years_and_limits():
    model = pg.Scenario(
        start=2000,
        stages=STILL,
        density=NO_LIMIT,
        patches={"a": {"abundance": 100}, "b": {"abundance": 0}, "c": {"abundance": 0, "counted": False}},
        harvests={"hunt": {"from": "a", "number": 30, "leaving": 45, "first_year": 2002}},
        transfers={
            "move": {"from": "a", "number": 10, "to": [{"population": "b", "below": 5}, "c"], "last_year": 2002},
            "release": {"number": 7, "to": "b", "first_year": 2004},
        },
    )
    for sources in (None, ()):
        projection = pg.project(model, 4, 3, seed=1, sources=sources)
        paths = [projection.part(name).abundance[2].tolist() for name in "abc"]
        assert paths == [[100, 90, 50, 45, 45], [0, 10, 10, 10, 17], [0, 0, 10, 10, 10]]
        assert projection.final[0] == 62


def test_the_order_of_events_changes_the_answer():
    settings = {"stages": {"adult": {"survival": 1, "fecundity": 1}}, "harvests": {"h": {"from": "a", "number": 10}}}
    orders = (["survival", "harvests", "reproduction"], ["survival", "reproduction", "harvests"])
    assert [expected(scenario({"a": 50}, order=order, **settings))[1] for order in orders] == [80, 90]


def test_local_extinction_and_occupancy():
    model = scenario({"a": 10, "b": 1000, "c": 0}, {"adult": {"survival": 0.5}}, local_threshold=4)
    projection = pg.project(model, 1, 20_000, seed=1)
    result, stays = pg.occupancy(projection), stats.binom(10, 0.5).sf(4)
    assert set(projection.part("a").final) == {0, *range(5, 11)}
    assert result.patches["occupied"].to_list() == approx([stays, 1, 0], abs=0.01)
    assert result.patches["emptied"].to_list() == approx([1 - stays, 0, 0], abs=0.01)
    assert result.by_time.to_numpy() == approx(np.array([[2, 2, 2], [1 + stays, 1, 2]]), abs=0.01)
    assert result.patches.loc["b", "median"] == np.median(projection.part("b").final)
    assert result.stages.loc["adult", "mean"] == approx(projection.final.mean())


def test_unlimited_growth_stays_finite():
    model = scenario({"a": 10, "b": 10}, {"adult": {"survival": 0.9, "fecundity": 50}}, dispersal={"d": {"rate": 0.1}})
    projection = pg.project(model, 40, 20, seed=1)
    assert (np.diff(projection.abundance) >= 0).all()
    assert any("thousandfold" in note for note in projection.notes)


@pytest.mark.parametrize(("competing", "adults"), [(None, 32), ("adult", 80)])
@pytest.mark.parametrize("young_count", [True, False])
def test_a_starting_share_is_of_the_stages_that_fill_the_capacity(competing, adults, young_count):
    stages = {"young": {"survival": 0.4, "counted": young_count}, "adult": {"survival": 0.7, "fecundity": 1.5}}
    model = scenario({"A": {"capacity": 100}}, stages, {"stages": competing}, starting_share=0.8)
    assert (expected(model, part="adult")[0], expected(model, part="young")[0]) == (adults, 1.5 * adults)


@pytest.mark.parametrize("fecundity", [0.99, 1.01])
def test_a_patch_with_no_capacity_left_is_empty_whether_or_not_it_grows(fecundity):
    stages, density = {"adult": {"survival": 0.5, "fecundity": fecundity}}, {"form": "ricker", "trend": -0.1}
    model = scenario({"A": {"capacity": 100, "abundance": 100}}, stages, density)
    assert expected(model, 12)[-1] == finals(model, 12, 50).max() == 0


def test_an_even_exchange_of_transfers_is_even():
    transfers = {a: {"from": a, "to": b, "fraction": 0.3} for a, b in ("AB", "BA")}
    assert expected(scenario({"A": 100, "B": 100}, transfers=transfers), 3, "A") == approx(100)


def test_a_patch_without_breeding_inherits_no_variation_in_it():
    stages = {"adult": {"survival": 1, "fecundity": 1, "fecundity_sd": 0.3}}
    barren = {"abundance": 50, "stages": {"adult": {"fecundity": 0}}}
    assert set(finals(scenario({"A": barren, "B": 50}, stages), 2, 100)[0]) == {50}


def test_settings_that_can_do_nothing_are_noted():
    excess = {"d": {"stages": "adult", "excess": True}}
    patches, order = {name: {"capacity": 50, "abundance": 40} for name in "AB"}, ["survival", "density", "reproduction"]
    for competing, idle in ((["adult"], True), (None, False)):  # newborns that compete make a new excess
        model = scenario(patches, BIRD, {"stages": competing}, dispersal=excess, order=[*order, "dispersal"])
        assert any("the ceiling has just removed it" in note for note in model.notes) == idle
    notes = " ".join(scenario(patches, BIRD, NO_LIMIT | {"cv": 0.2}).notes)
    assert "density.cv has no effect" in notes and "No rate varies" in notes


def test_the_methods_state_every_rule():
    patches = {name: {"capacity": 50, "abundance": 40, "position": at} for at, name in enumerate("AB")}
    model = scenario(
        patches,
        BIRD,
        {"trend": -0.01},
        local_threshold=2,
        dispersal={"d": {"stages": "young", "rate": 0.2, "survival": 0.5, "halving_distance": 10, "last_year": 5}},
        catastrophes={"fire": {"probability": 0.1, "survival": 0.4, "patches": "A"}},
    )
    methods = pg.project(model, 10, 10, seed=1).summary().methods
    for words in (
        "Each year until 5 20% of young disperses; survival on the way is 0.5 and halves over each distance of 10.",
        "strikes A with probability 0.1, and 40% survive it",
        "capacity changes each year by -0.01",
        "lost once there are 2 or fewer",
    ):
        assert words in methods
