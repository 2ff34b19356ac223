"""`fit_many`, and the result that `popgrowth batch` shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from popgrowth.analyses.many.analysis import COUNT_MODELS, FALLING, SELDOM_SEEN, Request, analyse, failure
from popgrowth.analyses.many.outlooks import LEARNED_COLUMNS
from popgrowth.analyses.many.tasks import cut
from popgrowth.common.callers import action
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.parallel import run_tasks
from popgrowth.common.phrases import counted, listed
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.inference.candidates import model_list
from popgrowth.inference.likelihood.estimation import LikelihoodEstimator
from popgrowth.models.catalogue import growth_model, read_formula
from popgrowth.projection.thresholds import Level, threshold_from
from popgrowth.reading.read_series import SeriesTable, read_series

_REMARKS = ("note", "not_ranked", "problem", "problem_code")
_CHANCES = ("risk", "risk_lower", "risk_upper", "forecast_risk")
_CAUSES = {  # by the code of the problem
    "logarithms": "logarithms",
    "zeros": "zero count",
    "zeros_in_index": "zero in an index or density",
    "all_zero": "every count is zero",
    "needs_sampler": "zeros, which this model takes only with the sampler",
    "missing_code": "negative count or missing-value code",
    "negative_count": "negative count or missing-value code",
    "too_few_counts": "too few counts",
    "no_counts": "too few counts",
    "constant_series": "constant, or too few different values",
    "too_few_values": "constant, or too few different values",
    "exact_fit": "constant, or too few different values",
    "repeated_time": "repeated time",
    "overflow": "values too large or small",
}


def fit_many(
    frame: Any,
    model: str = "egss",
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    abundance: str | Sequence[str] | None = None,
    executor: Any = None,
    *,
    method: str | None = None,
    trend: bool = False,
    threshold: Level | None = None,
    horizon: float = 30,
    compare: Sequence[str] | bool = False,
    seed: Seed = 1,
    **reading: Any,
) -> pd.DataFrame:
    """Fit a model to every series of a table. A series that cannot be fitted gets its reason, and the rest go on.

    Parameters
    ----------
    frame : str, Path or DataFrame
        A long table, one with a column a series, or one with years across.
    model : str
        As for `fit`. A whole-number series with zeros gets its count model, and its `note` says so.
    by : str or list of str, optional
        The column, or columns, that tell the series apart.
    time : str, optional
        The column of years or dates.
    abundance : str or list of str, optional
        The column of counts; or, with a column a series, the columns to use.
    executor : optional
        Any `concurrent.futures` executor or Dask client. Left out, all cores are used.
    method : {"ml", "reml"}, optional
        Default: the model's usual one.
    trend : bool
        Add the yearly percent change, with its 95% limits and class; and `past_change`, the percent change
        from the first count to the last as `past_change` finds it, with its limits.
    threshold : float or str, optional
        In animals, or a decline such as "80%". Adds the risk of falling to it, with 95% limits;
        and `forecast_risk`, which is that of `project`.
    horizon : float
        Years to look ahead for that risk.
    compare : bool or list of str
        Add AICc and weights: of all eight models, or of those listed.
    seed : int or Generator
        For the risks.
    **reading
        As for `read_counts`:

        se, cv, variance, lower, upper, cv_unit, limits_level, limits_shape
            The survey precision.
        effort
            The column or row of survey effort.
        where, first_year, last_year, missing, zeros, repeats
            Which rows are counts, and how those of one year are combined.
        sheet, decimal, encoding, date_order, logged
            What a file may leave in doubt.

    Returns
    -------
    DataFrame
        A row a series and a column a parameter. `note` has its doubts; `problem` says why it was not fitted, and
        `problem_code` names the kind of problem. `.attrs` says how the table was read.

    Examples
    --------
    >>> herds = pd.DataFrame({"year": range(2001, 2006), "North": [30, 34, 29, 41, 38], "South": [9, 7, 0, 4, 5]})
    >>> pg.fit_many(herds, "egpn")["note"].str.contains("count model").to_dict()
    {'North': False, 'South': True}
    """
    table = frame if isinstance(frame, SeriesTable) else read_series(frame, by, time, abundance, **reading)
    rivals = () if compare is False else tuple(model_list(None if compare is True else compare))
    request = Request(
        model,
        method,
        trend,
        threshold,
        number("horizon", horizon, above=0),
        rivals,
        compare is True,
        as_integer(seed),
    )
    _check(request, table.frame)
    codes, labels = pd.factorize(table.frame["series"])
    unreadable = {i: failure(table.problems[label]) for i, label in enumerate(labels) if label in table.problems}
    tasks = cut(table.frame, codes, ~labels.isin(list(table.problems)), request.may_batch, request.needs_usual_step)
    pieces = run_tasks(partial(analyse, request), tasks, executor, "Fitting")
    results = pd.concat([*pieces, pd.DataFrame.from_dict(unreadable, orient="index")]).sort_index()
    if SELDOM_SEEN in results and "trend_class" in results:  # their limits rest on the priors
        results.loc[results[SELDOM_SEEN].eq(True), "trend_class"] = "uncertain"
    marked = {
        mark: tuple(labels[results.pop(mark).eq(True).to_numpy()]) if mark in results else ()
        for mark in (FALLING, COUNT_MODELS, SELDOM_SEEN)
    }
    figures = [
        name
        for name in dict.fromkeys([*request.growth.parameters, *results])
        if name not in (*_REMARKS, *LEARNED_COLUMNS)
    ]
    learned = list(LEARNED_COLUMNS[:3] if trend else ())
    if threshold is not None:
        learned.append("forecast_risk")
    results = results.reindex(
        columns=[*figures, *(name for name in _REMARKS if name != "not_ranked" or rivals), *learned]
    )
    if table.doubts:
        remarks = zip(labels.map(table.doubts.get), results["note"], strict=True)
        results["note"] = ["; ".join(part for part in parts if isinstance(part, str) and part) for parts in remarks]
    for name in set(_REMARKS) & set(results):
        results[name] = results[name].astype(object).where(results[name].notna() & (results[name] != ""), None)
    if "nobs" in results:
        results["nobs"] = results["nobs"].where(results["problem"].isna()).astype("Int64")
    results.index = pd.Index(labels, name=table.by)
    results.attrs = {"reading": table.reading, "notes": table.notes, **marked}
    return results


def _check(request: Request, frame: pd.DataFrame) -> None:
    """A mistake in the request is one error now, rather than the same problem in every row."""
    if request.method == "bayes":
        raise ModelError(
            f'{action("fit_many", "batch")} fits by "ml" or "reml". For Bayesian fits, '
            f"use {action('fit', 'fit')} on each series."
        )
    LikelihoodEstimator.of(growth_model(request.model), request.method)
    for model in (request.model, *request.rivals):
        read_formula(model, None, columns=tuple(frame.columns.drop(["series", "time", "abundance"])), check_only=True)
    if request.threshold is not None:
        number("threshold", threshold_from(request.threshold, 1.0, "").level, above=0)


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult(Result):
    model: str
    table: pd.DataFrame  # from fit_many
    threshold: str
    horizon: float
    seed: int

    @classmethod
    def of(
        cls,
        series: SeriesTable,
        model: str,
        threshold: str | None,
        horizon: float,
        seed: int,
        with_risk: bool = True,
        **options: Any,
    ) -> "BatchResult":
        """Each series' trend and risk. `options` are those of `fit_many`."""
        level = threshold or "50%"
        table = fit_many(
            series, model, trend=True, threshold=level if with_risk else None, horizon=horizon, seed=seed, **options
        )
        today = "the last count"
        if with_zeros := len(table.attrs[COUNT_MODELS]):
            today = "today's estimate"
            if with_zeros < table["problem"].isna().sum():
                today = "the last count or, with zeros, today's estimate"
        words = f"{level} below {today}" if level.endswith("%") else level
        return cls(model, table, words if threshold else f"half of {today} (no threshold was given)", horizon, seed)

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = list(self.table.attrs["notes"])
        if falling := self.table.attrs[FALLING]:
            text = (
                f"In {listed(falling)} the last ten counts fall far faster than the trend, so the risk may be higher."
            )
            notes.append(Note("recent_fall", Weight.DECISIVE, text))
        if seldom := self.table.attrs.get(SELDOM_SEEN):
            text = (
                f"Few counts are above zero in {counted(len(seldom), 'series', 'series')}: {listed(seldom, 20)}. Trend "
                "and risk there rest on the priors, so the class is uncertain whatever the limits."
            )
            notes.append(Note("few_sightings", Weight.DECISIVE, text))
        if "trend_class" in self.table and len(self.table) >= 10:
            text = "Among many series, about 1 in 20 with no real trend will still be classed as rising or falling."
            notes.append(Note("trends_by_chance", Weight.SLIGHT, text))
        return tuple(notes)

    def summary(self) -> Summary:
        table, causes = self.table, problem_causes(self.table["problem_code"])
        statements = [
            f"{self.model} was fitted to {table['problem'].isna().sum():,} of "
            f"{counted(len(table), 'series', 'series')}."
        ]
        if len(causes):
            statements.append(f"Not fitted: {listed((f'{n:,} ({cause})' for cause, n in causes.items()), 10)}.")
        if "trend_class" in table:
            classes = table["trend_class"].value_counts()
            statements.append(f"Trend classes: {listed(f'{n:,} {name}' for name, n in classes.items())}.")
        if with_zeros := len(table.attrs.get(COUNT_MODELS, ())):
            statements.append(
                f"{with_zeros:,} with zeros got a count model, fitted without a sampler. A decline in those is from "
                "today's estimated abundance."
            )
        if "risk" in table and "forecast_risk" in table:
            risks = table["forecast_risk"]
            statements.append(
                f"By the learned forecast (forecast risk), the risk of falling to {self.threshold} within "
                f"{counted(self.horizon, 'year')} is over 50% in {(risks > 0.5).sum():,}. Under {self.model} alone "
                f"(risk) it is over 50% in {(table['risk'] > 0.5).sum():,} and under 5% in "
                f"{(table['risk'] < 0.05).sum():,}."
            )
        chances = [name for name in table if name in _CHANCES or name.startswith("weight ")]
        brief = [
            name
            for name in (
                "percent_change",
                "change_lower",
                "change_upper",
                "trend_class",
                *_CHANCES[:3],
                "best",
                "past_change",
                "forecast_risk",
            )
            if name in table
        ]
        tables = {"series": Table(table, "Every series, in full", chances, detail=bool(brief))}
        if brief:
            decimals = dict.fromkeys(brief[:3], 1) if "trend_class" in brief else {}
            if "past_change" in brief:
                decimals["past_change"] = 0
            caption = "Yearly percent change and risk of each series fitted, with 95% limits; past change is in percent"
            overview = Table(
                table.loc[table["problem"].isna(), brief], caption, chances, decimals=decimals, exported=False
            )
            tables = {"overview": overview, **tables}
        return Summary(
            "Many series",
            statements,
            values={"model": self.model, "horizon": self.horizon, "problems": causes, "seed": self.seed},
            tables=tables,
            methods=(
                f"A model of {growth_model(self.model).title} ({self.model}) was fitted to each series apart. Limits "
                "and risks integrate over its parameters and today's true abundance."
            ),
            reading=table.attrs["reading"],
            notes_first=True,
        )


def problem_causes(codes: pd.Series) -> pd.Series:
    """How many series have each kind of problem."""
    return codes.dropna().map(lambda code: _CAUSES.get(code, "other; see its row")).value_counts()
