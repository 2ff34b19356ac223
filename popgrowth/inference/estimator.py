"""What fits, batches, monitoring, rankings and the bootstrap ask of a way of estimating a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Protocol, Self

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers, Objects
from popgrowth.models.base import GrowthModel, Params
from popgrowth.models.design import Design

Problems = Annotated[Objects, "series"]  # a Note that says why a series cannot be fitted, or "" where it can


@dataclass(frozen=True, eq=False)
class Estimates:
    """A series with a problem has NaN estimates."""

    names: list[str]
    values: Annotated[Floats, "names series"]
    loglik: Annotated[Floats, "series"]
    positions: Annotated[Floats, "axes series"]
    problem: Problems
    # The ML likelihood had no finite maximum, so the estimates take the first count as given.
    unbounded: Annotated[Flags, "series"]

    @property
    def params(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def failed(self) -> Flags:
        return self.problem != ""


class Plausible(Protocol):
    """The parameter sets that the counts of each series allow."""

    @property
    def series(self) -> int: ...

    def sample(self, count: int, rng: np.random.Generator, series: int = 0) -> dict[str, Floats]:
        """Joint draws of the parameters and of today's log abundance."""

    def samples(
        self, names: Sequence[str], count: int, new_rng: Callable[[], np.random.Generator]
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        """Draws for every series, each from the same random numbers."""

    def mean(self, name: str) -> Annotated[Floats, "series"]:
        """Of a coefficient, or of today's log abundance."""

    def limits(self, name: str, level: float) -> Annotated[Floats, "2 series"]: ...


@dataclass(frozen=True)
class Estimator(ABC):
    """Every method takes a design of any number of series."""

    model: GrowthModel

    @abstractmethod
    def problems(self, design: Design) -> Problems:
        """Those that show without fitting."""

    @abstractmethod
    def estimate(self, design: Design) -> Estimates: ...

    @abstractmethod
    def plausible(self, design: Design) -> Plausible:
        """For series that have no problem."""

    @abstractmethod
    def for_ranking(self) -> Self:
        """The estimator whose loglik is that of the later counts given the first."""

    @abstractmethod
    def simulated(self, params: Params, design: Design, replicates: int, rng: np.random.Generator) -> Iterator[Design]:
        """New counts at the times of a single series, in batches that fit in memory."""

    def ranked_size(self, design: Design) -> int:
        return self.model.ranked_size(design)


def aicc(loglik: Floats | float, size: int, observations: Integers | int) -> Floats:
    """-2 loglik + 2k + 2k(k + 1) / (n - k - 1); NaN where n <= k + 1."""
    spare = np.where(observations > size + 1, observations - size - 1, np.nan)
    return -2 * loglik + 2 * size + 2 * size * (size + 1) / spare
