"""Learning from many populations how common each pattern of change is."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.progress import with_progress
from popgrowth.data.counts import Counts
from popgrowth.inference.learned.prior import COLUMNS
from popgrowth.models.building import log_survey_variance
from popgrowth.models.pattern_filter import LogSeries, beliefs
from popgrowth.models.patterns import Patterns

KEPT = 512  # patterns; more forecast no better
_CANDIDATES = 8192
_EM_STEPS = 15  # stopping early keeps the weights from following these very series
_BROAD_SHARE = 0.25  # of the weight stays even, for kinds of population that were not among those learned from
_LONGEST, _STRETCHES_EACH = 40, 2  # counts in a stretch, and stretches of a series
_SERIES_AT_ONCE = 16


def candidate_patterns(count: int = _CANDIDATES) -> Patterns:
    """Spread evenly over all that is thought possible, by a fixed Sobol sequence."""
    from scipy.stats import qmc

    *parts, size, cycles, lasting, period, fading, drift, smooth, smoothing = qmc.Sobol(12, seed=0).random(count).T

    def log_uniform(position: Floats, low: float, high: float) -> Floats:
        return low * (high / low) ** position

    # The variance of a year's change in the log count is shared among the parts by a Dirichlet distribution.
    shares = special.gammaincinv(np.array([0.5, 0.5, 0.5, 0.35])[:, None], parts)
    shares[:3] *= np.where(smooth < 0.3, log_uniform(smoothing, 1e-3, 1), 1)  # modelled indices are nearly all growth
    survey, swing, walk, growth = shares / shares.sum(axis=0) * log_uniform(size, 0.01, 2) ** 2
    is_cycle = cycles < 1 / 3
    persistence = np.where(is_cycle, 0.6 + 0.39 * lasting, 0.2 + 0.75 * lasting)
    frequency = np.where(is_cycle, 1 / log_uniform(period, 3.5, 14), 0)
    return Patterns(
        np.sqrt(survey / 2) + 1e-5,
        np.sqrt(swing / (2 * (1 - persistence * np.cos(2 * np.pi * frequency)))),
        persistence,
        frequency,
        np.sqrt(walk),
        np.sqrt(growth),
        0.5 + 0.47 * fading,
        log_uniform(drift, 0.005, 0.12),
    )


def stretches(counts: Counts, shortest: int) -> Iterator[LogSeries]:
    """Runs of counts above 0 with more than four different values. A long series must not outweigh short ones."""
    time, values = counts.time[counts.surveyed], counts.per_effort[counts.surveyed]
    known = np.zeros(len(time))
    if counts.se is not None and np.nansum(counts.se):
        with np.errstate(all="ignore"):
            known = np.nan_to_num(log_survey_variance(counts, []), posinf=0)
    edges = np.flatnonzero(np.diff(np.r_[0, (values > 0) & (values < 1e12), 0])).reshape(-1, 2)
    runs = [slice(start, min(start + _LONGEST, end)) for first, end in edges for start in range(first, end, _LONGEST)]
    usable = [run for run in runs if run.stop - run.start >= shortest and len(set(values[run])) > 4]
    for run in usable[:_STRETCHES_EACH]:
        yield LogSeries(time[run] - time[run.start], np.log(values[run])[:, None], known[run, None])


def likelihoods(patterns: Patterns, series: Sequence[LogSeries]) -> Annotated[Floats, "patterns series"]:
    """Each series' likelihood under each pattern, over that under its best."""
    alike = defaultdict(list)
    for index, each in enumerate(series):
        alike[each.time.tobytes(), each.known_variance.tobytes()].append(index)
    blocks = [group[i : i + _SERIES_AT_ONCE] for group in alike.values() for i in range(0, len(group), _SERIES_AT_ONCE)]
    found = np.empty((len(patterns), len(series)))
    for block in with_progress(blocks, "Learning"):
        first = series[block[0]]
        together = LogSeries(first.time, np.hstack([series[i].log_count for i in block]), first.known_variance)
        loglik = deque(beliefs(patterns, together), 1)[0].loglik
        found[:, block] = np.exp(loglik - loglik.max(axis=0))
    return found


def learned_table(patterns: Patterns, likelihood: Annotated[Floats, "patterns series"]) -> pd.DataFrame:
    """Each step of EM gives a pattern the mean, over series, of its share in explaining each."""
    weights = np.full(len(patterns), 1 / len(patterns))
    for _ in range(_EM_STEPS):
        weights = weights * (likelihood @ (1 / (weights @ likelihood))) / likelihood.shape[1]
    weights = (1 - _BROAD_SHARE) * weights + _BROAD_SHARE / len(patterns)
    return pd.DataFrame({"weight": weights, **{name: getattr(patterns, name) for name in COLUMNS[1:]}})


def thinned(tables: Iterable[tuple[float, pd.DataFrame]]) -> pd.DataFrame:
    """A mixture of tables, cut to `KEPT` patterns. Heavy ones all stay; a light one stands for several of its kind."""
    table = pd.concat([part.assign(weight=share * part["weight"]) for share, part in tables])
    # In order of size, so that the light patterns kept are spread over all sizes.
    size = table[["survey_sd", "swing_sd", "walk_sd", "growth_sd"]].pow(2).sum(axis=1).to_numpy()
    table = table.iloc[np.argsort(size, kind="stable")]
    weights, least = table["weight"].to_numpy(), 1 / KEPT
    for _ in range(100):
        heavy = weights >= least
        least = weights[~heavy].sum() / (KEPT - heavy.sum())
    kept = np.diff(np.floor(np.r_[0, np.cumsum(np.minimum(weights / least, 1))] + 0.5)) > 0
    table = table.assign(weight=np.maximum(weights, least))[kept].reset_index(drop=True)
    return table.map(lambda value: float(f"{value:.4g}"))  # so that a saved table is short, and is the one used
