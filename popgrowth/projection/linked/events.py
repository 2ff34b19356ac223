"""What managers and chance do to populations between their growth: transfers, harvests and catastrophes."""

from collections.abc import Mapping

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.projection.linked.settings import Catastrophe, Removal, Transfer


def taken(removal: Removal, available: Array, years: float) -> Array:
    """How many animals a removal takes from those available, over this many years of its period."""
    if removal.excess_over is not None:
        wanted = available - removal.excess_over
    elif removal.fraction is not None:
        wanted = available * (1 - (1 - removal.fraction) ** years)
    else:
        wanted = np.full(len(available), (removal.number or 0) * years)
    return wanted if removal.source is None else np.maximum(np.minimum(wanted, available - removal.leaving), 0)


def move(transfer: Transfer, abundance: dict[str, Array], census: Mapping[str, Array], years: float) -> None:
    """Offer the animals to each route in turn. Those that no route takes stay where they are.

    Rules read a destination's `census`: its abundance when it last finished growing.
    """
    offered = waiting = taken(transfer, abundance[transfer.source or transfer.to[0].population], years)
    for route in transfer.to:
        size = census[route.population]
        is_open = (route.below is None or size < route.below) & (route.above is None or size > route.above)
        going = waiting * route.share * is_open
        abundance[route.population] = abundance[route.population] + going * transfer.survival
        waiting = waiting - going
    if transfer.source is not None:
        abundance[transfer.source] = np.maximum(abundance[transfer.source] - (offered - waiting), 0)


def surviving_share(catastrophe: Catastrophe, years: float, chance: Array | None) -> Array | float:
    """Given uniform draws; without them, the average over years with and without the catastrophe."""
    probability = 1 - (1 - catastrophe.probability) ** years
    if chance is None:
        return 1 - probability * (1 - catastrophe.survival)
    return np.where(chance < probability, catastrophe.survival, 1.0)
