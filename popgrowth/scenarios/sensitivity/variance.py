"""Shares of the variance: Sobol's indices, and the extended Fourier amplitude sensitivity test (FAST).

Both estimate variances by sums of squares and products of the outcome. The same sums over the runs' noise
estimate what noise adds to them, and are subtracted, which leaves the parameters' own effects.
"""

from dataclasses import replace

import numpy as np
from SALib.analyze import fast as fast_analysis
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import fast_sampler
from SALib.sample import sobol as sobol_sampler
from scipy import stats

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import ModelError
from popgrowth.scenarios.sensitivity.evaluation import Runs, StudyDesign
from popgrowth.scenarios.sensitivity.method import (
    FEWEST_TELLING,
    RESAMPLES,
    TAILS,
    Indices,
    Method,
    few_telling,
    signal,
    unit_problem,
    with_limits,
)

_HARMONICS = 6
_REPEATS = 5
_MISSED_HARMONICS = 0.02  # a share that FAST can misplace at every phase alike, so that repeats do not show it


class Shares(Method):
    measure = "total"
    measure_words = "share of the variance, with its interactions,"
    caption = "Share of the variance due to each parameter alone (first) and with its interactions (total); 95% limits"

    @staticmethod
    def _indices(estimate: Floats, lower: Floats, upper: Floats) -> Indices:
        """Each is (first and total, parameters). A share outside 0 to 1 can only be sampling error."""
        first, total = np.clip([estimate, lower, upper], 0, 1).transpose(1, 0, 2)
        wide = Note(
            "wide_limits", Weight.MARKED, "Some limits span over 0.3, so the ranking is rough. Ask for more samples."
        )
        notes = (wide,) if (upper - lower).max() > 0.3 else ()
        return Indices(with_limits("first", *first) | with_limits("total", *total), notes=notes)


class Sobol(Shares):
    title = "Sobol indices"
    description = "Sobol indices were estimated on Saltelli's design with SALib, with bootstrap limits."

    def samples(self, parameters: int) -> tuple[int, int]:
        return 16, 256

    def runs(self, parameters: int, samples: int) -> int:
        if samples & (samples - 1):
            raise ModelError(f"For sobol, samples must be a power of 2, such as {2 ** samples.bit_length():,}.")
        return samples * (parameters + 2)

    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> StudyDesign:
        seed = int(rng.integers(1, 2**31))
        unit = sobol_sampler.sample(unit_problem(parameters), samples, calc_second_order=False, seed=seed)
        return StudyDesign(unit, np.arange(len(unit)) // (parameters + 2))

    def rests_on_few(self, runs: Runs) -> int | None:
        """Only A and B are independent draws; the other runs are mixed from them."""
        return few_telling(runs.outcome.reshape(-1, runs.values.shape[1] + 2)[:, [0, -1]].ravel())

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        if self.rests_on_few(runs) == 0:
            return self._indices(*np.full((3, 2, runs.values.shape[1]), np.nan))
        standard = np.array([runs.outcome - runs.outcome.mean(), runs.noise]) / runs.outcome.std()
        outcome, noise = standard.reshape(2, -1, runs.values.shape[1] + 2)
        signal(outcome[:, [0, -1]].var(), noise[:, [0, -1]].var())

        def shares(rows: Integers) -> Floats:
            parts, variance = self._variances(outcome[rows])
            noisy_parts, noisy_variance = self._variances(noise[rows])
            return (parts - noisy_parts) / max(variance - noisy_variance, 1e-12)

        count = len(outcome)
        resampled = [shares(rng.integers(count, size=count)) for _ in range(RESAMPLES)]
        return self._indices(shares(np.arange(count)), *np.quantile(resampled, TAILS, axis=0))

    @staticmethod
    def _variances(outputs: Floats) -> tuple[Floats, float]:
        """First-order and total variances, and the whole. A row of `outputs` is A, each AB, and B."""
        a, b, mixed = outputs[:, :1], outputs[:, -1:], outputs[:, 1:-1]
        if (variance := float(np.var([a, b]))) < 1e-12:
            return np.zeros((2, mixed.shape[1])), 0.0
        a, b = np.broadcast_to(a, mixed.shape), np.broadcast_to(b, mixed.shape)
        return variance * np.array(
            [sobol_analysis.first_order(a, mixed, b), sobol_analysis.total_order(a, mixed, b)]
        ), variance


class Fast(Shares):
    title = "Extended FAST"
    description = (
        f"Indices were estimated by extended FAST with SALib, on {_HARMONICS} harmonics. The search curves were "
        f"repeated at {_REPEATS} random phases, which give jackknife limits; these were widened by "
        f"{_MISSED_HARMONICS} for the harmonics left out."
    )

    def samples(self, parameters: int) -> tuple[int, int]:
        fewest = 4 * _HARMONICS**2 * max(parameters - 1, 1) + 1  # with fewer, two parameters would move as one
        return fewest, max(fewest, 721)

    def runs(self, parameters: int, samples: int) -> int:
        return samples * parameters * _REPEATS

    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> StudyDesign:
        seeds = rng.integers(1, 2**31, _REPEATS).tolist()
        unit = np.vstack([fast_sampler.sample(unit_problem(parameters), samples, _HARMONICS, seed) for seed in seeds])
        return StudyDesign(unit.clip(0, 1), np.arange(len(unit)) // samples)

    def rests_on_few(self, runs: Runs) -> int | None:
        """Each curve has its own spectrum, and needs some ten events of its own."""
        return few_telling(runs.outcome, FEWEST_TELLING * _REPEATS * runs.values.shape[1] // 2)

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        """SALib's own limits resample within a curve, which it warns is unreliable; repeats do better."""
        shape = _REPEATS, runs.values.shape[1], -1
        whole, noise = (
            np.apply_along_axis(self._variances, 2, (values / runs.outcome.std()).reshape(shape))
            for values in (runs.outcome, runs.noise)
        )
        signal(whole[..., 2].sum(), noise[..., 2].sum())
        kept = np.vstack([np.ones(_REPEATS), 1 - np.eye(_REPEATS)])
        pooled = np.einsum("kr,rpv->kvp", kept, whole - noise)
        estimate, *left_out = pooled[:, :2] / np.maximum(pooled[:, 2:], 1e-12)
        margin = stats.t.ppf(TAILS[1], _REPEATS - 1) * np.sqrt(_REPEATS - 1) * np.std(left_out, axis=0)
        margin += _MISSED_HARMONICS
        lower, upper = estimate - margin, estimate + margin
        steps = np.abs(np.diff(runs.outcome.reshape(shape)))
        if np.median(steps) > 0 or steps.max() < runs.outcome.std():
            return self._indices(estimate, lower, upper)
        # A jump has power at every frequency, which FAST books as interactions of every parameter.
        indices = self._indices(estimate, np.array([lower[0], lower.min(axis=0)]), upper)
        jumps = Note(
            "outcome_jumps",
            Weight.MARKED,
            "The outcome moves in jumps, which FAST mistakes for interactions, so each total may be as low as the "
            f"share alone. Use {option('method', 'sobol')}.",
        )
        return replace(indices, notes=(jumps,))

    @staticmethod
    def _variances(curve: Floats) -> Floats:
        """First-order, total and whole."""
        if (variance := curve.var()) < 1e-20:
            return np.zeros(3)
        frequency = (len(curve) - 1) // (2 * _HARMONICS)
        return variance * np.array([*fast_analysis.compute_orders(curve, len(curve), _HARMONICS, frequency), 1])
