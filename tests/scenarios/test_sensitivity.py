"""Global sensitivity and leverage, against indices that are known exactly."""

import json
import math
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import popgrowth as pg
from popgrowth.scenarios.sensitivity.study import METHODS

EXAMPLES = Path(__file__).parents[2] / "examples"
WARBLER = pg.load_scenarios(EXAMPLES / "warbler.toml")["SurvD"]
CIRCLE, UNIT = dict.fromkeys("abc", (-math.pi, math.pi)), dict.fromkeys("abc", (0, 1))
V1, V2, V13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
ISHIGAMI = {"first": np.array([V1, V2, 0]) / (V1 + V2 + V13), "total": np.array([V1 + V13, V2, V13]) / (V1 + V2 + V13)}
WALK = pg.Scenario(
    horizon=10,
    models={"m": {"formula": "egpn", "parameters": {"mu": 0.0, "sigma2": 0.01}}},
    populations={"herd": {"model": "m", "abundance": 100}},
)


def ishigami(a, b, c):
    return math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)


def line(a, b, c):
    return 2 * a - b


def noisy_line(a, b, c, seed):
    """The noise differs with every parameter, so sharing seeds does not cancel it."""
    return line(a, b, c) + np.random.default_rng([seed, int(1e9 * (a + 2 * b + 3 * c))]).normal(0, 0.6)


def covers(table, name, truth):
    return ((table[f"{name}_lower"] <= truth + 1e-9) & (truth - 1e-9 <= table[f"{name}_upper"])).all()


@pytest.mark.parametrize(("method", "samples", "tolerance"), [("sobol", 4096, 0.01), ("fast", None, 0.02)])
def test_ishigami(method, samples, tolerance):
    result = pg.sensitivity(ishigami, CIRCLE, method, samples=samples, seed=1)
    table = result.table.sort_index()
    for name, truth in ISHIGAMI.items():
        assert table[name].to_numpy() == approx(truth, abs=tolerance)
        assert covers(table, name, truth)
    assert result.noise_share == 0


@pytest.mark.parametrize(("method", "samples"), [("sobol", 4096), ("fast", None)])
def test_noise_is_kept_out_of_the_shares(method, samples):
    result = pg.sensitivity(noisy_line, UNIT, method, samples=samples, seed=1)
    assert result.noise_share == approx(0.18 / (0.18 + 5 / 12), abs=0.02)
    for name in ("first", "total"):  # left in, noise would give c a total of 0.3
        assert result.table[name].to_list() == approx([0.8, 0.2, 0], abs=0.06)
    assert "Simulation noise" in result.notes[0]


def test_regression_and_partial_correlation():
    result = pg.sensitivity(noisy_line, UNIT, "regression", samples=3000, seed=1)
    table = result.table
    assert covers(table, "src", np.array([2, -1, 0]) / 5**0.5)
    assert result.to_dict()["r_squared"] == approx(1, abs=0.03)
    for name, runs in (("pcc", result.runs), ("prcc", result.runs.rank())):
        precision = np.linalg.inv(runs.corr())
        partial = -precision[-1, :3] / np.sqrt(precision[-1, -1] * np.diag(precision)[:3])
        assert table[name].to_numpy() == approx(partial)
    assert "Straight lines explain only" in pg.sensitivity(ishigami, CIRCLE, "regression", seed=1).notes[0]


def test_morris_gives_the_effect_of_crossing_each_range():
    table = pg.sensitivity(lambda a, b, c: 2 * a - b * c, UNIT | {"a": (0, 5)}, "morris", samples=200, seed=1).table
    assert table.loc["a", ["mu_star", "mu", "sigma", "noise"]].to_list() == approx([10, 10, 0, 0], abs=1e-9)
    assert table.loc["b", ["mu", "sigma"]].to_list() == approx([-0.5, np.std([0, 1 / 3, 2 / 3, 1])], abs=0.06)


def test_logistic_regression_recovers_the_log_odds():
    def lost(a, b, c, seed):
        return np.random.default_rng(seed).random() < special.expit(4 * a - 2 * b - 1)

    table = pg.sensitivity(lost, UNIT, "logistic", samples=2000, seed=1).table
    assert covers(table, "log_odds", np.array([4, -2, 0]) / 12**0.5)
    assert (table["log_odds_upper"] - table["log_odds_lower"]).max() < 0.2
    with pytest.raises(pg.ModelError, match="split the runs cleanly"):
        pg.sensitivity(lambda a, b, c: a > 0.5, UNIT, "logistic", seed=1)


def test_sampling_draws_the_stated_distributions_and_ties_groups():
    tied = {"paths": ["a", "b"], "range": (0, 2), "distribution": "beta", "mean": 0.5, "sd": 0.2}
    result = pg.sensitivity(line, {"both": tied, "c": (0, 1)}, "sampling", samples=1000, seed=1)
    assert result.runs["outcome"].to_numpy() == approx(result.runs["both"])
    assert result.runs["both"].agg(["mean", "std"]).to_list() == approx([0.5, 0.2], abs=0.005)
    assert result.table.loc["c", "correlation"] == approx(stats.spearmanr(result.runs["c"], result.outcomes)[0])


