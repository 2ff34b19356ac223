import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import popgrowth as pg


def still(sigma2=0.0, mu=0.0, **populations):
    """Settings for populations that, left alone, do not change."""
    model = {"formula": "egpn", "parameters": {"mu": mu, "sigma2": sigma2}}
    return {"models": {"m": model}, "populations": {name: {"model": "m", **own} for name, own in populations.items()}}


def parts(settings, horizon=4, replicates=1, sources=None):
    projection = pg.project(pg.Scenario(**settings), horizon, replicates, 1, sources)
    return {name: projection.part(name).abundance.squeeze().tolist() for name in projection.parts}


AMOUNTS = st.one_of(
    st.fixed_dictionaries({"number": st.floats(0, 300)}),
    st.fixed_dictionaries({"fraction": st.floats(0, 1)}),
    st.fixed_dictionaries({"excess_over": st.floats(0, 150)}),
)
RULES = st.fixed_dictionaries(
    {}, optional={"below": st.floats(0, 200), "above": st.floats(0, 99), "share": st.floats(0, 1)}
)


@given(
    sizes=st.tuples(*[st.floats(0, 200)] * 3),
    steps=st.tuples(*[st.sampled_from([1, 2, 4])] * 3),
    moves=st.lists(st.tuples(st.permutations("abc"), AMOUNTS, RULES, RULES), max_size=4),
)
def test_transfers_conserve_animals(sizes, steps, moves):
    settings = still(
        **{name: {"abundance": size, "step": step} for name, size, step in zip("abc", sizes, steps, strict=True)}
    )
    settings["transfers"] = {
        str(i): {"from": source, **amount, "to": [{"population": first, **rule}, {"population": second, **other}]}
        for i, ((source, first, second), amount, rule, other) in enumerate(moves)
    }
    paths = np.array(list(parts(settings, 8).values()))
    assert paths.sum(axis=0) == approx(sum(sizes), abs=1e-9)
    assert paths.min() >= 0


def test_routes_periods_and_losses():
    settings = still(a={"abundance": 100}, b={"abundance": 0}, c={"abundance": 0}) | {"start": 2020}
    routes = [{"population": "b", "below": 8}, "c"]
    settings["transfers"] = {
        "t": {"from": "a", "number": 10, "to": routes, "survival": 0.5, "first_year": 2022, "last_year": 2024}
    }
    result = parts(settings, 5)
    assert result["a"] == approx([100, 100, 90, 80, 70, 70])
    assert result["b"] == approx([0, 0, 5, 10, 10, 10])
    assert result["c"] == approx([0, 0, 0, 0, 5, 5])


def test_yearly_amounts_add_up_over_a_longer_step():
    settings = still(a={"abundance": 100, "step": 2}, b={"abundance": 100, "step": 2}, c={"abundance": 0, "step": 2})
    settings["harvests"] = {"x": {"from": "a", "fraction": 0.5}, "y": {"from": "b", "number": 30, "leaving": 15}}
    settings["transfers"] = {"stocking": {"number": 7, "to": "c", "first_year": 3, "last_year": 3}}
    assert parts(settings) == {"a": approx([100, 25, 6.25]), "b": approx([100, 40, 15]), "c": approx([0, 0, 7])}


@pytest.mark.parametrize("together", [True, False])
def test_catastrophes(together):
    settings = still(a={"abundance": 100}, b={"abundance": 100})
    settings["catastrophes"] = {"fire": {"probability": 0.2, "survival": 0.25, "together": together}}
    struck = np.array(list(parts(settings, 1, 20_000).values()))[:, :, 1] < 50
    assert struck.mean() == approx(0.2, abs=0.01)
    assert np.corrcoef(struck)[0, 1] == approx(float(together), abs=0.03)
    assert parts(settings, 1, sources=())["a"] == approx([100, 85])


@pytest.mark.parametrize("value", [-0.4, 0.5, 1])
def test_noise_has_the_correlation_asked_for(value):
    settings = still(0.04, a={"abundance": 1}, b={"abundance": 1}) | {
        "correlation": {"populations": ["a", "b"], "value": value}
    }
    steps = np.log(list(parts(settings, 1, 20_000).values()))[:, :, 1]
    assert np.cov(steps) == approx(0.04 * np.array([[1, value], [value, 1]]), abs=0.0015)


def test_populations_share_a_models_draws_only_when_they_name_it():
    settings = still(a={"abundance": 1}, b={"abundance": 1}, c={"abundance": 1, "model": "other"})
    settings["models"]["m"]["se"] = {"mu": 0.1}
    settings["models"]["other"] = settings["models"]["m"]
    rates = np.log(list(parts(settings, 1, 5000).values()))[:, :, 1]
    assert np.cov(rates) == approx(0.01 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]), abs=0.0007)


