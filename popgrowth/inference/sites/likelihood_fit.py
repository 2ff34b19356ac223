"""A fit of several sites by maximum likelihood, seen as a fit of their total."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.checks import confidence_level, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Summary, Table
from popgrowth.inference.estimator import aicc
from popgrowth.inference.history import PastPaths
from popgrowth.inference.residual_checks import autocorrelation
from popgrowth.inference.sites.engine import Engine, Expected, Noise
from popgrowth.inference.sites.logs import SiteLogs
from popgrowth.inference.sites.search import Plausible, likeliest, loss_at_zero, plausible
from popgrowth.inference.sites.several import FitOfSites, SiteDraws, gains_of_total
from popgrowth.inference.sites.structure import CORRELATION, SHARED_ERROR, Structure
from popgrowth.models.base import DRAW, STATE, Params
from popgrowth.models.forward import Growth
from popgrowth.models.terms import Input

_FEW_EFFECTIVE, _FEWEST_DEPARTURES = 25, 8
_FAR_FROM_ZERO = 2.5  # times the normal quantile of the limits
_CLEAR_GAIN = 3.0  # in log-likelihood, for one parameter more


def named_values(structure: Structure, noise: Floats, trends: Floats, shares: Floats) -> dict[str, Floats]:
    """Where sites differ, mu and tau2 are their means, weighted by today's shares. Arrays are (draws, ...)."""
    values = dict(zip(structure.trend_names, trends.T, strict=True))
    values |= dict(zip(structure.noise_names, noise.T, strict=True))
    means = {"mu": values.get("mu"), "sigma2": values["sigma2"], "tau2": values.get("tau2")}
    weights = shares / shares.sum(axis=1, keepdims=True)
    if structure.trends == "unequal":
        means["mu"] = (weights * trends[:, structure.group_of]).sum(axis=1)
    if structure.errors == "unequal":
        means["tau2"] = (weights * noise[:, 1 : 1 + len(structure.sites)]).sum(axis=1)
    return {name: mean for name, mean in means.items() if mean is not None} | values