def test_a_scenario_of_counts_has_the_shares_of_its_formula():
    ranges = {"models.m.parameters.mu": (-0.1, 0.1), "start": {"paths": "populations.*.abundance", "times": (0.5, 1.5)}}
    result = pg.sensitivity(WALK, ranges, samples=256, replicates=50, seed=1)
    growth, square, start = math.sinh(1), math.sinh(2) / 2, 1 / 12  # final = start x exp(10 mu)
    first = np.array([square - growth**2, start * growth**2]) / (square * (1 + start) - growth**2)
    assert result.table["first"].to_numpy() == approx(first, abs=0.04)


def test_each_runs_risk_is_the_scenarios_at_one_threshold():
    ranges = {"populations.herd.abundance": (70, 130)}
    result = pg.sensitivity(WALK, ranges, "logistic", threshold="20%", horizon=1, samples=30, replicates=4000, seed=1)
    exact = stats.norm.cdf(np.log(80 / result.runs.iloc[:, 0]) / 0.1)
    assert result.outcomes.to_numpy() == approx(np.where(result.runs.iloc[:, 0] <= 80, 1, exact), abs=0.025)


def test_results_do_not_depend_on_the_workers():
    from distributed import Client

    def both(executor):
        options = {"replicates": 4, "horizon": 2, "seed": 1, "executor": executor}
        return pd.concat(
            [pg.sensitivity(WARBLER, samples=4, **options).table, pg.leverage(WARBLER, samples=60, **options).table]
        )

    expected = both(None)
    with ThreadPoolExecutor(1) as pool:
        pd.testing.assert_frame_equal(both(pool), expected, check_exact=True)
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        pd.testing.assert_frame_equal(both(client), expected, check_exact=True)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_report(method, tmp_path):
    result = pg.sensitivity(lambda a, b, c: special.expit(line(a, b, c)), UNIT, method, seed=1)
    assert result.table.index.to_list() == ["a", "b", "c"]
    assert "matters most to the function&#39;s value is a" in pg.write_report(result, tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"patches.Q.capacity": (1, 2)}, {}, "sensitivity.parameters.patches.Q.capacity: Unknown table"),
        ({"stages.older.survivl": (0.1, 0.2)}, {}, "stages.older.survivl: unknown key"),
        ({"stages.older.survival": (0.5, 1.5)}, {}, "at the high end of their ranges: stages.older.survival"),
        ({"stages.older.survival": (0.6, 0.5)}, {}, "the lower first"),
        ({"stages.older": (0.5, 0.6)}, {}, "is a table"),
        ({"density.form": (0, 1)}, {}, "not a number"),
        ({"horizon": (5, 9)}, {}, "part of the question"),
        ({"x": {"paths": "patches.*.size", "times": (1, 2)}}, {}, "matches no key"),
        ({"x": {"paths": "density.allee", "times": (1, 2)}}, {}, "states no density.allee"),
        ({"patches.*.capacity": (1, 2), "patches.A.capacity": (1, 2)}, {}, "already varied"),
        (None, {"method": "sobol", "samples": 100}, "a power of 2, such as 128"),
        (None, {"method": "fast", "samples": 100}, "samples must be at least 433"),
        (None, {"samples": 10**7}, "pass the limit"),
        (None, {"method": "logistic", "outcome": "mean_final"}, "needs a chance"),
        (None, {"outcome": "risk", "threshold": 0, "horizon": 1, "samples": 4, "replicates": 2}, "nothing to explain"),
    ],
)
def test_mistakes(parameters, options, message):
    with pytest.raises(pg.PopGrowthError, match=re.escape(message)):
        pg.sensitivity(WARBLER, parameters, seed=1, **options)


def known_leverages(fillings):
    """Each patch fills to its capacity and is then harvested, so its leverage is the share that is left."""
    sizes, places = 100 * 2.0 ** np.arange(len(fillings)), [3, 7, 1, 5, 8, 2, 6, 0]
    return pg.Scenario(
        horizon=1,
        order=["survival", "reproduction", "density", "harvests"],
        stages={"adult": {"survival": 1}},
        density={"cv": 0.2},
        patches={f"p{i}": {"capacity": k, "abundance": 1e6, "position": places[i]} for i, k in enumerate(sizes)},
        harvests={f"h{i}": {"from": f"p{i}", "fraction": 1 - share} for i, share in enumerate(fillings)},
    )


