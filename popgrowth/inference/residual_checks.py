"""Checks of a fit's standardised one-step errors. They are written out because importing
scipy.stats or statsmodels would double the time that a quick command takes."""

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import moment

_FEWEST = 8


def autocorrelation(errors: Floats) -> tuple[float, float]:
    """The lag-one correlation, and Ljung and Box's p-value for it."""
    centred, n = errors - errors.mean(), len(errors)
    correlation = float(centred[1:] @ centred[:-1] / (centred @ centred))
    return correlation, float(special.chdtrc(1, n * (n + 2) * correlation**2 / (n - 1)))


def anderson_darling(errors: Floats) -> float:
    """The distance from a normal distribution with the same mean and variance."""
    n = len(errors)
    z = np.sort(errors - errors.mean()) / errors.std(ddof=1)
    return float(-n - np.mean((2 * np.arange(n) + 1) * (special.log_ndtr(z) + special.log_ndtr(-z[::-1]))))


def worst_outlier(errors: Floats) -> tuple[int, float]:
    """The most extreme error, and its Bonferroni p-value as a t statistic against the others."""
    centred, n = errors - errors.mean(), len(errors)
    worst = int(np.abs(centred).argmax())
    others = np.delete(errors, worst)
    t = (errors[worst] - others.mean()) / max(others.std(ddof=1) * np.sqrt(n / (n - 1)), 1e-300)
    return worst, min(1.0, float(2 * n * special.stdtr(n - 2, -abs(t))))


def residual_notes(time: Floats, errors: Floats) -> list[Note]:
    n = len(errors)
    if n < _FEWEST or not np.isfinite(errors).all() or np.ptp(errors) == 0:
        return []
    notes = []
    correlation, p = autocorrelation(errors)
    if p < 0.05:
        found = f"Successive residuals are correlated (r = {correlation:.2f})."
        if correlation > 0:
            meaning = "Good or bad years come in runs that the model lacks, so the true risk may be higher."
            notes.append(Note("residuals_in_runs", Weight.MARKED, f"{found} {meaning}"))
        else:
            meaning = "High counts follow low ones, as observation error or density dependence would cause."
            notes.append(Note("residuals_alternate", Weight.SLIGHT, f"{found} {meaning}"))
    outliers = outlier_notes(time, errors)
    if not outliers and anderson_darling(errors) * (1 + 0.75 / n + 2.25 / n**2) > 1.035:  # the 1% point
        text = "The residuals are not normal, so the chance of extreme years may be misjudged."
        notes.append(Note("residuals_not_normal", Weight.SLIGHT, text))
    return notes + outliers


def outlier_notes(time: Floats, errors: Floats) -> list[Note]:
    if len(errors) < _FEWEST:
        return []
    worst, p = worst_outlier(errors)
    if p >= 0.01:
        return []
    text = (
        f"The count at {moment(time[worst])} is an outlier, far {'above' if errors[worst] > 0 else 'below'} "
        "what the model expected. Check it; if it is right, such years may recur more often than projected."
    )
    return [Note("outlier", Weight.MARKED, text)]
