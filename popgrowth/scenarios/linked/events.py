"""What managers and chance do to populations between their growth: transfers, harvests and catastrophes."""

from collections.abc import Mapping

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.scenarios.linked.settings import Catastrophe, Take, Transfer


def taken(removal: Take, available: Array, years: float, before: Array | None = None) -> Array:
    """How many animals a removal takes from those available, over this many years of its period.

    A transfer's fraction is of the number `before` any transfer, so that an even exchange is even.
    """
    if removal.excess_over is not None:
        wanted = available - removal.excess_over
    elif removal.fraction is not None:
        wanted = (available if before is None else before) * (1 - (1 - removal.fraction) ** years)
    else:
        wanted = np.full(len(available), (removal.number or 0) * years)
    return wanted if removal.source is None else np.maximum(np.minimum(wanted, available - removal.leaving), 0)


def move(
    transfer: Transfer,
    abundance: dict[str, Array],
    before: Mapping[str, Array],
    census: Mapping[str, Array],
    years: float,
) -> None:
    """Offer the animals to each route in turn. Those that no route takes stay where they are.

    Rules read a destination's `census`: its abundance when it last finished growing.
    """
    source = transfer.source or transfer.to[0].population
    offered = waiting = taken(transfer, abundance[source], years, before[source])
    for route in transfer.to:
        size = census[route.population]
        is_open = (route.below is None or size < route.below) & (route.above is None or size > route.above)
        going = waiting * route.share * is_open
        abundance[route.population] = abundance[route.population] + going * transfer.survival
        waiting = waiting - going
    if transfer.source is not None:
        abundance[transfer.source] = np.maximum(abundance[transfer.source] - (offered - waiting), 0)


def surviving_share(catastrophe: Catastrophe, years: float, chance: Array | None) -> Array | float:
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
