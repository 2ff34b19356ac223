"""How the vital rates of a model vary, from the forms in which users state it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number, one_of
from popgrowth.common.distributions import RateDistribution, distribution, largest_sd
from popgrowth.common.joint_draws import JointDistribution, joint
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.demography.matrix.redrawing import draw_possible, redrawing_notes
from popgrowth.errors import ModelError

Spread = Sequence[float] | Mapping[str, Any]
Spreads = Mapping[str, Spread]
Correlations = Mapping[tuple[str, str], float] | None
NOTHING_VARIES = "Say how at least one rate varies, as in {'adult': (0.4, 0.6)} or {'adult': {'sd': 0.1}}."
_WIDTHS = ("sd", "variance", "variability")


@dataclass(frozen=True, eq=False)
class Variation:
    model: MatrixCore
    joint: JointDistribution

    @classmethod
    def of(cls, model: MatrixCore, spreads: Spreads, correlations: Correlations = None) -> "Variation":
        if not isinstance(spreads, Mapping) or not spreads:
            raise ModelError(NOTHING_VARIES)
        names = list(spreads)
        parts = [_distribution(model, name, spreads[name]) for name in names]
        matrix = np.eye(len(names))
        stated: set[frozenset[str]] = set()
        for pair, value in (correlations or {}).items():
            if not isinstance(pair, tuple) or not len(pair) == len(set(pair)) == 2 or frozenset(pair) in stated:
                raise ModelError(f"State each correlation once, for two different rates; {pair!r} is not such a pair.")
            stated.add(frozenset(pair))
            i, j = (names.index(one_of("varying rate", name, names)) for name in pair)
            matrix[i, j] = matrix[j, i] = number(f"The correlation of {listed(pair)}", value, at_least=-1, at_most=1)
        return cls(model, joint(parts, matrix))

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.joint.parts]

    @property
    def means(self) -> dict[str, float]:
        """Every rate of the model, the varying ones at the mean of their draws."""
        return self.model.rates | {part.name: float(part.mean + part.clipping_shift()) for part in self.joint.parts}

    @property
    def sds(self) -> pd.Series:
        return pd.Series({part.name: float(part.sd) for part in self.joint.parts})

    @property
    def covariance(self) -> Floats:
        return self.joint.correlation * np.outer(self.sds, self.sds)

    @cached_property
    def redrawing(self) -> tuple[Note, ...]:
        return redrawing_notes(self.model.cycle, self.model.rates, [self.joint])

    @property
    def notes(self) -> tuple[Note, ...]:
        """About the distributions as stated; `redrawing` has those about impossible draws."""
        rates = self.model.rates
        off_centre = [
            f"{part.name} ({figure(float(part.mean))} against {figure(rates[part.name])})"
            for part in self.joint.parts
            if abs(part.mean - rates[part.name]) > 0.02 * rates[part.name]
        ]
        note = Note(
            "draws_off_centre",
            Weight.MARKED,
            f"The draws are not centred on the model's own value for {listed(off_centre)}, so simulations "
            "describe a somewhat different population. To centre them, give a standard deviation.",
        )
        return (*self.joint.notes, note) if off_centre else self.joint.notes

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, Any]:
        """Every rate of the model, the varying ones as `count` draws."""
        return draw_possible(self.model.cycle, self.model.rates, self.joint, rng, count)

    def frame(self) -> pd.DataFrame:
        rows = [(p.name, p.family, *map(float, (p.mean, p.sd, p.low, p.high))) for p in self.joint.parts]
        frame = pd.DataFrame(rows, columns=["rate", "distribution", "mean", "sd", "low", "high"])
        return frame.set_index("rate").replace(np.inf, np.nan)


def checked_range(cycle: LifeCycle, name: str, limits: object) -> tuple[float, float]:
    if not isinstance(limits, list | tuple | np.ndarray) or len(limits) != 2:
        raise ModelError(f"The range of {name} must be two numbers, low and high, not {limits!r}.")
    low, high = (cycle.check_rate(name, limit) for limit in limits)
    if low > high:
        raise ModelError(f"The range of {name} runs from {low:g} down to {high:g}. Put the lower limit first.")
    return low, high


def _distribution(model: MatrixCore, name: str, spread: Spread) -> RateDistribution:
    mean = model.rates[one_of("vital rate", name, model.rates)]
    spread = spread if isinstance(spread, Mapping) else {"range": spread}
    for key in spread:
        one_of(f"key in the variation of {name}:", key, ("distribution", "range", *_WIDTHS))
    probability = name in model.cycle.probabilities
    limits = checked_range(model.cycle, name, spread["range"]) if "range" in spread else None
    low, high = limits or (0.0, 1.0 if probability else np.inf)
    widths = {key: number(f"The {key} of {name}", spread[key], at_least=0) for key in _WIDTHS if key in spread}
    if not widths and limits and spread.get("distribution", "uniform") == "uniform":
        return distribution(name, "uniform", low=low, high=high)
    if len(widths) != 1:
        raise ModelError(f"Give {name} exactly one of sd, variance and variability, or else a uniform range.")
    family = spread.get("distribution", "stretched_beta" if limits else "beta" if probability else "lognormal")
    if np.isinf(high) and ("variability" in widths or family in ("beta", "stretched_beta")):
        raise ModelError(f"{name} has no upper limit, which a beta or a variability needs. Give it a range.")
    [(key, sd)] = widths.items()
    if key == "variability":
        sd = number(f"The variability of {name}", sd, below=1) * float(largest_sd(np.clip(mean, low, high), low, high))
    elif key == "variance":
        sd = sd**0.5
    if family != "uniform":
        return distribution(name, family, mean=mean, sd=sd, low=low, high=high)
    if not low <= mean - sd * 3**0.5 <= mean + sd * 3**0.5 <= high:
        raise ModelError(f"A uniform {name} with sd {sd:g} would pass its limits of {low:g} and {high:g}. Use a beta.")
    return distribution(name, family, mean=mean, sd=sd)
