"""The effects of time in a site-by-year model, the tests of them, and the stepwise choice of changepoints."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from scipy import special

from popgrowth.common.arrays import Floats
from popgrowth.common.progress import with_progress
from popgrowth.sites.loglinear import Solution

P_TO_REMOVE, P_TO_ENTER = 0.2, 0.15  # the levels of the program TRIM


def year_effects(years: Floats) -> Annotated[Floats, "years coefficients"]:
    return np.eye(len(years))[:, 1:]


def bent_line(years: Floats, changepoints: Sequence[float]) -> Annotated[Floats, "years coefficients"]:
    """The first changepoint is the first year, whose coefficient is the slope. The others are changes of slope."""
    return np.maximum(years[:, None] - np.array(changepoints), 0)


def wald(values: Floats, covariance: Floats) -> float:
    return float(values @ np.linalg.solve(covariance, values))


def bend_tests(solution: Solution) -> Annotated[Floats, "coefficients"]:
    """Wald's statistic of each coefficient, summed over the categories."""
    return (solution.coefficients**2 / np.diagonal(solution.covariances, axis1=1, axis2=2)).sum(axis=0)


def category_test(solution: Solution) -> tuple[float, int]:
    """Wald's statistic that all categories have the same effects of time, and its degrees of freedom."""
    precisions, coefficients = np.linalg.inv(solution.covariances), solution.coefficients
    common = np.linalg.solve(precisions.sum(axis=0), np.einsum("bij,bj->i", precisions, coefficients))
    apart = coefficients - common
    return float(np.einsum("bi,bij,bj->", apart, precisions, apart)), coefficients.size - len(common)


def straightness_test(solution: Solution, years: Floats) -> tuple[float, int]:
    """The same, that the year effects of a single category lie on a straight line."""
    bends = np.diff(np.diff(solution.design, axis=0) / np.diff(years)[:, None], axis=0)
    return wald(bends @ solution.coefficients[0], bends @ solution.covariances[0] @ bends.T), len(bends)


def stepwise(
    years: Floats, candidates: Sequence[float], fit: Callable[[Floats, Solution | None], Solution]
) -> tuple[list[float], Solution]:
    """From all the candidates, drop the weakest bend by Wald's test, and take one back if a score test asks for it."""
    chosen = list(candidates)
    solution, tried = fit(bent_line(years, chosen), None), {tuple(chosen)}
    categories = len(solution.equations)
    for _ in with_progress(range(3 * len(candidates)), "Choosing changepoints"):
        left_out = [year for year in candidates if year not in chosen]
        entering = special.chdtrc(categories, _score_tests(solution, bent_line(years, left_out)))
        leaving = special.chdtrc(categories, bend_tests(solution)[1:])
        moves = []
        if len(entering) and entering.min() < P_TO_ENTER:
            moves.append(sorted([*chosen, left_out[entering.argmin()]]))
        if len(leaving) and leaving.max() > P_TO_REMOVE:
            moves.append([year for year in chosen if year != chosen[1 + leaving.argmax()]])
        moves = [move for move in moves if tuple(move) not in tried]
        if not moves:
            break
        chosen = moves[0]
        tried.add(tuple(chosen))
        solution = fit(bent_line(years, chosen), solution)
    return chosen, solution


def _score_tests(solution: Solution, further: Annotated[Floats, "years columns"]) -> Annotated[Floats, "columns"]:
    statistics = np.zeros(further.shape[1])
    for each, covariance in zip(solution.equations, solution.covariances, strict=True):
        information = each.information / solution.dispersion
        cross = solution.design.T @ information @ further
        left = ((information @ further) * further).sum(axis=0) - ((covariance @ cross) * cross).sum(axis=0)
        statistics += (each.scores.sum(axis=0) @ further / solution.dispersion) ** 2 / np.maximum(left, 1e-12)
    return statistics