def test_one_population_is_the_plain_projection():
    fit = pg.fit(pg.datasets.load("grizzly"), "egss")
    scenario = pg.Scenario(models={"bears": fit}, populations={"park": {"model": "bears", "ceiling": 150}})
    ours, plain = pg.project(scenario, 20, 40_000, 1), pg.project(fit, 20, 40_000, 2, ceiling=150)
    assert ours.sources == plain.sources
    assert ours.quantiles.to_numpy() == approx(plain.quantiles.to_numpy(), rel=0.02)
    assert ours.observed.std(axis=0) == approx(plain.observed.std(axis=0), rel=0.03)


FILE = """
format = 1
[models.m]
data = "counts.csv"
formula = "egpn"
[populations]
a = { model = "m" }
b = { model = "m", abundance = 5 }
c = { model = "m", abundance = 5 }
[scenarios.plan]
"""


def load(tmp_path, text):
    (tmp_path / "counts.csv").write_bytes(pg.datasets.path("wolf").read_bytes())
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8-sig")
    return pg.load_scenarios(tmp_path / "plan.toml")


def test_a_file_finds_its_data_beside_it(tmp_path):
    scenario = load(tmp_path, FILE)["plan"]
    assert pg.project(scenario, 1, 1, sources=()).abundance[0] == approx([11.2, 11.2 * np.exp(-0.1280865805)])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("populations.a.celing = 3", "populations.a.celing: unknown key"),
        ("horizn = 3", "horizn: unknown key"),
        ("populations.a.ceiling = -3", "populations.a.ceiling: .*greater than 0"),
        ("populations.a.ceiling = true", "populations.a.ceiling: .*number"),
        ('populations.a.model = "n"', "populations.a.model: Unknown model 'n'"),
        ('transfers.t = { from = "a", number = 1, to = "z" }', "transfers.t.to: Unknown population 'z'"),
        ('transfers.t = { from = "a", to = "b" }', "transfers.t: give exactly one of number"),
        ('harvests.h = { from = "q", number = 1 }', "harvests.h.from: Unknown population"),
        (
            'correlation = { populations = ["a", "b", "c"], value = -0.9 }',
            "correlation.value: .*positive semi-definite",
        ),
        ('correlation = { populations = ["a", "b"], matrix = [[1, 0], [1]] }', "correlation.matrix: .*symmetric"),
        ("populations.a.step = 2\npopulations.b.step = 3", "populations.b.step: 3 is not a multiple"),
        ('models.m.data = "gone.csv"', "models.m.data: there is no file"),
        ("models.m.formula = \"egpn + __import__('os')\"", "models.m: Unknown function"),
        ("covariates.rain = 3", "covariates.rain: no model's formula uses it"),
        ("start = 2030", "populations.a.abundance: missing. Its last count is from 2000"),
        ('remove = ["populations.d"]', "scenarios.plan: remove: Unknown key 'd'"),
        ('based_on = "later"', "based_on: 'later' is not an earlier scenario"),
        ('threshold = "lots"', "threshold: Cannot read"),
        ('models.n = { formula = "ricker", parameters = { a = 1, sigma2 = 1 } }', "models.n.parameters.b: missing"),
        ("= 3", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_by_its_key_path(tmp_path, line, message):
    with pytest.raises(pg.PopGrowthError, match=message):
        load(tmp_path, FILE + line)


@pytest.mark.parametrize(("line", "message"), [("", "format: missing"), ("format = 2", "reads format 1")])
def test_the_format_version_is_checked(tmp_path, line, message):
    with pytest.raises(pg.DataError, match=message):
        load(tmp_path, FILE.replace("format = 1", line))


@pytest.mark.parametrize("step", [1, 2, 5])
def test_a_catastrophe_can_strike_in_every_year_of_a_step(step):
    settings = still(a={"abundance": 100, "step": step})
    scenario = pg.Scenario(**settings, catastrophes={"c": {"probability": 0.2, "survival": 0.5}})
    assert pg.project(scenario, 20, 1, sources=()).final == approx([100 * 0.9**20])
    risk = pg.project(scenario, 20, 40_000, seed=1).quasi_extinction(5).iloc[-1]
    assert risk == approx(stats.binom.sf(4, 20, 0.2), abs=0.008)  # five halvings or more


def test_an_even_exchange_leaves_equal_populations_equal():
    settings = still(**{name: {"abundance": 100} for name in "abc"})
    settings["transfers"] = {a + b: {"from": a, "to": b, "fraction": 0.3} for a in "abc" for b in "abc" if a != b}
    assert np.array(list(parts(settings).values())) == approx(100)


def test_extra_growth_is_by_the_year_and_under_the_cap():
    herd = {"abundance": 100, "step": 2, "extra_growth": 0.1}
    found = parts(still(mu=-0.03, free=herd, capped=herd | {"growth_cap": 1.05}))
    assert (found["free"][-1], found["capped"][-1]) == approx((100 * np.exp(0.28), 100 * 1.05**4))
