"""An index of abundance from leks that were not all counted every year.

`peaks` has a row for each lek and a column for each year, with NaN for "not surveyed". Standard errors
are those of ln(index / index of the anchor year).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Flags, Floats, Integers

RESAMPLES = 500
_DRAWS_AT_ONCE = 4_000_000
_USABLE_RESAMPLES = 0.8  # a link that rests on one lek is in only 63% of them, and has no measurable error
Peaks = Annotated[Floats, "leks years"]  # NaN where not surveyed


@dataclass(frozen=True, eq=False)
class Link:
    """A year, tied by the leks counted in both to a year whose index is known."""

    year: int
    known: int
    leks: Integers


def chain(peaks: Peaks, anchor: int, may_link: Annotated[Flags, "years years"]) -> list[Link]:
    """Work outward from the anchor, tying each year to the nearest that shares leks with birds in both."""
    counted = ~np.isnan(peaks)
    shared_birds = _males_then_counted(peaks)
    usable = shared_birds & shared_birds.T & may_link
    placed, links = [anchor], []
    for year in [*range(anchor - 1, -1, -1), *range(anchor + 1, peaks.shape[1])]:
        if partners := [known for known in placed if usable[year, known]]:
            known = partners[int(np.abs(np.array(partners) - year).argmin())]
            links.append(Link(year, known, np.flatnonzero(counted[:, year] & counted[:, known])))
            placed.append(year)
    return links


def _males_then_counted(peaks: Peaks) -> Array:
    """For each pair of years, whether a lek with males in the first was counted in the second."""
    with_males, counted = np.packbits(peaks.T > 0, axis=1), np.packbits(~np.isnan(peaks.T), axis=1)
    return np.array([(leks & counted).any(axis=1) for leks in with_males])


def ratio_index(peaks: Peaks, anchor: int, links: Sequence[Link]) -> Floats:
    """N(t) = N(s) x (males in t) / (males in s), over the leks counted in both years."""
    index = np.full(peaks.shape[1], np.nan)
    index[anchor] = np.nansum(peaks[:, anchor])
    for link in links:
        index[link.year] = index[link.known] * peaks[link.leks, link.year].sum() / peaks[link.leks, link.known].sum()
    return index


def ratio_errors(peaks: Peaks, anchor: int, links: Sequence[Link], random: np.random.Generator) -> Floats:
    """By resampling whole leks, with the links as they are."""
    n_leks, n_years = peaks.shape
    pairs = np.zeros((n_leks, 2, len(links)))
    for k, link in enumerate(links):
        pairs[link.leks, :, k] = peaks[link.leks[:, None], [link.year, link.known]]
    sums, at_once = [], max(1, _DRAWS_AT_ONCE // n_leks)
    for start in range(0, RESAMPLES, at_once):
        weights = np.empty((min(at_once, RESAMPLES - start), n_leks))
        for row in weights:
            row[:] = np.bincount(random.integers(n_leks, size=n_leks), minlength=n_leks)
        sums.append(weights @ pairs.reshape(n_leks, -1))
    totals = np.concatenate(sums).reshape(RESAMPLES, 2, -1)
    logs = np.log(np.where(totals > 0, totals, np.nan))
    paths = np.full((RESAMPLES, n_years), np.nan)
    paths[:, anchor] = 0
    for k, link in enumerate(links):
        paths[:, link.year] = paths[:, link.known] + logs[:, 0, k] - logs[:, 1, k]
    measurable = np.isfinite(paths).mean(axis=0) >= _USABLE_RESAMPLES
    measurable[[link.year for link in links if len(link.leks) < 2]] = False
    errors = np.full(n_years, np.nan)
    errors[measurable] = np.nanstd(paths[:, measurable], axis=0, ddof=1)
    return errors


def comparable_years(peaks: Peaks, anchor: int) -> Array:
    """The years whose effect, relative to the anchor's, has a finite estimate."""
    reach = _males_then_counted(peaks) | np.eye(peaks.shape[1], dtype=bool)
    for _ in range(peaks.shape[1].bit_length()):
        reach = reach @ reach
    return reach[anchor] & reach[:, anchor]


def poisson_index(peaks: Peaks, anchor: int) -> tuple[Floats, Floats]:
    """Fit count ~ lek + year and sum the fitted values over all leks; the index and its errors.

    Given the year effects, each lek's effect is its total over theirs, so Newton's method needs only a
    matrix of years by years. The errors are sandwich estimates by lek, which allow for overdispersion and
    for each lek's own ups and downs.
    """
    years = comparable_years(peaks, anchor)
    table = peaks[:, years]
    table = table[np.nansum(table, axis=1) > 0]
    counted, males = (~np.isnan(table)).astype(float), np.nan_to_num(table)
    by_lek, by_year = males.sum(axis=1), males.sum(axis=0)
    free = np.flatnonzero(years) != anchor

    def deviance(effects: Floats) -> float:
        return float(by_lek @ np.log(counted @ np.exp(effects)) - by_year @ effects)

    effects = np.log(by_year / counted.sum(axis=0))
    for _ in range(200):
        sizes = by_lek / (counted @ np.exp(effects))
        fitted = counted * sizes[:, None] * np.exp(effects)
        information = (np.diag(fitted.sum(axis=0)) - fitted.T @ (fitted / by_lek[:, None]))[np.ix_(free, free)]
        step = np.zeros_like(effects)
        step[free] = np.linalg.solve(information, (by_year - fitted.sum(axis=0))[free])
        if np.abs(step).max() < 1e-10:
            break
        step /= max(1, np.abs(step).max())
        while np.abs(step).max() > 1e-3 and deviance(effects + step) > deviance(effects):
            step /= 2
        effects += step

    # A lek that makes up much of a year's total hides part of its own residual.
    residuals = (males - fitted) / np.maximum(1 - fitted / by_year, 1e-6)
    influence = np.linalg.solve(information, residuals[:, free].T)
    index, errors = np.full((2, peaks.shape[1]), np.nan)
    index[years] = sizes.sum() * np.exp(effects)
    spread = np.sqrt((influence**2).sum(axis=1))
    errors[np.flatnonzero(years)[free]] = np.where(counted.sum(axis=0)[free] > 1, spread, np.nan)
    errors[anchor] = 0
    return index, errors
