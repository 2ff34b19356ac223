"""Made-up series that a steady pattern must not explain away."""

import numpy as np
import pytest
from scipy import stats

import popgrowth as pg
from popgrowth.inference.history import PastPaths
from popgrowth.inference.total_counts import TotalCounts

STEADY = [210, 190, 230, 205, 180, 220, 195, 215, 188, 202]


def counts_of(values, **options):
    return pg.Counts(range(2000, 2000 + len(values)), values, **options)


@pytest.mark.parametrize("ending", [[0] * 5, [0, 0, 0], [3, 0, 1], [1, 1, 1]])
def test_a_collapse_is_a_collapse_with_or_without_zeros(ending):
    counts = counts_of(STEADY + ending)
    most = stats.gamma.ppf(0.975, sum(ending) + 1) / len(ending)  # the Poisson limit of the last years' mean
    assert pg.past_change(counts, seed=1).percent < 100 * (most / 200 - 1)
    assert pg.fit_many(counts.to_frame(), threshold=20, trend=True, seed=1)["past_change"].item() < 100 * (
        most / 200 - 1
    )
    assert pg.project(counts, 10, replicates=1000, seed=1).risk(20).probability > 0.95


def test_zeros_before_a_colony_arrives_count_too():
    counts = counts_of([0, 0, 0, *STEADY])
    assert pg.past_change(counts, seed=1).lower > 1000
    assert pg.fit_many(counts.to_frame(), threshold=20, trend=True, seed=1)["past_change"].item() > 10_000


def test_a_few_animals_in_a_brief_survey_do_not_overturn_the_rest():
    hours = np.linspace(20, 96, 19)
    seen = np.random.default_rng(1).poisson(hours * 2.2 * 0.94 ** np.arange(19))
    before = pg.past_change(counts_of(seen, effort=hours), seed=1)
    after = pg.past_change(counts_of([*seen, 3], effort=[*hours, 1]), seed=1)
    assert after.percent == pytest.approx(before.percent, abs=10)
    assert after.upper < -40


def test_a_crash_in_the_last_count_is_the_weightiest_caution():
    notes = pg.project(counts_of(STEADY * 2 + [22]), 10, replicates=200, seed=1).risk().notes
    assert [note.weight for note in notes if note.code == "outlier"] == [3]


def test_the_way_down_from_a_cycles_peak_is_questioned():
    years = np.arange(34)
    cycle = 400 * np.exp(1.2 * np.sin(2 * np.pi * years / 10) + np.random.default_rng(1).normal(0, 0.08, 34))
    screening = pg.project(counts_of(cycle), replicates=1000, seed=1).red_list(generation_time=4)
    assert "future_decline_may_be_cycle" in [note.code for note in screening.notes]


def test_futures_start_as_unsure_as_a_total_whose_sites_were_long_missed():
    time, rng = np.arange(2000.0, 2020), np.random.default_rng(1)
    lasting = np.linspace(0, 0.5, 20)[:, None] * rng.standard_normal(4000)
    counts = counts_of(np.round(1000 * rng.lognormal(0, 0.03, 20)))
    total = TotalCounts.of(counts, PastPaths(time, np.log(1000) + lasting), "made up", "9 sites")
    assert np.log(pg.project(total, 1, seed=1).abundance[:, 0]).std() == pytest.approx(0.5, abs=0.03)
