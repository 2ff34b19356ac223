"""What a method of global sensitivity must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.errors import ModelError
from popgrowth.scenarios.sensitivity.evaluation import Design, Runs

TAILS = (0.025, 0.975)
RESAMPLES = 500


@dataclass(frozen=True, eq=False)
class Indices:
    columns: Mapping[str, Array]  # a value for each parameter
    values: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Method(ABC):
    title: str
    measure: str  # the column that ranks the parameters; its limits are MEASURE_lower and MEASURE_upper
    measure_words: str
    caption: str
    description: str  # a sentence for the methods paragraph

    @abstractmethod
    def samples(self, parameters: int) -> tuple[int, int]:
        """The fewest that work, and the default."""

    def runs(self, parameters: int, samples: int) -> int:
        return samples

    @abstractmethod
    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> Design: ...

    @abstractmethod
    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices: ...


def with_limits(name: str, estimate: Array, lower: Array, upper: Array) -> dict[str, Array]:
    return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}


def unit_problem(parameters: int) -> dict[str, Any]:
    """As SALib states it. Designs are made on quantiles, so any distribution can be laid over them."""
    return {"num_vars": parameters, "names": [f"x{i}" for i in range(parameters)], "bounds": [[0.0, 1.0]] * parameters}


def signal(variance: float, noise: float) -> float:
    """The variance that the parameters cause."""
    if variance <= noise:
        raise ModelError(
            "Simulation noise hides any effect of the parameters. Ask for more replicates, or widen the ranges."
        )
    return variance - noise
