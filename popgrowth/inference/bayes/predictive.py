"""Prior and posterior predictive checks: do the counts look like series that the model makes?"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.inference.bayes.joint import NUMPY, Joint
from popgrowth.models.base import START, Params
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.series import simulate_counts

_UNUSUAL = 0.005  # in each tail; several features are looked at


def prior_parameters(joint: Joint, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Draws from the priors, with the starting abundance n0."""
    values = {name: prior.distribution.rvs(count, random_state=rng) for name, prior in joint.sampled.items()}
    with np.errstate(all="ignore"):
        params = joint.parameters(values, joint.data, NUMPY)
        mean, variance = joint.start(
            params, joint.data | {k: joint.data[k][0] for k in ("start mean", "start variance")}
        )
        start = mean + np.sqrt(variance) * rng.standard_normal(count)
    return params | {START: np.exp(start.clip(-LOG_LIMIT, LOG_LIMIT))}


def new_counts(joint: Joint, params: Params, rng: np.random.Generator) -> Floats:
    """A new series from each parameter set and its n0: (sets, the joint's rows), NaN where not surveyed."""
    design, first, sets = joint.design, joint.design.first_row, len(params[START])
    with np.errstate(all="ignore"):
        if not joint.observation.is_count:
            design = replace(design, survey_variance=np.r_[np.zeros(first), joint.known_error][:, None])
            return np.exp(simulate_counts(joint.growth, params, design, sets, rng)[first:].T)
        rough = np.r_[design.log_count[:first, 0], np.where(np.isnan(joint.counts), np.nan, joint.anchor)]
        true = simulate_counts(joint.growth, {**params, "tau2": 0.0}, design.with_counts(rough[:, None]), sets, rng)
        error = joint.known_error[:, None] + params.get("tau2", 0.0)
        return joint.observation.draw(np.exp(true[first:] + joint.offsets[:, None]), error, rng).T


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Result):
    """The counts beside series that a Bayesian model makes.

    Attributes
    ----------
    simulated : array
        A row for each simulated series, and a column for each survey.
    table : DataFrame
        By feature: its value in the counts, its 95% range in the simulated series, and the share of those under it.

    Examples
    --------
    >>> fit = pg.fit(pg.datasets.load("wolf"), "egpn", "bayes", seed=1)
    >>> fit.predictive_check(replicates=200).simulated.shape
    (200, 12)
    """

    model: str
    kind: str  # "prior" or "posterior"
    time: Floats
    counts: Floats
    simulated: Floats
    whole_numbers: bool

    @cached_property
    def table(self) -> pd.DataFrame:
        real, made = self._features(self.counts[None]), self._features(self.simulated)
        rows = {
            name: (
                value,
                *np.nanquantile(made[name], [0.025, 0.975]),
                np.mean(made[name] < value) + np.mean(made[name] == value) / 2,
            )
            for name, (value,) in real.items()
        }
        columns = ["counted", "lower", "upper", "share_under"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("feature")

    def band(self, level: float) -> Floats:
        """The central share `level` of simulated counts at each survey: (2, surveys)."""
        return np.nanquantile(self.simulated, [(1 - level) / 2, (1 + level) / 2], axis=0)

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        share = self.table["share_under"]
        unusual = share.index[np.minimum(share, 1 - share) < _UNUSUAL]
        if unusual.empty:
            return ()
        remedy = "Check the priors." if self.kind == "prior" else "The model or its priors may not suit these counts."
        text = f"Series simulated from the {self.kind} seldom match the counts in {listed(unusual)}. {remedy}"
        return (Note("predictive_misfit", Weight.MARKED, text),)

    def summary(self) -> Summary:
        verdict = "differ from" if self.notes else "resemble"
        caption = f"Features of the counts, and their 95% range in series simulated from the {self.kind}"
        return Summary(
            f"{self.kind.capitalize()} predictive check of {self.model}",
            [f"The counts {verdict} {counted(len(self.simulated), 'simulated series', 'simulated series')}."],
            tables={"features": Table(self.table, caption, chances=["share_under"])},
        )

    def _features(self, series: Floats) -> dict[str, Floats]:
        changes = np.diff(np.log(series + 0.5 if self.whole_numbers else series), axis=1)
        centred = changes - changes.mean(axis=1, keepdims=True)
        squares = np.maximum((centred**2).sum(axis=1), 1e-300)
        features = {
            "mean log change": changes.mean(axis=1),
            "sd of log changes": changes.std(axis=1),
            "lowest log change": changes.min(axis=1),
            "correlation of successive changes": (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares,
        }
        return features | ({"number of zeros": 1.0 * (series == 0).sum(axis=1)} if self.whole_numbers else {})
