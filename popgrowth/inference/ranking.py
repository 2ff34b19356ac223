"""Ranking models on one AICc scale, and averaging their estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.phrases import chance, counted, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import checked_counts, fit_design, is_bayes
from popgrowth.inference.scoring import score
from popgrowth.models.base import VARIANCES
from popgrowth.models.catalogue import MODELS, Formula, growth_model, read_formula
from popgrowth.models.layout import lay_out

MAX_MODELS = 200


class Unrankable(ModelError):
    """Models can be fitted, but the counts are too few for AICc."""


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """`table` has a row for each model as given; `fits` holds those that could be fitted, each to all its data."""

    counts: Counts
    table: pd.DataFrame
    fits: Mapping[str, Fit]
    notes: tuple[str, ...]

    @property
    def weights(self) -> pd.Series:
        """The weights of the ranked models, best first."""
        return self.table["weight"].dropna().sort_values(ascending=False, kind="stable")

    @property
    def best(self) -> Fit:
        return self.fits[self.weights.index[0]]

    @property
    def averaged(self) -> pd.DataFrame:
        """Estimates averaged by weight over the models in which they mean the same, per unit of time.

        se is Buckland's: the sum of weight x sqrt(variance + (estimate - average)^2). `weight` is the
        total of the models that hold the parameter. An estimate on a boundary has no variance, so se
        is NaN where such models carry more than 1% of the weight.
        """
        rows = [(*row, weight) for model, weight in self.weights.items() for row in _comparable(self.fits[model])]
        parts = pd.DataFrame(rows, columns=["parameter", "estimate", "se", "weight"])
        averaged = {}
        for name, part in parts[parts["weight"] > 0].groupby("parameter", sort=False):
            share = part["weight"] / part["weight"].sum()
            mean = share @ part["estimate"]
            se = share @ np.hypot(part["se"].fillna(0), part["estimate"] - mean)
            averaged[name] = (
                mean,
                np.nan if share[part["se"].isna()].sum() > 0.01 else se,
                part["weight"].sum(),
            )
        table = pd.DataFrame.from_dict(averaged, orient="index", columns=["estimate", "se", "weight"])
        return table.rename_axis("parameter")

    def _verdict(self, leads: str, is_close: pd.Series) -> str:
        (best, weight), *others = self.weights.items()
        if not others:
            return f"Only {best} could be ranked."
        rivals = [model for model, _ in others if is_close[model]]
        doubt = f"; the counts cannot separate it from {listed(rivals, 8)}" if rivals else ""
        return f"{best} {leads}, with {chance(weight)} of the weight{doubt}."

    def summary(self) -> Summary:
        weights = self.weights
        table = self.table.sort_values("aicc", kind="stable")
        table = table.dropna(axis=1, how="all").fillna({"problem": ""})
        return Summary(
            "Ranking of models",
            [self._verdict("ranks first", self.table["delta"] < 2)],
            values={"best": weights.index[0], "ranking": self.table.reset_index()},
            tables={
                "ranking": Table(
                    table,
                    "Models by AICc (lower is better): k parameters, nobs intervals, delta behind the best",
                    chances=["weight"],
                    decimals=dict.fromkeys(("loglik", "aicc", "delta"), 2),
                ),
                "averaged": Table(
                    self.averaged,
                    "Estimates per year, averaged over the models that share them, and those models' weight",
                    chances=["weight"],
                ),
            },
            methods=(
                f"{counted(len(weights), 'growth model')} {'was' if len(weights) == 1 else 'were'} ranked by AICc, "
                "each from its maximum likelihood of the same later log counts given the first."
            ),
            reading=self.counts.reading,
        )


def compare(
    counts: Counts,
    models: Sequence[str] | None = None,
    *,
    method: str | None = None,
    zeros: str = "keep",
    **options: Any,
) -> Ranking:
    """Rank models by AICc = -2 loglik + 2k + 2k(k + 1) / (nobs - k - 1).

    For every model, loglik is the maximum likelihood of the same later log counts given the first.
    Left out, `models` is all eight without covariates. `method` chooses how `.fits` are estimated;
    with "bayes" the ranking is by one-step predictive score instead, and takes `fit`'s options.
    """
    counts = checked_counts(counts, zeros)
    if is_bayes(method, options):
        from popgrowth.inference.bayes.ranking import compare_bayes

        return compare_bayes(counts, models, **options)
    fits, problems = fit_each(counts, models, method, options.pop("start", None))
    if options.keys() - {"seed"}:
        raise ModelError(f'{listed(options)} is not an option of this method. Did you mean method="bayes"?')
    return rank(counts, model_list(models), fits, problems, may_drop=models is None)


def model_list(models: Sequence[str] | None) -> list[str]:
    names = list(MODELS) if models is None else [models] if isinstance(models, str) else list(dict.fromkeys(models))
    if not 0 < len(names) <= MAX_MODELS:
        raise ModelError(f"Give from 1 to {MAX_MODELS} models, such as {listed(MODELS, 8, 'or')}.")
    return names


def read_formulas(counts: Counts, models: Sequence[str] | None, start: str | None) -> dict[str, Formula]:
    """Among several models, `start` goes to those that have a choice of one."""
    names = model_list(models)
    starts = {name: start if len(names) == 1 or growth_model(name).name == "ouss" else None for name in names}
    return {name: read_formula(name, counts, starts[name]) for name in names}


def fit_each(
    counts: Counts, models: Sequence[str] | None, method: str | None = None, start: str | None = None
) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits, and why the other models could not be fitted. A mistyped formula stops everything."""
    formulas = read_formulas(counts, models, start)
    fits: dict[str, Fit] = {}
    errors: dict[str, PopGrowthError] = {}
    for name, formula in formulas.items():
        ml_only = method == "reml" and len(formulas) > 1 and method not in formula.growth.methods
        try:
            design = lay_out(counts, formula.growth, formula.terms)
            fits[name] = fit_design(counts, formula, design, None if ml_only else method)
        except PopGrowthError as error:
            errors[name] = error
    if not fits:
        raise next(iter(errors.values()))
    return fits, {name: str(error) for name, error in errors.items()}


