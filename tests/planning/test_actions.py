"""The least action, and schedules of releases and harvests."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popgrowth as pg

PRONGHORN = Path(__file__).parents[2] / "examples" / "pronghorn.toml"
FALLING = pg.fit(pg.Counts(range(5), 100 / 0.9**4 * 0.9 ** np.arange(5) * [1, 1.1, 0.9, 1.05, 1]), "egpn")


def herd(multiplier=0.9, sigma2=0.0, **more):
    model = {"formula": "egpn", "parameters": {"mu": float(np.log(multiplier)), "sigma2": sigma2}}
    return pg.Scenario(models={"m": model}, populations={"wild": {"model": "m", "abundance": 100}}, horizon=10, **more)


def colony(**more):
    stages = {"adult": {"survival": 0.9, "fecundity": 0}}
    return pg.Scenario(
        stages=stages, patches={"isle": {"abundance": 100, "capacity": 1000}}, demographic=False, horizon=10, **more
    )


def releases(number, **more):
    return {"transfers": {"t": {"number": number, "to": "wild", **more}}}


def final(source, **options):
    return pg.project(source, 10, 1, sources=(), **options).final[0]


def test_the_least_release_is_that_of_algebra_for_every_kind_of_source():
    """N10 = 100 x 0.9^10 + r (1 - 0.9^10) / 0.1 must stay above 60. Released before growth, each counts 0.9."""
    expected = (60 - 100 * 0.9**10) * 0.1 / (1 - 0.9**10)
    patches = colony(transfers={"t": {"number": 0, "to": "isle"}})
    for scenario in (herd(**releases(0)), patches):
        found = pg.least_action(scenario, "transfers.t.number", (0, 50), threshold=60, seed=1)
        assert found.value == approx(expected, rel=1e-7) and found.checked == 0
        assert "must be at least 3.86" in found.headline()
    plain = pg.least_action(FALLING, "releases", (0, 50), threshold=60, horizon=10, sources=())
    assert plain.value == approx(expected / 0.9, rel=1e-7)


def test_the_greatest_harvest_and_a_goal_for_recovery():
    scenario = herd(1.2, harvests={"h": {"from": "wild", "fraction": 0.0}})
    found = pg.least_action(scenario, "harvests.h.fraction", (0, 0.9), recovery=0.8, target=200)
    assert found.value == approx(1 - 2**0.1 / 1.2, rel=1e-7) and "may be at most 0.106" in found.headline()


def test_the_smallest_viable_population_is_that_of_the_normal_distribution():
    found = pg.least_action(herd(1.0, 0.04), "populations.wild.abundance", (10, 5000), recovery=0.9, target=50, seed=1)
    needed = 50 * np.exp(np.sqrt(0.4) * stats.norm.ppf([0.9, 0.915]))
    assert needed[0] < found.value < needed[1] and np.isnan(found.lower)


def test_limits_are_the_answers_at_the_ends_of_the_parameter():
    scenario = herd(1.0).changed({"models.m.se": {"mu": 0.02}})
    found = pg.least_action(scenario, "populations.wild.abundance", (20, 120), recovery=0.5, target=50, seed=1)
    assert [found.lower, found.value, found.upper] == approx(50 * np.exp([-0.392, 0, 0.392]), rel=0.12)


def test_on_the_pronghorn_it_meets_its_goal_afresh_and_clearly_less_does_not():
    scenario = pg.load_scenarios(PRONGHORN)["no_releases"].changed({"transfers.founders": {"number": 0, "to": "wild"}})
    found = pg.least_action(scenario, "transfers.founders.number", between=(0, 50), risk=0.1, seed=1)
    enough, less = (
        pg.project(scenario.changed({"transfers.founders.number": number}), None, 50_000, seed=9).risk(25).probability
        for number in (found.value, 0.9 * found.value)
    )
    assert 0.08 < enough <= 0.1 and less > 0.12 and found.lower < found.value < found.upper


def test_it_says_when_the_goal_is_met_already_or_cannot_be():
    met, unmet = (pg.least_action(herd(**releases(0)), "transfers.t.number", (0, 2), threshold=at) for at in (10, 60))
    assert (met.outcome, met.value) == ("met already", 0) and "met already" in met.headline()
    assert unmet.outcome == "cannot be met" and np.isnan(unmet.value) and "No value" in unmet.headline()
    safe = pg.least_action(herd(1.2, harvests={"h": {"from": "wild", "number": 0}}), "harvests.h.number", (0, 5))
    assert safe.value == 5 and "widen the range" in safe.headline()


def test_it_says_when_more_is_not_always_better():
    """Overcompensation: a large population crashes in its first year."""
    model = {"formula": "ricker", "parameters": {"a": 0.5, "b": -0.01, "sigma2": 0.01}}
    scenario = pg.Scenario(models={"m": model}, populations={"wild": {"model": "m", "abundance": 50}}, horizon=5)
    found = pg.least_action(scenario, "populations.wild.abundance", (5, 2000), threshold=20, seed=1, replicates=500)
    assert "curve_not_monotone" in [note.code for note in found.notes] and found.outcome == "found"


def test_a_percent_threshold_stays_where_it_was_while_the_start_is_varied():
    found = pg.least_action(FALLING, "abundance", (10, 1000), threshold="50%", horizon=10, sources=())
    assert found.value == approx(50 / 0.9**10)


@pytest.mark.parametrize(
    ("source", "key", "between", "options", "words"),
    [
        (herd(), "populations.wild.abundanse", (1, 9), {}, "abundanse: unknown key"),
        (herd(), "horizon", (1, 9), {}, "not a number of the populations"),
        (herd(**releases([1, 2])), "transfers.t.number", (1, 9), {}, "holds a list"),
        (FALLING, "release", (1, 9), {}, "Did you mean 'releases'"),
        (FALLING, "releases", (9, 1), {}, "must be above 9"),
        (FALLING, "releases", 9, {}, "two ends"),
        (FALLING, "releases", (1, 9), {"risk": 10}, "0.1 for 10%"),
        (FALLING, "releases", (1, 9), {"recovery": 0.8}, "target="),
        (FALLING, "releases", (1, 9), {"threshold": 0}, "never reach 0"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(source, key, between, options, words):
    with pytest.raises(pg.PopGrowthError, match=words):
        pg.least_action(source, key, between, **options)


@pytest.mark.parametrize("schedule", [[30, 0, 0], [10, 10, 10], [0] * 7 + [0, 0, 30]])
def test_a_schedule_adds_each_years_animals_in_that_year(schedule):
    after_growth = 100 * 0.9**10 + sum(number * 0.9 ** (9 - year) for year, number in enumerate(schedule))
    assert final(herd(**releases(schedule))) == approx(after_growth)
    assert final(colony(transfers={"t": {"number": schedule, "to": "isle"}})) == approx(after_growth)
    assert final(FALLING, releases=schedule) - 100 * 0.9**10 == approx(0.9 * (after_growth - 100 * 0.9**10))


def test_a_schedule_begins_in_its_first_year_and_adds_up_over_a_longer_step():
    assert final(herd(start=2000, **releases([4, 6], first_year=2009))) == approx(100 * 0.9**10 + 4 * 0.9 + 6)
    biennial = herd(1.0, harvests={"h": {"from": "wild", "fraction": [0.1, 0.5, 0.2]}}).changed(
        {"populations.wild.step": 2}
    )
    assert final(biennial) == approx(100 * 0.9 * 0.5 * 0.8)


def test_a_schedule_that_is_cut_short_or_wrong_says_so(cli):
    assert "schedule_cut" in [note.code for note in herd(**releases([1] * 12)).notes]
    assert "schedule_cut" in [note.code for note in pg.project(FALLING, 2, 10, releases=[1, 2, 3]).notes]
    with pytest.raises(pg.PopGrowthError, match=r"transfers\.t\.number.*greater than or equal to 0"):
        herd(**releases([1, -2]))
    wolf = pg.datasets.path("wolf")
    assert "gain 2, 0, 1 in turn (3 in all)" in cli("risk", wolf, "--releases", "[2,0,1]", "--replicates", 100).out
    assert "Cannot read --releases 1,000" in cli("risk", wolf, "--releases", "1,000").err


def test_the_commands_solve_and_open_with_the_answer(cli, tmp_path):
    solve = ("--solve", "populations.wild.abundance", "--between", 30, 140, "--risk", "85%")
    run = cli("scenario", PRONGHORN, "--only", "no_releases", *solve, "--replicates", 1000, "-o", tmp_path / "s.html")
    assert run.out.startswith(
        "For a risk of at most 85% of falling to 25 within 20 years, populations.wild.abundance must"
    )
    assert "<figure>" in (tmp_path / "s.html").read_text().partition("<h2>")[0]
    run = cli("plan", pg.datasets.path("grizzly"), "--solve", "removals", "--between", 0, 20, "--threshold", 30)
    assert "removals may be at most 1." in run.out
    assert "needs a range" in cli("scenario", PRONGHORN, "--solve", "x").err
    assert "no use without --solve" in cli("scenario", PRONGHORN, "--risk", 0.1).err
