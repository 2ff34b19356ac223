"""Where the uncertainty of final abundance comes from."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.errors import ModelError
from popgrowth.projection.projecting import Source, chosen_horizon, simulator_for
from popgrowth.projection.runs import Run
from popgrowth.projection.simulator import SOURCES

_GROUPS = 50  # left out in turn, for the jackknife's Monte Carlo errors
_MAX_REPLICATES = 2_000_000
_LOG_RANGE = 1e6
_ADVICE = {
    "process": "More study cannot remove that part",
    "parameters": "More years of counts would narrow that part",
    "state": "A precise survey would narrow that part",
    "covariates": "Better forecasts of them would narrow that part",
    "model": "Learning which model is right would remove that part",
}


@dataclass(frozen=True, eq=False, repr=False)
class Partition(Result):
    """Where the uncertainty of final abundance comes from.

    Attributes
    ----------
    table : DataFrame
        By source: variance_without, reduction and share, with Monte Carlo errors. `reduction` is
        (Var(all) - Var(all but this)) / Var(all); it can be negative and does not add up to 1. `share` is the Shapley
        value over all on/off combinations, which does. With "model" off the model is known, whichever it is: the
        variance is that within the models, averaged by weight.
    variance : float
        Of final abundance, or of its log, with every source on.

    Examples
    --------
    >>> shares = pg.partition(pg.fit(pg.datasets.load("wolf"), "egpn"), 10, scale="log", seed=1).table["share"]
    >>> shares.round(1).to_dict()
    {'process': 0.5, 'parameters': 0.5}
    """

    subject: str
    table: pd.DataFrame
    variance: float
    scale: str
    end: str
    replicates: int
    seed: int
    notes: tuple[Note, ...]

    def headline(self) -> str:
        top = self.table["share"].idxmax()
        share = self.table.loc[top, "share"]
        if not self.table.loc[top, "share_error"] < 0.1:
            return f"A few extreme futures hide which source of doubt about abundance in {self.end} is the largest."
        amount = "nearly all" if share > 0.95 else f"about {5 * round(20 * share)}%"
        return (
            f"The largest source of doubt about abundance in {self.end} is {SOURCES[top]}, "
            f"with {amount} of it. {_ADVICE[top]}."
        )

    def summary(self) -> Summary:
        what = "log abundance" if self.scale == "log" else "abundance"
        caption = (
            f"Variance of final {what} without each source, the fraction that this removes, and each source's "
            "fair (Shapley) share, with Monte Carlo errors"
        )
        return Summary(
            f"Where the uncertainty comes from: {self.subject}",
            [self.headline()],
            values={
                "scale": self.scale,
                "variance": self.variance,
                "replicates": self.replicates,
                "seed": self.seed,
            },
            tables={"sources": Table(self.table, caption, decimals=dict.fromkeys(self.table.columns[1:], 3))},
            methods=(
                f"The variance of final {what} was shared among its sources by Shapley values, from every on/off "
                f"combination of them with {self.replicates:,} futures on common random numbers."
            ),
        )


def partition(
    source: Source,
    horizon: float | None = None,
    replicates: int = 10_000,
    seed: Seed = None,
    *,
    scale: str = "abundance",
    **options: Any,
) -> Partition:
    """Share the variance of final abundance among the sources of uncertainty.

    Every on/off combination of the sources is simulated on common random numbers.

    Parameters
    ----------
    source : Counts, Fit, Ranking or Scenario
        As for `project`.
    horizon : float, optional
        In years. Left out, it is a scenario's own, or else 20.
    replicates : int
        Futures for each combination.
    seed : int or numpy.random.Generator, optional
        Makes it repeatable.
    scale : {"abundance", "log"}
        Without a ceiling a few huge futures rule the variance of abundance itself, so "log" is safer.
    **options
        forecast, abundance, releases, removals, covariates, growth_cap, demographic, ceiling, step
            As for `project`.

    Returns
    -------
    Partition
        Each source's share.

    Examples
    --------
    >>> wolf = pg.fit(pg.datasets.load("wolf"), "egpn")
    >>> print(pg.partition(wolf, 50, scale="log", seed=1).table["share"].idxmax())
    parameters
    """
    one_of("scale", scale, ("abundance", "log"))
    whole_number("replicates", replicates, at_least=2 * _GROUPS, at_most=_MAX_REPLICATES)
    horizon = chosen_horizon(source, horizon, 20)
    plan = Run.plan(simulator_for(source, options), horizon, replicates, seed)
    sources, notes = plan.sources, plan.simulator.doubts(horizon)
    subsets = [subset for size in range(len(sources) + 1) for subset in itertools.combinations(sources, size)]

    @cache
    def final(on: tuple[str, ...]) -> Floats:
        return np.concatenate([block[-1].copy() for block in replace(plan, sources=on).blocks()])

    finals = np.array([final(tuple(name for name in sources if name in (*on, "model"))) for on in subsets])
    if scale == "log":
        finals, log_notes = _bounded_logs(finals)
        notes += log_notes
    if "model" in sources:
        # Keeping only the best model would count the others' own spread as doubt about the model.
        choices = np.concatenate([plan.simulator.model_choices(batch) for batch in plan.batches()])
        for choice in np.unique(choices):
            cells = np.ix_(["model" not in on for on in subsets], choices == choice)
            finals[cells] -= finals[cells].mean(axis=1, keepdims=True)
    variances = dict(zip(subsets, _jackknife_variances(finals), strict=True))
    total = variances[sources]
    if total[0] <= 1e-24 * np.abs(finals[-1]).max() ** 2:
        raise ModelError("Final abundance does not vary, so there is no variance to share among sources.")
    rows = {}
    with np.errstate(all="ignore"):
        for name in sources:
            without = variances[tuple(other for other in sources if other != name)]
            reduction, share = 1 - without / total, _shapley(name, sources, variances) / total
            rows[name] = without[0], reduction[0], _error(reduction), share[0], _error(share)
    columns = ["variance_without", "reduction", "reduction_error", "share", "share_error"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("source")
    if not _error(total) < 0.2 * total[0]:
        advice = 'Use scale="log", or set a ceiling.' if scale == "abundance" else "Read the shares as rough."
        text = f"A few extreme futures dominate this variance, so it changes from run to run. {advice}"
        notes.insert(0, Note("variance_ruled_by_few", Weight.MARKED, text))
    return Partition(
        plan.simulator.title,
        table,
        float(total[0]),
        scale,
        plan.end,
        plan.replicates,
        plan.seed,
        tuple(dict.fromkeys(notes)),
    )


def _bounded_logs(finals: Floats) -> tuple[Floats, list[Note]]:
    """Rows run from no sources on to all. One future that crashes to 1e-100 must not outweigh all the others."""
    empties = bool((finals == 0).any())
    logs = np.log(finals + empties)
    centre = np.median(logs[-1])
    bounded = logs.clip(centre - np.log(_LOG_RANGE), centre + np.log(_LOG_RANGE))
    notes = []
    if empties:
        notes.append(
            Note("log_of_one_more", Weight.NONE, "Some futures end at 0, so the log is that of abundance + 1.")
        )
    if (beyond := np.mean(bounded[-1] != logs[-1])) >= 0.01:
        text = f"{beyond:.0%} of futures end over a millionfold from the median, and count as just that far."
        notes.append(Note("logs_bounded", Weight.SLIGHT, text))
    return bounded, notes


def _jackknife_variances(finals: Floats) -> Floats:
    """For each row, its variance and then its variance without each group of replicates."""
    centred = finals - np.median(finals, axis=1, keepdims=True)
    groups = np.array_split(centred, _GROUPS, axis=1)
    moments = np.array([[(group**power).sum(axis=1) for power in range(3)] for group in groups])
    kept = np.vstack([np.ones(_GROUPS), 1 - np.eye(_GROUPS)])
    count, total, squares = np.einsum("kg,gps->psk", kept, moments)
    return (squares - total**2 / count) / (count - 1)


def _shapley(name: str, sources: tuple[str, ...], variances: dict[tuple[str, ...], Floats]) -> Floats:
    """What the source adds to the variance, averaged over all orders of switching the sources on."""
    gains = [
        (variance - variances[tuple(other for other in subset if other != name)])
        / (len(sources) * math.comb(len(sources) - 1, len(subset) - 1))
        for subset, variance in variances.items()
        if name in subset
    ]
    return np.sum(gains, axis=0)


def _error(estimates: Floats) -> float:
    return math.hypot(*(estimates[1:] - estimates[1:].mean())) * math.sqrt(1 - 1 / _GROUPS)  # hypot cannot overflow
