"""Confidence limits written in one cell, as in 700-900, set out as two columns."""

import re
from dataclasses import replace

import numpy as np

from popgrowth.common.arrays import Objects
from popgrowth.reading.roles import role_of, tokens
from popgrowth.reading.table import RawTable, distinct
from popgrowth.reading.wording import MISSING_MARKS, as_text, simplified

_OF_AN_INTERVAL = frozenset(["ci", "cl", "cri", "interval", "intervals", "limits"])
_NUMBER = r"(\d(?:[\d., ]*\d)?)"
_RANGES = [
    re.compile(rf"[(\[]? ?{_NUMBER} ?(?:-|to|;|, ) ?{_NUMBER} ?[)\]]?"),
    re.compile(r"[(\[]([\d.]+),([\d.]+)[)\]]"),  # without brackets, 700,900 is one number
]


def with_ranges_split(table: RawTable) -> RawTable:
    """A column such as '95% CI' that mostly holds ranges becomes '95% CI lower' and '95% CI upper'."""
    headers, names, columns = [], [], []
    for header, name, cells in zip(table.headers, table.names, table.columns, strict=True):
        ends = _ends(cells) if cells.dtype == object and _names_an_interval(header) else None
        parts = {"": cells} if ends is None else {" lower": ends[:, 0], " upper": ends[:, 1]}
        for ending, part in parts.items():
            headers.append(header + ending)
            names.append(name + ending)
            columns.append(part)
    return replace(table, headers=headers, names=names, columns=columns)


def _names_an_interval(header: str) -> bool:
    if not _OF_AN_INTERVAL.intersection(tokens(header)):
        return False
    role = role_of(header)
    return role is not None and role.kind == "unclear"


def _ends(cells: Objects) -> Objects | None:
    """Each cell's two limits. One that is no range stands for both, to be complained of as it was written."""
    codes, known = distinct(cells)
    texts = [simplified(as_text(cell)) for cell in known]
    found = [_RANGES[0].fullmatch(text) or _RANGES[1].fullmatch(text) for text in texts]
    filled = sum(text.casefold() not in MISSING_MARKS for text in texts)
    if 2 * sum(map(bool, found)) <= filled:
        return None
    pairs = [match.groups() if match else (cell, cell) for match, cell in zip(found, known, strict=True)]
    return np.array(pairs, dtype=object)[codes]
