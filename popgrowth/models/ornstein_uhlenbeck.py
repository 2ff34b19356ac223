"""Gompertz density dependence in continuous time, seen through observation error.

dX = [return_rate (log_equilibrium - X) + covariate effect] dt + dW, with Var dW = sigma2 dt and
X = ln N; a log count adds N(0, tau2). Rates are per unit of time. Covariates act on the growth
rate, as in every other model, so log_equilibrium is the equilibrium where all terms are 0.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.models.base import Axis, Likelihood, Params, Shape, covariate_effect
from popgrowth.models.design import Design
from popgrowth.models.state_space import Dynamics, StateSpaceModel, share_axis

# Return rates, times the usual step: from a random walk to no memory of the closest earlier survey.
_SLOWEST, _TYPICAL, _FASTEST = 1e-8, 0.1, 16.0
# The extra points show whether a little of either noise beats none, at each return rate.
_SHARE_GRID = np.union1d([0.01, 0.035, 0.96], np.linspace(0, 1, 13))


class StationaryGompertz(StateSpaceModel):
    name = "ouss"
    title = "Gompertz density dependence with process noise and observation error"
    equation = "d ln N = return_rate (log_equilibrium - ln N) dt + N(0, sigma2 dt); ln count = ln N + N(0, tau2)"
    parameters = ("log_equilibrium", "return_rate", "sigma2", "tau2")
    shape_parameters = ("return_rate",)
    stationary = True
    warnings: ClassVar = {
        "a random walk": "The return rate is near 0, so this fit is a random walk: the counts show no equilibrium, and "
        'no carrying capacity is given. Use egss; or start="diffuse" (--diffuse) if they began far from one.',
        "no memory": "The counts look like independent scatter about a constant. They set no upper limit on the "
        "return rate, and cannot tell process noise from observation error.",
    }

    def advance(self, log_abundance: Any, params: Params, effect: Any, interval: Any, xp: Any = np) -> Any:
        rate = params["return_rate"]
        target = params["log_equilibrium"] + effect / rate
        return log_abundance - xp.expm1(-rate * interval) * (target - log_abundance)

    def process_variance(self, params: Params, interval: Any, xp: Any = np) -> Any:
        rate = params["return_rate"]
        return -params["sigma2"] * xp.expm1(-2 * rate * interval) / (2 * rate)

    def start(self, params: Params, design: Design) -> tuple[Any, Any]:
        if not self.stationary:
            return super().start(params, design)
        rate = params["return_rate"]
        mean = params["log_equilibrium"] + covariate_effect(params, design, design.term_means) / rate
        return mean, params["sigma2"] / (2 * rate)

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        variances = super().axes(design, likelihood)
        return *(variances if len(variances) == 2 else [share_axis(_SHARE_GRID, 30)]), _rate_axis(design)

    def dynamics(self, design: Design, shape: Shape, intervals: Array, terms: Sequence[Array]) -> Dynamics:
        rate = shape["return_rate"]
        returned = -np.expm1(-rate * intervals)
        returned_in_step = -np.expm1(-rate * design.step)
        stationary_variance = 1 / (returned_in_step * (2 - returned_in_step))
        # Coefficients are effects over one usual step, which stay finite at any return rate.
        steps = returned / returned_in_step
        return Dynamics(
            np.maximum(1 - returned, 1e-30),
            returned * (2 - returned) * stationary_variance,
            [returned if self.stationary else steps, *(steps * term for term in terms)],
            stationary_variance if self.stationary else None,
        )

    def coefficient_names(self, design: Design) -> list[str]:
        return ["log_equilibrium", *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Array], scale: Array) -> dict[str, Array]:
        rate = shape["return_rate"]
        returned = -np.expm1(-rate * design.step)
        params = {term.name: c * rate / returned for term, c in zip(design.terms, coefficients[1:], strict=True)}
        mean = design.level + coefficients[0] / (1 if self.stationary else returned)
        process, observation = self.step_variances(shape)
        return params | {
            "log_equilibrium": mean - covariate_effect(params, design, design.term_means) / rate,
            "return_rate": rate,
            "sigma2": scale * process * 2 * rate / (returned * (2 - returned)),
            "tau2": scale * observation,
        }

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        rate = params["return_rate"]
        mean = params["log_equilibrium"] + effect / rate
        return {
            "carrying_capacity": np.exp(mean),
            "gompertz_a": -mean * np.expm1(-rate),
            "gompertz_c": np.exp(-rate),
            "gompertz_variance": self.process_variance(params, 1.0),
        }

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        return {
            "a random walk": _is_random_walk(params, design),
            "no memory": params["return_rate"] * design.intervals.min() > 7,
        }

    def unidentified(self, params: Params, design: Design) -> tuple[str, ...]:
        if not _is_random_walk(params, design):
            return ()
        far_off = abs(params["log_equilibrium"] - design.level[0]) > 10
        return ("carrying_capacity", "gompertz_a", *["log_equilibrium"] * bool(far_off))


class DiffuseGompertz(StationaryGompertz):
    """The same model for a population that starts far from its equilibrium: the first count is given."""

    stationary = False


def _rate_axis(design: Design) -> Axis:
    fastest = _FASTEST * design.step / design.intervals.min(initial=design.step)
    stretch = np.arcsinh(np.sqrt(fastest / _TYPICAL))

    def rate(position: Array) -> Array:
        return (_SLOWEST + _TYPICAL * np.sinh(position * stretch) ** 2) / design.step

    def prior_mass(low: Array, high: Array) -> Array:
        """Flat in the correlation between one step and the next."""
        return np.exp(-rate(low) * design.step) - np.exp(-rate(high) * design.step)

    return Axis("return_rate", rate, prior_mass, np.linspace(0, 1, round(7 * stretch) + 1), 30, ends=(1.0, 0.0))


def _is_random_walk(params: Params, design: Design) -> Array:
    return params["return_rate"] * (design.time[design.last_row] - design.time[0]) < 0.25
