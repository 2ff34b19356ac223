"""Named columns of raw cells, which remember where in the file they came from."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Flags, Integers
from popgrowth.common.callers import option
from popgrowth.common.checks import unknown_name
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading.left_out import mark_left_out
from popgrowth.reading.wording import all_quoted, as_text, keep_rows, key, quoted, rows_named, simplified

Where = Mapping[Any, Any] | None


@dataclass(frozen=True, eq=False)
class RawTable:
    """A column is an array of numbers or of objects, with "" where empty. Tables made from this one
    share `reading` and `notes`, so each step of a read adds its own lines to them."""

    headers: Sequence[str]  # as written: may be empty or repeated
    columns: Sequence[Array]
    rows: Integers  # the file's own row numbers
    stem: str | None = None
    delimiter: str | None = None
    turned: Sequence[int] | None = None  # the file row of each column, if years ran across
    reading: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    names: Sequence[str] = ()  # the headers, made distinct
    marks_told: set[str] = field(default_factory=set)  # decimal marks that `reading` has named
    is_trial: bool = False

    def __post_init__(self) -> None:
        if not self.names:
            uses = Counter(self.headers)
            line, numbers = "row" if self.turned else "column", self.turned or range(1, len(self.headers) + 1)
            names = [
                f"{header} ({line} {number})" if header and uses[header] > 1 else header or f"{line} {number}"
                for number, header in zip(numbers, self.headers, strict=True)
            ]
            vars(self)["names"] = names

    def __len__(self) -> int:
        return len(self.rows)

    def others(self, *used: int | None) -> list[int]:
        """The columns not yet used that hold anything."""
        taken = set(used)
        return [j for j, cells in enumerate(self.columns) if j not in taken and _holds_anything(cells)]

    def quiet(self) -> "RawTable":
        """The same cells, for a check that should add nothing to `reading` or `notes`."""
        return replace(self, reading=[], notes=[], marks_told=set(), is_trial=True)

    def take(self, keep: Array) -> "RawTable":
        if keep.all():
            return self
        return replace(self, columns=[cells[keep] for cells in self.columns], rows=self.rows[keep])

    def mark_left_out(self, unwanted: Flags, why: str) -> None:
        if not (self.turned or self.is_trial):
            mark_left_out(self.rows[unwanted], why)

    def tell_left_out(self, unwanted: Flags, why: str) -> None:
        if unwanted.any():
            self.mark_left_out(unwanted, why)
            self.reading.append(f"Left out {self.lines(np.flatnonzero(unwanted))}: {why}.")

    def skip(self, unwanted: Flags, why: str) -> "RawTable":
        self.tell_left_out(unwanted, why)
        return self.take(~unwanted)

    def lines(self, positions: Integers) -> str:
        named = rows_named(self.rows[positions].tolist())
        return named.replace("row", "column") if self.turned else named

    def cell(self, row: int, column: int) -> str:
        """The start of a sentence about one cell."""
        value = self.columns[column][row]
        shown = "empty" if value == "" or value != value else quoted(value)
        if self.turned:
            return f"Row {self.turned[column]}, column {quoted(self.columns[0][row])}, is {shown}"
        return f"Row {self.rows[row]}, column {quoted(self.names[column])}, is {shown}"

    def find(self, name: object, option_name: str) -> int:
        """The column of this name, whatever its case and spaces."""
        text = as_text(name).strip()
        if text in self.names:
            return list(self.names).index(text)
        found = [j for j, header in enumerate(self.headers) if header == text]
        found = found or [j for j, known in enumerate(self.names) if key(known) == key(text)]
        found = found or [j for j, header in enumerate(self.headers) if key(header) == key(text) != ""]
        if not found:
            kind = "row" if self.turned else "column"
            raise DataError(f"{unknown_name(kind, text, self.names)} It was given as {option_name}.")
        return self.only(found, f"are all named {text!r}", option_name)

    def only(self, found: Sequence[int], doubt: str, option_name: str, otherwise: str = "") -> int:
        if len(found) > 1:
            names = [self.names[j] for j in found]
            example = keep_rows(names[0], "...") if option_name == "where" else option(option_name, names[0])
            raise DataError(
                f"The {'rows' if self.turned else 'columns'} {all_quoted(names, 12)} {doubt}. "
                f"Choose one, as in {example}{otherwise}."
            )
        return found[0]

    def select(self, where: Where) -> "RawTable":
        """The rows that have, in each column of `where`, its value or one of its list of values."""
        if not isinstance(where, Mapping | None):
            raise DataError(f"where must map columns to values, as in {keep_rows('site', 'North')}.")
        table = self
        for name, wanted in (where or {}).items():
            column = table.find(name, "where")
            cells, values = table.columns[column], as_list(wanted)
            codes, known = distinct(cells)
            spellings = [_spelling(cell) for cell in known]
            for value in values or [None]:
                if _spelling(value) not in spellings:
                    labels = [as_text(cell) for cell in known if _spelling(cell)]
                    raise DataError(unknown_name(f"value of {table.names[column]!r}", value, labels))
            keep = np.isin(spellings, [_spelling(value) for value in values])[codes]
            empty = int((blank(cells) & ~keep).sum())
            if empty > keep.sum() == len(values) and blank(cells)[np.flatnonzero(keep[:-1]) + 1].any():
                raise DataError(
                    f"{table.cell(int(np.flatnonzero(keep)[0]), column)}, and the rows under it are empty there. "
                    "Fill in the label on every row that it belongs to."
                )
            table.reading.append(
                f"Kept {keep.sum():,} of {counted(len(table), 'row')}, where {table.names[column]!r} is "
                f"{all_quoted(values, last='or')}." + (f" It is empty in {empty:,} of the others." if empty else "")
            )
            table.mark_left_out(~keep, f"another {table.names[column]}")
            table = table.take(keep)
        return table

    def labels(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """A code for each row, and the labels in order of first appearance. Whole numbers stay
        numbers; several columns are joined as 'North / 3'."""
        codes, known = _labels(self.columns[columns[0]])
        for column in columns[1:]:
            more_codes, more = _labels(self.columns[column])
            codes, pairs = pd.factorize(codes * len(more) + more_codes)
            parts = zip(known[pairs // len(more)], more[pairs % len(more)], strict=True)
            known = np.array([f"{a} / {b}" if f"{a}{b}" else "" for a, b in parts], dtype=object)
        if known.dtype == object:
            first: dict[str, str] = {}
            twins = [(twin, label) for label in known if (twin := first.setdefault(label.casefold(), label)) != label]
            if twins:
                self.notes.append(
                    Note(
                        "labels_differ_in_case",
                        Weight.MARKED,
                        f"{all_quoted(twins[0])} differ only in capitals and were kept apart "
                        f"({counted(len(twins), 'such pair')}). If they are one, spell them alike in the file.",
                    )
                )
        return codes, known


def as_list(value: object) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def distinct(cells: Array) -> tuple[Array, Array]:
    """Codes and the distinct cells: long files repeat themselves, so each is judged once."""
    codes, known = pd.factorize(cells)
    return pd.factorize(cells, use_na_sentinel=False) if codes.min(initial=0) < 0 else (codes, known)


def each(cells: Array, test: Callable[[Any], object]) -> Flags:
    codes, known = distinct(cells)
    return np.array([bool(test(cell)) for cell in known.tolist()], dtype=bool)[codes]


def blank(cells: Array) -> Flags:
    return cells == "" if cells.dtype == object else cells != cells


def _holds_anything(cells: Array) -> bool:
    return not (blank(cells[:100]).all() and blank(cells).all())


def _spelling(cell: object) -> str:
    """A value as `where` compares it."""
    if cell != cell:
        return ""
    text = " ".join(simplified(as_text(cell)).casefold().split())
    whole, point, zeros = text.partition(".")
    return whole if point and whole.isdecimal() and not zeros.strip("0") else text


def _labels(cells: Array) -> tuple[Array, Array]:
    codes, known = distinct(cells)
    if known.dtype.kind in "iu":
        return codes, known
    values = known.tolist()
    texts = [as_text(cell) if cell == cell else "" for cell in values]
    if all(re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.0+)?", simplified(text)) for text in texts):
        labels = np.array([float(text) for text in texts]).astype(int)
    elif all(isinstance(cell, int | float) and cell == cell for cell in values):
        labels = np.array(values, dtype=float)
    else:
        labels = np.array(texts, dtype=object)
    merged, labels = pd.factorize(labels)  # a workbook may hold both 7 and "7"
    return merged[codes], labels
