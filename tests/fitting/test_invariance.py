"""What must not change the answer, and what must be refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import popgrowth as pg
from popgrowth.models.catalogue import MODELS

UNIT_FREE = ["mu", "sigma2", "tau2", "return_rate", "theta", "c", "rain"]


def simulated(seed):
    rng = np.random.default_rng(seed)
    time = np.delete(np.arange(22.0), 7)
    counts = np.exp(4 + np.cumsum(rng.normal(0, 0.1, 21)) + rng.normal(0, 0.1, 21))
    return time, counts, rng.normal(size=21), rng


@pytest.mark.parametrize("model", [*MODELS, "egss + rain", "ouss + lag(rain, 1)"])
@settings(max_examples=6)
@given(seed=st.integers(0, 10_000), unit=st.sampled_from([1e-3, 7.0, 1e6]), shift=st.integers(-50, 3000))
def test_unit_calendar_and_row_order_change_nothing(model, seed, unit, shift):
    time, counts, rain, rng = simulated(seed)
    order = rng.permutation(len(time))
    plain = pg.fit(pg.Counts(time, counts, {"rain": rain}), model)
    other = pg.fit(pg.Counts(time[order] + shift, counts[order] * unit, {"rain": rain[order]}), model)
    names = plain.params.index.intersection(UNIT_FREE)
    assert other.params[names].to_list() == approx(plain.params[names].to_list(), rel=1e-3, abs=1e-7)
    assert (other.loglik, other.aicc) == approx((plain.loglik, plain.aicc), abs=1e-6)
    assert other.residuals.to_list() == approx(plain.residuals.to_list(), abs=1e-4)
    near = 1e-2 if model == "allee_ricker" else 1e-3  # N and ln N are nearly collinear in its bootstrap's refits
    assert other.conf_int().loc[names].to_numpy() == approx(plain.conf_int().loc[names].to_numpy(), rel=near, abs=1e-7)
    risks = [pg.project(fit, 10, 500, seed=1).quasi_extinction("30%").to_numpy() for fit in (plain, other)]
    assert risks[0] == approx(risks[1], abs=0.004)


@pytest.mark.parametrize("model", ["egoe", "egpn", "egss", "ouss"])
def test_rates_are_per_unit_of_time(model):
    time, counts, *_ = simulated(11)
    yearly, monthly = pg.fit(pg.Counts(time, counts), model), pg.fit(pg.Counts(12 * time, counts), model)
    per_year = [12 if name in ("mu", "sigma2", "return_rate") else 1 for name in yearly.params.index]
    assert (monthly.params * per_year).to_list() == approx(yearly.params.to_list(), rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_an_empty_row_is_an_absent_row(model):
    time, counts, *_ = simulated(4)
    padded = pg.Counts([-1, *time, 7, 22], [np.nan, *counts, np.nan, np.nan])
    assert pg.fit(padded, model).params.equals(pg.fit(pg.Counts(time, counts), model).params)


@pytest.mark.parametrize(
    ("time", "abundance", "message"),
    [
        ([1, 2, 3], [5, -2, 4], "time 2 \\(row 2\\) is -2.*cannot be negative"),
        ([1, 2, 3], [5, -99, 4], "-99, which is likely a missing-value code"),
        ([1, 2, 2], [5, 2, 4], "Time 2 is repeated, in rows 2 and 3"),
        ([1, np.nan, 3], [5, 2, 4], "Row 2 has no time"),
        ([1, 2, 3], [5, "many", 4], "row 2 is 'many'"),
        ([1, 2, 3], [5, 2], "3 values but abundance has 2"),
        ([1, 2], [np.nan, None], "no counts"),
        (range(200_000), np.ones(200_000), "100,000 rows at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_counts_are_named(time, abundance, message):
    with pytest.raises(pg.DataError, match=message):
        pg.Counts(time, abundance)


def test_a_zero_is_never_dropped_unless_asked():
    time, counts, *_ = simulated(1)
    counts[5] = 0
    with pytest.raises(pg.DataError, match=r'zero at time 5.*observation="poisson".*zeros="missing"'):
        pg.compare(pg.Counts(time, counts))
    fit = pg.fit(pg.Counts(time, counts), "egss", zeros="missing")
    assert fit.params.equals(pg.fit(pg.Counts(np.delete(time, 5), np.delete(counts, 5)), "egss").params)
    assert "Zero counts (5) were treated as not surveyed" in fit.notes[0]
    assert fit.notes[0] in pg.project(fit, 5, 10, seed=1).notes


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("abundance", "message"),
    [([5], "Too few"), ([5, 6], "Too few"), ([7] * 9, "constant"), (2.0 ** np.arange(9), "exactly")],
)
def test_series_that_cannot_be_fitted_say_why(model, abundance, message):
    if model == "ouss" and message == "exactly":
        abundance, message = [5, 6, 4, 8], "needs at least 4"
    with pytest.raises(pg.PopGrowthError, match=message):
        pg.fit(pg.Counts(range(len(abundance)), abundance), model)


def test_results_cannot_be_changed_in_place():
    counts = pg.datasets.load("wolf")
    fit = pg.fit(counts, "egpn")
    params = fit.params
    params["mu"] = 9
    assert fit.params["mu"] < 0
    with pytest.raises(ValueError, match="read-only"):
        counts.abundance[0] = 1


def test_a_used_fit_survives_pickling():
    fit = pg.fit(pg.datasets.load("pronghorn_wild"), "ouss + log(precip)")
    limits, draws = fit.conf_int(), fit.draw(5, seed=1)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.conf_int().equals(limits) and copy.draw(5, seed=1).equals(draws)


def test_columns_indexed_by_year_go_with_their_years():
    years, backward = [2000, 2001, 2002], pd.Series([30.0, 20, 10], [2002, 2001, 2000])
    counts = pg.Counts(years, backward, {"rain": backward}, se=backward / 10)
    assert counts.to_frame().to_numpy().tolist() == [[2000, 10, 1, 10], [2001, 20, 2, 20], [2002, 30, 3, 30]]
    with pytest.raises(pg.DataError, match="years 1999 to 2001"):
        pg.Counts(years, [1, 2, 3], pd.DataFrame({"rain": [1, 2, 3]}, [1999, 2000, 2001]))
