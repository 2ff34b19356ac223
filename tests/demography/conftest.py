from functools import cache
from pathlib import Path

import pytest

from popgrowth.demography import MatrixModel, analyse_matrix_file


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def analysis(examples):
    """The analysis of an example file, by its name."""
    return cache(lambda name: analyse_matrix_file(examples / f"{name}.toml", seed=1))


@pytest.fixture(scope="session")
def vireo():
    return MatrixModel([["p0 * m", "p * m"], ["p0", "p"]], rates={"p0": 0.281, "p": 0.575, "m": 1.52})
