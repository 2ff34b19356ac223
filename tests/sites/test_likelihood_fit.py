import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import popgrowth as pg
from popgrowth.inference.sites.engine import Engine

SEALS = ["SJF", "SJI", "EBays", "PSnd", "HC"]
APART = {"trends": "unequal", "process": "correlated"}
MARSS = {  # options, k, and the log-likelihood at which MARSS 3.11.9 stops
    "one": ({"groups": {"all": SEALS}, "errors": "equal"}, 8, 3.595972),
    "one, own errors": ({"groups": {"all": SEALS}}, 12, 16.665681),
    "north and south": ({"groups": {"north": SEALS[:2], "south": SEALS[2:]}}, 12, 26.607145),
    "five": ({}, 12, 19.322748),
    "canal": ({"groups": {"canal": SEALS[4:], "rest": SEALS[:4]}, **APART}, 14, 22.706459),
    "five, correlated": ({"errors": "equal", **APART}, 13, 33.545815),
}


def dense(fit, logs, known=0.0):
    """The joint normal of all log counts at the fit's estimates, with each site's level at its best.

    Returns its log-likelihood, and the mean and variance of true log abundance with levels and trends unknown.
    """
    p, structure = fit.params, fit.structure
    site, row = np.divmod(np.arange(logs.size), logs.shape[1])
    t, group = (logs.columns.to_numpy() - logs.columns[0] + 1.0)[row], structure.group_of[site]
    process = p["sigma2"] * np.where(group[:, None] == group, 1, p.get("correlation", 0)) * np.minimum.outer(t, t)
    tau2 = np.array([p.get(f"tau2 {name}", p.get("tau2", 0)) for name in logs.index])[site]
    errors = np.diag(tau2 + known) + p.get("shared_tau2", 0) * (t[:, None] == t)
    mu = np.array([p.get(f"mu {name}", p["mu"]) for name in structure.groups])[group]
    seen, levels = logs.notna().to_numpy().ravel(), np.eye(len(logs))[site]
    y, covariance = logs.to_numpy().ravel()[seen], (process + errors)[seen][:, seen]
    weighted = np.linalg.solve(covariance, levels[seen])
    best = np.linalg.solve(levels[seen].T @ weighted, weighted.T @ (y - (mu * t)[seen]))
    loglik = stats.multivariate_normal.logpdf(y, (levels @ best + mu * t)[seen], covariance)
    lines = np.c_[levels, np.eye(len(structure.trend_names))[structure.trend_of[group]] * t[:, None]]
    prior = process + 1e4 * lines @ lines.T
    gain = np.linalg.solve((prior + errors)[seen][:, seen], prior[seen]).T
    return loglik, gain @ y, np.diag(prior - gain @ prior[seen])


@pytest.fixture(scope="module")
def seals(public_data):
    path = public_data / "harbor_seals_log.csv"
    ranking = pg.compare_sites(path, {name: options for name, (options, _, _) in MARSS.items()}, logged="ln")
    return ranking, pd.read_csv(path, index_col=0).T


@pytest.mark.parametrize("name", MARSS)
def test_the_seals_reach_marss_and_agree_with_a_dense_normal(seals, name):
    (ranking, logs), (_, k, loglik) = seals, MARSS[name]
    fit = ranking.fits[name]
    assert fit.k == k and loglik - 1e-6 <= fit.loglik < loglik + 0.1
    assert fit.loglik == pytest.approx(dense(fit, logs)[0], abs=1e-3)
    assert ranking.table.loc[name, "aicc"] == pytest.approx(-2 * fit.loglik + 2 * k + 2 * k * (k + 1) / (71 - k - 1))


def test_the_estimates_for_one_population_of_seals(seals):
    expected = {"mu": 0.04756, "sigma2": 0.00414, "tau2": 0.04531}
    assert seals[0].fits["one"].params.to_dict() == pytest.approx(expected, abs=2e-5)
    assert "sites_drift_apart" in [note.code for note in seals[0].fits["one"].notes]


def test_a_ranking_of_structures_projects_and_prints(seals):
    ranking = seals[0]
    assert ranking.best.model == "five, correlated" and "five, correlated ranks first" in str(ranking)
    assert np.median(pg.project(ranking, 5, 500, seed=1).final) > ranking.counts.last_count


@pytest.fixture(scope="module")
def logs():
    """Simulated: three sites with a shared survey error and some missed surveys, 2003 among them."""
    rng = np.random.default_rng(3)
    true = np.c_[[6, 5, 4]] + np.cumsum(rng.normal(np.c_[[-0.05, -0.05, 0.04]], 0.08, (3, 18)), axis=1)
    seen = true + rng.normal(0, 0.2, 18) + rng.normal(0, 0.05, true.shape)
    seen[0, :2] = seen[1, 9:12] = seen[2, -1] = np.nan
    return pd.DataFrame(seen, list("ABC"), range(2000, 2018)).drop(columns=2003)


def series(logs, cv=None):
    return {name: pg.Counts(row.index, row, se=cv and cv * row) for name, row in np.exp(logs).iterrows()}


