"""The parametric bootstrap: simulate series from a fit, and refit them all in one batch."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.common.checks import whole_number
from popgrowth.errors import ModelError
from popgrowth.inference.estimation import estimate
from popgrowth.models.base import GrowthModel, Likelihood, Params
from popgrowth.models.design import Design
from popgrowth.models.series import simulate_counts

MAX_REPLICATES = 1_000_000
_NUMBERS_AT_ONCE = 4_000_000


def checked_replicates(replicates: Any, at_least: int = 1) -> int:
    return whole_number("replicates", replicates, at_least=at_least, at_most=MAX_REPLICATES)


def simulated_batches(
    model: GrowthModel, params: Params, design: Design, replicates: int, rng: np.random.Generator
) -> Iterator[Array]:
    size = max(1, _NUMBERS_AT_ONCE // len(design.time))
    for start in range(0, replicates, size):
        yield simulate_counts(model, params, design, min(size, replicates - start), rng)


def refit_simulated(
    model: GrowthModel,
    params: Params,
    design: Design,
    likelihood: Likelihood,
    replicates: int,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], Array]:
    """The estimates of the refits that worked, and every refit's problem ("" for none)."""
    batches = simulated_batches(model, params, design, replicates, rng)
    refits = [estimate(model, design.with_counts(counts), likelihood) for counts in batches]
    problems = np.concatenate([refit.problem for refit in refits])
    values = np.concatenate([refit.values for refit in refits], axis=1)[:, problems == ""]
    return dict(zip(refits[0].names, values, strict=True)), problems


def failure_note(problems: Array) -> str | None:
    """What to tell the user about failed refits. Raises when too few are left to use."""
    failed = problems[problems != ""]
    if not len(failed):
        return None
    note = (
        f"{len(failed):,} of {len(problems):,} simulated series could not be refitted and are left out, which "
        f"may make the result too sure. The commonest cause: {Counter(failed).most_common(1)[0][0]}"
    )
    if len(failed) > len(problems) / 2:
        raise ModelError(note)
    return note
