"""What one worker does with one task."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.analyses.full_risk import full_risks
from popgrowth.analyses.many.compiled import BlockEstimator
from popgrowth.analyses.many.outlooks import LEARNED_COLUMNS, Outlooks
from popgrowth.analyses.many.tasks import Block, Singles
from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, problem_of
from popgrowth.common.phrases import listed
from popgrowth.data.counts import Counts
from popgrowth.errors import PopGrowthError
from popgrowth.inference.count_fit import fit_counts
from popgrowth.inference.count_models.estimation import CountEstimator
from popgrowth.inference.count_models.stand_ins import StandIns, normal_stand_ins
from popgrowth.inference.estimator import Estimates, Estimator
from popgrowth.inference.fit import Fit
from popgrowth.inference.history import SHORT_SERIES, are_few
from popgrowth.inference.learned.learned_fit import FEWEST_INTERVALS, LearnedFit
from popgrowth.inference.learned.prior import shipped_prior
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.inference.likelihood.likelihood_fit import EstimatedFit, fit_design
from popgrowth.inference.past_change import whole_change
from popgrowth.inference.problems import needs_sampler
from popgrowth.inference.scoring import Scores, score
from popgrowth.inference.trend import Trend
from popgrowth.models.base import VARIANCES, GrowthModel
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import MODELS, growth_model, has_terms, read_formula
from popgrowth.models.count_layout import lay_out_counts
from popgrowth.models.design import Design
from popgrowth.models.doubts import RECENT_FALL
from popgrowth.models.observation import choose_observation
from popgrowth.models.state_space import StateSpaceModel
from popgrowth.models.stray_zeros import stray_zeros
from popgrowth.projection.learned_futures import LearnedFutures
from popgrowth.projection.population_futures import Options
from popgrowth.projection.projecting import project
from popgrowth.projection.runs import Run
from popgrowth.projection.thresholds import Level, threshold_from
from popgrowth.reading.cleaning import counts_of

_REPLICATES, _FUTURES = 10_000, 2000
_NUMBERS_IN_A_GRID = 4000  # counts; each is held at some hundreds of shapes
FALLING = "recent_fall"  # a column that `fit_many` moves to the table's attrs
COUNT_MODELS, SELDOM_SEEN = "count_models", "seldom_seen"  # others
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
    def wants_outlook(self) -> bool:
        return self.trend or self.threshold is not None

    @property
    def has_closed_form(self) -> bool:
        """Of the trend's limits and the risk, so that series need not be projected one by one."""
        return self.growth.has_trend and not has_terms(self.model)

    @property
    def needs_usual_step(self) -> bool:
        """The estimates of an exponential model are the same on any grid of times. Its limits are not."""
        return self.wants_outlook or bool(self.rivals) or not self.has_closed_form

    @property
    def may_batch(self) -> bool:
        plain = not any(has_terms(model) for model in (self.model, *self.rivals))
        return plain and (self.threshold is None or isinstance(self.growth, StateSpaceModel))


def analyse(request: Request, task: Block | Singles) -> pd.DataFrame:
    """A row for each member of the task."""
    if isinstance(task, Block):
        return _block(request, task)
    groups = task.rows.groupby("series")
    return pd.DataFrame([_single(request, rows) for _, rows in groups], [member for member, _ in groups])


def failure(problem: Note) -> Columns:
    """The row of a series that was not fitted."""
    return {"problem": str(problem), "problem_code": problem.code}


def _estimator(model: GrowthModel, design: Design, method: str | None = None) -> Estimator:
    return BlockEstimator.of(model, method) if design.count is None else CountEstimator.of(model, method)


