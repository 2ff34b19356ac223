"""The parametric bootstrap: simulate series from a fit, and refit them all in one batch."""

from collections import Counter

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.progress import progress
from popgrowth.errors import ModelError
from popgrowth.inference.estimator import Estimator, Problems
from popgrowth.models.base import Params
from popgrowth.models.design import Design

MAX_REPLICATES = 1_000_000


def checked_replicates(replicates: object, at_least: int = 1) -> int:
    return whole_number("replicates", replicates, at_least=at_least, at_most=MAX_REPLICATES)


def refit_simulated(
    estimator: Estimator, params: Params, design: Design, replicates: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], Problems]:
    """The estimates of the refits that worked, and every refit's problem."""
    refits = []
    with progress("Bootstrap", replicates) as work:
        for batch in estimator.simulated(params, design, replicates, rng):
            refits.append(estimator.estimate(batch))
            work.advance(len(refits[-1].problem))
    problems = np.concatenate([refit.problem for refit in refits])
    values = np.concatenate([refit.values for refit in refits], axis=1)[:, problems == ""]
    return dict(zip(refits[0].names, values, strict=True)), problems


def failure_notes(problems: Problems) -> list[Note]:
    """What to tell the user about failed refits. Raises when too few are left to use."""
    failed = problems[problems != ""]
    if not len(failed):
        return []
    text = (
        f"{len(failed):,} of {len(problems):,} simulated series could not be refitted and are left out, which "
        f"may make the result too sure. The commonest cause: {Counter(failed).most_common(1)[0][0]}"
    )
    note = Note("refits_failed", Weight.SLIGHT, text)
    if len(failed) > len(problems) / 2:
        raise ModelError(note)
    return [note]
