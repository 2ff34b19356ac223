"""Laplace's approximation for whole-number counts of a log-linear process, as loops that Numba compiles.

    X[i] = persistence[i] X[i - 1] + shift[i] . (b, 1) + N(0, process[i]),    b ~ independent normals
    count[i] ~ negative binomial with mean exp(X[i] + offset[i]) and variance mean + mean^2 / size[i]

Near any path, a count's log density is close to a parabola, pull X - weight X^2 / 2. With parabolas the model is
Gaussian, so one pass backward and one forward find its likeliest path and coefficients b. Repeating that is Newton's
method, and the Gaussian at the top gives the likelihood (Durbin and Koopman's approximating model).

The density of a small count is lopsided, so the top is not the mean. `sweeps` of expectation propagation then refit
each parabola to the mean and variance that the count itself gives. Each series and point takes as many steps as it
needs, which arrays cannot do without all waiting for the slowest.
"""

import math

import numba
import numpy as np

from popgrowth.common.arrays import Floats

# What is kept of each row. Given b, X[i] departs from its mean by CARRY times the departure before, plus NOISE.
MEAN, VARIANCE, CARRY, NOISE, WEIGHT, PULL, LOADINGS = range(7)
RESTART_VARIANCE = 4.0  # of log abundance about its rough value, where nothing earlier bears on it
_LARGEST_SIZE = 1e13  # stands for Poisson counts
_MOST_STEPS = 200
_NEARLY_NORMAL = 0.005  # a variance of X within which a count's density is a parabola
_DAMPING = 0.7
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _log_ratio(count: float, log_mean: float, size: float) -> float:
    """The log density less its highest value, in forms that keep their digits for any count and size."""
    if count == 0:
        return -size * math.log1p(math.exp(log_mean) / size)
    excess = log_mean - math.log(count)
    if count < size:
        return count * excess - (count + size) * math.log1p(count * math.expm1(excess) / (count + size))
    return -size * excess - (count + size) * math.log1p(size * math.expm1(-excess) / (count + size))


@_compiled
def _stirling_error(value: float) -> float:
    if value > 8:
        return (1 / 12 - (1 / 360 - 1 / (1260 * value**2)) / value**2) / value
    return math.lgamma(value + 1) - (value + 0.5) * math.log(value) + value - 0.5 * math.log(2 * math.pi)


@_compiled
def _log_density(count: float, log_mean: float, size: float) -> float:
    if count == 0:
        return _log_ratio(count, log_mean, size)
    errors = _stirling_error(count + size) - _stirling_error(size) - _stirling_error(count)
    return _log_ratio(count, log_mean, size) + errors - 0.5 * math.log(2 * math.pi * count * (1 + count / size))


@_compiled
def _slope_and_weight(count: float, log_mean: float, size: float) -> tuple[float, float]:
    mean = math.exp(min(log_mean, 200.0))
    shrink = size / (size + mean)
    return (count - mean) * shrink, mean * shrink * (size + count) / (size + mean)


@_compiled
def _safe_share(longest: float) -> float:
    """Of a Newton step. These densities bend no faster than exp does, so this much always climbs."""
    return 1.0 if longest < 0.5 else math.log1p(longest) / longest


@_compiled
def _log_density_alone(count: float, mean: float, variance: float, size: float) -> float:
    """Of one count whose log mean is normal."""
    top, weight = math.log(count) if count else mean, 0.0
    for _ in range(_MOST_STEPS):
        slope, weight = _slope_and_weight(count, top, size)
        step = (variance * slope - (top - mean)) / (1 + variance * weight)
        top += step * _safe_share(abs(step))
        if abs(step) < 1e-10:
            break
    penalty = (top - mean) ** 2 / variance if variance > 1e-20 else 0.0
    return _log_density(count, top, size) - 0.5 * (penalty + math.log1p(variance * weight))


