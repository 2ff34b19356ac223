import numpy as np
import pandas as pd
import pytest

from popgrowth import datasets
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.inference.fitting import fit
from popgrowth.inference.past_change import past_change
from popgrowth.sites import lek_index
from popgrowth.sites.read_leks import read_leks

NAN = np.nan
METHODS = ("ratio", "poisson")


def leks_of(peaks):
    peaks = np.array(peaks, dtype=float)
    frame = pd.DataFrame(peaks, pd.RangeIndex(len(peaks), name="lek"), 2001 + np.arange(peaks.shape[1]))
    return read_leks(frame)


def simulated(random, leks=60, years=20, trend=-0.04):
    """Leks with ups and downs of their own, most of which join the survey late."""
    logs = random.normal(3, 0.7, (leks, 1)) + trend * np.arange(years) + random.normal(0, 0.3, (leks, years))
    joined = np.where(np.arange(leks) < leks // 4, 0, random.integers(years - 2, size=leks))
    counted = (np.arange(years) >= joined[:, None]) & (random.random((leks, years)) < 0.9)
    return np.where(counted, random.poisson(np.exp(logs)), NAN)


def test_wyoming(public_data):
    leks = read_leks(public_data / "leks_wyoming.csv.gz")
    assert len(leks) == 2415
    years = [1990, 1995, 2006, 2015]
    ratio, poisson = (leks.reconstruct(method, start=1990).table.loc[years] for method in METHODS)
    np.testing.assert_allclose(ratio["abundance"], [44682.20, 18705.30, 60840.81, 35665], atol=0.005, rtol=0)
    np.testing.assert_allclose(poisson["abundance"], [42976.19, 18480.80, 63346.39, 39196.24], atol=0.005, rtol=0)
    assert ratio["raw_total"].iloc[[0, -1]].tolist() == [10361, 35665]
    assert "The two reconstructions disagree" in " ".join(leks.reconstruct().notes)


def test_a_chain_that_has_drifted_is_not_stated_as_a_collapse(public_data):
    index = read_leks(public_data / "leks_wyoming.csv.gz").reconstruct(seed=1)
    change = past_change(index, seed=1)
    assert 1975 < change.start < 1990
    assert change.recoveries >= 2
    assert f"in {change.start:.0f} to 35,665" in index.course()
    assert past_change(index, start=1948, seed=1).percent < -90


def test_the_limits_of_a_chains_change_are_at_least_as_wide_as_its_own():
    index = leks_of(simulated(np.random.default_rng(3), leks=30)).reconstruct(seed=1)
    first = index.table.iloc[0]
    with_chain = past_change(index, start=2001, seed=1).log_ratios.var()
    without = past_change(Counts(index.time, index.abundance), seed=1).log_ratios.var()
    assert with_chain - without >= 0.9 * (first["se"] / first["abundance"]) ** 2 > 0


def test_visits_with_only_unsexed_birds_are_told():
    visits = pd.DataFrame({"lek": list("AAB"), "year": [2001, 2002, 2002], "males": [9, 0, 0], "Unk": [3, 40, 0]})
    assert [note[:10] for note in read_leks(visits).notes if note.code == "unsexed_birds"] == ["At 1 visit"]


def test_upper_snake(public_data):
    leks = read_leks(public_data / "leks_upper_snake.csv")
    assert len(leks) == 18
    np.testing.assert_allclose(leks.reconstruct(start=1990).abundance[[0, -1]], [247.86, 227], atol=0.005, rtol=0)
    assert "chain was bridged" in " ".join(leks.reconstruct().notes)
    assert leks.reconstruct(gaps="stop").time[0] == 1986


def test_ratio_by_hand():
    leks = leks_of([[10, 20, NAN], [5, 10, 5], [NAN, 30, 15]])
    assert leks.reconstruct().abundance.tolist() == [20, 40, 20]
    assert leks.reconstruct(anchor=2002).abundance.tolist() == [30, 60, 30]


def test_poisson_agrees_with_a_dense_regression():
    import statsmodels.api as sm

    peaks = simulated(np.random.default_rng(1), leks=16, years=8)
    design = np.hstack([np.repeat(np.eye(16), 8, axis=0), np.tile(np.eye(8)[:, 1:], (16, 1))])
    counted = ~np.isnan(peaks.ravel())
    dense = sm.GLM(peaks.ravel()[counted], design[counted], sm.families.Poisson()).fit(tol=1e-12)
    expected = dense.predict(design).reshape(16, 8).sum(axis=0)
    np.testing.assert_allclose(leks_of(peaks).reconstruct("poisson").abundance, expected, rtol=1e-8)


def test_growing_effort_fools_the_raw_sum_but_not_the_reconstructions():
    random = np.random.default_rng(2)
    slopes = []
    for _ in range(20):
        leks = leks_of(simulated(random))
        series = [*(leks.reconstruct(method).abundance for method in METHODS), leks.effort["raw_total"]]
        slopes.append(np.polyfit(np.arange(20), np.log(series).T, 1)[0])
    ratio, poisson, raw = np.mean(slopes, axis=0)
    assert (ratio, poisson) == pytest.approx((-0.04, -0.04), abs=0.004)
    assert raw > 0.02


@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_match_the_spread_over_repeated_surveys(method):
    random = np.random.default_rng(3)
    changes, errors = [], []
    for _ in range(150):
        peaks = simulated(random, years=8)
        if method == "ratio":
            links = lek_index.chain(peaks, 7, np.ones((8, 8), dtype=bool))
            index, error = lek_index.ratio_index(peaks, 7, links), lek_index.ratio_errors(peaks, 7, links, random)
        else:
            index, error = lek_index.poisson_index(peaks, 7)
        changes.append(np.log(index[:7] / index[7]))
        errors.append(error[:7])
    assert np.mean(np.mean(errors, axis=0) / np.std(changes, axis=0)) == pytest.approx(1, abs=0.12)


def test_a_broken_chain_is_bridged_or_stopped():
    leks = leks_of([[8, NAN, 4, 2], [NAN, 9, NAN, NAN], [4, 0, 2, 1]])
    bridged, stopped = leks.reconstruct(), leks.reconstruct(gaps="stop")
    np.testing.assert_array_equal(bridged.abundance, [12, NAN, 6, 3])
    assert "bridged: 2001 to 2003 (2 leks)" in " ".join(bridged.notes)
    assert stopped.time.tolist() == [2003, 2004]
    assert "leaves out 2001 and 2002" in " ".join(stopped.notes)


@pytest.mark.parametrize("method", METHODS)
def test_edges(method):
    lost = leks_of([[8, 4, 0, 0], [2, 1, 0, NAN]]).reconstruct(method)
    np.testing.assert_allclose(lost.abundance, [10, 5, 0, 0])
    assert np.isnan(leks_of([[8, 4, 2]]).reconstruct(method).index_se[:2]).all()
    with pytest.raises(DataError, match="No lek with males links 2003"):
        leks_of([[8, 4, NAN], [NAN, NAN, 5]]).reconstruct(method)
    with pytest.raises(DataError, match="No male was counted"):
        leks_of([[0, 0, 0]]).reconstruct(method)
    with pytest.raises(DataError, match="run from 2001 to 2003"):
        leks_of([[8, 4, 2]]).reconstruct(method, start=2010)


def test_the_errors_of_an_index_never_reach_a_fit_as_survey_errors():
    index = read_leks(datasets.path("leks_simulated")).reconstruct()
    assert index.se is None
    assert index.index_se[-1] == 0 < index.index_se[-2] < index.index_se[0]
    assert "add up from year to year" in " ".join(fit(index, "egss").notes)


def test_the_failing_simulated_leks_are_flagged_and_no_others():
    declines = read_leks(datasets.path("leks_simulated"), region="region").declines()
    assert set(declines.index[declines["flagged"]]) == {"N03", "W05"}


def test_a_shared_decline_flags_few_leks_and_an_emptied_lek_is_flagged():
    random = np.random.default_rng(4)
    surveys = [simulated(random, leks=40, years=10, trend=-0.1) for _ in range(30)]
    assert np.mean([leks_of(peaks).declines()["flagged"].any() for peaks in surveys]) <= 0.1
    surveys[0][0] = [60, *[0] * 9]
    assert leks_of(surveys[0]).declines().loc[0, "flagged"]
