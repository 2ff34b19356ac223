"""Which stages bear on persistence. Matrices are (..., to stage, from stage).

A stage is past breeding if it neither breeds nor leads to a stage that does. Its survival is an eigenvalue of
the whole matrix, and so would be a floor under the growth rate of a population that is dying out.
"""

from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.demography.eigen import loops


def past_breeding(
    matrices: Annotated[Floats, "... stages stages"], breeds: Annotated[Flags, "... stages"]
) -> Annotated[Flags, "... stages"]:
    """Whether each stage (..., stages) is past breeding, given those that breed. None is, where none breeds."""
    links = matrices > 0
    leads = breeds | ~breeds.any(axis=-1, keepdims=True)
    while not leads.all():
        more = leads | (links & leads[..., :, None]).any(axis=-2)
        if np.array_equal(more, leads):
            break
        leads = more
    return ~leads


def without_stages(
    matrices: Annotated[Floats, "... stages stages"], left_out: Annotated[Flags, "... stages"]
) -> Annotated[Floats, "... stages stages"]:
    """The matrices with zeros in the rows and columns of these stages."""
    return np.where(left_out[..., :, None] | left_out[..., None, :], 0.0, matrices)


def lingering(
    matrix: Annotated[Floats, "stages stages"], breeds: Annotated[Flags, "stages"]
) -> Annotated[Flags, "stages"]:
    """The stages past breeding in one matrix, if individuals can stay among them; otherwise none.

    Stages that are only passed through, like the last age of a life table, keep in step with the breeders.
    """
    past = past_breeding(matrix, breeds)
    if past.any() and loops(without_stages(matrix, ~past))[0].growth > 0:
        return past
    return np.zeros_like(past)


def immortal(survival: Annotated[Floats, "stages stages"]) -> list[int]:
    """The stages of one survival matrix among which individuals stay for ever."""
    return sorted(stage for loop in loops(survival) if loop.growth >= 1 - 1e-9 for stage in loop.stages)


def immortal_note(stages: list[str]) -> Note:
    return Note(
        "immortal_stage",
        Weight.DECISIVE,
        f"An individual in {listed(stages)} never dies: its survival adds up to 1. No decline can then show there, "
        "and any figure that rests on it is too hopeful. If no death was seen in a small sample, give a survival "
        "under 1.",
    )


def uncounted_note(stages: list[str], remedy: str) -> Note:
    return Note(
        "stages_uncounted",
        Weight.NONE,
        f"The total and its risk leave out {listed(stages)}, whose members never breed and could hide a loss of "
        f"breeders. To count them, {remedy}.",
    )
