"""Counts laid out as arrays for a model: the form that every kernel takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, TypeVar

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.common.notes import Note
from popgrowth.models.terms import Input, Term
from popgrowth.models.timing import is_one_step, rows_at

_ZERO_STAND_IN = 0.5
BySeries = TypeVar("BySeries", Floats, Flags)


def rough_logs(counts: Floats, effort: Floats | None) -> Floats:
    """The log of each count per unit of effort, with half an animal for a zero."""
    counts = np.where(counts == 0, _ZERO_STAND_IN, counts)
    return np.log(counts if effort is None else counts / effort)


@dataclass(frozen=True, eq=False)
class Design:
    """One or more series on one time grid, whose first row is surveyed in all of them.

    Arrays are (rows, series) or (intervals, series); a series axis of length 1 is shared by all.
    Interval i runs from row i to row i + 1.
    """

    time: Annotated[Floats, "rows"]
    log_count: Annotated[Floats, "rows series"]  # NaN where not surveyed
    step: float  # the usual interval between surveys
    spans_gaps: bool = True  # false where the model knows only whole steps, from one count to the next
    survey_variance: Annotated[Floats, "rows series"] | None = None  # known log-scale variance of each count
    terms: tuple[Term, ...] = ()
    inputs: Mapping[Input, Floats] = field(default_factory=dict)  # covariates on the rows, already lagged
    removed: Annotated[Flags, "intervals series"] | None = None  # left out so that several models see the same data
    notes: tuple[Note, ...] = ()
    # For a count model. `log_count` is then a rough guide, and `survey_variance` adds to the dispersion tau2.
    count: Annotated[Floats, "rows series"] | None = None
    effort: Annotated[Floats, "rows series"] | None = None
    error_factor: Annotated[Floats, "rows 1"] | None = None  # on tau2, for planning surveys of another precision

    @property
    def series(self) -> int:
        return self.log_count.shape[1]

    @cached_property
    def intervals(self) -> Floats:
        return np.diff(self.time)

    @cached_property
    def observed(self) -> Flags:
        observed = ~np.isnan(self.log_count)
        return observed[:, :1] if (observed == observed[:, :1]).all() else observed

    @property
    def surveyed_rows(self) -> Integers:
        """The rows with a count in any series."""
        return np.flatnonzero(self.observed.any(axis=1))

    @cached_property
    def level(self) -> Floats:
        """Each series' mean log count. Kernels work about it, so the unit of abundance cannot matter."""
        return np.nanmean(self.log_count, axis=0)

    @cached_property
    def variance(self) -> Floats:
        return np.nanvar(self.log_count, axis=0)

    @cached_property
    def centred(self) -> Floats:
        """Log counts about `level`, with 0 in gaps."""
        return np.where(self.observed, self.log_count - self.level, 0.0)

    @property
    def uses_abundance(self) -> bool:
        return any(source.is_abundance for term in self.terms for source in term.inputs.values())

    def term_values_for(self, log_count: Floats, rows: slice = slice(None, -1)) -> list[Floats]:
        """Each term over the intervals that start at `rows`, if the counts were these."""

        def value_of(source: Input) -> Floats:
            if source.is_abundance:
                earlier = rows_at(self.time, self.time[rows] - source.lag, self.step)
                return np.where(earlier[:, None] < 0, np.nan, np.exp(log_count[earlier]))
            return (self.time - source.lag if source.builtin else self.inputs[source])[rows, None]

        return [term.evaluate(value_of) for term in self.terms]

    @cached_property
    def term_values(self) -> list[Floats]:
        return self.term_values_for(self.log_count)

    @cached_property
    def broken(self) -> Flags:
        """Intervals across which the model cannot say how the population changed."""
        broken = np.zeros((len(self.intervals), 1), dtype=bool)
        if self.removed is not None:
            broken = broken | self.removed
        if not self.spans_gaps:
            broken = broken | ~is_one_step(self.intervals, self.step)[:, None]
        for values in self.term_values:
            broken = broken | ~np.isfinite(values)
        return broken

    @cached_property
    def scored(self) -> Flags:
        """Rows whose count the model predicts from the count before."""
        breaks = self.broken | (~self.observed[:-1] & (not self.spans_gaps))
        first = np.zeros((1, breaks.shape[1]), dtype=bool)
        so_far = np.cumsum(np.concatenate([first, breaks]), axis=0)
        at_last_count = np.maximum.accumulate(np.where(self.observed, so_far, 0), axis=0)
        linked = np.concatenate([first, so_far[1:] == at_last_count[:-1]])
        return linked & self.observed

    @cached_property
    def first_row(self) -> int:
        """Where the model starts: lags can make the earliest counts unusable."""
        first_scored = np.argmax(self.scored.any(axis=1))
        return int(np.flatnonzero(self.observed[: max(first_scored, 1)].all(axis=1))[-1])

    @cached_property
    def last_row(self) -> Integers:
        return len(self.time) - 1 - np.argmax(self.observed[::-1], axis=0)

    @cached_property
    def term_means(self) -> list[Floats]:
        usable = ~self.broken
        total = np.maximum(usable.sum(axis=0), 1)
        return [np.where(usable, values, 0).sum(axis=0) / total for values in self.term_values]

    @cached_property
    def centred_terms(self) -> list[Floats]:
        pairs = zip(self.term_values, self.term_means, strict=True)
        return [np.where(self.broken, 0, values - mean) for values, mean in pairs]

    def with_counts(self, log_count: Floats) -> "Design":
        return replace(self, log_count=log_count)

    def with_whole_counts(self, count: Floats) -> "Design":
        return replace(self, count=count, log_count=rough_logs(count, self.effort))

    def without_survey_errors(self) -> "Design":
        return replace(self, survey_variance=None)

    def up_to(self, ends: Integers) -> "Design":
        """A single series as it stood at each of these rows."""
        known = np.arange(len(self.time))[:, None] <= ends
        count = None if self.count is None else np.where(known, self.count, np.nan)
        return replace(self, log_count=np.where(known, self.log_count, np.nan), count=count)

    def take(self, series: Integers | slice) -> "Design":
        """Some of the series. A single series is shared by any selection of itself."""
        if self.series == 1:
            return self

        def part(values: BySeries | None) -> BySeries | None:
            return values if values is None or values.shape[1] == 1 else values[:, series]

        log_count = np.ascontiguousarray(self.log_count[:, series])
        return replace(
            self,
            log_count=log_count,
            survey_variance=part(self.survey_variance),
            removed=part(self.removed),
            count=part(self.count),
            effort=part(self.effort),
        )

    def scoring_only(self, keep: Flags, rows: Integers) -> "Design":
        """Less each interval between surveys that ends in a count not kept. `keep` covers the chosen `rows`."""
        kept = np.zeros((len(self.time), keep.shape[1]), dtype=bool)
        kept[rows] = keep
        position = np.where(self.observed, np.arange(len(self.time))[:, None], len(self.time) - 1)
        next_survey = np.minimum.accumulate(position[::-1], axis=0)[::-1][1:]
        return replace(self, removed=~np.take_along_axis(kept, next_survey, axis=0))

    def scored_intervals(self) -> Flags:
        """For a single series: whether each interval between two surveys is scored."""
        return self.scored[self.observed[:, 0], 0][1:]
