"""What every fitted model offers, however it was fitted."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array
from popgrowth.common.checks import confidence_level, whole_number
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference.bootstrap import checked_replicates
from popgrowth.inference.trend import Trend
from popgrowth.models.base import MEANINGS, GrowthModel, Params, covariate_effect
from popgrowth.models.catalogue import Formula
from popgrowth.models.design import Design
from popgrowth.models.exponential import TURNS

SHORT_SERIES = 10
_DRAWS_FOR_LIMITS = 4000
BOUNDARY_NOTES = {
    "sigma2": "The process variance sigma2 is estimated at 0. That is common in short series and does not show "
    "that there are no good and bad years; the default limits and projections allow for them.",
    "tau2": "The observation variance tau2 is estimated at 0. That is common in short series and does not show "
    "that the counts are free of further error; the default limits and projections allow for it.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A growth model fitted to counts.

    `params` and `se` are indexed by parameter. Rates are per unit of time, except in the stepwise
    models (ricker, gompertz, theta_logistic, allee_ricker), where they are per survey step.
    """

    counts: Counts
    formula: Formula
    design: Design
    method: str
    point: Params  # the estimates, including any that `params` withholds as meaningless

    @property
    def model(self) -> str:
        return self.formula.text

    @property
    def growth(self) -> GrowthModel:
        return self.formula.growth

    @property
    def nobs(self) -> int:
        """The number of intervals between counts that were used."""
        return int(self.design.scored.sum())

    @property
    def params(self) -> pd.Series:
        withheld = self.growth.unidentified(self.point, self.design)
        return pd.Series({name: np.nan if name in withheld else value for name, value in self.point.items()})

    @property
    @abstractmethod
    def se(self) -> pd.Series: ...

    @property
    @abstractmethod
    def loglik(self) -> float: ...

    @property
    @abstractmethod
    def aicc(self) -> float: ...

    @property
    @abstractmethod
    def log_abundance_today(self) -> float:
        """The estimate of true log abundance at the last count."""

    @abstractmethod
    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame: ...

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Joint draws of the parameters and, under the key `STATE`, of today's true log abundance."""

    @abstractmethod
    def _state_quantiles(self, tails: Array) -> pd.DataFrame:
        """By time: true abundance, then its quantile at each tail."""

    @abstractmethod
    def _one_step(self) -> pd.DataFrame:
        """By time: expected (count), residual (log scale) and standardised."""

    @abstractmethod
    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Array:
        """Counts on the design's rows, (replicates, rows)."""

    @abstractmethod
    def _method_words(self) -> tuple[str, str]:
        """How it was fitted, as in "fitted by ...", and a sentence on how the limits were found."""

    @property
    def state_is_uncertain(self) -> bool:
        return self.growth.has_observation_error

    @property
    def counts_are_draws(self) -> bool:
        """Under a count model a small last count is largely chance, so it is no level to measure a decline from."""
        return False

    def projection_notes(self, label: str | None = None) -> list[str]:
        """The notes that still matter once parameters are drawn. Those on this fit alone get the label."""
        shared = (*self.counts.notes, *self._length_notes())
        kept = [note for note in self.notes if note not in (*BOUNDARY_NOTES.values(), *self.ranking_notes())]
        return [f"{label}: {note}" if label and note not in shared else note for note in kept]

    def by_site(
        self, params: Params, time: Array, replicates: int, rng: np.random.Generator | None
    ) -> tuple[Params, Any]:
        """For a total of sites that part ways: the parameters that they share, and each step's further log growth."""
        return params, 0.0

    def trend_caveats(self) -> list[str]:
        """What must be said in the same breath as the trend."""
        return [note.partition(". ")[0] + "." for note in self.notes if note in TURNS.values()]

    def ranking_notes(self) -> list[str]:
        """Doubts about its AICc, which stand wherever that is shown."""
        return []

    def sampler_notes(self) -> list[str]:
        """Those of the notes that say that a sampler ran poorly."""
        return []

    def observe(self, abundance: Array, params: Params, rng: np.random.Generator) -> Array:
        """What surveys like the past ones would report of these true abundances."""
        known = self.design.survey_variance
        variance = params.get("tau2", 0.0) + (0.0 if known is None else known[self.design.observed].mean())
        return abundance * np.exp(np.sqrt(variance) * rng.standard_normal(abundance.shape))

    def draw(self, count: int = 1000, seed: Seed = None) -> pd.DataFrame:
        """Plausible parameter sets, one a row, as often as the counts support them."""
        draws = self.sample(whole_number("count", count, at_most=10_000_000), generator(seed))
        return pd.DataFrame({name: draws[name] for name in self.point})

    def simulate(self, replicates: int = 1, seed: Seed = None) -> list[Counts]:
        """Series that the fitted model could have given, at the same times and covariates."""
        counts, rng = self.counts, generator(seed)
        simulated = self._simulated_counts(checked_replicates(replicates), rng)[:, self.design.observed[:, 0]]
        covariates, name = counts.covariates, f"simulated from {self.model}"
        series = []
        for values in simulated:
            abundance = counts.abundance.copy()
            abundance[counts.surveyed] = values
            with np.errstate(divide="ignore", invalid="ignore"):
                se = (
                    None
                    if counts.se is None
                    else np.where(counts.abundance > 0, counts.se * abundance / counts.abundance, counts.se)
                )
            series.append(Counts(counts.time, abundance, covariates, se, name))
        return series

    def states(self, level: float = 0.95) -> pd.DataFrame:
        """True abundance given all the counts, by time, gaps included: count, abundance, lower, upper.

        The limits allow for the uncertainty of the parameters too.
        """
        level = confidence_level(level)
        states = self._state_quantiles(np.array([1 - level, 1 + level]) / 2)
        states = states.set_axis(["abundance", "lower", "upper"], axis=1).rename_axis("time")
        states.insert(0, "count", pd.Series(self.counts.abundance, self.counts.time))
        return states

    @property
    def residuals(self) -> pd.Series:
        """Each log count less what the model expected from the counts before it, by time."""
        return self.residual_table["residual"]

    @property
    def residual_table(self) -> pd.DataFrame:
        table = self._one_step().rename_axis("time")
        table.insert(0, "count", pd.Series(self.counts.abundance, self.counts.time))
        return table

    @property
    def derived(self) -> pd.Series:
        """Quantities that follow from the estimates at mean covariates, such as the carrying capacity."""
        withheld = self.growth.unidentified(self.point, self.design)
        values = {name: float(np.squeeze(value)) for name, value in self._derive(self.point).items()}
        return pd.Series({k: v for k, v in values.items() if np.isfinite(v) and k not in withheld}, dtype=float)

    @cached_property
    def trend(self) -> Trend | None:
        """The yearly multiplier, its 95% limits and its class; None for a density-dependent model."""
        if "multiplier" not in self.derived:
            return None
        if self.design.terms:
            lower, upper = np.quantile(self._derive(self._draws_for_limits)["multiplier"], [0.025, 0.975])
        else:
            with np.errstate(over="ignore"):
                lower, upper = np.exp(self._usual_limits.loc["mu"])
        return Trend(float(self.derived["multiplier"]), float(lower), float(upper))

    def _derive(self, params: Params) -> dict[str, Any]:
        if self.design.uses_abundance:  # then no covariate effect can be held at its mean
            return {}
        with np.errstate(all="ignore"):
            return self.growth.derived(params, covariate_effect(params, self.design, self.design.term_means))

    @cached_property
    def _draws_for_limits(self) -> dict[str, Array]:
        return self.sample(_DRAWS_FOR_LIMITS, generator(0))  # a fixed seed: limits are not random

    @cached_property
    def _usual_limits(self) -> pd.DataFrame:
        return self.conf_int()

    def _length_notes(self) -> list[str]:
        surveys = int(self.design.observed.sum())
        note = f"With only {surveys} counts the estimates are rough, and may have missed rare bad years."
        return [note] if surveys < SHORT_SERIES else []

    def _general_notes(self) -> list[str]:
        notes = [*self.counts.notes, *self.design.notes, *self._length_notes()]
        if self.design.uses_abundance and self.growth.has_observation_error:
            notes.append("Terms in N use the counts as exact, so observation error can pass for density dependence.")
        return notes + self.growth.doubts(self.point, self.design)

    @cached_property
    def _usual_states(self) -> pd.DataFrame:
        return self.states()

    @cached_property
    def _derived_table(self) -> pd.DataFrame:
        table = self.derived.to_frame("estimate").rename_axis("quantity").assign(lower=np.nan, upper=np.nan)
        for name, values in self._derive(self._draws_for_limits).items():
            if name in table.index and np.isfinite(values).mean() > 0.975:
                spanned = [*np.quantile(values[np.isfinite(values)], [0.025, 0.975]), table.loc[name, "estimate"]]
                table.loc[name, ["lower", "upper"]] = min(spanned), max(spanned)
        if trend := self.trend:
            limits = np.array([trend.lower, trend.upper])
            table.loc[["multiplier", "percent_change"], ["lower", "upper"]] = [limits, 100 * (limits - 1)]
        return table

    def summary(self) -> Summary:
        fitted_by, limits_by = self._method_words()
        growth, step = self.growth, self.design.step
        per = f"per step of {moment(step)} years" if growth.stepwise and step != 1 else "per year"
        times = self.counts.time[self.counts.surveyed]
        estimates = pd.concat({"estimate": self.params, "se": self.se}, axis=1).join(self._usual_limits)
        measures = pd.DataFrame({"method": [self.method], "nobs": self.nobs, "loglik": self.loglik, "aicc": self.aicc})
        derived = self._derived_table
        known = MEANINGS | ({"mu": "log growth rate where the terms are 0"} if self.design.terms else {})
        meanings = "; ".join(f"{name}: {known[name]}" for name in estimates.index if name in known)
        tables = {
            "estimates": Table(estimates.rename_axis("parameter"), f"Estimates ({per}) with 95% limits. {meanings}"),
            "derived_limits": Table(
                derived,
                "Derived quantities with 95% limits"
                + (", at mean covariates" if self.design.terms else "")
                + (' ("-": many plausible fits have none)' if derived.isna().any(axis=None) else ""),
            ),
            "measures": Table(
                measures.dropna(axis=1), "Intervals used (nobs) and scores; loglik is not comparable between methods"
            ),
            "residuals": Table(self.residual_table, "One-step residuals, on the log scale", detail=True),
            "states": Table(self._usual_states, "Estimated true abundance with 95% limits", detail=True),
        }
        covariates = f", with covariate{'s' * (len(self.design.terms) > 1)}" if self.design.terms else ""
        return Summary(
            f"Model {self.model}",
            [
                f"{growth.title[0].upper()}{growth.title[1:]}{covariates}, fitted by {fitted_by}: {growth.equation}.",
                *([str(self.trend)] if self.trend else []),
            ],
            values={
                "model": self.model,
                "method": self.method,
                "params": self.params,
                "se": self.se,
                "derived": self.derived,
                "trend_class": self.trend.category if self.trend else None,
                "loglik": self.loglik,
                "aicc": self.aicc,
                "nobs": self.nobs,
                "step": step,
            },
            tables={key: table for key, table in tables.items() if len(table.frame)},
            methods=(
                f"A model of {growth.title} ({self.model}) was fitted to {counted(len(times), 'count')} from "
                f"{moment(times[0])} to {moment(times[-1])} by {fitted_by}. {limits_by}"
            ),
            reading=self.counts.reading,
        )
