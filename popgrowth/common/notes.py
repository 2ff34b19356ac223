"""A doubt or a problem: a sentence for people that also has a code and a weight for programs."""

from collections.abc import Iterable
from enum import IntEnum

from popgrowth.errors import DataError, PopGrowthError

_CAUTIONS = 3


class Weight(IntEnum):
    """How far a note could change the answer."""

    NONE = 0  # it only says what was done
    SLIGHT = 1  # limits or side results may be somewhat off
    MARKED = 2  # the main figures may be off by enough to matter
    DECISIVE = 3  # the answer may be the opposite


class Note(str):
    """A reason for doubt. It is a string, with two further members.

    Parameters
    ----------
    code : str
        Names its kind, such as "stray_zero". Codes stay the same between releases; sentences may not.
    weight : int
        How far it could change the answer: 0 (not at all), 1 (slightly), 2 (markedly) or 3 (decisively).
    text : str
        The sentence.

    Examples
    --------
    >>> counts = pg.Counts([2001, 2002], [30, 25], notes=["The 2002 survey was cut short."])
    >>> counts.to_dict()["note_codes"]
    [{'code': 'given', 'weight': 2}]
    """

    code: str
    weight: Weight

    def __new__(cls, code: str, weight: int, text: str) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.weight = code, Weight(weight)
        return note

    def __reduce__(self) -> tuple[type["Note"], tuple[str, int, str]]:
        return Note, (self.code, int(self.weight), str(self))

    def about(self, subject: object) -> "Note":
        """The same note, headed by the model, site or scenario that it concerns."""
        return _Headed(self, f"{subject}: {self}")

    @property
    def bare(self) -> "Note":
        """The note without any heading."""
        return self.forms()[-1]

    def forms(self) -> list["Note"]:
        """The note as it is, then with one heading after another taken off."""
        return [self]


class _Headed(Note):
    _plain: Note

    def __new__(cls, plain: Note, text: str) -> "_Headed":
        note = str.__new__(cls, text)
        note.code, note.weight, note._plain = plain.code, plain.weight, plain
        return note

    def __reduce__(self) -> tuple[type["_Headed"], tuple[Note, str]]:  # type: ignore[override]
        return _Headed, (self._plain, str(self))

    def forms(self) -> list[Note]:
        return [self, *self._plain.forms()]


def as_note(text: str) -> Note:
    """Plain text is a user's own doubt, such as one given to `Counts`."""
    return text if isinstance(text, Note) else Note("given", Weight.MARKED, text)


def problem_of(error: PopGrowthError) -> Note:
    """An error's message as a note. One without a code of its own is classed by what is at fault."""
    if isinstance(error.args[0], Note):
        return error.args[0]
    return Note("bad_data" if isinstance(error, DataError) else "bad_request", Weight.DECISIVE, str(error))


def not_yet_shown(notes: Iterable[Note], shown: Iterable[Note]) -> list[Note]:
    """Those that were not shown before, as they are or under a further heading."""
    seen = {form for note in map(as_note, shown) for form in note.forms()}
    return [note for note in notes if note not in seen]


def cautions(notes: Iterable[Note]) -> tuple[list[Note], list[Note]]:
    """The three weightiest notes, which open a report, and the rest. Nobody reads a sixth warning."""
    ordered = sorted(dict.fromkeys(notes), key=lambda note: -note.weight)
    return ordered[:_CAUTIONS], ordered[_CAUTIONS:]
