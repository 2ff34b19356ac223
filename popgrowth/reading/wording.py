"""The words that headers and cells use, and the words that messages use about them."""

import re
import unicodedata
from collections.abc import Iterable

from popgrowth.common.callers import option
from popgrowth.common.phrases import listed


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# All as `key` spells them.
YEAR_NAMES = _words("year years yr yrs jahr ano annee anno jaar rok vuosi год")
DATE_NAMES = _words("date dates datum fecha surveydate visitdate eventdate countdate")
TIME_NAMES = YEAR_NAMES | DATE_NAMES | _words("time t season winter")
COUNT_WORDS = _words("abundance count counts population")
COUNT_NAMES = COUNT_WORDS | _words("n nt nhat estimate pop popsize populationsize individualcount anzahl")
ANIMAL_WORDS = COUNT_WORDS | _words("males females adults animals birds individuals pairs nests pups total")
REMARK_NAMES = _words("note notes comment comments remark remarks observer observers source")
PLACE_WORDS = _words(
    "series site sites location place lek route population herd colony species region area state "
    "plot transect station unit island"
)
BOOKKEEPING_NAMES = _words("visit month day lat latitude lon longitude lower upper")
BOOKKEEPING_WORDS = _words("id code sd se cv ci lcl ucl")
VISIT_WORDS = REMARK_NAMES | DATE_NAMES | _words("visit survey replicate rep round pass month day session occasion")
_MARKER_WORDS = _words("method methods methodology protocol technique unit units stage lifestage gear platform methode")
_VAGUE_MARKER_WORDS = _words("type kind class age sex measure metric counted what basis category mode counttype")
_MARKER_QUALIFIERS = COUNT_NAMES | _words("survey census sampling sample data of life code id record observation")
UNIT_WORDS = _words(
    "nest nests pair pairs adult adults individual individuals chicks pups juveniles eggs larvae males females "
    "burrows territories redds spawners fledglings calves aerial air ground boat drone helicopter camera photo"
)

TOTAL = re.compile(r"((grand|overall|sub)[ -]?)?(totals?|sum|mean|average)( \(.*\)| (of )?all\b.*)?:?", re.I)
LEK_SUMMARY = re.compile(
    f"{TOTAL.pattern}|"
    r"((grand|sub)[ -]?)?(totals?|sum|mean|average|number|no\.|#)( of)? (males|birds|grouse|leks|count)\b.*"
    r"|all (leks|sites|routes)\b.*|(state|range)[ -]?wide\b.*"
    r"|leks (counted|checked|surveyed|active)|males ?(per|/) ?lek",
    re.I,
)
NUMBER_LIKE = re.compile(r"[<>~≈≤≥]?\s*[-+]?[.,]?\d|[\[(](1[5-9]|2[01])\d\d([-/]\d+)?[\])]$")
# "None" and "x" are not here: they may mean that no animal was seen, or that some were.
MISSING_MARKS = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "ns", "n/s", "n.s.", "nd", "n.d.", "nc"]
) | {
    ".",
    "?",
    "-",
    "--",
    "---",
    "missing",
    "no data",
    "no survey",
    "not surveyed",
    "not counted",
    "not checked",
}

_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")


def simplified(text: str) -> str:
    """Text with plain digits, spaces and dashes. Raised digits stay: they are footnotes."""
    if text.isascii():
        return text
    letters = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return "".join(letters).translate(_DASHES)


def words(name: object) -> list[str]:
    """The lower-case, unaccented words of a header: 'LekID' gives lek and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(name))
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", bare.casefold())


def key(name: object) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(words(name))


def names_a_marker(name: str, plainly: bool = False) -> bool:
    """Whether a header says that its column tells what was counted, or how. 'Unit A' does not do so `plainly`."""
    said = set(words(name)) - _MARKER_QUALIFIERS
    if said and said <= _MARKER_WORDS | _VAGUE_MARKER_WORDS:
        return True
    return bool(said & ({"method", "protocol"} if plainly else _MARKER_WORDS))


def as_text(cell: object) -> str:
    """A cell as its sheet shows it: a workbook holds 1989 as 1989.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_word(cell: object) -> bool:
    """Text that neither starts like a number nor stands for a missing one."""
    if not isinstance(cell, str):
        return False
    text = simplified(cell)
    return text.casefold() not in MISSING_MARKS and not NUMBER_LIKE.match(text)


def is_figure(cell: object) -> bool:
    """A number or a date, or text that starts like one."""
    return bool(NUMBER_LIKE.match(simplified(cell))) if isinstance(cell, str) else cell == cell


def quoted(cell: object) -> str:
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def all_quoted(cells: Iterable[object], most: int = 6, last: str = "and") -> str:
    return listed(map(quoted, cells), most, last)


def keep_rows(column: object, value: object) -> str:
    """The option that keeps the rows with this value in this column."""
    return option("where", {as_text(column): as_text(value)})


def rows_named(rows: Iterable[int]) -> str:
    numbers = list(rows)
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"rows {numbers[0]} to {numbers[-1]}"
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"
