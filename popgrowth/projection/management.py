"""What managers and chance do to populations besides growth: releases, removals, transfers and catastrophes.

The two ways to manage a population differ in their order within a step:

- `project` releases and removes *before* growth (`released_before_growth`): N' = growth(N + released - removed).
  Released animals so share the growth, or the decline, of the step in which they arrive.
- A `Scenario` of linked populations harvests and transfers *after* growth (`taken`, `move`):
  N' = growth(N) + released - removed. They are counted in full, and first grow in the next step.

So 5 a year into a population that shrinks by 10% a year hold it at 45 in `project`, and at 50 in a `Scenario`.
A metapopulation follows its own `order` of events. The rules below are met by the tables of a scenario file.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Protocol, TypeAlias

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Values

_SHOWN = 8  # years of a schedule, in a sentence
Abundance: TypeAlias = Annotated[Floats, "replicates"]


Yearly: TypeAlias = float | Sequence[float]  # the same each year, or a value for each year in turn and then none


@dataclass(frozen=True)
class Taking:
    """A harvest or transfer in one step, of which `years` are in its period.

    It takes a number a year, a fraction a year, or the excess over a level; never so many that under `leaving` stay.
    """

    years: float
    number: float | None
    fraction: float | None
    excess_over: float | None
    leaving: float
    source: str | None  # None for animals from outside


class RouteRule(Protocol):
    """A destination that takes a `share` of the animals while its size is `below` and `above` these levels."""

    population: str
    below: float | None
    above: float | None
    share: float


class TransferRule(Protocol):
    survival: float

    @property
    def to(self) -> Sequence[RouteRule]: ...


class CatastropheRule(Protocol):
    probability: float  # a year
    survival: float


def yearly_mean(amount: Yearly, start: float, end: float) -> float:
    """An amount a year, averaged from `start` to `end` years after its first year began."""
    if not isinstance(amount, Sequence):
        return amount
    so_far = np.interp([start, end], np.arange(len(amount) + 1), np.cumsum([0.0, *amount]))
    return float(so_far[1] - so_far[0]) / (end - start)


def yearly_fraction(fraction: Yearly, start: float, end: float) -> float:
    """The steady fraction a year that leaves as many as these do."""
    if not isinstance(fraction, Sequence):
        return fraction
    years = np.clip(end - np.arange(len(fraction)), 0, 1) - np.clip(start - np.arange(len(fraction)), 0, 1)
    return 1 - float(np.prod(np.subtract(1.0, fraction) ** years)) ** (1 / (end - start))


def schedule_words(amounts: Sequence[float]) -> str:
    shown = ", ".join(f"{amount:g}" for amount in amounts[:_SHOWN])
    return f"{shown}{', ...' if len(amounts) > _SHOWN else ''} in turn"


def released_before_growth(abundance: Abundance, releases: float, removals: float, years: Values) -> Abundance:
    """Abundance after a step's releases and removals, both in animals a year. It stops at 0."""
    return np.maximum(abundance + (releases - removals) * years, 0)


def routed(route: RouteRule, waiting: Abundance, size: Abundance) -> Abundance:
    """How many of the animals that are waiting a route takes, given the size of its destination."""
    is_open: Flags = np.ones(len(size), dtype=bool)
    if route.below is not None:
        is_open &= size < route.below
    if route.above is not None:
        is_open &= size > route.above
    return np.where(is_open, waiting * route.share, 0.0)


def taken(removal: Taking, available: Abundance, before: Abundance | None = None) -> Abundance:
    """How many animals a removal takes from those available.

    A transfer's fraction is of the number `before` any transfer, so that an even exchange is even.
    """
    if removal.excess_over is not None:
        wanted = available - removal.excess_over
    elif removal.fraction is not None:
        wanted = (available if before is None else before) * (1 - (1 - removal.fraction) ** removal.years)
    else:
        wanted = np.full(len(available), (removal.number or 0) * removal.years)
    return wanted if removal.source is None else np.maximum(np.minimum(wanted, available - removal.leaving), 0)


def move(
    transfer: TransferRule,
    taking: Taking,
    abundance: dict[str, Abundance],
    before: Mapping[str, Abundance],
    census: Mapping[str, Abundance],
) -> None:
    """Offer the animals to each route in turn. Those that no route takes stay where they are.

    Rules read a destination's `census`: its abundance when it last finished growing.
    """
    source = taking.source or transfer.to[0].population
    offered = waiting = taken(taking, abundance[source], before[source])
    for route in transfer.to:
        going = routed(route, waiting, census[route.population])
        abundance[route.population] = abundance[route.population] + going * transfer.survival
        waiting = waiting - going
    if taking.source is not None:
        abundance[source] = np.maximum(abundance[source] - (offered - waiting), 0)


def surviving_share(
    catastrophe: CatastropheRule, years: float, chance: Annotated[Floats, "replicates"] | None
) -> Values:
    """Given uniform draws; without them, the average. It can strike once in each year of a step."""
    whole, part = divmod(round(years, 9), 1)
    strikes = np.ones(1)  # the chance of none, one, two ...
    for spared in [1 - catastrophe.probability] * int(whole) + [(1 - catastrophe.probability) ** part]:
        strikes = np.convolve(strikes, [spared, 1 - spared])
    shares = catastrophe.survival ** np.arange(len(strikes))
    if chance is None:
        return float(strikes @ shares)
    at_least = np.cumsum(strikes[::-1])[::-1][1:]
    return shares[np.searchsorted(-at_least, -chance)]
