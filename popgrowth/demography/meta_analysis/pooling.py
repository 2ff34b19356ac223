"""Random-effects means by group, and what a pooled ratio would do in a matrix model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import confidence_level, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, figure, listed
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.changes import nearest_possible
from popgrowth.demography.matrix.description import trend
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.meta_analysis.effects import MEASURES, StudyTable, effect_sizes
from popgrowth.demography.meta_analysis.random_effects import checked_replicates, coefficient_table, fit_batch
from popgrowth.errors import DataError, ModelError

ALL = "all studies"
_FEW = 10


@dataclass(frozen=True, eq=False, repr=False)
class MetaAnalysis(Result):
    """The mean effect of management, from `pool_effects`.

    Attributes
    ----------
    table : DataFrame
        A row for all studies and one for each group: effect, se, limits, and the variance of true effects
        (tau2). `lower` and `upper` are the wider, on each side, of the bootstrap and the t limits.
    studies : DataFrame
        Each study's effect and its sampling variance.

    Examples
    --------
    >>> studies = pd.DataFrame({"mean_treatment": [0.5, 0.6, 0.45, 0.75], "mean_control": [0.4, 0.48, 0.36, 0.6]})
    >>> studies = studies.assign(n_treatment=40, n_control=40)
    >>> pooled = pg.demography.pool_effects(studies, seed=1)
    >>> list(pooled.studies.columns)
    ['effect', 'variance']
    """

    measure: str
    table: pd.DataFrame
    studies: pd.DataFrame
    level: float
    replicates: int
    seed: int
    notes: tuple[Note, ...]

    def apply(self, model: MatrixModel, rate: str, group: object = ALL) -> "ManagementEffect":
        """Multiply a vital rate by the pooled ratio, and by each of its limits. No probability passes 1.

        Parameters
        ----------
        model : MatrixModel
            The population without management.
        rate : str
            The vital rate that the studies measured.
        group : str, default "all studies"
            The row of `table` to apply.

        Returns
        -------
        ManagementEffect
            The rate and the growth rate under management.

        Examples
        --------
        >>> studies = pd.DataFrame({"mean_treatment": [0.5, 0.6, 0.45, 0.75], "mean_control": [0.4, 0.48, 0.36, 0.6]})
        >>> studies = studies.assign(n_treatment=40, n_control=40)
        >>> pooled = pg.demography.pool_effects(studies, seed=1)
        >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
        >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
        >>> round(pooled.apply(model, "young").model.rates["young"], 3)
        0.625
        """
        if self.measure != "log_ratio":
            raise ModelError("Only a ratio can be applied to a rate. Pool the studies with measure='log_ratio'.")
        row = self.table.loc[one_of("group", str(group), self.table.index)]
        if row["studies"] < 2:
            raise ModelError(f"The group {group!r} has one study, which gives no limits. Apply a wider group.")
        present = model.rates[one_of("vital rate", rate, model.rates)]
        ratios = pd.Series({"none": 0, "pooled": row["effect"], "lower": row["lower"], "upper": row["upper"]})
        table = np.exp(ratios).rename_axis("effect").to_frame("ratio")
        table["value"] = [nearest_possible(model, rate, min(present * ratio, 1e12)) for ratio in table["ratio"]]
        table["growth_rate"] = [model.with_rates({rate: value}).growth_rate for value in table["value"]]
        notes = [
            Note(
                "other_rates_exact",
                Weight.SLIGHT,
                "The limits on growth reflect doubt about the mean effect alone, not about the model's other rates.",
            )
        ]
        if (highest := table["value"].max()) < present * table["ratio"].max():
            what = rate if highest == 1 else "a stage's survival"
            notes.append(
                Note(
                    "effect_capped",
                    Weight.SLIGHT,
                    f"The ratio or its upper limit would take {what} above 1, so it stops at {figure(highest)}.",
                )
            )
        return ManagementEffect(
            model.with_rates({rate: table["value"]["pooled"]}), rate, table, self.level, tuple(notes)
        )

    def summary(self) -> Summary:
        main = self.table[["studies", "effect", "lower", "upper", "tau2"]]
        if self.measure == "log_ratio":
            main = main.assign(ratio=np.exp(main["effect"]))
        return Summary(
            "Meta-analysis",
            [self._statement(str(group), row) for group, row in self.table.iterrows()],
            {"measure": self.measure, "level": self.level, "replicates": self.replicates, "seed": self.seed},
            {
                "groups": Table(main, f"Mean {MEASURES[self.measure]}, and the variance of true effects (tau2)"),
                "details": Table(
                    self.table.drop(columns=main.columns, errors="ignore"), "Both kinds of limit", detail=True
                ),
                "studies": Table(self.studies, "The effect in each study", detail=True),
            },
            methods=f"Effects ({MEASURES[self.measure]}) were pooled by a random-effects model with "
            f"DerSimonian and Laird's estimate of the variance among studies. The {100 * self.level:g}% "
            "limits are the wider of Knapp and Hartung's t limits, on a scale of at least 1, and percentile "
            f"limits from {self.replicates:,} bootstrap samples of studies.",
        )

    def _statement(self, group: str, row: pd.Series) -> str:
        ratio = self.measure == "log_ratio"
        mean, lower, upper = (figure(np.exp(v) if ratio else v) for v in row[["effect", "lower", "upper"]])
        effect = f"multiplies the rate by {mean}" if ratio else f"shifts the rate by {mean} standard deviations"
        subject = f"For {group} ({counted(row['studies'], 'study', 'studies')}), management {effect}"
        if row["studies"] < 2:
            return f"{subject}."
        doubt = ", so it may have no effect" if row["lower"] <= 0 <= row["upper"] else ""
        return f"{subject}, with {100 * self.level:g}% limits of {lower} and {upper}{doubt}."


@dataclass(frozen=True, eq=False, repr=False)
class ManagementEffect(Result):
    """A pooled effect put into a matrix model, from `MetaAnalysis.apply`.

    Attributes
    ----------
    model : MatrixModel
        With the pooled ratio applied.
    table : DataFrame
        The ratio, the value of the rate and the growth rate: without management, pooled, and at each limit.

    Examples
    --------
    >>> studies = pd.DataFrame({"mean_treatment": [0.5, 0.6, 0.45, 0.75], "mean_control": [0.4, 0.48, 0.36, 0.6]})
    >>> studies = studies.assign(n_treatment=40, n_control=40)
    >>> pooled = pg.demography.pool_effects(studies, seed=1)
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> list(pooled.apply(model, "young").table.index)
    ['none', 'pooled', 'lower', 'upper']
    """

    model: MatrixModel
    rate: str
    table: pd.DataFrame
    level: float
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        value, growth = self.table["value"], self.table["growth_rate"]
        low, high = sorted(growth[["lower", "upper"]])
        return Summary(
            "The pooled effect in the matrix model",
            [
                f"If management takes {self.rate} from {figure(value['none'])} to "
                f"{figure(value['pooled'])}, the population {trend(self.model, growth['pooled'])}, with "
                f"{100 * self.level:g}% limits of {low:.3f} and {high:.3f}."
            ],
            {"rate": self.rate, "growth_rate": growth["pooled"]},
            {"effects": Table(self.table, f"{self.rate} and growth at the pooled ratio and its limits")},
        )


def pool_effects(
    studies: StudyTable,
    measure: str = "log_ratio",
    *,
    by: str | None = None,
    level: float = 0.95,
    replicates: int = 4999,
    seed: Seed = None,
) -> MetaAnalysis:
    """The mean effect of management over several studies, by a random-effects model.

        weight of a study = 1 / (its sampling variance + tau2)

    tau2 is the variance of true effects in the study's group, by DerSimonian and Laird's estimate.

    Parameters
    ----------
    studies : DataFrame or dict
        A row a study, with the columns mean_treatment, mean_control, n_treatment and n_control, and if known
        sd_treatment, sd_control and study.
    measure : {"log_ratio", "hedges_d"}
        The effect: ln(treatment mean / control mean), or their difference in pooled standard deviations.
    by : str, optional
        A column whose groups are each pooled as well.
    level : float, default 0.95
        The confidence level of the limits.
    replicates : int, default 4999
        Bootstrap samples of the studies.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.

    Returns
    -------
    MetaAnalysis
        The means, with their limits.

    Examples
    --------
    >>> studies = pd.DataFrame({"mean_treatment": [0.5, 0.6, 0.45, 0.75], "mean_control": [0.4, 0.48, 0.36, 0.6]})
    >>> studies = studies.assign(n_treatment=40, n_control=40)
    >>> pooled = pg.demography.pool_effects(studies, seed=1)
    >>> round(float(np.exp(pooled.table.loc["all studies", "effect"])), 2)
    1.25
    """
    effects = effect_sizes(studies, measure)
    level, seed = confidence_level(level), as_integer(seed)
    replicates = checked_replicates(replicates, len(effects.size))
    each = pd.DataFrame({"effect": effects.size, "variance": effects.variance}, effects.studies.index)
    members = {ALL: np.ones(len(each), dtype=bool)}
    if by is not None:
        each["group"] = groups = effects.column(by).astype(str).to_numpy()
        if ALL in groups:
            raise DataError(f"The group name {ALL!r} is kept for the overall mean. Rename that group.")
        members |= {group: groups == group for group in dict.fromkeys(groups)}
    rows = {
        group: _pooled(
            effects.size[chosen], effects.variance[chosen], level, replicates, Streams(seed).generator(group)
        )
        for group, chosen in members.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("group").loc[list(rows)]
    notes = list(effects.notes)
    if few := list(table.index[table["studies"] < _FEW]):
        notes.append(
            Note(
                "few_studies",
                Weight.MARKED,
                f"With fewer than {_FEW} studies ({listed(few)}), tau2 and the limits are rough; one study gives none.",
            )
        )
    if each.index.has_duplicates:
        notes.append(
            Note(
                "repeated_studies",
                Weight.MARKED,
                "Some studies have several rows. They count as independent, so the limits may be too narrow.",
            )
        )
    return MetaAnalysis(measure, table, each, level, replicates, seed, tuple(notes))


def _pooled(
    size: Floats, variance: Floats, level: float, replicates: int, rng: np.random.Generator
) -> dict[str, float]:
    count = len(size)
    if count == 1:
        return {"studies": 1, "effect": size[0], "se": variance[0] ** 0.5}
    design = np.ones((count, 1))
    table, fit = coefficient_table(size, variance, design, level)
    effect, se, t_lower, t_upper = table.iloc[0]
    picks = rng.integers(count, size=(replicates, count))
    means = fit_batch(size[picks], variance[picks], design).coefficients[:, 0]
    lower, upper = np.quantile(means, [(1 - level) / 2, (1 + level) / 2])
    return {
        "studies": count,
        "effect": effect,
        "se": se,
        "lower": min(lower, t_lower),
        "upper": max(upper, t_upper),
        "tau2": fit.tau2[0],
        "q": fit.q[0],
        "bootstrap_lower": lower,
        "bootstrap_upper": upper,
        "t_lower": t_lower,
        "t_upper": t_upper,
    }
