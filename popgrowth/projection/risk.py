"""The risk of falling to a threshold, with how sure we are of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.averages import steady_mean
from popgrowth.common.callers import option
from popgrowth.common.checks import confidence_level
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, counted, figure, listed, moment, rough_abundance
from popgrowth.common.results import Result, Summary, Table
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import KNOWABLE, PAST_TREND
from popgrowth.projection.thresholds import Threshold, check_reachable

_PARAMETER_SETS, _FUTURES_EACH = 400, 200
_FUTURES_A_MODEL = 10_000
_WORTH_SAYING = 0.1  # of risk
_HANDFUL = 15  # animals
_THRESHOLD_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """The risk of falling to a threshold, and how sure we are of it.

    The risk already averages over all uncertainty. Its limits are the range of the risk over plausible parameters,
    true abundances and models: where it could settle if those were known.

    Attributes
    ----------
    probability : float
        Of being at or below the threshold at some time within the horizon.
    threshold : float
        As an abundance, in the unit of the counts.
    table : DataFrame
        By time: probability, lower, upper and mc_error. The limits are NaN where nothing knowable is uncertain.
    by_threshold : Series
        The probability at other thresholds.
    by_model : Series
        The probability under single models: egss, in which the past trend goes on, and ouss, in which the population
        returns to its past level; or each main model of a mixture.
    median_time : float
        The years by which half of the futures have reached the threshold; NaN if too few do.
    ends_below : float
        The probability of being below the threshold at the horizon itself.
    expected_minimum, median_minimum : float
        The mean and median of each future's lowest abundance. The mean is NaN where a few wild futures rule it.

    Examples
    --------
    >>> risk = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1).risk("50%")
    >>> round(risk.probability, 1), risk.median_time
    (0.8, 5.0)
    """

    run: Run
    chosen: Threshold
    level: float
    table: pd.DataFrame
    by_threshold: pd.Series
    by_model: pd.Series
    ends_below: float
    expected_minimum: float
    median_minimum: float
    by_parameter_set: Floats | None  # the risks at the horizon whose percentiles are the limits
    notes: tuple[Note, ...]

    @property
    def threshold(self) -> float:
        return self.chosen.level

    @property
    def probability(self) -> float:
        return float(self.table["probability"].iloc[-1])

    @property
    def median_time(self) -> float:
        reached = self.table.index[self.table["probability"] >= 0.5]
        return float(reached[0] - self.table.index[0]) if len(reached) else np.nan

    def headline(self) -> str:
        """The risk in a sentence.

        Returns
        -------
        str
            It names the threshold, the horizon, the risk and its limits.

        Examples
        --------
        >>> pg.project(pg.datasets.load("grizzly"), 20, seed=1).risk(30).headline()
        'The risk of falling to 30 or below at some time within 20 years, by 2017, is ...'
        """
        time = self.table.index
        period = f"within {counted(round(time[-1] - time[0], 4), 'year')}"
        if time[0]:
            period += f", by {moment(time[-1])},"
        if not self.run.sources:
            return (
                f"With no uncertainty, abundance {'falls' if self.probability else 'does not fall'} to "
                f"{self.chosen} {period.rstrip(',')}."
            )
        event = f"falling to {self.chosen} or below at some time {period}"
        return f"The risk of {event} is {chance(self.probability)}{self.limit_words()}."

    def trend_warning(self) -> list[str]:
        """A decline whose cause goes on is not typical of the populations that a forecast has learned from."""
        continuing = self.by_model.get(PAST_TREND, 0.0)
        if continuing < self.probability + _WORTH_SAYING:
            return []
        return [f"If the past trend goes on, the risk is {chance(continuing)}."]

    def limit_words(self) -> str:
        lower, upper = map(chance, self.table[["lower", "upper"]].iloc[-1])
        return "" if lower == upper else f" ({self.level:.0%} limits: {lower} to {upper})"

    def summary(self) -> Summary:
        last, time = self.table.iloc[-1], self.table.index
        further = [f"The chance of being below it in {self.run.end} itself is {chance(self.ends_below)}."]
        if np.isnan(self.expected_minimum):
            further.append(f"The median of the lowest abundance reached is {rough_abundance(self.median_minimum)}.")
        else:
            further.append(f"On average, the lowest abundance reached is {rough_abundance(self.expected_minimum)}.")
        if self.median_time > 0:
            further.append(f"Half of the futures have reached it within {counted(round(self.median_time, 4), 'year')}.")
        curve = self.table.dropna(axis=1, how="all")
        marks = np.unique(np.linspace(0, len(time) - 1, 6).round().astype(int)[1:])
        chances = ["probability", "lower", "upper"]
        limits = (
            f" Its {self.level:.0%} limits are percentiles of the risk over {_PARAMETER_SETS} plausible sets of "
            f"parameters, each with {_FUTURES_EACH} futures."
        )
        return Summary(
            "Risk of falling to the threshold",
            [self.headline(), *self.trend_warning(), *(further if self.run.sources else [])],
            values={
                "threshold": self.threshold,
                "threshold_origin": self.chosen.origin or None,
                "horizon": time[-1] - time[0],
                **last.to_dict(),
                "by_model": self.by_model,
                "level": self.level,
                "ends_below": self.ends_below,
                "expected_minimum": self.expected_minimum,
                "median_time": self.median_time,
                "seed": self.run.seed,
                "median_minimum": self.median_minimum,
            },
            tables={
                "milestones": Table(
                    curve.iloc[marks].drop(columns="mc_error"), "Risk by year", chances, exported=False
                ),
                "curve": Table(curve, "Risk at every step, with its Monte Carlo error", chances, detail=True),
                "by_threshold": Table(self.by_threshold.to_frame(), "Risk at other thresholds", chances, detail=True),
            },
            reading=self.run.reading,
            methods=(
                f"Risk is the share of futures at or below {figure(self.threshold, 4)} at any step (Monte Carlo "
                f"standard error {last['mc_error']:.1%})." + ("" if np.isnan(last["lower"]) else limits)
            ),
        )


def reached_by_time(event: Flags) -> Flags:
    """Whether the event has happened by each time, along the first axis."""
    return np.logical_or.accumulate(event, axis=0)


def assess_risk(
    run: Run,
    threshold: Threshold,
    curve: pd.Series,
    minimum: Floats,
    final: Floats,
    level: float,
    notes: tuple[Note, ...],
) -> Risk:
    level = confidence_level(level)
    check_reachable(threshold, run.simulator.can_reach_zero)
    table = curve.to_frame().assign(lower=np.nan, upper=np.nan)
    by_set = None
    if set(run.sources) & set(KNOWABLE):
        by_set = _risk_by_parameter_set(run, threshold.level)
        lower, upper = np.quantile(by_set, [(1 - level) / 2, (1 + level) / 2], axis=1)
        table["lower"], table["upper"] = np.minimum(lower, curve), np.maximum(upper, curve)
    # Adding a success and a failure keeps the error of a risk of 0 or 1 from reading as 0.
    eased = (curve * run.replicates + 1) / (run.replicates + 2)
    table["mc_error"] = np.sqrt(eased * (1 - eased) / run.replicates) if run.sources else 0.0
    levels = np.unique([*(run.simulator.reference(run.part) * np.array(_THRESHOLD_SHARES)), threshold.level])
    by_threshold = pd.Series(
        [np.mean(minimum <= at) for at in levels], pd.Index(levels, name="threshold"), name="probability"
    )
    ends_below = float(np.mean(final < threshold.level))
    by_model = _risk_by_model(run, threshold.level)
    doubts = (
        *_disagreement(run, by_model),
        *_few_animals(run, threshold, minimum),
        *_doubts(run, threshold, table),
        *notes,
    )
    at_horizon = None if by_set is None else by_set[-1]
    lowest = steady_mean(minimum), float(np.median(minimum))
    return Risk(run, threshold, level, table, by_threshold, by_model, ends_below, *lowest, at_horizon, doubts)


def _few_animals(run: Run, threshold: Threshold, minimum: Floats) -> list[Note]:
    """Futures that linger at a handful of animals, and are counted as safe, would often be lost by chance."""
    lingering = np.mean((minimum > threshold.level) & (minimum <= _HANDFUL))
    if lingering < 0.1 or not run.sources or not run.simulator.omits_chance_births:
        return []
    text = (
        "Chance births and deaths are left out, and at a handful of animals they can raise the risk manyfold. If the "
        f"counts are the whole population, add them with {option('demographic', True)}."
    )
    return [Note("chance_births_left_out", Weight.DECISIVE, text)]


def _risk_by_parameter_set(run: Run, threshold: float) -> Floats:
    """(times, parameter sets)."""
    blocks = run.nested(_PARAMETER_SETS, _FUTURES_EACH).blocks()
    return np.hstack([reached_by_time(b <= threshold).reshape(len(b), -1, _FUTURES_EACH).mean(axis=2) for b in blocks])


def _risk_by_model(run: Run, threshold: float) -> pd.Series:
    risks = {}
    for model, simulator in run.simulator.alternatives(run.sources).items():
        sources = tuple(source for source in run.sources if source in simulator.sources)
        alone = replace(run, simulator=simulator, sources=sources, replicates=min(run.replicates, _FUTURES_A_MODEL))
        risks[model] = alone.share_reaching(threshold)
    return pd.Series(risks, dtype=float)


def _disagreement(run: Run, by_model: pd.Series) -> list[Note]:
    """An average must not hide a model under which the population is in far more danger."""
    if "model" not in run.sources or not by_model.max() - by_model.min() > 0.15:
        return []
    meanings = {"egss": " (the past trend goes on)", "ouss": " (the population tends to return to its past level)"}
    risks = listed(f"{chance(risk)} under {model}{meanings.get(model, '')}" for model, risk in by_model.items())
    text = f"The risk is an average of models that disagree: it is {risks}. A cautious decision heeds the highest."
    return [Note("models_disagree", Weight.MARKED, text)]


def _doubts(run: Run, threshold: Threshold, table: pd.DataFrame) -> list[Note]:
    last, notes = table.iloc[-1], []
    if last["upper"] - last["lower"] > 0.8:
        span, sure = ("span nearly 0 to 100%", "almost sure") if last["upper"] > 0.9 else ("are very wide", "likely")
        text = (
            f"The limits of the risk {span}: the data allow both a safe population and one that is "
            f"{sure} to reach the threshold. Use the figure to compare actions, not as a prediction."
        )
        notes.append(Note("risk_limits_span_all", Weight.SLIGHT, text))
    if threshold.level >= run.simulator.reference(run.part) > 0:
        text = (
            f"The threshold is not below {run.simulator.reference_name}, so it may be reached "
            "already. If that is not meant, choose a lower one."
        )
        notes.append(Note("threshold_not_below_start", Weight.DECISIVE, text))
    elif (already := table["probability"].iloc[0]) >= 0.2:
        text = (
            f"In {chance(already)} of futures, true abundance is at or below the threshold from the start, since "
            "counts do not give it exactly. For the risk of a further fall, choose a lower threshold."
        )
        notes.insert(0, Note("threshold_maybe_reached", Weight.MARKED, text))
    if 0 < threshold.level < 1 < run.simulator.reference(run.part) / 20 and not threshold.origin:
        text = f"The threshold {threshold.level:g} is an abundance. For a decline, give a percent such as 50%."
        notes.append(Note("threshold_looks_like_share", Weight.DECISIVE, text))
    if last["mc_error"] > 0.01:
        text = f"With so few replicates the risk has a Monte Carlo error of {last['mc_error']:.0%}. Ask for more."
        notes.append(Note("few_replicates", Weight.SLIGHT, text))
    return notes
