"""A series gives the same result alone and at any place in any shape of table, with its rows in any order."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popgrowth as pg
from popgrowth.reading.cleaning import counts_of
from popgrowth.reading.read_series import read_series

Z = 1.959963984540054
PRECISION = {
    "none": lambda n, se: {},
    "se": lambda n, se: {"SE": se},
    "cv": lambda n, se: {"cv": se / n},
    "percent": lambda n, se: {"CV%": 100 * se / n},
    "variance": lambda n, se: {"Var": se**2},
    "symmetric": lambda n, se: {"LCL": n - Z * se, "UCL": n + Z * se},
    "lognormal": lambda n, se: {
        "lower95": n * np.exp(-Z * np.sqrt(np.log1p((se / n) ** 2))),
        "upper95": n * np.exp(Z * np.sqrt(np.log1p((se / n) ** 2))),
    },
}


def simulated(rng, name, precision):
    years = np.arange(1995, 2009)
    n = np.round(rng.uniform(200, 3000) * np.exp(np.cumsum(rng.normal(-0.03, 0.1, len(years)))))
    n[rng.integers(1, len(years) - 1)] = np.nan
    se = n * rng.uniform(0.05, 0.3, len(years))
    return pd.DataFrame({"site": name, "year": years, "count": n, **PRECISION[precision](n, se)}), n, se


def shuffled(frame, rng):
    return frame.iloc[rng.permutation(len(frame))]


def long(rows, rng):
    return shuffled(rows, rng).to_csv(index=False), {"where": {"site": "Cove"}}


def wide(rows, rng):
    table = shuffled(rows.pivot(index="year", columns="site"), rng)
    table.columns = [site if what == "count" else f"{site}_{what}" for what, site in table.columns]
    return table.iloc[:, rng.permutation(table.shape[1])].to_csv(), {"abundance": "Cove"}


def two_header_rows(table, corner):
    upper = [group if what == "count" else "" for group, what in table.columns]
    lower = ["N" if what == "count" else what for _, what in table.columns]
    return ",".join(["", *map(str, upper)]) + "\n" + ",".join([corner, *lower]) + "\n" + table.to_csv(header=False)


def grouped(rows, index, columns, rng):
    table = shuffled(rows.pivot(index=index, columns=columns).swaplevel(axis=1), rng)
    return table[[(group, what) for group in rows[columns].unique() for what in rows.columns[2:]]]


def wide_under_merged_cells(rows, rng):
    if rows.shape[1] == 3:
        return wide(rows, rng)
    return two_header_rows(grouped(rows, "year", "site", rng), "Year"), {"abundance": "Cove"}


def across(rows, rng):
    table = grouped(rows, "site", "year", rng)
    table.columns = [year if what == "count" else f"{what}_{year}" for year, what in table.columns]
    return table.to_csv(), {"abundance": "Cove"}


def across_under_merged_cells(rows, rng):
    if rows.shape[1] == 3:
        return across(rows, rng)
    return two_header_rows(grouped(rows, "site", "year", rng), "Site"), {"where": {"site": "Cove"}}


def across_with_a_row_each(rows, rng):
    table = rows.melt(["site", "year"], var_name="statistic").pivot(index=["site", "statistic"], columns="year")
    return shuffled(table["value"], rng).to_csv(), {"where": {"site": "Cove"}}


SHAPES = [long, wide, wide_under_merged_cells, across, across_under_merged_cells, across_with_a_row_each]


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=14)
@given(st.integers(0, 10**6), st.sampled_from(list(PRECISION)), st.integers(0, 3), st.booleans())
def test_a_series_is_the_same_anywhere(tmp_path_factory, shape, seed, precision, place, logged):
    rng = np.random.default_rng(seed)
    cove, n, se = simulated(rng, "Cove", precision)
    others = [simulated(rng, name, precision)[0] for name in ("Ridge", "Marsh", "Bay")]
    rows = pd.concat([*others[:place], cove, *others[place:]])
    options = {"logged": "ln"} if logged and precision in ("none", "cv", "percent") else {}
    if options:
        rows["count"] = np.log(rows["count"])
    path = tmp_path_factory.getbasetemp() / "table.csv"
    text, choice = shape(rows, rng)
    path.write_text(text)

    table = read_series(path, **options)
    assert (table.problems, table.notes, table.frame["series"].nunique()) == ({}, (), 4)
    among_others = counts_of(table.frame[table.frame["series"].str.startswith("Cove")])
    for counts in (among_others, pg.read_counts(path, **choice, **options)):
        np.testing.assert_array_equal(counts.time, cove["year"])
        np.testing.assert_allclose(counts.abundance, n, rtol=1e-9)
        if precision == "none":
            assert counts.se is None
        else:
            np.testing.assert_allclose(counts.se, se, rtol=1e-9)
    if options:
        for read, chosen in ((read_series, {}), (pg.read_counts, choice)):
            with pytest.raises(pg.DataError, match="logarithms"):
                read(path, **chosen)


@pytest.mark.parametrize("shape", SHAPES)
def test_its_fit_is_the_same_too(tmp_path, shape):
    rng = np.random.default_rng(1)
    cove, n, se = simulated(rng, "Cove", "lognormal")
    (tmp_path / "t.csv").write_text(shape(pd.concat([simulated(rng, "Bay", "lognormal")[0], cove]), rng)[0])
    expected = pg.fit(pg.Counts(cove["year"], n, se=se))
    assert pg.fit_many(tmp_path / "t.csv").loc["Cove", "mu"] == pytest.approx(expected.params["mu"], rel=1e-5)


def test_row_numbers_near_2000_are_not_years():
    rng = np.random.default_rng(2)
    cove, n, se = simulated(rng, "Cove", "se")
    filler = pd.DataFrame({"site": "Filler", "year": np.arange(1995.0), "count": np.nan})
    rows = pd.concat([filler, cove[::-1]], ignore_index=True)
    expected = pg.fit(pg.Counts(cove["year"], n, se=se)).params["mu"]
    assert pg.fit_many(rows).loc["Cove", "mu"] == pytest.approx(expected)
    part = rows[rows["site"] == "Cove"]
    assert part.index.tolist() == cove["year"].tolist()
    np.testing.assert_array_equal(pg.Counts(part["year"], part["count"], se=part["SE"]).abundance, n)
    np.testing.assert_array_equal(pg.read_counts(part.rename(columns={"year": "when"})).abundance, n)


def test_each_series_has_its_own_season():
    years = np.arange(2001, 2006)
    rows = [(site, f"{year}-{month}-15", 10) for site, month in (("A", "03"), ("B", "09")) for year in years]
    assert read_series(pd.DataFrame(rows, columns=["site", "date", "count"])).frame["time"].tolist() == [*years] * 2
