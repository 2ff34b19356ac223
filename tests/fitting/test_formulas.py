import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import popgrowth as pg

RNG = np.random.default_rng(5)
FRAME = pd.DataFrame(
    {
        "rain": RNG.uniform(5, 20, 25),
        "snow depth": RNG.normal(size=25),
        "period": ["early"] * 10 + ["late"] * 15,
        "zone": RNG.integers(1, 4, 25),
    }
)
N, YEARS = np.exp(4 + RNG.normal(0, 0.3, 25)), np.arange(1990, 2015)
COUNTS = pg.Counts(YEARS, N, FRAME)
DATA = FRAME.assign(N=N, year=YEARS, r=np.append(np.diff(np.log(N)), np.nan))


@pytest.mark.parametrize(
    ("ours", "theirs", "names"),
    [
        ("ricker + log(rain)", "N + np.log(rain)", ["b", "log(rain)"]),
        ("gompertz + lag(rain,2)", "np.log(N) + rain.shift(2)", ["b", "lag(rain, 2)"]),
        ("Ricker + RAIN", "N + rain", ["b", "RAIN"]),
        ("ricker + lag(N, 1)", "N + N.shift(1)", ["b", "lag(N, 1)"]),
        ("egpn + log(lag(N, 1)) + year", "np.log(N.shift(1)) + year", ["log(lag(N, 1))", "year"]),
        ("egpn + period + `snow depth`", "period + Q('snow depth')", ["period[T.late]", "snow depth"]),
        ("egpn + rain * `snow depth`", "rain * Q('snow depth')", ["rain", "snow depth", "rain:snow depth"]),
        ("egpn + scale(rain) + I(rain^2)", "standardize(rain, ddof=1) + I(rain**2)", ["scale(rain)", "I(rain ** 2)"]),
        ("allee_ricker + C(period)", "period + N + np.log(N)", ["C(period)[T.late]", "b", "c"]),
    ],
)
def test_terms_agree_with_ordinary_regression(ours, theirs, names):
    fit, expected = pg.fit(COUNTS, ours, "ml"), smf.ols(f"r ~ {theirs}", DATA).fit()
    order = [fit.params.index[0], *names]
    assert fit.params[order].to_list() == approx(expected.params.to_list(), rel=1e-7)
    assert fit.se[order].to_list() == approx(expected.bse.to_list(), rel=1e-7)
    assert (fit.loglik, fit.nobs) == approx((expected.llf, expected.nobs))


def test_a_lag_shifts_by_time_and_not_by_row():
    keep = YEARS != 2000
    fit = pg.fit(pg.Counts(YEARS[keep], N[keep], FRAME[keep]), "ricker + lag(rain, 1)")
    usable = DATA.assign(before=DATA["rain"].shift(1))[~np.isin(YEARS, [1999, 2000, 2001])]
    assert fit.params["lag(rain, 1)"] == approx(smf.ols("r ~ N + before", usable).fit().params["before"])
    assert any("1999-2001" in note for note in fit.notes)
    assert any("1990-1991 and 2001-2002" in note for note in fit.notes)


def test_yearly_covariates_of_a_biennial_survey_count_both_years():
    counts = pg.Counts(YEARS, np.where(YEARS % 2, np.nan, N), FRAME)
    steps = pd.DataFrame(
        {"r": np.diff(np.log(N[::2])), "N": N[:-1:2], "rain": FRAME["rain"][:24].to_numpy().reshape(-1, 2).mean(1)}
    )
    assert pg.fit(counts, "ricker + rain").params["rain"] == approx(smf.ols("r ~ N + rain", steps).fit().params["rain"])
    assert 2 * pg.fit(counts, "egpn + rain").params["rain"] == approx(smf.ols("r ~ rain", steps).fit().params["rain"])


def test_wandering_survey_dates_count_as_whole_steps():
    fit = pg.fit(pg.Counts(YEARS + RNG.uniform(0.3, 0.34, 25), N), "ricker")
    assert fit.params.to_dict() == approx(pg.fit(COUNTS, "ricker").params.to_dict())
    assert any("taken as one step" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("logistic", "egoe, egpn, egss, ricker, gompertz, theta_logistic, allee_ricker, ouss"),
        ("egss + rainn", "Did you mean 'rain'"),
        ("egss + open('x')", "Unknown function 'open'"),
        ("egss + __import__('os').system('true')", "not allowed|Cannot read"),
        ("egss + rain.mean()", "Unknown function"),
        ("egss + rain[0]", "not allowed"),
        ("egss + (lambda: 1)", "Cannot read|Unknown column"),
        ("egss + rain # more", "Cannot read"),
        ("egss + lag(rain, -1)", "Write lag"),
        ("egss + lag(rain, 0.5)", "units of time"),
        ("egss + rain - 1", "I\\(...\\)"),
        ("egss + 1", "holds no column"),
        ("egss +", "ends in"),
        ("egss + log(period)", "holds text"),
        ("egss + log(`snow depth`)", "log\\(snow depth\\) is undefined at time"),
        ("egss + rain + I(2 * rain + 1)", "I\\(2 \\* rain \\+ 1\\) is constant or collinear"),
        ("ricker + N", "N is constant or collinear"),
        ("egpn + I(0 * rain + 0.1)", "constant or collinear"),
        ("egss + " + "-" * 500 + "rain", "nested"),
        ("egss + I(9 ** 9 ** 9 ** rain)", "undefined"),
    ],
)
def test_bad_formulas_are_refused_by_name(formula, message):
    with pytest.raises(pg.PopGrowthError, match=message):
        pg.fit(COUNTS, formula)


@pytest.mark.parametrize(
    ("cell", "message"), [(-999, "-999 at time 1993.*missing-value code"), ("n/a?", "mixes numbers with text")]
)
def test_a_bad_covariate_cell_is_named(cell, message):
    rain = [*FRAME["rain"][:3], cell, *FRAME["rain"][4:]]
    with pytest.raises(pg.DataError, match=message):
        pg.fit(pg.Counts(YEARS, N, {"rain": rain}), "egss + rain")
