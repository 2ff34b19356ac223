"""A header of two rows, where a merged cell above names a group of columns."""

from collections import Counter
from collections.abc import Sequence

from popgrowth.reading.roles import COUNT_FILLERS
from popgrowth.reading.times import header_year
from popgrowth.reading.wording import TIME_NAMES, is_figure, key


def joined_rows(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """One header from two rows; None unless the lower repeats names that groups in the upper tell apart."""
    uses = Counter(lower)
    repeated = [j for j, name in enumerate(lower) if name and uses[name] > 1]
    if not repeated or any(is_figure(name) and header_year(name) is None and "%" not in name for name in lower):
        return None
    groups, group = [], ""
    for j, name in enumerate(upper):
        is_time = key(name) in TIME_NAMES or key(lower[j]) in TIME_NAMES
        is_past_groups = j > repeated[-1] + 3 or not lower[j]
        group = name or ("" if is_time or is_past_groups else group)
        groups.append(group)
        if is_time:
            group = ""
    pairs = [(groups[j], lower[j]) for j in repeated]
    spans = any(groups[j] == groups[j - 1] != "" and lower[j] for j in range(1, len(lower)))
    if not spans or len(set(pairs)) < len(pairs) or not all(group for group, _ in pairs):
        return None
    return [joined(group, name) for group, name in zip(groups, lower, strict=True)]


def joined(upper: str, lower: str) -> str:
    """'East' over 'SE' is 'East SE', and 'East' over 'N' is just 'East'."""
    if not upper or key(lower) in TIME_NAMES or upper == lower:
        return lower
    if not lower or key(lower) in COUNT_FILLERS:
        return upper
    return lower if key(upper) in COUNT_FILLERS else f"{upper} {lower}"
