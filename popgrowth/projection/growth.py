"""Growing one population forward, a step at a time. Plain projections and scenarios both use this."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from popgrowth.common.arrays import Array
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.base import Params
from popgrowth.models.catalogue import Formula
from popgrowth.models.layout import LOG_LIMIT
from popgrowth.models.terms import Input

_TOO_MANY_TO_DRAW = 1e12


def formula_inputs(formula: Formula) -> list[Input]:
    return list(dict.fromkeys(source for term in formula.terms for source in term.inputs.values()))


@dataclass
class Growth:
    """One block of replicates on its way through `time`. A log abundance of -inf is an empty population."""

    formula: Formula
    params: Params
    time: Array
    covariates: dict[Input, Array]  # (steps, replicates or 1)
    history: Counts | None = None  # the counts before the start, for lags of N
    growth_cap: float | None = None  # the greatest multiplier in a unit of time
    may_be_empty: bool = False
    extra_growth: Any = 0.0  # added to log abundance in a unit of time; a number, or (steps, replicates or 1)
    _starts: list[Array] = field(default_factory=list)
    _steps: dict[float, tuple[Any, Any, Any]] = field(default_factory=dict)

    def step(self, index: int, log_abundance: Array, noise: Array | None) -> Array:
        """Log abundance at the end of a step, from that at its start and standard normal noise."""
        model, interval = self.formula.growth, round(float(self.time[index + 1] - self.time[index]), 9)
        start = np.maximum(log_abundance, -LOG_LIMIT) if self.may_be_empty else log_abundance
        shift, persistence, deviation = self._constants(interval)
        if model.stepwise or self.formula.terms:
            with np.errstate(over="ignore", invalid="ignore"):
                end = model.advance(start, self.params, self._effect(index, start), interval)
        else:
            end = start * persistence
            end += shift
        if noise is not None:
            end += deviation * noise
        if np.ndim(self.extra_growth) or self.extra_growth:
            end += interval * (self.extra_growth[index] if np.ndim(self.extra_growth) else self.extra_growth)
        if self.growth_cap is not None:
            end = np.minimum(end, start + interval * np.log(self.growth_cap))
        end = end.clip(-LOG_LIMIT, LOG_LIMIT, out=end)
        return np.where(np.isneginf(log_abundance), -np.inf, end) if self.may_be_empty else end

    def _constants(self, interval: float) -> tuple[Any, Any, Any]:
        """A log-linear model's step is a straight line, the same every time; so is any model's noise."""
        if interval not in self._steps:
            model = self.formula.growth
            at_0, at_1 = (model.advance(x, self.params, 0.0, interval) for x in (0.0, 1.0))
            self._steps[interval] = at_0, at_1 - at_0, np.sqrt(model.process_variance(self.params, interval))
        return self._steps[interval]

    def _effect(self, index: int, log_abundance: Array) -> Any:
        if not self.formula.terms:
            return 0.0
        self._starts.append(log_abundance)

        def value_of(source: Input) -> Any:
            when = self.time[index] - source.lag
            if source.is_abundance:
                return np.exp(self._log_abundance_at(when))
            return when if source.builtin else self.covariates[source][index]

        effect = 0.0
        for term in self.formula.terms:
            values = term.evaluate(value_of)
            if np.isnan(values).any() or (np.isinf(values).any() and not _uses_abundance(term.inputs.values())):
                raise ModelError(
                    f"The term {term.name} is undefined for some future values, as the log of a negative number is. "
                    "Give its covariate a minimum, or a lognormal distribution."
                )
            effect = effect + self.params[term.name] * np.clip(values, -1e150, 1e150)
        return effect

    def _log_abundance_at(self, when: float) -> Any:
        if when >= self.time[0] - 1e-9:
            return self._starts[int(np.searchsorted(self.time, when + 1e-9, side="right")) - 1]
        if self.history is None:
            return self._starts[0]
        counted = self.history.abundance > 0
        return np.interp(when, self.history.time[counted], np.log(self.history.abundance[counted]))


def _uses_abundance(inputs: Any) -> bool:
    return any(source.is_abundance for source in inputs)


def as_log(abundance: Any) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(abundance)


def whole_animals(expected: Array, rng: np.random.Generator) -> Array:
    """Demographic stochasticity: a Poisson number with this mean."""
    return np.where(expected < _TOO_MANY_TO_DRAW, rng.poisson(np.minimum(expected, _TOO_MANY_TO_DRAW)), expected)
