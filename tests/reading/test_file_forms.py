"""The same counts, saved as people and spreadsheets save them, read the same."""

import datetime as dt
import gzip
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from popgrowth import datasets
from popgrowth.reading.finding_table import list_columns, list_sheets
from popgrowth.reading.read_counts import read_counts

WOLF = pd.read_csv(datasets.path("wolf"))
PAIRS = list(zip(WOLF["year"].tolist(), WOLF["abundance"].tolist(), strict=True))
TOTAL = round(WOLF["abundance"].sum(), 2)


def lines(form="{y},{n}", header="year,abundance", pairs=PAIRS):
    rows = [
        form.format(y=y, n=n, comma=str(n).replace(".", ","), next=f"{(y + 1) % 100:02}", i=y - 1988, d=y % 9 + 13)
        for y, n in pairs
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def across(label="{y}", corner="site", row="wolves", pairs=PAIRS):
    years = [label.format(y=y, next=f"{(y + 1) % 100:02}") for y, _ in pairs]
    return ",".join([corner, *years]) + "\n" + ",".join([row, *(str(n) for _, n in pairs)]) + "\n"


CLEAN = lines()
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows code page": lines("{y},{n}", "Année,Loups observés").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": lines("{y};{comma}", "Jahr;Wölfe"),
    "quoted decimal commas": lines('{y},"{comma}"'),
    "headerless": lines(header=None),
    "headerless tabs": lines("{y}\t{n}", None),
    "headerless decimal commas": lines("{y};{comma}", None),
    "headerless with a title": "Wolves\n" + lines(header=None),
    "aligned with spaces": lines("  {y}    {n} ", "  year  count"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Wolf survey, northern range, 1989 to 2000\n\n" + CLEAN,
    "export details": "Exported,2024-03-01\nSpecies,Wolf\nYear,all\nRows,12\n" + CLEAN,
    "comments": "# 1963,417 pairs\n" + CLEAN + "# 2001,2 not yet checked\n",
    "units": CLEAN.replace("\n", "\n(yr),(per 100 km2)\n", 1),
    "group names": "When,How many\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "totals and notes": CLEAN + f"Total,{TOTAL}\nMean,2.7\n\nSource: field notes,\n",
    "unlabelled total": CLEAN + f",{TOTAL}\n",
    "header case and spaces": lines(header=" YEAR , Abundance "),
    "columns swapped": lines("{n},{y}", "wolves,when"),
    "header starts with #": lines("{n},{y}", "# of wolves,year"),
    "row numbers": lines('"{i}",{y},{n}', '"","year","wolves"'),
    "descending": lines(pairs=PAIRS[::-1]),
    "years with thousands": "year;n\n" + "".join(f"{y / 1000:.3f};{str(n).replace('.', ',')}\n" for y, n in PAIRS),
    "seasons": lines("{y}/{next},{n}", "season,count"),
    "seasons with a dash": lines("{y}\u2013{next},{n}", "winter,count"),
    "ISO dates": lines("{y}-04-{d},{n}", "date,count"),
    "dates day first": lines("{d}.04.{y},{n}", "date,count"),
    "dates month first": lines("4/{d}/{y} 06:30,{n}", "date,count"),
    "dates in words": lines('"April {d}, {y}",{n}', "date,count"),
    "dates whose order does not matter": lines("01/02/{y},{n}", "date,count"),
    "packed dates": lines("{y}04{d},{n}", "date,count"),
    "year beside time of day": lines("06:30,{y},{n}", "time,survey year,count"),
    "years across": across(),
    "years across under a title": "Wolves,per 100 km2\n" + across(corner="Year", row="Count"),
    "years across, descending": across(pairs=PAIRS[::-1]),
    "years across as yr.1989": across("yr.{y}"),
    "seasons across": across("{y}/{next}"),
}


def saved(folder, content, name="counts.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_is_wolf(counts):
    assert list(zip(counts.time, counts.abundance, strict=True)) == PAIRS


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, tmp_path):
    counts = read_counts(saved(tmp_path, FORMS[form]))
    assert_is_wolf(counts)
    assert counts.notes == ()
    assert counts.name.startswith("counts")


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("UTF-16 with tabs", "tabs (UTF-16)"),
        ("Windows code page", "Windows-1252, a guess"),
        ("decimal commas", "decimal mark is a comma, as in '4,91'"),
        ("export details", "Left out rows 1 to 4"),
        ("totals and notes", "Left out rows 14 and 15: totals"),
        ("units", "(per 100 km2)"),
        ("seasons", "'1989/90' is 1989"),
        ("headerless", "no header row"),
    ],
)
def test_the_reading_says_what_was_done(form, told, tmp_path):
    assert told in " ".join(read_counts(saved(tmp_path, FORMS[form])).reading)


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_with_a_sheet_of_notes_a_margin_and_real_dates(tmp_path):
    rows = [["Wolves"], [], [None, "Date", "Count"], *([None, dt.date(y, 3, y % 20 + 1), n] for y, n in PAIRS)]
    path = write_xlsx(tmp_path / "w.xlsx", {"About": [["Made in", 2024]], "Data": rows, "Empty": []})
    assert_is_wolf(read_counts(path))
    assert_is_wolf(read_counts(path, sheet=2))
    assert list_sheets(path) == ["About", "Data", "Empty"]
    assert list_columns(path, "data") == ["Date", "Count"]
    assert list_sheets(datasets.path("wolf")) == []


