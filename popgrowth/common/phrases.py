"""Numbers as words for people, never with more digits than they have."""

import math
from collections.abc import Iterable, Mapping


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent at everyday sizes."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def roughly(value: float) -> str:
    """To two significant digits, which is all that a forecast has."""
    return figure(float(f"{value:.2g}"), 2)


def rough_abundance(value: float) -> str:
    return "almost 0" if 0 < value < 1e-4 else roughly(value)


def moment(time: float) -> str:
    """A time as a label: 1997, or 1997.25."""
    return f"{round(time, 4):.12g}"


def chance(probability: float) -> str:
    """A probability as a whole percent. Never a flat 0% or 100%, which no model can justify."""
    if math.isnan(probability):
        return "-"
    if probability < 0.01:
        return "under 1%"
    if probability > 0.99:
        return "over 99%"
    return f"{probability:.0%}"


def percent_size(percent: float) -> str:
    """The size of a change, without its sign. A fall is never a flat 100%, since something is left."""
    if percent < -99.5:
        return "over 99%"
    return f"{roughly(round(abs(percent)))}%" if abs(percent) >= 1 else "under 1%"


def percent_change(percent: float) -> str:
    """A change with its sign, as a whole percent."""
    return f"+{roughly(percent)}%" if percent >= 100 else f"{round(max(percent, -99)) + 0.0:+.0f}%"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """'1 year', '3 years'."""
    return f"{count:,.10g} {noun if count == 1 else plural or noun + 's'}"


def applying(phrases: Mapping[str, object]) -> list[str]:
    """The phrases whose condition holds."""
    return [words for words, applies in phrases.items() if applies]


def listed(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """'a, b and c'; a long list ends in 'and 12 more'."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
