"""A series of counts of one population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popgrowth.common.arrays import Flags, Floats, Integers, read_only
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight, as_note
from popgrowth.common.phrases import counted, figure, listed, moment
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.chain_error import ChainError
from popgrowth.data.effort import PER_EFFORT, is_lost, lost_note, unit_note
from popgrowth.errors import DataError

MAX_ROWS = 100_000
MISSING_CODES = (-9, -1, -99, -999, -9999, -99999, -9.99, -99.9, -999.9)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Counts(Result):
    """Abundance through time, sorted by time.

    Values go with `time` by position, or by their pandas index if that holds the same years.

    Parameters
    ----------
    time : array of float
        When each count was made, usually in years. Gaps and fractions are allowed; repeats are not.
    abundance : array of float
        A count, estimate or index for each time. NaN means not surveyed.
    covariates : DataFrame or dict, optional
        A row for each time. That of time t holds the values for the interval that starts at t.
    se : array of float, optional
        Each count's survey standard error, in the unit of `abundance`.
    name : str, optional
        The population's name in results.
    zeros : {"keep", "missing"}
        Whether a 0 is a count, or stands for "not surveyed".
    notes : list of str
        Doubts that every result made from these counts repeats.
    reading : list of str
        Where the counts came from, and how their file was read.
    effort : array of float, optional
        The hours, nets or kilometres behind each count. Every result is then per unit of effort, and so is a
        threshold. An effort of 0 or NaN means not surveyed.

    Attributes
    ----------
    time, abundance, se, effort : ndarray
        As given, in order of time and read-only. `se` and `effort` are None if none was given.
    per_effort : ndarray
        The counts in the unit of the results: abundance / effort, or without effort the abundance itself.
    name, notes, reading
        As given.
    surveyed : ndarray of bool
        Which times have a count.
    last_count : float
        The latest count in that unit, passing over times that were not surveyed.

    Examples
    --------
    >>> counts = pg.Counts([2001, 2002, 2003], [30, 25, np.nan], name="elk")
    >>> len(counts), counts.last_count
    (3, 25.0)
    """

    time: Floats
    abundance: Floats
    se: Floats | None
    name: str | None
    notes: tuple[Note, ...]
    reading: tuple[str, ...]
    _covariates: pd.DataFrame | None
    effort: Floats | None

    def __init__(
        self,
        time: ArrayLike,
        abundance: ArrayLike,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        se: ArrayLike | None = None,
        name: str | None = None,
        *,
        zeros: str = "keep",
        notes: Sequence[str] = (),
        reading: Sequence[str] = (),
        effort: ArrayLike | None = None,
    ) -> None:
        if isinstance(time, pd.Series):
            abundance, se, covariates, effort = (_beside(time, each) for each in (abundance, se, covariates, effort))
        times = _numbers("time", time)
        _check_times(times)
        values = _amounts("abundance", _by_year("abundance", abundance, times), times)
        errors = None if se is None else _amounts("se", _by_year("se", se, times), times)
        efforts = None if effort is None else _amounts("effort", _by_year("effort", effort, times), times)
        if efforts is not None:
            values, notes = _with_effort(times, values, efforts, notes)
        if np.isnan(values).all():
            raise DataError(
                Note(
                    "no_counts",
                    Weight.DECISIVE,
                    "There are no counts: every abundance is empty. Check which column holds them.",
                )
            )
        order = np.argsort(times)
        if one_of("choice for zeros", zeros, ("keep", "missing"), DataError) == "missing" and 0 in values:
            years = listed(map(moment, np.sort(times[values == 0])))
            notes = [
                *notes,
                Note(
                    "zeros_as_missing",
                    Weight.MARKED,
                    f"Zero counts ({years}) were treated as not surveyed, as asked. If they were true "
                    "zeros, the population is lower and the risk higher than shown.",
                ),
            ]
            values = np.where(values == 0, np.nan, values)
        vars(self).update(
            time=read_only(times[order]),
            abundance=read_only(values[order]),
            se=None if errors is None else read_only(errors[order]),
            name=name,
            notes=tuple(map(as_note, notes)),
            reading=tuple(reading),
            _covariates=_covariate_table(covariates, times, order),
            effort=None if efforts is None else read_only(efforts[order]),
        )

    @classmethod
    def from_pairs(cls, time: ArrayLike, start: ArrayLike, end: ArrayLike, name: str | None = None) -> "Counts":
        """A managed population counted at the start and end of consecutive intervals.

        Animals were added or taken out between the intervals, so only the multipliers end / start are growth.
        They are chained backward from the last count into an index: N(t) = N(t + 1) start(t) / end(t).

        Parameters
        ----------
        time : array of float
            When each interval starts, evenly spaced.
        start, end : array of float
            The animals at the start and at the end of each interval, above 0.
        name : str, optional
            The population's name in results.

        Returns
        -------
        Counts
            The index, with one more time than was given. Fit `egpn` to it.

        Examples
        --------
        >>> pg.Counts.from_pairs([2001, 2002], start=[10, 30], end=[20, 60]).abundance.tolist()
        [15.0, 30.0, 60.0]
        """
        starts, ends = cls(time, start), cls(time, end)
        steps = np.diff(starts.time)
        if not len(steps) or not np.allclose(steps, steps[0]):
            raise DataError("Start and end counts need two or more evenly spaced rows, with none left out.")
        unusable = ~((starts.abundance > 0) & (ends.abundance > 0))
        if unusable.any():
            raise DataError(f"The start and end counts of {moment(starts.time[unusable][0])} must be above 0.")
        index = np.cumprod(np.r_[1, ends.abundance / starts.abundance])
        note = Note(
            "chained_from_pairs",
            Weight.SLIGHT,
            "This is an index chained from start and end counts, net of animals added or taken out. "
            "Only its last value is a number of animals, so fit egpn to it and no other model.",
        )
        times = np.r_[starts.time, starts.time[-1] + steps[0]]
        return cls(times, index / index[-1] * ends.abundance[-1], name=name, notes=[note])

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy, a row for each time; it has no columns when there are no covariates."""
        return pd.DataFrame(index=range(len(self))) if self._covariates is None else self._covariates.copy()

    @cached_property
    def surveyed(self) -> Flags:
        return ~np.isnan(self.abundance)

    @cached_property
    def per_effort(self) -> Floats:
        return self.abundance if self.effort is None else read_only(self.abundance / self.effort)

    @property
    def last_count(self) -> float:
        return float(self.per_effort[self.surveyed][-1])

    def __len__(self) -> int:
        return len(self.time)

    def between(self, start: float = -np.inf, end: float = np.inf, *, zeros: str = "keep") -> "Counts":
        """The counts of a period.

        Parameters
        ----------
        start, end : float
            The first and last times to keep, both included.
        zeros : {"keep", "missing"}
            Whether a 0 is a count, or stands for "not surveyed".

        Returns
        -------
        Counts
            With the same name and notes.

        Examples
        --------
        >>> wolf = pg.datasets.load("wolf")
        >>> wolf.between(1990, 1992).time.tolist()
        [1990.0, 1991.0, 1992.0]
        """
        keep = (self.time >= start) & (self.time <= end)
        return Counts(
            self.time[keep],
            self.abundance[keep],
            None if self._covariates is None else self._covariates[keep],
            None if self.se is None else self.se[keep],
            self.name,
            zeros=zeros,
            notes=self.notes,
            reading=self.reading,
            effort=None if self.effort is None else self.effort[keep],
        )

    def to_frame(self) -> pd.DataFrame:
        """The counts as a table.

        Returns
        -------
        DataFrame
            A row for each time, with the columns time, abundance, se if given, the covariates, and effort if given.

        Examples
        --------
        >>> pg.Counts([2001, 2002], [30, 25]).to_frame()
             time  abundance
        0  2001.0       30.0
        1  2002.0       25.0
        """
        columns = {"time": self.time, "abundance": self.abundance}
        frame = pd.DataFrame(columns if self.se is None else {**columns, "se": self.se})
        frame = frame.join(self.covariates.rename(columns={name: f"{name} (covariate)" for name in frame}))
        return frame if self.effort is None else frame.assign(effort=self.effort)

    @property
    def chain_error(self) -> ChainError | None:
        """Only an index chained from yearly ratios has one."""
        return None

    def course(self) -> str:
        """The first and last level, in a sentence."""
        if self.effort is not None:
            return f"The count {PER_EFFORT} went from {self._ends(3)}."
        return f"The count went from {self._ends()}."

    def _ends(self, digits: int = 4, since: float = -np.inf) -> str:
        rows = np.flatnonzero(self.surveyed & (self.time >= since))[[0, -1]]
        return " to ".join(f"{figure(self.per_effort[row], digits)} in {moment(self.time[row])}" for row in rows)

    def summary(self) -> Summary:
        times = self.time[self.surveyed]
        unit = "" if self.effort is None else f" {PER_EFFORT}"
        statement = (
            f"{counted(len(times), 'count')} from {moment(times[0])} to {moment(times[-1])}; "
            f"the last is {figure(self.last_count, 4)}{unit}."
        )
        return Summary(
            f"Counts: {self.name}" if self.name else "Counts",
            [statement],
            values={"name": self.name},
            tables={"data": Table(self.to_frame(), "The counts, as read", detail=True)},
            reading=self.reading,
        )


