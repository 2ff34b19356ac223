"""What the real sampler finds."""

import numpy as np
import pytest
from scipy import special, stats

import popgrowth as pg
from popgrowth.models.base import STATE
from tests.dense import stationary_covariance


@pytest.mark.parametrize("model", ["egss", "ouss"])
@pytest.mark.parametrize("name", ["wolf", "grizzly", "bobcat"])
def test_default_settings_run_well(default_fit, name, model):
    fit = default_fit(name, model)
    assert fit.divergences == 0
    assert fit.diagnostics["r_hat"].max() < 1.01
    assert fit.diagnostics["ess_bulk"].min() > 400
    assert not fit.sampler_notes()


def integrated_egss(time, y, priors):
    """Over a grid of noise and share: the log of prior mass times likelihood, the variances, and the normal posterior
    of mu and of the last state. By dense matrices."""
    t, (start, start_sd), mu_sd = time - time[0], priors["n0"].values, priors["mu"].values[1]
    noise = np.exp(priors["noise sd"].values[0] + np.linspace(-2.5, 1.5, 50))[:, None]
    share = stats.beta.ppf((np.arange(60) + 0.5) / 60, *priors["process share"].values)
    sigma2, tau2 = (noise**2 * share).ravel(), (noise**2 * (1 - share)).ravel()
    states = start_sd**2 + mu_sd**2 * np.outer(t, t) + sigma2[:, None, None] * np.minimum.outer(t, t)
    covariance = states + tau2[:, None, None] * np.eye(len(t))
    inverse, residual = np.linalg.inv(covariance), y - start
    prior = np.repeat(stats.norm.logpdf(np.log(noise), *priors["noise sd"].values), 60)
    log_mass = prior - special.logsumexp(prior)
    log_mass -= (residual @ inverse @ residual + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2

    def given_counts(link, mean, variance):
        pull = np.linalg.solve(covariance, link[..., None])[..., 0]
        return mean + pull @ residual, np.sqrt(np.maximum(variance - (pull * link).sum(axis=1), 1e-12))

    mu = given_counts(np.tile(mu_sd**2 * t, (len(tau2), 1)), 0, mu_sd**2)
    return (
        log_mass,
        {"sigma2": sigma2, "tau2": tau2},
        {"mu": mu, STATE: given_counts(states[:, -1], start, states[:, -1, -1])},
    )


@pytest.mark.parametrize("name", ["wolf", "grizzly"])
def test_the_egss_posterior_agrees_with_numerical_integration(default_fit, name):
    fit, tails = default_fit(name, "egss"), np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    seen = fit.counts.surveyed
    log_mass, variances, normals = integrated_egss(
        fit.counts.time[seen], np.log(fit.counts.abundance[seen]), fit.run.joint.priors
    )
    weights, draws = special.softmax(log_mass), fit.sample(4000, np.random.default_rng(0))
    for key in (*variances, *normals):
        at = np.quantile(draws[key], tails)[:, None]
        below = (variances[key] < at if key in variances else stats.norm.cdf(at, *normals[key])) @ weights
        assert (abs(below - tails) < 3.5 * np.sqrt(tails * (1 - tails) / 1000)).all(), (key, below)


def test_the_predictive_score_is_a_ratio_of_marginal_likelihoods(quick):
    counts = pg.datasets.load("grizzly").between(end=1978)
    ranking = pg.compare(counts, ["egss", "egoe"], method="bayes", **quick)
    priors, early = ranking.fits["egss"].run.joint.priors, counts.time < ranking.pointwise.index[0]
    whole, part = (
        special.logsumexp(integrated_egss(counts.time[rows], np.log(counts.abundance[rows]), priors)[0])
        for rows in (slice(None), early)
    )
    assert ranking.table.loc["egss", "score"] == pytest.approx(whole - part, abs=0.35)
    assert list(ranking.table) == ["nobs", "score", "delta", "se", "weight", "problem"]
    assert ranking.weights.sum() == pytest.approx(1)
    assert "aicc" not in f"{ranking}{ranking.to_dict()}".lower()
    projection = pg.project(ranking, 5, 200, seed=1)
    assert "model" in projection.run.sources
    assert any(note.startswith(f"{ranking.best.model}: The sampler ran poorly") for note in projection.notes)


NOISES = {"sigma2": 0.03, "tau2": 0.005}
TRUTHS = {  # the parameters, and the growth rate at log abundance x
    "egoe": ({"mu": 0.02, "tau2": 0.04}, lambda x: 0.02),
    "egpn": ({"mu": -0.03, "sigma2": 0.01}, lambda x: -0.03),
    "egss": ({"mu": 0.03, **NOISES}, lambda x: 0.03),
    "ricker": ({"a": 0.6, "b": -0.006, **NOISES}, lambda x: 0.6 - 0.006 * np.exp(x)),
    "gompertz": ({"a": 1.8, "b": -0.4, **NOISES}, lambda x: 1.8 - 0.4 * x),
    "theta_logistic": ({"a": 0.4, "theta": 2, **NOISES}, lambda x: 0.4 - 4e-5 * np.exp(2 * x)),
    "allee_ricker": ({"a": -0.6, "b": -0.01, "c": 0.35, **NOISES}, lambda x: -0.6 - 0.01 * np.exp(x) + 0.35 * x),
}


def simulated(model, observation, years=70):
    """Starts far under any capacity, so that the whole curve is seen."""
    rng, (truth, growth) = np.random.default_rng(3), TRUTHS[model]
    rain, x = rng.normal(10, 2, years), [np.log(15)]
    for effect in 0.1 * (rain[:-1] - 10):
        x.append(x[-1] + growth(x[-1]) + effect + rng.normal(0, truth.get("sigma2", 0) ** 0.5))
    if observation is None:
        counts = np.exp(rng.normal(x, truth.get("tau2", 0) ** 0.5))
    elif observation == "poisson":
        counts, truth = rng.poisson(np.exp(x)), {name: value for name, value in truth.items() if name != "tau2"}
    else:
        counts, truth = rng.negative_binomial(5, 5 / (5 + np.exp(x))), truth | {"tau2": 0.2}
    counts = np.where(np.isin(np.arange(years), [20, 21, 40]), np.nan, counts)
    return pg.Counts(np.arange(years), counts, {"rain": rain - 10}), truth | {"rain": 0.1}, np.exp(x)


@pytest.mark.parametrize(
    ("model", "observation"),
    [*((model, None) for model in TRUTHS), ("ricker", "poisson"), ("egss", "negative_binomial")],
)
def test_each_family_recovers_simulated_parameters(quick, model, observation):
    counts, truth, true_abundance = simulated(model, observation)
    fit = pg.fit(counts, f"{model} + rain", "bayes", observation=observation, **quick)
    limits, states = fit.conf_int(0.995), fit.states()
    for name, value in truth.items():
        assert limits.loc[name, "lower"] < value < limits.loc[name, "upper"], name
    assert 0 < limits.loc["rain", "lower"] < limits.loc["rain", "upper"] < 0.2
    assert "b" not in limits.index or limits.loc["b", "upper"] < 0
    assert fit.nobs == 66  # the gaps are bridged
    assert np.mean((states["lower"] < true_abundance * 1.001) & (true_abundance < states["upper"] * 1.001)) > 0.8


def test_ouss_recovers_simulated_parameters_at_uneven_times(quick):
    rng, truth = np.random.default_rng(1), {"log_equilibrium": 5, "return_rate": 0.3, "sigma2": 0.1, "tau2": 0.03}
    time = np.cumsum(rng.choice([0.5, 1, 1, 2.5], 120))
    y = 5 + np.linalg.cholesky(stationary_covariance(time, 0.3, 0.1, 0.03)) @ rng.standard_normal(120)
    limits = pg.fit(pg.Counts(time, np.exp(y)), "ouss", "bayes", **quick).conf_int(0.995)
    for name, value in truth.items():
        assert limits.loc[name, "lower"] < value < limits.loc[name, "upper"] < 5 * value, name


def test_trend_limits_are_about_as_wide_as_the_likelihood_fits(default_fit):
    for name in ("wolf", "grizzly", "bobcat"):
        fit = default_fit(name, "egss")
        widths = [np.ptp(each.conf_int().loc["mu"]) for each in (fit, pg.fit(fit.counts, "egss"))]
        assert 0.8 < widths[0] / widths[1] < 1.25


def test_the_unit_of_abundance_does_not_matter(quick):
    wolf = pg.datasets.load("wolf")
    small, large = (
        pg.fit(pg.Counts(wolf.time, wolf.abundance * unit), "ricker", "bayes", **quick) for unit in (1, 1e6)
    )
    assert abs(large.params["b"] * 1e6 - small.params["b"]) < 0.3 * small.se["b"]
    assert abs(large.params["a"] - small.params["a"]) < 0.3 * small.se["a"]
