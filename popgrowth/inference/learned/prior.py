"""How common each pattern of change is: the table behind a learned forecast."""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.callers import action
from popgrowth.common.notes import Note
from popgrowth.common.phrases import listed
from popgrowth.common.results import FileRead, Result, Summary, Table
from popgrowth.errors import DataError
from popgrowth.models.patterns import Patterns

SHIPPED = Path(__file__).with_name("patterns.csv")
COLUMNS = ["weight", *(field.name for field in fields(Patterns))]
MAX_PATTERNS = 10_000
_MAX_BYTES = 5_000_000
_PERSISTENCES = ["swing_persistence", "growth_persistence"]
_SHIPPED_ORIGIN = "series of the Global Population Dynamics Database and of Pacific salmon"


@dataclass(frozen=True, eq=False, repr=False)
class ForecastPrior(Result):
    """What a learned forecast expects of a population before it sees the counts.

    Give it to `project`, `assess`, `monitor` or `hindcast` as `forecast=`. `write_tables` saves it as a CSV file, whose
    path serves in the same way.

    Attributes
    ----------
    table : DataFrame
        A row for each pattern of change: its weight, and the size and persistence of each of its parts.

    Examples
    --------
    >>> prior = pg.learn_forecast({name: pg.datasets.load(name) for name in ("grizzly", "bobcat", "wolf")})
    >>> print(round(prior.table["weight"].sum(), 3))
    1.0
    """

    table: pd.DataFrame
    origin: str  # what it was learned from
    notes: tuple[Note, ...] = ()
    reading: tuple[str, ...] = ()

    @cached_property
    def patterns(self) -> Patterns:
        return Patterns(*map(read_only, self.table[COLUMNS[1:]].to_numpy().T))

    @cached_property
    def log_weights(self) -> Floats:
        return read_only(np.log(self.table["weight"]))

    def summary(self) -> Summary:
        table = self.table
        return Summary(
            "Prior of a learned forecast",
            [f"The weights of {len(table):,} patterns of change were learned from {self.origin}."],
            tables={"patterns": Table(table, "The patterns, with standard deviations on the log scale", detail=True)},
            reading=self.reading,
        )


@cache
def shipped_prior() -> ForecastPrior:
    return ForecastPrior(pd.read_csv(SHIPPED, comment="#"), _SHIPPED_ORIGIN)


def read_prior_table(path: Path) -> ForecastPrior:
    remedy = f"Make one with {action('learn_forecast', 'learn')}, and save it as CSV."
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is too large")
        table = pd.read_csv(path, comment="#", encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path} as a forecast's prior ({error}). {remedy}") from None
    lacking = [name for name in COLUMNS if name not in table]
    if lacking:
        raise DataError(f"{path} is not a forecast's prior: it has no column {listed(lacking, last='or')}. {remedy}")
    if not 0 < len(table) <= MAX_PATTERNS:
        raise DataError(f"A prior has 1 to {MAX_PATTERNS:,} patterns, and {path} has {len(table):,}. {remedy}")
    table = table[COLUMNS].apply(pd.to_numeric, errors="coerce").astype(float)
    usable = (table >= 0) & (table < 1000)
    usable[["weight", "survey_sd"]] &= table[["weight", "survey_sd"]] > 0
    usable[_PERSISTENCES] &= (table[_PERSISTENCES] > 0) & (table[_PERSISTENCES] < 1)
    usable["walk_sd"] &= table[["walk_sd", "swing_sd", "growth_sd"]].sum(axis=1) > 0
    if not usable.all(axis=None):
        row, column = np.argwhere(~usable.to_numpy())[0]
        raise DataError(f"In {path}, {COLUMNS[column]} of pattern {row + 1} is empty or out of range. {remedy}")
    line = FileRead.of(path, f"Read the forecast's prior from {path.name}.")
    return ForecastPrior(table, f"the populations behind {path.name}", reading=(line,))
