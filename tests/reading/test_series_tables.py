import numpy as np
import pandas as pd
import pytest

from popgrowth.errors import DataError
from popgrowth.reading.read_counts import read_counts
from popgrowth.reading.read_series import read_series

LONG = pd.DataFrame({"series": list("AAABBB"), "time": [2001.0, 2002, 2003] * 2, "abundance": [5, 0, np.nan, 7, -8, 9]})


@pytest.mark.parametrize(
    "text",
    [
        "Site,Year,Count\nA,2001,5\nA,2002,0\nA,2003,\nB,2001,7\nB,2002,-8\nB,2003,9\nTotal,2001,12\nTotal,,13",
        "year,A,B,Total\n2001,5,7,12\n2002,0,-8,-8\n2003,NA,9,9\nSum,5,8,13",
        "site,2001,2002,2003,Total\nA,5,0,--,5\nB,7,-8,9,8\nTotal,12,-8,9,13\nSource: our surveys",
    ],
)
def test_three_shapes_give_one_frame(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    table = read_series(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(table.frame.iloc[:, :3], LONG)
    assert table.problems.keys() == {"B"} and "is '-8', but it cannot be negative" in table.problems["B"]


def test_a_bad_series_does_not_stop_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("plot,year,count\n1,2001,5\n2,2001,<5\n3,soon,4\n1,2002,6\n")
    table = read_series(tmp_path / "t.csv", by="plot")
    assert table.frame["series"].tolist() == [1, 2, 3, 1]
    assert table.problems.keys() == {2, 3}
    assert "Row 3, column 'count', is '<5'" in table.problems[2]
    assert "Row 4, column 'year', is 'soon'" in table.problems[3]


def test_labels_keep_leading_zeros_and_an_empty_one_is_a_problem():
    table = read_series(pd.DataFrame({"site": ["07", "7", None], "year": 2001, "count": 5}), by="site")
    assert table.frame["series"].tolist() == ["07", "7", "(no label)"]
    assert "'site' is empty in row 3" in table.problems["(no label)"]


def test_several_label_columns_errors_and_covariates():
    frame = pd.DataFrame(
        {"site": list("AABB"), "species": list("xyxy"), "year": 2001, "count": [1, 0, 3, 4], "se": 0.5, "time": "am"}
    )
    with pytest.raises(DataError, match="'site' and 'species' could each"):
        read_series(frame)
    table = read_series(frame, ["site", "species"], zeros="missing")
    assert table.by == "site / species"
    assert list(table.frame) == ["series", "time", "abundance", "se", "time (covariate)"]
    assert table.frame.dropna()["series"].tolist() == ["A / x", "B / x", "B / y"]


def test_gpdd_is_read_as_pandas_reads_it(public_data):
    table = read_series(public_data / "gpdd.csv")
    plain = pd.read_csv(public_data / "gpdd.csv", converters={"count": float}, dtype={"time": float})
    pd.testing.assert_frame_equal(table.frame, plain.rename(columns={"count": "abundance"}), check_exact=True)
    assert table.frame["series"].nunique() == 1671
    negative = {name for name, problem in table.problems.items() if "logarithms of whole" not in problem}
    assert negative == set(plain.loc[plain["count"] < 0, "series"])


@pytest.mark.parametrize("name", ["gray_whales", "redstart", "sharp_tailed_grouse"])
def test_public_series_are_read_as_pandas_reads_them(public_data, name):
    counts = read_counts(public_data / f"{name}.csv")
    np.testing.assert_array_equal(counts.to_frame(), pd.read_csv(public_data / f"{name}.csv"))


def test_eagles_have_note_rows_and_a_repeated_state(public_data):
    path = public_data / "eagles.csv"
    table = read_series(path)
    plain = pd.read_csv(path, skiprows=9, index_col="yr")
    np.testing.assert_array_equal(table.frame["abundance"], plain.to_numpy().T.ravel())
    assert "'MI (column 21)' and 'MI (column 23)'" in table.notes[0]
    with pytest.raises(DataError, match="are all named 'MI'"):
        read_counts(path, abundance="MI")


def test_mist_nets_have_years_across(public_data):
    path = public_data / "mist_nets_wide.csv"
    plain = pd.read_csv(path, index_col=[0, 1])
    np.testing.assert_array_equal(read_series(path).frame["abundance"], plain.to_numpy().ravel())
    ovenbird = read_counts(path, abundance="Ovenbird")
    assert ovenbird.time.tolist() == list(range(1989, 2013))
    np.testing.assert_array_equal(ovenbird.abundance, plain.loc["Ovenbird"].iloc[0])


def test_fur_seals_have_places_seasons_and_footnotes(public_data):
    path = public_data / "fur_seal_seasons.csv"
    with pytest.raises(DataError, match="'location' holds several series"):
        read_counts(path)
    plain = pd.read_csv(path, encoding="cp1252").query("location == 'CS'")
    counts = read_counts(path, "season_name", where={"location": "CS"})
    np.testing.assert_array_equal([counts.time + 1, counts.abundance], [plain["season_year"], plain["count"]])
    assert counts.covariates["reference"].str.contains("ä").any()
    with pytest.raises(DataError, match="Row 6, column 'Count', is '3824d', which is a number with a footnote"):
        read_counts(public_data / "fur_seal_footnotes.csv", where={"Location": "SSI"})
