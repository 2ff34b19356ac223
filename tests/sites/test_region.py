"""The region's answer is its total's. The two files beside this one are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.output.report import render_report

COLONIES, WEATHER = (Path(__file__).parent / name for name in ("colonies.csv", "shared_survey_weather.csv"))
QUICK = {"replicates": 1000, "seed": 1}
SAMPLER = {"draws": 200, "tune": 200, "chains": 2, "seed": 1}


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_the_penguins_are_endangered(public_data, method):
    path = public_data / "african_penguin.csv"
    if method == "ml":
        result = pg.assess_sites(path, generation_time=9.9, **QUICK)
    else:
        result = pg.assess(pg.fit_sites(path, **SAMPLER), generation_time=9.9, **QUICK)
    assert -65 < result.red_list.past_percent < -45
    assert result.red_list.chances["A2"].idxmax() == result.red_list.category == "Endangered"
    assert np.median(result.projection.final) < result.counts.last_count == pytest.approx(21_153, rel=0.05)
    assert result.trend_fit.trend.multiplier < 1


def test_small_new_colonies_do_not_rule_the_answer(cli):
    fit = pg.fit_sites(COLONIES, trends="unequal", errors="equal")
    result, summed = pg.assess(fit, **QUICK), pd.read_csv(COLONIES, index_col=0).sum(axis=1)
    alone = pg.assess(pg.Counts(summed.index, summed), **QUICK)
    assert result.opening()[0].startswith("The total of 4 sites went from 29,436 in 1990 to 12,111 in 2019.")
    assert result.risk.probability == alone.risk.probability
    assert result.trend_fit.trend.multiplier == pytest.approx(0.970, abs=0.001)
    assert result.by_site.changes.loc["Gull Rock", "upper"] < 0 < result.by_site.changes.loc["Mill Cove", "lower"]
    assert render_report(result).count("Site by site") == 1
    assert (pg.project(fit, forecast="learned", **QUICK).final == result.projection.final).all()

    apart = pg.assess(fit, forecast="sites", **QUICK)
    assert (apart.projection.final == pg.project(fit, **QUICK).final).all()
    assert np.median(apart.projection.final) > 100_000
    assert [note.weight for note in apart.notes if note.code == "small_sites_rule"] == [3]
    assert "small_sites_rule" not in [note.code for note in result.notes]
    assert "small sites rule" in cli("risk", COLONIES, "--trends", "unequal", "--forecast", "sites").out
    assert "small sites rule" not in cli("risk", COLONIES, "--trends", "unequal").out


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_survey_weather_is_not_taken_for_process_noise(method):
    fit = pg.compare_sites(WEATHER).best if method == "ml" else pg.fit_sites(WEATHER, **SAMPLER)
    assert fit.conf_int().loc["sigma2", "lower"] < 0.001 and fit.params["sigma2"] < 0.01
    assert pg.assess(fit, 400, 20, **QUICK).risk.probability < 0.1


def test_a_site_that_enters_late_widens_the_limits_and_is_no_rise():
    table = pd.read_csv(COLONIES)
    late = table.assign(**{"Long Reef": table["Long Reef"].where(table["year"] >= 2005)})
    whole, part = (pg.past_change(pg.fit_sites(each, errors="equal", founding=True)) for each in (table, late))
    assert part.lower < whole.percent < part.upper and part.percent < 0
    assert part.upper - part.lower > 2 * (whole.upper - whole.lower)


def test_the_command_chooses_a_method_and_says_which(cli, public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("sites", public_data / "skylark.csv", "--replicates", 500)
    assert "Method: a site-by-year index, which suits 55 sites." in run.out
    page = (tmp_path / "skylark-report.html").read_text()
    assert "the 15 largest of 55 sites" in page and "The overall slope is +4.9% a year" in page

    options = ["--category", "Habitat", "--changepoints", "stepwise", "--format", "json", "--replicates", 500]
    found = json.loads(cli("sites", public_data / "skylark.csv", *options).out)
    assert found["index"]["overall_slope"] == pytest.approx(0.03463757, rel=1e-4)

    groups = ["--group", "old=Gull Rock,Long Reef", "--group", "new=Tern Spit,Mill Cove", "--trends", "unequal"]
    found = json.loads(cli("sites", COLONIES, *groups, "--format", "json", "--replicates", 500).out)
    assert found["method"] == "ml" and found["fits"][0]["params"]["mu old"] < 0 < found["fits"][0]["params"]["mu new"]
    assert cli("sites", COLONIES, "--trends", "equal", "--serial-correlation").code == 2


def test_a_wide_table_and_a_long_one_give_the_same_index():
    wide = pd.read_csv(COLONIES)
    tables = (wide, wide.melt("year", var_name="site", value_name="count"))
    first, second = (pg.assess_sites(table, method="index", **QUICK) for table in tables)
    assert first.index.overall_slope_se == pytest.approx(second.index.overall_slope_se)
    assert first.counts.abundance == pytest.approx(wide.iloc[:, 1:].sum(axis=1).to_numpy())
    assert first.counts.se is None and "missed" not in first.opening()[0]
    assert first.past_change.percent == pytest.approx(
        pg.past_change(pg.Counts(wide["year"], first.counts.abundance), seed=1).percent, abs=1
    )


def test_many_zeros_get_the_index():
    counts = np.random.default_rng(1).poisson(1.5, (15, 5))
    table = pd.DataFrame(counts, columns=list("ABCDE")).assign(year=range(2000, 2015))
    assert "takes the many zeros as counts" in str(pg.assess_sites(table, **QUICK))


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_report_offers_sites_and_batch(cli, tmp_path, shape):
    table = pd.read_csv(COLONIES)
    table = table if shape == "wide" else table.melt("year", var_name="site", value_name="count")
    table.to_csv(tmp_path / "table.csv", index=False)
    refusal = cli("report", tmp_path / "table.csv", "-o", tmp_path / "page.html").err
    assert "popgrowth sites" in refusal and "popgrowth batch" in refusal
