"""The densities that are sampled, against the same densities written another way. No sampler runs here."""

import numpy as np
import pytest
from scipy import special, stats

import popgrowth as pg
from popgrowth.inference.bayes import pymc_model, sites
from popgrowth.inference.bayes.fitting import series_joint
from popgrowth.inference.bayes.joint import NUMPY, PATH, SCORES
from popgrowth.inference.bayes.one_step import forecasts
from popgrowth.inference.bayes.site_joints import SITE_PATHS, SITE_TRENDS
from popgrowth.inference.sites.table import region_of
from popgrowth.models.catalogue import read_formula
from tests.dense import stationary_covariance, walk_covariance

TIME = np.arange(2000.0, 2010)
RAIN = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3])
COUNTS = np.array([12, 9, np.nan, 15, 22, np.nan, np.nan, 8, 5, 11])
WITH_ZEROS = np.array([3, 0, np.nan, 5, 9, np.nan, np.nan, 0, 1, 0])
SEEN = ~np.isnan(COUNTS)


def joint_of(model, observation=None, values=COUNTS, se=None, priors=None):
    counts = pg.Counts(TIME, values, {"rain": RAIN}, se)
    return series_joint(counts, read_formula(model, counts), observation, priors)


def joint_of_sites(shared, observation):
    each = {"a": pg.Counts(TIME, COUNTS), "b": pg.Counts(TIME[2:], RAIN[2:]), "c": pg.Counts(TIME, 2 * COUNTS[::-1])}
    region = region_of(each)
    return sites.site_joint(each, region, read_formula("egss", region), shared, observation, None)


def some_values(joint, seed=0):
    rng = np.random.default_rng(seed)
    values = {name: prior.distribution.ppf(rng.uniform(0.3, 0.7)) for name, prior in joint.sampled.items()}
    return values | {name: rng.standard_normal(size) for name, size in joint.vectors.items()}


def in_terms_of_states(joint, values, pick):
    """The states, and the joint's density changed from scores to those that `pick` takes, by a numerical Jacobian."""
    scores = np.concatenate([values[name] for name in joint.vectors])

    def at(scores):
        parts = np.split(scores, np.cumsum(list(joint.vectors.values()))[:-1])
        return joint.equations(values | dict(zip(joint.vectors, parts, strict=True)), joint.data, NUMPY)

    states, density = at(scores)
    jacobian = [pick(at(scores + step)[0]) - pick(at(scores - step)[0]) for step in 1e-5 * np.eye(len(scores))]
    return states, density + stats.norm.logpdf(scores).sum() - np.linalg.slogdet(np.array(jacobian) / 2e-5)[1]


@pytest.mark.parametrize("model", ["egoe", "egpn", "egss + rain", "ouss"])
def test_gaussian_states_integrate_out_to_the_dense_likelihood(model):
    se = 0.2 * COUNTS * (model == "ouss")
    joint = joint_of(model, se=se)
    values = some_values(joint)
    p, time = joint.parameters(values, joint.data, NUMPY), TIME[SEEN]
    if model == "ouss":
        mean = np.full(len(time), p["log_equilibrium"])
        covariance = stationary_covariance(time, p["return_rate"], p["sigma2"], p["tau2"] + np.log(1.04))
    else:
        start, start_sd = joint.priors["n0"].values
        mean = start + np.r_[0, np.cumsum(p["mu"] + p.get("rain", 0) * RAIN[:-1])][SEEN]
        covariance = start_sd**2 + walk_covariance(time, p.get("sigma2", 0), p.get("tau2", 0))
    expected = stats.multivariate_normal.logpdf(np.log(COUNTS[SEEN]), mean, covariance)
    assert joint.states_integrate_out
    assert joint.equations(values, joint.data, NUMPY)[1] == pytest.approx(expected, abs=1e-5)
    one_set = {name: np.array([value]) for name, value in p.items()}
    assert forecasts(joint, one_set).log_density.sum() == pytest.approx(expected, abs=1e-5)


GROWTH = {
    "ricker": lambda p, x: p["a"] + p["b"] * np.exp(x),
    "gompertz": lambda p, x: p["a"] + p["b"] * x,
    "theta_logistic": lambda p, x: p["a"] + p["b"] * np.exp(x) ** p["theta"],
    "allee_ricker": lambda p, x: p["a"] + p["b"] * np.exp(x) + p["c"] * x,
}
SURVEY = {
    "lognormal": lambda y, x, p: stats.norm.logpdf(np.log(y), x, np.sqrt(p["tau2"])),
    "poisson": lambda y, x, p: stats.poisson.logpmf(y, np.exp(x)),
    "negative_binomial": lambda y, x, p: stats.nbinom.logpmf(y, 1 / p["tau2"], 1 / (1 + p["tau2"] * np.exp(x))),
}


