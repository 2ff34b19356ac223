"""What is in doubt is named, with the option that settles it."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popgrowth.cli.reading import CountsInput
from popgrowth.errors import DataError
from popgrowth.reading import files
from popgrowth.reading.finding_table import list_columns
from popgrowth.reading.read_counts import read_counts
from popgrowth.reading.read_series import read_series
from popgrowth.sites.read_leks import read_leks

NAN = np.nan
LOGS = "year,n\n" + "".join(f"{2000 + i},{np.log(n):.5f}\n" for i, n in enumerate([12, 30, 25, 41, 9]))


@pytest.fixture
def file(tmp_path):
    def write(content, name="counts.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def refusal(source, **options):
    with pytest.raises(DataError) as error:
        read_counts(source, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "named", "options", "expected"),
    [
        ('year,n\n1,"1,234"\n2,"2,345"', ["Row 2", "'1,234'", 'decimal="."'], {"decimal": "."}, [1234, 2345]),
        ("year;n\n1;1.234\n2;2.345", ["Row 2", 'decimal=","'], {"decimal": ","}, [1234, 2345]),
        ("year,n\n1,987\n2,1.045", ["Row 3", "1045 or 1.045"], {"decimal": ","}, [987, 1045]),
        ("Title\n\nyear,n\n1,8\n2,<5", ["Row 5", "'<5'", 'missing="<5"'], {"missing": "<5"}, [8, NAN]),
        ("year,n\n1,~20\n2,8", ["Row 2", "'~20'", "rough"], {"missing": ["~20"]}, [NAN, 8]),
        ("year,n\n1,8\n2,3824d", ["'3824d'", "footnote"], {"missing": "3824d"}, [8, NAN]),
        ("year,n\n1,8\n2,38²", ["'38²'", "footnote"], {"missing": "38²"}, [8, NAN]),
        ("year,n\n1,8\n2,none", ["'none'", "not a number"], {"missing": "None"}, [8, NAN]),
        ("year,n\n1,8\n2,-99.0", ["Row 3", "missing-value code", "missing=-99"], {"missing": -99}, [8, NAN]),
        ("year,elk,deer\n1,8,3\n2,9,4", ["'elk' and 'deer'", "abundance="], {"abundance": "Deer"}, [3, 4]),
        ("year,MI,MI\n1,8,3\n2,9,4", ["'MI (column 3)'"], {"abundance": "MI (column 3)"}, [3, 4]),
        ("year,ID,WY\n1,8,3\n2,9,4", ["'ID' and 'WY'"], {"abundance": "ID"}, [8, 9]),
        ("site,year,n\nA,1,8\nB,1,3\nB,2,4", ["rows 2 and 3", 'where={"site": "A"}'], {"where": {"site": "B"}}, [3, 4]),
        ("site,2001,2002,2003\nA,1,2,3\nB,4,5,6", ["rows 'A' and 'B'"], {"abundance": "B"}, [4, 5, 6]),
        ("year,log_count\n1,1\n2,2", ["'log_count'", 'logged="log10"'], {"logged": "log10"}, [10, 100]),
        (LOGS, ["look like logarithms"], {"logged": "ln"}, [12, 30, 25, 41, 9]),
        ("year,n\n1,-0.5\n2,1", ["Row 2", "negative", "logged="], {"logged": "ln"}, np.exp([-0.5, 1])),
        ("date,n\n01/02/2001,5\n02/01/2001,6", ["Row 2", 'date_order="dmy"'], {"date_order": "dmy"}, [6, 5]),
        ("step,elk\n1,2000\n2,2010\n3,1980", ["time="], {"time": "step"}, [2000, 2010, 1980]),
        ("a,b\n1,5\n2,6", ["'a' and 'b'", "time="], {"time": "a"}, [5, 6]),
    ],
)
def test_a_doubt_is_refused_until_its_option_is_given(file, text, named, options, expected):
    message = refusal(file(text))
    assert [part for part in named if part not in message] == [], message
    np.testing.assert_allclose(read_counts(file(text), **options).abundance, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("year,n\n2001,5\n2002,6\n2001,7", "Time 2001 is repeated, in rows 2 and 4"),
        ("year,n\n2001,5\n,6\n2003,7", "Row 3, column 'year', is empty"),
        ("year,n\n2001,5\n20O2,6\n2003,7", "Row 3, column 'year', is '20O2'"),
        ("year,n\n2001,5\n202,6\n2003,7\n2004,8", "far from the other years"),
        ("year,n\n98,5\n99,6\n00,7", "two-digit years"),
        ("year,n\n2001,987\n2002,1,234\n", "Row 3 ('2002,1,234') has 3 cells"),
        ('year,n,note\n2001,5,"cold\n2002,6,\n2003,7,', "Row 2 of counts.csv has a quotation mark"),
        ("year;n\n2001;4,5\n2002;4,6\n2003;4.7", "Row 4, column 'n', is '4.7'"),
        ("year,count,rain\n2001,,3\n2002,,4", "'count' is empty in every row"),
        ("site,2001,2002,2002\nA,1,2,3", "are the same year"),
        ("site,2001,20022,2003,2004\nA,1,2,3,4", "'20022' is not a plain year"),
        ("site,2001,2002,2003\nA,1,<5,3", "Row 2, column '2002', is '<5'"),
        ("site,2001,2002\nA,x,3", "Row 2"),
        ("year,count\n", "no rows of data"),
        ("", "is empty"),
        (b"%PDF-1.7", "a PDF"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (gzip.compress(b"year,n\n2001,5\n" * 99, mtime=0)[:-9], "incomplete gzip"),
    ],
)
def test_a_fault_is_named(file, content, named):
    assert named in refusal(file(content))


def test_bad_options_and_paths(file, tmp_path):
    path = file("site,year,count\nNorth,2001,5\nNorth,2002,6")
    assert "Did you mean 'count'?" in refusal(path, abundance="cuont")
    assert "Did you mean 'North'?" in refusal(path, where={"site": "Nrth"})
    assert "no sheets" in refusal(path, sheet="Data")
    assert "Unknown encoding" in refusal(path, encoding="klingon")
    assert "There is no file" in refusal(tmp_path / "absent.csv")
    assert "is a folder" in refusal(tmp_path)
    assert "not a list" in refusal([1, 2])


@pytest.mark.parametrize(
    ("text", "noted", "expected"),
    [
        ('year,n\n1,941\n2,"6,500"', "'6,500' was read as 6500", [941, 6500]),
        ("year\tn\n1\t4.910\n2\t2.470", "'4.910' was read as 4.91", [4.91, 2.47]),
        ("year,n\n1,5\n2,9999", "missing=9999", [5, 9999]),
        ("year,n,rain\n1,5,-99\n2,6,3", "missing=-99", [5, 6]),
        ("year,n\n1,5\nyear,n\n2,6", "header is repeated in row 3", [5, 6]),
        ("year,n\n1,5\nSite B\n2,6", "'Site B', and was left out", [5, 6]),
        ("site,year,n\nA,1,5\nB,2,6", "read as one population", [5, 6]),
        ("year,wolf count,rain\n1,5,7\n2,6,8", "'wolf count' was taken as the counts", [5, 6]),
    ],
)
def test_a_likely_reading_is_noted(file, text, noted, expected):
    counts = read_counts(file(text))
    assert counts.abundance.tolist() == expected
    assert noted in " ".join(counts.notes)


@pytest.mark.parametrize(
    "text",
    [
        "1\t2000\n2\t2010\n3\t1980",
        "when,count,lower,upper\n1990,2000,1995,2003\n1991,2010,1980,2020\n1992,1980,1970,2020",
    ],
)
def test_counts_near_2000_are_not_taken_for_years(file, text):
    assert read_counts(file(text)).abundance.tolist() == [2000, 2010, 1980]


def test_a_label_typed_only_once_is_not_one_row_of_data(file):
    path = file("site,year,count\nA,2001,5\n,2002,6\n,2003,7\nB,2001,3")
    assert "Fill in the label on every row" in refusal(path, where={"site": "A"})


def test_rows_and_columns_left_out_still_settle_the_decimal_mark(file):
    assert read_counts(file('year,count,rain\n1,"1,234",4.5\n2,"2,345",3')).abundance.tolist() == [1234, 2345]
    assert read_counts(file("site;year;n\nA;1;1,234\nB;1;4,5"), where={"site": "A"}).abundance.tolist() == [1.234]


def test_missing_marks_zeros_errors_and_covariates(file):
    path = file("Year,Count,Std. Error,rain,fire\n1,5,1,2,no\n2,NS,,trace,yes\n3,--,,4,NA\n4,0,2,5,no")
    counts = read_counts(path)
    np.testing.assert_array_equal([counts.abundance, counts.se], [[5, NAN, NAN, 0], [1, NAN, NAN, 2]])
    assert counts.covariates["rain"].tolist() == ["2", "trace", "4", "5"]
    assert counts.covariates["fire"].isna().tolist() == [False, False, True, False]
    told = " ".join(counts.reading)
    assert "'Std. Error' is used as the survey standard error" in told
    assert "Row 3, column 'rain', is 'trace'" in told
    other = read_counts(path, se=False, zeros="missing")
    assert other.se is None
    assert other.surveyed.tolist() == [True, False, False, False]


def test_several_sheets_of_counts_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "w.xlsx") as book:
        for title, level in (("North", 5), ("South", 9)):
            pd.DataFrame({"year": [1, 2, 3], "n": level}).to_excel(book, sheet_name=title, index=False)
    assert "'North' and 'South'. Choose one, as in sheet=\"North\"" in refusal(tmp_path / "w.xlsx")
    assert read_counts(tmp_path / "w.xlsx", sheet="south").last_count == 9


def test_size_limits_hold_for_what_a_file_unpacks_to(file, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(tmp_path / "far.xlsx")
    assert "1,048,576 rows by 16,384 columns" in refusal(tmp_path / "far.xlsx")
    assert "the limits are" in refusal(file("year,n\n" + "," * 15_000 + "\n1,2" * 3000))

    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    rows = b"2001,5\n" * 20_000
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", rows)
    for path in (file(rows), file(gzip.compress(rows), "big.csv.gz"), tmp_path / "big.xlsx"):
        assert "more than the limit of 0.1 MB" in refusal(path)


@pytest.mark.parametrize(
    ("last", "named"),
    [("A,6001,1,234", "Row 6002 .* has 4 cells"), ('"A,6001,5', "Row 6002 .* quotation"), ("A,6001,<5", "Row 6002")],
)
def test_a_long_file_is_held_to_the_same_rules(file, last, named):
    text = "site,t,n\n" + "".join(f'" Elk,  Creek",{t},{t % 7}\n' for t in range(1, 6001))
    np.testing.assert_array_equal(
        read_counts(file(text), where={"site": "Elk, Creek"}).abundance, np.arange(1, 6001) % 7
    )
    with pytest.raises(DataError, match=named):
        read_counts(file(text + last))


def test_command_line_options_reach_the_reader(file):
    path = file("site;t;a;b\nA;1;5;1,5\nB;1;6;-9\nC;2;7;2,5")
    source = CountsInput(path, abundance="b", where=["site=B", "site=C"], missing=["-9"])
    np.testing.assert_array_equal(source.read().abundance, [NAN, 2.5])
    assert source.read_series("site").frame["series"].tolist() == ["B", "C"]
    with pytest.raises(DataError, match="COLUMN=VALUE"):
        CountsInput(path, where=["site"]).read()


CELLS = ["year", "count", "lek", "date", "se", "A", "Total", "", "NA", "0", "5", "-1", "1,234", "1e999", "<5", '"']
CELLS += ["2001", "2002", "2003", "yr.2001", "2001/02", "2001-04-05", "4/5/01", "# note"]


@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), min_size=1, max_size=5))
def test_any_table_is_read_or_refused_without_a_crash(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(";".join, rows)))
    for read in (read_counts, read_series, read_leks):
        try:
            assert read(path).reading
        except DataError as error:
            assert str(error).endswith(".")


@pytest.mark.parametrize(
    ("header", "noted"),
    [("n,Mean males per lek", True), ("N,Elk", True), ("Count,Males", True), ("count,rain", False)],
)
def test_a_rival_for_the_counts_is_named(file, header, noted):
    notes = read_counts(file(f"Year,{header}\n2001,10,31\n2002,12,29\n")).notes
    assert any(f"not {header.split(',')[1]!r}" in note for note in notes) == noted


def test_a_count_split_by_its_comma_is_refused(file):
    for reader, site in ((read_counts, ""), (read_series, "A,")):
        with pytest.raises(DataError, match="end of a count written with a comma"):
            reader(file("site," * bool(site) + f"Year,Count,Notes\n{site}2005,980,\n{site}2006,1,190\n"))
    assert read_counts(file("Year,Count,rain\n2005,9,250\n2006,1,190\n")).abundance.tolist() == [9, 1]


def test_a_formula_with_no_saved_result_is_noted(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "count"], [2001, 5], [2002, "=B2+1"], [2003, 7]):
        book.active.append(row)
    book.save(tmp_path / "formula.xlsx")
    assert "no saved result (B3)" in read_counts(tmp_path / "formula.xlsx").notes[0]


def test_a_period_is_kept_and_told(file):
    path = file("site,year,count\n" + "".join(f"A,{2000 + i},{10 + i}\n" for i in range(6)))
    counts = read_counts(path, first_year=2002, last_year=2004)
    assert counts.abundance.tolist() == [12, 13, 14] and "Kept only the years from 2002 until 2004." in counts.reading
    assert read_series(path, first_year=2004).frame["abundance"].tolist() == [14, 15]
    with pytest.raises(DataError, match="no rows from 2050"):
        read_counts(path, first_year=2050)


def test_the_rows_are_offered_where_years_run_across(file):
    path = file("species,2001,2002,2003\nMerlin,1,2,3\nOvenbird,20,25,22\n")
    assert list_columns(path, for_abundance=True) == ["Merlin", "Ovenbird"]


def test_six_digit_times_are_months_or_seasons(file):
    months = read_counts(file("date,count\n200001,5\n200007,6\n200101,7\n200107,8\n"))
    assert months.time == pytest.approx([2000.04, 2000.54, 2001.04, 2001.54], abs=0.01)
    seasons = pd.DataFrame({"season": [199899, 199900, 200001, 200102], "count": [5, 6, 7, 8]})
    assert read_counts(seasons).time.tolist() == [1998, 1999, 2000, 2001]