@dataclass(frozen=True, eq=False, repr=False)
class SitesLikelihoodFit(FitOfSites):
    """A fit of several sites by maximum likelihood.

    Attributes
    ----------
    params : Series
        mu, sigma2 and tau2; then "mu GROUP" and "tau2 SITE" where those differ, in which case mu and tau2 are their
        means at today's shares; then shared_tau2, founding_sigma2 and the groups' correlation, if fitted.
    loglik : float
        The greatest log-likelihood of all the log counts. Each group's start is a parameter, one step before them.
    aicc : float
        From that, the number of parameters `k`, and the number of counts `nobs`.

    Examples
    --------
    >>> north, south = pg.Counts(range(6), [50, 44, 47, 38, 39, 33]), pg.Counts(range(6), [20, 21, 17, 18, 14, 15])
    >>> fit = pg.fit_sites({"north": north, "south": south}, method="ml", errors="equal")
    >>> fit.k, fit.nobs, list(fit.params.index)
    (5, 12, ['mu', 'sigma2', 'tau2'])
    """

    structure: Structure
    _logs: SiteLogs
    _noise: Noise
    _loglik: float
    _expected: Expected
    _summed: Floats
    _label: str | None = None  # its name in a ranking

    @property
    def model(self) -> str:
        return self._label or self.formula.text

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.point)

    @property
    def loglik(self) -> float:
        return self._loglik

    @property
    def shared(self) -> str:
        return "state" if len(self.structure.groups) == 1 else "trend"

    @property
    def k(self) -> int:
        return self.structure.size

    @property
    def nobs(self) -> int:
        return int(self._logs.seen.sum())

    @property
    def aicc(self) -> float:
        return float(aicc(self.loglik, self.k, self.nobs))

    @property
    def se(self) -> pd.Series:
        return pd.Series({name: self._draws[name].std() if value else np.nan for name, value in self.point.items()})

    @property
    def log_abundance_today(self) -> float:
        return float(np.log(self._best_sites[:, -1] @ self._summed))

    def conf_int(
        self, level: float = 0.95, method: str | None = None, seed: Seed = None, replicates: int = 2000
    ) -> pd.DataFrame:
        level = confidence_level(level)
        one_of("interval method for a fit of sites", method or "integrated", ["integrated"])
        tails, found = np.array([1 - level, 1 + level]) / 2, self._plausible
        limits = {name: np.quantile(self._draws[name], tails) for name in self.point}
        for name, values in zip(self.structure.noise_names, found.candidates.T, strict=True):
            limits[name] = np.quantile(values, tails, weights=found.weights, method="inverted_cdf")
            if name != CORRELATION and self._may_be_zero(name, values, special.ndtri(tails[1])):
                limits[name][0] = 0
        spanned = {name: np.quantile([*limits[name], value], [0, 1]) for name, value in self.point.items()}
        return pd.DataFrame(spanned, ["lower", "upper"]).T

    def _may_be_zero(self, name: str, variances: Floats, z: float) -> bool:
        """Equal tails can never reach 0, so the likelihood ratio decides, where the draws leave it in doubt."""
        weights = self._plausible.weights
        mean = weights @ np.sqrt(variances)
        distance = mean / np.sqrt(weights @ variances - mean**2)
        if not z < distance < _FAR_FROM_ZERO * z:
            return bool(distance <= z)
        typical, place = weights @ self._plausible.candidates, self.structure.noise_names.index(name)
        return loss_at_zero(Engine(self._logs, self.structure), typical, place) < z**2 / 2

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        chosen = rng.integers(len(self._plausible.noise), size=count)
        draws = {name: values[chosen] for name, values in self._draws.items()}
        return draws | {STATE: self._site_draws.total[chosen, -1], DRAW: chosen.astype(float)}

    def past_paths(self, count: int, rng: np.random.Generator) -> PastPaths:
        return PastPaths(self._logs.time, self._site_draws.total.T)

    def forward(
        self,
        params: Params,
        time: Floats,
        covariates: dict[Input, Floats],
        replicates: int,
        rng: np.random.Generator | None,
    ) -> Growth:
        """Each group keeps its own trend and its own good and bad years, so that its share of the total moves."""
        structure, groups = self.structure, len(self.structure.groups)
        if groups == 1:
            return super().forward(params, time, covariates, replicates, rng)
        shares = self._site_draws.shares[np.asarray(params[DRAW], int)] if DRAW in params else self._best_shares[None]
        with np.errstate(divide="ignore"):
            log_share = np.log(shares @ structure.membership).T
        trends = np.array([np.atleast_1d(params[structure.trend_names[index]]) for index in structure.trend_of])
        sigma2, correlation = params["sigma2"], params.get(CORRELATION, 0.0)
        gains = gains_of_total(log_share, trends, (1 - correlation) * sigma2, time, replicates, rng, centred=True)
        of_mean = np.maximum(sigma2 * (1 + (groups - 1) * correlation) / groups, 0)
        return Growth(self.formula, {**params, "sigma2": of_mean}, time, covariates, self.counts, extra_by_step=gains)

    def observe(self, abundance: Floats, params: Params, rng: np.random.Generator) -> Floats:
        known = self._logs.known.sum(axis=1) / self._logs.seen.sum(axis=1)
        variance = params.get(SHARED_ERROR, 0.0)
        for site, share, error in zip(self.structure.sites, self._best_shares * self._summed, known, strict=True):
            variance = variance + share**2 * (error + params.get(f"tau2 {site}", params.get("tau2", 0.0)))
        return abundance * np.exp(np.sqrt(variance) * rng.standard_normal(abundance.shape))

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = [*self._series_notes(), *self._drift_notes(), *self._shared_error_notes(), *self._point_notes()]
        if self._plausible.effective_size < _FEW_EFFECTIVE:
            text = f"With so many variances the limits are rough. Fewer would steady them: {option('errors', 'equal')}."
            notes.append(Note("limits_rough", Weight.SLIGHT, text))
        return (*notes, *self.structure.notes)

    def _point_notes(self) -> list[Note]:
        at_zero = [name for name in self.structure.noise_names if self.point[name] == 0]
        text = (
            f"The estimate of {listed(at_zero)} is 0. That is common and does not show that there is no such noise; "
            "the limits and projections allow for it."
        )
        return [Note("variance_at_zero", Weight.NONE, text)] if at_zero else []

    def _drift_notes(self) -> list[Note]:
        """Within a group, a site's departures should not last from one survey to the next."""
        membership = self.structure.membership
        departures = (self._logs.logs - self._expected.smoothed)[membership @ membership.sum(axis=0) > 1]
        departures = departures[~np.isnan(departures)]
        if len(departures) < _FEWEST_DEPARTURES or not np.ptp(departures):
            return []
        correlation, p = autocorrelation(departures)
        text = (
            f"Sites stay above or below their share of a group for years on end (r = {correlation:.2f}), so they do "
            "not follow one state, and the total and its limits may be wrong. Put them in separate groups."
        )
        return [Note("sites_drift_apart", Weight.MARKED, text)] if correlation > 0 and p < 0.01 else []

    def _shared_error_notes(self) -> list[Note]:
        if self.structure.shared_error or self._label is not None:
            return []
        wider = Engine(self._logs, replace(self.structure, shared_error=True))
        if likeliest(wider)[1] - self.loglik < _CLEAR_GAIN:
            return []
        text = (
            "The sites' counts are high or low together for a year at a time, as survey weather would make them. "
            f"This fit takes that for real change, which overstates the risk. Add {option('shared_error', True)}."
        )
        return [Note("shared_error_ignored", Weight.MARKED, text)]

    def summary(self) -> Summary:
        usual, structure = super().summary(), self.structure
        design = f"The {len(structure.sites)} sites were fitted together as {structure.words()}."
        if structure.trends == "unequal":
            design += " Its mu is today's: the groups' trends, weighted by their present shares."
        sites = self.sites
        if len(structure.groups) < len(structure.sites):
            sites.insert(0, "group", np.array(structure.groups)[structure.group_of])
        measures = usual.tables["measures"].frame.assign(k=self.k)
        tables = {
            "measures": Table(measures, "Counts used (nobs), scores, and the number of parameters (k)"),
            "sites": Table(sites, "Each site, with 95% limits", chances=["share", "share_lower", "share_upper"]),
            "site_states": Table(self._usual_site_states, "Estimated true abundance at each site", detail=True),
        }
        choices = {
            name: getattr(structure, name) for name in ("trends", "process", "errors", "shared_error", "founding")
        }
        return replace(
            usual,
            title=f"Fit of {len(structure.sites)} sites by maximum likelihood: {self.model}",
            statements=[design, *self._reworded(usual.statements[1:])],
            values={**usual.values, "k": self.k, **choices},
            tables={**usual.tables, **tables},
            parts={"by_site": self.by_site},
            methods=(
                f"{design} The state-space model of their {counted(self.nobs, 'log count')} was fitted by maximum "
                f"likelihood with statsmodels. {self._method_words()[1]}"
            ),
        )

    def _method_words(self) -> tuple[str, str]:
        return "maximum likelihood", "Its limits integrate over all the parameters rather than taking any as known."

    @cached_property
    def _plausible(self) -> Plausible:
        return plausible(Engine(self._logs, self.structure), self._noise)

    @cached_property
    def _site_draws(self) -> SiteDraws:
        structure, logs, found = self.structure, self._logs, self._plausible
        trends = found.trends[:, structure.trend_of[structure.group_of]] if len(structure.groups) > 1 else None
        paths = np.where(logs.occupied, found.paths, -np.inf)
        return SiteDraws(structure.sites, logs.time, logs.counts, paths, self._summed, trends)

    @cached_property
    def _draws(self) -> dict[str, Floats]:
        return named_values(self.structure, self._plausible.noise, self._plausible.trends, self._site_draws.shares)

    @property
    def _best_sites(self) -> Floats:
        return np.exp(self._expected.smoothed) * self._logs.occupied

    @property
    def _best_shares(self) -> Floats:
        return self._best_sites[:, -1] / (self._best_sites[:, -1] @ self._summed)

    def _site_residuals(self) -> tuple[Floats, str]:
        spread = np.sqrt(np.diagonal(self._expected.surprise, axis1=1, axis2=2)).T
        meaning = "How far each count was from what the earlier counts of all sites led the model to expect"
        return (self._logs.logs - self._expected.predicted) / spread, meaning

    def _state_quantiles(self, tails: Floats) -> pd.DataFrame:
        return pd.DataFrame(np.exp(np.quantile(self._site_draws.total, [0.5, *tails], axis=0)).T, self._logs.time)

    def _one_step(self) -> pd.DataFrame:
        """Of the sum of the sites that were counted."""
        used = self._logs.seen & (self._summed > 0)[:, None]
        rows = used.any(axis=0)
        predicted = (np.exp(self._expected.predicted) * used)[:, rows]
        residual = np.log(np.nansum(np.exp(self._logs.logs) * used, axis=0)[rows] / predicted.sum(axis=0))
        shares, time = predicted / predicted.sum(axis=0), self._logs.time[rows]
        variance = np.einsum("it,tij,jt->t", shares, self._expected.surprise[rows], shares)
        totals = pd.Series(self.counts.abundance, self.counts.time)[time].to_numpy()
        columns = {"expected": totals / np.exp(residual), "residual": residual}
        return pd.DataFrame(columns | {"standardised": residual / np.sqrt(variance)}, time)

    def _simulated_counts(self, replicates: int, rng: np.random.Generator) -> Floats:
        structure, logs = self.structure, self._logs
        trends = np.array([self.point[name] for name in structure.trend_names])[structure.trend_of]
        process, errors = structure.process_covariance(self._noise), structure.error_covariance(self._noise)
        state, totals = np.tile(self._expected.smoothed[:, 0], (replicates, 1)), []
        for row, interval in enumerate(np.diff(logs.time, prepend=logs.time[0])):
            state += rng.multivariate_normal(trends * interval, process * interval, replicates)[:, structure.group_of]
            seen = state + rng.multivariate_normal(
                np.zeros(len(errors)), errors + np.diag(logs.known[:, row]), replicates
            )
            totals.append(np.exp(seen) @ (self._summed * logs.occupied[:, row]))
        return np.array(totals).T
