"""What a method of global sensitivity must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note
from popgrowth.errors import ModelError
from popgrowth.scenarios.sensitivity.evaluation import Runs, StudyDesign

TAILS = (0.025, 0.975)
RESAMPLES = 500
FEWEST_TELLING = 20  # on about 10 events, Sobol's 95% limits miss the truth about one time in five
_LOPSIDED = 6  # a kurtosis; a normal outcome has 3


@dataclass(frozen=True, eq=False)
class Indices:
    columns: Mapping[str, Floats]  # a value for each parameter
    values: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()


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

    def rests_on_few(self, runs: Runs) -> int | None:
        """The number of runs that the indices rest on, if that is too few for limits."""
        return few_telling(runs.outcome)

    @abstractmethod
    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> StudyDesign: ...

    @abstractmethod
    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices: ...


def few_telling(outcome: Floats, fewest: int = FEWEST_TELLING) -> int | None:
    """How many runs carry the variance, if a few stand out from the rest: rare events, or wild values.

    With d the deviations from the mean, (sum d^2)^2 / sum d^4 is k when k runs stand out equally.
    """
    if np.ptp(outcome) == 0:
        return 0
    squares = ((outcome - outcome.mean()) / np.ptp(outcome)) ** 2
    telling = squares.sum() ** 2 / np.sum(squares**2)
    return round(telling) if telling < min(fewest, len(outcome) / _LOPSIDED) else None


def with_limits(name: str, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, Floats]:
    return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}


def unit_problem(parameters: int) -> dict[str, object]:
    """As SALib states it. Designs are made on quantiles, so any distribution can be laid over them."""
    return {"num_vars": parameters, "names": [f"x{i}" for i in range(parameters)], "bounds": [[0.0, 1.0]] * parameters}


def signal(variance: float, noise: float) -> float:
    """The variance that the parameters cause."""
    if variance <= noise:
        raise ModelError(
            "Simulation noise hides any effect of the parameters. Ask for more replicates, or widen the ranges."
        )
    return variance - noise