def _block(request: Request, task: Block) -> pd.DataFrame:
    def design_for(model: GrowthModel) -> Design:
        time = np.arange(len(task.log_count)) * task.step
        known = task.survey_variance if model.has_observation_error else None
        return Design(time, task.log_count, task.step, model.spans_gaps, known, count=task.count, effort=task.effort)

    if task.count is not None and not isinstance(request.growth, StateSpaceModel):
        return pd.DataFrame(failure(needs_sampler(request.growth.name)), task.members)
    design = design_for(request.growth)
    estimates = _estimator(request.growth, design, request.method).estimate(design)
    columns = _fitted(request, design, estimates)
    good = np.flatnonzero(~estimates.failed)
    if len(good) and request.wants_outlook:
        outlooks = Outlooks(task.step, request.horizon, request.seed)
        learned = _learned(request, outlooks, design_for(MODELS["egss"]).take(good), task.last_count[good])
        found = _by_model(
            request, design.take(good), estimates.params.get("mu", estimates.loglik)[good], learned[0], outlooks
        )
        found |= dict(zip(LEARNED_COLUMNS, learned[1:], strict=True))
        columns |= {
            name: pd.Series(values, good).reindex(range(design.series)).to_numpy() for name, values in found.items()
        }
    rivals = {name: growth_model(name) for name in request.rivals}
    rivals = {name: model for name, model in rivals.items() if task.count is None or isinstance(model, StateSpaceModel)}
    if rivals:
        candidates = [(_estimator(model, design), design_for(model)) for model in rivals.values()]
        columns |= _ranked(list(rivals), score(candidates, request.may_drop))
    if left_out := [name for name in request.rivals if name not in rivals]:
        reasons = columns.get("not_ranked", [""] * design.series)
        columns["not_ranked"] = [f"{reason} {listed(left_out)}: zeros need the sampler.".strip() for reason in reasons]
    return pd.DataFrame(columns, task.members)


def _learned(request: Request, outlooks: Outlooks, design: Design, last_count: Floats) -> Floats:
    """The threshold and `LEARNED_COLUMNS`, (5, series)."""
    if design.count is None:
        known = np.zeros_like(design.log_count) if design.survey_variance is None else design.survey_variance
        known, unused = np.broadcast_to(known, design.log_count.shape), np.zeros_like(design.log_count)
        logs, references = StandIns(design.log_count, known, unused, unused), last_count.tolist()
    else:
        logs, references = normal_stand_ins(design), [None] * design.series
    each = zip(logs.each(), references, strict=True)
    found = np.array([outlooks.learned(series, request.threshold, last) for series, last in each]).T
    found[1:, np.broadcast_to(design.observed.sum(axis=0) <= FEWEST_INTERVALS, design.series)] = np.nan
    return found


def _single(request: Request, rows: pd.DataFrame) -> Columns:
    try:
        counts = counts_of(rows)
    except PopGrowthError as error:
        return failure(problem_of(error))

    def laid_out(model: str) -> tuple[Estimator, Design]:
        formula = read_formula(model, counts)
        if 0 not in counts.abundance:
            return LikelihoodEstimator.of(formula.growth), lay_out(counts, formula.growth, formula.terms)
        estimator = CountEstimator.of(formula.growth)
        choose_observation(estimator.observation.name, formula.growth, counts.time, counts.abundance, sampled=False)
        return estimator, lay_out_counts(counts, formula.growth, formula.terms, estimator.observation, False)

    columns: Columns = {}
    try:
        design, formula = laid_out(request.model)[1], read_formula(request.model, counts)
        fit: EstimatedFit
        if design.count is None:
            fit = fit_design(counts, formula, design, request.method)
        else:
            fit = fit_counts(counts, formula, request.method, seed=request.seed)
        columns = _fitted(request, design, fit.estimates)
        if request.wants_outlook:
            level, learned = _learned_alone(request, counts)
            if request.has_closed_form:
                columns |= _by_model(request, design, fit.estimates.params["mu"], np.array([level]), None)
            else:
                columns |= _projected(request, fit, level)
            columns |= learned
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


