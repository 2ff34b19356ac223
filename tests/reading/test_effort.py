"""Effort in every shape of table, and in what is made of the counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import popgrowth as pg
from popgrowth.reading.read_series import read_series

GROWS = Path(__file__).parent / "cases" / "effort_grows.csv"
RATES = {"Wren": [2.0, 1.5, 1.0], "Jay": [0.5, 0.0, 0.25]}
TABLES = {
    "columns": "year,Wren,Jay,Party hours\n2001,20,5,10\n2002,30,0,20\n2003,40,10,40\n",
    "a column each": "year,Wren,Wren effort,Jay,Jay effort\n2001,20,10,1,2\n2002,30,20,0,3\n2003,40,40,1,4\n",
    "repeated header": "year,Wren,hours,Jay,hours\n2001,20,10,1,2\n2002,30,20,0,3\n2003,40,40,1,4\n",
    "long": "species,year,count,net_hours\nWren,2001,20,10\nWren,2002,30,20\nWren,2003,40,40\n"
    "Jay,2001,1,2\nJay,2002,0,3\nJay,2003,1,4\n",
    "row first": "species,2001,2002,2003\nTotal party hours,10,20,40\nParty miles,7,8,9\nWren,20,30,40\nJay,5,0,10\n",
    "row last": "name,latin,2001,2002,2003\nWren,T t,20,30,40\nJay,G g,5,0,10\nEffort (h),,10,20,40\n",
    "a row each": "name,2001,2002,2003\nWren,20,30,40\nhours,10,20,40\nJay,1,0,1\nhours,2,3,4\n",
    "beside the years": "name,2001,hours 2001,2002,hours 2002,2003,hours 2003\nWren,20,10,30,20,40,40\n"
    "Jay,1,2,0,3,1,4\n",
}


def written(folder, text):
    (folder / "counts.csv").write_text(text)
    return folder / "counts.csv"


def codes(result):
    return {note.code for note in result.notes}


@pytest.mark.parametrize("shape", TABLES)
def test_every_shape_gives_the_same_rates(shape, tmp_path):
    path = written(tmp_path, TABLES[shape])
    table = read_series(path)
    rates = (table.frame["abundance"] / table.frame["effort"]).groupby(table.frame["series"]).agg(list)
    assert rates.to_dict() == RATES
    assert "per_unit_effort" in codes(table)
    for name, expected in RATES.items():
        choice = {"where": {"species": name}} if shape == "long" else {"abundance": name}
        assert_allclose(pg.read_counts(path, **choice).per_effort, expected)


@pytest.mark.parametrize(
    "text", ["year,count,walks\n2001,4,2\n2002,9,3\n2003,5,1\n", "what,2001,2002,2003\ncount,4,9,5\nwalks,2,3,1\n"]
)
def test_any_name_can_be_given(text, tmp_path):
    path = written(tmp_path, text)
    assert pg.read_counts(path, abundance="count").effort is None
    assert_allclose(pg.read_counts(path, effort="walks").per_effort, [2, 3, 5])
    with pytest.raises(pg.DataError, match="paces"):
        pg.read_counts(path, effort="paces")


@pytest.mark.parametrize(
    ("headers", "noted"),
    [
        ("count,sunshine hours,x", False),
        ("count,hour,x", False),
        ("birds per hour,hours,x", True),
        ("count,nets,km", True),
    ],
)
def test_doubtful_effort_is_not_used(headers, noted, tmp_path):
    path = written(tmp_path, f"year,{headers}\n2001,4,2,5\n2002,9,3,7\n")
    counts = pg.read_counts(path, abundance=headers.split(",")[0])
    assert counts.effort is None
    assert ("effort_unused" in codes(counts)) == noted


def test_no_effort_is_no_survey():
    quiet = pg.Counts(range(3), [4, 0, 6], effort=[2, 0, 3])
    assert_array_equal(quiet.per_effort, [2, np.nan, 2])
    assert codes(quiet) == {"per_unit_effort"}
    assert "counts_without_effort" in codes(pg.Counts(range(3), [4, 5, 6], effort=[2, np.nan, 3]))
    with pytest.raises(pg.DataError, match="effort at time 1"):
        pg.Counts(range(3), [4, 5, 6], effort=[2, -3, 3])


def test_repeated_surveys_pool_their_effort():
    table = pd.DataFrame({"year": [2001, 2001, 2002], "count": [3, 4, 0], "hours": [1, 4, 2]})
    pooled, best = (pg.read_counts(table, repeats=rule) for rule in ("mean", "max"))
    assert (pooled.abundance.tolist(), pooled.effort.tolist()) == ([7, 0], [5, 2])
    assert best.per_effort.tolist() == [3, 0]


@pytest.mark.parametrize("model", ["egss", "ricker", "ouss"])
def test_with_lognormal_error_effort_divides_the_count(model):
    counts = pg.read_counts(GROWS)
    divided = pg.Counts(counts.time, counts.abundance / counts.effort)
    assert_allclose(pg.fit(counts, model).params, pg.fit(divided, model).params)
    assert_allclose(pg.fit_many(GROWS, model)["loglik"], pg.fit(divided, model).loglik)


def test_a_report_turns_from_a_rise_to_a_fall_and_names_the_unit():
    report = pg.assess(pg.read_counts(GROWS), 0.1, seed=1, replicates=1000)
    assert report.trend_fit.trend.multiplier == pytest.approx(0.94, abs=0.01)
    assert all("per unit of effort" in paragraph for paragraph in report.opening())
    assert pg.fit(pg.read_counts(GROWS, effort=False)).trend.multiplier > 1.05


def test_the_column_is_still_a_covariate():
    assert "log(effort)" in pg.fit(pg.read_counts(GROWS), "egpn + log(effort)").params
    assert pg.fit_many(GROWS, "egpn + log(effort)")["problem"].isna().all()


def test_a_total_of_sites_is_corrected_and_names_the_unit(tmp_path):
    rows = [
        f"{site},{2000 + year},{int(size * (10 + 3 * year) * 0.93**year) + year % 3},{10 + 3 * year}"
        for site, size in (("A", 4), ("B", 7), ("C", 2))
        for year in range(12)
    ]
    report = pg.assess_sites(written(tmp_path, "\n".join(["site,year,count,hours", *rows])), seed=1)
    assert "per unit of effort went from 13 in 2000 to 5.95 in 2011" in report.summary().statements[0]


@pytest.mark.parametrize("header", ["Transect length (km)", "minutes", "plots", "Transects", "Distance walked (m)"])
def test_plain_measures_are_used(header, tmp_path):
    path = written(tmp_path, f"year,count,{header}\n2001,4,2\n2002,9,3\n2003,20,4\n")
    assert_allclose(pg.read_counts(path).per_effort, [2, 3, 5])


@pytest.mark.parametrize("header", ["Area surveyed (km2)", "Observers", "visits"])
def test_doubtful_measures_are_told_if_they_vary(header, tmp_path):
    path = written(tmp_path, f"year,count,{header}\n2001,4,2\n2002,9,3\n2003,20,4\n")
    (note,) = pg.read_counts(path).notes
    assert note.weight == 3 and f'effort="{header}"' in note
    assert not pg.read_counts(path, effort=False).notes
    assert not pg.read_counts(written(tmp_path, f"year,count,{header}\n2001,4,2\n2002,9,2\n2003,20,2\n")).notes


def test_animals_are_not_added_to_a_rate(cli, tmp_path):
    rows = "".join(f"{2001 + i},{count},{20 + i}\n" for i, count in enumerate([44, 49, 41, 52, 47, 58, 50, 61]))
    path = written(tmp_path, f"year,count,hours\n{rows}")
    assert "--start-abundance" in cli("plan", path, "--solve", "releases", "--between", 0, 20).err
    with pytest.raises(pg.ModelError, match="count animals"):
        pg.project(pg.fit(pg.read_counts(path)), removals=2)
    assert pg.project(pg.read_counts(path), 5, 100, 1, releases=2, abundance=80).quantiles["median"].iloc[0] == 80

    scenario = tmp_path / "release.toml"
    text = f'format = 1\nhorizon = 5\nthreshold = 20\n[models.m]\ndata = "{path.name}"\n[populations.p]\nmodel = "m"\n'
    release = '[transfers.t]\nnumber = 2\nto = "p"\n'
    scenario.write_text(text + release)
    assert "populations.p.abundance: missing" in cli("scenario", scenario).err
    scenario.write_text(f"{text}abundance = 80\n{release}")
    assert cli("scenario", scenario, "--replicates", 100).code == 0
