import json

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.output.report import render_report


def test_a_report_for_a_mist_net_species_with_zeros(cli, public_data, tmp_path):
    page = tmp_path / "report.html"
    run = cli(
        "report", public_data / "mist_nets_wide.csv", "--abundance", "Hooded Warbler", "--method", "bayes", "-o", page
    )
    assert run.code == 0
    assert "to 0 in 2012" in run.out
    text = page.read_text()
    assert "6 of the 24 counts are zero, so a Bayesian count model (negative binomial) was used" in text
    assert text.count("cannot use zeros") == 1
    for absent in ("AICc", "There is no", "ran poorly"):
        assert absent not in text


def test_nearly_all_zeros_give_a_wide_answer_even_if_the_last_count_is_not(quick):
    counts = pg.Counts(range(20), [0] * 6 + [1] + [0] * 12 + [1])
    settings = {name: value for name, value in quick.items() if name != "seed"}
    assessment = pg.assess(counts, replicates=2000, seed=1, fit_options=settings)
    risk = assessment.risk.table.iloc[-1]
    assert assessment.trend_fit.trend.category == "uncertain"
    assert risk["lower"] < 0.05 < 0.2 < risk["probability"] < 0.8 < 0.95 < risk["upper"]
    assert "falling to 0.1 (one animal in ten surveys" in assessment.risk.headline()
    assert any("Only 2 of the 20 counts are above zero" in note for note in assessment.notes)
    assert (assessment.projection.observed % 1 == 0).all()


def test_risk_takes_zeros_and_a_prior_from_the_command_line(cli, tmp_path):
    path = tmp_path / "counts.csv"
    pd.DataFrame({"year": range(2000, 2010), "count": [9, 6, 7, 2, 4, 0, 3, 1, 0, 0]}).to_csv(path, index=False)
    quick = ("--draws", 100, "--target-accept", 0.9, "--format", "json")
    assert "count model" in cli("risk", path, "--replicates", 200, *quick).out
    run = cli("fit", path, "-m", "egss", "--observation", "poisson", "--prior", "mu=normal(0, 0.5)", *quick)
    (fit,) = json.loads(run.out)["fits"]
    assert (fit["method"], fit["observation"], list(fit["params"])) == ("bayes", "poisson", ["mu", "sigma2", "n0"])
    assert fit["priors"][0]["prior"] == "normal(0, 0.5)"
    assert "count model" in cli("fit", path).out


@pytest.fixture(scope="module")
def region():
    """Simulated: one large falling site and three small rising ones. The large one is missed in the last year."""
    rng, trends = np.random.default_rng(1), np.array([[-0.08], [0.06], [0.06], [0.06]])
    steps = trends + rng.normal(0, 0.03, 15) + rng.normal(0, 0.03, (4, 15))
    true = np.array([[3000], [20], [30], [10]]) * np.exp(np.cumsum(steps, axis=1))
    counts = true * np.exp(rng.normal(0, 0.05, true.shape))
    counts[0, -1] = counts[1, :4] = np.nan
    frame = pd.DataFrame(counts.T, columns=list("ABCD")).assign(year=range(2000, 2015))
    return frame.melt("year", var_name="site", value_name="count"), true


def test_the_regions_trend_is_that_of_its_total_not_of_most_sites(region, quick):
    frame, true = region
    fit = pg.fit_sites(frame, **quick)
    assert fit.sites.loc["A", "percent_change_upper"] < 0 < fit.sites.loc[["B", "C", "D"], "percent_change_lower"].min()
    assert fit.trend.upper < 1
    today = fit.states(0.99).iloc[-1]
    assert today["lower"] < true[:, -1].sum() < today["upper"] < 1.6 * today["lower"]
    assert fit.counts.last_count == pytest.approx(today["abundance"], rel=0.05)  # the missed site is no crash
    assert "4 sites with a shared trend" in render_report(fit)


