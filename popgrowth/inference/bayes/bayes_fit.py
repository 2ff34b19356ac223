"""A fit by sampling the posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.common.averages import ruled_by_few
from popgrowth.common.checks import confidence_level, one_of, whole_number
from popgrowth.common.notes import Note
from popgrowth.common.phrases import counted
from popgrowth.common.randomness import Seed, generator
from popgrowth.common.results import Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference.bayes.joint import NUMPY, PATH, Joint
from popgrowth.inference.bayes.one_step import forecasts, normal_scores
from popgrowth.inference.bayes.predictive import PredictiveCheck, new_counts, prior_parameters
from popgrowth.inference.bayes.priors import meaning_of
from popgrowth.inference.bayes.sampling import COMPILED, Chains
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import PastPaths, sighting_notes, start_notes
from popgrowth.inference.residual_checks import residual_notes
from popgrowth.models.base import DRAW, START, STATE, VARIANCES, Params
from popgrowth.models.catalogue import Formula

_DRAWS_FOR_RESIDUALS = 200
_WILD_SHARE = 0.8  # of the sum of squares


@dataclass(frozen=True, eq=False, repr=False)
class BayesFit(Fit):
    """A `Fit` by sampling. `params` are posterior medians, and `se` posterior standard deviations.

    It has no loglik and no AICc.

    Attributes
    ----------
    posterior : dict of arrays
        Every draw of each parameter.
    observation : str
        How a count arises from true abundance: "lognormal", "exact", "poisson" or "negative_binomial".
    priors : DataFrame
        By quantity: its prior, in the form that `priors=` takes; the prior's 95% range; and who set it.
    diagnostics : DataFrame
        By quantity: R-hat, and bulk and tail effective sample size.
    divergences : int
        The number of draws at which the sampler lost its way. Any is a reason for doubt.
    trace : InferenceData or DataTree
        A copy of the draws for ArviZ: InferenceData under ArviZ 0, and a DataTree under ArviZ 1.

    Examples
    --------
    >>> fit = pg.fit(pg.datasets.load("wolf"), "egpn", "bayes", seed=1)
    >>> fit.observation, fit.posterior["mu"].shape, list(fit.priors.index)
    ('exact', (4000,), ['mu', 'process sd', 'n0'])
    """

    _estimates_heading: ClassVar[str] = "Posterior estimates"

    run: Chains
    seed: int
    series: Joint  # the counts and their model
    posterior: Mapping[str, Floats]  # every draw of each parameter

    @classmethod
    def of(cls, counts: Counts, formula: Formula, run: Chains, seed: int) -> Self:
        posterior = in_order(formula, {**run.params, START: np.exp(run.states[PATH][:, 0])})
        return cls(counts, formula, run.joint.design, "bayes", medians(run, posterior), run, seed, run.joint, posterior)

    @property
    def observation(self) -> str:
        return self.series.observation.name

    @property
    def loglik(self) -> float:
        return np.nan

    @property
    def aicc(self) -> float:
        return np.nan

    @property
    def se(self) -> pd.Series:
        """NaN where a few wild draws rule it; the limits then say how well the parameter is known."""
        return pd.Series(
            {
                name: np.nan if ruled_by_few((draws - np.median(draws)) ** 2, _WILD_SHARE) else draws.std(ddof=1)
                for name, draws in self.posterior.items()
            }
        )

    @property
    def state_is_uncertain(self) -> bool:
        return not self.series.observation.is_exact

    @property
    def counts_are_draws(self) -> bool:
        return self.series.observation.is_count

    @cached_property
    def log_abundance_today(self) -> float:
        return float(np.median(self._paths[:, -1]))

    @property
    def priors(self) -> pd.DataFrame:
        rows = {
            name: (str(prior), *prior.distribution.ppf([0.025, 0.975]), "you" if prior.given else "default")
            for name, prior in self.run.joint.priors.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "lower", "upper", "set_by"])
        return table.assign(meaning=[meaning_of(name, self.growth) for name in rows]).rename_axis("quantity")

    @property
    def diagnostics(self) -> pd.DataFrame:
        return self.run.diagnostics.copy()

    @property
    def divergences(self) -> int:
        return self.run.divergences

    @property
    def trace(self) -> Any:
        from popgrowth.inference.bayes.backend.libraries import as_trace
        from popgrowth.inference.bayes.pymc_model import variable_name

        run = self.run
        draws = {**self.posterior, **run.values, **run.params, **run.states}
        groups = {
            "posterior": {variable_name(name): run.by_chain(values).copy() for name, values in draws.items()},
            "sample_stats": {name: run.by_chain(values).copy() for name, values in run.statistics.items()},
            "observed_data": {"count": run.joint.counts.copy()},
        }
        return as_trace(groups, *run.joint.labels())

    def pymc_model(self) -> Any:
        """A new copy of the PyMC model, to extend and sample yourself.

        Returns
        -------
        pymc.Model
            `model["log abundance"]` is the true path.

        Examples
        --------
        >>> model = pg.fit(pg.datasets.load("wolf"), "egpn", "bayes", seed=1).pymc_model()
        >>> "log abundance" in model.named_vars
        True
        """
        from popgrowth.inference.bayes.pymc_model import build

        return build(self.run.joint)

    def predictive_check(self, kind: str = "posterior", replicates: int = 1000, seed: Seed = None) -> PredictiveCheck:
        """Compare the counts with new series simulated from the model.

        Parameters
        ----------
        kind : {"posterior", "prior"}
            Simulate from the fit, or from the priors alone.
        replicates : int
            The number of series.
        seed : int or numpy.random.Generator, optional
            Left out, it is the fit's own.

        Returns
        -------
        PredictiveCheck
            Features of the counts, and their range in the simulated series.

        Examples
        --------
        >>> list(pg.fit(pg.datasets.load("wolf"), "egpn", "bayes", seed=1).predictive_check().table)
        ['counted', 'lower', 'upper', 'share_under']
        """
        rng, count = (
            generator(self.seed if seed is None else seed),
            whole_number("replicates", replicates, at_most=20_000),
        )
        from_prior = one_of("kind of check", kind, ("posterior", "prior")) == "prior"
        series, seen = self.series, ~np.isnan(self.series.counts)
        made = new_counts(series, prior_parameters(series, count, rng) if from_prior else self._starts(count, rng), rng)
        return PredictiveCheck(
            self.model, kind, series.time[seen], series.counts[seen], made[:, seen], series.observation.is_count
        )

    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame:
        level = confidence_level(level)
        one_of("interval method of a Bayesian fit", method or "posterior", ("posterior",))
        limits = {
            name: np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]) for name, draws in self.posterior.items()
        }
        return pd.DataFrame(limits, index=["lower", "upper"]).T

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        chosen = self._some(count, rng)
        every: dict[str, Array] = {**self.posterior, STATE: self._paths[:, -1], DRAW: np.arange(len(self._paths))}
        return {name: draws[chosen] for name, draws in every.items()}

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths:
        return PastPaths(self.series.time, self._paths[self._some(min(count, len(self._paths)), rng)].T)

    def observe(self, abundance: Floats, params: Params, rng: np.random.Generator) -> Floats:
        seen = ~np.isnan(self.series.counts)
        known, effort = self.series.known_error[seen].mean(), np.exp(self.series.offsets[seen][-1])
        return self.series.observation.draw(abundance * effort, params.get("tau2", 0.0) + known, rng) / effort

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = (*self.sampler_notes(), *self._general_notes(), *self._count_notes(), *self._misfit_notes())
        return (*notes, COMPILED) if self.run.compiled else notes

    def sampler_notes(self) -> list[Note]:
        return self.run.notes()

    def projection_notes(self, label: str | None = None) -> list[Note]:
        starts = start_notes(self.counts, self.log_abundance_today)
        return [*super().projection_notes(label), *(note.about(label) if label else note for note in starts)]

    def _series_notes(self) -> list[Note]:
        return [*super()._series_notes(), *self.design.notes, *self._count_notes()]

    def _equation(self) -> str:
        return f"{self.growth.process_equation or self.growth.equation}; {self.series.observation.equation}"

    def summary(self) -> Summary:
        usual, run = super().summary(), self.run
        checks = run.diagnostics
        divergences = counted(run.divergences, "divergence") if run.divergences else "no divergences"
        verdict = (
            f"The sampler ran {'poorly' if run.faults else 'well'}: {divergences}, R-hat at most "
            f"{checks['r_hat'].max():.3f}, effective sample size at least {checks['ess_bulk'].min():,.0f}."
        )
        tables = {key: table for key, table in usual.tables.items() if key != "measures"}
        tables |= {
            "priors": Table(self.priors, "Priors, with their 95% ranges"),
            "diagnostics": Table(checks, "Checks of the sampler", detail=True, decimals=_DIAGNOSTIC_DECIMALS),
            "predictive_check": replace(self._posterior_check.summary().tables["features"], detail=True),
        }
        values = {key: value for key, value in usual.values.items() if key not in ("loglik", "aicc")}
        sampler = {**vars(run.settings), "divergences": run.divergences, "ran_well": not run.faults}
        return replace(
            usual,
            statements=[*usual.statements, verdict],
            values=values | {"observation": self.observation, "seed": self.seed, "sampler": sampler},
            tables=tables,
        )

    @cached_property
    def _paths(self) -> Floats:
        """Draws of log abundance. Exact counts are their own states, to the last digit."""
        paths, counts = self.run.states[PATH], self.series.counts
        return paths if self.state_is_uncertain else np.where(np.isnan(counts), paths, np.log(counts))

    @cached_property
    def _posterior_check(self) -> PredictiveCheck:
        return self.predictive_check()

    def _some(self, count: int, rng: np.random.Generator) -> Integers:
        """No draw is used twice before all have been used once."""
        return np.resize(rng.permutation(len(self._paths)), count)

    def _starts(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        chosen = self._some(count, rng)
        return {name: draws[chosen] for name, draws in self.posterior.items()} | {START: np.exp(self._paths[chosen, 0])}

    def _count_notes(self) -> list[Note]:
        return sighting_notes(self.counts, sampled=True)

    def _misfit_notes(self) -> list[Note]:
        notes = list(self._posterior_check.notes)
        if self.series.observation.is_count and np.nanmin(self.series.counts) == 0:
            return notes  # residuals of small whole numbers are never normal
        return notes + residual_notes(self._residuals.index.to_numpy(), self._residuals["standardised"].to_numpy())

    def _state_quantiles(self, tails: Floats) -> pd.DataFrame:
        return pd.DataFrame(np.exp(np.quantile(self._paths, [0.5, *tails], axis=0).T), self.series.time)

    def _one_step(self) -> pd.DataFrame:
        return self._residuals.copy()

    @cached_property
    def _residuals(self) -> pd.DataFrame:
        series, rows = self.series, np.flatnonzero(self.design.scored[self.design.first_row :, 0])
        ahead = forecasts(series, self.sample(_DRAWS_FOR_RESIDUALS, generator(0)))
        expected, half = np.exp(np.median(ahead.mean[rows], axis=1)), series.observation.log_offset
        columns = {
            "expected": expected,
            "residual": np.log((series.counts[rows] + half) / (expected * np.exp(series.offsets[rows]) + half)),
            "standardised": normal_scores(series, ahead, rows),
        }
        return pd.DataFrame(columns, series.time[rows])

    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Floats:
        earlier = pd.Series(self.counts.per_effort, self.counts.time).reindex(self.design.time[: self.design.first_row])
        made = new_counts(self.series, self._starts(replicates, rng), rng) / np.exp(self.series.offsets)
        return np.hstack([np.tile(earlier.to_numpy(), (replicates, 1)), made])

    def _method_words(self) -> tuple[str, str]:
        settings = self.run.settings
        priors = "; ".join(f"{name} ~ {prior}" for name, prior in self.run.joint.priors.items())
        return f"Bayesian sampling with {self.series.observation.words}", (
            f"The model was built in PyMC and sampled by nutpie's no-U-turn sampler, in {settings.chains} chains of "
            f"{settings.draws:,} draws after {settings.tune:,} for tuning. Estimates are posterior medians, with "
            f"equal-tailed credible limits. The priors were: {priors}."
        )


_DIAGNOSTIC_DECIMALS = {"r_hat": 3, "ess_bulk": 0, "ess_tail": 0}


def in_order(formula: Formula, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The parameters that a fit reports."""
    names = [*(name for name in formula.growth.parameters if name != START), "tau2"]
    if formula.growth.has_free_start:
        names.append(START)
    names += [term.name for term in formula.terms]
    return {name: draws[name] for name in names if name in draws}


def medians(run: Chains, posterior: Mapping[str, Floats]) -> dict[str, float]:
    """An intercept and its slopes come from the medians of the centred quantities, so that they make one curve."""
    point = {name: float(np.median(draws)) for name, draws in posterior.items()}
    curve = run.joint.parameters({name: np.median(draws) for name, draws in run.values.items()}, run.joint.data, NUMPY)
    return point | {name: float(value) for name, value in curve.items() if name not in VARIANCES}
