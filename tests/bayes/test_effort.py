"""Effort in sampled fits."""

import numpy as np
import pytest

import popgrowth as pg

YEARS = np.arange(2000, 2015)


def surveyed(seed, scale=1.0):
    """Simulated: a fall of 8% a year, hidden by effort that grows faster."""
    effort = scale * 10 * np.exp(0.15 * np.arange(len(YEARS)))
    rate = 3 * np.exp(-0.08 * np.arange(len(YEARS)))
    return pg.Counts(YEARS, np.random.default_rng(seed).poisson(effort * rate), effort=effort)


@pytest.mark.parametrize("observation", ["lognormal", "negative_binomial"])
def test_abundance_is_per_unit_of_effort(observation):
    fit = pg.fit(surveyed(1), observation=observation, draws=300, seed=1)
    assert fit.params["mu"] == pytest.approx(-0.08, abs=0.025)
    assert fit.states()["abundance"].iloc[-1] == pytest.approx(3 * np.exp(-0.08 * 14), rel=0.2)
    assert fit.residual_table["standardised"].abs().max() < 3
    assert np.median([series.per_effort[0] for series in fit.simulate(50, seed=1)]) == pytest.approx(3, rel=0.3)


def test_sites_keep_their_own_effort():
    sites = {"north": surveyed(1), "south": surveyed(2, 10)}
    fit = pg.fit_sites(sites, observation="negative_binomial", draws=300, seed=1)
    assert fit.params["mu"] == pytest.approx(-0.08, abs=0.025)
    assert fit.sites["share"].tolist() == pytest.approx([0.5, 0.5], abs=0.1)
    assert fit.counts.last_count == pytest.approx(sum(site.last_count for site in sites.values()), rel=0.01)
