"""Matrices that were measured in several years, each of which may come again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.phrases import chance, counted, listed


@dataclass(frozen=True, eq=False)
class Years:
    """Each element is held as a multiple of its mean, so a change to a mean rate carries over to every year."""

    names: tuple[str, ...]
    chances: Annotated[Floats, "years"]
    multiples: Mapping[str, Annotated[Floats, "years"]]  # by rate

    def rates(self, means: Mapping[str, float]) -> dict[str, Annotated[Floats, "years"]]:
        return {name: means[name] * multiples for name, multiples in self.multiples.items()}

    def drawn(
        self, means: Mapping[str, Values], serial: float, rng: np.random.Generator, count: int
    ) -> Iterator[dict[str, Values]]:
        """Each step's rates. A year repeats with the chance `serial`, and is otherwise drawn afresh."""
        years = rng.choice(len(self.names), count, p=self.chances)
        while True:
            yield {name: means[name] * multiples[years] for name, multiples in self.multiples.items()}
            fresh = rng.choice(len(self.names), count, p=self.chances)
            years = np.where(rng.random(count) < serial, years, fresh)

    def __str__(self) -> str:
        odds = "equal chances" if np.ptp(self.chances) < 1e-12 else f"chances of {listed(map(chance, self.chances))}"
        return f"one of {counted(len(self.names), 'matrix', 'matrices')}, drawn whole with {odds}"
