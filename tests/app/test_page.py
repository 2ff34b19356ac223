"""One series on the page, and the server's guards."""

import hashlib
import html
import http.client
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.app.controls import PageCaller
from popgrowth.app.guards import MAX_UPLOAD_BYTES
from popgrowth.common.callers import called_by


def test_from_upload_to_download(page, shows, tmp_path, cli, monkeypatch):
    bears = pd.read_csv(pg.datasets.path("grizzly")).rename(columns={"abundance": "females"})
    with pd.ExcelWriter(tmp_path / "my bears.xlsx") as book:
        bears.tail(12).to_excel(book, sheet_name="recent", index=False)
        bears.assign(cubs=bears["females"] // 2).to_excel(book, sheet_name="all", index=False)
    page.fill("#threshold", "50")
    page.fill("#horizon", "20")
    page.check("#models input[value=egss]")
    page.check("#models input[value=ricker]")
    page.set_input_files("#file", tmp_path / "my bears.xlsx")
    page.select_option("#sheet", "all")
    shows("#problem", "cubs")
    page.select_option("#abundance", "females")

    expected = pg.assess(pg.datasets.load("grizzly"), 50, 20, ["egss", "ricker"], seed=1)
    shows(".answer", expected.risk.headline())
    for tab, text in {
        "Risk": "Risk by year",
        "Fits": "Models by AICc",
        "Monitoring": expected.monitoring.headline(),
    }.items():
        page.get_by_role("tab", name=tab).click()
        shows(f"#{tab.lower()}_tables", text)
        page.locator(f"#{tab.lower()}_figure img").wait_for()
    with page.expect_download() as download:
        page.click("#report")
    report = Path(download.value.path()).read_text()
    assert download.value.suggested_filename == "my bears-report.html"
    assert expected.risk.headline() in report
    assert hashlib.sha256((tmp_path / "my bears.xlsx").read_bytes()).hexdigest() in report

    monkeypatch.chdir(tmp_path)
    cli(*shlex.split(html.unescape(re.search(r"<code>popgrowth (report .*)</code>", report)[1])))
    assert Path("my bears-report.html").read_text() == report


def test_a_bad_file_shows_the_readers_message_and_keeps_the_settings(page, shows, tmp_path):
    bad = tmp_path / "bad.csv"
    bad.write_text(pg.datasets.path("wolf").read_text().replace("3.62", "<b>3"))
    with called_by(PageCaller()), pytest.raises(pg.DataError) as refusal:
        pg.read_counts(bad)
    page.fill("#threshold", "0.4")
    page.check("#models input[value=egpn]")
    page.set_input_files("#file", bad)
    shows("#problem", str(refusal.value))
    assert page.locator("#problem b, .answer").count() == 0
    page.select_option("#data", "wolf")
    shows(".answer", pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 30, seed=1).risk(0.4).headline())


def test_a_file_past_the_limit_is_refused(page, shows, tmp_path):
    (tmp_path / "huge.csv").write_bytes(b"1,2\n" * (MAX_UPLOAD_BYTES // 4 + 1))
    page.set_input_files("#file", tmp_path / "huge.csv")
    shows("#file_progress", "over the limit of 20 MB")


@pytest.mark.parametrize(
    ("headers", "status"), [({}, 200), ({"Host": "other.invalid"}, 403), ({"Origin": "http://other.invalid"}, 403)]
)
def test_only_its_own_pages_are_served(address, headers, status):
    connection = http.client.HTTPConnection(address, timeout=60)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status


def test_a_row_and_a_first_year_can_be_chosen_where_years_run_across(page, shows, tmp_path):
    bears = pg.datasets.load("grizzly")
    rows = pd.DataFrame([bears.abundance // 2, bears.abundance], ["cubs", "females"], bears.time.astype(int))
    rows.to_csv(tmp_path / "across.csv", index_label="group")
    page.set_input_files("#file", tmp_path / "across.csv")
    page.select_option("#abundance", "females")
    page.fill("#first_year", "1980")
    change = pg.past_change(bears.between(1980), seed=1)
    shows(".answer", f"36 in 1980 to 99 in 1997. Allowing for survey error, the population {change.words()}")


def test_precision_and_repeats_can_be_stated(page, shows, tmp_path):
    counts = [820, 760, 790, 700, 655, 690, 610, 580, 1150]
    years = [2010, *range(2010, 2018)]
    pd.DataFrame({"year": years, "count": counts, "spread": [6] * 8 + [60]}).to_csv(tmp_path / "h.csv", index=False)
    page.check("#models input[value=egss]")
    page.set_input_files("#file", tmp_path / "h.csv")
    shows("#problem", '"take the mean" under "Several surveys in a year"')
    page.get_by_role("button", name="More ways to read it").click()
    page.select_option("#repeats", "mean")
    page.get_by_role("button", name="Survey precision").click()
    page.fill("#cv", "spread")
    fit = pg.fit(pg.read_counts(tmp_path / "h.csv", cv="spread", repeats="mean"))
    shows(".answer", pg.past_change(fit, seed=1).words())
