"""ln mean count = site + time, by estimating equations with overdispersion and serial correlation.

The counts of one site have the covariance overdispersion x sqrt(mean) R sqrt(mean), where R = rho^|steps apart|.
R has a tridiagonal inverse and the site effects are eliminated, so the work is linear in the number of sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Integers

_ITERATIONS, _CONVERGED = 300, 1e-8
_LARGEST_CORRELATION = 0.95
_LEAST_SIZE = 0.1  # of a site's Poisson estimate: under correlation, a lone count can ask for a size below 0


class NoEstimateError(Exception):
    """Some effect of time has no finite estimate."""


@dataclass(frozen=True, eq=False)
class Block:
    """The sites of one category, which share their effects of time. Each has a count above 0."""

    counts: Annotated[Floats, "sites years"]  # NaN where not surveyed
    weights: Annotated[Floats, "sites"]
    steps: Annotated[Floats, "years"]  # whole survey steps since the first year

    @cached_property
    def cells(self) -> tuple[Integers, Integers]:
        """The site and the year of each count, site by site."""
        site, year = np.nonzero(~np.isnan(self.counts))
        return site, year

    @cached_property
    def observed(self) -> Floats:
        return self.counts[self.cells]

    @cached_property
    def lags(self) -> Integers:
        """Steps since the site's count before; 0 for its first."""
        site, year = self.cells
        return np.r_[0, np.where(np.diff(site) == 0, np.diff(self.steps[year]), 0)].astype(int)

    def by_site(self, values: Floats) -> Floats:
        return np.bincount(self.cells[0], values, len(self.counts)).astype(float)

    def as_table(self, values: Floats) -> Annotated[Floats, "sites years"]:
        table = np.zeros(self.counts.shape)
        table[self.cells] = values
        return table


class Equations:
    """One block's estimating equations at given effects of the years, for an overdispersion of 1."""

    def __init__(self, block: Block, effects: Annotated[Floats, "years"], correlation: float) -> None:
        self.block, self.effects = block, effects
        site, year = block.cells
        powers = correlation ** np.arange(block.lags.max() + 1.0)
        powers[0] = 0
        link = powers[block.lags]
        self._beside = -link / (1 - link**2)  # of the inverse of R, between each count and the one before
        self._diagonal = 1 / (1 - link**2) + np.r_[(link**2 / (1 - link**2))[1:], 0]

        shape = np.exp(effects / 2)[year]
        pull = self._decorrelated(shape)
        poisson = block.by_site(block.observed) / block.by_site(shape**2)
        sizes = block.by_site(pull * block.observed / shape) / block.by_site(pull * shape)
        self.sizes = np.maximum(sizes, _LEAST_SIZE * poisson)
        self._root = np.sqrt(self.sizes)[site] * shape
        self.residuals = (block.observed - self._root**2) / self._root  # Pearson's

    def _decorrelated(self, values: Floats) -> Floats:
        result = self._diagonal * values
        result[1:] += self._beside[1:] * values[:-1]
        result[:-1] += self._beside[1:] * values[1:]
        return result

    @cached_property
    def fitted(self) -> Annotated[Floats, "sites years"]:
        return np.outer(self.sizes, np.exp(self.effects))

    @cached_property
    def _cross_information(self) -> Annotated[Floats, "sites years"]:
        return self.block.as_table(self._root * self._decorrelated(self._root))

    @cached_property
    def site_information(self) -> Annotated[Floats, "sites"]:
        return self._cross_information.sum(axis=1)

    @cached_property
    def leaning(self) -> Annotated[Floats, "sites years"]:
        """How far a site's effect falls when a year's rises."""
        return self._cross_information / self.site_information[:, None]

    @cached_property
    def information(self) -> Annotated[Floats, "years years"]:
        year, years, root = self.block.cells[1], len(self.effects), self._root
        pairs = np.bincount(year[1:] * years + year[:-1], self._beside[1:] * root[1:] * root[:-1], years**2)
        beside = pairs.reshape(years, years)
        within = np.diag(np.bincount(year, self._diagonal * root**2, years)) + beside + beside.T
        return within - self._cross_information.T @ self.leaning

    @cached_property
    def scores(self) -> Annotated[Floats, "sites years"]:
        scores = self.block.as_table(self._root * self._decorrelated(self.residuals))
        return scores - self.leaning * scores.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Solution:
    design: Annotated[Floats, "years coefficients"]
    coefficients: Annotated[Floats, "blocks coefficients"]
    equations: Sequence[Equations]
    dispersion: float  # as used: 1 if the counts are taken as Poisson
    correlation: float
    converged: bool

    @cached_property
    def covariances(self) -> Annotated[Floats, "blocks coefficients coefficients"]:
        informations = [self.design.T @ each.information @ self.design for each in self.equations]
        return self.dispersion * np.linalg.inv(informations)

    @property
    def freedom(self) -> int:
        return _freedom([each.block for each in self.equations], self.design)

    @property
    def chi_square(self) -> float:
        return float(sum(each.residuals @ each.residuals for each in self.equations))

    @property
    def likelihood_ratio(self) -> float:
        total = 0.0
        for each in self.equations:
            counts, fitted = each.block.observed, each.fitted[each.block.cells]
            total += 2 * float(counts @ np.log(np.where(counts > 0, counts / fitted, 1)))
        return total

    @cached_property
    def fitted_totals(self) -> Floats:
        return np.sum([each.block.weights @ each.fitted for each in self.equations], axis=0)

    @cached_property
    def imputed_totals(self) -> Floats:
        """Counts where they were made, and fitted values elsewhere."""
        filled = [np.where(np.isnan(each.block.counts), each.fitted, each.block.counts) for each in self.equations]
        return np.sum([each.block.weights @ table for each, table in zip(self.equations, filled, strict=True)], axis=0)

    @cached_property
    def fitted_covariance(self) -> Annotated[Floats, "years years"]:
        return self._covariance_of_sums([each.fitted for each in self.equations])

    @cached_property
    def imputed_covariance(self) -> Annotated[Floats, "years years"]:
        """That of the fitted totals, with the counts' own in place of that of their fitted values."""
        counted = [np.where(np.isnan(each.block.counts), 0, each.fitted) for each in self.equations]
        covariance = self.fitted_covariance - self._covariance_of_sums(counted)
        for each, table in zip(self.equations, counted, strict=True):
            spread, steps = each.block.weights[:, None] * np.sqrt(table), each.block.steps
            covariance += self.dispersion * (spread.T @ spread) * self.correlation ** np.abs(steps[:, None] - steps)
        return covariance

    @cached_property
    def sandwich_covariance(self) -> Annotated[Floats, "years years"]:
        """Of the fitted totals, from how the sites differ. It holds where sites follow trends of their own."""
        covariance = np.zeros((len(self.design),) * 2)
        for each, inverse in zip(self.equations, self.covariances / self.dispersion, strict=True):
            counted = each.block.as_table(each.fitted[each.block.cells])
            # A site that makes up much of a year's total hides part of its own residual.
            hidden = counted / np.maximum(counted.sum(axis=0), 1e-300)
            scores = each.scores / np.maximum(1 - hidden, 0.05)
            scores -= each.leaning * scores.sum(axis=1, keepdims=True)
            influence = scores @ self.design @ inverse @ self._slopes(each, each.fitted).T
            covariance += influence.T @ influence
        return covariance

    def _slopes(self, each: Equations, table: Floats) -> Annotated[Floats, "years coefficients"]:
        """Of the weighted sums of these fitted values, as the site effects follow the coefficients."""
        weighted = each.block.weights[:, None] * table
        return (np.diag(weighted.sum(axis=0)) - weighted.T @ each.leaning) @ self.design

    def _covariance_of_sums(self, tables: Sequence[Floats]) -> Floats:
        covariance = np.zeros((len(self.design),) * 2)
        for each, table, of_coefficients in zip(self.equations, tables, self.covariances, strict=True):
            weighted, slopes = each.block.weights[:, None] * table, self._slopes(each, table)
            covariance += self.dispersion * weighted.T @ (weighted / each.site_information[:, None])
            covariance += slopes @ of_coefficients @ slopes.T
        return covariance


