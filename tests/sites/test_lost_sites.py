"""Sites that empty, and columns that the index leaves unused. All counts are simulated."""

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.sites.lost_sites import lost_in

QUICK = {"replicates": 200, "seed": 1}


def colonies(sites, lost):
    """The first `lost` are counted as 0 in 2012 and 2013, and then dropped."""
    counts = np.random.default_rng(1).poisson(100, (sites, 14)).astype(float)
    counts[:lost, 7:9], counts[:lost, 9:] = 0, np.nan
    wide = pd.DataFrame(counts, pd.Index([f"S{i}" for i in range(sites)], name="site"), range(2005, 2019))
    return wide.reset_index().melt("site", var_name="year", value_name="count")


def weights_of(result):
    return {note.code: note.weight for note in result.notes}


@pytest.mark.parametrize(("method", "sites"), [("index", 20), ("ml", 4)])
def test_lost_sites_stay_lost(method, sites):
    table = colonies(sites, sites // 2)
    result = pg.assess_sites(table, method=method, **QUICK)
    assert result.counts.abundance == pytest.approx(table.groupby("year")["count"].sum().to_numpy())
    assert result.past_change.percent == pytest.approx(-50, abs=6)
    assert result.by_site.changes["lost_in"].dropna().tolist() == [2012] * (sites // 2)
    assert f"{sites // 2} were lost" in str(result.by_site)
    if method == "index":
        assert result.index.leks_counted[-1] == 10 and "lost_sites_kept_empty" in weights_of(result)


def test_the_plain_index_warns_that_it_revives_them():
    assert weights_of(pg.read_leks(colonies(20, 10)).reconstruct("poisson"))["lost_sites_revived"] == 3


@pytest.mark.parametrize("counts", [[2, 1, 3, 0, 0], [90, 0, 0, 80, 0, 70, 0], [90, 80, 0, 0, 70], [0, 0, 0]])
def test_ordinary_zeros_are_no_loss(counts):
    assert np.isnan(lost_in(np.array(counts, dtype=float), np.arange(len(counts))))


def test_transects_correct_the_sites_and_observers_are_told():
    table = colonies(3, 0)
    table["Transects"] = table["year"].astype(int) - 2000
    table["count"] *= table["Transects"]
    assert pg.assess_sites(table, method="index", **QUICK).past_change.percent == pytest.approx(0, abs=15)
    assert weights_of(pg.read_leks(table))["effort_unused"] == 3
    doubtful = pg.assess_sites(table.rename(columns={"Transects": "Observers"}), method="index", **QUICK)
    assert weights_of(doubtful)["effort_unused"] == 3


def test_what_differs_only_between_sites_is_no_effort_but_may_be_a_weight():
    table = colonies(3, 0)
    sizes = table["site"].map({"S0": 1, "S1": 2, "S2": 5})
    assert list(weights_of(pg.read_leks(table.assign(area=sizes, weight=sizes)))) == ["weights_unused"]
    assert not pg.read_leks(table.assign(weight=sizes), weight="weight").notes


def test_more_visits_do_not_raise_a_mean():
    table = colonies(5, 0)
    table = pd.concat([table.assign(visit=1), table[table["year"] > 2012].assign(visit=2)])
    assert "visits_change" in weights_of(pg.read_leks(table).reconstruct())
    assert "visits_change" not in weights_of(pg.read_leks(table, repeats="mean").reconstruct())


def test_the_figure_draws_the_total_that_the_text_tells():
    from matplotlib.figure import Figure

    from popgrowth.output.figures.futures import draw_fan

    table = colonies(6, 0)
    table.loc[(table["site"] != "S0") & (table["year"] == 2018), "count"] = np.nan
    result, ax = pg.assess_sites(table, method="index", **QUICK), Figure().subplots()
    draw_fan(result.projection, ax)
    (line,) = (line.get_ydata() for line in ax.lines if line.get_label() == "True abundance")
    assert line == pytest.approx(np.exp(np.median(result.counts.paths.log_abundance, axis=1)), rel=1e-3)
    assert "half of the last estimated total" in result.opening()[1]
    assert weights_of(result)["total_much_imputed"] == 3


def test_the_loss_of_every_site_is_stated():
    result = pg.assess_sites(colonies(3, 3).fillna(0), **QUICK)
    assert result.past_change.upper < -90 and weights_of(result)["all_sites_empty"] == 3
