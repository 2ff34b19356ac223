import csv
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import popgrowth as pg

WOLF, GRIZZLY = pg.datasets.path("wolf"), pg.datasets.path("grizzly")
EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE = ["=SUM(A1)", "<script>alert(1)</script>", "@x $y^{$"]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_as_json(cli):
    document = strict_json(cli("fit", WOLF, "--model", "egss", "--format", "json").out)
    assert (document["schema"], document["fits"][0]["model"]) == (1, "egss")
    assert document["fits"][0]["params"]["mu"] == approx(-0.0953701, abs=1e-7)
    everything = strict_json(cli("fit", WOLF, "--method", "ml", "--test", "ricker", "--format", "json").out)
    assert len(everything["fits"]) == 8
    assert everything["fits"][2]["se"]["sigma2"] is None
    assert everything["tests"][0]["statistic"] == approx(-2.2849, abs=1e-4)


def test_tab_delimited_output_holds_data_aicc_estimates_and_residuals(cli):
    rows = list(csv.reader(io.StringIO(cli("fit", WOLF, "--format", "tsv").out), delimiter="\t"))

    def table(title):
        start = next(i for i, row in enumerate(rows) if row[0].startswith(title)) + 1
        end = next(i for i in range(start, len(rows)) if not any(rows[i]))
        return {row[0]: dict(zip(rows[start], row, strict=True)) for row in rows[start + 1 : end]}

    assert float(table("Counts: wolf")["1989.0"]["abundance"]) == 4.91
    assert float(table("Ranking of models. Models by")["egpn"]["aicc"]) == approx(12.074, abs=1e-3)
    assert float(table("Model ricker. Estimates")["a"]["estimate"]) == approx(0.5545029297)
    assert float(table("Model ricker. One-step")["1990.0"]["residual"]) == approx(-0.0557543)


def test_too_few_counts_to_rank_still_gives_the_fits(cli):
    Path("few.csv").write_text("year,count\n2000,10\n2001,14\n2002,12\n")
    result = cli("fit", "few.csv")
    assert result.code == 0
    assert "No model can be ranked" in result.out and "Model egpn" in result.out


def test_risk_says_when_it_chose_the_threshold(cli):
    assert "49.5 (half of the last count, since no threshold was given)" in cli("risk", GRIZZLY).out


def test_risk_options_reach_the_library(cli):
    options = (
        "--threshold 70% --horizon 10 --ceiling 200 --removals 1 --target 100 --seed 4 --replicates 999 --format json"
    )
    rule = "precip={mean=11, sd=2}"
    run = cli("risk", pg.datasets.path("pronghorn_wild"), "-m", "egpn + precip", "--future", rule, *options.split())
    fit = pg.fit(pg.read_counts(pg.datasets.path("pronghorn_wild")), "egpn + precip")
    projection = pg.project(fit, 10, 999, 4, ceiling=200, removals=1, covariates={"precip": {"mean": 11, "sd": 2}})
    assert strict_json(run.out)["risk"] == projection.risk("70%").to_dict()
    assert strict_json(run.out)["recovery"]["probability"] == projection.recovery(100).iloc[-1]


def test_monitor_as_one_plain_table(cli):
    run = cli("monitor", GRIZZLY, "--threshold", 30, "--horizon", 50, "--start", 1979, "--format", "csv")
    assert pd.read_csv(io.StringIO(run.out), index_col="time").loc[1983, "risk"] == approx(0.745598, abs=1e-4)
    assert "Note: Where sigma2 is estimated at 0" in run.err


def test_the_report_the_json_and_the_library_agree_and_the_command_repeats_it(cli):
    pd.read_csv(GRIZZLY).to_excel("my bears.xlsx", index=False)
    run = cli("report", "my bears.xlsx", "--threshold", 50, "--horizon", 30)
    page = Path("my bears-report.html").read_text()
    risk = pg.project(pg.read_counts("my bears.xlsx"), 30, seed=1).risk(50)
    assert risk.headline() in page and risk.headline() in run.out
    assert (
        strict_json(cli("report", "my bears.xlsx", "--threshold", 50, "--format", "json").out)["risk"] == risk.to_dict()
    )
    assert hashlib.sha256(Path("my bears.xlsx").read_bytes()).hexdigest() in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    command = re.search(r"<code>popgrowth (report .*)</code>", page)[1].replace("&#39;", "'")
    cli(*shlex.split(command))
    assert Path("my bears-report.html").read_text() == page


