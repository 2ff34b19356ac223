"""Nothing that a result hands out can change what it gives the next time."""

import contextlib
import copy
import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.common.results import Result, plain

EXAMPLES = Path(__file__).parents[2] / "examples"
RANDOM_OR_SLOW = {"draw", "simulate", "summary", "pymc_model", "trace", "growth_region", "importance"}


def grizzly():
    return pg.datasets.load("grizzly")


def leks():
    return pg.read_leks(pg.datasets.path("leks_simulated"))


def cowbird():
    return pg.demography.analyse_matrix_file(EXAMPLES / "cowbird.toml", seed=1)


def pronghorn():
    return pg.load_scenarios(EXAMPLES / "pronghorn.toml")


MAKERS = {
    "counts": lambda: pg.datasets.load("pronghorn_wild"),
    "egss": lambda: pg.fit(grizzly(), "egss"),
    "unpickled": lambda: pickle.loads(pickle.dumps(pg.fit(grizzly(), "egss"))),
    "ricker": lambda: pg.fit(grizzly(), "ricker"),
    "ranking": lambda: pg.compare(grizzly(), ["egpn", "egss"]),
    "test": lambda: pg.density_dependence_test(grizzly(), replicates=50, seed=1),
    "projection": lambda: pg.project(grizzly(), 5, 200, seed=1),
    "risk": lambda: pg.project(grizzly(), 5, 200, seed=1).risk(60),
    "monitoring": lambda: pg.monitor(grizzly(), 30, start=1995),
    "partition": lambda: pg.partition(grizzly(), 5, 200, seed=1),
    "hindcast": lambda: pg.hindcast(grizzly(), replicates=200, seed=1),
    "leks": leks,
    "index": lambda: leks().reconstruct(seed=1),
    "matrix": lambda: cowbird().model,
    "importance": lambda: cowbird().importance,
    "scenario": lambda: pronghorn()["releases"],
    "comparison": lambda: pg.compare_scenarios(pronghorn(), replicates=200, seed=1),
}


def spoil(value):
    if isinstance(value, np.ndarray) and value.dtype.kind in "fb":
        with contextlib.suppress(ValueError):  # read-only
            value[...] = 0
    elif isinstance(value, pd.Series | pd.DataFrame):
        spoil(value.to_numpy())
        with contextlib.suppress(ValueError, TypeError):
            value.iloc[:] = value.iloc[::-1].to_numpy()
        value.index.name = "spoiled" if value.index.nlevels == 1 else None
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            spoil(item)
        value.clear()


def readers(result):
    """By name, a function that reads each attribute, or calls each method that needs no argument."""
    found = {}
    for name in dir(result):
        if name.startswith("_") or name in RANDOM_OR_SLOW:
            continue
        member = getattr(result, name)
        if not callable(member):
            found[name] = lambda name=name: getattr(result, name)
        elif inspect.ismethod(member):
            arguments = inspect.signature(member).parameters
            needs_none = all(each.default is not each.empty for each in arguments.values())
            if needs_none and ("seed" not in arguments or name == "conf_int"):
                found[name] = member
    return found


def snapshot(value):
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.to_csv()
    if isinstance(value, dict):
        return {key: snapshot(item) for key, item in value.items()}
    return None if isinstance(value, Result) else plain(value) if isinstance(value, np.ndarray | list) else None


@pytest.mark.parametrize("kind", MAKERS)
def test_spoiling_what_a_result_gives_changes_nothing(kind):
    result = MAKERS[kind]()
    whole, checked = copy.deepcopy(result.to_dict()), 0
    for name, read in readers(result).items():
        try:
            first = read()
        except pg.PopGrowthError:
            continue
        before = snapshot(first)
        spoil(first)
        assert snapshot(read()) == before, name
        checked += before is not None
    assert checked and result.to_dict() == whole


def test_a_standard_error_is_the_same_at_every_read():
    fit = pg.fit(grizzly(), "egss")
    assert [round(fit.se["n0"], 1) for _ in range(4)] == [1.9] * 4


def test_a_projection_keeps_the_covariates_that_it_was_given():
    future = {"precip": [12.0] * 5}
    fit = pg.fit(pg.datasets.load("pronghorn_wild"), "egpn + precip")
    projection = pg.project(fit, 10, 200, seed=1, keep_paths=False, covariates=future)
    future["precip"][0] = 1.0
    expected = pg.project(fit, 10, 200, seed=1, covariates={"precip": 12.0})
    assert projection.final == pytest.approx(expected.final)
