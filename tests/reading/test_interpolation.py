"""A covariate that was mapped in only some years."""

import numpy as np
import pytest
from pytest import approx

import popgrowth as pg
from popgrowth.reading.read_series import read_series


@pytest.fixture
def mapped(tmp_path):
    rows = ["2000,50,", "2001,48,100", "2002,51,", "2004,44,", "2005,,60", "2006,39,", "2007,41,70", "2008,37,"]
    (file := tmp_path / "mapped.csv").write_text("\n".join(["year,count,Habitat", *rows]))
    return file


def test_it_is_filled_by_time_between_the_maps_and_says_so(mapped, cli):
    counts = pg.read_counts(mapped, interpolate="habitat")
    assert counts.covariates["Habitat"].to_list() == approx([np.nan, 100, 90, 70, 60, 65, 70, np.nan], nan_ok=True)
    assert "'Habitat' was interpolated in 3 rows" in cli("fit", mapped, "--interpolate", "Habitat").out
    with pytest.raises(pg.DataError, match="Unknown covariate"):
        pg.read_counts(mapped, interpolate="forest")


def test_each_series_has_its_own_line(tmp_path):
    rows = ["A,2001,5,1", "B,2001,6,10", "A,2002,7,", "B,2002,8,", "A,2003,9,3", "B,2003,4,30"]
    (file := tmp_path / "sites.csv").write_text("\n".join(["site,year,count,forest", *rows]))
    frame = read_series(file, "site", abundance="count", interpolate=["forest"]).frame
    assert frame[frame["time"] == 2002]["forest"].to_list() == [2, 20]
