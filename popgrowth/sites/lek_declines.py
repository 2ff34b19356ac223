"""Leks that are falling faster than their region."""

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.sites.lek_index import poisson_index

MIN_YEARS, RECENT_YEARS = 5, 10
FALSE_DISCOVERIES = 0.1
_STEEPEST = 2.0  # a lek with males only in its first year has a slope of minus infinity
_POOLED_WEIGHT = 4  # degrees of freedom lent by the region's typical dispersion
COLUMNS = ["years_counted", "first_males", "last_males", "percent_a_year", "region_percent_a_year", "pvalue"]


def relative_trends(peaks: pd.DataFrame) -> pd.DataFrame:
    """For each lek of one region, a one-sided test of b < 0 in ln E(males) = a + b t + ln(regional index).

    It is a quasi-Poisson score test, which stays finite for a lek that has emptied. The region's percent a
    year is taken over the years in which the lek was counted.
    """
    from scipy.special import stdtr

    males, years = peaks.to_numpy(), peaks.columns.to_numpy(dtype=float)
    totals = np.nansum(males, axis=0)
    if (np.nansum(males, axis=1) > 0).sum() < 3:
        return pd.DataFrame(columns=COLUMNS, index=peaks.index[:0], dtype=float)
    index = poisson_index(males, int(np.argmax((males > 0).sum(axis=0) * (totals > 0))))[0]
    males = np.where(np.isnan(index), np.nan, males)
    tested = ((~np.isnan(males)).sum(axis=1) >= MIN_YEARS) & (np.nansum(males, axis=1) > 0)
    if not tested.any():
        return pd.DataFrame(columns=COLUMNS, index=peaks.index[:0], dtype=float)
    counted, seen = ~np.isnan(males[tested]), np.nan_to_num(males[tested])
    regional, time = counted * np.nan_to_num(index), years - years.mean()

    expected = _fitted(seen, regional, time, np.zeros(len(seen)))
    fitted = _fitted(seen, regional, time, _slopes(seen, regional, time))
    freedom = counted.sum(axis=1) - 2
    scatter = ((seen - fitted) ** 2 / np.maximum(fitted, 1e-9)).sum(axis=1) / freedom
    pooled = (scatter * freedom + np.median(scatter) * _POOLED_WEIGHT) / (freedom + _POOLED_WEIGHT)
    dispersion = np.maximum(np.maximum(scatter, pooled), 1)
    centred = time - (expected @ time / expected.sum(axis=1))[:, None]
    score = (seen - expected) @ time / np.sqrt(dispersion * (expected * centred**2).sum(axis=1))
    ends, steepness = pd.DataFrame(males[tested]), _slopes(seen, counted, time)
    values = [
        counted.sum(axis=1),
        ends.bfill(axis=1).iloc[:, 0].to_numpy(),
        ends.ffill(axis=1).iloc[:, -1].to_numpy(),
        np.where(steepness < 1e-9 - _STEEPEST, -100.0, 100 * np.expm1(steepness)),
        100 * np.expm1(_slopes(regional, counted, time)),
        stdtr(freedom + _POOLED_WEIGHT, score),
    ]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)), index=peaks.index[tested])


def poisson_trends(counts: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Each row's slope by quasi-Poisson regression, and its standard error; NaN where there is none."""
    counted, seen, time = ~np.isnan(counts), np.nan_to_num(counts), (years - years.mean()) / max(np.ptp(years) / 100, 1)
    slopes = _slopes(seen, counted, time)
    fitted, freedom = _fitted(seen, counted, time, slopes), counted.sum(axis=1) - 2
    dispersion = ((seen - fitted) ** 2 / np.maximum(fitted, 1e-9)).sum(axis=1) / np.maximum(freedom, 1)
    centred = time - (fitted @ time / fitted.sum(axis=1))[:, None]
    errors = np.sqrt(np.maximum(dispersion, 1) / np.maximum((fitted * centred**2).sum(axis=1), 1e-300))
    per_year = np.where((freedom > 0) & (np.abs(slopes) < _STEEPEST - 1e-6), np.ptp(time) / np.ptp(years), np.nan)
    return slopes * per_year, errors * per_year


def with_flags(trends: pd.DataFrame) -> pd.DataFrame:
    """Flag the falling leks that pass Benjamini and Hochberg's rule, the clearest first."""
    trends = trends.sort_values("pvalue", kind="stable")
    pvalues = trends["pvalue"].to_numpy(dtype=float)
    passing = pvalues[pvalues <= FALSE_DISCOVERIES * np.arange(1, len(pvalues) + 1) / max(len(pvalues), 1)]
    falling = trends["percent_a_year"] < np.minimum(0, trends["region_percent_a_year"])
    return trends.assign(flagged=(pvalues <= passing.max(initial=-1)) & falling)


def _fitted(males: Floats, offset: Floats, time: Floats, slopes: Floats) -> Floats:
    shape = offset * np.exp(slopes[:, None] * time)
    return shape * (males.sum(axis=1) / shape.sum(axis=1))[:, None]


def _slopes(males: Floats, offset: Floats, time: Floats) -> Floats:
    """Poisson regression slopes by bisection: the fitted mean time grows with the slope."""
    slopes, width = np.zeros(len(males)), _STEEPEST
    for _ in range(40):
        width /= 2
        slopes += width * np.sign((males - _fitted(males, offset, time, slopes)) @ time)
    return slopes
