"""Reading and reconstructing a state's lek database, and one ten times its size.

The Wyoming Game and Fish Department's file is not part of this repository. Without it, simulated visits
of about the same number stand in.
"""

import gzip
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.speed.timing import Comparison, megabytes, seconds
from popgrowth import datasets
from popgrowth.sites.read_leks import read_leks

WYOMING = Path(__file__).parents[3] / "shared" / "data" / "leks_wyoming.csv.gz"
LINEAR = 12  # ten times the work, with room for noise


def analyse(path: Path) -> None:
    leks = read_leks(path)
    leks.reconstruct("ratio")
    leks.reconstruct("poisson")


def copied(visits: pd.DataFrame, times: int, path: Path) -> Path:
    """Each copy's leks get new names; the first column holds them."""
    header, *rows = visits.to_csv(index=False, float_format="%g", lineterminator="\n").splitlines(True)
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write(header)
        file.writelines(f"{copy}{row}" for copy in range(times) for row in rows)
    return path


def measure() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        path, name = WYOMING, "Wyoming leks"
        if not path.is_file():
            simulated = pd.read_csv(datasets.path("leks_simulated"), comment="#")
            path, name = copied(simulated, 80, Path(folder, "one.csv.gz")), "Simulated leks"
        larger = copied(pd.read_csv(path), 10, Path(folder, "ten.csv.gz"))
        once, tenfold = partial(analyse, path), partial(analyse, larger)
        time = seconds(once)
        work = f"{name}: read, and reconstruct both ways with errors"
        yield Comparison(work, "pandas.read_csv", time, seconds(partial(pd.read_csv, path)), at_most=10)
        work, base = f"{name} at ten times the size", "the file itself"
        yield Comparison(f"{work}: time", base, seconds(tenfold, 2), time, at_most=LINEAR)
        yield Comparison(f"{work}: memory", base, megabytes(tenfold), megabytes(once), at_most=LINEAR, unit="MB")
