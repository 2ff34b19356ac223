"""Rates of a metapopulation that follow the weather, or their patch's density."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.toml_files import located
from popgrowth.demography.regressions import DENSITY, Regression, Weather
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.environment import Environment, Key, Year
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings

_CAPACITY = "K"
_RATES = ("survival", "fecundity")


@dataclass(frozen=True, eq=False)
class Responses:
    regressions: Mapping[Key, Regression]
    weather: Weather

    @classmethod
    def of(cls, settings: MetapopulationSettings, environment: Environment) -> "Responses":
        with located("weather"):
            weather = Weather.of(settings.weather, [DENSITY, _CAPACITY, *_RATES])
        regressions = {}
        for name, stage in settings.stages.items():
            for rate in _RATES:
                if (text := getattr(stage, f"{rate}_regression")) is not None:
                    with located(f"stages.{name}.{rate}_regression"):
                        known = [*weather.rules, DENSITY, _CAPACITY, rate]
                        regression = Regression.of(f"the {rate} of {name}", text, known, rate == "survival")
                        _check(regression, (rate, name), settings, environment)
                    regressions[rate, name] = regression
        with located("weather"):
            weather.check_used(regressions.values())
        return cls(regressions, weather)

    @property
    def use_capacity(self) -> bool:
        return any(_CAPACITY in regression.expression.names for regression in self.regressions.values())

    def applied(self, rates: Year, weather: Mapping[str, Values], competitors: Floats, capacity: Floats) -> Year:
        """`competitors` and `capacity` are by patch, at the start of the year."""
        values = {**weather, DENSITY: competitors.astype(float), _CAPACITY: np.maximum(capacity, 1e-100)}
        changed = {key: regression.at({**values, key[0]: rates[key]}) for key, regression in self.regressions.items()}
        return {**rates, **changed}

    def sentences(self) -> list[str]:
        return [*map(str, self.regressions.values()), *self.weather.sentences()]


def _check(regression: Regression, key: Key, settings: MetapopulationSettings, environment: Environment) -> None:
    rate, names, stated = key[0], regression.expression.names, environment.rates[key]
    if rate == "fecundity" and not stated.mean.any():
        raise ModelError("give the stage a typical fecundity too, from which the starting stages are worked out.")
    if rate not in names and (stated.sd.any() or np.ptp(stated.mean) > 0):
        raise ModelError(
            f"it would overwrite the {rate}'s variation among years or patches. Build on the stated value, by using "
            f"{rate} in the regression, or remove that variation."
        )
    if _CAPACITY in names and any(patch.capacity is None for patch in settings.patches.values()):
        raise ModelError(f"{_CAPACITY} is a patch's capacity. Give every patch one.")
