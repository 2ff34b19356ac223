"""Small made-up files that invite a wrong answer, and others of each kind."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.inference.sites.table import read_sites
from popgrowth.reading.read_series import read_series

CASES = Path(__file__).parent / "cases"
Z90, Z95 = 1.6448536269514722, 1.959963984540054
N, CV = np.array([820.0, 760, 790, 700]), np.array([0.06, 0.1, 0.2, 0.3])
SE, SPREAD = N * CV, np.sqrt(np.log1p(CV**2))


def table(**columns):
    return pd.DataFrame({"year": range(2001, 2005), "estimate": N, **columns})


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def percent(counts):
    return round(100 * (pg.fit(counts).trend.multiplier - 1), 1)


@pytest.mark.parametrize(
    ("name", "options", "series", "expected"),
    [
        ("logs.csv", {"logged": "ln"}, "North", -9.2),
        ("cv.csv", {}, "estimate", -4.4),
        ("cv_as_se.csv", {}, "estimate", -4.4),
        ("two_headers.xlsx", {}, "East herd", -4.4),
        ("units.csv", {"where": {"type": "nests"}}, "count", -5.3),
        ("brackets.csv", {}, "count", -4.2),
    ],
)
def test_the_trend_alone_and_in_a_batch(name, options, series, expected):
    assert percent(pg.read_counts(CASES / name, abundance=series, **options)) == expected
    assert round(pg.fit_many(CASES / name, trend=True, **options).loc[series, "percent_change"], 1) == expected


@pytest.mark.parametrize("command", [["batch"], ["fit", "--shared", "trend"], ["report", "--abundance", "North"]])
def test_logarithms_stop_every_command(cli, command):
    run = cli(command[0], CASES / "logs.csv", *command[1:])
    assert run.code != 0 and "--logged ln" in run.err


def test_logarithms_named_in_the_headers_of_years():
    for read in (pg.read_counts, read_series, pg.read_leks):
        with pytest.raises(pg.DataError, match="'ln_2001' may hold logarithms"):
            read(frame("site,ln_2001,ln_2002,ln_2003\nA,6.9,6.7,6.6"))


def test_one_series_of_logarithms_among_counts_stops_only_itself():
    rows = pd.read_csv(CASES / "logs.csv").assign(South=np.arange(14) + 90, West=np.arange(14) + 50)
    assert list(read_series(rows).problems) == ["North"]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        *(({name: CV}, {}) for name in ("CV", "CoV", "C.V.", "cv_estimate", "Coefficient of variation", "CV(N)")),
        *(({name: 100 * CV}, {}) for name in ("cv", "CV%", "%CV", "cv_percent", "CV (%)", "cvpct", "SE (%)", "RSE")),
        ({"cv": ["6%", "10 %", "20%", "30%"]}, {}),
        *(({name: SE**2}, {}) for name in ("Var", "variance", "Var(N)", "sampling variance")),
        *(
            ({name: SE}, {})
            for name in ("S.E.", "std_err", "se.estimate", "N_se", "estimatese", "SE (animals)", "Standard error")
        ),
        *(
            ({low: N - Z95 * SE, high: N + Z95 * SE}, {})
            for low, high in [
                ("lower", "upper"),
                ("LCL", "UCL"),
                ("ci_low", "ci_high"),
                ("conf.low", "conf.high"),
                ("lo", "hi"),
                ("Nlow", "Nhigh"),
                ("L95", "U95"),
                ("95% CI lower", "95% CI upper"),
                ("2.5%", "97.5%"),
                ("lwr", "upr"),
                ("estimate_low", "estimate_high"),
            ]
        ),
        ({"lower90": N - Z90 * SE, "upper90": N + Z90 * SE}, {}),
        ({"lcl": N - Z90 * SE, "ucl": N + Z90 * SE}, {"limits_level": "90%"}),
        ({"90% LCL": N * np.exp(-Z90 * SPREAD), "90% UCL": N * np.exp(Z90 * SPREAD)}, {}),
        ({"a": N - Z95 * SE, "b": N + Z95 * SE}, {"lower": "a", "upper": "b", "limits_shape": "symmetric"}),
        ({"spread": 100 * CV}, {"cv": "spread", "cv_unit": "percent"}),
        ({"sd": SE}, {"se": "sd"}),
        ({"se": [*SE[:2], None, None], "cv": [None, None, *CV[2:]]}, {}),
    ],
)
def test_precision_as_people_give_it(columns, options):
    counts = pg.read_counts(table(**columns), **options)
    np.testing.assert_allclose(counts.se, SE)
    np.testing.assert_allclose(read_series(table(**columns), **options).frame["se"], SE)
    assert counts.notes == () and counts.covariates.columns.empty


@pytest.mark.parametrize(
    "header",
    [
        "year,LCL,East,UCL,LCL,West,UCL",
        ",East,,,West,,,\nyear,LCL,N,UCL,LCL,N,UCL,",
        "Herds\nyear,East,,,West,,\n,LCL,N,UCL,LCL,N,UCL",
        ",East,,,West,,\nyear,LCL,N,UCL,LCL,N,UCL\n,-,-,-,-,-,-",
    ],
)
def test_limits_on_both_sides_of_their_counts(tmp_path, header):
    (tmp_path / "t.csv").write_text(f"{header}\n2001,80,100,120,150,200,250\n2002,90,110,130,160,210,260\n")
    rows = read_series(tmp_path / "t.csv").frame
    assert rows["series"].tolist() == ["East", "East", "West", "West"]
    np.testing.assert_allclose(rows["se"], np.array([20, 20, 50, 50]) / Z95)
    np.testing.assert_allclose(pg.read_counts(tmp_path / "t.csv", abundance="West").se, 50 / Z95)


def test_the_level_and_shape_of_limits_are_told():
    told = " ".join(pg.read_counts(table(lcl=N * np.exp(-Z95 * SPREAD), ucl=N * np.exp(Z95 * SPREAD))).reading)
    assert "95% limits (assumed" in told and "lognormal" in told


@pytest.mark.parametrize(
    ("columns", "noted"),
    [
        ({"sd": SE}, "'sd' may be survey precision"),
        ({"95% CI": ["±90"] * 4}, "'95% CI' may be survey precision"),
        ({"lcl": N - SE}, "'lcl' was not used"),
        ({"se": SE, "cv": CV}, "'cv' was not used"),
        ({"se": CV}, "look like CVs"),
        ({"CV%": CV}, "read as a CV of 6%"),
        ({"lcl": N + SE, "ucl": N - SE}, "do not enclose"),
    ],
)
def test_doubtful_precision_is_noted(columns, noted):
    for read in (pg.read_counts, read_series):
        assert noted in " ".join(read(table(**columns)).notes)


def test_precision_may_be_declined_and_a_cv_is_no_se():
    counts = pg.read_counts(CASES / "cv.csv", se=False)
    assert counts.se is None and counts.notes == () and "cv" in counts.covariates
    with pytest.raises(pg.DataError, match='cv="cv"'):
        pg.read_counts(CASES / "cv.csv", se="cv")


@pytest.mark.parametrize("names", [("NW", "SE", "SW"), ("Lake", "Lower Lake", "Upper Lake"), ("Mid", "Low", "High")])
def test_places_named_like_precision_stay_places(names):
    rows = pd.DataFrame(dict(zip(names, [N, 2 * N + 7, N / 2], strict=True)), pd.Index(range(2001, 2005), name="year"))
    for shape in (rows, rows.T.rename_axis("site")):
        assert read_series(shape).frame["series"].unique().tolist() == list(names)
        assert pg.read_counts(shape, abundance=names[0]).se is None


@pytest.mark.parametrize(
    ("command", "format"),
    [("report", "html"), ("batch", "html"), ("batch", "text"), ("fit", "html"), ("risk", "html"), ("risk", "text")],
)
def test_a_change_of_unit_is_at_the_top(cli, tmp_path, command, format):
    cli(command, CASES / "units.csv", "--format", format, "-m", "egpn", "-o", tmp_path / "out")
    out = (tmp_path / "out").read_text()
    opening = out.split("<section>")[0] if format == "html" else out[: out.index("\n  ")]
    first_note = opening.split("<li>" if format == "html" else "Note: ")[1]
    assert "in 2014" in first_note and "--where type=adults" in first_note


@pytest.mark.parametrize("column", ["Survey method", "life_stage", "unit", "remarks"])
def test_a_change_within_one_series_of_many(column):
    units = pd.read_csv(CASES / "units.csv")
    rows = pd.concat([units.assign(site="A", type="nests"), units.assign(site="B")]).rename(columns={"type": column})
    results = pg.fit_many(rows[::-1])
    (note,) = results.attrs["notes"]
    assert note.startswith(f"'B': {column!r} turns from 'nests' to 'adults' in 2014")
    assert results["note"].str.contains("changes in 2014", na=False).to_dict() == {"A": False, "B": True}
    assert "in 2014" in read_series(units.rename(columns={"type": column})).notes[0]
    assert "in 2014" in pg.read_leks(rows).notes[0]
    assert "in 2014" in read_sites(rows, {}).each["A"].notes[0]


def test_a_row_of_methods_where_years_run_across():
    rows = frame("site,2001,2002,2003\nmethod,ground,ground,aerial\nA,5,6,9\nB,3,2,8")
    assert read_series(rows).doubts == dict.fromkeys("AB", "method changes in 2003")
    assert "in 2003" in pg.read_counts(rows, abundance="A").notes[0]


def test_ids_tell_series_apart_and_a_total_must_add_up():
    assert pg.fit_many(CASES / "ids.csv").index.tolist() == [11, 12, 13, 14, 15]
    parts = pd.DataFrame({"A": N, "B": N[::-1] / 2}, pd.Index(range(2001, 2005), name="year"))
    for name, values, kept in [
        ("Total", N / 5, True),
        *((name, parts.sum(axis=1), False) for name in ("Total", "All sites", "Gesamt", "Coast total", "Statewide")),
        ("Mean", parts.mean(axis=1), False),
    ]:
        wide = parts.assign(**{name: values})
        long = wide.reset_index().melt("year", var_name="site", value_name="count")
        for shape in (wide, long, wide.T.rename_axis("site")):
            assert (name in set(read_series(shape).frame["series"])) == kept
        assert (name in pg.read_leks(long).peaks.index) == kept


def test_subtotals_add_up_within_their_group():
    rows = frame("species,site,2001,2002\nelk,Total,3,7\ndeer,A,9,8\nelk,A,1,3\ndeer,Total,14,9\nelk,B,2,4\ndeer,B,5,1")
    assert set(read_series(rows).frame["series"]) == {"elk / A", "elk / B", "deer / A", "deer / B"}


def test_an_identical_row_counts_once():
    results = pg.fit_many(CASES / "duplicate_row.csv", by="id")
    assert results["problem"].isna().all() and "row 3: identical" in results.attrs["notes"][0]
    twice = pd.concat([table(), table()[1:2]])
    assert pg.read_counts(twice).abundance.tolist() == read_series(twice).frame["abundance"].tolist() == list(N)


@pytest.mark.parametrize(
    "times",
    [
        ["2012", "(2013)", "2014*", "2015p"],
        ["[2012]", "2013†", "2014 (provisional)", "2015"],
        ["2012/13", "2013/14", "2014/15*", "[2015/16]"],
        [f"Oct {year} - Mar {year + 1}" for year in range(2012, 2016)],
        ["Dec 2012\u2013Feb 2013", "Jan 2014 to Feb 2014", "Nov-Dec 2014", "Nov - Jan 2016"],
        ["2012", "Oct 2013 - Mar 2014", "2014", "2015"],
        [f"{year}-10-01 to {year + 1}-03-31" for year in range(2012, 2016)],
    ],
)
def test_provisional_years_and_periods(tmp_path, times):
    down = pd.DataFrame({"period": times, "count": N})
    down.to_csv(tmp_path / "down.csv", index=False)
    pd.DataFrame([N], ["A"], times).to_csv(tmp_path / "across.csv", index_label="site")
    for path in tmp_path.iterdir():
        assert pg.read_counts(path).time.tolist() == read_series(path).frame["time"].tolist() == [*range(2012, 2016)]


@pytest.mark.parametrize(("rule", "count", "se"), [("mean", 412.5, 25), ("max", 440, 40)])
def test_repeats(rule, count, se, tmp_path):
    path = CASES / "two_surveys.csv"
    with pytest.raises(pg.DataError, match=f'repeats="{rule}"'):
        pg.read_counts(path)
    assert f'repeats="{rule}"' in pg.fit_many(path)["problem"].iloc[0]
    rows = pd.read_csv(path).assign(se=[9, 30, 40, 9, 9, 9, 9, 9], observer=list("aabaaaaa"))
    counts = pg.read_counts(rows, repeats=rule)
    assert (counts.abundance[1], counts.se[1]) == (count, se)
    sites = pd.concat([rows.assign(site="A"), rows.assign(site="B", count=50)])
    assert read_sites(sites, {"repeats": rule}).each["A"].abundance[1] == count
    assert pg.read_leks(sites, repeats=rule).peaks.loc["A", 2013] == count
    with pytest.raises(pg.DataError, match="holds several series"):
        pg.read_counts(sites, repeats=rule)
    (tmp_path / "s.toml").write_text(
        f"format = 1\n[models.m]\ndata = '{path}'\nread = {{ repeats = '{rule}' }}\n[populations.p]\nmodel = 'm'\n"
    )
    assert "Repeated surveys were combined" in str(
        pg.project(pg.load_scenarios(tmp_path / "s.toml").popitem()[1], 2, 10, 1).to_dict()
    )


def test_repeats_that_may_be_different_things_are_questioned():
    rows = frame("year,weather,count\n2001,wet,100\n2001,dry,10\n2002,wet,90")
    assert "differ in 'weather'" in pg.read_counts(rows, repeats="max").notes[0]
    with pytest.raises(pg.DataError, match="hold survey precision"):
        pg.read_counts(frame("year,stat,count\n2001,N,100\n2001,SE,10\n2002,N,90"), repeats="mean")


@pytest.mark.parametrize("header", ["Max", "Unit A", "Stage Harbor"])
def test_counts_named_like_something_else_are_still_counts(header):
    counts = pg.read_counts(pd.DataFrame({"year": [2001, 2002, 2003], header: [1, 2, 1]}))
    assert counts.abundance.tolist() == [1, 2, 1] and counts.notes == ()


def test_a_missing_code_is_not_averaged_away():
    with pytest.raises(pg.DataError, match="missing-value code"):
        pg.read_counts(frame("year,count\n2001,500\n2001,-99\n2002,400"), repeats="mean")


def test_a_site_never_surveyed_is_left_out():
    each = read_sites(CASES / "site_never_surveyed.csv", {}).each
    assert list(each) == ["a", "b"] and "'c': never surveyed" in each["a"].notes[0]


def test_a_stray_cell_on_another_sheet_does_no_harm():
    for sheet in ("counts", None):
        assert pg.read_counts(CASES / "other_sheet.xlsx", sheet=sheet).last_count == 99
    with pytest.raises(pg.DataError, match="Delete stray cells"):
        pg.read_counts(CASES / "other_sheet.xlsx", sheet="scratch")


def test_leks_have_the_guards_of_counts():
    logs = pd.read_csv(CASES / "logs.csv").melt("year", var_name="lek", value_name="males")
    with pytest.raises(pg.DataError, match='logged="ln"'):
        pg.read_leks(logs)
    leks = pg.read_leks(logs.assign(se=0.1), logged="ln", first_year=2002)
    assert leks.peaks.iloc[0, 0] == pytest.approx(789) and "'se' may be survey precision" in leks.notes[0]
