import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import popgrowth as pg
from popgrowth.output.report import render_report

MODELS = ["m2", "m3"]
RUNS = [
    *(model + noise for model in MODELS for noise in ("", "_sc", "_od", "_od_sc")),
    *("m2_od_sc_cp12", "m2_od_sc_stepwise", "m3_od_sc_habitat", "m2_od_sc_habitat_stepwise"),
    "skylark2_m2_od_sc_weights_cp12",
]


@pytest.mark.parametrize("run", RUNS)
def test_the_skylark_runs_agree_with_rtrim(run, public_data):
    expected = pd.read_csv(public_data / "skylark_expected.csv").set_index("case").loc[run]
    by_year = pd.read_csv(public_data / "skylark_expected_indices.csv").set_index("case").loc[run]
    parts, first = run.split("_"), by_year["time"].iloc[0]
    if "weights" in parts:
        sites = pg.read_leks(public_data / "skylark_weighted.csv", weight="weight")
    else:
        sites = pg.read_leks(public_data / "skylark.csv", category="Habitat" if "habitat" in parts else None)
    changepoints = {"cp12": [first, first + 1], "stepwise": "stepwise"}.get(parts[-1], [] if "m2" in parts else None)
    index = sites.reconstruct(
        "poisson", overdispersion="od" in parts, serial_correlation="sc" in parts, changepoints=changepoints
    )
    tests = index.tests["statistic"]
    ours = {
        "overdispersion": index.overdispersion,
        "rho": index.serial_correlation,
        "chi2": tests["chi-square"],
        "LR": tests["likelihood ratio"],
        "df": index.tests.loc["chi-square", "df"],
        "slope": index.overall_slope,
        "slope_se": index.overall_slope_se,
        "p": index.site_model.overall["p"],
        "wald_deviations": tests.get("years depart from a line"),
        "wald_covariate": tests.get("categories differ"),
    }
    given = expected[list(ours)].dropna().to_dict()
    assert {name: ours[name] for name in given} == pytest.approx(given, rel=1e-4)
    assert expected["class"].lower().startswith(index.overall_class)
    if "m2" in parts:
        assert [year - first + 1 for year in index.changepoints] == list(map(int, expected["changepoints"].split()))
    for kind in ("fitted", "imputed"):
        for end in ("", "_se"):
            assert index.totals[kind + end].to_numpy() == pytest.approx(by_year[f"total_{kind}{end}"], abs=0.501)
            theirs = by_year[f"index_{kind}{end}"]
            assert index.totals[f"{kind}_index{end}"].to_numpy() == pytest.approx(theirs, rel=1e-4, abs=1e-7)
    assert index.abundance == pytest.approx(index.totals["imputed"].to_numpy())


@pytest.fixture
def plots():
    """Simulated: 30 plots whose counts rise until 2006 and then fall, with 2003 and a quarter of the surveys missed."""
    rng, years = np.random.default_rng(5), np.arange(2000, 2013)
    means = rng.lognormal(3, 0.7, (30, 1)) * np.exp(-0.1 * np.abs(years - 2006))
    counts = np.where(rng.random(means.shape) < 0.25, np.nan, rng.poisson(means))
    frame = pd.DataFrame(counts, columns=years).rename_axis("site").reset_index()
    return frame.melt("site", var_name="year", value_name="count").query("year != 2003").astype({"year": int})


def test_a_bent_line_is_that_of_a_quasi_poisson_regression(plots):
    index, seen = pg.read_leks(plots).reconstruct("poisson", changepoints="stepwise"), plots.dropna()
    assert 2006 in index.changepoints and len(index.changepoints) < 5
    index = pg.read_leks(plots).reconstruct("poisson", changepoints=[2006])
    stretches = np.c_[np.minimum(seen["year"] - 2006, 0), np.maximum(seen["year"] - 2006, 0)]
    design = np.c_[stretches, pd.get_dummies(seen["site"]).to_numpy(float)]
    glm = sm.GLM(seen["count"].to_numpy(), design, sm.families.Poisson()).fit(scale="X2", tol=1e-12)
    assert index.slopes["slope"].to_numpy() == pytest.approx(glm.params[:2], rel=1e-6)
    assert index.slopes["se"].to_numpy() == pytest.approx(glm.bse[:2], rel=1e-5)
    assert index.overdispersion == pytest.approx(glm.scale, rel=1e-6)


def test_sites_are_not_called_leks(plots):
    plots.loc[plots["site"] == 0, "count"] = 0
    plots.loc[plots["site"] == 1, "count"] = np.nan
    index = pg.read_leks(plots).reconstruct("poisson", serial_correlation=True)
    words = re.sub(r"data:image[^\"]+", "", render_report(index))
    assert not re.search(r"\b(lek|male)", words, re.IGNORECASE)
    assert {"site_always_zero", "site_never_surveyed"} <= {note.code for note in index.notes}
    assert "males on leks" in str(pg.read_leks(plots.rename(columns={"site": "lek"})).reconstruct("poisson"))


@pytest.mark.parametrize(
    ("reading", "options", "message"),
    [
        ({}, {"method": "ratio", "serial_correlation": True}, 'Add method="poisson"'),
        ({}, {"changepoints": [1, 2]}, "no year from 2000 to 2011"),
        ({}, {"changepoints": "2005"}, "list of years"),
        ({}, {"serial_correlation": 0.3}, "True or False"),
        ({"weight": "year"}, {}, "one value"),
        ({"weight": "kind"}, {}, "above 0"),
        ({"category": "kind"}, {}, "Merge categories"),
    ],
)
def test_refusals(plots, reading, options, message):
    with pytest.raises(pg.DataError, match=message):
        sites = pg.read_leks(plots.assign(kind=1 * (plots["site"] < 1)), count="count", **reading)
        sites.reconstruct(**{"method": "poisson", **options})


def test_the_leks_command_takes_the_model(plots, cli, tmp_path):
    plots.to_csv(tmp_path / "plots.csv", index=False)
    options = ["--method", "poisson", "--serial-correlation", "--changepoints", "2006", "--largest", 0]
    run = cli("leks", tmp_path / "plots.csv", *options, "--replicates", 200, "--format", "json")
    index = json.loads(run.out)["assessment"]["counts"]
    assert index["changepoints"] == [2000, 2006] and index["serial_correlation"] != 0