def test_each_site_is_projected_on_its_own_trend(region, quick):
    fit, rng = pg.fit_sites(region[0], **quick), np.random.default_rng(3)
    draws = {name: np.concatenate([*values.to_numpy()] * 30) for name, values in fit.trace.posterior.items()}
    sites, trends = draws["site log abundance"][:, :, -1], draws["mu"][:, None] + draws["site trend departure"]
    sd, synchrony = np.sqrt(20 * draws["sigma2"][:, None]), draws["site synchrony"][:, None]
    noise = np.sqrt(synchrony) * rng.normal(size=sd.shape) + np.sqrt(1 - synchrony) * rng.normal(size=sites.shape)
    expected = np.quantile(np.exp(sites + 20 * trends + sd * noise).sum(axis=1), [0.05, 0.5, 0.95])
    linked = pg.Scenario(models={"m": fit}, populations={"all": {"model": "m"}})
    for source in (fit, linked):
        final = pg.project(source, 20, 20_000, seed=1).final
        assert np.quantile(final, [0.05, 0.5, 0.95]) == pytest.approx(expected, rel=0.015)
    assert pg.project(fit, 20, 1, sources=()).final == pytest.approx(expected[1], rel=0.08)


def test_surveys_of_the_same_animals_are_not_added_up(quick):
    rng = np.random.default_rng(4)
    herd = 200 * np.exp(np.cumsum(rng.normal(-0.03, 0.05, 15)))
    seen = {"aerial": 1, "ground": 0.7, "camera": 0.9}
    surveys = {name: pg.Counts(range(15), share * herd * rng.lognormal(0, 0.04, 15)) for name, share in seen.items()}
    fit = pg.fit_sites(surveys, shared="state", reference="aerial", **quick)
    assert fit.states()["abundance"].to_numpy() == pytest.approx(herd, rel=0.08)
    assert fit.counts.last_count == pytest.approx(surveys["aerial"].last_count)
    assert fit.sites["share"].to_dict() == pytest.approx(seen, abs=0.04)
    assert any("surveys of the same animals" in note for note in pg.fit_sites(surveys, shared="state", **quick).notes)
    surveys["statewide"] = pg.Counts(range(15), sum(counts.abundance for counts in surveys.values()))
    with pytest.raises(pg.DataError, match="'statewide' is the sum of the others"):
        pg.fit_sites(surveys)


def test_a_long_run_of_zeros_is_the_first_thing_said(quick):
    settings = {name: value for name, value in quick.items() if name != "seed"}
    assessment = pg.assess(
        pg.Counts(range(2000, 2012), [4, 2, 3] + [0] * 9), replicates=500, fit_options=settings, seed=1
    )
    assert "None was counted in the 9 surveys since 2002" in assessment.summary().statements[0]
    assert assessment.risk.threshold == 0.1


def test_sites_that_drift_apart_do_not_share_a_state(region, cli, tmp_path):
    region[0].to_csv(tmp_path / "sites.csv", index=False)
    run = cli("risk", tmp_path / "sites.csv", "--shared", "state", "--draws", 100, "--target-accept", 0.9)
    assert "do not follow one state" in run.out


def test_a_shared_state_recovers_the_surveys_shares(quick):
    rng, shares = np.random.default_rng(2), np.array([0.7, 0.25, 0.05])
    total = 40 * np.exp(np.cumsum(rng.normal(-0.03, 0.2, 20)))
    counts = rng.poisson(shares[:, None] * total)
    fit = pg.fit_sites({f"net {i}": pg.Counts(range(20), row) for i, row in enumerate(counts)}, shared="state", **quick)
    assert fit.observation == "negative_binomial"
    assert fit.sites["share"].to_numpy() == pytest.approx(counts.sum(axis=1) / counts.sum(), abs=0.02)
    states = fit.states()
    assert np.mean((states["lower"] < total) & (total < states["upper"])) >= 0.8
