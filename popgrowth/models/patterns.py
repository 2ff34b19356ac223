"""Patterns of change: the many small models among which the learned forecast chooses.

In each, a log count is the sum of five independent normal parts, and a pattern says how large each part is:

- survey error, new at each count;
- a swing that passes, and may be a cycle;
- a random walk, whose steps last;
- a growth rate that fades;
- a constant drift.

All but the first make up true log abundance. egss has only the error, the walk and the drift, and ouss only the error
and the swing. Time is continuous and in years, so counts may come at any spacing.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Self, TypeAlias

import numpy as np

from popgrowth.common.arrays import Floats, Integers

# The state. LEVEL holds the walk and all past growth. SWING_AHEAD is where a cycle will be in a quarter of its period.
LEVEL, GROWTH, DRIFT, SWING, SWING_AHEAD = range(5)
SIZE = 5
NOISES = 4  # the independent normal draws of one step
ByPattern: TypeAlias = Annotated[Floats, "patterns *series"]
State: TypeAlias = Annotated[Floats, "5 *batch"]


@dataclass(frozen=True, eq=False)
class Patterns:
    """Standard deviations are on the log scale, and persistences are what is left after a year."""

    survey_sd: ByPattern
    swing_sd: ByPattern
    swing_persistence: ByPattern
    cycles_a_year: ByPattern  # 0 for a swing that only fades
    walk_sd: ByPattern  # of a year's step
    growth_sd: ByPattern  # of the yearly rate
    growth_persistence: ByPattern
    drift_sd: ByPattern  # of the yearly rate

    def __len__(self) -> int:
        return len(self.survey_sd)

    def take(self, index: Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def over(self, years: float) -> "Transition":
        years = round(float(years), 9)
        if years not in self._transitions:
            if len(self._transitions) > 100:  # dated surveys seldom have the same interval twice
                self._transitions.clear()
            self._transitions[years] = Transition.of(self, years)
        return self._transitions[years]

    @cached_property
    def _transitions(self) -> dict[float, "Transition"]:
        return {}

    @property
    def passing_share(self) -> ByPattern:
        """The share of one year's surprise in true abundance that belongs to the swing, and so will pass."""
        year = self.over(1.0)
        return year.swing_noise**2 / (year.swing_noise**2 + year.level_variance)


@dataclass(frozen=True, eq=False)
class Transition:
    """What one interval does to the state: the exact solution of the continuous model."""

    years: float
    growth_left: ByPattern
    growth_gained: ByPattern  # by the level, for each unit of growth rate at the start
    swing_left: ByPattern
    cosine: ByPattern  # of the cycle's turn, times `swing_left`
    sine: ByPattern
    # Standard deviations. The growth rate's own noise also moves the level within the interval.
    growth_noise: ByPattern
    growth_noise_in_level: ByPattern
    level_noise: ByPattern
    swing_noise: ByPattern

    @classmethod
    def of(cls, patterns: Patterns, years: float) -> Self:
        """The growth rate is an Ornstein-Uhlenbeck process with variance v that fades at rate k, and the level sums it.

        With u = 1 - exp(-k t), its noise has variance v u (2 - u), and its part of the level's noise has variance
        v (2 k t - 2 u - u^2) / k^2. Their covariance is v u^2 / k.
        """
        rate = -np.log(patterns.growth_persistence)
        faded = -np.expm1(-rate * years)
        in_level = patterns.growth_sd * np.sqrt(faded**3 / (2 - faded)) / rate
        summed = (patterns.growth_sd / rate) ** 2 * (2 * rate * years - 2 * faded - faded**2)
        swing_left, turn = patterns.swing_persistence**years, 2 * np.pi * patterns.cycles_a_year * years
        return cls(
            years,
            1 - faded,
            faded / rate,
            swing_left,
            swing_left * np.cos(turn),
            swing_left * np.sin(turn),
            patterns.growth_sd * np.sqrt(faded * (2 - faded)),
            in_level,
            np.sqrt(np.maximum(summed - in_level**2, 0) + patterns.walk_sd**2 * years),
            patterns.swing_sd * np.sqrt(1 - swing_left**2),
        )

    @property
    def level_variance(self) -> ByPattern:
        return self.level_noise**2 + self.growth_noise_in_level**2

    def advance(self, state: State) -> None:
        """Moves a state on to its expected value, in place."""
        state[LEVEL] += self.growth_gained * state[GROWTH] + self.years * state[DRIFT]
        state[GROWTH] *= self.growth_left
        swing = self.cosine * state[SWING] + self.sine * state[SWING_AHEAD]
        state[SWING_AHEAD] *= self.cosine
        state[SWING_AHEAD] -= self.sine * state[SWING]
        state[SWING] = swing

    def pull_back(self, influence: State) -> None:
        """The transpose of `advance`, in place: from an influence on the later state to one on the earlier."""
        influence[GROWTH] *= self.growth_left
        influence[GROWTH] += self.growth_gained * influence[LEVEL]
        influence[DRIFT] += self.years * influence[LEVEL]
        swing = self.cosine * influence[SWING] - self.sine * influence[SWING_AHEAD]
        influence[SWING_AHEAD] *= self.cosine
        influence[SWING_AHEAD] += self.sine * influence[SWING]
        influence[SWING] = swing

    def disturb(self, state: State, noise: Annotated[Floats, "4 *batch"]) -> None:
        """Adds the interval's chance to a state, in place, from independent normal noise."""
        state[LEVEL] += self.level_noise * noise[0] + self.growth_noise_in_level * noise[1]
        state[GROWTH] += self.growth_noise * noise[1]
        state[SWING:] += self.swing_noise * noise[2:]

    def widen(self, covariance: Annotated[Floats, "5 5 *batch"]) -> None:
        """Moves a state's covariance on, in place."""
        self.advance(covariance)
        self.advance(covariance.swapaxes(0, 1))
        shared = self.growth_noise * self.growth_noise_in_level
        covariance[LEVEL, LEVEL] += self.level_variance
        covariance[LEVEL, GROWTH] += shared
        covariance[GROWTH, LEVEL] += shared
        covariance[GROWTH, GROWTH] += self.growth_noise**2
        covariance[SWING, SWING] += self.swing_noise**2
        covariance[SWING_AHEAD, SWING_AHEAD] += self.swing_noise**2


def log_abundance(state: State) -> Floats:
    return state[LEVEL] + state[SWING]
