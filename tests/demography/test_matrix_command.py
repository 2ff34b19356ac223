import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from popgrowth import plot
from popgrowth.output.report import render_report

MODEL = 'format = 1\nmatrix = [["p0 * m", "p * m"], ["p0", "p"]]\n'
RATES = "[rates]\np0 = 0.281\np = 0.575\nm = 1.52\n"


@pytest.fixture
def run(cli, tmp_path):
    def matrix(text, *options):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return cli("matrix", tmp_path / "model.toml", *options)

    return matrix


def test_text_opens_with_the_answer(cli, examples):
    lines = cli("matrix", examples / "cowbird.toml").out.splitlines()
    assert "grows by 18% a year" in lines[2]
    assert lines[3].startswith("The rate to go after is egg_survival: all four views")


@pytest.mark.parametrize(
    ("name", "outlook", "verdict", "figures"),
    [
        ("arroyo_toad", "a range to explore", "The case is strongest", 8),
        ("thrush", "in the long run", "The rate to go after", 3),
    ],
)
def test_reports_open_with_the_answer_and_show_the_figures(analysis, name, outlook, verdict, figures):
    page = render_report(analysis(name))
    assert page.index(outlook) < page.index(verdict) < page.index("<figure>")
    assert page.count("<figure>") == figures


def test_the_figure_of_importance_shows_the_four_views(analysis):
    ax = plot(analysis("deer_mouse").importance)
    assert ax.get_yticklabels()[0].get_text() == "adult_survival"
    assert len(ax.patches) == 4 * 5


def test_every_table_of_a_file(run, tmp_path):
    studies = pd.read_csv(Path(__file__).with_name("simulated_studies.csv")).to_dict("records")
    rows = ",\n".join("{" + ", ".join(f"{key} = {value!r}" for key, value in row.items()) + "}" for row in studies)
    text = f"""{MODEL}
        name = "<b>$vireo$</b>"
        correlations = [{{ rates = ["p0", "p"], value = 0.5 }}]
        [rates]
        p0 = {{ value = 0.281, sd = 0.05, managed = 0.4 }}
        p = {{ value = 0.575, variance = 0.001 }}
        m = [1.42, 1.62]
        [solve]
        rates = ["m", "p"]
        growth_rate = 1.5
        [stochastic]
        steps = 50
        [projection]
        start = [30, 20]
        replicates = 500
        threshold = "50%"
        [meta_analysis]
        by = "method"
        moderators = ["years"]
        apply_to = "p0"
        studies = [{rows}]
    """
    result = json.loads(run(text, "--format", "json").out)
    assert result["growth_rate"] == approx(0.575 + 0.281 * 1.52)
    assert result["perturbation"][0]["growth_rate"] == approx(0.575 + 0.4 * 1.52)
    assert [row["needed"] for row in result["solve"]["rates"]] == [approx(0.925 / 0.281), None]
    assert result["stochastic"]["growth_rate"] < result["growth_rate"]
    assert result["risk"]["threshold"] == 25
    assert result["management_effect"]["growth_rate"] > result["growth_rate"]
    assert run(text, "-o", tmp_path / "report.html").code == 0
    assert "<b>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "growth"),
    [
        ("matrix = [[0, 2], [0.32, 0]]", 0.8),
        ("matrix = [[0, 0], [0.5, 0]]", 0),
        ("survival = [[0.5]]\nreproduction = [[0.25]]", 0.75),
        ('[staged]\nsurvival = [0.5, 0.6]\ngrowth = [1]\nfecundity = [0, 2]\ncensus = "after"', 1.6),
    ],
)
def test_other_ways_to_give_the_model(run, text, growth):
    assert json.loads(run(f"format = 1\n{text}", "--format", "json").out)["growth_rate"] == approx(growth)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL + RATES.replace("0.575", "57.5"), "rate p is 57.5"),
        (MODEL + RATES.replace("1.52", "-1"), "rate m must be at least 0"),
        (MODEL + RATES.replace("m =", "mm ="), "'m'. Did you mean 'mm'"),
        (MODEL + RATES.replace("0.575", "{ value = 0.575, variance = 0.25 }"), "Cannot draw p"),
        (MODEL + RATES.replace("0.575", "{ value = 0.575, se = 0.1 }"), "rates.p.se: unknown key"),
        (MODEL + RATES.replace("0.575", "true"), "rates.p.value"),
        (MODEL + RATES + "[stochastic]", "stochastic: Say how at least one rate varies"),
        (MODEL + RATES + "[projection]\nstart = 1979-05-27", "projection: start must be a finite number"),
        (MODEL + RATES + '[template]\nname = "turtle"', "exactly one way"),
        ('format = 1\n[template]\nname = "turtle"\n[rates]\nmature_at = 4', "mature_at"),
    ],
)
def test_mistakes_exit_with_a_message(run, text, message):
    result = run(text)
    assert (result.code, result.out) == (2, "")
    assert "model.toml: " in result.err
    assert message in result.err
