"""Against R's metafor, on simulated studies: see metafor_values.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from popgrowth.demography import meta_regression, pool_effects
from popgrowth.errors import DataError, ModelError

HERE = Path(__file__).parent
STUDIES = pd.read_csv(HERE / "simulated_studies.csv")
METAFOR = pd.read_csv(HERE / "metafor_values.csv", comment="#").groupby(["case", "name"])["value"].agg(list)
CASES = {
    "log_ratio": (STUDIES, "log_ratio"),
    "hedges_d": (STUDIES, "hedges_d"),
    "no_sd": (STUDIES.assign(sd_control=STUDIES["sd_control"].mask(STUDIES.index == 3)), "log_ratio"),
}


def agrees(ours, case, name):
    return list(np.atleast_1d(ours)) == approx(METAFOR[case, name], rel=1e-9, abs=1e-12)


def limits_of_metafor(case, freedom):
    """Its Knapp-Hartung limits, or t limits on its standard error where those are wider."""
    effect, se, lower, upper = (np.array(METAFOR[case, name]) for name in ("effect", "se", "t_lower", "t_upper"))
    margin = stats.t.ppf(0.975, freedom) * se
    return approx(np.r_[np.minimum(lower, effect - margin), np.maximum(upper, effect + margin)], rel=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_effects_and_means_by_group(case):
    result = pool_effects(*CASES[case], by="method", replicates=99, seed=1)
    assert agrees(result.studies["effect"], case, "size")
    assert agrees(result.studies["variance"], case, "variance")
    assert len(result.table) == 3
    for group, row in result.table.iterrows():
        for name in ("effect", "se", "tau2", "q"):
            assert agrees(row[name], f"{case} {group}", name)
        assert [row["t_lower"], row["t_upper"]] == limits_of_metafor(f"{case} {group}", row["studies"] - 1)
    assert ("weighted by sample size" in result.notes[0]) == (case == "no_sd")


@pytest.mark.parametrize("case", CASES)
def test_regression(case):
    studies, measure = CASES[case]
    result, case = (
        meta_regression(studies, ["years", "method"], measure, replicates=99, seed=1),
        f"{case} regression",
    )
    assert agrees(result.table["effect"], case, "effect") and agrees(result.table["se"], case, "se")
    assert [*result.table["lower"], *result.table["upper"]] == limits_of_metafor(case, len(studies) - 3)
    assert agrees(result.tau2, case, "tau2")
    assert agrees(result.statistic, case, "statistic")


def test_permutation_test_matches_the_exact_one():
    result = meta_regression(STUDIES[:7], ["years", "method"], replicates=100_000, seed=1)
    exact = METAFOR["exact", "pvalue"] + METAFOR["exact", "term_pvalue"]
    assert [result.pvalue, *result.table["pvalue"][1:]] == approx(exact, abs=0.005)


def test_bootstrap_limits_match_scipy_over_statsmodels():
    result = pool_effects(STUDIES, replicates=20_000, seed=1)

    def mean(size, variance):
        with np.errstate(invalid="ignore"):
            fit = combine_effects(size, variance, method_re="dl")
        return fit.mean_effect_re if fit.tau2 > 0 else fit.mean_effect_fe

    data = result.studies["effect"].to_numpy(), result.studies["variance"].to_numpy()
    other = stats.bootstrap(data, mean, paired=True, method="percentile", n_resamples=5000, random_state=2)
    row = result.table.iloc[0]
    assert list(row[["bootstrap_lower", "bootstrap_upper"]]) == approx(list(other.confidence_interval), abs=0.008)
    assert row["lower"] == min(row["bootstrap_lower"], row["t_lower"])


def test_a_pooled_ratio_carries_into_a_matrix_model(vireo):
    pooled = pool_effects(STUDIES, by="method", replicates=99, seed=1)
    ratio = np.exp(METAFOR["log_ratio fence", "effect"][0])
    assert pooled.apply(vireo, "p0", "fence").model.growth_rate == approx(0.575 + ratio * 0.281 * 1.52)
    capped = pooled.apply(vireo.with_rates({"p": 0.9}), "p", "fence")
    assert capped.model.rates["p"] == 1
    assert "stops at 1" in capped.notes[-1]
    with pytest.raises(ModelError, match="Only a ratio"):
        pool_effects(STUDIES, "hedges_d", replicates=99).apply(vireo, "p")


def test_a_group_of_one_has_no_limits():
    result = pool_effects(STUDIES[:3], by="method", replicates=99, seed=1)
    assert result.to_dict()["groups"][2]["lower"] is None


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("mean_control", 0, "a ratio needs means above 0"),
        ("mean_control", "n/a", "mean_control is not a number"),
        ("n_control", None, "a mean or a sample size is missing"),
        ("n_control", 2.5, "sample sizes must be whole"),
        ("sd_control", -1, "standard deviations must be positive"),
        ("method", None, "method is missing"),
    ],
)
def test_a_bad_study_is_named(column, value, message):
    studies = STUDIES.astype(object)
    studies.loc[2, column] = value
    with pytest.raises(DataError, match=f"Study simulated 3: {message}"):
        pool_effects(studies, by="method")


def test_moderators_that_repeat_each_other_are_refused():
    with pytest.raises(ModelError, match="repeat one another"):
        meta_regression(STUDIES.assign(months=12 * STUDIES["years"]), ["years", "months"])


def test_limits_that_the_permutation_test_contradicts_are_noted():
    tidy = STUDIES.head(5).assign(mean_control=1.0, mean_treatment=[1, 1.001, 1.002, 2.1, 2.101], kind=list("aaabb"))
    result = meta_regression(tidy, "kind", seed=1)
    assert result.table["lower"].iloc[1] > 0 and result.pvalue > 0.05  # only ten ways to split five studies
    assert any("Trust the test" in note for note in result.notes)


def test_studies_that_agree_by_chance_do_not_narrow_the_limits():
    studies = pd.DataFrame(
        [(0.44, 0.30, 0.35, 0.30, 5, 5), (0.33, 0.22, 0.30, 0.25, 4, 4), (0.54, 0.35, 0.40, 0.33, 6, 6)],
        columns=[f"{kind}_{arm}" for kind in ("mean", "sd", "n") for arm in ("treatment", "control")],
    )
    row = pool_effects(studies, seed=1).table.iloc[0]
    assert np.exp(row["effect"]) == approx(1.51, abs=0.005)
    assert np.exp(row["lower"]) < 0.79 and np.exp(row["upper"]) > 2.89
    assert row["upper"] - row["effect"] == approx(4.303 * row["se"], rel=1e-3)
    terms = meta_regression(pd.concat([studies] * 2).assign(years=range(6)), "years", seed=1).table
    assert list(terms["upper"] - terms["effect"]) == approx(list(2.776 * terms["se"]), rel=1e-3)
