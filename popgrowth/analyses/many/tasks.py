"""Cutting a table of many series into tasks. The cuts depend on the table alone, never on the workers."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats, Integers
from popgrowth.inference.likelihood.estimation import BATCH
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.design import rough_logs
from popgrowth.reading.cleaning import PER_COUNT

_ONE_BY_ONE = 25
_NUMBERS_IN_A_BLOCK = 100_000
_PADDING = 3  # a block's longest series is at most this many times its shortest
_FEWEST_IN_A_BLOCK = 100


@dataclass(frozen=True, eq=False)
class Block:
    """Plain series on a common regular step, each starting in the first row."""

    members: Integers
    log_count: Annotated[Floats, "rows members"]
    step: float
    last_count: Floats  # per unit of effort
    survey_variance: Annotated[Floats, "rows members"] | None = None
    count: Annotated[Floats, "rows members"] | None = None  # only where every member has a zero
    effort: Annotated[Floats, "rows members"] | None = None


@dataclass(frozen=True, eq=False)
class Singles:
    """Series that need their own layout, or their own error message."""

    members: Integers
    rows: pd.DataFrame  # `series` holds the member's number


def cut(
    frame: pd.DataFrame, codes: Integers, wanted: Flags, may_batch: bool, needs_usual_step: bool
) -> list[Block | Singles]:
    """`codes` numbers each row's series; `wanted` says, by that number, which to analyse."""
    blocks = _blocks(frame, codes, wanted, needs_usual_step) if may_batch else []
    left = wanted.copy()
    for block in blocks:
        left[block.members] = False
    members = np.flatnonzero(left)
    rows = frame[left[codes]].assign(series=codes[left[codes]])
    task_of_row = np.searchsorted(members, rows["series"]) // _ONE_BY_ONE
    singles = [Singles(members[i * _ONE_BY_ONE :][:_ONE_BY_ONE], part) for i, part in rows.groupby(task_of_row)]
    return [*blocks, *singles]


def _blocks(frame: pd.DataFrame, codes: Integers, wanted: Flags, needs_usual_step: bool) -> list[Block]:
    time, count = frame["time"].to_numpy(float), frame["abundance"].to_numpy(float)
    per_count = {name: frame[name].to_numpy(float) for name in frame.columns.intersection(PER_COUNT)}
    plain, has_zero, has_errors = wanted.copy(), np.zeros_like(wanted), np.zeros_like(wanted)
    with np.errstate(all="ignore"):
        plain[codes[~np.isfinite(time) | (count < 0) | (np.abs(rough_logs(count, None)) > LOG_LIMIT / 2)]] = False
    has_zero[codes[count == 0]] = True
    plain[codes[has_zero[codes] & (count != np.rint(count)) & ~np.isnan(count)]] = False
    if "se" in per_count:
        has_errors[codes[(per_count["se"] > 0) & ~np.isnan(count)]] = True
        plain &= ~(has_errors & has_zero)
    in_order = (np.diff(codes) > 0) | ((np.diff(codes) == 0) & (np.diff(time) > 0))
    if not in_order.all():
        order = np.lexsort((time, codes))
        codes, time, count = codes[order], time[order], count[order]
        per_count = {name: values[order] for name, values in per_count.items()}
    plain[codes[1:][(np.diff(codes) == 0) & (np.diff(time) == 0)]] = False
    used = plain[codes] & ~np.isnan(count)
    codes, time, count = codes[used], time[used], count[used]
    per_count = {name: values[used] for name, values in per_count.items()}
    if not len(codes):
        return []

    first = np.flatnonzero(np.diff(codes, prepend=-1))
    sizes = np.diff(first, append=len(codes))
    last, owner = first + sizes - 1, np.repeat(np.arange(len(first)), sizes)
    intervals = np.diff(time, append=np.inf)
    intervals[last] = np.inf
    step = np.minimum.reduceat(intervals, first)
    any_step = ~has_zero[codes[first]] & (not needs_usual_step)
    step[any_step & np.logical_and.reduceat(time == np.rint(time), first)] = 1.0
    row = (time - time[first][owner]) / step[owner]
    regular = (
        np.logical_and.reduceat(row == np.rint(row), first)
        & (sizes > 1)
        & (any_step | (2 * np.add.reduceat(intervals == step[owner], first) >= sizes - 1))  # so it is the usual step
        & (row[last] <= 20 * sizes)
    )
    blocks, kinds = [], has_zero[codes[first]] + 2 * has_errors[codes[first]]
    for one_step, kind in sorted(set(zip(step[regular].tolist(), kinds[regular].tolist(), strict=True))):
        waiting = np.flatnonzero(regular & (step == one_step) & (kinds == kind))
        waiting = waiting[np.argsort(-row[last][waiting], kind="stable")]  # like lengths together, longest first
        while len(waiting):
            length = int(row[last[waiting[0]]]) + 1
            alike = max(int((_PADDING * (row[last[waiting]] + 1) >= length).sum()), _FEWEST_IN_A_BLOCK)
            room = _NUMBERS_IN_A_BLOCK // (10 if kind == 1 else 1) // length
            group, waiting = np.split(waiting, [int(np.clip(room, 1, min(BATCH, alike)))])
            column = np.repeat(np.arange(len(group)), sizes[group])
            cells = np.arange(len(column)) + (first[group] - np.cumsum(sizes[group]) + sizes[group])[column]
            grids = {}
            for name, values in {"count": count, **per_count}.items():
                grids[name] = np.full((length, len(group)), np.nan)
                grids[name][row[cells].astype(int), column] = values[cells]
            blocks.append(_block(codes[first[group]], one_step, row[last[group]].astype(int), grids))
    return blocks


def _block(members: Integers, step: float, last_row: Integers, grids: dict[str, Floats]) -> Block:
    count, variance = grids["count"], None
    effort = np.nan_to_num(grids["effort"], nan=1.0) if "effort" in grids else None
    last_count = (count if effort is None else count / effort)[last_row, np.arange(len(members))]
    if "se" in grids and (grids["se"] > 0).any():
        variance = np.log1p((grids["se"] / count) ** 2)
        variance = np.where(np.isnan(variance), np.nanmean(variance, axis=0), variance)
    if (count == 0).any():
        return Block(members, rough_logs(count, effort), step, last_count, None, count, effort)
    return Block(members, rough_logs(count, effort), step, last_count, variance)