def checked_counts(counts: Counts, zeros: str = "keep") -> Counts:
    if not isinstance(counts, Counts):
        raise DataError(f"Give Counts, not a {type(counts).__name__}. read_counts makes them from a file or table.")
    return counts if zeros == "keep" else counts.between(zeros=zeros)


def _with_effort(times: Floats, counts: Floats, effort: Floats, notes: Sequence[str]) -> tuple[Floats, list[str]]:
    """The counts with NaN where there was no effort, and the notes with what that implies."""
    if not (effort > 0).any():
        raise DataError("The effort is never above 0, so nothing was surveyed. Fill it in, or leave it out.")
    notes, lost = list(notes), is_lost(counts, effort)
    if lost.any():
        notes.append(lost_note(times[lost]))
    if all(as_note(note).code != unit_note().code for note in notes):
        notes.append(unit_note())
    return np.where(effort > 0, counts, np.nan), notes


def _numbers(what: str, values: Any) -> Floats:
    try:
        raw = np.asarray(np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values)
    except ValueError:
        raw = np.empty(())
    if raw.ndim != 1 or not len(raw):
        raise DataError(f"{what} must be a list of numbers, one for each row.")
    if len(raw) > MAX_ROWS:
        raise DataError(f"A series may have {MAX_ROWS:,} rows at most, not {len(raw):,}. Summarise it by year.")
    if raw.dtype.kind in "mM":
        raise DataError(f"{what} holds dates. Give years as numbers, or let read_counts convert the table.")
    if raw.dtype.kind in "fiu":
        return raw.astype(float)
    numbers = np.full(len(raw), np.nan)
    for row, value in enumerate(raw.tolist()):
        try:
            numbers[row] = np.nan if value is None or value is pd.NA else float(value)
        except (TypeError, ValueError):
            raise DataError(f"{what} in row {row + 1} is {value!r}, not a number. Correct it.") from None
    return numbers


