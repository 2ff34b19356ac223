"""Runs of years, gamma fecundities and regressions, in each kind of model, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import popgrowth as pg
from popgrowth.demography import MatrixModel

ONE_STAGE = MatrixModel([["births"]], {"births": 1.1})
RAIN = {"rain": {"mean": 0, "sd": 1}}
SHARP = {"demographic": False, "replicates": 20_000, "seed": 1}


def patch(young=None, **settings):
    """Adults that breed once, so that the year's multiplier is the fecundity."""
    stages = {"adult": {"survival": 0, "fecundity": 1.1, "offspring": "young", **(young or {})}}
    stages["young"] = {"survival": 1, "becomes": "adult"}
    defaults = {"patches": {"a": {"abundance": {"adult": 100}}}, "order": ["reproduction", "survival"]}
    return pg.Scenario(stages=stages, demographic=False, density={"form": "none"}, **defaults | settings)


def final_logs(kind, serial):
    """Ten years whose log growth has variance 0.04."""
    sd = 1.1 * np.expm1(0.04) ** 0.5
    weather = "1.1 * exp(0.2 * rain)"
    if kind == "matrix":
        return ONE_STAGE.project(100, 10, variation={"births": {"sd": sd}}, serial_correlation=serial, **SHARP)
    if kind == "matrix weather":
        regressions = {"births": weather}
        return ONE_STAGE.project(100, 10, regressions=regressions, weather=RAIN, serial_correlation=serial, **SHARP)
    scenarios = {
        "patch": lambda: patch({"fecundity_sd": sd}, serial_correlation=serial),
        "patch weather": lambda: patch({"fecundity_regression": weather}, weather=RAIN, serial_correlation=serial),
        "linked": lambda: pg.Scenario(
            models={"m": {"formula": "egpn", "parameters": {"mu": 0, "sigma2": 0.04}}},
            populations={"a": {"model": "m", "abundance": 100}},
            serial_correlation=serial,
        ),
    }
    return pg.project(scenarios[kind](), 10, 20_000, seed=1)


@pytest.mark.parametrize("kind", ["matrix", "matrix weather", "patch", "patch weather", "linked"])
@pytest.mark.parametrize("serial", [-0.5, 0.6])
def test_runs_give_the_variance_of_an_autoregression(kind, serial):
    apart = np.abs(np.subtract.outer(range(10), range(10)))
    assert np.log(final_logs(kind, serial).final).var() == approx(0.04 * np.sum(serial**apart), rel=0.04)


def test_the_approximation_follows_the_effect_of_runs_on_growth():
    model = MatrixModel([[0, "births"], ["young", 0.2]], {"births": 2, "young": 0.5})
    years = MatrixModel.from_years([model.with_rates({"births": births}) for births in (1.6, 2.4)])
    for source, variation in ((model, {"births": {"sd": 0.4}}), (years, None)):
        apart, in_runs = (source.stochastic_growth(variation, 500, seed=1, serial_correlation=r) for r in (0, 0.7))
        effect = in_runs.approximation - apart.approximation
        assert abs(effect) > 0.001
        assert in_runs.growth_rate - apart.growth_rate == approx(effect, abs=3 * np.hypot(apart.se, in_runs.se))


def test_gamma_fecundities_are_gamma():
    variation = {"births": {"sd": 0.8, "distribution": "gamma"}}
    futures = [ONE_STAGE.project(100, 1, variation=variation, serial_correlation=r, **SHARP) for r in (0, 0.5)]
    futures.append(pg.project(patch({"fecundity_sd": 0.8}, distributions={"fecundity": "gamma"}), 1, 20_000, seed=1))
    for projection in futures:
        assert stats.kstest(projection.final / 100, stats.gamma((1.1 / 0.8) ** 2, scale=0.64 / 1.1).cdf).pvalue > 0.01


def test_a_regression_on_density_is_rickers_model():
    expected = 100.0
    for _ in range(5):
        expected *= 1.1 * np.exp(0.5 * (1 - expected / 400))
    regressions = {"births": "births * exp(0.5 * (1 - N / 400))"}
    assert ONE_STAGE.project(100, 5, 1, sources=(), regressions=regressions).final[0] == approx(expected)
    crowded = patch(
        {"fecundity_regression": "fecundity * exp(0.5 * (1 - N / K))"},
        patches={"a": {"abundance": {"adult": 100}, "capacity": 400}},
    )
    assert pg.project(crowded, 5, 1, sources=()).final[0] == approx(expected)


def test_survival_follows_a_path_of_weather():
    model = MatrixModel.from_parts([["adult"]], [[0]], {"adult": 0.5})
    futures = model.project([1000], 2, 5000, 1, regressions={"adult": "logistic(snow)"}, weather={"snow": [2, -1]})
    assert futures.final.mean() == approx(1000 * special.expit(2) * special.expit(-1), rel=0.005)


def leaving(**rule):
    patches = {"a": {"abundance": {"adult": 100}}, "b": {"abundance": 0}}
    order = ["reproduction", "survival", "dispersal"]
    return patch({"fecundity": 1}, patches=patches, order=order, dispersal={"out": {"from": "a", **rule}})


def test_dispersal_varies_by_year():
    stayed = pg.project(leaving(rate_by_year=[0.5, 0.1], first_year=2), 4, 1, sources=()).part("a").final[0]
    assert stayed == approx(100 * 0.5 * 0.9 * 0.9)
    stayed = pg.project(leaving(rate=0.2, rate_sd=0.1), 2, 20_000, seed=1).part("a").final / 100
    assert (stayed.mean(), stayed.var()) == approx((0.8**2, (0.8**2 + 0.01) ** 2 - 0.8**4), rel=0.03)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ONE_STAGE.project(9, serial_correlation=0.5), "nothing varies"),
        (lambda: ONE_STAGE.project(9, regressions={"births": "rian"}, weather=RAIN), "Did you mean 'rain'"),
        (lambda: ONE_STAGE.project(9, weather=RAIN), "No regression uses"),
        (lambda: ONE_STAGE.project(9, regressions={"births": "log(rain)"}, weather=RAIN, seed=1), "undefined"),
        (lambda: ONE_STAGE.project(9, regressions={"births": "x"}, weather={"x": [1]}), "ends after 1"),
        (lambda: patch({"fecundity_regression": "1 / N", "fecundity_sd": 0.1}), "would overwrite"),
        (lambda: patch(serial_correlation=1), "serial_correlation"),
        (lambda: leaving(rate=0.2, rate_sd=0.5), "dispersal.out.rate_sd"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(pg.PopGrowthError, match=message):
        mistake()


def test_the_figure_of_final_abundance_has_a_histogram_for_each_scenario():
    scenarios = {"steady": patch({"fecundity_sd": 0.05}), "wild": patch({"fecundity_sd": 0.2})}
    compared = pg.compare_scenarios(scenarios, 50, 5, 500, seed=1)
    bars = [bar.get_data() for bar in pg.plot(compared, kind="distribution").patches]
    for bar, projection in zip(bars, compared.projections.values(), strict=True):
        middles = (bar.edges[1:] + bar.edges[:-1]) / 2
        assert np.average(middles, weights=bar.values - bar.baseline) == approx(projection.final.mean(), rel=0.02)
