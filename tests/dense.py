"""The state-space models by brute force: a joint Gaussian with dense matrices, sharing no code with the library."""

import numpy as np
from scipy import stats


def walk_covariance(time, sigma2, tau2):
    since = time - time[0]
    return sigma2 * np.minimum.outer(since, since) + np.diag(np.broadcast_to(tau2, len(time)))


def stationary_covariance(time, rate, sigma2, tau2):
    lags = np.abs(np.subtract.outer(time, time))
    return sigma2 / (2 * rate) * np.exp(-rate * lags) + np.diag(np.broadcast_to(tau2, len(time)))


def gls(y, columns, covariance, restricted, free_scale=False):
    """Log-likelihood, coefficients and their covariance. Covariances may be stacked on leading axes."""
    inverse = np.linalg.inv(covariance)
    information = columns.T @ inverse @ columns
    coefficients = np.linalg.solve(information, (columns.T @ inverse @ y)[..., None])[..., 0]
    residual = y - coefficients @ columns.T
    squares = np.einsum("...i,...ij,...j->...", residual, inverse, residual)
    n = len(y) - restricted * columns.shape[1]
    scale = squares / n if free_scale else 1.0
    deviance = n * np.log(2 * np.pi * scale) + squares / scale + np.linalg.slogdet(covariance)[1]
    deviance = deviance + restricted * np.linalg.slogdet(information)[1]
    return -deviance / 2, coefficients, np.linalg.inv(information)


def given_first(y, mean, covariance):
    """The log density of the later values given the first."""
    return stats.multivariate_normal.logpdf(y, mean, covariance) - stats.norm.logpdf(
        y[0], mean[0], covariance[0, 0] ** 0.5
    )


def random_series(seed, size=16):
    """Irregular times, and a mix of walks, returns and survey errors that puts many fits on a boundary."""
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.choice([0.3, 1, 1, 1.7, 2, 5], size))
    sigma2, tau2 = rng.choice([0.0001, 0.01, 0.1]), rng.choice([0, 0.003, 0.05])
    covariance = stationary_covariance(time, rng.choice([0.02, 0.3, 2]), sigma2, tau2)
    return time, 4 + np.linalg.cholesky(covariance) @ rng.standard_normal(size)