def rank(
    counts: Counts, names: Sequence[str], fits: Mapping[str, Fit], problems: Mapping[str, str], may_drop: bool
) -> Ranking:
    scores = score({name: (fit.growth, fit.design) for name, fit in fits.items()}, may_drop)
    problems = {
        **problems,
        **{name: problem for name, problem in zip(fits, scores.problem[:, 0], strict=True) if problem},
    }
    sizes = pd.Series({name: fit.growth.ranked_size(fit.design) for name, fit in fits.items()})
    if np.isnan(scores.aicc).all():
        name = sizes.idxmin()
        raise Unrankable(f"No model can be ranked. {name}: {problems[name]} Each can still be fitted alone.")
    nobs, intervals = int(scores.nobs[0]), int(counts.surveyed.sum()) - 1
    columns = {name: getattr(scores, name)[:, 0] for name in ("loglik", "aicc", "delta", "weight")}
    table = pd.DataFrame({"k": sizes, "nobs": nobs, **columns}).dropna().reindex(pd.Index(names, name="model"))
    table = table.astype({"k": "Int64", "nobs": "Int64"})
    table["problem"] = pd.Series({name: problems.get(name) for name in names}, dtype=object)
    notes = list(counts.notes)
    if nobs < intervals:
        notes.append(
            f"All models are ranked on the same {nobs} of {intervals} intervals: {intervals - nobs} that a gap, a lag "
            "or an empty covariate takes from one model must be left out for all."
        )
    ranked = [fits[name] for name in table["aicc"].dropna().index]
    notes += [note for fit in ranked for note in fit.ranking_notes()]
    if len({fit.design.survey_variance is None for fit in ranked}) > 1:
        exact = listed(fit.model for fit in ranked if fit.design.survey_variance is None)
        notes.append(
            f"The survey standard errors are used by some models but not by {exact}. If those rank first, the counts "
            "vary less than their errors say; check the errors."
        )
    if fits[table["aicc"].idxmin()].growth.stepwise:
        notes.append(
            "A density-dependent model ranks first, but survey error alone can cause that. The test of density "
            "dependence for ouss allows for it."
        )
    return Ranking(counts, table, dict(fits), tuple(notes))


def _comparable(fit: Fit) -> list[tuple[str, float, float]]:
    """The estimates that mean the same in any model. mu does not, once covariates shift it."""
    per_time = 1 / fit.design.step if fit.growth.stepwise else 1.0
    terms = [term.name for term in fit.design.terms]
    params, se = fit.params, fit.se
    names = [name for name in params.index if name in (*VARIANCES, *terms) or (name == "mu" and not terms)]
    factors = {name: 1.0 if name == "tau2" else per_time for name in names}
    return [(name, params[name] * factor, se[name] * factor) for name, factor in factors.items()]
