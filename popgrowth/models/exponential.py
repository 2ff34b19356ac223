"""Exponential growth, with observation error, process noise or both.

Log abundance gains N(mu s, sigma2 s) in an interval of length s, and a log count adds N(0, tau2).
mu and sigma2 are per unit of time; n0 is true abundance at the first count used.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.models.base import Params, Shape, covariate_effect
from popgrowth.models.design import Design
from popgrowth.models.state_space import Dynamics, StateSpaceModel

_RECENT, _FEWEST_BEFORE = 10, 5  # counts
_TURN_REMEDY = "Unless this is a phase of a cycle, analyse the later years alone too (--first-year; for leks, --start)."
TURNS = {
    "recent fall": "The last ten counts fall far faster than the overall trend, so that trend and the risk may be "
    f"much too hopeful. {_TURN_REMEDY}",
    "recent rise": f"The last ten counts rise steadily, against the overall decline. {_TURN_REMEDY}",
}


class Exponential(StateSpaceModel):
    warnings: ClassVar = TURNS

    def advance(self, log_abundance: Any, params: Params, effect: Any, interval: Any, xp: Any = np) -> Any:
        return log_abundance + (params["mu"] + effect) * interval

    def process_variance(self, params: Params, interval: Any, xp: Any = np) -> Any:
        return params.get("sigma2", 0.0) * interval

    def dynamics(self, design: Design, shape: Shape, intervals: Array, terms: Sequence[Array]) -> Dynamics:
        shifts = [intervals, *(intervals * term for term in terms)]
        return Dynamics(np.ones_like(intervals), intervals / design.step, shifts)

    def coefficient_names(self, design: Design) -> list[str]:
        return ["mu", *(term.name for term in design.terms)]

    def natural(self, design: Design, shape: Shape, coefficients: Sequence[Array], scale: Array) -> dict[str, Array]:
        names = self.coefficient_names(design)
        params = dict(zip(names, coefficients, strict=False))
        params["mu"] = params["mu"] - covariate_effect(params, design, design.term_means)
        process, observation = self.step_variances(shape)
        first_error = np.sqrt(self.errors(design, shape)[0]) * sum(coefficients[len(names) :])
        return params | {
            "sigma2": scale * process / design.step,
            "tau2": scale * observation,
            "n0": design.log_count[design.first_row] - first_error,
        }

    def derived(self, params: Params, effect: Any) -> dict[str, Any]:
        rate = params["mu"] + effect
        return {"multiplier": np.exp(rate), "percent_change": 100 * np.expm1(rate)}

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        """A turn is a steady change of 30% or more that also ends a factor of two from the overall trend."""
        overall = params["mu"] + covariate_effect(params, design, design.term_means)
        slope, span, is_steady = _recent_line(design)
        is_turn = is_steady & (np.abs(slope) * span > -np.log(0.7)) & (np.abs(slope - overall) * span > np.log(2))
        falls, rises = slope < np.minimum(overall, 0), (slope > 0) & (overall < 0)
        return {"recent fall": is_turn & falls, "recent rise": is_turn & rises}


def _recent_line(design: Design) -> tuple[Array, Array, Array]:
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
    parameters = ("mu", "tau2", "n0")
    warnings: ClassVar = TURNS | {
        "assumes no process noise": "egoe allows no good or bad years. If the population has any, its intervals and "
        "risks are far too sure; egss allows for both."
    }

    def start(self, params: Params, design: Design) -> tuple[Any, Any]:
        return np.log(params["n0"]), 0.0

    def flags(self, params: Params, design: Design) -> dict[str, Any]:
        return super().flags(params, design) | {"assumes no process noise": True}


class ProcessNoiseOnly(Exponential):
    name = "egpn"
    title = "exponential growth with process noise"
    equation = "ln N gains N(mu s, sigma2 s) in time s"
    parameters = ("mu", "sigma2")


class BothNoises(Exponential):
    name = "egss"
    title = "exponential growth with process noise and observation error"
    equation = "ln N gains N(mu s, sigma2 s) in time s; ln count = ln N + N(0, tau2)"
    parameters = ("mu", "sigma2", "tau2", "n0")
