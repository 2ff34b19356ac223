"""Simulated counts with known parameters, made without the library's own models."""

import numpy as np

Arrays = tuple[np.ndarray, np.ndarray]


def walk(rng, years, series, mu, sigma2, tau2) -> Arrays:
    """True and counted log abundance, (years, series), of exponential growth from 100."""
    steps = mu + np.sqrt(sigma2) * rng.standard_normal((years - 1, series))
    true = np.log(100) + np.vstack([np.zeros(series), np.cumsum(steps, axis=0)])
    return true, true + np.sqrt(tau2) * rng.standard_normal(true.shape)


def regulated(rng, years, series, growth, sigma2, tau2=0.0) -> Arrays:
    """The same for a growth rate that depends on log abundance, after 50 years to settle."""
    true = np.full((years + 50, series), np.log(100))
    for year in range(1, len(true)):
        true[year] = true[year - 1] + growth(true[year - 1]) + np.sqrt(sigma2) * rng.standard_normal(series)
    return true[50:], true[50:] + np.sqrt(tau2) * rng.standard_normal((years, series))


def with_gaps(rng, log_counts, share=0.25):
    """Each series loses its own random share of the years between its first and last."""
    inner = log_counts[1:-1]
    lost = rng.random(inner.shape).argsort(axis=0) < round(share * len(log_counts))
    return np.vstack([log_counts[:1], np.where(lost, np.nan, inner), log_counts[-1:]])
