"""Growing one population forward, a step at a time. Plain projections and scenarios both use this."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.base import Params
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.catalogue import Formula
from popgrowth.models.terms import Input

_TOO_MANY_TO_DRAW = 1e12


@dataclass
class Growth:
    """One block of replicates on its way through `time`. A log abundance of -inf is an empty population."""

    formula: Formula
    params: Params
    time: Annotated[Floats, "steps+1"]
    covariates: dict[Input, Annotated[Floats, "steps replicates"]]  # one column may serve all replicates
    history: Counts | None = None  # the counts before the start, for lags of N
    growth_cap: float | None = None  # the greatest multiplier in a unit of time
    may_be_empty: bool = False
    extra_growth: float = 0.0  # added to log abundance in a unit of time
    extra_by_step: Annotated[Floats, "steps replicates"] | None = None  # the same, where it varies
    _starts: list[Floats] = field(default_factory=list)
    _steps: dict[float, tuple[tuple[Values, Values] | None, Floats]] = field(default_factory=dict)

    def step(self, index: int, log_abundance: Floats, noise: Floats | None) -> Floats:
        """Log abundance at the end of a step, from that at its start and standard normal noise."""
        model, interval = self.formula.growth, round(float(self.time[index + 1] - self.time[index]), 9)
        start = np.maximum(log_abundance, -LOG_LIMIT) if self.may_be_empty else log_abundance
        line, deviation = self._constants(interval)
        if line is None:
            with np.errstate(over="ignore", invalid="ignore"):
                end = model.advance(start, self.params, self._effect(index, start), interval)
        else:
            shift, persistence = line
            end = start * persistence
            end += shift
        if noise is not None:
            end += deviation * noise
        if self.extra_by_step is not None:
            end += interval * self.extra_by_step[index]
        if self.extra_growth:
            end += interval * self.extra_growth
        return within_limits(log_abundance, end, interval, self.growth_cap, self.may_be_empty)

    def _constants(self, interval: float) -> tuple[tuple[Values, Values] | None, Floats]:
        """A log-linear model's step is a straight line, the same every time; so is any model's noise."""
        if interval not in self._steps:
            model = self.formula.growth
            line = None if self.formula.terms else model.step_line(self.params, interval)
            self._steps[interval] = line, np.sqrt(model.process_variance(self.params, interval))
        return self._steps[interval]

    def _effect(self, index: int, log_abundance: Floats) -> Values:
        if not self.formula.terms:
            return 0.0
        self._starts.append(log_abundance)

        def value_of(source: Input) -> Values:
            when = self.time[index] - source.lag
            if source.is_abundance:
                return np.exp(self._log_abundance_at(when))
            return when if source.builtin else self.covariates[source][index]

        effect: Values = 0.0
        for term in self.formula.terms:
            values = term.evaluate(value_of)
            uses_abundance = any(source.is_abundance for source in term.inputs.values())
            if np.isnan(values).any() or (np.isinf(values).any() and not uses_abundance):
                raise ModelError(
                    f"The term {term.name} is undefined for some future values, as the log of a negative number is. "
                    "Give its covariate a minimum, or a lognormal distribution."
                )
            effect = effect + self.params[term.name] * np.clip(values, -1e150, 1e150)
        return effect

    def _log_abundance_at(self, when: float) -> Values:
        if when >= self.time[0] - 1e-9:
            return self._starts[int(np.searchsorted(self.time, when + 1e-9, side="right")) - 1]
        if self.history is None:
            return self._starts[0]
        counted = self.history.abundance > 0
        return np.interp(when, self.history.time[counted], np.log(self.history.per_effort[counted]))


def within_limits(start: Floats, end: Floats, interval: float, growth_cap: float | None, may_be_empty: bool) -> Floats:
    """Log abundance at the end of a step, which is changed in place: capped, finite, and empty if it began so."""
    if growth_cap is not None:
        np.minimum(end, start + interval * np.log(growth_cap), out=end)
    end.clip(-LOG_LIMIT, LOG_LIMIT, out=end)
    return np.where(np.isneginf(start), -np.inf, end) if may_be_empty else end


def as_log(abundance: Values) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(abundance)


def whole_animals(expected: Floats, rng: np.random.Generator) -> Floats:
    """Demographic stochasticity: a Poisson number with this mean."""
    return np.where(expected < _TOO_MANY_TO_DRAW, rng.poisson(np.minimum(expected, _TOO_MANY_TO_DRAW)), expected)
