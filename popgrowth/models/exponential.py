"""Exponential growth, with observation error, process noise or both.

Log abundance gains N(mu s, sigma2 s) in an interval of length s, and a log count adds N(0, tau2).
mu and sigma2 are per unit of time; n0 is true abundance at the first count used.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.distributions import Prior, default_prior
from popgrowth.models import doubts
from popgrowth.models.base import (
    Centre,
    GrowthModel,
    Maths,
    Params,
    Quantity,
    Shape,
    mean_effect,
)
from popgrowth.models.design import Design
from popgrowth.models.doubts import Doubt
from popgrowth.models.state_space import Dynamics, StateSpaceModel

_RECENT, _FEWEST_BEFORE = 10, 5  # counts


class Exponential(StateSpaceModel):
    meanings: ClassVar = {
        **GrowthModel.meanings,
        "mu": "trend in log abundance",
        "mean growth": "log growth rate at the mean log count and mean covariates",
    }
    stand_ins: ClassVar = {"mean growth": "mu"}
    has_trend = True

    def advance(
        self, log_abundance: Quantity, params: Params, effect: Quantity, interval: Quantity, xp: Maths = np
    ) -> Quantity:
        return log_abundance + (params["mu"] + effect) * interval

    def process_variance(self, params: Params, interval: Quantity, xp: Maths = np) -> Quantity:
        return params.get("sigma2", 0.0) * interval

    def dynamics(self, design: Design, shape: Shape, intervals: Floats, terms: Sequence[Floats]) -> Dynamics:
        shifts = [intervals, *(intervals * term for term in terms)]
        return Dynamics(np.ones_like(intervals), intervals / design.step, shifts)

    def coefficient_names(self, design: Design) -> list[str]:
        return ["mu", *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Floats], scale: Floats) -> dict[str, Floats]:
        names = self.coefficient_names(design)
        params = dict(zip(names, coefficients, strict=False))
        params["mu"] = params["mu"] - mean_effect(params, design)
        process, observation = self.step_variances(shape)
        first_error = np.sqrt(self.errors(design, shape)[0]) * sum(coefficients[len(names) :])
        return params | {
            "sigma2": scale * process / design.step,
            "tau2": scale * observation,
            "n0": design.log_count[design.first_row] - first_error,
        }

    def default_priors(self, design: Design, change: float) -> dict[str, Prior]:
        return {"mean growth" if design.terms else "mu": default_prior("normal", 0, 2 * change / design.step)}

    def from_stand_ins(self, values: Params, params: Params, centre: Centre, xp: Maths) -> dict[str, Quantity]:
        if "mean growth" not in values:
            return {}
        return {"mu": values["mean growth"] - mean_effect(params, centre)}

    def derived(self, params: Params, effect: Quantity) -> dict[str, Floats]:
        rate = params["mu"] + effect
        return {"multiplier": np.exp(rate), "percent_change": 100 * np.expm1(rate)}

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        """A turn is a steady change of 30% or more that also ends a factor of two from the overall trend."""
        overall = params["mu"] + mean_effect(params, design)
        slope, span, is_steady = _recent_line(design)
        is_turn = is_steady & (np.abs(slope) * span > -np.log(0.7)) & (np.abs(slope - overall) * span > np.log(2))
        falls, rises = slope < np.minimum(overall, 0), (slope > 0) & (overall < 0)
        return {doubts.RECENT_FALL: is_turn & falls, doubts.RECENT_RISE: is_turn & rises}


def _recent_line(design: Design) -> tuple[Floats, Floats, Flags]:
    """By series: the slope of the last log counts, the time that they span, and whether r squared is over a half."""
    from_end = np.cumsum(design.observed[::-1], axis=0)[::-1]
    recent = design.observed & (from_end <= _RECENT)
    time, log_count = (np.where(recent, values, 0.0) for values in (design.time[:, None], design.log_count))
    time, log_count = (recent * (values - values.sum(axis=0) / _RECENT) for values in (time, log_count))
    cross, squares = (time * log_count).sum(axis=0), (time**2).sum(axis=0)
    is_steady = (cross**2 > 0.5 * squares * (log_count**2).sum(axis=0)) & (from_end[0] >= _RECENT + _FEWEST_BEFORE)
    return cross / np.maximum(squares, 1e-300), np.ptp(time, axis=0), is_steady


class ObservationErrorOnly(Exponential):
    name = "egoe"
    title = "exponential growth with observation error"
    equation = "ln count = ln n0 + mu t + N(0, tau2)"
    process_equation = "ln N = ln n0 + mu t"
    parameters = ("mu", "tau2", "n0")

    def start(self, params: Params, centre: Centre) -> tuple[Quantity, Quantity]:
        return np.log(params["n0"]), 0.0

    def doubts(self, params: Params, design: Design) -> dict[Doubt, Flags | bool]:
        return super().doubts(params, design) | {doubts.NO_PROCESS_NOISE: True}


class ProcessNoiseOnly(Exponential):
    name = "egpn"
    title = "exponential growth with process noise"
    equation = "ln N gains N(mu s, sigma2 s) in time s"
    parameters = ("mu", "sigma2")


class BothNoises(Exponential):
    name = "egss"
    title = "exponential growth with process noise and observation error"
    process_equation = ProcessNoiseOnly.equation
    equation = f"{process_equation}; ln count = ln N + N(0, tau2)"
    parameters = ("mu", "sigma2", "tau2", "n0")
