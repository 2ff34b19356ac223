"""Tables as reports print them give what their tidy forms give."""

import pytest

import popgrowth as pg


@pytest.mark.parametrize("title", ["Aerial surveys,,,,", ",Aerial surveys,,,", "Aerial surveys"])
def test_a_title_between_two_header_rows_leaves_the_groups_their_names(tmp_path, title):
    path = tmp_path / "herds.csv"
    path.write_text(f",East,,West,\n{title}\nyear,N,SE,N,SE\n2001,500,40,300,20\n2002,520,45,280,25\n")
    west = pg.read_counts(path, abundance="West")
    assert (west.abundance.tolist(), west.se.tolist()) == ([300, 280], [20, 25])
    assert "Left out row 2: a title between the rows of the header." in west.reading
