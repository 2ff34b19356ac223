"""Many series from one table, whatever its shape."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.reading import columns, shapes
from popgrowth.reading.across_companions import split_off
from popgrowth.reading.amounts import NumberReader
from popgrowth.reading.cleaning import Cleaned, cleaned
from popgrowth.reading.effort import split_effort
from popgrowth.reading.finding_table import Source, open_table
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.stack import Findings
from popgrowth.reading.table import Where, as_list
from popgrowth.reading.totals import sum_of_the_others
from popgrowth.reading.wording import quoted

NO_LABEL = "(no label)"
_MOST_PARTS = 500  # series among which an unnamed total is looked for


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """`frame` has the columns series, time, abundance, perhaps se and effort, then the covariates; rows keep the
    file's order. `problems` gives, by label, why a series cannot be used: its rows stay in the frame, with
    NaN for what was unreadable. `doubts` gives, by label, a few words on what `notes` say of that series."""

    frame: pd.DataFrame
    by: str
    problems: Mapping[Hashable, Note]
    reading: tuple[str, ...]
    notes: tuple[Note, ...]
    doubts: Mapping[Hashable, str] = field(default_factory=dict)


def read_series(
    path_or_frame: Source,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    abundance: str | Sequence[str] | None = None,
    *,
    sheet: str | int | None = None,
    where: Where = None,
    missing: object = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **choices: Any,
) -> SeriesTable:
    """Read every series of a long table, of a table with a column a series, or of one with years across.

    `by` names the column or columns that tell the series apart. With a column a series, `abundance` may
    list the columns to use, and the others become covariates. The options are those of `read_counts`.
    """
    options = ReadOptions(**choices)
    table = open_table(path_or_frame, sheet, encoding)
    reader = NumberReader(table, missing, decimal)
    naming = [table.find(name, "by") for name in as_list(by)]
    if years := columns.year_columns(table, time, options.named):
        table, of_effort = split_effort(table, years, options)
        table, pairings = split_off(table, years, options)
        stack = shapes.years_across(table.select(where), reader, years, naming, options)
        stack = stack.paired(reader, [*pairings, *of_effort])
        table.reading.append(f"{counted(len(stack.labels), 'series', 'series')} by {stack.by!r}.")
    else:
        table = table.select(where)
        when = columns.time_column(table, time)
        if naming := naming or shapes.series_columns(table, when, as_list(abundance), options):
            stack = shapes.long(table, reader, when, naming, as_list(abundance), options)
        else:
            stack = shapes.column_a_series(table, reader, when, as_list(abundance), options)

    findings = Findings(strict=False)
    result = cleaned(stack, options, findings)
    _note_unnamed_total(result)
    labels = np.where(stack.labels == "", NO_LABEL, stack.labels) if stack.labels.dtype == object else stack.labels
    names = labels.tolist()
    problems = {names[code]: problem for code, problem in findings.problems.items()}
    if NO_LABEL in names:
        rows = np.unique(stack.counts.table_rows()[stack.codes == names.index(NO_LABEL)])
        problems[NO_LABEL] = Note(
            "no_label",
            Weight.DECISIVE,
            f"{stack.by!r} is empty in {stack.table.lines(rows)}. Fill in the label on every row.",
        )
    doubts = {names[code]: "; ".join(briefs) for code, briefs in findings.doubts.items()}
    return SeriesTable(result.frame(labels), stack.by, problems, tuple(table.reading), tuple(table.notes), doubts)


def _note_unnamed_total(result: Cleaned) -> None:
    stack = result.stack
    if not 2 < len(stack.labels) <= _MOST_PARTS:
        return
    moments, known = pd.factorize(stack.times, use_na_sentinel=False)
    if len(known) <= 1000:
        counts = np.full((len(stack.labels), len(known)), np.nan)
        counts[stack.codes, moments] = result.abundance
        if (row := sum_of_the_others(counts)) is not None:
            stack.table.notes.append(
                Note(
                    "total_among_series",
                    Weight.MARKED,
                    f"{quoted(stack.labels[row])} is the sum of the other series, so it is a total, not one "
                    "more place.",
                )
            )
