import numpy as np
import pytest
from pytest import approx
from scipy import stats

from popgrowth.demography import MatrixModel
from popgrowth.errors import ModelError, PopGrowthWarning

SMALL = {"p0": {"sd": 0.01}, "p": {"sd": 0.02}, "m": {"sd": 0.05}}


def test_growth_variance_matches_algebra_and_simulation(vireo):
    correlations = {("p0", "p"): 0.6}
    exact = (1.52 * 0.01) ** 2 + 0.02**2 + (0.281 * 0.05) ** 2 + 2 * 0.6 * 1.52 * 0.01 * 0.02
    assert vireo.growth_variance(SMALL, correlations) == approx(exact, rel=1e-8)
    simulation = vireo.life_stage_simulation(SMALL, 50_000, seed=1, correlations=correlations)
    assert simulation.growth_rates.var() == approx(exact, rel=0.02)


def test_life_stage_simulation_matches_its_own_draws(vireo):
    simulation = vireo.life_stage_simulation({"p0": (0.2, 0.4), "p": (0.5, 0.7)}, 500, seed=1, products=["p0 * p"])
    p0, p = simulation.draws["p0"], simulation.draws["p"]
    growth = p + 1.52 * p0
    assert simulation.growth_rates == approx(growth.to_numpy(), rel=1e-12)
    line = stats.linregress(p0 * p, growth)
    assert list(simulation.table.loc["p0 * p"][:2]) == approx([line.rvalue**2, line.slope])
    assert simulation.table["mean_elasticity"]["p"] == approx(np.mean(p / growth))
    assert simulation.table["top_elasticity"]["p"] == approx(np.mean(p > 1.52 * p0))


def test_a_seed_repeats_a_simulation(vireo):
    first = vireo.life_stage_simulation(SMALL, 50)
    assert vireo.life_stage_simulation(SMALL, 50, seed=first.seed).to_dict() == first.to_dict()


@pytest.mark.parametrize(
    ("variation", "message"),
    [
        ({"p": {"variance": 0.3}}, "Cannot draw p: .*impossible"),
        ({"p": {"variance": 0.3, "distribution": "lognormal"}}, "Cannot draw p: .*impossible"),
        ({"m": {"sd": 0.6, "range": (1, 2)}}, "Cannot draw m: .*impossible"),
        ({"p": {"sd": -0.1}}, "sd of p must be at least 0"),
        ({"p": (0.5, 1.2)}, "rate p is 1.2"),
        ({"p": (0.6, 0.5)}, "range of p"),
        ({"q": (0.1, 0.2)}, "Unknown vital rate 'q'"),
        ({"p": {"se": 0.1}}, "variation of p"),
        ({"p": 0.1}, "range of p must be two numbers"),
        ({"m": {"variability": 0.25}}, "m has no upper limit"),
        ({"p": {"sd": 0.3, "distribution": "uniform"}}, "uniform p"),
        ({"p": {"sd": 0}}, "same in every replicate"),
    ],
)
def test_bad_variation_is_refused_by_name(vireo, variation, message):
    with pytest.raises(ModelError, match=message):
        vireo.life_stage_simulation(variation, 100)


def test_draws_that_create_animals_are_refused():
    model = MatrixModel([[0, 0, 2], [0.5, "stay", 0], [0, "grow", 0.5]], {"stay": 0.5, "grow": 0.4})
    with pytest.raises(ModelError, match=r"vary too widely.*stay and grow"):
        model.life_stage_simulation({"stay": (0.3, 0.7)}, 100, seed=1)
    assert model.perturbation(0.5).table["new_value"]["stay"] == approx(0.6)


def test_perturbation_stops_a_survival_at_one(vireo):
    result = vireo.perturbation(1.0, to={"m": 2})
    assert list(result.table["growth_rate"]) == approx([0.575 + 0.562 * 1.52, 1 + 0.281 * 1.52, 0.575 + 0.562])
    assert "p at 1" in result.notes[0]


def test_life_table_response_is_exact_for_a_product_of_two_rates(vireo):
    result = vireo.life_table_response({"p0": 0.324, "p": 0.5, "m": 1.79})
    assert result.contributions["p"] == approx(-0.075)
    assert result.contributions.sum() == approx(0.5 + 0.324 * 1.79 - vireo.growth_rate)


def test_solving_says_when_there_is_no_answer_or_several(vireo):
    assert vireo.solve("m", 30) == approx((30 - 0.575) / 0.281)
    with pytest.raises(ModelError, match="No value of p gives a growth rate of 2"):
        vireo.solve("p", 2)
    with pytest.warns(PopGrowthWarning, match="Several values"):
        assert MatrixModel([["6.25 * g * (1 - g)"]], {"g": 0.6}, probabilities=["g"]).solve("g") == approx(0.8)


def test_views_that_disagree_are_said_to(vireo):
    result = vireo.importance({"p0": (0.1, 0.46), "p": (0.56, 0.59)}, 2000, seed=1)
    assert list(result.leaders.values()) == [["p"], ["p0"], ["p"], ["p0"]]
    assert result.agreed == []
    assert "disagree" in str(result)
    assert "strongest for p0" in str(result)


def test_no_rate_is_chosen_over_one_whose_variation_is_unknown(vireo):
    verdict = vireo.importance({"p0": (0.1, 0.46)}, 200, seed=1).verdict()
    assert "no variation is given for p:" in verdict[1]


def test_the_ranking_does_not_depend_on_a_rates_units():
    def leaders(unit):
        model = MatrixModel([[f"s * m / {unit}", f"s * m / {unit}"], ["s", "s"]], {"s": 0.4, "m": 1.5 * unit})
        return model.importance({"s": {"sd": 0.1}, "m": {"sd": 0.1 * unit}}, 500, seed=1).leaders

    assert leaders(1) == leaders(1000)


def test_removal_beyond_the_survivors_is_refused(vireo):
    assert vireo.removal(10, stage="stage 2", rate="p", population=[0, 100]).model.rates["p"] == approx(0.475)
    with pytest.raises(ModelError, match=r"only 57\.5 survive"):
        vireo.removal(60, stage="stage 2", rate="p", population=[0, 100])
    with pytest.raises(ModelError, match="survival rate of stage"):
        vireo.removal(1, stage="stage 2", rate="m", population=100)


def test_stochastic_growth_of_a_lognormal_multiplier():
    result = MatrixModel([["m"]], {"m": 1.1}).stochastic_growth({"m": {"sd": 0.9}}, seed=1)
    assert result.growth_rate == approx(1.1 / np.sqrt(1 + (0.9 / 1.1) ** 2), abs=3 * result.se)
    assert result.approximation == approx(1.1 * np.exp(-(0.9**2) / (2 * 1.1**2)))
    assert "Go by the simulation" in result.notes[0]


@pytest.mark.parametrize("correlations", [None, {("egg_survival", "nestling_survival"): -0.7}])
def test_the_approximation_matches_simulation_when_noise_is_small(analysis, correlations):
    variation = {
        "egg_survival": {"sd": 0.05},
        "nestling_survival": {"sd": 0.07},
        "adult_survival": {"sd": 0.04},
        "adult_eggs": {"sd": 0.05},
    }
    model = analysis("cowbird").model
    result = model.stochastic_growth(variation, 2000, seed=1, correlations=correlations, steps=300)
    assert result.growth_rate == approx(result.approximation, abs=4 * result.se)
    assert result.steady - result.approximation > 25 * result.se  # so the test could tell them apart