def solve(
    blocks: Sequence[Block], design: Floats, overdispersed: bool, correlated: bool, start: Solution | None = None
) -> Solution:
    """Fisher scoring. The correlation is let in once the Poisson fit is near, and re-estimated at each step."""
    coefficients, correlation = np.zeros((len(blocks), design.shape[1])), 0.0
    if start is not None:
        effects = np.array([each.effects for each in start.equations])
        coefficients, correlation = np.linalg.lstsq(design, effects.T)[0].T, start.correlation
    freedom, is_near, moved = _freedom(blocks, design), start is not None, np.inf
    for iteration in range(_ITERATIONS):
        equations = [
            Equations(block, design @ row, correlation) for block, row in zip(blocks, coefficients, strict=True)
        ]
        dispersion = sum(each.residuals @ each.residuals for each in equations) / max(freedom, 1)
        if moved < _CONVERGED or iteration == _ITERATIONS - 1:
            break
        steps = np.array([_step(each, design) for each in equations])
        moved = np.abs(steps @ design.T).max()
        coefficients = coefficients + steps / max(1, moved)
        if np.abs(coefficients @ design.T).max() > 30:
            raise NoEstimateError
        is_near = is_near or moved < 1e-2
        if correlated and is_near:
            estimate = _correlation(equations, dispersion)
            correlation, moved = estimate, max(moved, abs(estimate - correlation))
    used = float(dispersion) if overdispersed and freedom > 0 else 1.0
    return Solution(design, coefficients, equations, used, correlation, bool(moved < 1e-4))


def _step(each: Equations, design: Floats) -> Floats:
    information = design.T @ each.information @ design
    sizes = np.linalg.eigvalsh(information)
    if not sizes[0] > 1e-13 * max(sizes[-1], each.site_information.sum()):
        raise NoEstimateError
    return np.linalg.solve(information, each.scores.sum(axis=0) @ design)


def _freedom(blocks: Sequence[Block], design: Floats) -> int:
    return sum(len(block.observed) - len(block.counts) - design.shape[1] for block in blocks)


def _correlation(equations: Sequence[Equations], dispersion: float) -> float:
    """The mean product of residuals one step apart, over their variance."""
    products = np.concatenate(
        [(each.residuals[1:] * each.residuals[:-1])[each.block.lags[1:] == 1] for each in equations]
    )
    if not len(products) or dispersion < 1e-12:
        return 0.0
    return float(np.clip(products.mean() / dispersion, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))
