"""A hierarchical fit of several sites, seen as a fit of their total."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.common.results import Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference.bayes.bayes_fit import BayesFit, in_order, medians
from popgrowth.inference.bayes.joint import PATH, Joint
from popgrowth.inference.bayes.sampling import Chains
from popgrowth.inference.bayes.site_joints import FOUNDING, SHARED_ERROR, SITE_PATHS, SITE_TRENDS, SiteJoint
from popgrowth.inference.residual_checks import autocorrelation
from popgrowth.inference.sites.several import TAILS, FitOfSites, SiteDraws, gains_of_total
from popgrowth.models.base import DRAW, START, Params, mean_effect
from popgrowth.models.catalogue import Formula
from popgrowth.models.forward import Growth
from popgrowth.models.terms import Input

_FALSE_MISFIT = Note(
    "total_shows_misfit",
    Weight.NONE,
    "The total's residuals and simulated series apply today's trend to past years, so they show a misfit that the "
    "model does not have. Judge the fit by the figure of the sites.",
)


@dataclass(frozen=True, eq=False, repr=False)
class SitesFit(FitOfSites, BayesFit):
    """A Bayesian `Fit` of several sites. `params`, `states()` and `counts` are those of their total.

    The priors are those of a typical site.

    Attributes
    ----------
    sites : DataFrame
        By site: its surveys, its share of today's total and, under a shared trend, its own yearly percent change.
    shared : str
        "trend" or "state".

    Examples
    --------
    >>> north, south = pg.Counts(range(5), [50, 44, 47, 38, 39]), pg.Counts(range(5), [20, 21, 17, 18, 14])
    >>> pg.fit_sites({"north": north, "south": south}, draws=200, seed=1).sites["share"].round(1).to_dict()
    {'north': 0.7, 'south': 0.3}
    """

    @classmethod
    def of(cls, counts: Counts, formula: Formula, run: Chains, seed: int) -> Self:
        joint = run.joint
        of_total = {name: run.states[f"total {name}"] for name in run.params if f"total {name}" in run.states}
        posterior = in_order(formula, {**run.params, **of_total, START: np.exp(run.states[PATH][:, 0])})
        point = medians(run, posterior) | {name: float(np.median(draws)) for name, draws in of_total.items()}
        expected, missed = np.exp(np.median(run.states[SITE_PATHS], axis=0)), np.isnan(joint.counts)
        summed = cast(SiteJoint, joint).summed
        filled = summed @ np.where(missed, expected, joint.counts / np.exp(joint.offsets))
        log_effort = (joint.offsets * ~missed).sum(axis=0) / np.maximum((~missed).sum(axis=0), 1)  # of a usual site
        filled = filled * np.exp(log_effort)
        filled = np.where(missed.all(axis=0), np.nan, filled.round() if joint.observation.is_count else filled)
        known = summed @ (joint.known_error * (expected / (summed @ expected)) ** 2)
        anchor = np.median(run.states[PATH], axis=0)
        series = Joint(
            joint.growth, joint.design, joint.observation, joint.priors, filled, known, anchor, log_effort=log_effort
        )
        notes = list(counts.notes)
        if gaps := int(summed @ missed[:, ~missed.all(axis=0)].sum(axis=1)):
            text = (
                f"The totals shown as counts use the model's estimate for {counted(gaps, 'site survey')} not made. "
                "The fit itself uses only the real counts."
            )
            notes.append(Note("totals_imputed", Weight.NONE, text))
        totals = pd.Series(filled, joint.time).reindex(counts.time).fillna(pd.Series(counts.abundance, counts.time))
        effort = None
        if counts.effort is not None:
            effort = pd.Series(np.exp(log_effort), joint.time).reindex(counts.time).fillna(1.0)
        counts = Counts(
            counts.time, totals, counts.covariates, name=counts.name, notes=notes, reading=counts.reading, effort=effort
        )
        return cls(counts, formula, joint.design, "bayes", point, run, seed, series, posterior)

    @property
    def shared(self) -> str:
        return "trend" if SITE_TRENDS in self.run.states else "state"

    @cached_property
    def _site_draws(self) -> SiteDraws:
        run, trends = self.run, None
        if self.shared == "trend":
            trends = (run.params["mu"] + mean_effect(run.params, self.design))[:, None] + run.states[SITE_TRENDS]
        joint = cast(SiteJoint, run.joint)
        per_effort = joint.counts / np.exp(joint.offsets)
        return SiteDraws(joint.names, joint.time, per_effort, run.states[SITE_PATHS], joint.summed, trends)

    def _site_residuals(self) -> tuple[Floats, str]:
        run, drawn = self.run, self._site_draws
        observation, states = run.joint.observation, np.median(drawn.paths, axis=0) + run.joint.offsets
        typical = {name: float(np.median(draws)) for name, draws in run.params.items()}
        shared_error = float(np.median(run.values.get(SHARED_ERROR, 0.0)))
        errors = run.joint.known_error + typical.get("tau2", 0.0) + shared_error**2
        if observation.is_count:
            errors = errors + 1 / (np.exp(states) + observation.log_offset)
        logs = np.log(run.joint.counts + observation.log_offset)
        if drawn.trends is None:
            departures = logs - np.log(np.exp(states) + observation.log_offset)
            return departures / np.sqrt(errors), "How far each count was from the site's share of the total"
        residuals = np.full(logs.shape, np.nan)
        for site, trend in enumerate(np.median(drawn.trends, axis=0)):
            rows = np.flatnonzero(~np.isnan(logs[site]))
            years = np.diff(drawn.time[rows])
            variance = typical["sigma2"] * years + errors[site, rows[1:]] + errors[site, rows[:-1]]
            residuals[site, rows[1:]] = (np.diff((logs - run.joint.offsets)[site, rows]) - trend * years) / np.sqrt(
                variance
            )
        return residuals, "How far each change between counts was from the site's trend"

    def forward(
        self,
        params: Params,
        time: Floats,
        covariates: dict[Input, Floats],
        replicates: int,
        rng: np.random.Generator | None,
    ) -> Growth:
        """Each site keeps its own trend and its own good and bad years, so that its share of the total moves."""
        if self.shared != "trend":
            return super().forward(params, time, covariates, replicates, rng)
        states = self.run.states

        def drawn(values: Floats) -> Floats:
            return values[params[DRAW].astype(int)].T if DRAW in params else np.median(values, axis=0)[..., None]

        log_share = special.log_softmax(drawn(states[SITE_PATHS][:, :, -1] - states[PATH][:, -1:]), axis=0)
        trends, sigma2, synchrony = map(
            drawn, (states[SITE_TRENDS], self.run.params["sigma2"], self.run.values["site synchrony"])
        )
        gains = gains_of_total(log_share, trends, (1 - synchrony) * sigma2, time, replicates, rng)
        shared = {**params, "sigma2": synchrony * sigma2}
        return Growth(self.formula, shared, time, covariates, self.counts, extra_by_step=gains)

    def _general_notes(self) -> list[Note]:
        notes = super()._general_notes()
        if self.shared == "state" and self._reference is None:
            text = (
                f"Abundance is the sum of the {len(self._names)} series. If they are surveys of the same animals, that "
                f"counts each several times: name the one whose level to use, with {option('reference')}."
            )
            notes.append(Note("surveys_summed", Weight.MARKED, text))
        differing = self._past_trend()
        return [*notes, *differing, _FALSE_MISFIT] if differing else notes

    def _past_trend(self) -> list[Note]:
        past = np.median(self._paths[:, -1] - self._paths[:, 0]) / np.ptp(self.series.time)
        if self.shared != "trend" or not self.trend or self.trend.lower < np.exp(past) < self.trend.upper:
            return []
        text = (
            "The sites' trends differ. The trend given is today's, at their present shares; over the years counted the "
            f"total changed by {100 * np.expm1(past):+.1f}% a year, and in time the best sites will set its course."
        )
        return [Note("site_trends_differ", Weight.DECISIVE, text)]

    def summary(self) -> Summary:
        usual, run = super().summary(), self.run
        between = {
            name: run.values[name]
            for name in ("trend sd", "site synchrony", SHARED_ERROR, FOUNDING)
            if name in run.values
        }
        typical = {name: np.quantile(draws, TAILS) for name, draws in {**run.params, **between}.items()}
        table = pd.DataFrame(typical, ["estimate", "lower", "upper"]).T.rename_axis("parameter")
        design = (
            f"The {len(self._names)} sites were fitted together, "
            + (
                "each with its own path, about a shared trend and with shared good and bad years. "
                if self.shared == "trend"
                else "as surveys of one shared path, each seeing a fixed share of it. "
            )
            + ("A year's surveys may also share an error. " if SHARED_ERROR in run.values else "")
            + f"The trend and estimates are those of {self._reference or 'their total'}."
        )
        shares = [] if self._reference else ["share", "share_lower", "share_upper"]
        tables = {
            "sites": Table(self.sites, "Each site, with 95% limits", chances=shares),
            "typical_site": Table(table, "Estimates for a typical site, to which the priors apply"),
            "site_states": Table(self._usual_site_states, "Estimated true abundance at each site", detail=True),
        }
        return replace(
            usual,
            title=f"{usual.title}: {len(self._names)} sites with a shared {self.shared}",
            statements=[design, *self._reworded(usual.statements)],
            values={**usual.values, "shared": self.shared},
            tables={**usual.tables, **tables},
            parts={**usual.parts, "by_site": self.by_site},
            methods=f"{design} {usual.methods}",
        )

    @property
    def _names(self) -> tuple[str, ...]:
        return cast(SiteJoint, self.run.joint).names

    @property
    def _reference(self) -> str | None:
        return cast(SiteJoint, self.run.joint).reference

    def _misfit_notes(self) -> list[Note]:
        """Under a shared state, a site's departures should not last from one survey to the next."""
        if self.shared == "trend":
            return []
        states, half = self._usual_site_states, self.series.observation.log_offset
        departures = np.log((states["count"] + half) / (states["abundance"] + half)).dropna()
        correlation, p = autocorrelation(departures.to_numpy())
        text = (
            f"Sites stay above or below their share for years on end (r = {correlation:.2f}), so they do not follow "
            f"one state and the limits may be too narrow. Use {option('shared', 'trend')}."
        )
        return [Note("sites_drift_apart", Weight.MARKED, text)] if correlation > 0 and p < 0.01 else []
