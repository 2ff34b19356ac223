"""Several sites of one region in one density. Counts, errors and anchors are (sites, rows)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.inference.bayes.joint import PATH, SCORES, Data, Joint
from popgrowth.inference.bayes.priors import START_SD
from popgrowth.inference.sites.founding import founding_depth
from popgrowth.models.base import Maths, Params, Quantity

SITE_PATHS, SITE_TRENDS = "site log abundance", "site trend departure"
SHARED_ERROR, FOUNDING, _SURVEY_SCORES = "shared error sd", "founding sd", "survey scores"


@dataclass(frozen=True, eq=False)
class SiteJoint(Joint):
    """`PATH` is the log of the sites' total. States named "total x" are the parameter x of that total."""

    names: tuple[str, ...]
    reference: str | None  # of surveys of the same animals, the one that stands for the total

    @property
    def summed(self) -> Floats:
        return summed_sites(self.names, self.reference)

    @property
    def _survey_vectors(self) -> dict[str, int]:
        return {_SURVEY_SCORES: len(self.time)} if SHARED_ERROR in self.priors else {}

    @property
    def _path_anchor(self) -> Floats:
        return special.logsumexp(self.anchor, axis=0, b=self.summed[:, None])

    def guided_by(self, draws: Mapping[str, Floats]) -> Self:
        return replace(self, anchor=np.median(draws[SITE_PATHS], axis=0))

    def labels(self) -> tuple[dict[str, list[str]], dict[str, object]]:
        dims, coords = super().labels()
        dims |= {"count": ["site", "time"], SITE_PATHS: ["site", "time"], SITE_TRENDS: ["site"]}
        return dims, coords | {"site": list(self.names)}


class SharedState(SiteJoint):
    """ln N[site, t] = ln total[t] + ln share[site]. A site departs from that year by year, by the error tau2."""

    @property
    def vectors(self) -> dict[str, int]:
        return super().vectors | {"offset scores": len(self.names) - 1} | self._survey_vectors

    @cached_property
    def data(self) -> dict[str, Floats]:
        data, rough = super().data, self.anchor.mean(axis=1)
        best_known = np.argmax(np.nansum(np.sqrt(self.counts), axis=1))  # the others' offsets are measured from it
        others = np.delete(np.eye(len(rough)), best_known, axis=1)
        unseen = 1.0 - data["seen"].max(axis=0)
        return data | {"rough offset": rough - rough.max(), "others": others, "unseen": unseen, "summed": self.summed}

    def equations(self, values: Params, data: Data, xp: Maths) -> tuple[dict[str, Quantity], Quantity]:
        params = self.parameters(values, data, xp)
        tau2 = params.get("tau2", 0.0)
        offset = data["rough offset"] + (data["others"] * (START_SD * values["offset scores"])).sum(axis=1)
        log_share = (offset - xp.log((data["summed"] * xp.exp(offset)).sum()))[:, None]
        each = data["seen"] / (data["target error"] + tau2)
        precision = each.sum(axis=0)
        target = (each * (data["target"] - log_share)).sum(axis=0) / (precision + data["unseen"])
        in_common = values.get(SHARED_ERROR, 0.0) ** 2
        of_total = precision / (1 + in_common * precision)
        total, log_weight = self._guided_path(params, target, of_total, values[SCORES], data, xp)
        sites = total + log_share
        errors, error_weight = 0.0, 0.0
        if SHARED_ERROR in values:
            pull = precision * (target - total)
            errors, error_weight = _guided(values[SHARED_ERROR], precision, pull, values[_SURVEY_SCORES], xp)
        states = {
            PATH: total,
            SITE_PATHS: sites,
            "total tau2": tau2 * (data["summed"][:, None] * xp.exp(2 * log_share)).sum() + in_common,
        }
        return states, log_weight.sum() + error_weight + self._log_likelihood(sites + errors, tau2, data, xp).sum()


