"""Sets of drawn rates that are impossible together, as when staying and growing add up to over 1."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.joint_draws import JointDistribution
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.randomness import generator
from popgrowth.common.serial import following
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.errors import ModelError

_TRIES = 100
_TRIAL_SETS, _TRIAL_NUMBERS = 20_000, 1_000_000
_MOST_REDRAWN = 0.2  # beyond this, the draws that are kept are no longer the distributions that were stated


def draw_possible(
    cycle: LifeCycle, rates: Mapping[str, Values], varying: JointDistribution, rng: np.random.Generator, count: int
) -> dict[str, Values]:
    """`rates` with `count` draws of those that vary. An impossible set is drawn again."""
    names = [part.name for part in varying.parts]
    draws = dict(zip(names, varying.draw(rng, (count,)), strict=True))
    drawn = {**rates, **draws}
    for _ in range(_TRIES):
        if not cycle.fault(drawn):
            return drawn
        wrong = np.flatnonzero(cycle.impossible(drawn))
        for name, values in zip(names, varying.draw(rng, (len(wrong),)), strict=True):
            draws[name][wrong] = values
    cycle.check_draws(drawn)
    return drawn


def draw_in_runs(
    cycle: LifeCycle,
    rates: Mapping[str, Values],
    varying: JointDistribution,
    serial: float,
    rng: np.random.Generator,
    count: int,
) -> Iterator[dict[str, Values]]:
    """`draw_possible` step after step, with normal scores that follow those of the step before."""
    size = len(varying.parts)
    factor = np.eye(size) if varying.factor is None else varying.factor

    def scores_after(previous: Floats | None, futures: int) -> Floats:
        return following(previous, factor @ rng.standard_normal((size, futures)), serial)

    def rates_at(scores: Floats) -> dict[str, Values]:
        pairs = zip(varying.parts, scores, strict=True)
        return {**rates, **{part.name: part.quickly_at_scores(row) for part, row in pairs}}

    last = None
    while True:
        scores = scores_after(last, count)
        drawn = rates_at(scores)
        for _ in range(_TRIES):
            if not cycle.fault(drawn):
                break
            wrong = np.flatnonzero(cycle.impossible(drawn))
            scores[:, wrong] = scores_after(None if last is None else last[:, wrong], len(wrong))
            drawn = rates_at(scores)
        else:
            cycle.check_draws(drawn)
        last = scores
        yield drawn


def redrawing_notes(
    cycle: LifeCycle, rates: Mapping[str, float], varying: Sequence[JointDistribution]
) -> tuple[Note, ...]:
    """How often sets are drawn again and what that does to their means, from a trial. Too many are refused."""
    names = [part.name for together in varying for part in together.parts]
    count, rng = min(_TRIAL_SETS, _TRIAL_NUMBERS // len(names)), generator(0)
    trial = dict(zip(names, (values for together in varying for values in together.draw(rng, (count,))), strict=True))
    wrong = cycle.impossible({**rates, **trial})
    if not wrong.any():
        return ()
    share = f"{figure(100 * wrong.mean(), 2)}%"
    if wrong.mean() > _MOST_REDRAWN:
        fault = cycle.fault({**rates, **trial})
        raise ModelError(f"The rates vary too widely: {share} of their draws are impossible. {fault}")
    note = (
        f"About {share} of the sets of rates drawn are impossible, as when a stage's survival adds up to over 1, "
        "and are drawn again."
    )
    moved = [
        f"{name} from {figure(values.mean())} to {figure(values[~wrong].mean())}"
        for name, values in trial.items()
        if abs(values[~wrong].mean() - values.mean()) > max(0.03 * values.std(), 0.002 * values.mean())
    ]
    if moved:
        note += f" That moves the mean of {listed(moved)}. To avoid it, write fates as shares of one survival rate."
    return (Note("rates_redrawn", Weight.MARKED if moved else Weight.SLIGHT, note),)
