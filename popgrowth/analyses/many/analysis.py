"""What one worker does with one task."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.analyses.full_risk import full_risks
from popgrowth.analyses.many.tasks import Block, Singles
from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, problem_of
from popgrowth.errors import PopGrowthError
from popgrowth.inference.estimator import Estimates, Estimator
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import SHORT_SERIES
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.likelihood_fit import fit_design
from popgrowth.inference.scoring import Scores, score
from popgrowth.inference.trend import Trend
from popgrowth.models.base import VARIANCES, GrowthModel
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import growth_model, has_terms, read_formula
from popgrowth.models.design import Design
from popgrowth.models.doubts import RECENT_FALL
from popgrowth.projection.projecting import project
from popgrowth.projection.thresholds import Level, threshold_from
from popgrowth.reading.cleaning import counts_of

_REPLICATES = 10_000
FALLING = "recent_fall"  # a column that `fit_many` moves to the table's attrs
Columns = dict[str, Any]


@dataclass(frozen=True)
class Request:
    model: str
    method: str | None
    trend: bool
    threshold: Level | None  # None: no risk
    horizon: float
    rivals: tuple[str, ...]
    may_drop: bool
    seed: int

    @property
    def growth(self) -> GrowthModel:
        return growth_model(self.model)

    @property
    def estimator(self) -> Estimator:
        return LikelihoodEstimator.of(self.growth, self.method)

    @property
    def has_closed_form(self) -> bool:
        """Of the trend's limits and the risk, so that series need not be projected one by one."""
        return self.growth.has_trend and not has_terms(self.model)

    @property
    def may_batch(self) -> bool:
        plain = not any(has_terms(model) for model in (self.model, *self.rivals))
        return plain and (self.threshold is None or self.has_closed_form)


def analyse(request: Request, task: Block | Singles) -> pd.DataFrame:
    """A row for each member of the task."""
    if isinstance(task, Block):
        return _block(request, task)
    groups = task.rows.groupby("series")
    return pd.DataFrame([_single(request, rows) for _, rows in groups], [member for member, _ in groups])


def failure(problem: Note) -> Columns:
    """The row of a series that was not fitted."""
    return {"problem": str(problem), "problem_code": problem.code}


def _block(request: Request, task: Block) -> pd.DataFrame:
    def design_for(model: GrowthModel) -> Design:
        return Design(np.arange(len(task.log_count)) * task.step, task.log_count, task.step, model.spans_gaps)

    design = design_for(request.growth)
    estimates = request.estimator.estimate(design)
    columns = _fitted(request, design, estimates, task.last_count)
    if request.rivals:
        candidates = [(LikelihoodEstimator.of(model), design_for(model)) for model in map(growth_model, request.rivals)]
        columns |= _ranked(list(request.rivals), score(candidates, request.may_drop))
    return pd.DataFrame(columns, task.members)


def _single(request: Request, rows: pd.DataFrame) -> Columns:
    try:
        counts = counts_of(rows)
    except PopGrowthError as error:
        return failure(problem_of(error))

    def laid_out(model: str) -> tuple[Estimator, Design]:
        formula = read_formula(model, counts)
        return LikelihoodEstimator.of(formula.growth), lay_out(counts, formula.growth, formula.terms)

    columns: Columns = {}
    try:
        design = laid_out(request.model)[1]
        fit = fit_design(counts, read_formula(request.model, counts), design, request.method)
        columns = _fitted(request, design, fit.estimates, np.array([counts.last_count]))
        if not request.has_closed_form:
            columns |= _projected(request, fit)
    except PopGrowthError as error:
        columns = failure(problem_of(error))
    candidates, refused = {}, ""
    for name in request.rivals:
        try:
            candidates[name] = laid_out(name)
        except PopGrowthError as error:
            refused += f" {name}: {error}"
    if candidates:
        columns |= _ranked(list(candidates), score(list(candidates.values()), request.may_drop))
        columns["not_ranked"] = (columns["not_ranked"][0] + refused).strip()
    return {name: np.ravel(values).tolist()[0] for name, values in columns.items()}


def _fitted(request: Request, design: Design, estimates: Estimates, last_count: Floats) -> Columns:
    growth, params = request.growth, estimates.params
    counts = np.broadcast_to(design.observed.sum(axis=0), design.series)
    nobs = np.broadcast_to(design.scored.sum(axis=0), design.series)
    columns: Columns = {**params, "loglik": estimates.loglik, "nobs": nobs, "problem": estimates.problem}
    columns["problem_code"] = [problem.code if problem else "" for problem in estimates.problem]
    of_model = growth.doubts(params, design)
    columns[FALLING] = of_model.get(RECENT_FALL, False) & ~estimates.failed
    doubts = {
        f"under {SHORT_SERIES} counts": counts < SHORT_SERIES,
        "intervals left out": nobs < counts - 1,
        "no finite ML maximum": estimates.unbounded,
        **{f"{name} at 0": params[name] == 0 for name in VARIANCES if name in params},
        **{doubt.label: applies for doubt, applies in of_model.items()},
    }
    note = np.full(design.series, "", dtype=object)
    for words, where in doubts.items():
        where = where & ~estimates.failed
        note[where] += np.where(note[where] == "", words, f"; {words}").astype(object)
    columns["note"] = note
    good = np.flatnonzero(~estimates.failed)
    if not (len(good) and request.has_closed_form and (request.trend or request.threshold is not None)):
        return columns

    plausible = request.estimator.plausible(design.take(good))
    known: Columns = {}
    if request.trend:
        with np.errstate(over="ignore"):
            multipliers = np.exp([params["mu"][good], *plausible.limits("mu", 0.95)])
        known |= _trend_columns([Trend(*values) for values in multipliers.T])
    if request.threshold is not None:
        levels = np.array([threshold_from(request.threshold, count, "").level for count in last_count[good]])
        risks = full_risks(plausible, levels, request.horizon, request.seed)
        known |= {"threshold": levels, **dict(zip(("risk", "risk_lower", "risk_upper"), risks.T, strict=True))}
    return columns | {
        name: pd.Series(values, good).reindex(range(design.series)).to_numpy() for name, values in known.items()
    }


def _projected(request: Request, fit: Fit) -> Columns:
    columns = _trend_columns([fit.trend]) if request.trend and fit.trend else {}
    if request.threshold is not None:
        risk = project(fit, request.horizon, _REPLICATES, request.seed).risk(request.threshold)
        lower, upper = risk.table[["lower", "upper"]].iloc[-1]
        columns |= {"threshold": risk.threshold, "risk": risk.probability, "risk_lower": lower, "risk_upper": upper}
    return columns


def _trend_columns(trends: list[Trend]) -> Columns:
    percents = 100 * (np.array([(trend.multiplier, trend.lower, trend.upper) for trend in trends]).T - 1)
    columns: Columns = dict(zip(("percent_change", "change_lower", "change_upper"), percents, strict=True))
    return columns | {"trend_class": [trend.category for trend in trends]}


def _ranked(names: list[str], scores: Scores) -> Columns:
    ranked = ~np.isnan(scores.aicc)
    best = np.array(names, dtype=object)[np.where(ranked, scores.aicc, np.inf).argmin(axis=0)]
    reasons = [
        " ".join(f"{name}: {problem}" for name, problem in zip(names, problems, strict=True) if problem)
        for problems in scores.problem.T
    ]
    columns: Columns = {"best": np.where(ranked.any(axis=0), best, None), "not_ranked": reasons}
    for name, aicc, weight in zip(names, scores.aicc, scores.weight, strict=True):
        columns |= {f"aicc {name}": aicc, f"weight {name}": weight}
    return columns
