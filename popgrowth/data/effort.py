"""What is said of counts that come with their survey effort."""

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed, moment

PER_EFFORT = "per unit of effort"


def is_lost(counts: Floats, effort: Floats) -> Flags:
    """Counts that cannot be used. A zero from no effort is only a survey that was not made."""
    return (np.isnan(effort) & ~np.isnan(counts)) | ((effort == 0) & (counts > 0))


def coming_effort(effort: Floats | None, surveyed: Flags) -> float:
    """That of a future survey: the mean of any given for times after the last count, or else that of the last."""
    if effort is None:
        return 1.0
    last = np.flatnonzero(surveyed)[-1]
    later = effort[last + 1 :]
    return float(later[later > 0].mean() if (later > 0).any() else effort[last])


def lost_note(times: Floats) -> Note:
    text = (
        f"The effort of {listed(map(moment, np.sort(times)))} is empty or zero, so what was counted then is left "
        "out, as not surveyed. Fill in the effort to use it."
    )
    return Note("counts_without_effort", Weight.MARKED, text)


def unit_note(source: str | None = None) -> Note:
    unit = PER_EFFORT if source is None else f"{PER_EFFORT} ({source})"
    text = (
        f"The counts are corrected for effort, so they are in animals counted {unit}. Futures keep that unit unless "
        "they start from a stated number of animals."
    )
    return Note("per_unit_effort", Weight.SLIGHT, text)
