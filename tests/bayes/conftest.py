from functools import cache

import pytest

import popgrowth as pg


@pytest.fixture(scope="session")
def default_fit():
    """A data set's fit with default settings, sampled once for all tests."""
    return cache(lambda name, model: pg.fit(pg.datasets.load(name), model, method="bayes", seed=1))


@pytest.fixture(scope="session")
def quick():
    """SamplerSettings for a short run, which is never repeated."""
    return {"draws": 300, "tune": 200, "chains": 2, "target_accept": 0.9, "seed": 1}
