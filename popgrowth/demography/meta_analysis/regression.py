"""Meta-regression: whether the effect of management depends on features of the studies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import confidence_level
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.meta_analysis.effects import MEASURES, Effects, StudyTable, effect_sizes
from popgrowth.demography.meta_analysis.random_effects import (
    Fits,
    checked_replicates,
    coefficient_table,
    fit_batch,
)
from popgrowth.errors import DataError, ModelError

_MAX_TERMS = 30


@dataclass(frozen=True, eq=False, repr=False)
class MetaRegression(Result):
    """What the effect of management depends on, from `meta_regression`.

    Attributes
    ----------
    table : DataFrame
        By term: its coefficient (effect), se, limits and permutation pvalue.
    studies : DataFrame
        Each study's effect, variance and fitted effect.
    tau2 : float
        The variance of true effects that the moderators leave unexplained.
    statistic : float
        Wald's statistic for all the moderators together.
    pvalue : float
        The share of permutations with a statistic at least as large.

    Examples
    --------
    >>> studies = pd.DataFrame({"mean_treatment": [0.4, 0.5, 0.6, 0.7, 0.8], "years": [1, 2, 3, 4, 5]})
    >>> studies = studies.assign(mean_control=0.4, n_treatment=40, n_control=40)
    >>> found = pg.demography.meta_regression(studies, "years", seed=1)
    >>> found.pvalue < 0.05
    True
    """

    measure: str
    moderators: tuple[str, ...]
    table: pd.DataFrame
    studies: pd.DataFrame  # effect, variance and fitted effect
    design: pd.DataFrame
    tau2: float
    statistic: float
    pvalue: float
    replicates: int
    seed: int
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        finding = "The effect depends" if self.pvalue < 0.05 else "There is no clear sign that the effect depends"
        values = ("measure", "moderators", "tau2", "statistic", "pvalue", "replicates", "seed")
        return Summary(
            "Meta-regression",
            [f"{finding} on {listed(self.moderators, last='or')} (permutation P = {figure(self.pvalue, 2)})."],
            {name: getattr(self, name) for name in values},
            {
                "terms": Table(self.table, f"Coefficients on the scale of the {MEASURES[self.measure]}"),
                "studies": Table(self.studies, "The observed and fitted effect in each study", detail=True),
            },
            methods=f"Effects were regressed on {listed(self.moderators)} in a random-effects model, and "
            f"tested against {self.replicates:,} permutations of the studies.",
        )


def meta_regression(
    studies: StudyTable,
    moderators: str | Sequence[str],
    measure: str = "log_ratio",
    *,
    level: float = 0.95,
    replicates: int = 4999,
    seed: Seed = None,
) -> MetaRegression:
    """Whether the effect of management depends on features of the studies.

        effect = intercept + slopes x moderators + true deviation (variance tau2) + sampling error

    The test shuffles the studies against the moderators and refits, tau2 included.

    Parameters
    ----------
    studies : DataFrame or dict
        A row a study, with the columns mean_treatment, mean_control, n_treatment and n_control, and if known
        sd_treatment, sd_control and study.
    moderators : str or list of str
        Columns of `studies`. A column of text is a set of groups, each compared with the first to appear.
    measure : {"log_ratio", "hedges_d"}
        The effect: ln(treatment mean / control mean), or their difference in pooled standard deviations.
    level : float, default 0.95
        The confidence level of the limits.
    replicates : int, default 4999
        The number of permutations.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.

    Returns
    -------
    MetaRegression
        The coefficients, and the test.

    Examples
    --------
    >>> studies = pd.DataFrame({"mean_treatment": [0.4, 0.5, 0.6, 0.7, 0.8], "years": [1, 2, 3, 4, 5]})
    >>> studies = studies.assign(mean_control=0.4, n_treatment=40, n_control=40)
    >>> found = pg.demography.meta_regression(studies, "years", seed=1)
    >>> round(float(found.table.loc["years", "effect"]), 2)
    0.17
    """
    effects = effect_sizes(studies, measure)
    moderators = (moderators,) if isinstance(moderators, str) else tuple(moderators)
    frame = _design(effects, moderators)
    design = frame.to_numpy(dtype=float)
    replicates, seed = checked_replicates(replicates, *design.shape), as_integer(seed)
    table, fit = coefficient_table(effects.size, effects.variance, design, confidence_level(level))
    orders = generator(seed).permuted(np.tile(np.arange(len(design)), (replicates, 1)), axis=1)
    observed, shuffled = (
        _statistics(fit),
        _statistics(fit_batch(effects.size[orders], effects.variance[orders], design)),
    )
    pvalues = (1 + np.sum(shuffled >= observed * (1 - 1e-9), axis=0)) / (1 + replicates)
    table = table.assign(pvalue=[np.nan, *pvalues[1:]]).set_axis(pd.Index(frame.columns, name="term"))
    columns = {
        "effect": effects.size,
        "variance": effects.variance,
        "fitted": design @ table["effect"].to_numpy(),
    }
    notes = list(effects.notes)
    if len(design) < 10 * (design.shape[1] - 1):
        notes.append(
            Note(
                "few_studies",
                Weight.MARKED,
                "There are fewer than ten studies for each term, so only a strong pattern can show.",
            )
        )
    overstated = (table["lower"] * table["upper"] > 0) & (table["pvalue"] > 1 - level)
    if overstated.any():
        notes.append(
            Note(
                "limits_overstate",
                Weight.MARKED,
                f"The limits of {listed(table.index[overstated])} exclude 0, but the permutation test does not agree. "
                "Trust the test, which assumes less.",
            )
        )
    slopes = table.iloc[1:]
    if pvalues[0] < 0.05 and (slopes["lower"] * slopes["upper"] <= 0).all():
        notes.append(
            Note(
                "pattern_of_unknown_size",
                Weight.MARKED,
                "The permutation test finds a pattern, but the limits of every term include 0: the studies line "
                "up more "
                "closely than their sampling errors would lead one to expect. The size of the pattern is not known.",
            )
        )
    return MetaRegression(
        measure=measure,
        moderators=moderators,
        table=table,
        studies=pd.DataFrame(columns, frame.index),
        design=frame,
        tau2=float(fit.tau2[0]),
        statistic=float(observed[0, 0]),
        pvalue=float(pvalues[0]),
        replicates=replicates,
        seed=seed,
        notes=tuple(notes),
    )


def _statistics(fits: Fits) -> Floats:
    """Wald's statistic for all slopes together, then for each alone."""
    slopes, covariance = fits.coefficients[:, 1:], fits.covariance[:, 1:, 1:]
    together = np.sum(slopes * np.linalg.solve(covariance, slopes[..., None])[..., 0], axis=1)
    return np.column_stack([together, slopes**2 / np.einsum("bii->bi", covariance)])