def _check_times(times: Floats) -> None:
    if not np.isfinite(times).all():
        row = np.flatnonzero(~np.isfinite(times))[0] + 1
        raise DataError(f"Row {row} has no time. Fill in its year or remove the row.")
    unique, repeats = np.unique(times, return_counts=True)
    if repeats.max() > 1:
        repeated = unique[repeats > 1][0]
        raise DataError(
            Note(
                "repeated_time",
                Weight.DECISIVE,
                f"Time {moment(repeated)} is repeated, in rows {listed(np.flatnonzero(times == repeated) + 1)}. "
                "Keep one count for each time: correct the year, combine the visits, or choose one site.",
            )
        )


def _beside(time: pd.Series, values: Any) -> Any:
    """Columns of the same table as `time` go with it row by row, even if its row numbers look like years."""
    if isinstance(values, pd.Series | pd.DataFrame) and values.index.equals(time.index):
        return values.reset_index(drop=True)
    if isinstance(values, Mapping):
        return {name: _beside(time, column) for name, column in values.items()}
    return values


def _by_year(what: str, values: Any, times: Floats) -> Any:
    """Rows go with `times` by position, unless a pandas index holds those years."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.dtype.kind not in "iuf" or times.min() < 1000:
        return values
    index = values.index
    if not (index.is_unique and index.min() >= 1000 and index.isin(times).mean() > 0.5):
        return values
    if not np.isin(times, index).all() or len(index) != len(times):
        raise DataError(
            f"The index of {what} holds the years {moment(index.min())} to {moment(index.max())}, which are not those "
            "of time. Match them with .reindex(time); or, if it holds no years, drop it with .reset_index(drop=True)."
        )
    return values.iloc[index.astype(float).get_indexer(times)]


def _amounts(what: str, values: Any, times: Floats) -> Floats:
    numbers = _numbers(what, values)
    if len(numbers) != len(times):
        raise DataError(f"time has {len(times)} values but {what} has {len(numbers)}. Give one for each time.")
    for row in np.flatnonzero((numbers < 0) | np.isinf(numbers)):
        place = f"{what} at time {moment(times[row])} (row {row + 1}) is {numbers[row]:g}"
        if numbers[row] in MISSING_CODES:
            raise DataError(
                Note(
                    "missing_code",
                    Weight.DECISIVE,
                    f"{place}, which is likely a missing-value code. If so, leave the cell empty (NaN), or "
                    f"declare the code when reading the file: {option('missing', numbers[row])}.",
                )
            )
        raise DataError(
            Note(
                "negative_count",
                Weight.DECISIVE,
                f"{place}, but it cannot be negative or infinite. Correct it or leave it empty.",
            )
        )
    return numbers


def _covariate_table(
    covariates: pd.DataFrame | Mapping[str, ArrayLike] | None, times: Floats, order: Integers
) -> pd.DataFrame | None:
    if covariates is None:
        return None
    try:
        table = pd.DataFrame(covariates).rename(columns=str)
    except ValueError as error:
        raise DataError(f"covariates must be a table with one row for each time ({error}).") from None
    if table.columns.empty:
        return None
    table = _by_year("covariates", table, times)
    if len(table) != len(order):
        raise DataError(f"time has {len(order)} values but covariates has {len(table)} rows. Give one for each.")
    if table.columns.has_duplicates:
        raise DataError(f"Two covariates are named {table.columns[table.columns.duplicated()][0]!r}. Rename one.")
    return table.iloc[order].reset_index(drop=True)
