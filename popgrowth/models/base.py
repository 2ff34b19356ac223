"""What a growth model is. Fitting, bootstrap, projection and the Bayesian fits all use this definition."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.models.design import Design

Params = Mapping[str, Any]  # by name; numbers or arrays that broadcast
Shape = Mapping[str, Array]  # by axis name; (points, series), where either may be 1
# "conditional" is the plain likelihood of the later counts given the first: the scale of the ranking.
# "differences" equals "reml" but leaves n0 out of the columns, which makes a search quicker.
Likelihood = Literal["ml", "reml", "conditional", "differences"]
VARIANCES = ("sigma2", "tau2")
MEANINGS = {
    "mu": "trend in log abundance",
    "sigma2": "variance of real growth between good and bad years",
    "tau2": "variance of survey error",
    "n0": "true abundance at the start",
    "a": "intercept of the growth rate",
    "b": "effect of crowding",
    "c": "Allee effect",
    "theta": "shape of the effect of crowding",
    "log_equilibrium": "the log abundance returned to",
    "return_rate": "speed of that return",
}
DRAW = "row of the posterior"  # among drawn parameters, where a fit needs more of a draw than those
STATE = "log abundance today"  # its key among drawn parameters; no term can have this name


@dataclass(frozen=True)
class Axis:
    """A parameter that has no closed form and is searched for, or integrated over, on [0, 1].

    `value` is flat at the ends, so that a maximum on a boundary is a smooth peak like any other.
    """

    name: str
    value: Callable[[Array], Array]
    prior_mass: Callable[[Array, Array], Array]  # between two positions, up to a constant
    search_grid: Array
    cells: int  # for integration
    ends: tuple[float, float] = (0.0, 1.0)  # where the likelihood is the same at both, the first is reported
    shapes_mean: bool = False  # it changes what the coefficients mean, rather than the noise

    def pinned(self, position: float) -> "Axis":
        return replace(self, value=lambda at: self.value(np.full_like(at, position)), ends=(position, position))


@dataclass(frozen=True)
class Regression:
    """A model at a given shape, reduced to response = columns x coefficients + independent noise.

    `columns` and `response` are (rows, points, series), and `precision` weights the rows, in units
    of the noise scale. Today's log abundance is state[-1] + sum(state[j] coefficient[j]).
    """

    columns: Sequence[Array]
    response: Array
    precision: Array
    log_determinant: Array | float
    observations: Array
    state: Sequence[Array | float]
    state_variance: Array | float


class GrowthModel(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    equation: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    methods: ClassVar[tuple[str, ...]]  # the usual one first
    stepwise: ClassVar[bool] = False  # rates are per survey step, not per unit of time
    shape_parameters: ClassVar[tuple[str, ...]] = ()
    warnings: ClassVar[Mapping[str, str]] = {}  # by a few words for a table, the full note

    @property
    def has_observation_error(self) -> bool:
        return "tau2" in self.parameters

    def ranked_size(self, design: Design) -> int:
        """AICc's k. A starting abundance does not count: the ranking takes the first count as given."""
        return len([name for name in self.parameters if name != "n0"]) + len(design.terms)

    @abstractmethod
    def advance(self, log_abundance: Any, params: Params, effect: Any, interval: Any, xp: Any = np) -> Any:
        """Expected log abundance one interval on. `effect` is what covariates add to the growth rate.

        `xp` supplies exp and expm1, so that the same equation serves NumPy and PyTensor.
        """

    @abstractmethod
    def process_variance(self, params: Params, interval: Any, xp: Any = np) -> Any:
        """The variance that one interval adds to log abundance."""

    def start(self, params: Params, design: Design) -> tuple[Any, Any]:
        """The mean and variance of log abundance at `design.first_row`, before its count is seen."""
        return 0.0, np.inf

    @abstractmethod
    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]: ...

    @abstractmethod
    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression: ...

    @abstractmethod
    def coefficient_names(self, design: Design) -> list[str]:
        """The parameter behind each of the regression's first columns, for messages."""

    @abstractmethod
    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Array], scale: Array) -> dict[str, Array]:
        """The named parameters. Each is linear in the coefficients or in the scale; n0 is given as its log."""

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        """Quantities that follow from the parameters, at a given covariate effect; NaN where none exists."""
        return {}

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        """For each of `warnings`, in which series it applies."""
        return {}

    def doubts(self, params: Params, design: Design) -> list[str]:
        """Notes on one fit's estimates, where they should not be taken at face value."""
        return [self.warnings[name] for name, applies in self.flags(params, design).items() if np.all(applies)]

    def unidentified(self, params: Params, design: Design) -> tuple[str, ...]:
        """Parameters whose estimate means nothing here; `doubts` says why."""
        return ()


def covariate_effect(params: Params, design: Design, values: Sequence[Any]) -> Any:
    """The sum of each term's coefficient times its value."""
    return sum(params[term.name] * value for term, value in zip(design.terms, values, strict=True))


def smooth_ends(position: Array) -> Array:
    """Maps [0, 1] onto itself, flat at both ends."""
    return np.sin(position * (np.pi / 2)) ** 2
