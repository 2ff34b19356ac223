"""Which headers and labels plainly name survey effort: 'effort', 'Party hours', 'trap nights', 'km walked'."""

from functools import lru_cache

from popgrowth.reading.roles import subject_of, tokens

_DURATIONS = frozenset(["hours", "hrs"])
_DISTANCES = frozenset(["km", "kms", "kilometres", "kilometers", "miles"])
_UNITS = _DURATIONS | _DISTANCES | {"minutes", "mins", "nets", "traps", "plots", "transects", "quadrats"}
_EXTENTS = frozenset(["length", "distance", "duration"])  # alone, these may be of an animal or a season
_SHORT_UNITS = frozenset(["m", "metres", "meters", "min", "mi"])
# Counts may grow with these, but seldom in proportion.
_DOUBTFUL = frozenset(
    ["observers", "counters", "surveyors", "volunteers", "participants", "people", "parties", "visits", "surveys"]
) | {"area", "ha", "hectares", "acres", "routes", "points", "stations", "cameras", "sites", "days", "nights"}
_OF_DOUBTFUL = frozenset(["sq", "square", "covered", "counted", "sampled", "visited", "count", "field", "2", "²"])
_SPANS = frozenset(["nights", "days", "hour", "hr", "h"])  # alone, these may be dates or times of day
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
_MEASURES = _UNITS | _SPANS | _METHODS | _EXTENTS | _SHORT_UNITS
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
    if words & _EXTENTS and words & _METHODS and words <= _MEASURES:
        return 3 if "duration" in words else 1
    if not words <= _UNITS | _SPANS | _METHODS:
        return 0
    if words & _METHODS and words & (_DURATIONS | _SPANS | {"minutes", "mins"}):
        return 3
    if words & _DURATIONS:
        return 2
    return 1 if words & _UNITS else 0


def may_be_effort(name: str) -> bool:
    """Whether a name is that of effort, plainly or not: 'Observers', 'Area surveyed (km2)'."""
    words = _words(name)
    is_measure = words & (_DOUBTFUL | _UNITS) and words <= _MEASURES | _DOUBTFUL | _OF_DOUBTFUL | {"km²", "m²"}
    return bool(plainness(name) or is_measure)


def whose(name: str) -> frozenset[str]:
    """The words that say which counts an effort belongs to: 'north' of 'North effort'."""
    return (_words(name) & subject_of(name)) - _MEASURES - {"effort"}


def is_corrected(name: str) -> bool:
    """Whether counts with this name allow for effort already."""
    return "/" in name or not _OF_RATES.isdisjoint(tokens(name))


def _words(name: str) -> frozenset[str]:
    parts = (part for word in tokens(name) for part in _RUN_TOGETHER.get(word, [word]))
    return frozenset(part for part in parts if not (part.isdigit() and len(part) == 4)) - _FILLERS
