"""What covariates do after the last count."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.checks import number, one_of
from popgrowth.common.distributions import lognormal_at
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, figure
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.terms import Input, input_label, input_values
from popgrowth.models.timing import is_one_step, usual_step, values_at
from popgrowth.projection.simulator import Batch, steps_to

_FROM_HISTORY = {
    "resample": "is drawn at random from its past values",
    "mean": "is held at its past mean",
    "last": "is held at its last value",
}
_DISTRIBUTION_KEYS = ("distribution", "mean", "sd", "trend", "minimum", "maximum")


@dataclass(frozen=True)
class FutureDistribution:
    """Normal or lognormal, with this mean and sd. The mean changes by `trend` a year; draws are clipped."""

    mean: float
    sd: float = 0.0
    trend: float = 0.0
    minimum: float = -np.inf
    maximum: float = np.inf
    distribution: str = "normal"

    def values(self, ahead: Floats, noise: Floats | None) -> Floats:
        mean = self.mean + self.trend * ahead
        if noise is None:
            values = mean
        elif self.distribution == "normal":
            values = mean + self.sd * noise
        else:
            values = lognormal_at(mean, self.sd, noise)
        return np.clip(values, self.minimum, self.maximum)

    def __str__(self) -> str:
        words = f"is {self.distribution} with mean {figure(self.mean)} and sd {figure(self.sd)}"
        if self.trend:
            words += f", the mean changing by {self.trend:+g} a year"
        if self.minimum > -np.inf:
            words += f", at least {self.minimum:g}"
        if self.maximum < np.inf:
            words += f", at most {self.maximum:g}"
        return words


Rule = str | float | tuple[float, ...] | FutureDistribution


def read_rule(column: str, given: object) -> Rule:
    """A number holds, a list is a path, a mapping is a distribution; text is a use of the past or a category."""
    if isinstance(given, str | FutureDistribution):
        return given
    if isinstance(given, numbers.Real):
        return number(column, given)
    if isinstance(given, Mapping):
        for key in given:
            one_of(f"key for {column}", key, _DISTRIBUTION_KEYS)
        family = one_of("distribution", given.get("distribution", "normal"), ("normal", "lognormal"))
        values = {key: number(f"{column}'s {key}", value) for key, value in given.items() if key != "distribution"}
        number(f"{column}'s mean", values.get("mean"), above=0 if family == "lognormal" else None)
        number(f"{column}'s sd", values.get("sd", 0), at_least=0)
        number(f"{column}'s maximum", values.get("maximum", 1e308), at_least=values.get("minimum"))
        return FutureDistribution(**values, distribution=family)
    if isinstance(given, Sequence | np.ndarray | pd.Series) and len(given):
        return tuple(number(f"Each value of {column}", value) for value in given)
    raise ModelError(f'{column} must be a number, a list, a distribution, "resample", "mean" or "last", not {given!r}.')


@dataclass(frozen=True, eq=False)
class FutureCovariates:
    """The rule for each covariate that a model uses. Values already in the counts' table come first,
    unless the rule is a number, a category or a path."""

    counts: Counts | None
    rules: Mapping[str, Rule]
    defaulted: frozenset[str]

    @classmethod
    def of(cls, inputs: Sequence[Input], counts: Counts | None, given: Mapping[str, object]) -> "FutureCovariates":
        is_category = {source.column: source.level is not None for source in inputs if not source.builtin}
        rules = {
            column: read_rule(column, given.get(column, "last" if category else "resample"))
            for column, category in is_category.items()
        }
        for column, rule in rules.items():
            if isinstance(rule, str) and counts is None:
                raise ModelError(f"{column} has no past values here. Give it a number, a list or a distribution.")
            if counts is not None and is_category[column]:
                levels = [input_label(value) for value in counts.covariates[column].dropna().unique()]
                rules[column] = one_of(f"value for {column}", input_label(rule), [*_FROM_HISTORY, *levels])
            elif isinstance(rule, str):
                one_of(f"rule for {column}", rule, _FROM_HISTORY)
        return cls(counts, rules, frozenset(rules.keys() - given.keys()))

    @property
    def is_random(self) -> bool:
        return any(
            rule == "resample" or (isinstance(rule, FutureDistribution) and rule.sd) for rule in self.rules.values()
        )

    def spacing(self, step: float) -> float:
        """The time between covariate values: `step`, unless the table has several in each."""
        within = step / self._shortest_spacing
        return step / round(within) if within > 1 and is_one_step(np.array(within), round(within)) else step

    @cached_property
    def _shortest_spacing(self) -> float:
        if self.counts is None or not self.rules:
            return np.inf
        table = self.counts.covariates
        return min(usual_step(self.counts.time[pd.notna(table[column].to_numpy())]) for column in self.rules)

    def describe(self, switched_on: bool) -> list[str]:
        sentences = []
        for column, rule in self.rules.items():
            if isinstance(rule, FutureDistribution):
                words = str(rule) + (" (here held at the mean)" if rule.sd and not switched_on else "")
            elif isinstance(rule, tuple):
                words = "follows the path given"
            elif isinstance(rule, str) and rule in _FROM_HISTORY:
                words = _FROM_HISTORY["mean" if rule == "resample" and not switched_on else rule]
            else:
                words = f"is held at {input_label(rule)}"
            if column in self.defaulted:
                words += ", by default"
            sentences.append(f"Future {column} {words}.")
        return sentences

    def doubts(self, horizon: float, step: float) -> list[Note]:
        spacing = self.spacing(step)
        used = round(steps_to(horizon, step) * step / spacing)
        notes = []
        for column, rule in self.rules.items():
            if isinstance(rule, tuple) and len(rule) > used:
                text = (
                    f"The path of {column} has {len(rule)} values. Each lasts {counted(round(spacing, 4), 'year')}, so "
                    f"only the first {used} are used."
                )
                notes.append(Note("covariate_path_cut", Weight.SLIGHT, text))
        for column in sorted(self.defaulted):
            if self.rules[column] == "resample" and self._has_strong_trend(column):
                text = f"{column} has a strong trend, which drawing from its past undoes. Say what it will do."
                notes.append(Note("covariate_trend_undone", Weight.DECISIVE, text))
        return notes

    def _has_strong_trend(self, column: str) -> bool:
        if self.counts is None:
            return False
        past = pd.Series(self._past(Input(column)), self.counts.time).dropna()
        return len(past) > 4 and past.nunique() > 1 and abs(np.corrcoef(past.index, past)[0, 1]) > 0.7

    def values(self, source: Input, batch: Batch, starts: Floats, step: float) -> Floats:
        """The input over the steps that begin at `starts`, averaged as in a fit: (steps, replicates or 1)."""
        spacing = self.spacing(step)
        within = spacing * np.arange(round(step / spacing))
        values = self._values(source, batch, np.add.outer(starts, within).ravel(), spacing)
        return values if len(within) == 1 else values.reshape(len(starts), len(within), -1).mean(axis=1)

    def _values(self, source: Input, batch: Batch, starts: Floats, step: float) -> Floats:
        wanted, rule = starts - source.lag, self.rules[source.column]
        future = self._future(source, batch, starts)
        values = future[np.maximum(np.searchsorted(starts, wanted + 1e-6 * step, side="right") - 1, 0)]
        if self.counts is None:
            return values
        past = self._past(source)
        known = values_at(self.counts.time, past, wanted, step)
        before = wanted < starts[0] - 1e-6 * step
        known[before & np.isnan(known)] = np.nanmean(past)
        if not (isinstance(rule, FutureDistribution) or rule in _FROM_HISTORY):
            known[~before] = np.nan
        return np.where(np.isnan(known)[:, None], values, known[:, None])

    def _future(self, source: Input, batch: Batch, starts: Floats) -> Floats:
        rule, size = self.rules[source.column], (len(starts), batch.replicates)
        if isinstance(rule, FutureDistribution):
            rng = batch.rng("covariates", source.column)
            return rule.values((starts - starts[0])[:, None], None if rng is None else rng.standard_normal(size))
        if isinstance(rule, tuple):
            if len(rule) < len(starts):
                raise ModelError(
                    f"The path of {source.column} has {len(rule)} values, but {len(starts)} steps are "
                    "projected. Give one a step."
                )
            return np.array(rule[: len(starts)])[:, None]
        if not isinstance(rule, str):
            held = rule
        elif rule not in _FROM_HISTORY:
            held = float(rule == source.level)
        elif rule == "resample" and (rng := batch.rng("covariates")):
            # One stream for all columns, so that whole rows are drawn and their correlations kept.
            return self._past(source)[
                self._complete_rows()[(rng.random(size) * len(self._complete_rows())).astype(int)]
            ]
        else:
            past = self._past(source)[~np.isnan(self._past(source))]
            held = past[-1] if rule == "last" else past.mean()
        return np.full((len(starts), 1), held)

    def _past(self, source: Input) -> Floats:
        assert self.counts is not None
        return input_values(source, self.counts.covariates)

    def _complete_rows(self) -> Integers:
        assert self.counts is not None
        drawn = [column for column, rule in self.rules.items() if rule == "resample"]
        rows = np.flatnonzero(self.counts.covariates[drawn].notna().all(axis=1))
        if not len(rows):
            raise ModelError(
                f"No row has all of {', '.join(drawn)}, so they cannot be drawn together. Give each a rule."
            )
        return rows
