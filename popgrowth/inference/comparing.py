"""`compare`: fitting several models to one series, and ranking them on one AICc scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight, problem_of
from popgrowth.common.phrases import listed
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Summary
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.inference.candidates import model_list, read_formulas
from popgrowth.inference.count_fit import CountFit, fit_counts
from popgrowth.inference.fitting import check_no_sampler_options, is_bayes, needs_sampler
from popgrowth.inference.likelihood.likelihood_fit import EstimatedFit, fit_design
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.scoring import score
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import COUNT_CANDIDATES
from popgrowth.models.observation import observation_named


class Unrankable(ModelError):
    """Models can be fitted, but the counts are too few for AICc."""


@dataclass(frozen=True, eq=False, repr=False)
class CountRanking(Ranking):
    @cached_property
    def pointwise(self) -> pd.DataFrame:
        """Each count's one-step score, as a Bayesian ranking has it. The models are sampled when this is first used."""
        from popgrowth.inference.bayes.ranking import compare_bayes

        best = cast(CountFit, self.best)
        return compare_bayes(self.counts, list(self.fits), seed=best.seed).pointwise

    def summary(self) -> Summary:
        usual = super().summary()
        kinds = listed(
            f"{name} has {cast(CountFit, fit).estimator.observation.words}" for name, fit in self.fits.items()
        )
        return replace(
            usual,
            statements=[*usual.statements, f"These are count models, fitted without a sampler: {kinds}."],
            methods=usual.methods.replace("log counts", "counts"),
        )


def compare(
    counts: Counts,
    models: Sequence[str] | None = None,
    *,
    method: str | None = None,
    zeros: str = "keep",
    **options: Any,
) -> Ranking:
    """Rank growth models by AICc = -2 loglik + 2k + 2k(k + 1) / (nobs - k - 1).

    For every model, loglik is the maximum likelihood of the same later log counts given the first, nobs is the
    number of those counts and k the number of parameters.

    Parameters
    ----------
    counts : Counts
        The series.
    models : list of str, optional
        Formulas as for `fit`. Left out, they are the eight models without covariates. Counts with zeros
        get count models: egoe, egss and ouss with negative binomial counts, and egpn with Poisson counts.
    method : {"ml", "reml", "bayes"}, optional
        How `.fits` are estimated. With "bayes" the ranking is by one-step predictive score instead.
    zeros : {"keep", "missing"}
        "missing" treats zero counts as not surveyed.
    **options
        start, observation, priors, seed, draws, tune, chains, target_accept
            As for `fit`. A start or a prior goes to the models that can take it.

    Returns
    -------
    Ranking
        The scores and weights, with each model's fit.

    Examples
    --------
    >>> pg.compare(pg.datasets.load("wolf"), ["egpn", "ricker", "gompertz"]).best.model
    'ricker'
    """
    counts = checked_counts(counts, zeros)
    if is_bayes(method, options) or (
        method is None and 0 in counts.abundance and needs_sampler(model_list(models or COUNT_CANDIDATES), options)
    ):
        from popgrowth.inference.bayes.ranking import compare_bayes

        return compare_bayes(counts, models, **options)
    start = options.pop("start", None)
    check_no_sampler_options(options)
    names = candidates(counts, models, options.get("observation"))
    fits, problems = fit_each(counts, names, method, start, options.get("observation"), options.get("seed"))
    return _rank(counts, names, fits, problems, may_drop=models is None)


def candidates(counts: Counts, models: Sequence[str] | None, observation: str | None) -> list[str]:
    if models is not None or (observation is None and 0 not in counts.abundance):
        return model_list(models)
    if observation is None:
        return list(COUNT_CANDIDATES)
    # Under one kind of count, egpn and egss are the same model.
    return [
        name for name in COUNT_CANDIDATES if name != ("egpn" if observation_named(observation).has_tau2 else "egss")
    ]


def fit_each(
    counts: Counts,
    models: Sequence[str] | None,
    method: str | None = None,
    start: str | None = None,
    observation: str | None = None,
    seed: Seed = None,
) -> tuple[dict[str, EstimatedFit], dict[str, Note]]:
    """The fits, and why the other models could not be fitted. A mistyped formula stops everything."""
    formulas = read_formulas(counts, models, start)
    fits: dict[str, EstimatedFit] = {}
    errors: dict[str, PopGrowthError] = {}
    for name, formula in formulas.items():
        ml_only = method == "reml" and len(formulas) > 1 and method not in formula.growth.methods
        try:
            if observation is not None or 0 in counts.abundance:
                fits[name] = fit_counts(counts, formula, method, observation, seed)
            else:
                design = lay_out(counts, formula.growth, formula.terms)
                fits[name] = fit_design(counts, formula, design, None if ml_only else method)
        except PopGrowthError as error:
            errors[name] = error
    if not fits:
        raise next(iter(errors.values()))
    return fits, {name: problem_of(error) for name, error in errors.items()}


def _rank(
    counts: Counts,
    names: Sequence[str],
    fits: Mapping[str, EstimatedFit],
    unfitted: Mapping[str, Note],
    may_drop: bool,
) -> Ranking:
    scores = score([(fit.estimator, fit.design) for fit in fits.values()], may_drop)
    unscored = {name: problem for name, problem in zip(fits, scores.problem[:, 0], strict=True) if problem}
    problems = {**unfitted, **unscored}
    sizes = pd.Series({name: fit.estimator.ranked_size(fit.design) for name, fit in fits.items()})
    if np.isnan(scores.aicc).all():
        name = sizes.idxmin()
        text = f"No model can be ranked. {name}: {problems[name]} Each can still be fitted alone."
        raise Unrankable(Note("unrankable", Weight.SLIGHT, text))
    nobs = int(scores.nobs[0])
    columns = {name: getattr(scores, name)[:, 0] for name in ("loglik", "aicc", "delta", "weight")}
    table = pd.DataFrame({"k": sizes, "nobs": nobs, **columns}).dropna().reindex(pd.Index(names, name="model"))
    table = table.astype({"k": "Int64", "nobs": "Int64"})
    table["problem"] = pd.Series({name: problems.get(name) for name in names}, dtype=object)
    ranked = [fits[name] for name in table["aicc"].dropna().index]
    notes = _ranking_notes(ranked, fits[table["aicc"].idxmin()], nobs, int(counts.surveyed.sum()) - 1)
    kind = CountRanking if isinstance(ranked[0], CountFit) else Ranking
    return kind(counts, table, dict(fits), (*counts.notes, *notes))


def _ranking_notes(ranked: Sequence[EstimatedFit], best: EstimatedFit, nobs: int, intervals: int) -> list[Note]:
    notes = []
    if nobs < intervals:
        text = (
            f"All models are ranked on the same {nobs} of {intervals} intervals: {intervals - nobs} that a gap, a lag "
            "or an empty covariate takes from one model must be left out for all."
        )
        notes.append(Note("ranked_on_fewer", Weight.SLIGHT, text))
    notes += [note for fit in ranked for note in fit.ranking_notes()]
    exact = [fit.model for fit in ranked if fit.design.survey_variance is None]
    if 0 < len(exact) < len(ranked):
        text = (
            f"The survey standard errors are used by some models but not by {listed(exact)}. If those rank first, the "
            "counts vary less than their errors say; check the errors."
        )
        notes.append(Note("errors_used_unevenly", Weight.SLIGHT, text))
    if best.growth.overstates_regulation:
        text = (
            "A density-dependent model ranks first, but survey error alone can cause that. The test of density "
            "dependence for ouss allows for it."
        )
        notes.append(Note("regulation_may_be_error", Weight.MARKED, text))
    return notes