class SharedTrend(SiteJoint):
    """Each site has its own start and walk, with a trend of N(mu, trend sd^2) and the process variance sigma2.

    The share `site synchrony` of that variance is good and bad years common to all. Without them, many sites
    would pass for many independent runs of years, and the region's trend would look far too sure.
    """

    @property
    def vectors(self) -> dict[str, int]:
        vectors = {SCORES: self.counts.size, "year scores": len(self.time), "trend scores": len(self.names)}
        return vectors | self._survey_vectors

    @cached_property
    def data(self) -> dict[str, Floats]:
        data = super().data
        seen, linked = data["seen"], ~data["restart"]
        before = {name: np.roll(data[name], 1, axis=1) for name in ("seen", "target", "target error")}
        spanned = (np.cumsum(seen, axis=1) > seen) & (np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] > 0) & linked
        return data | {
            "start mean": self.anchor,
            "paired": seen * before["seen"] * linked,
            "change": data["target"] - before["target"],
            "change error": data["target error"] + before["target error"],
            "spanned": 1.0 * spanned,
            "span": spanned @ data["interval"],
            "rise": (spanned * (self.anchor - np.roll(self.anchor, 1, axis=1))).sum(axis=1),
            "mean error": (seen * data["target error"]).sum(axis=1) / np.maximum(seen.sum(axis=1), 1),
            "founding": founding_depth(self.anchor) * data["interval"],
            "every site": np.ones((len(self.names), 1)),
        }

    def equations(self, values: Params, data: Data, xp: Maths) -> tuple[dict[str, Quantity], Quantity]:
        params, synchrony = self.parameters(values, data, xp), values["site synchrony"]
        tau2, restart, span = params.get("tau2", 0.0), data["restart"], data["span"]
        drift, variance = (
            self.advance(0.0, params, data, xp),
            self.growth.process_variance(params, data["interval"], xp),
        )
        apart = (1 - synchrony) * variance
        if FOUNDING in values:
            apart = apart + values[FOUNDING] ** 2 * data["founding"]

        each = data["paired"] / (apart + data["change error"] + 2 * tau2)
        pull = (each * (data["change"] - drift)).sum(axis=0)
        errors, error_weight = 0.0, 0.0
        if SHARED_ERROR in values:
            errors, error_weight = _shared_errors(values, each.sum(axis=0), pull, synchrony * variance, xp)
            pull = pull - each.sum(axis=0) * (errors - _before(errors, xp))
        years, year_weight = _guided(xp.sqrt(synchrony * variance), each.sum(axis=0), pull, values["year scores"], xp)
        common = drift + years
        seen_in_common = common + errors - _before(errors, xp) if SHARED_ERROR in values else common

        doubt = (1 - synchrony) * params["sigma2"] * span + data["mean error"] + tau2
        if FOUNDING in values:
            doubt = doubt + values[FOUNDING] ** 2 * (data["spanned"] * data["founding"]).sum(axis=1)
        pull = span * (data["rise"] - (data["spanned"] * seen_in_common).sum(axis=1)) / doubt
        trends, trend_weight = _guided(values["trend sd"], span**2 / doubt, pull, values["trend scores"], xp)

        arrays = (
            xp.where(restart, 0.0, data["every site"]),
            xp.where(restart, data["start mean"], common + trends[:, None] * data["interval"]),
            xp.where(restart, START_SD**2, apart) * data["every site"],
            data["target"] - errors,
            data["seen"] / (data["target error"] + tau2),
        )
        flat, log_weight = xp.path(*(array.reshape((self.counts.size,)) for array in arrays), values[SCORES])
        sites = flat.reshape(self.counts.shape)
        total = xp.log(xp.exp(sites).sum(axis=0))
        share = xp.exp(sites[:, -1] - total[-1])
        states = {
            PATH: total,
            SITE_PATHS: sites,
            SITE_TRENDS: trends,
            "total mu": params["mu"] + (share * trends).sum(),
            "total sigma2": params["sigma2"] * (synchrony + (1 - synchrony) * (share**2).sum()),
            "total tau2": tau2 * (share**2).sum() + values.get(SHARED_ERROR, 0.0) ** 2,
        }
        weights = year_weight + trend_weight + error_weight + log_weight.sum()
        return states, weights + self._log_likelihood(sites + errors, tau2, data, xp).sum()


def summed_sites(names: Iterable[str], reference: str | None) -> Floats:
    """1 for each site that is part of the total."""
    return np.array([float(reference in (None, name)) for name in names])


def _before(values: Quantity, xp: Maths) -> Quantity:
    return xp.concatenate([values[:1], values[:-1]])


def _shared_errors(
    values: Params, precision: Quantity, pull: Quantity, of_years: Quantity, xp: Maths
) -> tuple[Quantity, Quantity]:
    """Each year's survey error in common, from scores, and its log weight.

    The sites' mean change is that of this error plus a good or bad year, so the guide is a walk by those changes,
    held near 0. The weight takes the walk out again and leaves independent normal errors.
    """
    variance, scores = values[SHARED_ERROR] ** 2 + 1e-12, values[_SURVEY_SCORES]
    linked = precision / (precision + 1e-6)  # 0 in a year with no site counted the year before
    shift, step_variance = pull / (precision + 1e-6), of_years + 1 / (precision + 1e-6)
    errors, log_weight = xp.path(linked, shift, step_variance, 0 * shift, 1 / variance + 0 * shift, scores)
    steps = errors - linked * _before(errors, xp) - shift
    as_walk = steps**2 / step_variance + xp.log(step_variance)
    return errors, (log_weight + 0.5 * (as_walk - errors**2 / variance - xp.log(variance))).sum()


def _guided(
    sd: Quantity, precision: Quantity, pull: Quantity, scores: Quantity, xp: Maths
) -> tuple[Quantity, Quantity]:
    """Independent N(0, sd^2) effects from scores, and their log weight: `tape.path` with no persistence."""
    left = 1 / (1 + sd**2 * precision)
    noise = sd * left * pull + xp.sqrt(left) * scores
    return sd * noise, 0.5 * (xp.log(left) + scores**2 - noise**2).sum()
