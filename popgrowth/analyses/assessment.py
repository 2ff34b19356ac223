"""The whole analysis of one series, as `popgrowth report` shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from popgrowth.analyses.hindcast import Hindcast, hindcast
from popgrowth.analyses.monitoring import Monitoring, monitor
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, moment
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.inference.candidates import model_list
from popgrowth.inference.comparing import compare
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit
from popgrowth.inference.ranking import Ranking
from popgrowth.projection.projecting import project
from popgrowth.projection.projection import Projection
from popgrowth.projection.red_list import RedListScreening
from popgrowth.projection.risk import Risk
from popgrowth.projection.thresholds import Level
from popgrowth.projection.variance_partition import Partition, partition

_COUNTS_FOR_HINDCAST = 15
_PARTITION_REPLICATES = 10_000
_LONG_ABSENCE = 3  # surveys
_NEAR_EXTINCTION = 0.2  # of today's abundance
Part = TypeVar("Part")


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """A part that these counts cannot support is None, and a note says why."""

    counts: Counts
    trend_fit: Fit
    projection: Projection
    risk: Risk
    ranking: Ranking | None
    best: Fit
    monitoring: Monitoring | None
    partition: Partition | None
    hindcast: Hindcast | None
    red_list: RedListScreening | None
    notes: tuple[Note, ...]

    def trend_words(self) -> str:
        return " ".join(
            [str(self.trend_fit.trend or ""), *self.trend_fit.trend_caveats(), *_absence(self.counts)]
        ).strip()

    def summary(self) -> Summary:
        trend, stated = self.trend_fit.trend, self.projection.run.simulator.stated_future()
        apart = " That leaves out what was stated about the future." if stated else ""
        parts = {
            "projection": self.projection,
            "risk": self.risk,
            "red_list": self.red_list,
            "monitoring": self.monitoring,
            "ranking": self.ranking,
            "fits": list(dict.fromkeys([self.trend_fit, self.best])),
            "partition": self.partition,
            "hindcast": self.hindcast,
            "counts": self.counts,
        }
        return Summary(
            "Population viability" + (f": {self.counts.name}" if self.counts.name else ""),
            [
                f"{self.counts.summary().statements[0]} {self.trend_words()}".strip(),
                " ".join([self.risk.headline(), *stated]),
                *([self.monitoring.headline() + apart] if self.monitoring else []),
                *([self.partition.headline()] if self.partition else []),
            ],
            values={"trend": trend and vars(trend) | {"class": trend.category}, "seed": self.projection.seed},
            parts={key: part for key, part in parts.items() if part is not None},
        )


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Result):
    """The risk alone, with the projection behind it and perhaps the chance of reaching a recovery target."""

    counts: Counts
    projection: Projection
    risk: Risk
    target: float | None

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys([*self.counts.notes, *self.risk.notes]))

    def summary(self) -> Summary:
        statements, values = [self.counts.summary().statements[0], self.risk.headline()], {}
        if self.target is not None:
            reached, above = (
                self.projection.recovery(self.target).iloc[-1],
                self.projection.ends_above(self.target),
            )
            values["recovery"] = {"target": self.target, "probability": reached, "ends_above": above}
            statements.append(
                f"The chance of reaching {self.target:g} at some time is {chance(reached)}, and of being above it "
                f"in {moment(self.projection.time[-1])}, {chance(above)}."
            )
        title = "Outlook" + (f": {self.counts.name}" if self.counts.name else "")
        parts = {"risk": self.risk, "projection": self.projection}
        return Summary(title, statements, values, parts=parts, reading=self.counts.reading)


def _absence(counts: Counts) -> list[str]:
    since = counts.time[counts.abundance > 0][-1]
    empty = int((counts.surveyed & (counts.time > since)).sum())
    words = f"None was counted in the {empty} surveys since {moment(since)}, so it may be gone already."
    return [words] if empty >= _LONG_ABSENCE else []


def forecast_source(
    counts: Counts, models: Sequence[str] | None, method: str | None, **fit_options: Any
) -> Counts | Fit | Ranking:
    """What to project: the default forecast, the one model named, or those named by their weights.

    Counts with zeros get a count model, unless a method is named.
    """
    if method is None and 0 in counts.abundance:
        method = "bayes"
    if not models and method is None and not fit_options.keys() - {"seed"}:
        return counts
    names = model_list(models or ["egss"])
    if len(names) == 1:
        return fit(counts, names[0], method, **fit_options)
    return compare(counts, names, method=method, **fit_options)


def assess(
    counts: Counts | Fit,
    threshold: Level | None = None,
    horizon: float = 30,
    models: Sequence[str] | None = None,
    *,
    method: str | None = None,
    replicates: int = 10_000,
    seed: Seed = None,
    generation_time: float | None = None,
    fit_options: dict[str, Any] | None = None,
    **options: Any,
) -> Assessment:
    """Trend, risk, monitoring, ranking, sources of uncertainty and a hindcast, for `write_report`.

    With no `models`, the risk is that of the default forecast and all eight models are ranked. With
    some, the risk is theirs, by weight. `fit_options` go to `fit`, and other options to `project`.
    Whole-number counts with zeros get a Bayesian count model. A fit, as from `fit_sites`, may stand for the counts.
    """
    seed, fit_options, is_fitted = as_integer(seed), fit_options or {}, isinstance(counts, Fit)
    source: Counts | Fit | Ranking
    if isinstance(counts, Fit):
        if models or method or fit_options:
            raise ModelError("A fit has its model and method already. Leave them out, or give its counts.")
        source, counts = counts, counts.counts
    else:
        counts = checked_counts(counts)
        source = forecast_source(counts, models, method, seed=seed, **fit_options)
    projection = project(source, horizon, replicates, seed, **options)
    risk = projection.risk(threshold)
    notes = list(risk.notes)

    def attempt(what: str, make: Callable[[], Part]) -> Part | None:
        try:
            return make()
        except PopGrowthError as error:
            text = f"There is no {what}. {error}"
            notes.append(Note("part_left_out", Weight.SLIGHT, text))
            return None

    ranking = source if isinstance(source, Ranking) else None
    if isinstance(source, Counts):
        ranking = attempt("ranking", lambda: compare(counts))
    best = source if isinstance(source, Fit) else ranking.best if ranking else fit(counts)
    trend_fit = best
    if (best.growth.name != "egss" or best.formula.terms) and not is_fitted:  # only egss allows for both kinds of noise
        alike = {name: value for name, value in fit_options.items() if name not in ("start", "priors")}
        alike = alike | {"method": "bayes", "seed": seed} if best.method == "bayes" else {}
        trend_fit = attempt("trend", lambda: fit(counts, **alike)) or best
        notes += [note.about("Trend") for note in trend_fit.sampler_notes() if trend_fit is not best]
    has_zeros = 0 in counts.abundance
    if has_zeros:
        text = "The parts that cannot use zeros are left out: monitoring, the hindcast and the usual ranking."
        notes.append(Note("parts_cannot_use_zeros", Weight.NONE, text))
    surveys = int(counts.surveyed.sum())
    checkable = surveys >= _COUNTS_FOR_HINDCAST and not isinstance(source, Ranking) and best.method != "bayes"
    monitoring = check = red_list = None
    if not (has_zeros or is_fitted or risk.threshold == 0):
        monitoring = attempt("monitoring", lambda: monitor(counts, risk.threshold, horizon, seed=seed))
    shares = attempt(
        "partition", lambda: partition(source, horizon, _PARTITION_REPLICATES, seed, scale="log", **options)
    )
    if checkable:
        check = attempt("hindcast", lambda: hindcast(counts, best.model if models or is_fitted else None, seed=seed))
    if generation_time is not None:
        is_extinction = (
            not risk.chosen.origin and risk.threshold <= _NEAR_EXTINCTION * projection.run.simulator.reference()
        )
        red_list = projection.red_list(generation_time, risk.threshold if is_extinction else None)
    doubts = tuple(dict.fromkeys([*counts.notes, *(check.failure_notes() if check else ()), *notes]))
    return Assessment(counts, trend_fit, projection, risk, ranking, best, monitoring, shares, check, red_list, doubts)
