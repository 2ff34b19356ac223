"""The inner loops of a batch, compiled by Numba. Each innermost loop runs over patterns or futures, side by side.

They repeat `pattern_filter.beliefs` and the stepping of futures, which as array operations take some ten times as long
for a table whose series all have their own gaps and errors. The tests hold the two to the same answers.
"""

import math

import numba
import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.models.patterns import DRIFT, GROWTH, LEVEL, SIZE, SWING, SWING_AHEAD

FIRST = SIZE  # one more state, which stays at the log abundance of the first row
WIDE = SIZE + 1
MEANS = WIDE * WIDE  # a belief has a row for each entry of the covariance, then for each mean
# The rows of a table of transitions, named as in `Transition`.
MOVES = (
    "growth_left",
    "growth_gained",
    "cosine",
    "sine",
    "growth_noise",
    "growth_noise_in_level",
    "level_noise",
    "swing_noise",
)
_LEFT, _GAINED, _COSINE, _SINE, _GROWTH_NOISE, _NOISE_IN_LEVEL, _LEVEL_NOISE, _SWING_NOISE = range(len(MOVES))
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _advance(values: Floats, start: int, stride: int, moves: Floats, years: float) -> None:
    """Moves on the state whose parts are the rows start, start + stride and so on."""
    level, growth, drift = (
        values[start + LEVEL * stride],
        values[start + GROWTH * stride],
        values[start + DRIFT * stride],
    )
    swing, ahead = values[start + SWING * stride], values[start + SWING_AHEAD * stride]
    left, gained, cosine, sine = moves[_LEFT], moves[_GAINED], moves[_COSINE], moves[_SINE]
    for p in range(len(level)):
        level[p] += gained[p] * growth[p] + years * drift[p]
        growth[p] *= left[p]
    for p in range(len(level)):
        swing[p], ahead[p] = cosine[p] * swing[p] + sine[p] * ahead[p], cosine[p] * ahead[p] - sine[p] * swing[p]


@_compiled
def _add_product(target: Floats, first: Floats, second: Floats, sign: float) -> None:
    for p in range(len(target)):
        target[p] += sign * first[p] * second[p]


@_compiled
def filter_series(
    belief: Floats,
    log_count: Floats,
    known: Floats,
    weight: Floats,
    matched: Floats,
    survey: Floats,
    moves: Floats,
    years: float,
) -> tuple[Floats, Floats, Floats]:
    """Takes `belief` from the first row to the last. Returns each pattern's squares, log determinant and misfit.

    The last is one direction of `stand_ins.misfit`, and 0 where `weight` is.
    """
    size = len(survey)
    squares, log_determinant, product = np.zeros(size), np.zeros(size), np.ones(size)
    misfit = np.zeros(size)
    link, gain, surprise, precision = np.empty((WIDE, size)), np.empty(size), np.empty(size), np.empty(size)
    for row in range(1, len(log_count)):
        _advance(belief, MEANS, 1, moves, years)
        for j in range(WIDE):
            _advance(belief, j, WIDE, moves, years)
        for j in range(WIDE):
            _advance(belief, j * WIDE, 1, moves, years)
        for i, j, first, second in (
            (LEVEL, LEVEL, _LEVEL_NOISE, _LEVEL_NOISE),
            (LEVEL, LEVEL, _NOISE_IN_LEVEL, _NOISE_IN_LEVEL),
            (LEVEL, GROWTH, _GROWTH_NOISE, _NOISE_IN_LEVEL),
            (GROWTH, LEVEL, _GROWTH_NOISE, _NOISE_IN_LEVEL),
            (GROWTH, GROWTH, _GROWTH_NOISE, _GROWTH_NOISE),
            (SWING, SWING, _SWING_NOISE, _SWING_NOISE),
            (SWING_AHEAD, SWING_AHEAD, _SWING_NOISE, _SWING_NOISE),
        ):
            _add_product(belief[i * WIDE + j], moves[first], moves[second], 1.0)
        if not math.isnan(log_count[row]):
            for j in range(WIDE):
                for p in range(size):
                    link[j, p] = belief[LEVEL * WIDE + j, p] + belief[SWING * WIDE + j, p]
            for p in range(size):
                precision[p] = 1 / (link[LEVEL, p] + link[SWING, p] + survey[p] + known[row])
                surprise[p] = log_count[row] - belief[MEANS + LEVEL, p] - belief[MEANS + SWING, p]
            for p in range(size):
                squares[p] += surprise[p] ** 2 * precision[p]
                product[p] *= precision[p]
            if weight[row] > 0:
                for p in range(size):
                    above = min(log_count[row] - matched[row] - surprise[p] * precision[p] / weight[row], 30.0)
                    if above > 0:
                        misfit[p] += weight[row] * (math.expm1(above) - above - above**2 / 2)
            for i in range(WIDE):
                for p in range(size):
                    gain[p] = link[i, p] * precision[p]
                _add_product(belief[MEANS + i], gain, surprise, 1.0)
                for j in range(WIDE):
                    _add_product(belief[i * WIDE + j], gain, link[j], -1.0)
        if row % 16 == 0 or row == len(log_count) - 1:  # a logarithm at every row would cost more than all the rest
            for p in range(size):
                log_determinant[p] -= math.log(product[p])
                product[p] = 1.0
    return squares, log_determinant, misfit


