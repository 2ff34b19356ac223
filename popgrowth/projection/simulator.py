"""What a source of futures must offer. One population, linked herds and a metapopulation all end in
the same `Projection` by implementing `Simulator`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note
from popgrowth.common.randomness import Streams
from popgrowth.errors import ModelError
from popgrowth.inference.history import History

SOURCES = {
    "process": "good and bad years",
    "parameters": "uncertainty of the parameters",
    "state": "uncertainty of today's true abundance",
    "covariates": "future covariates",
    "model": "the choice of model",
}
KNOWABLE = ("parameters", "state", "model")  # more study could remove these; the rest is chance
PAST_TREND = "egss"  # among a simulator's alternatives, the model under which the past trend goes on
MAX_STEPS = 100_000


@dataclass(frozen=True)
class Batch:
    """A block of futures to simulate."""

    time: Floats
    replicates: int
    sources: tuple[str, ...]  # those switched on
    streams: Streams
    repeat: int = 1  # this many consecutive futures share each draw of what is knowable

    def rng(self, source: str, *names: str | int) -> np.random.Generator | None:
        """The named stream of a source, or None where that source is off."""
        return self.streams.generator(source, *names) if source in self.sources else None

    @property
    def distinct(self) -> int:
        return self.replicates // self.repeat

    def spread(self, draws: Array) -> Array:
        """From `distinct` draws of something knowable to one for each future."""
        return draws if self.repeat == 1 else np.repeat(draws, self.repeat, axis=-1)


@dataclass(frozen=True)
class Paths:
    """True abundance."""

    total: Annotated[Floats, "times replicates"]
    parts: Mapping[str, Floats] = field(default_factory=dict)  # by population, patch or stage
    survey: Callable[[np.random.Generator], Floats] | None = None  # adds observation error to `total`


@dataclass(frozen=True, eq=False)
class PartsOnDemand(Mapping[str, Floats]):
    """A part's paths are simulated when asked for: keeping all would multiply memory by the parts."""

    names: tuple[str, ...]
    make: Callable[[str], Floats]

    def __getitem__(self, name: str) -> Floats:
        if name not in self.names:
            raise KeyError(name)
        return self.make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


class Simulator(ABC):
    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def sources(self) -> tuple[str, ...]:
        """The sources of uncertainty that apply."""

    @abstractmethod
    def reference(self, part: str | None = None) -> float:
        """The abundance, of the total or a part, from which a percent decline is measured."""

    @abstractmethod
    def times(self, horizon: float) -> Floats:
        """From the start to the horizon; see `stepped_times`."""

    @abstractmethod
    def simulate(self, batch: Batch) -> Paths:
        """Must depend on the batch alone: a projection simulates again rather than keep everything."""

    @property
    def parts(self) -> tuple[str, ...]:
        return ()

    @property
    def width(self) -> int:
        """How many abundances one future holds for each of its times."""
        return 1

    @property
    def files(self) -> tuple[Path, ...]:
        """The data files that it read."""
        return ()

    @property
    def reading(self) -> tuple[str, ...]:
        """How its counts were read."""
        return () if self.history is None else self.history.counts.reading

    @property
    def reference_name(self) -> str:
        return "the starting abundance"

    @property
    def history(self) -> History | None:
        """The counts and true abundances that lead up to the start."""
        return None

    def alternatives(self, sources: tuple[str, ...]) -> dict[str, "Simulator"]:
        """The single models whose risks stand beside its own, when these sources are on."""
        return {}

    def model_choices(self, batch: Batch) -> Integers:
        """For a mixture, the number of the model that each future follows."""
        return np.zeros(batch.replicates, dtype=int)

    @property
    def can_reach_zero(self) -> bool:
        return True

    @property
    def omits_chance_births(self) -> bool:
        """Whether it follows whole animals, and leaves out the chance in each one's births and death."""
        return False

    @property
    def starts_from_counts(self) -> bool:
        """Whether its abundance is in the unit of its counts. A stated start may be in another."""
        return False

    @property
    def counts_are_draws(self) -> bool:
        """Whether abundance is the mean of a count model."""
        return self.history is not None and self.history.counts_are_draws

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        """Sentences that say how the futures were made."""
        return []

    def stated_future(self) -> list[str]:
        """Those of the assumptions that the user added to a fit."""
        return []

    def doubts(self, horizon: float) -> list[Note]:
        return []

    def details(self) -> dict[str, object]:
        """Further values for JSON."""
        return {}


class Plan(ABC):
    """Something that states its own futures in full: a scenario."""

    simulator: Simulator
    horizon: float | None

    @property
    @abstractmethod
    def threshold(self) -> float | str | None: ...

    @property
    @abstractmethod
    def target(self) -> float | None: ...

    @property
    @abstractmethod
    def replicates(self) -> int | None: ...

    @abstractmethod
    def check_size(self, replicates: int, horizon: float) -> None: ...

    @abstractmethod
    def with_number(self, key: str, value: float) -> Simulator:
        """Its futures with one number changed."""


def steps_to(horizon: float, step: float) -> float:
    return np.ceil(horizon / step - 1e-9)


def stepped_times(start: float, step: float, horizon: float, whole_steps: bool = True) -> Floats:
    """Times a step apart. With `whole_steps` the last is at or after the horizon; otherwise exactly on it."""
    steps = steps_to(horizon, step)
    if steps > MAX_STEPS:
        raise ModelError(f"The horizon is {steps:,.0f} steps away, and the limit is {MAX_STEPS:,}. Shorten it.")
    ahead = np.round(np.arange(max(steps, 1) + 1) * step, 10)
    return start + (ahead if whole_steps else np.minimum(ahead, horizon))


def chosen_sources(asked: Iterable[str] | None, applying: Iterable[str]) -> tuple[str, ...]:
    wanted = SOURCES if asked is None else [asked] if isinstance(asked, str) else list(asked)
    for source in wanted:
        one_of("source of uncertainty", source, SOURCES)
    return tuple(source for source in SOURCES if source in wanted and source in applying)
