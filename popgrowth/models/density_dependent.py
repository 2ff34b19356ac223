"""Growth that depends on abundance, step by step, with counts taken as exact.

r = ln(N' / N) = a + f(N) + covariate effect + N(0, sigma2). Every rate is per usual step of the
series: two years for a biennial survey. Columns are built from abundance over its geometric mean.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from popgrowth.common.arrays import Array
from popgrowth.models.base import (
    Axis,
    GrowthModel,
    Likelihood,
    Params,
    Regression,
    Shape,
    covariate_effect,
    smooth_ends,
)
from popgrowth.models.design import Design

THETA_BOUNDS = (-3.0, 10.0)


class DensityDependent(GrowthModel):
    methods: ClassVar[tuple[str, ...]] = ("ml", "reml")
    warnings: ClassVar = {
        "no carrying capacity": "These estimates give no carrying capacity: growth does not turn from positive to "
        "negative as N rises.",
        "theta on a bound": f"theta is on a bound of its search ({THETA_BOUNDS[0]:g} to {THETA_BOUNDS[1]:g}), so the "
        "counts do not pin it down.",
        "no Allee effect": "There is no Allee effect here, which needs c > 0 > b.",
    }
    stepwise = True
    slopes: ClassVar[tuple[str, ...]] = ("b",)

    @abstractmethod
    def feedback(self, log_abundance: Any, params: Params, xp: Any) -> Any:
        """f(N)."""

    @abstractmethod
    def columns(self, centred: Array, shape: Shape) -> list[Array]:
        """A column for each slope, which is 0 at the geometric mean abundance."""

    @abstractmethod
    def slope_values(self, level: Array, shape: Shape, coefficients: Sequence[Array]) -> dict[str, Array]: ...

    def advance(self, log_abundance: Any, params: Params, effect: Any, interval: Any, xp: Any = np) -> Any:
        return log_abundance + (params["a"] + effect) + self.feedback(log_abundance, params, xp)

    def process_variance(self, params: Params, interval: Any, xp: Any = np) -> Any:
        return params["sigma2"]

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        return ()

    def regression(self, design: Design, shape: Shape, likelihood: Likelihood) -> Regression:
        centred, scored = design.centred[:, None], design.scored[1:, None]
        columns = [np.ones((len(scored), 1, 1)), *self.columns(centred[:-1], shape)]
        columns += [term[:, None] for term in design.centred_terms]
        last = np.take_along_axis(design.log_count, design.last_row[None], axis=0)
        state = [0.0] * len(columns) + [last]
        return Regression(columns, np.diff(centred, axis=0), 1.0 * scored, 0.0, scored.sum(axis=0), state, 0.0)

    def coefficient_names(self, design: Design) -> list[str]:
        return ["a", *self.slopes, *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Array], scale: Array) -> dict[str, Array]:
        params = dict(zip(self.coefficient_names(design), coefficients, strict=True))
        params |= self.slope_values(design.level, shape, [params[name] for name in self.slopes])
        at_means = self.feedback(design.level, params, np) + covariate_effect(params, design, design.term_means)
        return params | {"a": coefficients[0] - at_means, "sigma2": scale}

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            capacity = self.derived(params, covariate_effect(params, design, design.term_means))["carrying_capacity"]
        return {"no carrying capacity": ~np.isfinite(capacity) & (not design.uses_abundance)}


class Ricker(DensityDependent):
    name = "ricker"
    title = "Ricker density dependence"
    equation = "r = a + b N + N(0, sigma2)"
    parameters = ("a", "b", "sigma2")

    def feedback(self, log_abundance: Any, params: Params, xp: Any) -> Any:
        return params["b"] * xp.exp(log_abundance)

    def columns(self, centred: Array, shape: Shape) -> list[Array]:
        return [np.expm1(centred)]

    def slope_values(self, level: Array, shape: Shape, coefficients: Sequence[Array]) -> dict[str, Array]:
        return {"b": coefficients[0] * np.exp(-level)}

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        a, b = params["a"] + effect, params["b"]
        return {"carrying_capacity": np.where((a > 0) & (b < 0), -a / b, np.nan)}


class Gompertz(DensityDependent):
    name = "gompertz"
    title = "Gompertz density dependence"
    equation = "r = a + b ln N + N(0, sigma2)"
    parameters = ("a", "b", "sigma2")

    def feedback(self, log_abundance: Any, params: Params, xp: Any) -> Any:
        return params["b"] * log_abundance

    def columns(self, centred: Array, shape: Shape) -> list[Array]:
        return [centred]

    def slope_values(self, level: Array, shape: Shape, coefficients: Sequence[Array]) -> dict[str, Array]:
        return {"b": coefficients[0]}

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        with np.errstate(over="ignore"):
            capacity = np.exp(-(params["a"] + effect) / params["b"])
        return {"carrying_capacity": np.where(params["b"] < 0, capacity, np.nan)}


class ThetaLogistic(DensityDependent):
    name = "theta_logistic"
    title = "theta-logistic density dependence"
    equation = "r = a + b N^theta + N(0, sigma2)"
    parameters = ("a", "b", "theta", "sigma2")
    shape_parameters = ("theta",)
    methods = ("ml",)  # REML cannot compare values of theta, since each has its own regression columns

    def feedback(self, log_abundance: Any, params: Params, xp: Any) -> Any:
        return params["b"] * xp.exp(params["theta"] * log_abundance)

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        def prior_mass(low: Array, high: Array) -> Array:
            return _theta(high) - _theta(low)

        return (Axis("theta", _theta, prior_mass, np.linspace(0, 1, 41), 60, shapes_mean=True),)

    def columns(self, centred: Array, shape: Shape) -> list[Array]:
        return [np.expm1(shape["theta"] * centred) / shape["theta"]]  # tends to Gompertz's column at 0

    def slope_values(self, level: Array, shape: Shape, coefficients: Sequence[Array]) -> dict[str, Array]:
        theta = shape["theta"]
        return {"b": coefficients[0] * np.exp(-theta * level) / theta, "theta": theta}

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        a, b, theta = params["a"] + effect, params["b"], params["theta"]
        with np.errstate(all="ignore"):
            return {"carrying_capacity": np.where((b * theta < 0) & (a * b < 0), np.abs(a / b) ** (1 / theta), np.nan)}

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        return super().flags(params, design) | {"theta on a bound": np.isin(params["theta"], THETA_BOUNDS)}


class AlleeRicker(DensityDependent):
    """This form of Allee effect is popgrowth's own choice: it is linear in its parameters and holds Ricker's."""

    name = "allee_ricker"
    title = "Ricker density dependence with an Allee effect"
    equation = "r = a + b N + c ln N + N(0, sigma2)"
    parameters = ("a", "b", "c", "sigma2")
    slopes = ("b", "c")

    def feedback(self, log_abundance: Any, params: Params, xp: Any) -> Any:
        return params["b"] * xp.exp(log_abundance) + params["c"] * log_abundance

    def columns(self, centred: Array, shape: Shape) -> list[Array]:
        return [np.expm1(centred), centred]

    def slope_values(self, level: Array, shape: Shape, coefficients: Sequence[Array]) -> dict[str, Array]:
        return {"b": coefficients[0] * np.exp(-level), "c": coefficients[1]}

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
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

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        return super().flags(params, design) | {"no Allee effect": (params["c"] <= 0) | (params["b"] >= 0)}


def _theta(position: Array) -> Array:
    low, high = THETA_BOUNDS
    theta = low + (high - low) * smooth_ends(position)
    return np.where(np.abs(theta) < 1e-6, 1e-6, theta)  # a and b have no finite value at exactly 0