@pytest.mark.parametrize(("errors", "cv"), [("equal", None), ("known", 0.05), ("unequal", 0.03)])
def test_a_shared_error_known_errors_and_drawn_paths_agree_with_the_dense_normal(logs, errors, cv):
    fit = pg.fit_sites(series(logs, cv), errors=errors, shared_error=True, **APART)
    loglik, mean, variance = dense(fit, logs, np.log1p((cv or 0) ** 2))
    assert fit.loglik == pytest.approx(loglik, abs=1e-3)
    paths = Engine(fit._logs, fit.structure).draw(fit._noise, 20_000, np.random.default_rng(1))[1]
    paths = paths[:, :, np.isin(fit._logs.time, logs.columns)].reshape(20_000, -1)
    assert paths.mean(axis=0) == pytest.approx(mean, abs=0.01)
    assert paths.var(axis=0) == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("process", ["independent", "correlated"])
def test_each_group_is_projected_on_its_own_trend(logs, process):
    fit = pg.fit_sites(series(logs), trends="unequal", process=process, errors="equal", shared_error=True)
    rng, draws = np.random.default_rng(2), {name: np.tile(values, 10) for name, values in fit._draws.items()}
    correlation = draws.get("correlation", np.zeros(30_000))[:, None, None]
    covariance = 15 * draws["sigma2"][:, None, None] * (correlation + (1 - correlation) * np.eye(3))
    noise = (np.linalg.cholesky(covariance) @ rng.normal(size=(30_000, 3, 1)))[..., 0]
    trends = np.column_stack([draws[f"mu {site}"] for site in "ABC"])
    final = np.exp(np.tile(fit._site_draws.paths[:, :, -1], (10, 1)) + 15 * trends + noise).sum(axis=1)
    ours = pg.project(fit, 15, 30_000, seed=1).final
    assert np.quantile(ours, [0.1, 0.5, 0.9]) == pytest.approx(np.quantile(final, [0.1, 0.5, 0.9]), rel=0.025)


def test_it_is_a_fit_like_any_other(logs):
    fit = pickle.loads(pickle.dumps(pg.fit_sites(series(logs), method="ml", errors="equal")))
    limits = fit.conf_int()
    assert ((limits["lower"] <= fit.params) & (fit.params <= limits["upper"])).all()
    assert list(fit.draw(5, seed=1)) == list(fit.params.index) and len(fit.simulate(2, seed=1)[0]) == len(fit.counts)
    assert 0.5 < fit.residual_table["standardised"].std() < 2.5
    assert "shared_error_ignored" in [note.code for note in fit.notes]
    future = pg.project(fit, 5, 2000, seed=1)
    assert np.log(future.observed).std() > np.log(future.abundance).std()
    linked = pg.Scenario(models={"m": fit}, populations={"all": {"model": "m"}})
    medians = [np.median(pg.project(source, 10, 5000, seed=1).final) for source in (fit, linked)]
    assert medians[0] == pytest.approx(medians[1], rel=0.05)


def test_zeros_before_a_founding_add_nothing_and_empty_sites_are_noted(logs):
    table = np.exp(logs).T.rename_axis("year").assign(never=np.nan, empty=0.0)
    unfounded, blank = table.copy(), table.copy()
    unfounded.loc[:2004, "C"], blank.loc[:2004, "C"] = 0, np.nan
    groups = {"west": ["A", "B", "never"], "east": ["C"], "none": ["empty"]}
    long = [each.reset_index().melt("year", var_name="site", value_name="count") for each in (unfounded, blank)]
    fit, other = (pg.fit_sites(each, groups=groups, errors="equal") for each in long)
    assert fit.loglik == pytest.approx(other.loglik)
    assert fit.total.abundance[2] == pytest.approx(table.loc[2002, ["A", "B"]].sum())
    codes = {note.code for note in fit.notes}
    assert {"site_founded_or_lost", "site_never_surveyed", "site_always_zero", "group_of_one"} <= codes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"x": ["A", "B"]}}, "No group holds 'C'"),
        ({"groups": {"x": ["A", "B"], "y": ["B", "C"]}}, "'B' is in both 'x' and 'y'"),
        ({"groups": {"x": ["A", "B", "C", "D"]}}, "Unknown site 'D'"),
        ({"groups": {"x": ["A", "B", "C"], "y": []}}, "has no site"),
        ({"groups": ["A", "B"]}, "sites of each group"),
        ({"errors": "known"}, "no standard errors"),
        ({"trends": "same"}, "Choose from: equal, unequal"),
        ({"method": "bayes", "trends": "equal"}, 'method="ml"'),
        ({"method": "ml", "model": "ricker"}, 'method="bayes"'),
        ({"method": "ml", "draws": 100}, 'method="bayes"'),
        ({"method": "ml", "reference": "A"}, 'shared="state"'),
    ],
)
def test_refusals(logs, options, message):
    with pytest.raises(pg.ModelError, match=message):
        pg.fit_sites(series(logs), **options)


def test_a_structure_that_the_counts_cannot_support_is_left_unranked(logs):
    each = series(logs) | {"D": pg.Counts([2010], [40])}
    ranking = pg.compare_sites(each, {"one": {}, "own": {"trends": "unequal"}}, errors="equal")
    assert list(ranking.weights.index) == ["one"] and "'D' cannot have a trend" in ranking.table.loc["own", "problem"]
