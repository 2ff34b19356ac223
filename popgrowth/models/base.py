"""What a growth model is. Fitting, bootstrap, projection and the Bayesian fits all use this definition."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Protocol, TypeAlias

import numpy as np

from popgrowth.common.arrays import Flags, Floats, Integers, Values
from popgrowth.common.distributions import Prior
from popgrowth.models.design import Design
from popgrowth.models.doubts import Doubt
from popgrowth.models.terms import Term

# One equation serves numbers, NumPy arrays and PyTensor's variables, which share no type.
Quantity: TypeAlias = Any
Maths: TypeAlias = Any  # where exp, expm1 and log come from: NumPy, or PyTensor's stand-ins
Params = Mapping[str, Quantity]  # by name; they broadcast
Shape = Mapping[str, Annotated[Floats, "points series"]]  # by axis name; either length may be 1
# "conditional" is the plain likelihood of the later counts given the first: the scale of the ranking.
# "differences" equals "reml" but leaves n0 out of the columns, which makes a search quicker.
Likelihood = Literal["ml", "reml", "conditional", "differences"]
VARIANCES = ("sigma2", "tau2")
START = "n0"
DRAW = "row of the posterior"  # among drawn parameters, where a fit needs more of a draw than those
STATE = "log abundance today"  # its key among drawn parameters; no term can have this name


@dataclass(frozen=True)
class Axis:
    """A parameter that has no closed form and is searched for, or integrated over, on [0, 1].

    `value` is flat at the ends, so that a maximum on a boundary is a smooth peak like any other.
    """

    name: str
    value: Callable[[Floats], Floats]
    prior_mass: Callable[[Floats, Floats], Floats]  # between two positions, up to a constant
    search_grid: Floats
    cells: int  # for integration
    ends: tuple[float, float] = (0.0, 1.0)  # where the likelihood is the same at both, the first is reported
    shapes_mean: bool = False  # it changes what the coefficients mean, rather than the noise
    is_relative: bool = False  # its values are in units of the variance of each series' log counts

    def pinned(self, position: float) -> "Axis":
        return replace(self, value=lambda at: self.value(np.full_like(at, position)), ends=(position, position))


@dataclass(frozen=True)
class Regression:
    """A model at a given shape, reduced to response = columns x coefficients + independent noise."""

    columns: Sequence[Annotated[Floats, "rows points series"]]
    response: Annotated[Floats, "rows points series"]
    precision: Annotated[Floats, "rows points series"]  # of each row, in units of the noise scale
    log_determinant: Annotated[Values, "points series"]
    observations: Annotated[Integers, "1 series"]
    # Today's log abundance is state[-1] + sum(state[j] coefficient[j]), with this variance about it.
    state: Sequence[Annotated[Values, "points series"]]
    state_variance: Annotated[Values, "points series"]


class Centre(Protocol):
    """The middle of a series, about which priors are set: a `Design`, or the same numbers as tensors."""

    @property
    def level(self) -> Quantity: ...
    @property
    def step(self) -> Quantity: ...
    @property
    def terms(self) -> tuple[Term, ...]: ...
    @property
    def term_means(self) -> Sequence[Quantity]: ...


@dataclass(frozen=True)
class DensityTest:
    """How a model is tested against the density-independent model `null`."""

    null: str
    statistic: Literal["t of the slope", "likelihood ratio"]


class GrowthModel(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    equation: ClassVar[str]
    process_equation: ClassVar[str | None] = None  # of true abundance alone, if `equation` also covers the counts
    methods: ClassVar[tuple[str, ...]]  # the usual one first

    parameters: ClassVar[tuple[str, ...]]
    shape_parameters: ClassVar[tuple[str, ...]] = ()  # those with an axis of their own
    positive_parameters: ClassVar[tuple[str, ...]] = (*VARIANCES, START)
    meanings: ClassVar[Mapping[str, str]] = {  # of parameters, and of the quantities that priors are put on
        "sigma2": "variance of real growth between good and bad years",
        "tau2": "variance of survey error",
        START: "true abundance at the start",
    }
    stand_ins: ClassVar[Mapping[str, str]] = {}  # the parameter that each such quantity stands for

    spans_gaps: ClassVar[bool] = True  # it takes intervals of any length, and not only whole survey steps
    has_trend: ClassVar[bool] = False  # mu is its long-run rate, so limits and risk have closed forms
    has_stationary_start: ClassVar[bool] = False  # its parameters say where abundance lies before any count
    overstates_regulation: ClassVar[bool] = False  # it regresses growth on the counts themselves
    starts: ClassVar[tuple[str, ...]] = ()  # the choices that `starting` takes
    density_test: ClassVar[DensityTest | None] = None

    @property
    def has_process_noise(self) -> bool:
        return "sigma2" in self.parameters

    @property
    def has_observation_error(self) -> bool:
        return "tau2" in self.parameters

    @property
    def has_free_start(self) -> bool:
        return START in self.parameters

    @property
    def usual_observation(self) -> str:
        """Of a Bayesian fit to counts without zeros."""
        return "lognormal" if self.has_observation_error else "exact"

    def starting(self, start: str) -> "GrowthModel":
        """The same model with one of `starts`."""
        return self

    def rate_unit(self, step: float) -> float:
        """The time that its rates and process variance are per, in a series with this usual step."""
        return 1.0 if self.spans_gaps else step

    def ranked_size(self, design: Design) -> int:
        """AICc's k. A starting abundance does not count: the ranking takes the first count as given."""
        return len([name for name in self.parameters if name != START]) + len(design.terms)

    @abstractmethod
    def advance(
        self, log_abundance: Quantity, params: Params, effect: Quantity, interval: Quantity, xp: Maths = np
    ) -> Quantity:
        """Expected log abundance one interval on. `effect` is what covariates add to the growth rate."""

    @abstractmethod
    def process_variance(self, params: Params, interval: Quantity, xp: Maths = np) -> Quantity:
        """The variance that one interval adds to log abundance."""

    def step_line(self, params: Params, interval: float) -> tuple[Values, Values] | None:
        """The intercept and slope of `advance` without covariates, if it is worth working out just once."""
        return None

    def start(self, params: Params, centre: Centre) -> tuple[Quantity, Quantity]:
        """The mean and variance of log abundance at the first row used, before its count is seen."""
        return 0.0, np.inf

    @abstractmethod
    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]: ...

    @abstractmethod
    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression: ...

    @abstractmethod
    def coefficient_names(self, design: Design) -> list[str]:
        """The parameter behind each of the regression's first columns, for messages."""

    @abstractmethod
    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Floats], scale: Floats) -> dict[str, Floats]:
        """The named parameters. Each is linear in the coefficients or in the scale; n0 is given as its log."""

    def cautious_weights(self, shapes: Mapping[str, Floats]) -> dict[str, Floats]:
        """For a parameter whose limits would fall short, factors on the shapes' weights that widen them."""
        return {}

    @abstractmethod
    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        """For the course of abundance; terms, noise and the start get theirs in the same way in every model.

        `change` is the typical change of the log count in a step. A prior may be on one of `stand_ins`.
        """

    @abstractmethod
    def from_stand_ins(self, values: Params, params: Params, centre: Centre, xp: Maths) -> dict[str, Quantity]:
        """The parameters that the `stand_ins` among `values` stand for, given the other `params`."""

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        """Quantities that follow from the parameters, at a given covariate effect; NaN where none exists."""
        return {}

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        """Each reason not to take the estimates at face value, and in which series it applies."""
        return {}

    def unbounded_within(self, limits: Mapping[str, Floats]) -> tuple[str, ...]:
        """Parameters that pass through infinity somewhere inside these limits of the others."""
        return ()

    def unidentified(self, params: Params, design: Design) -> tuple[str, ...]:
        """Parameters whose estimate means nothing here; `doubts` says why."""
        return ()


def covariate_effect(params: Params, centre: Centre, values: Sequence[Quantity]) -> Quantity:
    """The sum of each term's coefficient times its value."""
    return sum(params[term.name] * value for term, value in zip(centre.terms, values, strict=True))


def mean_effect(params: Params, centre: Centre) -> Quantity:
    """What the covariates add to the growth rate when each is at its mean."""
    return covariate_effect(params, centre, centre.term_means)


def smooth_ends(position: Floats) -> Floats:
    """Maps [0, 1] onto itself, flat at both ends."""
    return np.sin(position * (np.pi / 2)) ** 2
