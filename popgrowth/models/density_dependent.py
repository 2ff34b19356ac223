"""Growth that depends on abundance, step by step, with counts taken as exact.

r = ln(N' / N) = a + f(N) + covariate effect + N(0, sigma2). Every rate is per usual step of the
series: two years for a biennial survey. Columns are built from abundance over its geometric mean.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from popgrowth.common.arrays import Flags, Floats, Values
from popgrowth.common.distributions import Prior, default_prior
from popgrowth.models import doubts
from popgrowth.models.base import (
    Axis,
    Centre,
    DensityTest,
    GrowthModel,
    Likelihood,
    Maths,
    Params,
    Quantity,
    Regression,
    Shape,
    mean_effect,
    smooth_ends,
)
from popgrowth.models.design import Design
from popgrowth.models.doubts import THETA_BOUNDS, Doubt


class DensityDependent(GrowthModel):
    methods: ClassVar[tuple[str, ...]] = ("ml", "reml")
    meanings: ClassVar = {
        **GrowthModel.meanings,
        "a": "intercept of the growth rate",
        "b": "effect of crowding",
        "mean growth": "log growth rate at the mean log count and mean covariates",
        "density slope": "change in growth rate with ln N, at the mean log count",
    }
    stand_ins: ClassVar = {"mean growth": "a", "density slope": "b"}
    spans_gaps = False
    overstates_regulation = True
    slopes: ClassVar[tuple[str, ...]] = ("b",)

    @property
    def usual_observation(self) -> str:
        return "lognormal"  # a sampler can allow for the survey error that the regression must ignore

    @abstractmethod
    def feedback(self, log_abundance: Quantity, params: Params, xp: Maths) -> Quantity:
        """f(N)."""

    @abstractmethod
    def columns(self, centred: Floats, shape: Shape) -> list[Floats]:
        """A column for each slope, which is 0 at the geometric mean abundance."""

    @abstractmethod
    def slope_values(self, level: Floats, shape: Shape, coefficients: Sequence[Floats]) -> dict[str, Floats]: ...

    def advance(
        self, log_abundance: Quantity, params: Params, effect: Quantity, interval: Quantity, xp: Maths = np
    ) -> Quantity:
        return log_abundance + (params["a"] + effect) + self.feedback(log_abundance, params, xp)

    def process_variance(self, params: Params, interval: Quantity, xp: Maths = np) -> Quantity:
        return params["sigma2"]

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        return ()

    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression:
        centred, scored = design.centred[:, None], design.scored[1:, None]
        columns = [np.ones((len(scored), 1, 1)), *self.columns(centred[:-1], shape)]
        columns += [term[:, None] for term in design.centred_terms]
        last = np.take_along_axis(design.log_count, design.last_row[None], axis=0)
        state: list[Values] = [*(0.0 for _ in columns), last]
        return Regression(columns, np.diff(centred, axis=0), 1.0 * scored, 0.0, scored.sum(axis=0), state, 0.0)

    def coefficient_names(self, design: Design) -> list[str]:
        return ["a", *self.slopes, *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Floats], scale: Floats) -> dict[str, Floats]:
        params = dict(zip(self.coefficient_names(design), coefficients, strict=True))
        params |= self.slope_values(design.level, shape, [params[name] for name in self.slopes])
        at_means = self.feedback(design.level, params, np) + mean_effect(params, design)
        return params | {"a": coefficients[0] - at_means, "sigma2": scale}

    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        return {
            "mean growth": default_prior("normal", 0, 2 * change),
            "density slope": slope_prior(design.centred[design.observed], change),
        }

    def from_stand_ins(self, values: Params, params: Params, centre: Centre, xp: Maths) -> dict[str, Quantity]:
        found: dict[str, Quantity] = {}
        if "density slope" in values:
            others = [params[name] for name in self.slopes[1:]]
            found |= self.slope_values(centre.level, params, [values["density slope"] - sum(others), *others])
        if "mean growth" in values:
            at_centre = mean_effect(params, centre) + self.feedback(centre.level, {**params, **found}, xp)
            found["a"] = values["mean growth"] - at_centre
        return found

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        with np.errstate(all="ignore"):
            capacity = self.derived(params, mean_effect(params, design))["carrying_capacity"]
        return {doubts.NO_CAPACITY: ~np.isfinite(capacity) & (not design.uses_abundance)}


def slope_prior(column: Floats, change: float) -> Prior:
    """Lets a column, over its range in the counts, move the growth rate by about twice the typical change."""
    return default_prior("normal", 0, 2 * change / max(column.std(), 2 * change))


class Ricker(DensityDependent):
    name = "ricker"
    title = "Ricker density dependence"
    equation = "r = a + b N + N(0, sigma2)"
    parameters = ("a", "b", "sigma2")
    density_test = DensityTest("egpn", "t of the slope")

    def feedback(self, log_abundance: Quantity, params: Params, xp: Maths) -> Quantity:
        return params["b"] * xp.exp(log_abundance)

    def columns(self, centred: Floats, shape: Shape) -> list[Floats]:
        return [np.expm1(centred)]

    def slope_values(self, level: Floats, shape: Shape, coefficients: Sequence[Floats]) -> dict[str, Floats]:
        return {"b": coefficients[0] * np.exp(-level)}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        a, b = params["a"] + effect, params["b"]
        return {"carrying_capacity": np.where((a > 0) & (b < 0), -a / b, np.nan)}


class Gompertz(DensityDependent):
    name = "gompertz"
    title = "Gompertz density dependence"
    equation = "r = a + b ln N + N(0, sigma2)"
    parameters = ("a", "b", "sigma2")
    density_test = DensityTest("egpn", "t of the slope")

    def feedback(self, log_abundance: Quantity, params: Params, xp: Maths) -> Quantity:
        return params["b"] * log_abundance

    def columns(self, centred: Floats, shape: Shape) -> list[Floats]:
        return [centred]

    def slope_values(self, level: Floats, shape: Shape, coefficients: Sequence[Floats]) -> dict[str, Floats]:
        return {"b": coefficients[0]}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        with np.errstate(over="ignore"):
            capacity = np.exp(-(params["a"] + effect) / params["b"])
        return {"carrying_capacity": np.where(params["b"] < 0, capacity, np.nan)}


class ThetaLogistic(DensityDependent):
    name = "theta_logistic"
    title = "theta-logistic density dependence"
    equation = "r = a + b N^theta + N(0, sigma2)"
    parameters = ("a", "b", "theta", "sigma2")
    shape_parameters = ("theta",)
    meanings: ClassVar = {**DensityDependent.meanings, "theta": "shape of the effect of crowding"}
    methods = ("ml",)  # REML cannot compare values of theta, since each has its own regression columns

    def feedback(self, log_abundance: Quantity, params: Params, xp: Maths) -> Quantity:
        return params["b"] * xp.exp(params["theta"] * log_abundance)

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        def prior_mass(low: Floats, high: Floats) -> Floats:
            return _theta(high) - _theta(low)

        return (Axis("theta", _theta, prior_mass, np.linspace(0, 1, 41), 60, shapes_mean=True),)

    def columns(self, centred: Floats, shape: Shape) -> list[Floats]:
        return [np.expm1(shape["theta"] * centred) / shape["theta"]]  # tends to Gompertz's column at 0

    def slope_values(self, level: Floats, shape: Shape, coefficients: Sequence[Floats]) -> dict[str, Floats]:
        theta = shape["theta"]
        return {"b": coefficients[0] * np.exp(-theta * level) / theta, "theta": theta}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        a, b, theta = params["a"] + effect, params["b"], params["theta"]
        with np.errstate(all="ignore"):
            return {"carrying_capacity": np.where((b * theta < 0) & (a * b < 0), np.abs(a / b) ** (1 / theta), np.nan)}

    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        return super().default_priors(design, change) | {"theta": default_prior("lognormal", 0, 0.6)}

    def unbounded_within(self, limits: Mapping[str, Floats]) -> tuple[str, ...]:
        lower, upper = limits["theta"]
        return ("a", "b") if lower < 0 < upper else ()

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        return super().doubts(params, design) | {doubts.THETA_ON_BOUND: np.isin(params["theta"], THETA_BOUNDS)}


class AlleeRicker(DensityDependent):
    """This form of Allee effect is popgrowth's own choice: it is linear in its parameters and holds Ricker's."""

    name = "allee_ricker"
    title = "Ricker density dependence with an Allee effect"
    equation = "r = a + b N + c ln N + N(0, sigma2)"
    parameters = ("a", "b", "c", "sigma2")
    slopes = ("b", "c")
    meanings: ClassVar = {**DensityDependent.meanings, "c": "Allee effect"}

    def feedback(self, log_abundance: Quantity, params: Params, xp: Maths) -> Quantity:
        return params["b"] * xp.exp(log_abundance) + params["c"] * log_abundance

    def columns(self, centred: Floats, shape: Shape) -> list[Floats]:
        return [np.expm1(centred), centred]

    def slope_values(self, level: Floats, shape: Shape, coefficients: Sequence[Floats]) -> dict[str, Floats]:
        return {"b": coefficients[0] * np.exp(-level), "c": coefficients[1]}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        """The roots of r are (c / b) W((b / c) exp(-a / c)), on the real branches of Lambert's W."""
        a, b, c = params["a"] + effect, params["b"], params["c"]
        with np.errstate(all="ignore"):
            log_size = np.log(np.abs(b / c)) - a / c
            two_roots = (b * c < 0) & (log_size <= -1)
            lower = np.where(two_roots, c / b * special.lambertw(-np.exp(log_size)).real, np.nan)
            far_branch = special.lambertw(-np.exp(log_size), -1).real
            asymptote = log_size - np.log(np.log(-log_size) - log_size)  # for where exp underflows
            upper = np.where(two_roots, c / b * np.where(log_size < -700, asymptote, far_branch), np.nan)
            only = c / b * special.wrightomega(log_size)
        return {
            "allee_threshold": np.where(c > 0, lower, np.nan),
            "carrying_capacity": np.where(c > 0, upper, np.where(b < 0, only, lower)),
        }

    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        centred = design.centred[design.observed]
        return super().default_priors(design, change) | {"c": slope_prior(np.expm1(centred) - centred, change)}

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        return super().doubts(params, design) | {doubts.NO_ALLEE_EFFECT: (params["c"] <= 0) | (params["b"] >= 0)}


def _theta(position: Floats) -> Floats:
    low, high = THETA_BOUNDS
    theta = low + (high - low) * smooth_ends(position)
    return np.where(np.abs(theta) < 1e-6, 1e-6, theta)  # a and b have no finite value at exactly 0