@pytest.mark.parametrize("observation", SURVEY)
@pytest.mark.parametrize("model", GROWTH)
def test_the_guide_leaves_the_state_space_density_unchanged(model, observation):
    counts = COUNTS if observation == "lognormal" else WITH_ZEROS
    joint = joint_of(f"{model} + rain", observation, counts)
    values = some_values(joint)
    p = joint.parameters(values, joint.data, NUMPY)
    states, density = in_terms_of_states(joint, values, lambda states: states[PATH])
    x = states[PATH]
    expected = stats.norm.logpdf(x[0], *joint.priors["n0"].values)
    expected += SURVEY[observation](counts[SEEN], x[SEEN], p).sum()
    growth = GROWTH[model](p, x[:-1]) + p["rain"] * RAIN[:-1]
    assert density == pytest.approx(
        expected + stats.norm.logpdf(np.diff(x), growth, p["sigma2"] ** 0.5).sum(), abs=1e-4
    )


def test_a_shared_trend_integrates_to_the_dense_hierarchical_normal():
    """With lognormal counts the weight is exactly quadratic in the scores, so its integral has a closed form."""
    joint = joint_of_sites("trend", "lognormal")
    values, edge = some_values(joint), len(TIME)

    def log_density(z):
        scores = {"year scores": z[:edge], "trend scores": z[edge:]}
        return joint.equations(values | scores, joint.data, NUMPY)[1] - z @ z / 2

    steps = np.eye(edge + 3)
    centre, up, down = log_density(0 * steps[0]), *(np.array([log_density(z) for z in s]) for s in (steps, -steps))
    curvature = up + up[:, None] - centre - np.array([[log_density(a + b) for a in steps] for b in steps])
    slope = (up - down) / 2
    integral = centre + slope @ np.linalg.solve(curvature, slope) / 2 - np.linalg.slogdet(curvature)[1] / 2

    p, shared = joint.parameters(values, joint.data, NUMPY), values["site synchrony"]
    site, t = np.nonzero(~np.isnan(joint.counts))
    walk, same = p["sigma2"] * np.minimum.outer(t, t), np.equal.outer(site, site)
    covariance = shared * walk + same * (4 + (1 - shared) * walk + values["trend sd"] ** 2 * np.outer(t, t))
    mean, covariance = joint.anchor[site, 0] + p["mu"] * t, covariance + p["tau2"] * np.eye(len(t))
    expected = stats.multivariate_normal.logpdf(np.log(joint.counts[site, t]), mean, covariance)
    assert integral == pytest.approx(expected, abs=1e-4)
    states = joint.equations(values, joint.data, NUMPY)[0]
    share = special.softmax(states[SITE_PATHS][:, -1])
    assert states["total mu"] == pytest.approx(share @ (p["mu"] + states[SITE_TRENDS]))


def test_a_shared_state_integrates_to_the_dense_normal():
    joint = joint_of_sites("state", "lognormal")
    values = some_values(joint)
    p, (states, density) = joint.parameters(values, joint.data, NUMPY), joint.equations(values, joint.data, NUMPY)
    site, t = np.nonzero(~np.isnan(joint.counts))
    log_share = (states[SITE_PATHS] - states[PATH])[:, 0]
    mean = joint.priors["n0"].values[0] + p["mu"] * t + log_share[site]
    covariance = 4 + walk_covariance(t, p["sigma2"], p["tau2"])
    assert np.exp(log_share).sum() == pytest.approx(1)
    assert density == pytest.approx(stats.multivariate_normal.logpdf(np.log(joint.counts[site, t]), mean, covariance))


EVERY_FAMILY = {
    "a": "student_t(4, 0.3, 0.5)",
    "b": "uniform(-0.2, 0.1)",
    "c": "exponential(5)",
    "rain": "beta(2, 30)",
    "sigma2": "inverse_gamma(3, 0.2)",
    "tau": "gamma(2, 8)",
}


