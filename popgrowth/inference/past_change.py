"""How much true abundance has changed between two years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import moment, percent_change, percent_size, rough_abundance
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.fluctuations import recoveries
from popgrowth.inference.history import History, PastPaths
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.inference.learned.prior import shipped_prior
from popgrowth.inference.total_counts import TotalCounts

_DRAWS = 4000
_TAILS = [0.5, 0.025, 0.975]
_GROWTH_WINDOW = 4.0  # years; a single year's growth is mostly chance
_LIKELY = 0.8  # the chance of a fall, or of a rise, that is worth naming
_DATE_SLACK = 1.0  # a year may be named for a count made during it


@dataclass(frozen=True, eq=False, repr=False)
class PastChange(Result):
    """The change of true abundance from one year to another, allowing for survey error.

    Attributes
    ----------
    percent : float
        100 (abundance at the end / abundance at the start - 1): the median over plausible paths. -50 is a halving.
    lower, upper : float
        Its 95% limits, in percent.
    start, end : float
        The two years.
    growth : DataFrame
        By time, the yearly percent change over the four years around it, with 95% limits. It shows a turn.
    recoveries : int
        For a population that cycles, how often it fell by a quarter or more and recovered. Otherwise 0.

    Examples
    --------
    >>> change = pg.past_change(pg.datasets.load("grizzly"), seed=1)
    >>> change.start, change.end, change.lower > 0
    (1959.0, 1997.0, True)
    """

    history: History
    paths: PastPaths
    start: float
    end: float
    seed: int

    @cached_property
    def log_ratios(self) -> Annotated[Floats, "draws"]:
        return self.paths.at(self.end) - self.paths.at(self.start)

    @property
    def percent(self) -> float:
        return self._percents[0]

    @property
    def lower(self) -> float:
        return self._percents[1]

    @property
    def upper(self) -> float:
        return self._percents[2]

    def decline_over(self, percent: float) -> float:
        """The chance that abundance fell by at least so much.

        Parameters
        ----------
        percent : float
            The decline: 50 for a halving, and 0 for any fall.

        Returns
        -------
        float
            A probability, from 0 to 1.

        Examples
        --------
        >>> pg.past_change(pg.datasets.load("wolf"), seed=1).decline_over(30) > 0.9
        True
        """
        decline = number("The decline, in percent,", percent, at_least=0, below=100)
        return float(np.mean(self.log_ratios <= np.log1p(-decline / 100)))

    @cached_property
    def recoveries(self) -> int:
        within = (self.paths.time >= self.start) & (self.paths.time <= self.end)
        return recoveries(np.median(self.paths.log_abundance[within], axis=1)) if within.any() else 0

    @cached_property
    def growth(self) -> pd.DataFrame:
        time = self.paths.time
        firsts, lasts = (np.clip(time + side * _GROWTH_WINDOW / 2, time[0], time[-1]) for side in (-1, 1))
        rates = [(self.paths.at(b) - self.paths.at(a)) / (b - a) for a, b in zip(firsts, lasts, strict=True)]
        percents = 100 * np.expm1(np.quantile(rates, _TAILS, axis=1).T)
        return pd.DataFrame(percents, pd.Index(time, name="time"), ["percent_a_year", "lower", "upper"])

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        notes = self.history.projection_notes()
        if np.ptp(self.log_ratios) < 1e-6:
            text = (
                f"{self.history.model} takes the counts as exact, so this change has no limits. Survey error adds some."
            )
            notes.append(Note("change_taken_as_exact", Weight.SLIGHT, text))
        return tuple(notes)

    def between(self, start: float, end: float) -> "PastChange":
        return replace(self, start=start, end=end)

    def words(self) -> str:
        """What follows "the population": "fell by 40% (95% limits 25% to 52%)"."""
        verb = "fell" if self.percent < 0 else "rose"
        if np.ptp(self.log_ratios) < 1e-6:
            return f"{verb} by {percent_size(self.percent)}"
        if self.lower < 0 < self.upper:
            limits = f"{percent_change(self.lower)} to {percent_change(self.upper)}"
            is_likely = abs(self.decline_over(0) - 0.5) > _LIKELY - 0.5
            verdict = f"probably {verb}" if is_likely else "shows no clear change"
            return f"{verdict}: {percent_change(self.percent)} (95% limits {limits})"
        least, most = sorted((self.lower, self.upper), key=abs)
        return f"{verb} by {percent_size(self.percent)} (95% limits {percent_size(least)} to {percent_size(most)})"

    def summary(self) -> Summary:
        first, last = (float(np.exp(np.median(self.paths.at(when)))) for when in (self.start, self.end))
        values = {name: getattr(self, name) for name in ("start", "end", "percent", "lower", "upper", "seed")}
        counts = self.history.counts
        source = counts.paths_from if isinstance(counts, TotalCounts) else self.history.model
        caption = "Yearly percent change over the four years around each time, with 95% limits"
        return Summary(
            "What has happened",
            [
                f"From {moment(self.start)} to {moment(self.end)} the population {self.words()}.",
                f"True abundance is estimated at about {rough_abundance(first)} in {moment(self.start)} and "
                f"{rough_abundance(last)} in {moment(self.end)}.",
            ],
            values=values | {"first": first, "last": last, "recoveries": self.recoveries},
            tables={"growth": Table(self.growth, caption, detail=True, decimals=dict.fromkeys(self.growth, 1))},
            methods=(
                f"Past change is the ratio of true abundance in two years, over {len(self.log_ratios):,} whole paths "
                f"drawn from {source} given all the counts."
            ),
            reading=self.history.counts.reading,
        )

    @cached_property
    def _percents(self) -> list[float]:
        return (100 * np.expm1(np.quantile(self.log_ratios, _TAILS))).tolist()


def past_change(
    source: Counts | Fit, start: float | None = None, end: float | None = None, seed: Seed = None
) -> PastChange:
    """Find how much true abundance changed between two years.

    Whole paths of true abundance N are drawn given all the counts, and the change is 100 (N[end] / N[start] - 1).
    It is a fact about the years counted. Whether the change will go on is a question for the trend or a projection.

    Parameters
    ----------
    source : Counts or Fit
        Counts are seen as the learned forecast sees them, which allows for turns and cycles. A fit uses its own model.
    start, end : float, optional
        Years within the counts. Left out, they are the first and the last.
    seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    PastChange
        The percent change with its limits, and the chance of any size of decline.

    Examples
    --------
    >>> change = pg.past_change(pg.datasets.load("grizzly"), start=1987, seed=1)
    >>> change.percent > 50, round(change.decline_over(30), 2)
    (True, 0.0)
    """
    seed = as_integer(seed)
    history: History
    if isinstance(source, Fit):
        history = source
    elif not isinstance(source, Counts):
        raise ModelError(f"Give Counts or a Fit, not a {type(source).__name__}. For a ranking, give its .best.")
    else:
        history = LearnedFit.of(source, shipped_prior())
    whole = whole_change(history, seed)
    first = whole.start if start is None else _within("start", start, whole)
    last = whole.end if end is None else _within("end", end, whole)
    if first >= last:
        raise ModelError(f"start ({moment(first)}) must be before end ({moment(last)}). Choose other years.")
    return whole.between(first, last)


def whole_change(history: History, seed: int) -> PastChange:
    """From the first count that the model uses to the last."""
    if isinstance(history.counts, TotalCounts):
        paths = history.counts.paths
    else:
        paths = history.past_paths(_DRAWS, Streams(seed).generator("past"))
    start = float(paths.time[0])
    if chain := history.counts.chain_error:
        errors = chain.draws(paths.time, paths.log_abundance.shape[1], Streams(seed).generator("chain"))
        paths, start = PastPaths(paths.time, paths.log_abundance + errors), max(start, chain.trusted_from)
    return PastChange(history, paths, start, float(paths.time[-1]), seed)


def _within(what: str, year: float, whole: PastChange) -> float:
    year, first = number(what, year), float(whole.paths.time[0])
    if not first - _DATE_SLACK < year <= whole.end:
        raise ModelError(
            f"{what} is {moment(year)}, but the counts that are used run from {moment(first)} to "
            f"{moment(whole.end)}. Choose a year within them."
        )
    return max(year, first)
