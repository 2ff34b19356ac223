"""What every fitted model offers, however it was fitted."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import confidence_level, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference import fit_summary
from popgrowth.inference.bootstrap import checked_replicates
from popgrowth.inference.history import PastPaths, length_notes
from popgrowth.inference.trend import Trend
from popgrowth.models.base import GrowthModel, Params, mean_effect
from popgrowth.models.catalogue import Formula
from popgrowth.models.design import Design
from popgrowth.models.forward import Growth
from popgrowth.models.terms import Input

_DRAWS_FOR_LIMITS = 4000
_TERMS_IN_N = Note(
    "abundance_terms_exact",
    Weight.MARKED,
    "Terms in N use the counts as exact, so observation error can pass for density dependence.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A growth model fitted to counts.

    Rates are per year, except in ricker, gompertz, theta_logistic and allee_ricker, where they are per survey step.

    Attributes
    ----------
    counts : Counts
        The series that it was fitted to.
    model : str
        Its formula, as given.
    method : str
        "ml", "reml" or "bayes".
    params : Series
        The estimates, by parameter; NaN for one that means nothing in this fit, and a note says why.
    se : Series
        Their standard errors; NaN for an estimate on a boundary, which has none.
    derived : Series
        Quantities that follow from the estimates at mean covariates, such as the carrying capacity.
    trend : Trend or None
        The yearly multiplier, its 95% limits and its class; None for a density-dependent model.
    residuals : Series
        By time, each log count less what the model expected from the counts before it.
    residual_table : DataFrame
        The same, with the count, the expected count and the residual in standard deviations.
    nobs : int
        The number of intervals between counts that were used.
    loglik : float
        The maximum of the method's own likelihood. To compare models, use `aicc` or `compare`.
    aicc : float
        From the maximum likelihood of the later counts given the first, whatever the method.

    Examples
    --------
    >>> fit = pg.fit(pg.datasets.load("wolf"), "egpn")
    >>> fit.nobs, round(fit.aicc, 3), fit.params.round(3).to_dict()
    (11, 12.074, {'mu': -0.128, 'sigma2': 0.117})
    """

    _estimates_heading: ClassVar[str] = "Estimates"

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
    ) -> pd.DataFrame:
        """Limits for each parameter.

        Parameters
        ----------
        level : float
            0.95 for 95% limits.
        method : {"integrated", "wald", "profile", "bootstrap"}, optional
            The default, "integrated", holds its level in short series. "wald" is estimate +- z se, for comparison
            with the literature, and is often too narrow. "profile" inverts the likelihood-ratio test. "bootstrap"
            takes percentiles of refits. A Bayesian fit has only its equal-tailed "posterior" limits.
        seed : int or numpy.random.Generator, optional
            Makes the bootstrap repeatable.
        replicates : int
            The bootstrap's number of simulated series.

        Returns
        -------
        DataFrame
            Columns lower and upper. After a bootstrap, `.attrs["failed"]` counts the refits that failed.

        Examples
        --------
        >>> pg.fit(pg.datasets.load("wolf"), "egpn").conf_int().loc["mu"].round(2).to_dict()
        {'lower': -0.36, 'upper': 0.1}
        """

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Joint draws of the parameters and, under the key `STATE`, of today's true log abundance."""

    @abstractmethod
    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths: ...

    @abstractmethod
    def _state_quantiles(self, tails: Floats) -> pd.DataFrame:
        """By time: true abundance, then its quantile at each tail."""

    @abstractmethod
    def _one_step(self) -> pd.DataFrame:
        """By time: expected (count), residual (log scale) and standardised."""

    @abstractmethod
    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Floats:
        """Counts per unit of effort on the design's rows, (replicates, rows)."""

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

    def projection_notes(self, label: str | None = None) -> list[Note]:
        """The notes that still matter once parameters are drawn. Those on this fit alone get the label."""
        shared, dropped = self._series_notes(), self._point_notes()
        kept = [note for note in self.notes if note not in dropped]
        return [note.about(label) if label and note not in shared else note for note in kept]

    def forward(
        self,
        params: Params,
        time: Floats,
        covariates: dict[Input, Floats],
        replicates: int,
        rng: np.random.Generator | None,
    ) -> Growth:
        """Its futures through `time` under these parameters. `rng` is for any chance beyond the model's own noise."""
        return Growth(self.formula, params, time, covariates, self.counts)

    def sampler_notes(self) -> list[Note]:
        """Those of the notes that say that a sampler ran poorly."""
        return []

    def observe(self, abundance: Floats, params: Params, rng: np.random.Generator) -> Floats:
        """What surveys like the past ones would report of these true abundances."""
        known = self.design.survey_variance
        variance = params.get("tau2", 0.0) + (0.0 if known is None else known[self.design.observed].mean())
        return abundance * np.exp(np.sqrt(variance) * rng.standard_normal(abundance.shape))

    def draw(self, count: int = 1000, seed: Seed = None) -> pd.DataFrame:
        """Plausible parameter sets, one a row, as often as the counts support them.

        Parameters
        ----------
        count : int
            How many.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.

        Returns
        -------
        DataFrame
            A column for each parameter.

        Examples
        --------
        >>> pg.fit(pg.datasets.load("wolf"), "egpn").draw(500, seed=1).shape
        (500, 2)
        """
        draws = self.sample(whole_number("count", count, at_most=10_000_000), generator(seed))
        return pd.DataFrame({name: draws[name] for name in self.point})

    def simulate(self, replicates: int = 1, seed: Seed = None) -> list[Counts]:
        """Series that the fitted model could have given, at the same times and covariates.

        Parameters
        ----------
        replicates : int
            How many series.
        seed : int or numpy.random.Generator, optional
            Makes them repeatable.

        Returns
        -------
        list of Counts
            The simulated series.

        Examples
        --------
        >>> [len(series) for series in pg.fit(pg.datasets.load("wolf"), "egpn").simulate(2, seed=1)]
        [12, 12]
        """
        counts, rng = self.counts, generator(seed)
        simulated = self._simulated_counts(checked_replicates(replicates), rng)[:, self.design.observed[:, 0]]
        covariates, name = counts.covariates, f"simulated from {self.model}"
        series = []
        for values in simulated:
            abundance = counts.abundance.copy()
            abundance[counts.surveyed] = values
            if counts.effort is not None:
                abundance *= counts.effort
            if self.counts_are_draws:
                abundance = abundance.round()
            se = counts.se
            if se is not None:
                with np.errstate(divide="ignore", invalid="ignore"):
                    se = np.where(counts.abundance > 0, se * abundance / counts.abundance, se)
            series.append(Counts(counts.time, abundance, covariates, se, name, effort=counts.effort))
        return series

    def states(self, level: float = 0.95) -> pd.DataFrame:
        """True abundance given all the counts, by time, gaps included.

        Parameters
        ----------
        level : float
            0.95 for 95% limits, which allow for the uncertainty of the parameters too.

        Returns
        -------
        DataFrame
            Columns count, abundance, lower and upper, in the unit of the counts.

        Examples
        --------
        >>> states = pg.fit(pg.datasets.load("grizzly"), "egss").states()
        >>> states.loc[1997, ["count", "abundance"]].round().to_list()
        [99.0, 99.0]
        """
        level = confidence_level(level)
        states = self._state_quantiles(np.array([1 - level, 1 + level]) / 2)
        states = states.set_axis(["abundance", "lower", "upper"], axis=1).rename_axis("time")
        states.insert(0, "count", pd.Series(self.counts.per_effort, self.counts.time))
        return states

    @property
    def residuals(self) -> pd.Series:
        return self.residual_table["residual"]

    @property
    def residual_table(self) -> pd.DataFrame:
        table = self._one_step().rename_axis("time")
        table.insert(0, "count", pd.Series(self.counts.per_effort, self.counts.time))
        return table

    @property
    def derived(self) -> pd.Series:
        withheld = self.growth.unidentified(self.point, self.design)
        values = {name: float(np.squeeze(value)) for name, value in self._derive(self.point).items()}
        return pd.Series({k: v for k, v in values.items() if np.isfinite(v) and k not in withheld}, dtype=float)

    @cached_property
    def trend(self) -> Trend | None:
        if "multiplier" not in self.derived:
            return None
        if self.design.terms:
            lower, upper = np.quantile(self._derive(self._draws_for_limits)["multiplier"], [0.025, 0.975])
        else:
            with np.errstate(over="ignore"):
                lower, upper = np.exp(self._usual_limits.loc["mu"])
        return Trend(float(self.derived["multiplier"]), float(lower), float(upper))

    def _derive(self, params: Params) -> dict[str, Floats]:
        if self.design.uses_abundance:  # then no covariate effect can be held at its mean
            return {}
        with np.errstate(all="ignore"):
            return self.growth.derived(params, mean_effect(params, self.design))

    @cached_property
    def _draws_for_limits(self) -> dict[str, Floats]:
        return self.sample(_DRAWS_FOR_LIMITS, generator(0))  # a fixed seed: limits are not random

    @cached_property
    def _usual_limits(self) -> pd.DataFrame:
        return self.conf_int()

    def _series_notes(self) -> list[Note]:
        """Those that any model of these counts would have."""
        return [*self.counts.notes, *length_notes(self.counts)]

    def _point_notes(self) -> list[Note]:
        """Those that concern the best estimates alone."""
        return []

    def _general_notes(self) -> list[Note]:
        notes = [*self.counts.notes, *self.design.notes, *length_notes(self.counts)]
        if self.design.uses_abundance and self.growth.has_observation_error:
            notes.append(_TERMS_IN_N)
        doubts = self.growth.doubts(self.point, self.design)
        return notes + [doubt.note() for doubt, applies in doubts.items() if np.all(applies)]

    def _equation(self) -> str:
        return self.growth.equation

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
        times = self.counts.time[self.counts.surveyed]
        estimates = pd.concat({"estimate": self.params, "se": self.se}, axis=1).join(self._usual_limits)
        measures = pd.DataFrame({"method": [self.method], "nobs": self.nobs, "loglik": self.loglik, "aicc": self.aicc})
        tables = {
            "estimates": fit_summary.estimates_table(self.formula, step, estimates, self._estimates_heading),
            "derived_limits": fit_summary.derived_table(self.formula, self._derived_table),
            "measures": Table(
                measures.dropna(axis=1), "Intervals used (nobs) and scores; loglik is not comparable between methods"
            ),
            "residuals": Table(self.residual_table, "One-step residuals, on the log scale", detail=True),
            "states": Table(self._usual_states, "Estimated true abundance with 95% limits", detail=True),
        }
        statements = [fit_summary.model_statement(self.formula, fitted_by, self._equation())]
        if self.trend:
            statements.append(str(self.trend))
        return Summary(
            f"Model {self.model}",
            statements,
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
