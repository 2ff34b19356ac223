"""PyMC and its companions, imported quietly, with all that differs between PyMC 5 and 6 or ArviZ 0 and 1."""

import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from popgrowth.common.arrays import Floats

_SETTINGS = threading.RLock()  # warning filters, log levels and PyTensor's flags belong to the whole process


@contextmanager
def quietly() -> Iterator[None]:
    """What matters in the libraries' warnings is checked for, and becomes a note."""
    with _SETTINGS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        before = logging.root.manager.disable
        logging.disable(logging.WARNING)
        try:
            yield
        finally:
            logging.disable(before)


with quietly():
    import arviz
    import nutpie as nutpie
    import pymc as pymc
    import pytensor as pytensor
    import pytensor.tensor as tensor  # noqa: F401
    import xarray
    from pytensor.link.numba.dispatch import numba_funcify as numba_funcify


def in_order(inputs: Any, outputs: Any) -> list[Any]:
    """A graph's operations, each after those that it depends on."""
    home = getattr(pytensor.graph, "traversal", pytensor.graph.basic)
    return list(home.io_toposort(inputs, outputs))


def as_trace(groups: Mapping[str, Any], dims: Mapping[str, Any], coords: Mapping[str, Any]) -> Any:
    """InferenceData under ArviZ 0, and a DataTree under ArviZ 1."""
    with quietly():
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims, coords=coords)
        return arviz.from_dict(groups, dims=dims, coords=coords)


def convergence(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Rank-normalised R-hat, and bulk and tail effective sample size, of (chains, draws, quantities)."""
    data = xarray.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with quietly():
        r_hat, bulk = arviz.rhat(data), arviz.ess(data, method="bulk")
        tail = arviz.ess(data, method="tail", prob=(0.025, 0.975))
    return r_hat["x"].to_numpy(), bulk["x"].to_numpy(), tail["x"].to_numpy()