def _learned_alone(request: Request, counts: Counts) -> tuple[float, Columns]:
    """The threshold, and `LEARNED_COLUMNS` if the counts are enough for them."""
    try:
        learned = LearnedFit.of(counts, shipped_prior())
    except PopGrowthError:
        return threshold_from(
            request.threshold, counts.last_count or float(np.nanmean(counts.per_effort)), ""
        ).level, {}
    futures, change = LearnedFutures(learned, Options()), whole_change(learned, request.seed)
    level, risk = threshold_from(request.threshold, futures.reference(), "").level, np.nan
    if request.threshold is not None:
        risk = Run.plan(futures, request.horizon, _FUTURES, request.seed).share_reaching(level)
    return level, dict(zip(LEARNED_COLUMNS, (change.percent, change.lower, change.upper, risk), strict=True))


def _fitted(request: Request, design: Design, estimates: Estimates) -> Columns:
    growth, params = request.growth, estimates.params
    counts = np.broadcast_to(design.observed.sum(axis=0), design.series)
    nobs = np.broadcast_to(design.scored.sum(axis=0), design.series)
    columns: Columns = {**params, "loglik": estimates.loglik, "nobs": nobs, "problem": estimates.problem}
    columns["problem_code"] = [problem.code if problem else "" for problem in estimates.problem]
    of_model = growth.doubts(params, design)
    columns[FALLING] = of_model.get(RECENT_FALL, False) & ~estimates.failed
    columns[COUNT_MODELS] = ~estimates.failed & (design.count is not None)
    doubts = {
        f"under {SHORT_SERIES} counts": counts < SHORT_SERIES,
        "intervals left out": nobs < counts - 1,
        "no finite ML maximum": estimates.unbounded,
        **{f"{name} at 0": params[name] == 0 for name in VARIANCES if name in params},
        **{doubt.label: applies for doubt, applies in of_model.items()},
    }
    if design.count is not None:
        efforts = np.ones_like(design.count) if design.effort is None else design.effort
        is_stray = np.array([stray_zeros(*each).any() for each in zip(design.count.T, efforts.T, strict=True)])
        few = are_few((design.count > 0).sum(axis=0), counts)
        columns[SELDOM_SEEN] = few & ~estimates.failed
        stray = f"stray zero, which may mean not surveyed ({option('zeros', 'missing')})"
        rough = "few counts above zero, so the approximation is rough (the sampler can check it)"
        doubts = {stray: is_stray, rough: few, "count model": True, **doubts}
    note = np.full(design.series, "", dtype=object)
    for words, where in doubts.items():
        where = where & ~estimates.failed
        note[where] += np.where(note[where] == "", words, f"; {words}").astype(object)
    columns["note"] = note
    return columns


def _by_model(request: Request, design: Design, mu: Floats, levels: Floats, outlooks: Outlooks | None) -> Columns:
    """The trend and risk under the model itself, for series that were fitted."""
    growth, columns = request.growth, {}
    if request.threshold is None and not request.has_closed_form:
        return {}
    size = max(1, _NUMBERS_IN_A_GRID // len(design.time)) if growth.shape_parameters else design.series
    risks: Floats = np.empty((design.series, 3))
    for start in range(0, design.series, size):
        part = slice(start, start + size)
        plausible = _estimator(growth, design).plausible(design.take(part))
        if not request.has_closed_form:
            assert outlooks is not None
            risks[part] = [outlooks.of_model(growth, plausible, *each) for each in enumerate(levels[part])]
            continue
        if request.trend:
            with np.errstate(over="ignore"):
                multipliers = np.exp([mu, *plausible.limits("mu", 0.95)])
            columns = _trend_columns([Trend(*values) for values in multipliers.T])
        if request.threshold is not None:
            risks = full_risks(plausible, levels, request.horizon, request.seed)
    if request.threshold is None:
        return columns
    return columns | {"threshold": levels, **dict(zip(("risk", "risk_lower", "risk_upper"), risks.T, strict=True))}


def _projected(request: Request, fit: Fit, level: float) -> Columns:
    columns = _trend_columns([fit.trend]) if request.trend and fit.trend else {}
    if request.threshold is not None:
        risk = project(fit, request.horizon, _REPLICATES, request.seed).risk(level)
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
