"""A table of any shape laid out long, and what is found wrong with its series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from popgrowth.common.arrays import Array, Flags, Floats, Integers
from popgrowth.common.notes import Note
from popgrowth.common.phrases import counted
from popgrowth.errors import DataError
from popgrowth.reading.amounts import NumberReader, Numbers
from popgrowth.reading.companions import Companion, Pairing
from popgrowth.reading.table import RawTable
from popgrowth.reading.wording import all_quoted, quoted

# Each speaks of the count at a position of the stack.
InBrief = Callable[[int], str]
InFull = Callable[[int], Note]
_TOLD_IN_FULL = 3  # series with the same doubt


@dataclass(frozen=True, eq=False)
class Stack:
    """Each array has an entry for each cell of `counts`. `codes` are positions in `labels`."""

    by: str
    codes: Integers
    labels: Array
    times: Floats
    counts: Numbers
    covariates: Mapping[str, Array] = field(default_factory=dict)
    time_column: int | None = None  # None where years run across
    companions: Sequence[Companion] = ()

    @property
    def table(self) -> RawTable:
        return self.counts.table

    def paired(self, reader: NumberReader, pairings: Sequence[Pairing]) -> "Stack":
        if not pairings:
            return self
        columns, rows = self.counts.file_cells()
        return replace(self, companions=[pairing.read(reader, columns, rows) for pairing in pairings])

    def take(self, keep: Array) -> "Stack":
        """Some of the counts, by a mask or by their positions."""
        if keep.dtype == bool and keep.all():
            return self
        return replace(
            self,
            codes=self.codes[keep],
            times=self.times[keep],
            counts=self.counts.take(keep),
            covariates={name: cells[keep] for name, cells in self.covariates.items()},
            companions=[companion.take(keep) for companion in self.companions],
        )

    def sum(self, values: Floats | Flags) -> Array:
        """For each series, without NaN."""
        return np.bincount(self.codes, np.where(values == values, values, 0), len(self.labels))

    def mean(self, values: Floats | Flags) -> Floats:
        known = self.sum(values == values)
        return self.sum(values) / np.where(known > 0, known, np.nan)

    def largest(self, values: Floats) -> Floats:
        found = np.full(len(self.labels), -np.inf)
        np.fmax.at(found, self.codes, values)
        return found

    def first_of_each(self, marked: Flags) -> list[int]:
        """The position of the earliest marked count of each series that has one."""
        positions = np.flatnonzero(marked)
        positions = positions[np.argsort(self.times[positions], kind="stable")]
        return list(positions[np.unique(self.codes[positions], return_index=True)[1]].tolist())


@dataclass(eq=False)
class Findings:
    """By series number: problems, which stop a series (with `strict`, the whole read), and doubts."""

    strict: bool
    problems: dict[int, Note] = field(default_factory=dict)
    doubts: dict[int, list[str]] = field(default_factory=dict)

    def refuse(self, stack: Stack, marked: Flags, why: InFull) -> None:
        for position in stack.first_of_each(marked):
            if self.strict:
                raise DataError(why(position))
            self.problems.setdefault(int(stack.codes[position]), why(position))

    def doubt(self, stack: Stack, marked: Flags, brief: InBrief, why: InFull) -> None:
        """One note for all the series, and a few words for each."""
        positions = stack.first_of_each(marked)
        if not positions:
            return
        for position in positions:
            self.doubts.setdefault(int(stack.codes[position]), []).append(brief(position))
        if len(stack.labels) == 1:
            stack.table.notes.append(why(positions[0]))
            return
        names = stack.labels[stack.codes[positions]].tolist()
        told = positions if len(positions) <= _TOLD_IN_FULL else positions[:1]
        sentences = [f"{quoted(name)}: {why(position)}" for name, position in zip(names, told, strict=False)]
        if rest := names[len(told) :]:
            sentences.append(
                f"The like holds for {counted(len(rest), 'more series', 'more series')}: {all_quoted(rest)}."
            )
        first = why(positions[0])
        stack.table.notes.append(Note(first.code, first.weight, " ".join(sentences)))
