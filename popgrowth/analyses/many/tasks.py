"""Cutting a table of many series into tasks. The cuts depend on the table alone, never on the workers."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.inference.likelihood.estimation import BATCH
from popgrowth.models.building import LOG_LIMIT
from popgrowth.reading.cleaning import PER_COUNT

_ONE_BY_ONE = 25
_NUMBERS_IN_A_BLOCK = 100_000


@dataclass(frozen=True, eq=False)
class Block:
    """Plain series on a common regular step, each starting in the first row."""

    members: Integers
    log_count: Annotated[Floats, "rows members"]
    step: float
    last_count: Floats


@dataclass(frozen=True, eq=False)
class Singles:
    """Series that need their own layout, or their own error message."""

    members: Integers
    rows: pd.DataFrame  # `series` holds the member's number


def cut(frame: pd.DataFrame, codes: Integers, wanted: Flags, may_batch: bool) -> list[Block | Singles]:
    """`codes` numbers each row's series; `wanted` says, by that number, which to analyse."""
    blocks = _blocks(frame, codes, wanted) if may_batch else []
    left = wanted.copy()
    for block in blocks:
        left[block.members] = False
    members = np.flatnonzero(left)
    rows = frame[left[codes]].assign(series=codes[left[codes]])
    task_of_row = np.searchsorted(members, rows["series"]) // _ONE_BY_ONE
    singles = [Singles(members[i * _ONE_BY_ONE :][:_ONE_BY_ONE], part) for i, part in rows.groupby(task_of_row)]
    return [*blocks, *singles]


def _blocks(frame: pd.DataFrame, codes: Integers, wanted: Flags) -> list[Block]:
    time, count = frame["time"].to_numpy(float), frame["abundance"].to_numpy(float)
    plain = wanted.copy()
    with np.errstate(all="ignore"):
        plain[codes[~np.isfinite(time) | ~(np.isnan(count) | (np.abs(np.log(count)) <= LOG_LIMIT / 2))]] = False
    for name in frame.columns.intersection(PER_COUNT):
        plain[codes[frame[name].notna()]] = False
    in_order = (np.diff(codes) > 0) | ((np.diff(codes) == 0) & (np.diff(time) > 0))
    if not in_order.all():
        order = np.lexsort((time, codes))
        codes, time, count = codes[order], time[order], count[order]
    plain[codes[1:][(np.diff(codes) == 0) & (np.diff(time) == 0)]] = False
    used = plain[codes] & ~np.isnan(count)
    codes, time, count = codes[used], time[used], count[used]
    if not len(codes):
        return []

    first = np.flatnonzero(np.diff(codes, prepend=-1))
    sizes = np.diff(first, append=len(codes))
    last, owner = first + sizes - 1, np.repeat(np.arange(len(first)), sizes)
    intervals = np.diff(time, append=np.inf)
    intervals[last] = np.inf
    step = np.minimum.reduceat(intervals, first)
    row = (time - time[first][owner]) / step[owner]
    regular = (
        np.logical_and.reduceat(row == np.rint(row), first)
        & (sizes > 1)
        & (2 * np.add.reduceat(intervals == step[owner], first) >= sizes - 1)  # so it is the usual step
        & (row[last] <= 20 * sizes)
    )
    blocks = []
    for one_step in np.unique(step[regular]):
        waiting = np.flatnonzero(regular & (step == one_step))
        waiting = waiting[np.argsort(-row[last][waiting], kind="stable")]  # like lengths together, longest first
        while len(waiting):
            length = int(row[last[waiting[0]]]) + 1
            group, waiting = np.split(waiting, [int(np.clip(_NUMBERS_IN_A_BLOCK // length, 1, BATCH))])
            column = np.repeat(np.arange(len(group)), sizes[group])
            cells = np.arange(len(column)) + (first[group] - np.cumsum(sizes[group]) + sizes[group])[column]
            log_count = np.full((length, len(group)), np.nan)
            log_count[row[cells].astype(int), column] = np.log(count[cells])
            blocks.append(Block(codes[first[group]], log_count, float(one_step), count[last[group]]))
    return blocks
