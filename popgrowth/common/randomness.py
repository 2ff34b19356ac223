"""All randomness comes from a caller's `seed`, through this module."""

import numbers
import zlib
from dataclasses import dataclass

import numpy as np

from popgrowth.errors import ModelError

Seed = int | np.random.Generator | None


def as_integer(seed: Seed) -> int:
    """A whole number that can be printed with a result and given back to repeat it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise ModelError(f"seed must be a whole number from 0 up or a numpy.random.Generator, not {seed!r}.")
    return int(seed)


def generator(seed: Seed) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(as_integer(seed))


@dataclass(frozen=True)
class Streams:
    """Independent random streams, addressed by name.

    What one stream gives never depends on which others are used. So switching a source of
    uncertainty off, or changing a scenario, leaves all other draws as they were.
    """

    seed: int
    path: tuple[int, ...] = ()

    def child(self, *names: str | int) -> "Streams":
        return Streams(self.seed, self.path + tuple(zlib.crc32(str(name).encode()) for name in names))

    def generator(self, *names: str | int) -> np.random.Generator:
        """A generator at the start of the named stream: asking twice gives the same draws twice."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.child(*names).path)
        return np.random.Generator(np.random.SFC64(sequence))
