"""Large or odd input, in 4 GB."""

import csv
import re
import zipfile

import numpy as np
import pytest

import popgrowth as pg

HUGE = "9" * 400


def test_a_hundred_populations_for_a_century_run(start, cases):
    arguments = ("--horizon", 100, "--sources", "process", "--format", "csv")
    process = start("scenario", cases / "hundred_populations.toml", *arguments)
    out, err = process.communicate()
    assert process.returncode == 0, err
    medians = [float(row[2]) for row in csv.reader(out.decode().splitlines()) if re.fullmatch(r"p\d+", row[1])]
    assert len(medians) == 100
    assert np.mean(medians) == pytest.approx(50, rel=0.02)


def test_too_many_populations_for_too_long_are_refused(cli, cases, tmp_path):
    more = "".join(f'q{number}={{model="m",abundance=50}}\n' for number in range(400))
    text = (cases / "hundred_populations.toml").read_text().replace("[populations]\n", f"[populations]\n{more}")
    (tmp_path / "many.toml").write_text(text)
    assert "500 populations for 10,000 years" in cli("scenario", tmp_path / "many.toml", "--horizon", 10_000).err
    assert "pass the limit" in cli("scenario", tmp_path / "many.toml", "--replicates", 5_000_000).err


def test_a_stray_cell_of_an_ods_file_is_named(start, cases):
    process = start("fit", cases / "stray_cell.ods")
    assert b"such as CC1048041" in process.communicate()[1]
    assert process.returncode == 2


def ods_with_second_sheet(cases, path, rows):
    with zipfile.ZipFile(cases / "stray_cell.ods") as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            content = source.read(name).decode()
            stray = '<table:table-row table:number-rows-repeated="1048000">'
            if stray in content:
                sheet = f'</table:table><table:table table:name="Other">{rows}</table:table>'
                content = content[: content.index(stray)] + sheet + content.partition("</table:table>")[2]
            copy.writestr(name, content)
    return path


@pytest.mark.parametrize(("times", "text", "refusal"), [(1000, "x", "rows by"), (1, '<text:s text:c="9999"/>', "MB")])
def test_only_the_ods_sheet_that_is_read_counts(times, text, refusal, cases, tmp_path):
    cell = f'<table:table-cell table:number-columns-repeated="{times}" office:value-type="string"><text:p>{text}'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</text:p></table:table-cell></table:table-row>'
    path = ods_with_second_sheet(cases, tmp_path / "two.ods", rows)
    assert pg.list_sheets(path) == ["S", "Other"]
    assert pg.read_counts(path, sheet="S").abundance.tolist() == pg.datasets.load("grizzly").abundance.tolist()
    with pytest.raises(pg.DataError, match=refusal):
        pg.read_counts(path, sheet="Other")


@pytest.mark.parametrize("command", ["scenario", "matrix"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x = " + "[" * 5000 + "]" * 5000, "nested"),
        ("x = " + "{a = " * 100 + "1" + "}" * 100, "nested"),
        ("a." * 100_000 + "a = 1", "nested"),
        (f"horizon = {HUGE}", "horizon: is a number of over 300 digits"),
        (f"horizon = {HUGE * 20}", "over 300 digits"),
    ],
    ids=["lists", "tables", "dots", "long", "longer"],
)
def test_an_absurd_toml_file_gets_a_message(command, line, words, cli, tmp_path):
    (tmp_path / "odd.toml").write_text(f"format = 1\n{line}\n")
    assert words in cli(command, tmp_path / "odd.toml").err


def test_a_command_is_not_told_of_an_option_that_only_python_has(cli):
    run = cli("risk", pg.datasets.path("wolf"), "--replicates", 20_000_000, "--horizon", 100)
    assert run.err.endswith("Ask for fewer.\n")


@pytest.mark.parametrize("flag", ["--replicates", "--horizon", "--threshold", "--first-year", "--sheet"])
def test_a_number_of_400_digits_gets_a_message(flag, cli):
    run = cli("risk", pg.datasets.path("wolf"), flag, HUGE)
    assert run.code == 2 and "Error" in run.err
