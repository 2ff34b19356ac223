"""A simulation fixed by its seed, made in blocks so that memory does not grow with the replicates."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.checks import number, whole_number
from popgrowth.common.phrases import listed, moment
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.errors import ModelError
from popgrowth.inference.past_change import PastChange, whole_change
from popgrowth.projection.simulator import SOURCES, Batch, Paths, Simulator, chosen_sources

MAX_WORK = 10**10  # replicates x times x populations
MAX_REPLICATES = 50_000_000
_BLOCK = 10_000
_BLOCK_NUMBERS = 4_000_000
_BLOCK_NUMBERS_OF_PARTS = 50_000_000


@dataclass(frozen=True, eq=False)
class Run:
    simulator: Simulator
    horizon: float  # as asked; whole steps can end a little later
    time: Floats
    replicates: int
    seed: int
    sources: tuple[str, ...]
    part: str | None = None
    repeat: int = 1

    @classmethod
    def plan(
        cls,
        simulator: Simulator,
        horizon: float,
        replicates: int,
        seed: Seed,
        sources: Iterable[str] | None = None,
    ) -> "Run":
        horizon = number("horizon", horizon, above=0)
        time = read_only(simulator.times(horizon))
        replicates = whole_number("replicates", replicates, at_most=MAX_REPLICATES)
        if replicates * len(time) * simulator.width > MAX_WORK:
            each = f", each with {simulator.width:,} steps of a population," if simulator.width > 1 else ""
            raise ModelError(
                f"{replicates:,} replicates of {len(time):,} times{each} pass the limit of {MAX_WORK:,} simulated "
                "values. Ask for fewer replicates or a shorter horizon."
            )
        return cls(simulator, horizon, time, replicates, as_integer(seed), chosen_sources(sources, simulator.sources))

    @property
    def end(self) -> str:
        """The last time in words: "2027", or "year 30" where time starts at 0."""
        return moment(self.time[-1]) if self.time[0] else f"year {moment(self.time[-1])}"

    @property
    def reading(self) -> tuple[str, ...]:
        return self.simulator.reading

    def nested(self, draws: int, repeat: int) -> "Run":
        """A run in which each of `draws` sets of parameters, state and model has `repeat` futures."""
        return replace(self, replicates=draws * repeat, repeat=repeat)

    @property
    def opening(self) -> str:
        allowing = listed(SOURCES[source] for source in self.sources) or "no uncertainty"
        return (
            f"True abundance was projected to {self.end} in {self.replicates:,} simulated futures, "
            f"allowing for {allowing}."
        )

    def methods(self) -> str:
        return " ".join([self.opening, *self.simulator.assumptions(self.sources)])

    def batches(self) -> Iterator[Batch]:
        room = min(_BLOCK_NUMBERS, _BLOCK_NUMBERS_OF_PARTS // self.simulator.width)
        size = max(1, min(_BLOCK, room // len(self.time)) // self.repeat) * self.repeat
        for block, start in enumerate(with_progress(range(0, self.replicates, size), "Simulating futures")):
            streams = Streams(self.seed).child(self.repeat, block)
            yield Batch(self.time, min(size, self.replicates - start), self.sources, streams, self.repeat)

    def paths(self, batch: Batch) -> Paths:
        paths = self.simulator.simulate(batch)
        return paths if self.part is None else Paths(paths.parts[self.part])

    def share_reaching(self, level: float) -> float:
        """The share of futures that are at or below `level` at some time."""
        return float(np.mean(np.concatenate([block.min(axis=0) for block in self.blocks()]) <= level))

    def past_change(self) -> PastChange:
        """What led up to these futures, as their own model sees it. They must have counts behind them."""
        assert self.simulator.history is not None
        return whole_change(self.simulator.history, self.seed)

    def blocks(self) -> Iterator[Floats]:
        """True abundance, (times, replicates of the block)."""
        return (self.paths(batch).total for batch in self.batches())