def test_scenario(cli):
    document = strict_json(cli("scenario", EXAMPLES / "pronghorn.toml", "--replicates", 500, "--format", "json").out)
    expected = pg.compare_scenarios(pg.load_scenarios(EXAMPLES / "pronghorn.toml"), replicates=500, seed=1)
    assert document["scenarios"] == expected.to_dict()["scenarios"]
    assert document["partition"]["sources"][2]["share"] == approx(0.56, abs=0.02)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "html"])
def test_users_text_stays_text(cli, ending):
    wolf = pd.read_csv(WOLF)
    pd.concat(wolf.assign(site=name) for name in HOSTILE).to_csv("sites.csv", index=False)
    assert cli("batch", "sites.csv", "--by", "site", "-o", f"out.{ending}").code == 0
    if ending == "csv":
        assert pd.read_csv("out.csv")["site"].to_list() == ["'=SUM(A1)", HOSTILE[1], "'@x $y^{$"]
    elif ending == "xlsx":
        cells = [row[0] for row in openpyxl.load_workbook("out.xlsx")["1 series"]][1:]
        assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in HOSTILE]
    else:
        page = Path("out.html").read_text()
        assert "<script" not in page and "&lt;script&gt;" in page


def test_notebook_tables_are_escaped():
    html = pg.Counts([1, 2], [3, 4], name=HOSTILE[1])._repr_html_() + pg.fit(pg.datasets.load("wolf"))._repr_html_()
    assert "<script" not in html and "<table" in html


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", WOLF, "--model", "logistic"], "Choose from: egoe"),
        (["fit", WOLF, "--format", "yaml"], "Unknown format"),
        (["fit", WOLF, "--format", "xlsx"], "Name a file"),
        (["fit", WOLF, "--method", "guess"], "Unknown method"),
        (["risk", WOLF, "--horizon", "-1"], "horizon must be above 0"),
        (["risk", WOLF, "--threshold", "few"], "Cannot read the threshold"),
        (["risk", WOLF, "--replicates", "99999999999"], "at most"),
        (["report", WOLF, "-o", "no/such/folder.html"], "does not exist"),
        (["monitor", WOLF, "--start", "2050"], "Choose a start up to 2000"),
        (["scenario", WOLF], "not valid TOML"),
        (["scenario", EXAMPLES / "pronghorn.toml", "--only", "release"], "Did you mean 'releases'"),
    ],
)
def test_bad_input_exits_2_with_a_message(cli, arguments, message):
    run = cli(*arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("output", ["counts.csv", "./counts.csv", "link.csv"])
def test_the_input_is_never_the_output(cli, output):
    shutil.copy(WOLF, "counts.csv")
    os.link("counts.csv", "link.csv")
    assert "is an input file" in cli("fit", "counts.csv", "-o", output).err
    assert Path("counts.csv").read_bytes() == WOLF.read_bytes()


@pytest.mark.parametrize("write", [pg.write_report, pg.write_tables])
def test_the_library_does_not_write_over_the_input_either(write):
    shutil.copy(WOLF, "counts.csv")
    with pytest.raises(pg.DataError, match="is an input file"):
        write(pg.project(pg.read_counts("counts.csv"), 5, 100, seed=1), "counts.csv")


def test_an_old_output_outlives_a_failed_write(cli, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("fits.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in cli("fit", WOLF, "-m", "egpn", "-o", "fits.json").err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("fits.json", "old")]


def test_a_quick_command_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "popgrowth", "fit", WOLF], capture_output=True, text=True, check=True
    )
    imported = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"pymc", "pytensor", "arviz", "matplotlib", "statsmodels", "scipy.stats"}