@pytest.mark.parametrize(
    "make",
    [
        lambda: joint_of("ouss + rain"),
        lambda: joint_of("egoe", "poisson", WITH_ZEROS),
        lambda: joint_of("theta_logistic", "negative_binomial", WITH_ZEROS),
        lambda: joint_of("allee_ricker + rain", priors=EVERY_FAMILY),
        lambda: joint_of_sites("trend", "negative_binomial"),
        lambda: joint_of_sites("state", "lognormal"),
    ],
)
def test_the_sampler_gets_the_density_and_its_gradient(make):
    """PyMC's graph on the tape, against SciPy's priors, the NumPy equations and finite differences."""
    joint = make()
    values, density = some_values(joint), pymc_model.density_maker(joint)[0]()
    assert density.func.__name__ == "run"  # not the slow fallback
    vectors = [values[name] for name in joint.moved_vectors]
    position = np.hstack([*(prior.to_free(values[name]) for name, prior in joint.sampled.items()), *vectors])
    expected = joint.equations(values, joint.data, NUMPY)[1] + sum(stats.norm.logpdf(z).sum() for z in vectors)
    for free, (name, prior) in zip(position, joint.sampled.items(), strict=False):
        stretch = (prior.from_free(free + 1e-6) - prior.from_free(free - 1e-6)) / 2e-6
        expected += prior.distribution.logpdf(values[name]) + np.log(stretch)
    value, gradient = density(position)
    slopes = [
        (density(position + step)[0] - density(position - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(position))
    ]
    assert value == pytest.approx(expected, abs=1e-5)
    assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_pytensor_itself_finds_the_same_density_and_gradient():
    joint = joint_of("ricker", "poisson", WITH_ZEROS)
    position = np.r_[0.1, -0.3, -1.0, some_values(joint)[SCORES]]
    with pymc_model.pytensor.config.change_flags(cxx=""):
        own = pymc_model.compiled_density(pymc_model.build(joint), [(), (), (), (10,)], "FAST_COMPILE")(position)
    assert np.r_[own] == pytest.approx(np.r_[pymc_model.density_maker(joint)[0]()(position)], rel=1e-7)


@pytest.mark.parametrize("observation", ["poisson", "negative_binomial"])
def test_one_step_forecasts_of_small_counts_agree_with_a_fine_grid(observation):
    joint = joint_of("ricker", observation, WITH_ZEROS)
    p = {"a": 0.4, "b": -0.15, "sigma2": 0.2, "tau2": 0.3}
    x = np.linspace(-10, 10, 1500)
    move = stats.norm.pdf(x[:, None], x + GROWTH["ricker"](p, x), p["sigma2"] ** 0.5) * (x[1] - x[0])
    mass, expected = stats.norm.pdf(x, *joint.priors["n0"].values) * (x[1] - x[0]), []
    for count in WITH_ZEROS:
        mass = mass if np.isnan(count) else mass * np.exp(SURVEY[observation](count, x, p))
        expected.append(0 if np.isnan(count) else np.log(mass.sum()))
        mass = move @ mass / mass.sum()
    found = forecasts(joint, {name: np.array([value]) for name, value in p.items()}).log_density[:, 0]
    assert found == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("shared", ["trend", "state"])
def test_a_shared_survey_error_and_a_founding_integrate_to_the_dense_normal(shared):
    each = {"a": pg.Counts(TIME, COUNTS), "b": pg.Counts(TIME[2:], RAIN[2:] * 2.0 ** np.arange(8))}
    region = region_of(each)
    joint = sites.site_joint(each, region, read_formula("egss", region), shared, "lognormal", None, None, True, True)
    values = some_values(joint)
    names = [name for name in joint.moved_vectors if name != "offset scores"]
    edges = np.cumsum([joint.vectors[name] for name in names])

    def log_density(z):
        scores = dict(zip(names, np.split(z, edges[:-1]), strict=True))
        return joint.equations(values | scores, joint.data, NUMPY)[1] - z @ z / 2

    steps = np.eye(edges[-1])
    centre, up, down = log_density(0 * steps[0]), *(np.array([log_density(z) for z in s]) for s in (steps, -steps))
    curvature = up + up[:, None] - centre - np.array([[log_density(a + b) for a in steps] for b in steps])
    slope = (up - down) / 2
    integral = centre + slope @ np.linalg.solve(curvature, slope) / 2 - np.linalg.slogdet(curvature)[1] / 2

    p, states = joint.parameters(values, joint.data, NUMPY), joint.equations(values, joint.data, NUMPY)[0]
    site, t = np.nonzero(~np.isnan(joint.counts))
    walk, same, earlier = p["sigma2"] * np.minimum.outer(t, t), np.equal.outer(site, site), np.minimum.outer(t, t)
    covariance = p["tau2"] * np.eye(len(t)) + values["shared error sd"] ** 2 * np.equal.outer(t, t)
    if shared == "state":
        mean, covariance = (
            joint.priors["n0"].values[0] + (states[SITE_PATHS] - states[PATH])[site, 0],
            covariance + 4 + walk,
        )
    else:
        founding = values["founding sd"] ** 2 * np.cumsum(joint.data["founding"], axis=1)[site[:, None], earlier]
        apart = 4 + (1 - values["site synchrony"]) * walk + values["trend sd"] ** 2 * np.outer(t, t) + founding
        mean, covariance = joint.anchor[site, 0], covariance + values["site synchrony"] * walk + same * apart
    expected = stats.multivariate_normal.logpdf(np.log(joint.counts[site, t]), mean + p["mu"] * t, covariance)
    assert integral == pytest.approx(expected, abs=1e-4)


def test_a_fit_says_when_pytensor_had_to_compile_it(monkeypatch):
    def lacking(*arguments):
        raise NotImplementedError

    def as_if_compiled(model, shapes):
        return recording(model.logp(), model.value_vars, shapes).density()

    wolf, recording = pg.datasets.load("wolf"), pymc_model.Recording
    taped = pg.fit(wolf, "egpn", "bayes", seed=1, draws=100, chains=2)
    monkeypatch.setattr(pymc_model, "Recording", lacking)
    monkeypatch.setattr(pymc_model, "compiled_density", as_if_compiled)
    compiled = pg.fit(wolf, "egpn", "bayes", seed=1, draws=100, chains=2)
    assert [note.code for note in compiled.notes if note not in taped.notes] == ["compiled_by_pytensor"]
