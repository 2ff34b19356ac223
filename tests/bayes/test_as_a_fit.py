"""A Bayesian fit in the rest of the library."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import popgrowth as pg
from popgrowth.output.figures.canvas import kinds_of
from popgrowth.output.report import render_report


@pytest.fixture(scope="module")
def grizzly(default_fit):
    return default_fit("grizzly", "egss")


@pytest.fixture(scope="module")
def poor():
    return pg.fit(pg.datasets.load("wolf"), "egss", "bayes", draws=30, tune=30, chains=2, target_accept=0.5, seed=1)


def test_no_view_shows_aicc_and_all_show_the_priors(grizzly, tmp_path):
    assert np.isnan([grizzly.aicc, grizzly.loglik]).all()
    for view in (str(grizzly), json.dumps(grizzly.to_dict(), allow_nan=False), grizzly._repr_html_()):
        assert "aicc" not in view.lower()
        assert "beta(1, 0.5)" in view
    page = render_report(grizzly)
    assert "AICc" not in page
    assert ">aicc<" not in page
    assert page.count("<img") == len(kinds_of(grizzly)) == 6
    assert next(iter(kinds_of(grizzly))) == "states"


def test_projections_draw_parameters_and_abundance_jointly(default_fit):
    fit = default_fit("bobcat", "egss")
    paths = np.log(pg.project(fit, 1, 4000, seed=1, sources=["parameters", "state"]).abundance)
    posterior = fit.trace.posterior
    today, mu = posterior["log abundance"].to_numpy()[..., -1].ravel(), posterior["mu"].to_numpy().ravel()
    nearest = np.abs(paths[:200, :1] - today).argmin(axis=1)
    assert paths[:200, 1] - paths[:200, 0] == pytest.approx(mu[nearest], abs=1e-9)


def test_risk_and_partition_are_close_to_the_likelihood_fits(grizzly):
    risks = [pg.project(fit, 50, seed=1).risk(30).probability for fit in (grizzly, pg.fit(grizzly.counts))]
    assert risks[0] == pytest.approx(risks[1], abs=0.03)
    assert set(pg.partition(grizzly, 20, 500, seed=1).table.index) == {"process", "parameters", "state"}


def test_a_poor_run_is_noted_in_every_view(poor):
    projection = pg.project(poor, 5, 300, seed=1)
    report = render_report(pg.assess(poor, replicates=300, seed=1))
    for view in (poor, poor.to_dict(), poor._repr_html_(), projection, projection.risk().to_dict(), report):
        assert "The sampler ran poorly" in str(view)


def test_predictive_checks(grizzly, quick):
    prior, posterior = (grizzly.predictive_check(kind, seed=1) for kind in ("prior", "posterior"))
    assert not prior.notes
    assert not posterior.notes
    assert np.std(np.log(prior.simulated[:, 0])) == pytest.approx(2, rel=0.1)  # the prior of n0
    steps = np.diff(np.log(posterior.simulated), axis=1)
    draws = grizzly.draw(4000, seed=1)
    assert steps.var() == pytest.approx(np.mean(draws["sigma2"] + 2 * draws["tau2"]) + draws["mu"].var(), rel=0.06)
    assert [len(series) for series in grizzly.simulate(2, seed=1)] == [39, 39]
    too_tidy = pg.fit(pg.datasets.load("bobcat"), "egoe", observation="poisson", **quick)
    assert any("seldom match the counts" in note for note in too_tidy.notes)


def test_the_trace_suits_arviz_and_the_model_can_be_extended(grizzly):
    from popgrowth.inference.bayes.backend.libraries import arviz, pymc, pytensor

    assert arviz.summary(grizzly.trace, var_names=["mu"], round_to=6)["mean"].item() == pytest.approx(
        grizzly.posterior["mu"].mean(), abs=1e-5
    )
    model = grizzly.pymc_model()
    with model, pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        point = model.initial_point()
        before = model.compile_logp()(point)
        pymc.Normal("aerial survey", model["log abundance"][-1], 0.05, observed=np.log(150))
        assert model.compile_logp()(point) < before - 10
        assert np.isfinite(model.compile_dlogp()(point)).all()
    assert "aerial survey" not in grizzly.pymc_model().named_vars


def test_a_given_prior_and_survey_errors_move_the_answer(grizzly, quick):
    counts = grizzly.counts
    firm = pg.fit(counts, priors={"mu": "normal(-0.01, 0.001)"}, **quick)
    assert firm.params["mu"] == pytest.approx(-0.01, abs=0.001)
    assert firm.priors.loc["mu", "set_by"] == "you"
    rough = pg.Counts(counts.time, counts.abundance, se=0.3 * counts.abundance)
    for observation in ("lognormal", "negative_binomial"):
        assert pg.fit(rough, observation=observation, **quick).params["sigma2"] < 0.6 * grizzly.params["sigma2"]


def test_exact_counts_are_todays_abundance(quick):
    fit = pg.fit(pg.datasets.load("grizzly"), "ricker", observation="exact", **quick)
    likelihood = pg.fit(fit.counts, "ricker")
    assert ((fit.params - likelihood.params).abs() < 0.6 * likelihood.se).all()
    assert (pg.project(fit, 2, 50, seed=1).abundance[:, 0] == 99).all()


SCRIPT = """
import sys, threading
import popgrowth as pg
from popgrowth.cli import main

wolf = pg.datasets.load("wolf")
try:
    main(["report", str(pg.datasets.path("wolf")), "--replicates", "100", "--format", "html", "-o", "report.html"])
except SystemExit:
    assert not {"pymc", "pytensor", "arviz", "nutpie", "numba"} & set(sys.modules)
print("sampling", file=sys.stderr)
fits = []
def work():
    fits.append(pg.fit(wolf, "egss", "bayes", draws=30, tune=30, chains=2, target_accept=0.5, seed=1))
threads = [threading.Thread(target=work) for _ in range(2)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
print(*(fit.posterior["mu"].sum() for fit in fits))
"""


def test_a_plain_script_samples_quietly_in_threads_and_the_seed_repeats(poor, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stderr.endswith("sampling\n")
    assert done.stdout.split()[-2:] == [str(poor.posterior["mu"].sum())] * 2


def test_sampling_counts_its_draws(poor, shown_work):
    other = pg.fit(poor.counts, "egss", "bayes", **vars(poor.run.settings), seed=2)
    assert [work.done > 0 for work in shown_work if work.label == "Sampling egss"] == [True]
    assert other.params["mu"] != poor.params["mu"]