@_compiled
def _solve(steps: Floats, prior: Floats, kept: Floats, message: Floats, root: Floats, best: Floats) -> float:
    """The top of the Gaussian model with the parabolas in `kept`. Returns its squared standardised disturbances.

    A row of `steps` is persistence, process variance, then the shifts. Going backward, the later counts say of X[i]:
    -J X^2 / 2 + X H . (b, 1), and a row of `message` is J, 1 / (1 + process J), then H. What they say of b alone
    gathers in `root`, which ends as the Cholesky factor of b's precision.
    """
    rows, size = len(steps), len(best) - 1
    root[:] = 0.0
    best[:] = 0.0
    for i in range(rows - 1, -1, -1):
        passed = steps[i + 1, 0] * message[i + 1, 1] if i + 1 < rows else 0.0
        later = message[i + 1, 0] if i + 1 < rows else 0.0
        precision = kept[i, WEIGHT] + (passed * steps[i + 1, 0] * later if i + 1 < rows else 0.0)
        for j in range(size + 1):
            message[i, 2 + j] = passed * (message[i + 1, 2 + j] - later * steps[i + 1, 2 + j]) if i + 1 < rows else 0.0
        message[i, 2 + size] += kept[i, PULL]
        left = 1 / (1 + steps[i, 1] * precision)
        message[i, 0], message[i, 1] = precision, left
        for j in range(size + 1):
            by_shift = left * (precision * steps[i, 2 + j] - message[i, 2 + j])
            by_message = left * (steps[i, 2 + j] + steps[i, 1] * message[i, 2 + j])
            for k in range(min(j + 1, size)):
                root[j, k] += by_shift * steps[i, 2 + k] - by_message * message[i, 2 + k]
    for j in range(size):  # the last row, of the constant, is carried along as the right-hand side
        root[j, j] += prior[1, j]
        root[size, j] -= prior[1, j] * prior[0, j]
        for k in range(j):
            for below in range(j, size + 1):
                root[below, j] -= root[below, k] * root[j, k]
        root[j, j] = math.sqrt(max(root[j, j], prior[1, j]))
        for below in range(j + 1, size + 1):
            root[below, j] /= root[j, j]
    best[size], squares = 1.0, 0.0
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size + 1):
            best[j] -= root[k, j] * best[k] / root[j, j]
        squares += prior[1, j] * (best[j] - prior[0, j]) ** 2
    state = 0.0
    for i in range(rows):
        expected, pull = steps[i, 0] * state, 0.0
        for j in range(size + 1):
            expected += steps[i, 2 + j] * best[j]
            pull += message[i, 2 + j] * best[j]
        pull = message[i, 1] * (pull - message[i, 0] * expected)
        state = kept[i, MEAN] = expected + steps[i, 1] * pull
        squares += steps[i, 1] * pull**2
    return squares


@_compiled
def _spread(steps: Floats, kept: Floats, message: Floats, root: Floats) -> None:
    """Fills in how X varies. Its loadings are on the independent normal variates that move b."""
    size, given = len(root) - 1, 0.0
    for i in range(len(steps)):
        left = message[i, 1]
        kept[i, CARRY], kept[i, NOISE] = left * steps[i, 0], left * steps[i, 1]
        given = kept[i, VARIANCE] = kept[i, CARRY] ** 2 * given + kept[i, NOISE]
        for j in range(size):
            added = left * (steps[i, 2 + j] + steps[i, 1] * message[i, 2 + j])
            for k in range(j):
                added -= root[j, k] * kept[i, LOADINGS + k]
            kept[i, LOADINGS + j] = added / root[j, j]
        for j in range(size):
            kept[i, LOADINGS + j] += kept[i, CARRY] * kept[i - 1, LOADINGS + j] if i else 0.0
            kept[i, VARIANCE] += kept[i, LOADINGS + j] ** 2


@_compiled
def _climb(
    data: Floats,
    path: Floats,
    steps: Floats,
    prior: Floats,
    kept: Floats,
    message: Floats,
    root: Floats,
    best: Floats,
    tolerance: float,
) -> float:
    """Newton's method from `path`, which ends as the top. A row of `data` is count, offset and size."""
    squares = 0.0
    for _ in range(_MOST_STEPS):
        for i in range(len(path)):
            if not math.isnan(data[i, 0]):
                slope, weight = _slope_and_weight(data[i, 0], path[i] + data[i, 1], data[i, 2])
                kept[i, WEIGHT], kept[i, PULL] = weight, slope + weight * path[i]
        squares, longest = _solve(steps, prior, kept, message, root, best), 0.0
        for i in range(len(path)):
            is_harmless = data[i, 0] == 0 and max(path[i], kept[i, MEAN]) + data[i, 1] < -25
            if not (math.isnan(data[i, 0]) or is_harmless):
                longest = max(longest, abs(kept[i, MEAN] - path[i]))
        share = _safe_share(longest)
        for i in range(len(path)):
            path[i] += share * (kept[i, MEAN] - path[i])
        if longest < tolerance:
            return squares
    return squares if longest < 1e-3 else math.inf


@_compiled
def _match_moments(data: Floats, kept: Floats) -> None:
    """Moves each parabola toward the one that gives X the mean and variance that its count would."""
    for i in range(len(data)):
        count, mean, variance, weight = data[i, 0], kept[i, MEAN], kept[i, VARIANCE], kept[i, WEIGHT]
        if math.isnan(count) or variance < _NEARLY_NORMAL:
            continue
        slope, here = kept[i, PULL] - weight * mean, _log_ratio(count, mean + data[i, 1], data[i, 2])
        total = first = second = 0.0
        for node in range(len(_NODES)):
            away = _NODES[node] * math.sqrt(variance)
            exact = _log_ratio(count, mean + away + data[i, 1], data[i, 2]) - here
            mass = _NODE_WEIGHTS[node] * math.exp(exact - slope * away + weight * away**2 / 2)
            total, first, second = total + mass, first + mass * away, second + mass * away**2
        moved = first / total
        matched = max(second / total - moved**2, variance / 10)
        if math.isfinite(moved + matched):
            kept[i, WEIGHT] = max(weight + _DAMPING * (1 / matched - 1 / variance), weight / 10)
            kept[i, PULL] = slope + _DAMPING * moved / matched + kept[i, WEIGHT] * mean


