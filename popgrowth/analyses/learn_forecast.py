"""`learn_forecast`: from a table of related populations to a prior for forecasts."""

from collections.abc import Mapping
from typing import Any

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.history import SHORT_SERIES
from popgrowth.inference.learned.learning import candidate_patterns, learned_table, likelihoods, stretches, thinned
from popgrowth.inference.learned.prior import ForecastPrior, shipped_prior
from popgrowth.reading.cleaning import counts_of
from popgrowth.reading.finding_table import Source
from popgrowth.reading.read_series import SeriesTable, read_series

MAX_STRETCHES = 5000
_WORTH_OF_SHIPPED = 20  # stretches of related populations


def learn_forecast(populations: Source | SeriesTable | Mapping[str, Counts], **reading: Any) -> ForecastPrior:
    """Learn from related populations how trends fade and turn, for forecasting others like them.

    Each pattern of change is weighted by how often it explains these series. With n stretches of counts, those weights
    make up n / (n + 20) of the prior and the usual ones the rest, so a few series cannot make a forecast too sure.

    Parameters
    ----------
    populations : DataFrame, path or dict of Counts
        A long or wide table of series, as `fit_many` takes. Each gives up to two stretches of 10 to 40 counts
        above 0. Leave out the population that you will forecast.
    **reading
        by, time, abundance, and the other options of `read_counts`
            How to read a table. `by` is the column that tells the series apart.

    Returns
    -------
    ForecastPrior
        Give it to `project` or `assess` as `forecast=`.

    Examples
    --------
    >>> prior = pg.learn_forecast({name: pg.datasets.load(name) for name in ("bobcat", "wolf")})
    >>> pg.project(pg.datasets.load("grizzly"), 10, seed=1, forecast=prior).risk(30).probability < 0.05
    True
    """
    series, unreadable, notes, lines = _read(populations, reading)
    by_name = {name: list(stretches(counts, SHORT_SERIES)) for name, counts in series.items()}
    usable = [stretch for found in by_name.values() for stretch in found]
    if not usable:
        raise DataError(
            f"No series has {SHORT_SERIES} varying counts above 0 in a row, so there is nothing to learn from."
        )
    if len(usable) > MAX_STRETCHES:
        raise DataError(
            f"There are {len(usable):,} stretches of counts, and the limit is {MAX_STRETCHES:,}. Give fewer."
        )
    unused = [*unreadable, *(name for name, found in by_name.items() if not found)]
    if unused:
        text = (
            f"Left out {counted(len(unused), 'series', 'series')} ({listed(unused)}): unreadable, or without "
            f"{SHORT_SERIES} varying counts above 0 in a row."
        )
        notes = (*notes, Note("series_not_learned_from", Weight.SLIGHT, text))
    patterns, share = candidate_patterns(), len(usable) / (len(usable) + _WORTH_OF_SHIPPED)
    table = thinned(
        [(share, learned_table(patterns, likelihoods(patterns, usable))), (1 - share, shipped_prior().table)]
    )
    origin = f"{counted(len(series) + len(unreadable) - len(unused), 'related series', 'related series')}"
    return ForecastPrior(table, f"{origin} and, for {1 - share:.0%}, the usual collections", notes, lines)


def _read(
    populations: Source | SeriesTable | Mapping[str, Counts], reading: dict[str, Any]
) -> tuple[dict[str, Counts], list[str], tuple[Note, ...], tuple[str, ...]]:
    """The series, the names of those that could not be read, doubts, and how the file was read."""
    if isinstance(populations, Mapping):
        if reading or not all(isinstance(counts, Counts) for counts in populations.values()):
            raise ModelError("Give a dict of Counts by name, with no options; or a DataFrame or a file.")
        return dict(populations), [], (), ()
    table = populations if isinstance(populations, SeriesTable) else read_series(populations, **reading)
    series, unreadable = {}, list(map(str, table.problems))
    for name, rows in table.frame.groupby("series", sort=False):
        if name not in table.problems:
            try:
                series[str(name)] = counts_of(rows)
            except DataError:
                unreadable.append(str(name))
    return series, unreadable, tuple(table.notes), tuple(table.reading)
