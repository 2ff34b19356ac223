"""The answer that a report opens with must not mislead."""

import numpy as np
import pytest

import popgrowth as pg

GRIZZLY = pg.datasets.load("grizzly")


def simulated(*legs):
    """Counts that change at each (rate, years) in turn."""
    rates = np.concatenate([np.full(years, rate) for rate, years in legs])
    noise = np.random.default_rng(1).normal(0, 0.03, len(rates))
    return pg.Counts(1980 + np.arange(len(rates)), 100 * np.exp(np.cumsum(rates) + noise))


def opening(counts, *arguments, **options):
    return pg.assess(counts, *arguments, replicates=500, seed=1, **options).summary().statements


@pytest.mark.parametrize(
    ("legs", "words"),
    [
        ([(0.2, 25), (-0.12, 10)], "fall far faster"),
        ([(-0.01, 25), (-0.15, 10)], "fall far faster"),
        ([(-0.1, 25), (0.08, 10)], "rise steadily"),
        ([(-0.12, 35)], None),
        ([(0.2, 25), (0.0, 10)], None),
    ],
)
def test_a_turn_in_the_trend_is_noted(legs, words):
    turns = [note for note in pg.fit(simulated(*legs)).notes if "last ten counts" in note]
    assert [words in note for note in turns] == [True] * bool(words)


def test_a_collapse_after_a_long_rise_is_in_the_answer_and_in_a_batch(cli, tmp_path):
    counts = simulated((0.15, 30), (-0.2, 6))
    assert "would have failed" in pg.assess(counts, replicates=500, seed=1).notes[0]
    counts = simulated((0.2, 25), (-0.12, 10))
    assert "In the last ten years it fell by" in opening(counts)[0]
    counts.to_frame().assign(site="seals").to_csv(tmp_path / "seals.csv", index=False)
    assert "In seals the last ten counts fall" in cli("batch", tmp_path / "seals.csv").out


def test_a_stated_future_is_told_and_kept_apart_from_the_monitoring():
    managed, plain = (pg.assess(GRIZZLY, 30, 50, replicates=500, seed=1, removals=taken) for taken in (5, 0))
    assert "lose 5 a year" in managed.opening()[1] and "leaves out what was stated" in str(managed.monitoring)
    assert "leaves out" not in str(plain.monitoring)


def test_a_risk_that_fell_only_because_the_count_began_below_the_threshold_says_so():
    assert "already at or below" in pg.monitor(simulated((0.14, 25))).headline()


def test_a_high_threshold_is_not_taken_as_extinction():
    high, low = (pg.assess(GRIZZLY, level, replicates=500, seed=1, generation_time=10).red_list for level in (80, 10))
    assert set(high.table["criterion"]) == {"A", "A2"} and high.category is None
    assert "takes 10 as extinction" in str(low)