def _given(dimensions: int, kind: numba.types.Type = numba.float64) -> numba.types.Array:
    """Any array, broadcast or not, so that there is only one compilation."""
    return numba.types.Array(kind, dimensions, "A", readonly=True)


@numba.njit(
    numba.void(
        *(_given(2),) * 4,
        *(_given(2, numba.boolean),) * 2,
        *(_given(2),) * 2,
        *(_given(3),) * 2,
        _given(4),
        _given(3),
        numba.boolean,
        numba.int64,
        numba.float64,
        numba.int64,
        numba.float64[:, ::1],
        numba.float64[:, :, ::1],
        numba.float64[:, :, :, ::1],
        numba.float64[:, :, :, ::1],
    ),
    cache=True,
    nogil=True,
    error_model="numpy",
)
def approximate(  # type: ignore[no-untyped-def]
    count, offset, known, rough, restart, taken_as_given, tau2, start_variance, persistence, process, shifts, priors,
    is_stationary, integrated, tolerance, sweeps, loglik, coefficients, roots, rows_kept,
) -> None:  # fmt: skip
    """Fills the last four arrays, which start with (points, series). `count_surface` lays out the others.

    The first coefficient is the mean of the first state. The likelihood is integrated over the first `integrated`
    coefficients, and highest over the rest. `rows_kept` has room for all rows, or for the last count's alone.
    """
    size = coefficients.shape[2]
    root, best = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
    for series in range(count.shape[1]):
        rows = len(count)
        while math.isnan(count[rows - 1, series]):
            rows -= 1
        data, steps, message = np.zeros((rows, 3)), np.zeros((rows, size + 3)), np.zeros((rows, size + 3))
        kept, path, prior = np.zeros((rows, LOADINGS + size)), np.zeros(rows), np.zeros((2, size))
        for j in range(size):
            prior[0, j], prior[1, j] = priors[0, j, series], priors[1, j, series]
        for point in range(len(tau2)):
            for i in range(rows):
                data[i, 0], data[i, 1] = count[i, series], offset[i, series]
                data[i, 2] = 1 / max(tau2[point, series] + known[i, series], 1 / _LARGEST_SIZE)
                if point == 0 or not math.isfinite(loglik[point - 1, series]):  # otherwise the last top is near
                    path[i] = rough[i, series]
                if not restart[i, series]:
                    steps[i, 0], steps[i, 1] = persistence[i - 1, point, series], process[i - 1, point, series]
                    for j in range(size):
                        steps[i, 2 + j] = shifts[j, i - 1, point, series]
                elif i == 0 or is_stationary:
                    steps[i, 1], steps[i, 2] = start_variance[point, series], 1.0
                else:
                    steps[i, 1], steps[i, 2 + size] = RESTART_VARIANCE, rough[i, series]
            height = -0.5 * _climb(data, path, steps, prior, kept, message, root, best, tolerance)
            for j in range(integrated):
                height += 0.5 * math.log(prior[1, j]) - math.log(root[j, j])
            mean = variance = 0.0  # of X before any count is seen
            for i in range(rows):
                mean, variance = steps[i, 0] * mean, steps[i, 0] ** 2 * variance + steps[i, 1]
                for j in range(size + 1):
                    mean += steps[i, 2 + j] * best[j]
                if i == 0 and integrated:
                    mean, variance = prior[0, 0], variance + 1 / prior[1, 0]
                height += 0.5 * math.log(message[i, 1])
                if not math.isnan(data[i, 0]):
                    height += _log_density(data[i, 0], kept[i, MEAN] + data[i, 1], data[i, 2])
                    if taken_as_given[i, series]:
                        height -= _log_density_alone(data[i, 0], mean + data[i, 1], variance, data[i, 2])
            loglik[point, series] = height if math.isfinite(height) else -math.inf
            _spread(steps, kept, message, root)
            for _ in range(sweeps):
                _match_moments(data, kept)
                _solve(steps, prior, kept, message, root, best)
                _spread(steps, kept, message, root)
            for j in range(size):
                coefficients[point, series, j] = best[j]
                for k in range(j + 1):
                    roots[point, series, j, k] = root[j, k]
            first = rows - 1 if rows_kept.shape[2] == 1 else 0
            for i in range(first, rows):
                for j in range(LOADINGS + size):
                    rows_kept[point, series, i - first, j] = kept[i, j]
