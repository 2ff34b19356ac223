import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import popgrowth as pg
from popgrowth.analyses.many.fit_many import problem_causes
from popgrowth.models.catalogue import MODELS


def mixed_table(series=12, seed=0):
    """Simulated series of different lengths and rhythms, with gaps, in shuffled rows."""
    rng, frames = np.random.default_rng(seed), []
    for index in range(series):
        size = rng.integers(12, 25)
        intervals = [np.ones(size), np.full(size, 2), rng.choice([1, 1, 1, 1, 1, 2], size), rng.uniform(0.5, 2, size)]
        counts = np.exp(4 + np.cumsum(rng.normal(0, 0.1, size)) + rng.normal(0, 0.1, size))
        counts[rng.random(size) < 0.04] = np.nan
        columns = {
            "year": 1950 + index % 20 + np.cumsum(intervals[index % 4]),
            "count": counts,
            "rain": rng.normal(size=size),
        }
        frames.append(pd.DataFrame({"site": f"s{index}", **columns}))
    return pd.concat(frames).sample(frac=1, random_state=1)


TABLE = mixed_table()


def alone(site):
    rows = TABLE[TABLE["site"] == site]
    return pg.Counts(rows["year"], rows["count"], rows[["rain"]])


@pytest.mark.parametrize("model", [*MODELS, "egss + lag(rain, 2)"])
def test_each_row_is_that_series_fitted_alone(model):
    for site, row in pg.fit_many(TABLE, model, by="site", time="year", abundance="count").iterrows():
        try:
            fit = pg.fit(alone(site), model)
        except pg.PopGrowthError as error:
            assert row["problem"] == str(error)
        else:
            assert row["problem"] is None
            assert row[fit.params.index].to_list() == approx(fit.params.to_list(), rel=1e-3, abs=1e-7)
            assert (row["loglik"], row["nobs"]) == approx((fit.loglik, fit.nobs), abs=1e-6)


def test_trends_risks_and_rankings_are_those_of_single_series():
    table = pg.fit_many(TABLE, by="site", trend=True, threshold="40%", horizon=15, compare=True)
    for site, row in table.iterrows():
        counts = alone(site)
        trend, ranking = pg.fit(counts, "egss").trend, pg.compare(counts)
        assert [1 + row[name] / 100 for name in ("change_lower", "change_upper")] == approx([trend.lower, trend.upper])
        monitored = pg.monitor(counts, "40%", 15, start=counts.time[counts.surveyed][-1]).table.iloc[-1]
        assert row[["risk", "risk_upper"]].to_list() == approx(monitored[["full_risk", "upper"]].to_list(), abs=1e-3)
        assert row[[f"aicc {model}" for model in MODELS]].to_list() == approx(
            ranking.table["aicc"].to_list(), abs=1e-5, nan_ok=True
        )
        assert row["best"] == ranking.best.model


def test_other_models_get_their_risk_by_projection():
    row = pg.fit_many(TABLE[TABLE["site"] == "s0"], "gompertz", by="site", threshold=40, horizon=5).iloc[0]
    assert row["risk"] == pg.project(pg.fit(alone("s0"), "gompertz"), 5, seed=1).risk(40).probability


def test_a_bad_series_gets_its_reason_and_the_rest_go_on():
    good = [10, 12, 9, 14, 13, 17]
    bad = {
        "zero": [0, 1.5, *good[2:]],
        "code": [-99, *good[1:]],
        "flat": [4] * 6,
        "empty": [None] * 6,
        "text": ["<5", *good[1:]],
    }
    table = pg.fit_many(
        pd.DataFrame({"year": range(2000, 2006), "good": good, **bad}), "egpn", abundance=["good", *bad]
    )
    assert table["mu"].dropna().to_dict() == approx({"good": np.log(1.7) / 5})
    assert table.loc["good", "note"] == "under 10 counts"
    for name, cause in {
        "zero": "zero at time 2000",
        "code": "missing-value",
        "flat": "constant",
        "empty": "no counts",
        "text": "<5",
    }.items():
        assert cause in table.loc[name, "problem"]


def test_a_mistyped_request_is_one_error():
    with pytest.raises(pg.ModelError, match="Did you mean 'rain'"):
        pg.fit_many(TABLE, "egss + rian", by="site")


@pytest.mark.parametrize("model", MODELS)
def test_all_real_series(public_data, model):
    table = pg.fit_many(public_data / "gpdd.csv", model, by="series", time="time", abundance="count")
    causes = problem_causes(table["problem_code"])
    assert len(table) == 1671
    assert causes["negative count or missing-value code"] == 31
    zeros = causes.filter(like="zero").sum()
    assert zeros == (40 if model in ("egoe", "egpn", "egss", "ouss") else 283)  # 40 are indices
    assert causes.sum() < 330 and "other; see its row" not in causes
    assert np.isfinite(table.loc[table["problem"].isna(), list(MODELS[model].parameters)]).all(axis=None)


@pytest.fixture(scope="module")
def large():
    frame = mixed_table(600)
    return frame, pg.fit_many(frame, by="site", trend=True)


def test_results_do_not_depend_on_the_workers(large):
    frame, expected = large
    for executor in (ThreadPoolExecutor(1), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            pd.testing.assert_frame_equal(
                pg.fit_many(frame, by="site", trend=True, executor=executor), expected, check_exact=True
            )


def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_stopped_midway(large):
    from distributed import Client, LocalCluster, wait

    frame, expected = large

    class Interrupting:
        """Passes tasks to the cluster, and stops a worker as soon as the first is done."""

        def __init__(self):
            self.futures, self.unfinished_at_stop = [], None

        def submit(self, work, task):
            self.futures.append(client.submit(work, task))
            if len(self.futures) == 1:
                threading.Thread(target=self.stop_a_worker).start()
            return self.futures[-1]

        def stop_a_worker(self):
            wait(self.futures[0])
            self.unfinished_at_stop = sum(not future.done() for future in self.futures)
            os.kill(first_pid, signal.SIGTERM)

    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "scheduler_port": 0}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings, **quiet) as cluster, Client(cluster) as client:
        executor, first_pid = Interrupting(), cluster.workers[0].pid
        interrupted = pg.fit_many(frame, by="site", trend=True, executor=executor)
        direct = pg.fit_many(frame, by="site", trend=True, executor=client)
        assert first_pid not in client.run(os.getpid).values()
    assert executor.unfinished_at_stop > 0
    pd.testing.assert_frame_equal(interrupted, expected, check_exact=True)
    pd.testing.assert_frame_equal(direct, expected, check_exact=True)


def test_a_batch_shows_progress(shown_work):
    pg.fit_many(TABLE, "egpn", by="site")
    assert "Fitting" in [work.label for work in shown_work]


def test_a_vagrant_has_no_trend_class(cli, tmp_path):
    table = pd.DataFrame({"year": range(1989, 2013), "vagrant": [2, 1, 1] + [0] * 21, "resident": [30, 34, 29] * 8})
    assert pg.fit_many(table, trend=True).loc["vagrant", "trend_class"] == "uncertain"
    table.to_csv(tmp_path / "nets.csv", index=False)
    run = cli("batch", tmp_path / "nets.csv", "--workers", 1)
    text = " ".join((run.out + run.err).split())
    assert "Few counts are above zero in 1 series: vagrant." in text and "with zeros, today's estimate" in text
