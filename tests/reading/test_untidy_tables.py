"""Tables as reports print them give what their tidy forms give."""

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg


@pytest.mark.parametrize("title", ["Aerial surveys,,,,", ",Aerial surveys,,,", "Aerial surveys"])
def test_a_title_between_two_header_rows_leaves_the_groups_their_names(tmp_path, title):
    path = tmp_path / "herds.csv"
    path.write_text(f",East,,West,\n{title}\nyear,N,SE,N,SE\n2001,500,40,300,20\n2002,520,45,280,25\n")
    west = pg.read_counts(path, abundance="West")
    assert (west.abundance.tolist(), west.se.tolist()) == ([300, 280], [20, 25])
    assert "Left out row 2: a title between the rows of the header." in west.reading


@pytest.mark.parametrize("form", ["{}-{}", "{} \u2013 {}", "{} to {}", "({}, {})", "[{},{}]", "{:,}-{:,}"])
def test_limits_in_one_cell_are_used(form):
    """By hand: 90% limits lie 1.645 standard errors from the count."""
    cells = [form.format(700, 900), "NA", form.format(1000, 1400)]
    counts = pg.read_counts(pd.DataFrame({"year": [2001, 2002, 2003], "count": [800, 950, 1200], "90% CI": cells}))
    np.testing.assert_allclose(counts.se, [100 / 1.645, np.nan, 200 / 1.645], rtol=1e-3)
    assert {note.code for note in counts.notes} <= {"decimal_mark_guessed"}


def test_each_series_takes_the_range_after_it_and_a_bad_one_is_named(tmp_path):
    path = tmp_path / "herds.csv"
    path.write_text(
        "year,East,CI,West,CI\n2001,800,700-900,300,280-320\n2002,820,720-920,310,wide\n2003,790,690-890,305,285-325"
    )
    west = pg.read_counts(path, abundance="West")
    np.testing.assert_allclose(west.se, [20 / 1.96, np.nan, 20 / 1.96], rtol=1e-3)
    assert "Row 3" in west.notes[0] and "'wide'" in west.notes[0]


@pytest.mark.parametrize("base", [np.e, 10])
def test_rounded_logarithms_under_a_neutral_header_are_questioned(base):
    herd = np.array([949, 789, 742, 631, 571, 547, 522, 499, 495, 380, 385, 324])
    table = pd.DataFrame({"year": range(2001, 2013), "North": (np.log(herd) / np.log(base)).round(2)})
    assert [note.code for note in pg.read_counts(table).notes] == ["may_be_logarithms"]
    assert pg.read_counts(table, logged="no").notes == ()
    densities = table.assign(South=pg.datasets.load("wolf").abundance / 2 + 1)
    assert ["may be logarithms" in str(note) for note in pg.fit_many(densities)["note"]] == [True, False]
