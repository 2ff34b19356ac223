"""A hierarchical fit of several sites, seen as a fit of their total."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.checks import confidence_level
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.common.results import Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.inference.bayes.bayes_fit import BayesFit, in_order, medians
from popgrowth.inference.bayes.joint import PATH, Joint
from popgrowth.inference.bayes.sampling import Chains
from popgrowth.inference.bayes.site_joints import SITE_PATHS, SITE_TRENDS, SiteJoint
from popgrowth.inference.residual_checks import autocorrelation
from popgrowth.models.base import DRAW, START, Params, mean_effect
from popgrowth.models.catalogue import Formula
from popgrowth.models.forward import Growth
from popgrowth.models.terms import Input

_TAILS = [0.5, 0.025, 0.975]
_EACH_ON_ITS_TREND = Note(
    "sites_projected_apart",
    Weight.SLIGHT,
    "Each site is projected on its own trend; a site can be lost while the total persists.",
)
_FALSE_MISFIT = Note(
    "total_shows_misfit",
    Weight.NONE,
    "The total's residuals and simulated series apply today's trend to past years, so they show a misfit that the "
    "model does not have. Judge the fit by the figure of the sites.",
)


@dataclass(frozen=True, eq=False, repr=False)
class SitesFit(BayesFit):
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
        filled = summed @ np.where(missed, expected, joint.counts)
        filled = np.where(missed.all(axis=0), np.nan, filled.round() if joint.observation.is_count else filled)
        known = summed @ (joint.known_error * (expected / (summed @ expected)) ** 2)
        anchor = np.median(run.states[PATH], axis=0)
        series = Joint(joint.growth, joint.design, joint.observation, joint.priors, filled, known, anchor)
        notes = list(counts.notes)
        if gaps := int(summed @ missed[:, ~missed.all(axis=0)].sum(axis=1)):
            text = (
                f"The totals shown as counts use the model's estimate for {counted(gaps, 'site survey')} not made. "
                "The fit itself uses only the real counts."
            )
            notes.append(Note("totals_imputed", Weight.NONE, text))
        totals = pd.Series(filled, joint.time).reindex(counts.time).fillna(pd.Series(counts.abundance, counts.time))
        counts = Counts(counts.time, totals, counts.covariates, name=counts.name, notes=notes, reading=counts.reading)
        return cls(counts, formula, joint.design, "bayes", point, run, seed, series, posterior)

    @property
    def shared(self) -> str:
        return "trend" if SITE_TRENDS in self.run.states else "state"

    @property
    def state_is_uncertain(self) -> bool:
        return True

    @property
    def sites(self) -> pd.DataFrame:
        run = self.run
        draws = {"share": np.exp(run.states[SITE_PATHS][:, :, -1] - run.states[PATH][:, -1:])}
        if self.shared == "trend":
            typical = run.params["mu"] + mean_effect(run.params, self.design)
            draws["percent_change"] = 100 * np.expm1(typical[:, None] + run.states[SITE_TRENDS])
        columns = {
            f"{name}{end}": values
            for name in draws
            for end, values in zip(("", "_lower", "_upper"), np.quantile(draws[name], _TAILS, axis=0), strict=True)
        }
        surveys = (~np.isnan(run.joint.counts)).sum(axis=1)
        return pd.DataFrame({"surveys": surveys, **columns}, pd.Index(self._names, name="site"))

    def site_states(self, level: float = 0.95) -> pd.DataFrame:
        """True abundance at each site, given all the counts.

        Parameters
        ----------
        level : float
            0.95 for 95% limits.

        Returns
        -------
        DataFrame
            By site and time: count, abundance, lower and upper.

        Examples
        --------
        >>> north, south = pg.Counts(range(5), [50, 44, 47, 38, 39]), pg.Counts(range(5), [20, 21, 17, 18, 14])
        >>> pg.fit_sites({"north": north, "south": south}, draws=200, seed=1).site_states().shape
        (10, 4)
        """
        level, joint = confidence_level(level), self.run.joint
        limits = np.exp(np.quantile(self.run.states[SITE_PATHS], [0.5, (1 - level) / 2, (1 + level) / 2], axis=0))
        columns = zip(("count", "abundance", "lower", "upper"), (joint.counts, *limits), strict=True)
        index = pd.MultiIndex.from_product([self._names, joint.time], names=["site", "time"])
        return pd.DataFrame({name: values.ravel() for name, values in columns}, index)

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
        trends = trends - (np.exp(log_share) * trends).sum(axis=0)  # mu is already the mean at today's shares
        rates = []
        for interval in np.diff(time):
            log_share = log_share + trends * interval
            if rng is not None:
                noise = rng.standard_normal((len(log_share), replicates))
                log_share = log_share + np.sqrt((1 - synchrony) * sigma2 * interval) * noise
            gain = np.logaddexp.reduce(log_share, axis=0)
            log_share -= gain
            rates.append(gain / interval)
        shared = {**params, "sigma2": synchrony * sigma2}
        return Growth(self.formula, shared, time, covariates, self.counts, extra_by_step=np.array(rates))

    def projection_notes(self, label: str | None = None) -> list[Note]:
        notes = super().projection_notes(label)
        return [*notes, _EACH_ON_ITS_TREND] if self.shared == "trend" else notes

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
        between = {name: run.values[name] for name in ("trend sd", "site synchrony") if name in run.values}
        typical = {name: np.quantile(draws, _TAILS) for name, draws in {**run.params, **between}.items()}
        table = pd.DataFrame(typical, ["estimate", "lower", "upper"]).T.rename_axis("parameter")
        design = (
            f"The {len(self._names)} sites were fitted together, "
            + (
                "each with its own path, about a shared trend and with shared good and bad years. "
                if self.shared == "trend"
                else "as surveys of one shared path, each seeing a fixed share of it. "
            )
            + f"The trend and estimates are those of {self._reference or 'their total'}."
        )
        shares = [] if self._reference else ["share", "share_lower", "share_upper"]
        tables = {
            "sites": Table(self.sites, "Each site, with 95% limits", chances=shares),
            "typical_site": Table(table, "Estimates for a typical site, to which the priors apply"),
            "site_states": Table(self.site_states(), "Estimated true abundance at each site", detail=True),
        }
        return replace(
            usual,
            title=f"{usual.title}: {len(self._names)} sites with a shared {self.shared}",
            statements=[design, *usual.statements],
            values={**usual.values, "shared": self.shared},
            tables={**usual.tables, **tables},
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
        states, half = self.site_states(), self.series.observation.log_offset
        departures = np.log((states["count"] + half) / (states["abundance"] + half)).dropna()
        correlation, p = autocorrelation(departures.to_numpy())
        text = (
            f"Sites stay above or below their share for years on end (r = {correlation:.2f}), so they do not follow "
            f"one state and the limits may be too narrow. Use {option('shared', 'trend')}."
        )
        return [Note("sites_drift_apart", Weight.MARKED, text)] if correlation > 0 and p < 0.01 else []