def test_leverage_its_regressions_and_offsets():
    truth = 0.9 - 0.1 * np.arange(8) + 0.004 * np.array([1, -1, -1, 1, 1, -1, -1, 1])
    study = pg.leverage(known_leverages(truth), 50, samples=100, replicates=100, seed=1)
    table = study.table
    assert table["leverage"].to_numpy() == approx(truth, abs=0.015)
    assert ((table["lower"] < truth) & (truth < table["upper"])).sum() >= 7
    assert table["distance"].to_list() == [3, 7, 1, 5, 8, 2, 6, 0]

    slope, squares = np.polyfit(np.log(table["capacity"]), table["leverage"], 1, full=True)[:2]
    best = study.models.iloc[0]
    assert (best.name, best["ln_capacity"]) == ("ln_capacity", approx(slope[0]))
    assert best["aicc"] == approx(8 * (np.log(2 * np.pi * squares[0] / 8) + 1) + 6 + 24 / 4)

    offset = study.offset("p0", "p5", 40)
    assert offset.lower < 40 * truth[0] / truth[5] < offset.upper < 1.1 * offset.lower
    assert offset.needed == approx(40 * table["leverage"]["p0"] / table["leverage"]["p5"])
    assert "p5 is larger than the spread" in offset.notes[0]


def test_no_offset_is_given_in_a_patch_that_does_not_help():
    study = pg.leverage(known_leverages([0.5, 0]), samples=50, sources=(), seed=1)
    assert study.table["leverage"].to_list() == approx([0.5, 0])
    assert "no amount offsets" in str(study.offset("p0", "p1", 5))
    assert "too few" in str(study)


def test_the_command_runs_both_studies(cli, tmp_path):
    quick = "scenario", EXAMPLES / "warbler.toml", "--only", "SurvD", "--replicates", 4, "--horizon", 2
    document = json.loads(cli(*quick, "--sensitivity", "--samples", 4, "--workers", 1, "--format", "json").out)
    assert document == {**document, **pg.sensitivity(WARBLER, samples=4, replicates=4, horizon=2, seed=1).to_dict()}
    varied = cli(*quick, "--vary", "patches.J.capacity=1000:20000", "--method", "regression", "--samples", 20)
    assert "sets patches.J.capacity" in varied.out
    run = cli(*quick, "--offset", "J", "A", 100, "--samples", 60, "-o", tmp_path / "leverage.html")
    assert "To offset a loss of 100 of capacity in J" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["warbler.toml", "--method", "fast"], "--method has no use with a comparison"),
        (["warbler.toml", "--leverage", "--sensitivity"], "--leverage has no use with --sensitivity"),
        (["warbler.toml", "--vary", "x=1"], "Cannot read --vary"),
        (["warbler.toml", "--leverage", "--spread", 300], "would take A"),
        (["warbler.toml", "--offset", "A", "Z", 1], "Unknown patch 'Z'"),
        (["pronghorn.toml", "--leverage"], "has patches"),
        (["pronghorn.toml", "--sensitivity"], "Name the parameters"),
    ],
)
def test_the_command_explains_mistakes(cli, arguments, message):
    run = cli("scenario", EXAMPLES / arguments[0], *arguments[1:])
    assert (run.code, message in run.err) == (2, True)


def test_morris_spans_a_distribution_and_not_its_far_limits():
    narrow = {"range": (-10, 10), "distribution": "normal", "mean": 0, "sd": 0.01}
    table = pg.sensitivity(line, UNIT | {"a": narrow}, "morris", seed=1).table
    step = 0.01 * np.ptp(stats.norm.ppf([0.04, 0.04 + 0.92 * 2 / 3]))  # two of three gaps between the levels
    assert table["mu_star"].to_dict() == approx({"b": 1, "a": 2 * step * 3 / 2, "c": 0}, abs=1e-4)


def test_sampling_says_when_correlations_miss_a_hump():
    assert not pg.sensitivity(line, UNIT, "sampling", seed=1).notes
    humped = pg.sensitivity(lambda a, b: 10 * a * a + b, {"a": (-1, 1), "b": (0, 2)}, "sampling", seed=1)
    assert "can miss one that matters" in humped.notes[0]


def test_a_doubt_that_arises_within_the_ranges_is_told():
    patches, stages = {"A": {"capacity": 100, "abundance": 50}}, {"a": {"survival": 0.5, "fecundity": 1.5}}
    model = pg.Scenario(stages=stages, patches=patches, density={"form": "ricker"})
    result = pg.sensitivity(model, {"stages.a.fecundity": (0.9, 2)}, "morris", samples=4, sources=(), seed=1)
    assert any("low end" in note and "capacity sets no limit" in note for note in result.notes)


def test_few_patches_with_unequal_leverage_are_not_called_equal():
    patches = {
        f"p{index}": {"capacity": 50 * 2**index, "stages": {"a": {"survival": 0.44 + 0.015 * index}}}
        for index in range(5)
    }
    model = pg.Scenario(horizon=10, starting_share=1, stages={"a": {"survival": 0.5, "fecundity": 1}}, patches=patches)
    said = " ".join(pg.leverage(model, samples=60, sources=(), seed=1).summary().statements)
    assert "highest in p4, at 1.00" in said and "With 5 patches, no relation" in said
