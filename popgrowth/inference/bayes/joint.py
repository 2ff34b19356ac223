"""The joint density of a model's unknowns and the counts, written once for NumPy and for PyTensor."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Self

import numpy as np

from popgrowth.common.arrays import Array, Floats
from popgrowth.common.distributions import Prior
from popgrowth.inference.bayes.priors import START_SD, parameters_from
from popgrowth.models.base import START, Centre, GrowthModel, Maths, Params, Quantity, covariate_effect
from popgrowth.models.design import Design
from popgrowth.models.observation import NUMPY_MATHS, Observation

PATH, SCORES = "log abundance", "state scores"
_NEWTON_STEPS = 12
Data = Mapping[str, Quantity]


def _path(*arrays: Array) -> tuple[Floats, Floats]:
    from popgrowth.inference.bayes.backend.tape import path  # Numba is slow to import

    return path(*(np.array(array, dtype=float) for array in arrays))


NUMPY = SimpleNamespace(**vars(NUMPY_MATHS), path=_path)


@dataclass(frozen=True, eq=False)
class Joint:
    """One series. Arrays run over the design's rows from its `first_row`."""

    growth: GrowthModel
    design: Design
    observation: Observation
    priors: Mapping[str, Prior]
    counts: Floats  # NaN where not surveyed
    known_error: Floats
    anchor: Floats  # a rough log abundance, about which the sampler's guide is linearised
    log_effort: Floats = field(default_factory=lambda: np.zeros(1), kw_only=True)  # as `counts`, or one for all

    @property
    def sampled(self) -> dict[str, Prior]:
        """The start is the path's first state, so it is not among them."""
        return {name: prior for name, prior in self.priors.items() if name != START}

    @cached_property
    def is_log_linear(self) -> bool:
        probe = self.growth.advance(np.arange(3.0), dict.fromkeys(self.growth.parameters, 0.5), 0.0, 1.0)
        return bool(abs(np.diff(probe, 2)[0]) < 1e-9)

    @property
    def states_integrate_out(self) -> bool:
        return self.is_log_linear and not self.observation.is_count

    @property
    def vectors(self) -> dict[str, int]:
        """The length of each vector of standard normal unknowns."""
        return {SCORES: len(self.time)}

    @property
    def moved_vectors(self) -> dict[str, int]:
        """Those that are left to the sampler."""
        return {name: size for name, size in self.vectors.items() if name != SCORES or not self.states_integrate_out}

    @property
    def time(self) -> Floats:
        return self.design.time[self.design.first_row :][: self.counts.shape[-1]]

    @cached_property
    def data(self) -> dict[str, Array]:
        design, rows = self.design, self.counts.shape[-1]

        def arriving(values: Array, first: float) -> Floats:
            """For each row, the value of the interval that ends there."""
            return np.r_[first, values.ravel()[design.first_row :]][:rows]

        restart = arriving(design.broken, True).astype(bool)
        seen = ~np.isnan(self.counts)
        response = self.observation.response(np.where(seen, self.counts, 1.0))
        target, target_error = self.observation.as_gaussian(response, self.anchor + self.offsets)
        start_mean, start_sd = self._path_anchor.copy(), np.full(rows, START_SD)
        if START in self.priors:
            start_mean[0], start_sd[0] = self.priors[START].values
        data = {
            "seen": 1.0 * seen,
            "response": response,
            "known error": self.known_error,
            "log effort": self.offsets,
            "target": target - self.offsets,
            "target error": target_error + self.known_error,
            "restart": restart,
            "start mean": start_mean,
            "start variance": start_sd**2,
            "interval": arriving(design.intervals, design.step),
            "anchor before": np.r_[self._path_anchor[0], self._path_anchor[:-1]],
            "level": design.level[0],
            "step": design.step,
        }
        for index, (values, mean) in enumerate(zip(design.term_values, design.term_means, strict=True)):
            data |= {f"term {index}": np.where(restart, 0, arriving(values, 0)), f"term mean {index}": mean[0]}
        return {name: np.array(values, dtype=bool if name == "restart" else float) for name, values in data.items()}

    @property
    def offsets(self) -> Floats:
        """What each survey's effort adds to the log of its expected count."""
        return np.broadcast_to(self.log_effort[..., : self.counts.shape[-1]], self.counts.shape)

    @property
    def _path_anchor(self) -> Floats:
        return self.anchor

    def first_rows(self, rows: int) -> Self:
        """With the later counts unseen, and the same priors."""
        return replace(self, counts=self.counts[:rows], known_error=self.known_error[:rows], anchor=self.anchor[:rows])

    def guided_by(self, draws: Mapping[str, Floats]) -> Self:
        """The same density, easier to sample for what an earlier run has found."""
        return replace(self, anchor=np.median(draws[PATH], axis=0))

    def labels(self) -> tuple[dict[str, list[str]], dict[str, object]]:
        """The dimensions of the states and counts, and their coordinates, for a trace."""
        return {PATH: ["time"], "count": ["time"]}, {"time": self.time}

    def parameters(self, values: Params, data: Data, xp: Maths) -> dict[str, Quantity]:
        return parameters_from(values, self.growth, self._centre(data), xp)

    def equations(self, values: Params, data: Data, xp: Maths) -> tuple[dict[str, Quantity], Quantity]:
        """The states by name, and the log density that the counts add to the priors of `values`."""
        params = self.parameters(values, data, xp)
        tau2 = params.get("tau2", 0.0)
        precision = data["seen"] / (data["target error"] + tau2)
        states, log_weight = self._guided_path(params, data["target"], precision, values[SCORES], data, xp)
        return {PATH: states}, (log_weight + self._log_likelihood(states, tau2, data, xp)).sum()

    def advance(self, states: Quantity, params: Params, data: Data, xp: Maths, row: int | None = None) -> Quantity:
        """The mean of each row's log abundance, or of one row's, given that of the row before."""

        def at(name: str) -> Quantity:
            return data[name] if row is None else data[name][row]

        effect = covariate_effect(params, self.design, [at(f"term {i}") for i in range(len(self.design.terms))])
        return self.growth.advance(states, params, effect, at("interval"), xp)

    def start(self, params: Params, data: Data) -> tuple[Quantity, Quantity]:
        """The mean and variance of log abundance at the first row, and after an interval that was left out."""
        if self.growth.has_stationary_start:
            return self.growth.start(params, self._centre(data))
        return data["start mean"], data["start variance"]

    def _centre(self, data: Data) -> Centre:
        means = [data[f"term mean {index}"] for index in range(len(self.design.terms))]
        return SimpleNamespace(level=data["level"], step=data["step"], terms=self.design.terms, term_means=means)

    def _log_likelihood(self, states: Quantity, tau2: Quantity, data: Data, xp: Maths) -> Quantity:
        expected = states + data["log effort"]
        return data["seen"] * self.observation.log_density(data["response"], expected, data["known error"] + tau2, xp)

    def _guided_path(
        self, params: Params, target: Quantity, precision: Quantity, scores: Quantity, data: Data, xp: Maths
    ) -> tuple[Quantity, Quantity]:
        """A straight line through the model's curve guides the path; the weight then puts the curve back."""
        anchor, restart = data["anchor before"], data["restart"]
        at_anchor = self.advance(anchor, params, data, xp)
        slope = (self.advance(anchor + 1 / 64, params, data, xp) - at_anchor) * 64
        start_mean, start_variance = self.start(params, data)
        process = xp.where(restart, start_variance, self.growth.process_variance(params, data["interval"], xp))
        shift = xp.where(restart, start_mean, at_anchor - slope * anchor)
        states, log_weight = xp.path(xp.where(restart, 0.0, slope), shift, process, target, precision, scores)
        if not self.is_log_linear:
            before = xp.concatenate([states[:1], states[:-1]])
            line, curve = at_anchor + slope * (before - anchor), self.advance(before, params, data, xp)
            log_weight += xp.where(restart, 0.0, ((states - line) ** 2 - (states - curve) ** 2) / (2 * process))
        return states, log_weight


def rough_log_abundance(counts: Floats, observation: Observation, change: float, log_effort: Floats) -> Floats:
    """The likeliest path of a random walk with steps of about `change`, by Newton's method."""
    seen, rows = ~np.isnan(counts), np.arange(len(counts))
    response = observation.response(np.where(seen, counts, 1.0))
    states = np.interp(rows, rows[seen], np.log(counts[seen] + observation.log_offset) - log_effort[seen])
    lowest = -5 - log_effort[seen].mean()
    process = np.where(rows, change**2 / 2, 1e4)
    if not observation.is_count:
        return states
    for _ in range(_NEWTON_STEPS):
        target, error = observation.as_gaussian(response, states + log_effort)
        better = _path(rows > 0, 0 * rows, process, target - log_effort, seen / error, 0 * rows)[0]
        states = np.clip(better, np.maximum(states - 1, lowest), states + 1)
    return states
