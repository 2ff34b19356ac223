"""How a matrix model's rates change from step to step."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.checks import one_of
from popgrowth.common.phrases import listed
from popgrowth.common.serial import checked_serial, in_runs
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.description import step_name
from popgrowth.demography.matrix.redrawing import draw_in_runs, draw_possible
from popgrowth.demography.matrix.variation import Correlations, Spreads, Variation
from popgrowth.demography.regressions import DENSITY, Regression, Weather
from popgrowth.errors import ModelError


@dataclass(frozen=True, eq=False)
class Conditions:
    model: MatrixCore
    variation: Variation | None
    serial: float
    regressions: tuple[Regression, ...]
    weather: Weather

    @classmethod
    def of(
        cls,
        model: MatrixCore,
        spreads: Spreads | None,
        correlations: Correlations,
        serial: float,
        regressions: Mapping[str, str] | None = None,
        weather: Mapping[str, object] | None = None,
    ) -> "Conditions":
        variation = Variation.of(model, spreads or {}, correlations) if spreads or correlations else None
        outside = Weather.of(weather or {}, [*model.rates, DENSITY])
        stated = tuple(
            Regression.of(
                one_of("vital rate", rate, model.rates),
                text,
                [*outside.rules, DENSITY, *model.rates],
                rate in model.cycle.probabilities,
            )
            for rate, text in (regressions or {}).items()
        )
        outside.check_used(stated)
        conditions = cls(model, variation, checked_serial(serial), stated, outside)
        conditions._check()
        return conditions

    def _check(self) -> None:
        if years := self.model.cycle.years:
            if self.variation:
                raise ModelError("The yearly matrices already say how the rates vary. Leave variation out.")
            if self.serial < 0:
                raise ModelError("For yearly matrices serial_correlation is the chance of a repeat. Give 0 or more.")
            self.model.cycle.check_draws(years.rates(self.model.rates))
        if self.serial and not self.is_random:
            raise ModelError("serial_correlation has no effect while nothing varies by year. Give a variation.")
        if self.regressions and DENSITY in self.model.rates:
            raise ModelError(f"In a regression {DENSITY} is the number of individuals. Rename the rate {DENSITY}.")
        for regression in self.regressions:
            rate = regression.rate
            if self.variation and rate in self.variation.names and rate not in regression.expression.names:
                raise ModelError(
                    f"The regression of {rate} would overwrite its variation. Build on the drawn value, as in "
                    f'"{rate} * exp(0.1 * rain)", or leave its variation out.'
                )

    @property
    def is_random(self) -> bool:
        return bool(self.variation or self.model.cycle.years or self.weather.is_random)

    @property
    def follows_density(self) -> bool:
        return any(DENSITY in regression.expression.names for regression in self.regressions)

    def drawn(
        self, rates: Mapping[str, Values], rng: np.random.Generator | None, count: int
    ) -> Iterator[Mapping[str, Values]]:
        """Each step's rates before any regression. Without `rng` they stay as they are."""
        cycle = self.model.cycle
        if rng and cycle.years:
            for year in cycle.years.drawn(rates, self.serial, rng, count):
                if any(map(np.ndim, rates.values())):  # uncertain means can take a year past its limits
                    cycle.check_draws(year)
                yield year
        elif rng is None or self.variation is None:
            yield from repeat(rates)
        elif self.serial:
            yield from draw_in_runs(cycle, rates, self.variation.joint, self.serial, rng, count)
        else:
            while True:
                yield draw_possible(cycle, rates, self.variation.joint, rng, count)

    def regressed(
        self, rates: Mapping[str, Values], weather: Mapping[str, Values], total: Floats
    ) -> Mapping[str, Values]:
        values = {**rates, **weather, DENSITY: total}
        changed = {**rates, **{regression.rate: regression.at(values) for regression in self.regressions}}
        if fault := self.model.cycle.fault(changed):
            raise ModelError(f"The regressions give impossible rates. {fault}")
        return changed

    def sentences(self, with_chance: bool) -> list[str]:
        step, said = step_name(self.model), []
        if with_chance and self.variation:
            afresh = "" if self.serial else " afresh"
            said.append(f"These rates are drawn{afresh} each {step}: {listed(self.variation.names)}.")
        if with_chance and self.model.cycle.years:
            said.append(f"Each {step} has {self.model.cycle.years}.")
        if with_chance and self.serial:
            said.append(in_runs(self.serial, step))
        return [*said, *map(str, self.regressions), *self.weather.sentences()]
