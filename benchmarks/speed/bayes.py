"""The grizzly `egss` by sampling, against the same posterior written as one dense multivariate normal.

Each side runs in a new process with empty compile caches, and is timed from after its imports to its draws.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

import popgrowth as pg
from benchmarks.speed.timing import Comparison


def ours(counts) -> None:
    pg.fit(counts, "egss", method="bayes", seed=1)


def dense(counts) -> None:
    """popgrowth's default priors, draws and tuning."""
    import nutpie
    import pymc as pm

    y, since = np.log(counts.abundance), counts.time - counts.time[0]
    change = np.sqrt(np.mean(np.diff(y) ** 2))
    with pm.Model() as model:
        mu = pm.Normal("mu", 0, 2 * change)
        noise, share = pm.LogNormal("noise", np.log(change), 1), pm.Beta("share", 1, 0.5)
        covariance = 4 + noise**2 * (share * np.minimum.outer(since, since) + (1 - share) * np.eye(len(y)))
        pm.MvNormal("y", y[0] + mu * since, covariance, observed=y)
    compiled = nutpie.compile_pymc_model(model)
    nutpie.sample(compiled, draws=1000, tune=500, chains=4, target_accept=0.95, seed=1, progress_bar=False)


def in_new_process(side: str, cache: str) -> float:
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor", "NUMBA_CACHE_DIR": f"{cache}/numba"}
    command = [sys.executable, "-m", "benchmarks.speed.bayes", side]
    return float(subprocess.run(command, env=os.environ | caches, capture_output=True, check=True).stdout.split()[0])


def measure() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as our_cache, tempfile.TemporaryDirectory() as their_cache:
        for when, target in (("first run, compiling included", 0.5), ("later runs, caches filled", None)):
            times = in_new_process("ours", our_cache), in_new_process("dense", their_cache)
            yield Comparison(f"Bayesian grizzly egss: {when}", "dense normal under nutpie", *times, at_most=target)


if __name__ == "__main__":
    import nutpie  # noqa: F401
    import pymc  # noqa: F401

    grizzly, start, used = pg.datasets.load("grizzly"), time.perf_counter(), sum(os.times()[:4])
    {"ours": ours, "dense": dense}[sys.argv[1]](grizzly)
    print(time.perf_counter() - start, "s elapsed;", sum(os.times()[:4]) - used, "s of processor time")
