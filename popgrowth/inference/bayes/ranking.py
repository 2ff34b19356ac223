"""Ranking Bayesian fits by how well each count is forecast from the counts before it.

The score is the sum of log p(count | earlier counts), with the parameters learnt from those earlier counts alone.
Leave-one-out would let a model see the next count, which all but gives the missing state away. Draws from an early
fit are reweighted as counts arrive, and the model is sampled anew when too few of them still carry weight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight, problem_of
from popgrowth.common.phrases import counted, moment
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.common.results import Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.inference.bayes.bayes_fit import BayesFit
from popgrowth.inference.bayes.fitting import checked_settings, series_joint
from popgrowth.inference.bayes.joint import Joint
from popgrowth.inference.bayes.one_step import forecasts
from popgrowth.inference.bayes.priors import StatedPriors, applicable
from popgrowth.inference.bayes.sampling import SamplerSettings, sample, sample_well
from popgrowth.inference.candidates import model_list, read_formulas
from popgrowth.inference.ranking import Ranking
from popgrowth.models.catalogue import Formula

_LEARNING_COUNTS, _FEWEST_SCORED = 4, 3
_REFIT = SamplerSettings(draws=750, tune=250, chains=2, target_accept=0.9)
_LEAST_EFFECTIVE = 150
_ROUGH_R_HAT, _ROUGH_DIVERGENCES = 1.05, 0.05
_ROUGH_SCORE = Note("score_rough", Weight.SLIGHT, "the sampler ran poorly on the early counts, so the score is rough.")


@dataclass(frozen=True, eq=False, repr=False)
class BayesRanking(Ranking):
    """`table` has nobs, score, delta, se, weight and problem. `pointwise` has each count's score, by time."""

    pointwise: pd.DataFrame

    def summary(self) -> Summary:
        weights, table = self.weights, self.table.sort_values("score", ascending=False, kind="stable")
        caption = "Models by one-step predictive score (higher is better); delta is behind the best, and se its error"
        return Summary(
            "Ranking of models",
            [self._verdict("forecasts best", table["delta"] < np.maximum(1, 2 * table["se"]))],
            values={"best": weights.index[0], "ranking": self.table.reset_index()},
            tables={
                "ranking": Table(
                    table.dropna(axis=1, how="all").fillna({"problem": ""}),
                    caption,
                    chances=["weight"],
                    decimals=dict.fromkeys(("score", "delta", "se"), 2),
                ),
                "pointwise": Table(self.pointwise, "The score of each count", detail=True),
            },
            methods=(
                f"Bayesian fits of {counted(len(weights), 'growth model')} were ranked by the summed log density of "
                f"{len(self.pointwise)} counts from {moment(self.pointwise.index[0])} on, each forecast from the "
                "counts before it. Weights are in proportion to the exponential of that score."
            ),
            reading=self.counts.reading,
        )


def compare_bayes(
    counts: Counts,
    models: Sequence[str] | None = None,
    *,
    start: str | None = None,
    observation: str | None = None,
    priors: StatedPriors | None = None,
    seed: Seed = None,
    **settings: Any,
) -> BayesRanking:
    """Each prior goes to the models that have its parameter."""
    names, settings, seed = model_list(models), checked_settings(settings), as_integer(seed)
    formulas = read_formulas(counts, names, start)
    joints, problems = _joints(counts, formulas, observation, priors)
    if (
        models is None
        and {"egpn", "egss"} <= joints.keys()
        and joints["egpn"].observation is joints["egss"].observation
    ):
        text = f"With {joints.pop('egpn').observation.words} it is the same model as egss."
        problems["egpn"] = Note("same_as_egss", Weight.NONE, text)
    shared = reduce(np.intersect1d, [joint.design.time[joint.design.scored[:, 0]] for joint in joints.values()])
    times = shared[max(_LEARNING_COUNTS, len(shared) // 4) :]
    if len(times) < _FEWEST_SCORED:
        raise ModelError(
            f"Ranking by forecasts needs {_LEARNING_COUNTS + _FEWEST_SCORED} intervals that all the models can use, "
            f"and there are {len(shared)}. Fit one model at a time ({option('model', 'egss')})."
        )
    fits, scores, notes = {}, {}, list(counts.notes)
    for name, joint in joints.items():
        fits[name] = BayesFit.of(counts, formulas[name], sample_well(joint, settings, Streams(seed), name), seed)
        scores[name], rough = one_step_scores(joint, times, Streams(seed).child("forecasts"), name)
        notes += [note.about(name) for note in fits[name].sampler_notes()]
        if rough:
            notes.append(_ROUGH_SCORE.about(name))
    pointwise = pd.DataFrame(scores, pd.Index(times, name="time"))
    table = _table(pointwise).reindex(pd.Index(names, name="model")).astype({"nobs": "Int64"})
    table["problem"] = pd.Series({name: problems.get(name) for name in names}, dtype=object)
    return BayesRanking(counts, table, fits, tuple(notes), pointwise)


def one_step_scores(joint: Joint, times: Floats, streams: Streams, label: str) -> tuple[Floats, bool]:
    """The log density of the count at each of `times` given all before, and whether any run behind them was poor."""
    scores, rough = [], False
    densities: Floats = np.zeros((len(joint.time), 1))
    learnt = 0
    for row in np.searchsorted(joint.time, times):
        if learnt < row and _effective(densities[learnt : row + 1].sum(axis=0)) < _LEAST_EFFECTIVE:
            progress = f"{label} before {moment(joint.time[row])}"
            run = sample(joint.first_rows(row), _REFIT, streams.child(int(row)), progress, with_states=False)
            densities, learnt = forecasts(joint, run.params).log_density, row
            rough |= run.diagnostics["r_hat"].max() > _ROUGH_R_HAT
            rough |= run.statistics["diverging"].mean() > _ROUGH_DIVERGENCES
        log_weights = densities[learnt:row].sum(axis=0)
        scores.append(special.logsumexp(log_weights + densities[row]) - special.logsumexp(log_weights))
    return np.array(scores), bool(rough)


def _effective(log_weights: Floats) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _joints(
    counts: Counts, formulas: Mapping[str, Formula], observation: str | None, priors: StatedPriors | None
) -> tuple[dict[str, Joint], dict[str, Note]]:
    plain, errors = {}, {}
    for name, formula in formulas.items():
        try:
            plain[name] = series_joint(counts, formula, observation)
        except PopGrowthError as error:
            errors[name] = error
    if not plain:
        raise next(iter(errors.values()))
    suited = applicable(priors, {name: (joint.priors, joint.growth) for name, joint in plain.items()})
    joints = {name: series_joint(counts, formulas[name], observation, suited[name]) for name in plain}
    return joints, {name: problem_of(error) for name, error in errors.items()}


def _table(pointwise: pd.DataFrame) -> pd.DataFrame:
    score = pointwise.sum()
    behind = pointwise.rsub(pointwise[score.idxmax()], axis=0)
    columns = {"score": score, "delta": behind.sum(), "se": behind.std() * np.sqrt(len(behind))}
    return pd.DataFrame({"nobs": len(pointwise), **columns, "weight": special.softmax(score)})