def test_a_label_merged_down_belongs_to_every_row(tmp_path):
    rows = [["site", "year", "count"], *(["A", y, n] for y, n in PAIRS), ["B", 1989, 7]]
    book = openpyxl.load_workbook(write_xlsx(tmp_path / "w.xlsx", {"Data": rows}))
    book["Data"].merge_cells("A2:A13")
    book.save(tmp_path / "w.xlsx")
    assert_is_wolf(read_counts(tmp_path / "w.xlsx", where={"Site": "a"}))


def test_old_excel_and_open_document(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([("year", "count"), *PAIRS]):
        sheet.write(i, 0, row[0])
        sheet.write(i, 1, row[1])
    book.save(tmp_path / "w.xls")
    assert_is_wolf(read_counts(tmp_path / "w.xls"))

    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(y)}{cell.format(n)}</table:table-row>" for y, n in PAIRS)
    with zipfile.ZipFile(tmp_path / "w.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Data">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert_is_wolf(read_counts(tmp_path / "w.ods"))


@pytest.mark.parametrize(
    "frame",
    [
        WOLF,
        WOLF.astype(str),
        WOLF.convert_dtypes(),
        WOLF.set_index("year"),
        WOLF.set_index("year")["abundance"].rename_axis(None),
        WOLF.set_index("year").T,
        WOLF.sample(frac=1, random_state=1),
        pd.DataFrame(PAIRS),
        pd.DataFrame(
            {"n": WOLF["abundance"].to_numpy()}, pd.to_datetime(WOLF["year"].astype(str), format="%Y").to_numpy()
        ),
    ],
)
def test_frames(frame):
    before = frame.copy()
    assert_is_wolf(read_counts(frame))
    assert frame.equals(before)


@pytest.mark.parametrize("turn", [False, True])
def test_covariates_survive_decimal_commas_and_years_across(turn, tmp_path):
    clean = pd.read_csv(datasets.path("pronghorn_wild"))
    table = clean.set_index("year")
    (table.T if turn else table).to_csv(tmp_path / "p.csv", sep=";", decimal=",", na_rep="NS")
    pd.testing.assert_frame_equal(
        read_counts(tmp_path / "p.csv").to_frame(), clean.rename(columns={"year": "time"}).astype(float)
    )


@given(
    st.lists(st.integers(0, 10**11), min_size=3, max_size=8),
    st.sampled_from([("", "."), (",", "."), ("\u00a0", ","), (".", ","), ("'", "."), ("", ",")]),
    st.sampled_from(",;\t"),
)
def test_numbers_in_any_convention(tmp_path_factory, cents, marks, delimiter):
    cells = [f"{c / 100:,.2f}".translate({44: marks[0], 46: marks[1]}) for c in cents]
    text = f"year{delimiter}count\n" + "".join(f'{2000 + i}{delimiter}"{c}"\n' for i, c in enumerate(cells))
    counts = read_counts(saved(tmp_path_factory.mktemp("numbers"), text), logged="no")
    np.testing.assert_array_equal(counts.abundance, np.array(cents) / 100)


def test_dates_through_the_year_are_decimal_and_winter_counts_stay_together():
    monthly = read_counts(pd.DataFrame({"date": ["2001-01-01", "2001-07-02", "2002-10-01"], "n": [1, 2, 3]}))
    np.testing.assert_allclose(monthly.time, [2001, 2001 + 182 / 365, 2002 + 273 / 365], atol=1e-9, rtol=0)
    winter = read_counts(pd.DataFrame({"date": ["2001-12-28", "2003-01-04", "2003-12-30"], "n": [1, 2, 3]}))
    assert winter.time.tolist() == [2001, 2002, 2003]


def test_a_clean_file_loads_no_heavy_library():
    code = (
        "import sys, popgrowth as pg; pg.read_counts(pg.datasets.path('wolf'));"
        "print([m for m in ('charset_normalizer', 'python_calamine', 'scipy') if m in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
