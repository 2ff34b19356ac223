"""Gompertz density dependence in continuous time, seen through observation error.

dX = [return_rate (log_equilibrium - X) + covariate effect] dt + dW, with Var dW = sigma2 dt and
X = ln N; a log count adds N(0, tau2). Rates are per unit of time. Covariates act on the growth
rate, as in every other model, so log_equilibrium is the equilibrium where all terms are 0.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from popgrowth.common.arrays import Flags, Floats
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
    Shape,
    mean_effect,
)
from popgrowth.models.design import Design
from popgrowth.models.doubts import Doubt
from popgrowth.models.state_space import Dynamics, StateSpaceModel, share_axis

# Return rates, times the usual step: from a random walk to no memory of the closest earlier survey.
_SLOWEST, _TYPICAL, _FASTEST = 1e-8, 0.1, 16.0
# The extra points show whether a little of either noise beats none, at each return rate.
_SHARE_GRID = np.union1d([0.01, 0.035, 0.96], np.linspace(0, 1, 13))


class StationaryGompertz(StateSpaceModel):
    name = "ouss"
    title = "Gompertz density dependence with process noise and observation error"
    process_equation = "d ln N = return_rate (log_equilibrium - ln N) dt + N(0, sigma2 dt)"
    equation = f"{process_equation}; ln count = ln N + N(0, tau2)"
    parameters = ("log_equilibrium", "return_rate", "sigma2", "tau2")
    shape_parameters = ("return_rate",)
    positive_parameters = (*GrowthModel.positive_parameters, "return_rate")
    meanings: ClassVar = {
        **GrowthModel.meanings,
        "log_equilibrium": "the log abundance returned to",
        "return_rate": "speed of that return",
        "mean level": "log equilibrium at mean covariates",
    }
    stand_ins: ClassVar = {"mean level": "log_equilibrium"}
    has_stationary_start = True
    starts = ("stationary", "diffuse")
    density_test = DensityTest("egss", "likelihood ratio")

    def starting(self, start: str) -> GrowthModel:
        return DiffuseGompertz() if start == "diffuse" else self

    def advance(
        self, log_abundance: Quantity, params: Params, effect: Quantity, interval: Quantity, xp: Maths = np
    ) -> Quantity:
        rate = params["return_rate"]
        target = params["log_equilibrium"] + effect / rate
        return log_abundance - xp.expm1(-rate * interval) * (target - log_abundance)

    def process_variance(self, params: Params, interval: Quantity, xp: Maths = np) -> Quantity:
        rate = params["return_rate"]
        return -params["sigma2"] * xp.expm1(-2 * rate * interval) / (2 * rate)

    def start(self, params: Params, centre: Centre) -> tuple[Quantity, Quantity]:
        if not self.has_stationary_start:
            return super().start(params, centre)
        rate = params["return_rate"]
        mean = params["log_equilibrium"] + mean_effect(params, centre) / rate
        return mean, params["sigma2"] / (2 * rate)

    def axes(self, design: Design, likelihood: Likelihood) -> tuple[Axis, ...]:
        variances = super().axes(design, likelihood)
        return *(variances if len(variances) == 2 else [share_axis(_SHARE_GRID, 30)]), _rate_axis(design)

    def dynamics(self, design: Design, shape: Shape, intervals: Floats, terms: Sequence[Floats]) -> Dynamics:
        rate = shape["return_rate"]
        returned = -np.expm1(-rate * intervals)
        returned_in_step = -np.expm1(-rate * design.step)
        stationary_variance = 1 / (returned_in_step * (2 - returned_in_step))
        # Coefficients are effects over one usual step, which stay finite at any return rate.
        steps = returned / returned_in_step
        return Dynamics(
            np.maximum(1 - returned, 1e-30),
            returned * (2 - returned) * stationary_variance,
            [returned if self.has_stationary_start else steps, *(steps * term for term in terms)],
            stationary_variance if self.has_stationary_start else None,
        )

    def coefficient_names(self, design: Design) -> list[str]:
        return ["log_equilibrium", *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Floats], scale: Floats) -> dict[str, Floats]:
        rate = shape["return_rate"]
        returned = -np.expm1(-rate * design.step)
        params = {term.name: c * rate / returned for term, c in zip(design.terms, coefficients[1:], strict=True)}
        mean = design.level + coefficients[0] / (1 if self.has_stationary_start else returned)
        process, observation = self.step_variances(shape)
        return params | {
            "log_equilibrium": mean - mean_effect(params, design) / rate,
            "return_rate": rate,
            "sigma2": scale * process * 2 * rate / (returned * (2 - returned)),
            "tau2": scale * observation,
        }

    def cautious_weights(self, shapes: Mapping[str, Floats]) -> dict[str, Floats]:
        """Short series overstate the return rate, and so how well the equilibrium is known. This leans back."""
        return {"log_equilibrium": shapes["return_rate"] ** -0.3}

    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        spread = max(design.centred[design.observed].std(), change) * (2 if self.has_stationary_start else 4)
        return {
            "mean level" if design.terms else "log_equilibrium": default_prior("normal", design.level[0], spread),
            "return_rate": default_prior("exponential", design.step),  # flat in the correlation of successive steps
        }

    def from_stand_ins(self, values: Params, params: Params, centre: Centre, xp: Maths) -> dict[str, Quantity]:
        if "mean level" not in values:
            return {}
        return {"log_equilibrium": values["mean level"] - mean_effect(params, centre) / params["return_rate"]}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        rate = params["return_rate"]
        mean = params["log_equilibrium"] + effect / rate
        return {
            "carrying_capacity": np.exp(mean),
            "gompertz_a": -mean * np.expm1(-rate),
            "gompertz_c": np.exp(-rate),
            "gompertz_variance": self.process_variance(params, 1.0),
        }

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        return {
            doubts.RANDOM_WALK: _is_random_walk(params, design),
            doubts.NO_MEMORY: params["return_rate"] * design.intervals.min() > 7,
        }

    def unidentified(self, params: Params, design: Design) -> tuple[str, ...]:
        if not _is_random_walk(params, design):
            return ()
        if abs(params["log_equilibrium"] - design.level[0]) > 10:
            return "carrying_capacity", "gompertz_a", "log_equilibrium"
        return "carrying_capacity", "gompertz_a"


class DiffuseGompertz(StationaryGompertz):
    """The same model for a population that starts far from its equilibrium: the first count is given."""

    has_stationary_start = False


def _rate_axis(design: Design) -> Axis:
    fastest = _FASTEST * design.step / design.intervals.min(initial=design.step)
    stretch = np.arcsinh(np.sqrt(fastest / _TYPICAL))

    def rate(position: Floats) -> Floats:
        return (_SLOWEST + _TYPICAL * np.sinh(position * stretch) ** 2) / design.step

    def prior_mass(low: Floats, high: Floats) -> Floats:
        """Flat in the correlation between one step and the next."""
        return np.exp(-rate(low) * design.step) - np.exp(-rate(high) * design.step)

    return Axis("return_rate", rate, prior_mass, np.linspace(0, 1, round(7 * stretch) + 1), 30, ends=(1.0, 0.0))


def _is_random_walk(params: Params, design: Design) -> Flags:
    return params["return_rate"] * (design.time[design.last_row] - design.time[0]) < 0.25
