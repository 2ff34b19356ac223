"""Each template against its life cycle, written out a second time as a schedule of births."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg
from popgrowth.demography import analyse_matrix_file, life_history
from popgrowth.demography.matrix.template_values import TEMPLATES
from popgrowth.errors import ModelError

AGES = np.arange(1, 1500)


def waiting(stay, growth):
    """The discounted sum over every number of years spent in a stage."""
    return np.sum((stay / growth) ** (AGES - 1))


def from_seed(r, leaving, growth):
    return r.seed_survival * leaving / growth * waiting(r.seed_survival * (1 - leaving), growth)


def by_age(first, juvenile, adult, daughters, mature, growth, last=np.inf):
    survival = np.where(AGES == 1, first, np.where(mature >= AGES, juvenile, adult))
    return np.sum(np.cumprod(survival / growth) * daughters * (mature <= AGES) * (last >= AGES))


def annual_plant(r, g):
    return from_seed(r, r.germination, g) * r.establishment * r.to_flowering * r.seeds


def biennial_plant(r, g):
    bolts = r.rosette_survival * r.flowering / g * waiting(r.rosette_survival * (1 - r.flowering), g)
    seeds = (1 - r.large_share) * r.seeds_small + r.large_share * r.seeds_large
    return from_seed(r, r.establishment, g) * bolts * seeds * waiting(r.flowers_again, g)


def perennial_plant(r, g):
    matures = r.survival * r.maturing / g * waiting(r.survival * (1 - r.maturing), g)
    return from_seed(r, r.germination, g) * r.recruitment * matures * r.flowering * r.seeds * waiting(r.survival, g)


def thistle(r, g):
    return biennial_plant(r, g) / waiting(r.seed_survival * (1 - r.establishment), g)


def spring_perennial(r, g):
    return perennial_plant(r, g) / r.seed_survival**0.5


def general_amphibian(r, g):
    matures = r.juvenile * r.maturing / g * waiting(r.juvenile * (1 - r.maturing), g)
    return r.female_share * r.clutch * r.breeding * r.egg * r.to_metamorph / g * matures * waiting(r.adult, g)


def bird_by_age(r, g):
    return short_lived_bird(r, g, last=10)


def amphibian(r, g):
    daughters = r.female_share * r.clutch * r.breeding
    return by_age(r.egg * r.tadpole * r.metamorph, r.juvenile_ratio * r.adult, r.adult, daughters, 3, g, last=6)


def short_lived_bird(r, g, last=np.inf):
    daughters = r.female_share * r.clutch * r.attempts * r.nest_success * r.breeding
    return by_age(r.first_year, 0, r.adult, daughters * np.where(AGES == 1, r.yearling_output, 1), 1, g, last)


def long_lived_bird(r, g):
    return by_age(r.first_year, r.juvenile, r.adult, r.female_share * r.breeding * r.nest_success, 6, g)


def turtle(r, g):
    daughters = r.female_share * r.clutch * r.breeding
    return by_age(r.egg * r.hatchling, r.juvenile_ratio * r.adult, r.adult, daughters, 10, g)


def small_mammal(r, g, breeding_months=9):
    """With seasons the equation is a matrix by month of birth, whose dominant eigenvalue must be 1."""
    kernel = np.zeros((12, 12))
    for born in range(12):
        month = (born + AGES - 1) % 12
        survival = np.where(month < breeding_months, r.adult_breeding, r.adult_off_season)
        survival[0], survival[1] = r.pup, survival[1] * r.juvenile_ratio
        births = r.female_share * r.litter * (AGES >= 2) * ((month + 1) % 12 < breeding_months)
        np.add.at(kernel[:, born], (month + 1) % 12, np.cumprod(survival / g ** (1 / 12)) * births)
    return np.abs(np.linalg.eigvals(kernel)).max()


@pytest.mark.parametrize("template", TEMPLATES)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_growth_solves_the_euler_lotka_equation(template, seed):
    model, rng = life_history(template).model, np.random.default_rng(seed)
    model = model.with_rates({name: value * rng.uniform(0.9, 1.07) for name, value in model.rates.items()})
    if template == "turtle":  # keeps the tail of the sum short
        model = model.with_rates({"juvenile_ratio": 0.95})
    assert globals()[template](SimpleNamespace(**model.rates), model.growth_rate) == approx(1, rel=1e-9)


@pytest.mark.parametrize("months", [1, 4, 11])
def test_other_breeding_seasons(months):
    model = life_history("small_mammal", breeding_months=months).model
    assert small_mammal(SimpleNamespace(**model.rates), model.growth_rate, months) == approx(1, rel=1e-9)


VARIANTS = ("thistle", "spring_perennial", "general_amphibian", "bird_by_age")  # each chart takes a second


@pytest.mark.parametrize("template", [template for template in TEMPLATES if template not in VARIANTS])
def test_variability_shrinks_the_region_of_growth(template):
    region = life_history(template).growth_region(seed=1)
    no, low, high = region.table["share_growing"]
    assert 1 > no >= low > high
    viable = region.growth["no"] > 0.1  # most of the chart of the mammal is far below any line
    assert np.median(np.abs(region.growth["low"] / region.approximation["low"] - 1)[viable]) < 0.03
    assert region.table["growth_rate"]["low"] == approx(region.table["approximate_rate"]["low"], rel=0.03)
    assert "does not hold at high" in region.notes[-1]


def test_a_point_of_the_chart_matches_a_separate_simulation():
    history = life_history("short_lived_bird")
    varying = ["nest_success", "first_year", "adult"]
    region = history.growth_region(varying=varying, correlation=0.3, seed=1)
    point = history.model.with_rates({region.x: region.x_values[18], region.y: region.y_values[7]})
    assert region.growth["no"][7, 18] == approx(point.growth_rate, rel=1e-12)
    pairs = {(a, b): 0.3 for a in varying for b in varying if a < b}
    for level, fraction, tolerance in (("low", 0.25, 0.004), ("high", 0.75, 0.03)):
        variation = {name: {"variability": fraction} for name in varying}
        separate = point.stochastic_growth(variation, 200, seed=2, correlations=pairs, steps=300)
        assert region.growth[level][7, 18] == approx(separate.growth_rate, rel=tolerance)
        assert region.approximation[level][7, 18] == approx(separate.approximation, rel=1e-6)


def test_a_line_of_a_third_rate_with_variability_by_rate_matches_a_separate_simulation():
    history = life_history("short_lived_bird")
    region = history.growth_region(
        varying=["adult"], variability={"first_year": 0.6}, lines={"breeding": [0.5]}, seed=1
    )
    point = history.model.with_rates({region.x: region.x_values[18], region.y: region.y_values[7]})
    variation = {"adult": {"variability": 0.25}, "first_year": {"variability": 0.6}}
    for model, growth in ((point, region.growth["stated"]), (point.with_rates({"breeding": 0.5}), region.lines[0.5])):
        assert growth[7, 18] == approx(model.stochastic_growth(variation, seed=2, steps=300).growth_rate, rel=0.015)
    assert "breeding 0.5" in pg.plot(region).get_legend_handles_labels()[1][0]
    with pytest.raises(ModelError, match="on neither axis"):
        history.growth_region(lines={"first_year": [0.5]})


def test_absurd_growth_opens_with_the_chart(tmp_path):
    (file := tmp_path / "plant.toml").write_text('format = 1\n[template]\nname = "annual_plant"')
    for result in (life_history("annual_plant"), analyse_matrix_file(file, seed=1)):
        assert "a range to explore" in result.summary().statements[0]
        assert pg.plot(result).get_xlabel() == "establishment"
    assert not life_history("turtle").summary().statements


def test_a_stored_file_keeps_its_example_values(tmp_path):
    (file := tmp_path / "bird.toml").write_text('format = 1\n[template]\nname = "short_lived_bird"\n')
    assert analyse_matrix_file(file, seed=1).model.rates["nest_success"] == approx(0.4)
    file.write_text(file.read_text() + 'examples = "published"')
    assert analyse_matrix_file(file, seed=1).model.rates["nest_success"] == 0.375


def test_own_values_replace_the_examples_and_the_rest_are_named():
    history = life_history("turtle", mature_at=14, clutch=(4, 8), adult=0.9)
    assert (len(history.model.stages), history.model.rates["clutch"]) == (14, 6)
    assert "stand in for breeding, egg, hatchling and juvenile_ratio" in history.model.notes[0]


@pytest.mark.parametrize(
    ("template", "values", "message"),
    [
        ("toad", {}, "Unknown template"),
        ("turtle", {"egg": 1.5}, "egg is 1.5"),
        ("turtle", {"eggs": 0.5}, "Did you mean 'egg'"),
        ("amphibian", {"mature_at": 7}, "less than last_age"),
        ("small_mammal", {"breeding_months": 12}, "at most 11"),
    ],
)
def test_bad_values_are_refused(template, values, message):
    with pytest.raises(ModelError, match=message):
        life_history(template, **values)
