"""Cells as numbers: missing marks, decimal commas and thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from popgrowth.common.arrays import Array, Flags, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading.table import RawTable, as_list, distinct
from popgrowth.reading.wording import MISSING_MARKS, all_quoted, as_text, is_figure, quoted, simplified

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = {".": ", '\u2019", ",": ". '\u2019"}  # by decimal mark
_FORMS = {
    mark: re.compile(rf"[-+]?((\d+|[1-9]\d?\d?([{between}]\d\d\d)+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")
    for mark, between in _THOUSANDS.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", between) for mark, between in _THOUSANDS.items()}
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Numbers:
    """The cells of one or more columns, laid end to end."""

    table: RawTable
    columns: Sequence[int]
    values: Floats  # NaN where missing or bad
    bad: Flags
    doubt: str = ""  # why cells such as 1,234 are bad
    origin: Integers | None = None  # after `take`, each value's position among the cells

    def take(self, keep: Array) -> "Numbers":
        """Some of the values, by a mask or by their positions. Position -1 gives an empty one."""
        positions = np.flatnonzero(keep) if keep.dtype == bool else keep
        absent = positions < 0
        return replace(
            self,
            values=np.where(absent, np.nan, self.values[positions]),
            bad=self.bad[positions] & ~absent,
            origin=positions if self.origin is None else self.origin[positions],
        )

    def place(self, position: int) -> tuple[int, int]:
        """The row and the column of a value in `table`."""
        block, row = divmod(int(position if self.origin is None else self.origin[position]), len(self.table))
        return row, self.columns[block]

    def table_rows(self) -> Integers:
        return self._positions() % len(self.table)

    def file_cells(self) -> tuple[Array, Array]:
        """The column, from 0, and the row number that each value has in the file."""
        columns = np.asarray(self.columns)[self._positions() // len(self.table)]
        rows = self.table.rows[self.table_rows()]
        return (rows - 1, np.asarray(self.table.turned)[columns]) if self.table.turned else (columns, rows)

    def _positions(self) -> Integers:
        return np.arange(len(self.values)) if self.origin is None else self.origin

    def column_name(self, position: int) -> str:
        return self.table.names[self.place(position)[1]]

    def cell(self, position: int) -> str:
        return self.table.cell(*self.place(position))

    def complaint(self, position: int) -> Note:
        row, column = self.place(position)
        text = as_text(self.table.columns[column][row])
        if self.doubt and _EITHER.fullmatch(text):
            return Note("decimal_mark_unknown", Weight.DECISIVE, f"{self.cell(position)}, {self.doubt}")
        cause = "not a number"
        if re.match(r"[<>~≈≤≥]|(ca?\.?|about|approx\.?) ?\d|\d+ ?(\+$|- ?\d)", simplified(text), re.I):
            cause = "a bound, range or rough figure, not one number"
        elif re.fullmatch(r"[\d.,]+ ?([a-z]|[*†‡¹²³]+)", text):
            cause = "a number with a footnote mark"
        elif any(form.fullmatch(text) for form in _FORMS.values()):
            cause = "written with another decimal mark than the rest, or too large"
        return Note(
            "unreadable_cell",
            Weight.DECISIVE,
            f"{self.cell(position)}, which is {cause}. Type the number to use in the file, or treat such "
            f"cells as not surveyed with {option('missing', text[:60])}.",
        )

    def checked(self) -> Floats:
        if self.bad.any():
            more = int(self.bad.sum()) - 1
            rest = f" The same goes for {counted(more, 'more cell')}." if more else ""
            raise DataError(self.complaint(int(self.bad.argmax())) + rest)
        return self.values


class NumberReader:
    """Made from the whole table, so that rows and columns left out still tell its decimal mark."""

    def __init__(self, table: RawTable, missing: object = None, decimal: str | None = None) -> None:
        self._whole = table
        self._decimal = None if decimal is None else one_of("decimal mark", decimal, ".,", DataError)
        declared = [simplified(as_text(code)).strip().casefold() for code in as_list(missing)]
        self._marks = MISSING_MARKS | set(declared)
        self._codes = [code for text in declared if not math.isnan(code := _number(text, decimal or "."))]

    def read(self, table: RawTable, columns: Sequence[int], *, tell_missing: bool = False) -> Numbers:
        parts = [table.columns[column] for column in columns]
        cells = np.concatenate(parts)
        marks: list[object] = []
        doubt = ""
        if cells.dtype == object:
            codes, known = distinct(cells)
            texts = [simplified(cell) if isinstance(cell, str) else cell for cell in known]
            absent = np.array([c.casefold() in self._marks if isinstance(c, str) else c != c for c in texts], bool)
            figures = [text for text, gone in zip(texts, absent, strict=True) if isinstance(text, str) and not gone]
            mark, doubt = self._decimal_mark(figures)
            parsed = np.array([_number(text, mark, bool(doubt)) for text in texts], dtype=float)
            values, bad = np.where(absent, np.nan, parsed)[codes], (~absent & ~np.isfinite(parsed))[codes]
            marks = [cell for cell in known[absent] if isinstance(cell, str) and cell]
        else:
            values = cells.astype(float)
            bad = np.isinf(values)
        values[bad] = np.nan
        for code in self._codes:
            if (coded := values == code).any():
                marks.append(code)
                values[coded] = np.nan
        if tell_missing and (gaps := int((np.isnan(values) & ~bad).sum())):
            marked = f" or marked {all_quoted(marks, last='or')}" if marks else ""
            table.reading.append(f"Not surveyed: {counted(gaps, 'cell')}, empty{marked}.")
        return Numbers(table, columns, values, bad, doubt)

    def _decimal_mark(self, texts: list[str]) -> tuple[str, str]:
        """The decimal mark, and the doubt if nothing settles it."""
        if self._decimal:
            return self._decimal, ""
        either = [text for text in texts if _EITHER.fullmatch(text)]
        evidence = _evidence(texts)
        if either and not evidence:
            seen = either[0][-4]
            if seen == "." and self._whole.delimiter in (",", None) and not _has_hundreds(texts):
                return ".", ""
            evidence = self._evidence_elsewhere
        if evidence:
            mark, example = evidence
            if mark == "," or any("," in text for text in either):
                self._tell_mark(mark, example)
            return mark, ""
        return self._without_evidence(either, texts) if either else (".", "")

    def _without_evidence(self, either: list[str], texts: list[str]) -> tuple[str, str]:
        example, seen = either[0], either[0][-4]
        other = "," if seen == "." else "."
        large, small = (as_text(_number(example, mark)) for mark in (other, seen))
        usual_for_file = (seen == ".") == (self._whole.delimiter == ";")
        # Decimals are either padded (941,000) or trimmed (6,5), so 941 beside 6,500 shows thousands.
        if usual_for_file and _has_hundreds(texts) and any(text.endswith("0") for text in either):
            mark, taken = other, large
        elif seen == "." and not usual_for_file and not _has_hundreds(texts):
            mark, taken = seen, small
        else:
            return ".", (
                f"which may mean {large} or {small}. Give {option('decimal', other)} for {large}, "
                f"or {option('decimal', seen)} for {small}."
            )
        opposite = option("decimal", "," if mark == "." else ".")
        note = Note(
            "decimal_mark_guessed",
            Weight.MARKED,
            f"{quoted(example)} was read as {taken}. If that is wrong, give {opposite}.",
        )
        if note not in self._whole.notes:
            self._whole.notes.append(note)
        return mark, ""

    @cached_property
    def _evidence_elsewhere(self) -> tuple[str, str] | None:
        found = {}
        for cells in self._whole.columns:
            texts = [simplified(cell) for cell in distinct(cells)[1] if isinstance(cell, str)]
            texts = [text for text in texts if text.casefold() not in self._marks]
            if all(map(is_figure, texts)) and (evidence := _evidence(texts)):
                found[evidence[0]] = evidence
        return next(iter(found.values())) if len(found) == 1 else None

    def _tell_mark(self, mark: str, example: str) -> None:
        if mark not in self._whole.marks_told:
            self._whole.marks_told.add(mark)
            self._whole.reading.append(f"The decimal mark is a {_MARK_NAMES[mark]}, as in {quoted(example)}.")


def _evidence(texts: Iterable[str]) -> tuple[str, str] | None:
    """The decimal mark that most cells insist on, with one of them."""
    votes: dict[str, list[str]] = {".": [], ",": []}
    for text in texts:
        if "." in text or "," in text:
            point, comma = (_FORMS[mark].fullmatch(text) is not None for mark in ".,")
            if point != comma:
                votes["." if point else ","].append(text)
    mark = max(votes, key=lambda mark: len(votes[mark]))
    return (mark, votes[mark][0]) if votes[mark] else None


def _has_hundreds(texts: Iterable[str]) -> bool:
    return any(len(text) == 3 and text.isdecimal() for text in texts)


def _number(cell: object, mark: str, in_doubt: bool = False) -> float:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number | Decimal) else math.nan
    if not _FORMS[mark].fullmatch(cell) or (in_doubt and _EITHER.fullmatch(cell)):
        return math.nan
    return float(cell.translate(_PLAIN[mark]))