@_compiled
def share_reaching(
    belief: Floats,
    pattern: Integers,
    spread: Floats,
    moves: Floats,
    years: Floats,
    pool: Floats,
    offsets: Integers,
    level: float,
) -> float:
    """Of learned futures, one for each of `pattern`. `moves` has the usual step, then the last.

    Future d takes its normal variates from `pool`, at d plus each of `offsets`, which are (steps + 1, 5).
    """
    futures = len(pattern)
    state, root, drawn = np.zeros((SIZE, futures)), np.zeros((SIZE, SIZE)), np.empty((len(MOVES), futures))
    for d in range(futures):
        p = pattern[d]
        if d == 0 or p != pattern[d - 1]:  # Cholesky's factor, with 0 for a direction that does not vary
            for i in range(SIZE):
                for j in range(i + 1):
                    rest = belief[i * WIDE + j, p]
                    for k in range(j):
                        rest -= root[i, k] * root[j, k]
                    if i == j:
                        root[i, j] = math.sqrt(max(rest, 0.0))
                    else:
                        root[i, j] = rest / root[j, j] if root[j, j] > 1e-9 else 0.0
        for i in range(SIZE):
            state[i, d] = belief[MEANS + i, p]
            for j in range(i + 1):
                state[i, d] += spread[d] * root[i, j] * pool[offsets[-1, j] + d]
    lowest = state[LEVEL] + state[SWING]
    for step in range(len(years)):
        if step == 0 or years[step] != years[step - 1]:
            table = moves[0 if step == 0 else 1]
            for move in range(len(MOVES)):
                for d in range(futures):
                    drawn[move, d] = table[move, pattern[d]] * (spread[d] if move >= _GROWTH_NOISE else 1.0)
        _advance(state, 0, 1, drawn, years[step])
        for part, move, variate in (
            (LEVEL, _LEVEL_NOISE, 0),
            (LEVEL, _NOISE_IN_LEVEL, 1),
            (GROWTH, _GROWTH_NOISE, 1),
            (SWING, _SWING_NOISE, 2),
            (SWING_AHEAD, _SWING_NOISE, 3),
        ):
            _add_product(state[part], drawn[move], pool[offsets[step, variate] :], 1.0)
        for d in range(futures):
            lowest[d] = min(lowest[d], state[LEVEL, d] + state[SWING, d])
    reached = 0
    for d in range(futures):
        reached += lowest[d] <= level
    return reached / futures


@_compiled
def shares_of_lines(
    start: Floats, lines: Floats, years: Floats, repeats: int, pool: Floats, offsets: Integers, level: float
) -> Floats:
    """For each draw of a log-linear model, the share of its futures that reach `level`.

    `lines` is (the usual step and the last, shift and persistence and standard deviation, draws).
    """
    shares, state, lowest = np.zeros(len(start)), np.empty(repeats), np.empty(repeats)
    for d in range(len(start)):
        for r in range(repeats):
            state[r] = lowest[r] = start[d]
        for step in range(len(years)):
            kind, first = 0 if years[step] == years[0] else 1, np.uint64(offsets[step, 0] + d * repeats)
            shift, persistence, deviation = lines[kind, 0, d], lines[kind, 1, d], lines[kind, 2, d]
            for r in range(np.uint64(repeats)):
                state[r] = shift + persistence * state[r] + deviation * pool[first + np.uint64(r)]
                lowest[r] = min(lowest[r], state[r])
        for r in range(repeats):
            shares[d] += (lowest[r] <= level) / repeats
    return shares


@_compiled
def regression_sums(counts: Floats, known: Floats, given: Floats) -> Floats:
    """`StateSpaceModel.regression` with one coefficient, summed over the rows: (7, points, series).

    `given` holds the persistence, process variance, shift, error variance and start variance, which is infinite where
    the first count is given. The sums are of column x column, column x response, response x response and the log
    variances. Then come today's state from the column and from the counts, and its variance.
    """
    points = given.shape[1]
    found, here, sums, product = (
        np.empty((7, *given.shape[1:])),
        np.empty((5, points)),
        np.empty((7, points)),
        np.empty(points),
    )
    for series in range(counts.shape[1]):
        last = len(counts) - 1
        while math.isnan(counts[last, series]):
            last -= 1
        is_diffuse = math.isinf(given[4, 0, series])
        for p in range(points):
            for j in range(5):
                here[j, p] = given[j, p, series]
            sums[0, p] = sums[1, p] = sums[2, p] = sums[3, p] = 0.0
            sums[4, p], sums[5, p], sums[6, p], product[p] = 1.0, 0.0, here[4, p], 1.0
            if is_diffuse:
                sums[4, p], sums[5, p], sums[6, p] = 0.0, counts[0, series], here[3, p] + known[0, series]
        for row in range(int(is_diffuse), last + 1):
            count, extra = counts[row, series], known[row, series]
            for p in range(points):
                column, mean, variance = sums[4, p], sums[5, p], sums[6, p]
                if row:
                    column, mean = here[0, p] * column + here[2, p], here[0, p] * mean
                    variance = here[0, p] ** 2 * variance + here[1, p]
                if not math.isnan(count):
                    error = here[3, p] + extra
                    precision, surprise = 1 / (variance + error), count - mean
                    sums[0, p] += precision * column**2
                    sums[1, p] += precision * column * surprise
                    sums[2, p] += precision * surprise**2
                    product[p] *= precision
                    left = error * precision
                    column, mean, variance = left * column, count - left * surprise, left * variance
                sums[4, p], sums[5, p], sums[6, p] = column, mean, variance
            if row % 16 == 15 or row == last:
                for p in range(points):
                    sums[3, p] -= math.log(product[p])
                    product[p] = 1.0
        for j in range(7):
            for p in range(points):
                found[j, p, series] = sums[j, p]
    return found
