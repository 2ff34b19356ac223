"""Vital rates that follow weather or density, by regressions that the user states."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats, Values
from popgrowth.common.checks import one_of
from popgrowth.common.expressions import FUNCTIONS, Expression, parse_tree
from popgrowth.common.phrases import figure
from popgrowth.common.randomness import Streams
from popgrowth.common.serial import following
from popgrowth.errors import ModelError
from popgrowth.projection.future_covariates import FutureDistribution, read_rule

DENSITY = "N"
_FUNCTIONS = {**FUNCTIONS, "logistic": special.expit, "logit": special.logit}
_LARGEST_RATE = 1e7


@dataclass(frozen=True, eq=False)
class Regression:
    rate: str
    expression: Expression
    highest: float

    @classmethod
    def of(cls, rate: str, text: object, known: Iterable[str], is_probability: bool) -> "Regression":
        if not isinstance(text, str):
            raise ModelError(f'Write the regression of {rate} as text, such as "logistic(-1 + 0.2 * rain)".')
        expression, known = Expression(text, parse_tree(text), _FUNCTIONS), list(known)
        for name in expression.names:
            one_of(f"name in the regression of {rate}:", name, known)
        return cls(rate, expression, 1.0 if is_probability else _LARGEST_RATE)

    def at(self, values: Mapping[str, Values]) -> Floats:
        rates = self.expression.evaluate(values)
        if np.isnan(rates).any():
            raise ModelError(
                f"The regression of {self.rate} ({self.expression.text}) is undefined in some futures. Give the "
                "weather a minimum, or write log(N + 1) for log(N)."
            )
        return np.clip(rates, 0, self.highest)

    def __str__(self) -> str:
        limits = "between 0 and 1" if self.highest == 1 else "at 0 or above"
        return f"In each step {self.rate} is {self.expression.text}, kept {limits}."


@dataclass(frozen=True, eq=False)
class Weather:
    rules: Mapping[str, float | tuple[float, ...] | FutureDistribution]

    @classmethod
    def of(cls, given: Mapping[str, object], taken: Iterable[str]) -> "Weather":
        """`taken` are the names that mean something else in a regression."""
        rules = {}
        for name, stated in given.items():
            if name in taken:
                raise ModelError(f"The weather's name {name!r} has another meaning in a regression. Rename it.")
            if isinstance(rule := read_rule(name, stated), str):
                raise ModelError(f"{name} has no past values here. Give it a number, a list, or a mean and sd.")
            rules[name] = rule
        return cls(rules)

    def check_used(self, regressions: Iterable[Regression]) -> None:
        used = {name for regression in regressions for name in regression.expression.names}
        if unused := self.rules.keys() - used:
            raise ModelError(f"No regression uses the weather {min(unused)!r}. Check its spelling, or remove it.")

    @property
    def is_random(self) -> bool:
        return any(isinstance(rule, FutureDistribution) and rule.sd for rule in self.rules.values())

    def steps(
        self, streams: Streams | None, replicates: int, serial: float, steps_per_year: float = 1
    ) -> Iterator[dict[str, Values]]:
        """Each step's values. Without `streams`, distributions are held at their means."""
        generators = {name: streams.generator("weather", name) for name in self.rules if streams}
        scores: dict[str, Floats] = {}
        for step in count():
            values: dict[str, Values] = {}
            for name, rule in self.rules.items():
                if isinstance(rule, FutureDistribution):
                    if streams:
                        scores[name] = following(scores.get(name), generators[name].standard_normal(replicates), serial)
                    values[name] = rule.values(np.array(step / steps_per_year), scores.get(name))
                elif not isinstance(rule, tuple):
                    values[name] = rule
                elif step < len(rule):
                    values[name] = rule[step]
                else:
                    raise ModelError(f"The path of {name} ends after {len(rule)} steps. Give a value for every step.")
            yield values

    def sentences(self) -> list[str]:
        said = []
        for name, rule in self.rules.items():
            if isinstance(rule, FutureDistribution):
                said.append(f"The weather {name} {rule}.")
            elif isinstance(rule, tuple):
                said.append(f"The weather {name} follows the path given.")
            else:
                said.append(f"The weather {name} is held at {figure(rule)}.")
        return said