def _design(effects: Effects, moderators: tuple[str, ...]) -> pd.DataFrame:
    if not moderators:
        raise ModelError("Name at least one moderator: a column that describes the studies.")
    columns = {"(intercept)": np.ones(len(effects.size))}
    for name in moderators:
        values = effects.column(name)
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float)
        if values.nunique() < 2:
            raise DataError(f"{name} is the same in every study, so it can explain nothing. Leave it out.")
        if isinstance(values.dtype, pd.CategoricalDtype) or np.isnan(numbers).all():
            columns |= {f"{name}: {group}": (values == group).to_numpy(dtype=float) for group in values.unique()[1:]}
        elif np.isfinite(numbers).all():
            columns[name] = numbers
        else:
            raise DataError(f"{name} mixes numbers with {values[~np.isfinite(numbers)].iloc[0]!r}. Use one kind.")
    design = pd.DataFrame(columns, effects.studies.index)
    if len(columns) > min(len(design) - 2, _MAX_TERMS):
        raise ModelError(f"{len(design)} studies are too few for {len(columns)} terms. Use fewer moderators or groups.")
    if np.linalg.matrix_rank(design / design.abs().max()) < len(columns):
        raise ModelError(f"The moderators {listed(moderators)} repeat one another's information. Leave one out.")
    return design
