"""What every result has in common. A result describes itself once, as a `Summary`; the text, JSON,
CSV, workbook, notebook and report views are all made from that."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, as_note, cautions, not_yet_shown
from popgrowth.common.phrases import chance, figure, moment
from popgrowth.common.protection import Protected


@dataclass(frozen=True, eq=False)
class Table:
    """A table with the words that explain it. An index is shown only if it has a name."""

    frame: pd.DataFrame
    caption: str
    chances: Sequence[str] = ()  # columns of probabilities, which people see as rounded percents
    detail: bool = False  # long: folded away in pages and left out of text, but always exported
    decimals: Mapping[str, int] = field(default_factory=dict)  # by column; others get four digits
    exported: bool = True  # false for a digest of another table

    def flat(self) -> pd.DataFrame:
        return self.frame.reset_index(drop=not any(self.frame.index.names))

    def for_people(self) -> pd.DataFrame:
        """Every cell as text."""
        flat = self.flat()
        cells = {str(name): [self._cell(str(name), value) for value in flat[name]] for name in flat}
        return pd.DataFrame(cells, dtype=object)

    def _cell(self, column: str, value: object) -> str:
        if value is None or value is pd.NA:
            return "-"
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, float | np.floating):
            return str(value)
        if column in self.chances:
            return chance(float(value))
        if column in self.decimals and abs(float(value)) < 1e9:
            return f"{round(float(value), self.decimals[column]) + 0.0:,.{self.decimals[column]}f}"
        return moment(float(value)) if column in ("time", "year") else figure(float(value), 4)


class FileRead(str):
    """The line of a `reading` that names the file. Through it every result knows its inputs."""

    path: Path

    @classmethod
    def of(cls, path: Path, line: str) -> "FileRead":
        read = cls(line)
        read.path = path.absolute()
        return read


@dataclass(frozen=True, eq=False)
class Summary:
    title: str
    statements: Sequence[str] = ()  # the answer in plain sentences
    values: Mapping[str, Any] = field(default_factory=dict)  # exact values for programs, by JSON key
    tables: Mapping[str, Table] = field(default_factory=dict)  # by JSON key; `values` wins a clash
    parts: Mapping[str, "Result | Sequence[Result]"] = field(default_factory=dict)  # by JSON key
    methods: str = ""  # a paragraph fit to paste into a report
    reading: Sequence[str] = ()  # how the input file was read
    notes_first: bool = False  # in text, before tables that are long enough to bury them
    read_first: Sequence[str] = ()  # parts that people see first; in JSON, new keys must come last

    def children(self) -> Iterator["Result"]:
        for part in (self.parts[key] for key in dict.fromkeys([*self.read_first, *self.parts])):
            yield from [part] if isinstance(part, Result) else part


class Result(Protected, ABC):
    """Subclasses are frozen dataclasses with `eq=False, repr=False`."""

    notes: tuple[Note, ...]  # doubts about the result; every view shows them

    @abstractmethod
    def summary(self) -> Summary: ...

    def to_dict(self) -> dict[str, Any]:
        """Plain Python values that serialise to strict JSON: None stands for NaN and infinity."""
        summary = self.summary()
        tables = {
            key: table.flat() for key, table in summary.tables.items() if table.exported and key not in summary.values
        }
        reading = {"reading": summary.reading} if summary.reading else {}
        codes = [{"code": note.code, "weight": int(note.weight)} for note in map(as_note, self.notes)]
        notes = {"notes": self.notes, "note_codes": codes}
        return plain({**summary.values, **tables, **summary.parts, **reading, **notes})

    def __repr__(self) -> str:
        blocks = []
        for summary, notes in as_read(self):
            blocks.append("\n".join([summary.title, "-" * len(summary.title), *summary.statements]))
            tables = [_text_table(table) for table in summary.tables.values() if not table.detail]
            remarks = "\n".join(f"Note: {note}" for note in notes)
            blocks += [remarks, *tables] if summary.notes_first else [*tables, remarks]
        return "\n\n".join(block for block in blocks if block)

    def _repr_html_(self) -> str:
        blocks = []
        for summary, notes in as_read(self):
            blocks.append(f"<h4>{html.escape(summary.title)}</h4>")
            blocks += [f"<p>{html.escape(statement)}</p>" for statement in summary.statements]
            for table in summary.tables.values():
                if not table.detail:
                    blocks.append(f"<p><em>{html.escape(table.caption)}</em></p>")
                    blocks.append(table.for_people().to_html(index=False, max_rows=60, border=0))
            blocks += [f"<p><strong>Note:</strong> {html.escape(note)}</p>" for note in notes]
        return "\n".join(blocks)


def walk(result: Result, told: Sequence[object] = ()) -> Iterator[tuple[Result, Summary]]:
    """A result and all its parts, in reading order, each with its summary. A part read first is not told again."""
    summary = result.summary()
    yield result, summary
    first = [summary.parts[key] for key in summary.read_first]
    for child in summary.children():
        if not any(child is part for part in told):
            yield from walk(child, [*told, *first])


def outline(result: Result) -> Iterator[tuple[Summary, list[Note]]]:
    """The summaries of `walk`, each with the notes that have not been shown yet."""
    shown: list[Note] = []
    for part, summary in walk(result):
        yield summary, not_yet_shown(part.notes, shown)
        shown += part.notes


def as_read(result: Result) -> Iterator[tuple[Summary, list[Note]]]:
    """The `outline` for a reader. No part repeats the opening, and an analysis' lesser notes wait until its end."""
    (head, notes), *parts = outline(result)
    first, further = cautions(notes) if parts else (notes, [])
    yield head, first
    for summary, notes in parts:
        yield replace(summary, statements=beyond_opening(summary, head)), notes
    if further:
        yield Summary("Further notes"), further


def beyond_opening(summary: Summary, head: Summary) -> list[str]:
    return [statement for statement in summary.statements if statement not in head.statements]


def input_files(summaries: Iterable[Summary]) -> list[Path]:
    lines = (line for summary in summaries for line in summary.reading)
    return list(dict.fromkeys(line.path for line in lines if isinstance(line, FileRead)))


def plain(value: object) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, int) else str(value)


def _text_table(table: Table) -> str:
    cells = table.for_people()
    columns = []
    for name, dtype in zip(cells, table.flat().dtypes, strict=True):
        texts = [name, *cells[name]]
        width = max(map(len, texts))
        align = str.rjust if pd.api.types.is_numeric_dtype(dtype) else str.ljust
        columns.append([align(text, width) for text in texts])
    return "\n".join([table.caption, *("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True))])
