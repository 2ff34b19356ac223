import runpy

import numpy as np
import pandas as pd
import pytest

from popgrowth import datasets
from popgrowth.errors import DataError
from popgrowth.sites.read_leks import read_leks

PATH = datasets.path("leks_simulated")
VISITS = pd.read_csv(PATH, comment="#", parse_dates=["date"])


def peaks_by_pandas(visits):
    return visits.groupby(["lek", visits["date"].dt.year])["males"].max().unstack()


def assert_peaks(leks, visits=VISITS):
    expected = peaks_by_pandas(visits)
    np.testing.assert_array_equal(leks.peaks, expected)
    assert leks.peaks.index.tolist() == expected.index.tolist()
    assert leks.peaks.columns.tolist() == expected.columns.tolist()


def test_the_bundled_file_is_what_its_script_makes():
    made = runpy.run_path(str(PATH.with_name("make_leks_simulated.py")))["simulate"]()
    pd.testing.assert_frame_equal(made, pd.read_csv(PATH, comment="#"))
    assert PATH.read_text().startswith("# Simulated")


def test_visits_in_any_form_give_the_same_peaks(tmp_path):
    VISITS.rename(columns=str.upper).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    VISITS.to_csv(tmp_path / "b.txt", sep="\t", encoding="utf-16", date_format="%m/%d/%y", index=False)
    VISITS[::-1].to_csv(tmp_path / "c.csv.gz", sep=";", date_format="%d.%m.%Y")
    wide = peaks_by_pandas(VISITS)
    wide.iloc[:, ::-1].add_prefix("yr.").to_csv(tmp_path / "d.csv", na_rep="NS")
    pd.concat([wide, wide.sum().to_frame("Total").T]).to_excel(tmp_path / "e.xlsx")
    for source in (PATH, VISITS, wide, *tmp_path.iterdir()):
        assert_peaks(read_leks(source))


def test_filters_on_season_and_columns():
    dates = VISITS["date"].dt
    kept = VISITS[(dates.month == 4) & (VISITS["method"] == "ground") & (VISITS["region"] != "East")]
    filters = {"season": ("04-01", "04-30"), "where": {"Method": "Ground", "region": ["North", "West"]}}
    assert_peaks(read_leks(PATH, **filters), kept)
    split = VISITS.assign(year=dates.year, month=dates.month_name(), day=dates.day).drop(columns="date")
    assert_peaks(read_leks(split, **filters), kept)


def test_effort_and_the_difference_between_empty_and_zero():
    visits = {"lek": list("AAABBC"), "year": [1, 1, 2, 1, 2, 2], "males": [3, 5, 0, None, 4, None]}
    leks = read_leks(pd.DataFrame(visits))
    np.testing.assert_array_equal(leks.peaks, [[5, 0], [np.nan, 4]])
    assert leks.effort.to_numpy().tolist() == [[1, 1, 1, 2, 5], [2, 1, 1, 1, 4]]
    assert "Left out 1 lek with no count" in " ".join(leks.reading)


def test_regions_that_reuse_lek_names():
    visits = pd.DataFrame({"region": list("NNSS"), "lek": 1, "year": [1, 2, 1, 2], "males": [3, 5, 7, 9]})
    assert "both were read as one lek" in read_leks(visits).notes[0]
    with pytest.raises(DataError, match=r"Row 3.*another region"):
        read_leks(visits, region="region")
    regions = read_leks(visits, ["region", "lek"], region="region").by_region()
    assert {name: leks.peaks.to_numpy().tolist() for name, leks in regions.items()} == {"N": [[3, 5]], "S": [[7, 9]]}


@pytest.mark.parametrize(
    ("change", "options", "named"),
    [
        ({"males": [3, -99, 4]}, {}, "Row 2.*missing-value code"),
        ({"males": ["3", "10+", "4"]}, {}, "Row 2.*'10\\+'"),
        ({"lek": ["A", None, "B"]}, {}, "Row 2.*Fill in its lek"),
        ({"year": [2001, None, 2002]}, {}, "Row 2.*needs a time"),
        ({"year": [2001, 2001.5, 2002]}, {}, "whole years"),
        ({"peak males": 1}, {}, "'males' and 'peak males' could each.*count="),
        ({}, {"season": ("03-15", "05-15")}, "needs a column of dates"),
        ({}, {"season": "spring"}, "month-day"),
    ],
)
def test_bad_input(change, options, named):
    visits = pd.DataFrame({"lek": list("AAB"), "year": [2001, 2002, 2002], "males": [3, 5, 4]} | change)
    with pytest.raises(DataError, match=named):
        read_leks(visits, **options)


def test_prairie_chicken_routes(public_data):
    path = public_data / "prairie_chicken_routes.csv"
    np.testing.assert_array_equal(
        read_leks(path).peaks, pd.read_csv(path).groupby(["Route", "Year"])["Count"].max().unstack()
    )


def test_summary_rows_are_not_leks():
    wide = peaks_by_pandas(VISITS)
    summaries = {"Total males": wide.sum(), "Leks counted": wide.count(), "Males per lek": wide.mean().round()}
    leks = read_leks(pd.concat([wide, pd.DataFrame(summaries).T]).rename_axis("lek"))
    assert_peaks(leks)
    assert any("totals" in line for line in leks.reading)
    with pytest.raises(DataError, match="'Wyoming' is the sum of the others"):
        read_leks(pd.concat([wide, wide.sum().to_frame("Wyoming").T]).rename_axis("lek"))
