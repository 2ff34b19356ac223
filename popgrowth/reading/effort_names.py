"""Which headers and labels plainly name survey effort: 'effort', 'Party hours', 'trap nights', 'km walked'."""

from functools import lru_cache

from popgrowth.reading.roles import subject_of, tokens

_DURATIONS = frozenset(["hours", "hrs"])
_UNITS = _DURATIONS | {"nets", "traps", "km", "kms", "kilometres", "kilometers", "miles"}
_SPANS = frozenset(["nights", "days", "minutes", "hour", "hr", "h"])  # alone, these may be dates or times of day
_METHODS = frozenset(
    [
        "party",
        "net",
        "mist",
        "mistnet",
        "trap",
        "trapping",
        "camera",
        "person",
        "observer",
        "man",
        "survey",
        "surveyed",
        "search",
        "searched",
        "transect",
        "walked",
        "driven",
        "flown",
        "field",
        "observation",
        "watch",
        "netting",
        "sampling",
        "fishing",
        "hunter",
        "hunting",
    ]
)
_FILLERS = frozenset(["total", "number", "num", "no", "n", "of", "in", "the", "set", "open"])
_RUN_TOGETHER = {method + unit: [method, unit] for method in _METHODS for unit in _UNITS | _SPANS | {"effort"}}
_OF_RATES = frozenset(["per", "cpue", "rate", "density", "index", "estimate", "estimated", "corrected", "adjusted"])


@lru_cache(maxsize=4096)
def plainness(name: str) -> int:
    """0 for a name that is not effort. Among several that are, the higher is the better measure."""
    words = _words(name)
    if not words or is_corrected(name):
        return 0
    if "effort" in words:
        return 4
    if not words <= _UNITS | _SPANS | _METHODS:
        return 0
    if words & _METHODS and words & (_DURATIONS | _SPANS):
        return 3
    if words & _DURATIONS:
        return 2
    return 1 if words & _UNITS else 0


def whose(name: str) -> frozenset[str]:
    """The words that say which counts an effort belongs to: 'north' of 'North effort'."""
    return (_words(name) & subject_of(name)) - _UNITS - _SPANS - _METHODS - {"effort"}


def is_corrected(name: str) -> bool:
    """Whether counts with this name allow for effort already."""
    return "/" in name or not _OF_RATES.isdisjoint(tokens(name))


def _words(name: str) -> frozenset[str]:
    parts = (part for word in tokens(name) for part in _RUN_TOGETHER.get(word, [word]))
    return frozenset(part for part in parts if not (part.isdigit() and len(part) == 4)) - _FILLERS
