"""Each kind of file, from upload to a download that its command repeats."""

import html
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.app.answering import answer_to
from popgrowth.app.request import Request

CHECKOUT = Path(__file__).parents[2]
PHONE = {"width": 375, "height": 700}


def simulated(folder, naming):
    counts = np.round([300, 80, 150] * np.exp(np.random.default_rng(2).normal(-0.03, 0.1, (12, 3)).cumsum(axis=0)))
    table = pd.DataFrame(counts, pd.Index(range(2001, 2013), name="year"), ["A", "B", "C"]).reset_index()
    (table.melt("year", var_name=naming, value_name="count") if naming else table).to_csv(folder / "t.csv", index=False)
    return folder / "t.csv"


def matrix(folder):
    (folder / "m.csv").write_text(",young,adult\nyoung,0,1.2\nadult,0.4,0.6\n")
    return folder / "m.csv"


def copied(source):
    return lambda folder: Path(shutil.copy(CHECKOUT / source, folder))


def opening(report):
    return html.unescape(re.search(r'class="answer".*?</(div|section)>', report, re.DOTALL)[0])


@pytest.mark.parametrize(
    ("make", "command"),
    [
        (lambda folder: simulated(folder, "site"), "sites"),
        (lambda folder: simulated(folder, "species"), "batch"),
        (copied("datasets/leks_simulated.csv"), "leks"),
        (matrix, "matrix"),
        (copied("examples/pronghorn.toml"), "scenario"),
    ],
    ids=["sites", "species", "leks", "matrix", "scenario"],
)
def test_on_a_phone_and_by_keyboard(make, command, page, shows, tmp_path, cli, monkeypatch):
    page.set_viewport_size(PHONE)
    page.set_input_files("#file", make(tmp_path))
    shows(".downloads", f"popgrowth {command} ")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.wait_for_function("Math.abs(document.querySelector('.answer').getBoundingClientRect().top) < 100")
    page.focus("#seed")
    for _ in range(12):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.id") == "report":
            break
    page.locator("#report:not(.disabled)").wait_for()
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(page.locator(".downloads code").first.inner_text())[1:]).code == 0
    repeated = Path(download.value.suggested_filename).read_text()
    assert opening(repeated) == opening(Path(download.value.path()).read_text())


def test_series_that_may_not_belong_together_are_not_added_unasked(page, shows, tmp_path):
    page.set_input_files("#file", simulated(tmp_path, None))
    shows("#problem", "The file holds 3 series: A, B and C.")
    assert page.locator(".answer").count() == 0
    page.get_by_role("button", name="Sites of one population").press("Enter")
    shows(".answer", "The total of 3 sites")


def test_a_doubt_is_a_choice_and_rows_left_out_are_marked(page, shows, tmp_path):
    rows = [
        "Bears of the park",
        "year,count",
        "2010,820",
        "2010,780",
        *(f"{2011 + i},{750 - 20 * i}" for i in range(8)),
    ]
    (tmp_path / "b.csv").write_text("\n".join([*rows, "Total,7000"]))
    page.set_input_files("#file", tmp_path / "b.csv")
    page.get_by_role("button", name="Several surveys in a year: take the mean").click()
    shows(".answer", "from 800 in 2010")
    assert page.locator(".left-out th").all_text_contents() == ["1", "13"]

    page.fill("#first_year", "2012")
    shows(".answer", "730 in 2012")
    page.set_input_files("#file", pg.datasets.path("wolf"))
    shows(".downloads", "popgrowth report wolf.csv --horizon=30")  # with no setting of the last file


def test_a_figure_gives_its_values_to_the_pointer_and_the_keyboard(page, shows):
    page.select_option("#data", "grizzly")
    chart = page.locator("#forecast_figure .chart")
    chart.hover(position={"x": 5, "y": 100})
    shows("#forecast_figure .reading", re.compile(r"^1959.*Count: 44", re.DOTALL))
    chart.press("ArrowRight")
    shows("#forecast_figure .reading", re.compile(r"^1960.*Count: 47", re.DOTALL))


def test_work_can_be_cancelled_and_a_harvest_downloaded_as_a_scenario(page, shows, tmp_path):
    page.select_option("#data", "grizzly")
    page.click("#cancel")
    page.get_by_role("button", name="Run it again").click()
    page.select_option("#analysis", "action")
    page.select_option("#action", "harvest")
    page.fill("#animals", "3")
    page.fill("#threshold", "50")
    bears = {"models": {"counts": pg.fit(pg.datasets.load("grizzly"))}, "populations": {"wild": {"model": "counts"}}}
    hunted = pg.Scenario(**bears, harvests={"hunt": {"from": "wild", "number": 3}})
    risk = pg.project(hunted, 30, seed=1).risk(50).probability
    shows(".answer", f"(take 3 animals a year for 30 years): risk {risk:.0%}")
    with page.expect_download() as download:
        page.click("#scenario")
    download.value.save_as(tmp_path / "harvest.toml")
    shutil.copy(pg.datasets.path("grizzly"), tmp_path)
    assert pg.project(pg.load_scenarios(tmp_path / "harvest.toml")["harvest"], seed=1).risk(50).probability == risk


def test_a_file_that_is_too_large_to_open_leaves_the_page_working(page, shows):
    page.set_input_files("#file", CHECKOUT / "tests" / "computer" / "cases" / "stray_cell.ods")
    shows("#problem", "CC1048041")
    page.select_option("#data", "wolf")
    shows(".answer", "The risk of falling")


def test_a_plan_is_repeated_by_its_command(tmp_path, cli, monkeypatch):
    file = Path(shutil.copy(pg.datasets.path("wolf"), tmp_path))
    answer = answer_to(Request(file, analysis="plan", decline="3% a year", survey_years=12, horizon=10))
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(answer.downloads["report"].command)[1:]).out.splitlines() == answer.statements
