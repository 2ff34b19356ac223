"""The one path from a `Stack` to counts. Every reader takes it, so each guard and option holds in all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.data.counts import Counts
from popgrowth.reading import repeats
from popgrowth.reading.abundances import check_times, negative_complaint, note_high_codes, unlogged
from popgrowth.reading.effort import efforts
from popgrowth.reading.interpolation import interpolated
from popgrowth.reading.markers import note_changes
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.precision import standard_errors
from popgrowth.reading.stack import Findings, Stack
from popgrowth.reading.table import as_list

PER_COUNT = ("se", "effort")  # columns that go with each count, named as `Counts` takes them
_RESERVED = ("series", "time", "abundance", *PER_COUNT)
COVARIATE_NAMES = {"effort (covariate)": "effort"}  # a formula may use the effort column under its own name


@dataclass(frozen=True, eq=False)
class Cleaned:
    stack: Stack
    abundance: Floats
    per_count: Mapping[str, Array]

    def frame(self, labels: Array) -> pd.DataFrame:
        stack = self.stack
        data = {"series": pd.Index(labels).take(stack.codes), "time": stack.times, "abundance": self.abundance}
        covariates = {f"{name} (covariate)" if name in _RESERVED else name: v for name, v in stack.covariates.items()}
        return pd.DataFrame({**data, **self.per_count, **covariates}, copy=False)


def counts_of(rows: pd.DataFrame, notes: Sequence[str] = (), reading: Sequence[str] = ()) -> Counts:
    """The `Counts` of one series' rows of such a frame. Their row numbers play no part."""
    rows = rows.reset_index(drop=True)
    per_count = {name: rows[name].to_numpy() for name in PER_COUNT if name in rows and rows[name].notna().any()}
    return Counts(
        rows["time"].to_numpy(),
        rows["abundance"].to_numpy(),
        rows.drop(columns=list(_RESERVED), errors="ignore").rename(columns=COVARIATE_NAMES),
        notes=notes,
        reading=reading,
        name=None,
        zeros="keep",
        **per_count,
    )


def cleaned(stack: Stack, options: ReadOptions, findings: Findings) -> Cleaned:
    """One count for each series and time, with its standard error and effort."""
    stack = without_copies(stack)
    counts = checked_counts(stack, options, findings)
    errors = standard_errors(stack, counts, options, findings) if stack.companions else None
    counts, effort = efforts(stack, counts, findings)
    note_changes(stack, counts if effort is None else counts / np.where(effort > 0, effort, 1), findings)
    if (twice := repeats.repeated(stack)).any():
        if options.repeats:
            repeats.question_unlike_rows(stack, twice, findings)
            stack, counts, errors, effort = repeats.combined(stack, counts, errors, effort, options.repeats)
        else:
            findings.refuse(
                stack,
                twice,
                lambda i: Note(
                    "repeated_time",
                    Weight.DECISIVE,
                    f"{repeated_time(stack, i)} Correct the year or the rows. {repeats.offer()}",
                ),
            )
    if options.interpolate:
        stack = interpolated(stack, as_list(options.interpolate))
    per_count = {"se": errors, "effort": effort}
    return Cleaned(stack, counts, {name: values for name, values in per_count.items() if values is not None})


def without_copies(stack: Stack) -> Stack:
    if stack.time_column is None or not repeats.repeated(stack).any():
        return stack
    return stack.take(~repeats.copies(stack.table)[stack.counts.table_rows()])


def checked_counts(stack: Stack, options: ReadOptions, findings: Findings) -> Floats:
    """The counts in animals, NaN where not surveyed, after the guards on times, cells, logarithms and codes."""
    numbers = stack.counts
    check_times(stack, findings)
    if findings.strict:
        numbers.checked()  # also tells how many cells are bad
    findings.refuse(stack, numbers.bad, numbers.complaint)
    counts = unlogged(stack, options.logged, findings)
    findings.refuse(stack, counts < 0, lambda i: negative_complaint(numbers, i, may_be_logged=True))
    note_high_codes(stack, counts, findings)
    if options.zeros == "missing" and (zero := counts == 0).any():
        which = f"{counted(int(zero.sum()), 'zero count')}"
        if len(stack.labels) == 1:
            which = f"Zero counts ({listed(map(moment, np.sort(stack.times[zero])))})"
        stack.table.notes.append(
            Note(
                "zeros_as_missing",
                Weight.MARKED,
                f"{which} were treated as not surveyed, as asked. If they were true zeros, the population is lower and "
                "the risk higher than shown.",
            )
        )
        counts = np.where(zero, np.nan, counts)
    return counts


def repeated_time(stack: Stack, position: int) -> str:
    same = (stack.codes == stack.codes[position]) & (stack.times == stack.times[position])
    rows = np.unique(stack.counts.table_rows()[same])
    return f"Time {moment(stack.times[position])} is repeated, in {stack.table.lines(rows)}."
