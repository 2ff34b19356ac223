import csv
import io
import json
import runpy
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from popgrowth import datasets
from popgrowth.analyses.lek_assessment import assess_leks
from popgrowth.analyses.lek_importance import lek_importance
from popgrowth.inference.fitting import fit
from popgrowth.projection.projecting import project
from popgrowth.sites.read_leks import read_leks

PATH = datasets.path("leks_simulated")
VISITS = pd.read_csv(PATH, comment="#")
QUICK = ("--replicates", 500, "--horizon", 10, "--model", "egpn", "--start", 2012)


def in_step(shares):
    """Leks that all follow one history, each with a fixed share of the males and of the habitat."""
    random = np.random.default_rng(1)
    males, area = 400 * np.exp(np.cumsum(random.normal(0, 0.2, 15))), random.uniform(50, 100, 15)
    rows = [(lek, 2000 + t, share * males[t], share * area[t]) for lek, share in shares.items() for t in range(15)]
    return pd.DataFrame(rows, columns=["lek", "year", "males", "hectares"])


def test_losing_a_share_of_the_males_is_the_same_as_a_higher_threshold():
    shares = {"big": 0.6, "middle": 0.39, "small": 0.01}
    leks = read_leks(in_step(shares))
    result = lek_importance(leks, 100, 20, ["egpn"], replicates=4000, seed=1)
    whole = project(fit(leks.reconstruct(), "egpn"), 20, 4000, seed=1)
    expected = whole.risk_by_threshold([100 / (1 - share) for share in shares.values()])
    assert result.table.index.tolist() == list(shares)
    np.testing.assert_allclose(result.table["risk_without"], expected, atol=1e-12)
    # Independent runs would give about one point.
    assert result.table.loc["small", "mc_error"] < 0.2


def test_a_lek_takes_its_habitat_with_it():
    leks = read_leks(in_step({"a": 0.75, "b": 0.25}), habitat="hectares")
    whole, rest = (part.reconstruct().covariates["habitat"] for part in (leks, leks.without("a")))
    np.testing.assert_allclose(rest, whole / 4)
    result = assess_leks(leks, 100, 10, ["egpn + habitat"], replicates=500, seed=1)
    assert result.importance.risk == result.assessment.risk.probability
    assert "Future habitat is held at its last value" in str(result)


def test_a_lost_population_and_a_region_with_too_few_counts_are_explained():
    lost = pd.DataFrame({"lek": "A", "year": range(2000, 2005), "males": [9, 5, 2, 0, 0]})
    assert "already 0 in 2004" in assess_leks(read_leks(lost)).notes[0]
    visits = VISITS[(VISITS["region"] != "West") | (VISITS["date"] > "2024")]
    result = assess_leks(read_leks(visits, region="region"), largest=0, start=2015, replicates=500, seed=1)
    assert [region.risk is None for region in result.regions] == [False, False, True]
    assert "no trend or risk for West" in result.regions[2].notes[0]


def test_the_command_by_region_agrees_with_the_library(cli):
    filters = ("--season", "04-01", "05-15", "--where", "method=ground", "--method", "poisson")
    run = cli(
        "leks", PATH, "--by", "region", *filters, "--threshold", "25%", "--largest", 2, *QUICK, "--format", "json"
    )
    assert run.code == 0
    found = json.loads(run.out)
    east = read_leks(PATH, season=("04-01", "05-15"), where={"method": "ground", "region": "East"})
    males = east.reconstruct("poisson", 2012).last_count
    assert [region["name"] for region in found["regions"]] == ["East", "North", "West"]
    assert (found["regions"][0]["males"], found["regions"][0]["threshold"]) == pytest.approx((males, 0.75 * males))
    assert len(found["importance"]["leks"]) == 2


def test_names_stay_text_in_every_output(cli, tmp_path):
    names = {"W05": "=SUM(A1)", "N03": "<script>alert(1)</script>", "West": "<script>"}
    VISITS.replace(names).to_csv(tmp_path / "leks.csv", index=False)
    for ending in ("csv", "xlsx", "html"):
        arguments = ("--by", "region", "--largest", 1, *QUICK, "-o", tmp_path / f"out.{ending}")
        assert cli("leks", tmp_path / "leks.csv", *arguments).code == 0
    cells = [cell for row in csv.reader(io.StringIO((tmp_path / "out.csv").read_text())) for cell in row]
    assert "'=SUM(A1)" in cells
    assert not any(cell.startswith("=") for cell in cells)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value == "=SUM(A1)"} == {"s"}
    page = (tmp_path / "out.html").read_text()
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--method", "sum"), "Choose from: ratio, poisson"),
        (("--by", "county"), "Unknown column 'county'"),
        (("--start", 2030), "run from 2000 to 2024"),
        (("--anchor", 1990), "anchor year 1990"),
        (("--season", "15-03", "15-05"), "month-day"),
    ],
)
def test_bad_options_exit_2(cli, arguments, named):
    run = cli("leks", PATH, *arguments, "--format", "text")
    assert (run.code, named in run.err) == (2, True)


def test_the_example_writes_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "lek_analysis.py"))
    assert "Corrected for effort" in (tmp_path / "leks-report.html").read_text()
