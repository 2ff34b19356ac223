"""Priors as users give them, and input that is refused before any sampling."""

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.inference.bayes.fitting import series_joint
from popgrowth.inference.bayes.prior_text import read_prior
from popgrowth.models.catalogue import read_formula

VALUES = [12, 9, 15, 22, 8, 5, 11, 14]
COUNTS = pg.Counts(range(8), VALUES)


def joint_of(counts, model="egss", observation=None, priors=None):
    return series_joint(counts, read_formula(model, counts), observation, priors)


@pytest.mark.parametrize(
    "given", ["normal(-1, 0.5)", " Normal(sd=.5, mean=-1) ", {"distribution": "normal", "mean": -1, "sd": 0.5}]
)
def test_ways_to_write_a_prior(given):
    assert str(read_prior("mu", given)) == "normal(-1, 0.5)"


def test_printed_priors_can_be_given_back():
    defaults = joint_of(COUNTS, "theta_logistic").priors
    again = joint_of(COUNTS, "theta_logistic", priors={name: str(prior) for name, prior in defaults.items()}).priors
    assert {name: prior.values for name, prior in again.items()} == {name: p.values for name, p in defaults.items()}


def test_a_prior_for_a_parameter_replaces_the_default_that_stood_for_it():
    joint = joint_of(COUNTS, "ricker", priors={"a": "normal(0, 1)", "sigma2": "gamma(2, 9)"})
    assert set(joint.priors) == {"a", "density slope", "sigma2", "observation sd", "n0"}


def test_a_prior_is_never_run(tmp_path):
    with pytest.raises(pg.ModelError, match="not a plain number"):
        read_prior("mu", f"normal(0, open({str(tmp_path / 'made')!r}, 'w'))")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"mu": "normal(0)"}}, "normal takes mean and sd"),
        ({"priors": {"mu": "normal(0, -1)"}}, "sd must be above 0"),
        ({"priors": {"mu": "normal(0, 1e999)"}}, "plain number"),
        ({"priors": {"mu": "norml(0, 1)"}}, "Did you mean 'normal'"),
        ({"priors": {"mu": "normal(0,"}}, "Cannot use the prior"),
        ({"priors": {"mu": 0.1}}, "Write a distribution"),
        ({"priors": {"mu": "uniform(1, 0)"}}, "upper must be above 1"),
        ({"priors": {"a": "normal(0, 1)"}}, "Unknown prior 'a'"),
        ({"priors": {"sigma2": "normal(0, 1)"}}, "cannot be negative"),
        ({"priors": {"process_share": "gamma(1, 1)"}}, "between 0 and 1"),
        ({"priors": {"n0": "normal(10, 1)"}}, "must be lognormal"),
        ({"priors": {"sigma2": "gamma(2, 9)", "sigma": "gamma(2, 9)"}}, "Give only one"),
        ({"priors": {"tau2": "gamma(2, 9)", "noise sd": "gamma(2, 9)"}}, "Give only one"),
        ({"priors": {"tau2": "gamma(2, 9)"}, "observation": "poisson"}, "Unknown prior 'tau2'"),
        ({"priors": "normal(0, 1)"}, "must map names"),
        ({"observation": "poison"}, "Did you mean 'poisson'"),
        ({"observation": "lognormal", "method": "ml"}, 'method="bayes"'),
        ({"observation": "exact", "model": "egoe"}, "no process noise"),
        ({"method": "bayes", "chains": 1}, "chains must be at least 2"),
        ({"method": "bayes", "draws": 1_000_000, "chains": 64}, "fewer draws"),
        ({"method": "bayes", "drawz": 5}, "Did you mean 'draws'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(pg.ModelError, match=words):
        pg.fit(COUNTS, **options)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([0] * 8, {}, "Every count is zero"),
        ([4] * 8, {}, "constant"),
        ([1, 2, 3], {}, "2 usable intervals"),
        ([0, 1.5, *VALUES], {}, "needs whole numbers, not 1.5"),
        ([1.5, *VALUES], {"observation": "poisson"}, "whole numbers"),
        ([0, *VALUES], {"observation": "lognormal"}, "fit a count model"),
        ([0, *VALUES], {"model": "egss + lag(N, 1)"}, "Terms in N"),
        (np.arange(1, 2002), {}, "2,000 times at most"),
    ],
)
def test_counts_that_cannot_be_fitted(values, options, words):
    with pytest.raises(pg.PopGrowthError, match=words):
        pg.fit(pg.Counts(range(len(values)), values), method="bayes", **options)


def test_a_report_refuses_zeros_among_fractions():
    with pytest.raises(pg.DataError, match=r'whole numbers.*zeros="missing"'):
        pg.assess(pg.Counts(range(10), [0, 1.5, *VALUES]))


def test_survey_errors_are_used_or_noted():
    counts = pg.Counts(range(8), [0, *VALUES[1:]], se=[1, 6, *[1] * 6])
    assert "standard errors were not used" in joint_of(counts, observation="poisson").design.notes[0]
    beyond_poisson = (36 - 9) / 81
    assert joint_of(counts).known_error[:3] == pytest.approx([beyond_poisson / 7, beyond_poisson, 0])


def test_a_stepwise_model_bridges_whole_steps_only():
    joint = joint_of(pg.Counts([0, 1, 2, 5, 6, 7, 8, 9.5, 10.5], [*VALUES, 9]), "ricker")
    assert joint.design.scored.sum() == 7
    assert joint.design.notes == ("Left out 1 interval (8-9.5): this model works in steps of 1 and cannot span a gap.",)


def test_a_ranking_refuses_a_prior_that_no_model_has_and_too_few_counts():
    with pytest.raises(pg.ModelError, match="Unknown prior 'theta'"):
        pg.compare(COUNTS, ["egss", "ricker"], priors={"theta": "gamma(2, 2)"})
    with pytest.raises(pg.ModelError, match="needs 7 intervals"):
        pg.compare(COUNTS.between(end=5), method="bayes")


@pytest.mark.parametrize(
    ("sites", "options", "words"),
    [
        ({"a": COUNTS}, {}, "two or more sites"),
        ({"a": COUNTS, "b": VALUES}, {}, "dict of Counts"),
        ({"a": COUNTS, "b": COUNTS}, {"model": "ricker"}, 'use shared="state"'),
        ({"a": COUNTS, "b": COUNTS}, {"shared": "trends"}, "Did you mean 'trend'"),
        (dict.fromkeys(range(700), COUNTS), {}, "more than the 5,000"),
        (pd.DataFrame({"year": range(8), "a": VALUES, "b": [-99, *VALUES[1:]]}), {}, "Site b: .*missing-value"),
    ],
)
def test_sites_that_cannot_be_fitted(sites, options, words):
    with pytest.raises(pg.PopGrowthError, match=words):
        pg.fit_sites(sites, **options)
