"""Populations that grow back from a fraction of an animal, which no real one can."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, listed

_TRIAL_FUTURES, _TRIAL_NUMBERS = 400, 2_000_000
_RECOVERED = 10  # animals; or the start, if that is fewer
_WORTH_A_NOTE = 0.02


def trial_size(numbers_in_a_future: int) -> int:
    return int(np.clip(_TRIAL_NUMBERS // numbers_in_a_future, 1, _TRIAL_FUTURES))


def regrowth_notes(
    as_stated: Mapping[str, Annotated[Floats, "times replicates"]],
    with_extinction: Mapping[str, Annotated[Floats, "times replicates"]],
) -> list[Note]:
    """From the same futures of each place, without and with extinction under one animal."""
    regrown = {}
    for name, path in as_stated.items():
        start = path[0]
        recovered = np.where(start > 0, start.clip(2, _RECOVERED), _RECOVERED)
        futures = ((path >= recovered) & (with_extinction[name] == 0)).any(axis=0)
        if futures.mean() >= _WORTH_A_NOTE:
            regrown[name] = futures
    if not regrown:
        return []
    share = round(float(np.any(list(regrown.values()), axis=0).mean()), 1)
    how_often = "a few" if share == 0 else "nearly all" if share == 1 else f"about {chance(share)} of"
    return [
        Note(
            "regrowth_from_fraction",
            Weight.DECISIVE,
            f"In {how_often} futures, {listed(regrown, last='or')} grows back from less than one animal, so "
            "recovery and "
            "final abundance are too hopeful. Set extinct_below = 1, or follow whole animals with demographic = true.",
        )
    ]
