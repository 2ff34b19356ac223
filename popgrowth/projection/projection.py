"""Simulated futures, and the measures of risk read from them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.averages import steady_mean
from popgrowth.common.callers import in_python
from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed, moment, rough_abundance
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.projection.red_list import RedListScreening, screen
from popgrowth.projection.risk import Risk, assess_risk, reached_by_time
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import SOURCES, Simulator
from popgrowth.projection.thresholds import Level, resolve_threshold

MAX_KEPT = 250_000_000  # numbers: 2 GB
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_NUMBERS_FOR_QUANTILES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Result):
    """Simulated futures of true abundance, and the measures of risk that are read from them.

    Attributes
    ----------
    time : array
        The years at which the futures are looked at; the first is the start.
    abundance : array
        True abundance: a row for each future, and a column for each time.
    observed : array
        The same futures with observation error: what surveys would report.
    final, minimum : array
        Each future's abundance at the horizon, and its lowest.
    quantiles : DataFrame
        Abundance by time at 5, 25, 50, 75 and 95%. Paths that were not kept are sampled.
    parts : tuple of str
        The populations, patches or stages that `part` can show.
    replicates, seed : int
        The number of futures, and the seed that repeats them.
    sources : tuple of str
        The sources of uncertainty that are on.

    Examples
    --------
    >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
    >>> projection.abundance.shape, projection.sources
    ((10000, 11), ('process', 'parameters'))
    """

    run: Run
    _kept: Floats | None  # (times, replicates)

    @property
    def time(self) -> Floats:
        return self.run.time

    @property
    def replicates(self) -> int:
        return self.run.replicates

    @property
    def seed(self) -> int:
        return self.run.seed

    @property
    def sources(self) -> tuple[str, ...]:
        return self.run.sources

    @property
    def abundance(self) -> Floats:
        if self._kept is None:
            raise ModelError("The paths were not kept. Project with keep_paths=True, or use the risk measures.")
        return self._kept.T

    @cached_property
    def observed(self) -> Floats:
        def surveys() -> Iterator[Floats]:
            for batch in self.run.batches():
                paths = self.run.paths(batch)
                yield paths.survey(batch.streams.generator("survey")) if paths.survey else paths.total

        return _gathered(self.run, surveys()).T

    @property
    def parts(self) -> tuple[str, ...]:
        return () if self.run.part else self.run.simulator.parts

    def part(self, name: str) -> "Projection":
        """The same futures, for one population, patch or stage.

        Parameters
        ----------
        name : str
            One of `parts`.

        Returns
        -------
        Projection
            That part's futures.

        Examples
        --------
        >>> scenario = pg.load_scenarios("examples/pronghorn.toml")["releases"]
        >>> projection = pg.project(scenario, replicates=100, seed=1)
        >>> projection.part(projection.parts[0]).final.shape
        (100,)
        """
        return _projection(replace(self.run, part=one_of("part", name, self.parts)), self._kept is not None)

    def quasi_extinction(self, threshold: Level) -> pd.Series:
        """The probability of having been at or below a threshold at some step so far.

        Parameters
        ----------
        threshold : float or str
            An abundance, in the unit of the counts, or a decline from the start such as "80%".

        Returns
        -------
        Series
            By time.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> print(round(projection.quasi_extinction("50%").iloc[-1], 1))
        0.8
        """
        return self._by_time(lambda block, level: block <= level, resolve_threshold(threshold, self.run).level)

    def recovery(self, target: float) -> pd.Series:
        """The probability of having been at or above a target at some step so far.

        Parameters
        ----------
        target : float
            An abundance, in the unit of the counts.

        Returns
        -------
        Series
            By time.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> print(round(projection.recovery(3).iloc[-1], 1))
        0.1
        """
        return self._by_time(lambda block, level: block >= level, number("target", target, above=0))

    def risk(self, threshold: Level | None = None, level: float = 0.95) -> Risk:
        """The risk of falling to a threshold, with its limits and Monte Carlo error.

        Parameters
        ----------
        threshold : float or str, optional
            An abundance, or a decline from the start such as "80%". Left out, it is half of the start.
        level : float
            0.95 for 95% limits.

        Returns
        -------
        Risk
            The risk by time, and at the horizon.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> round(projection.risk("50%").probability, 1)
        0.8
        """
        chosen = resolve_threshold(threshold, self.run)
        return assess_risk(
            self.run, chosen, self.quasi_extinction(chosen.level), self.minimum, self.final, level, self.notes
        )

    def risk_by_threshold(self, thresholds: Sequence[Level]) -> pd.Series:
        """The probability of reaching each of several thresholds within the horizon.

        Parameters
        ----------
        thresholds : list of float or str
            Abundances, or declines from the start such as "80%".

        Returns
        -------
        Series
            By threshold, as an abundance.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> projection.risk_by_threshold(["50%", "90%"]).round(1).to_list()
        [0.8, 0.3]
        """
        levels = [resolve_threshold(threshold, self.run).level for threshold in thresholds]
        risks = np.searchsorted(np.sort(self.minimum), levels, side="right") / self.replicates
        return pd.Series(risks, pd.Index(levels, name="threshold"), name="probability")

    def time_to_threshold(self, threshold: Level) -> Floats:
        """How long each future takes to reach a threshold.

        Parameters
        ----------
        threshold : float or str
            An abundance, in the unit of the counts, or a decline from the start such as "80%".

        Returns
        -------
        array
            Years from the start; inf for a future that never reaches it.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> print(np.median(projection.time_to_threshold("50%")))
        5.0
        """
        level, ahead = resolve_threshold(threshold, self.run).level, self.time - self.time[0]
        return self._each(
            lambda block: np.where((block <= level).any(axis=0), ahead[(block <= level).argmax(axis=0)], np.inf)
        )

    def ends_below(self, level: Level) -> float:
        """The probability of being below `level` at the horizon, whatever happened before.

        Parameters
        ----------
        level : float or str
            An abundance, in the unit of the counts, or a decline from the start such as "80%".

        Returns
        -------
        float
            The share of futures.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> round(projection.ends_below("50%"), 1)
        0.7
        """
        return float(np.mean(self.final < resolve_threshold(level, self.run).level))

    def ends_above(self, level: Level) -> float:
        """The probability of being above `level` at the horizon.

        Parameters
        ----------
        level : float or str
            An abundance, in the unit of the counts, or a decline from the start such as "80%".

        Returns
        -------
        float
            The share of futures.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> round(projection.ends_above("50%"), 1)
        0.3
        """
        return float(np.mean(self.final > resolve_threshold(level, self.run).level))

    def expected_minimum(self) -> float:
        """The mean over futures of the lowest abundance that each reaches, the start included.

        Returns
        -------
        float
            In the unit of the counts; NaN if a few wild futures rule it.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> round(projection.expected_minimum(), 1)
        0.4
        """
        return steady_mean(self.minimum)

    def red_list(self, generation_time: float, threshold: float | None = None) -> RedListScreening:
        """Screen against the Red List's criteria for past decline (A2), future decline (A3) and extinction risk (E).

        Parameters
        ----------
        generation_time : float
            In years.
        threshold : float, optional
            The abundance that counts as extinct. Left out, criterion E is not screened.

        Returns
        -------
        RedListScreening
            The chance of each criterion's event, and the highest category that is met.

        Examples
        --------
        >>> projection = pg.project(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, seed=1)
        >>> projection.red_list(generation_time=4).category
        'Endangered'
        """
        return screen(self.run, generation_time, threshold)

    @cached_property
    def final(self) -> Floats:
        return self._each(lambda block: block[-1].copy())

    @cached_property
    def minimum(self) -> Floats:
        return self._each(lambda block: block.min(axis=0))

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        paths = self._kept
        if paths is None:
            sample = replace(self.run, replicates=min(self.replicates, _NUMBERS_FOR_QUANTILES // len(self.time)))
            paths = _gathered(sample, sample.blocks())
        columns = ["median" if q == 0.5 else f"{q:.0%}" for q in _QUANTILES]
        return pd.DataFrame(np.quantile(paths, _QUANTILES, axis=1).T, pd.Index(self.time, name="time"), columns)

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        run, span = self.run, self.time[-1] - self.time[0]
        notes = run.simulator.doubts(span)
        if span > run.horizon * (1 + 1e-6):
            text = f"The model moves in whole steps, so the horizon is {moment(span)}, not {moment(run.horizon)}."
            notes.append(Note("horizon_rounded", Weight.NONE, text))
        if off := [SOURCES[source] for source in run.simulator.sources if source not in run.sources]:
            text = f"Switched off: {listed(off)}. The futures are surer than the evidence is."
            notes.append(Note("sources_off", Weight.MARKED, text))
        start = run.simulator.reference(run.part)
        if start and np.mean(self.final > 1000 * start) > 0.05:
            text = (
                "More than 5% of futures grow over a thousandfold, since nothing limits them. Set a ceiling if "
                "the habitat has one (the command line, Python and scenario files have that option): without "
                "it the upper range is not realistic, and the risk can be too low."
            )
            notes.append(Note("unlimited_growth", Weight.SLIGHT, text))
        return tuple(dict.fromkeys(notes))

    def summary(self) -> Summary:
        run, last = self.run, self.quantiles.iloc[-1]
        outcome = f"In {run.end} the median projected abundance is {rough_abundance(last['median'])}"
        spread = f", and 9 futures in 10 lie between {rough_abundance(last['5%'])} and {rough_abundance(last['95%'])}."
        assumptions = run.simulator.assumptions(run.sources)
        return Summary(
            f"Projection: {run.simulator.title}" + (f", {run.part}" if run.part else ""),
            [outcome + (spread if run.sources else "."), *assumptions],
            values={
                "horizon": self.time[-1] - self.time[0],
                "replicates": self.replicates,
                "seed": self.seed,
                "sources": self.sources,
                "assumptions": assumptions,
                **run.simulator.details(),
            },
            tables={"quantiles": Table(self.quantiles, "Projected true abundance, by quantile", detail=True)},
            methods=run.methods(),
            reading=run.reading,
        )

    def _blocks(self) -> Iterable[Floats]:
        return self.run.blocks() if self._kept is None else [self._kept]

    def _each(self, measure: Callable[[Floats], Floats]) -> Floats:
        values = np.concatenate([measure(block) for block in self._blocks()])
        values.flags.writeable = False
        return values

    def _by_time(self, event: Callable[[Floats, float], Flags], level: float) -> pd.Series:
        reached = sum(reached_by_time(event(block, level)).sum(axis=1) for block in self._blocks())
        return pd.Series(reached / self.replicates, pd.Index(self.time, name="time"), name="probability")


def run(
    simulator: Simulator,
    horizon: float,
    replicates: int,
    seed: Seed = None,
    sources: Iterable[str] | None = None,
    keep_paths: bool = True,
) -> Projection:
    return _projection(Run.plan(simulator, horizon, replicates, seed, sources), keep_paths)


def _projection(plan: Run, keep_paths: bool) -> Projection:
    return Projection(plan, _gathered(plan, plan.blocks()) if keep_paths else None)


def _gathered(plan: Run, blocks: Iterable[Floats]) -> Floats:
    size = plan.replicates * len(plan.time)
    if size > MAX_KEPT:
        raise ModelError(
            f"Keeping {plan.replicates:,} paths of {len(plan.time):,} times needs {size * 8e-9:.1f} GB of memory, and "
            f"the limit is {MAX_KEPT * 8e-9:.0f} GB. Ask for fewer."
            + in_python(" Or use keep_paths=False: the risk measures still work.")
        )
    paths, filled = np.empty((len(plan.time), plan.replicates)), 0
    for block in blocks:
        paths[:, filled : filled + block.shape[1]] = block
        filled += block.shape[1]
    paths.flags.writeable = False
    return paths
