"""The site-by-year model behind the poisson index, as the program TRIM fits it."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed, moment
from popgrowth.common.trend_classes import trend_class
from popgrowth.errors import DataError
from popgrowth.sites import changepoints as bends
from popgrowth.sites.lek_index import comparable_years
from popgrowth.sites.loglinear import Block, NoEstimateError, Solution, solve

Changepoints = Iterable[float] | str | None
_POOR_FIT = 0.01


@dataclass(frozen=True, eq=False)
class IndexSettings:
    overdispersion: bool = True
    serial_correlation: bool = False
    changepoints: Changepoints = None
    weights: pd.Series | None = None
    categories: pd.Series | None = None

    def __post_init__(self) -> None:
        for name in ("overdispersion", "serial_correlation"):
            if getattr(self, name) not in (True, False):
                raise DataError(f"{name} must be True or False, not {getattr(self, name)!r}. It is estimated.")
        given = self.changepoints
        if given is None or (isinstance(given, str) and given == "stepwise"):
            return
        years = list(given) if isinstance(given, Iterable) else [given]
        if isinstance(given, str) or not all(isinstance(year, numbers.Real) for year in years):
            raise DataError(f'changepoints must be a list of years, or "stepwise", not {given!r}.')
        vars(self)["changepoints"] = tuple(years)

    def beyond_plain(self) -> list[str]:
        """The options that change the index itself."""
        given = {
            option("serial_correlation"): self.serial_correlation,
            option("changepoints"): self.changepoints is not None,
            option("weight"): self.weights is not None,
            option("category"): self.categories is not None,
        }
        return [name for name, is_given in given.items() if is_given]


@dataclass(frozen=True, eq=False)
class IndexModel:
    """Arrays run over `years`, which for year effects are those that can be compared with the anchor."""

    peaks: pd.DataFrame  # of the sites with a count above 0
    anchor: int
    step: float
    settings: IndexSettings

    @cached_property
    def used(self) -> Annotated[Flags, "all_years"]:
        if self.settings.changepoints is not None:
            return np.ones(self.peaks.shape[1], dtype=bool)
        return comparable_years(self.peaks.to_numpy(), self.anchor)

    @property
    def years(self) -> Floats:
        return self.peaks.columns.to_numpy(dtype=float)[self.used]

    @cached_property
    def _tables(self) -> dict[object, pd.DataFrame]:
        table, categories = self.peaks.loc[:, self.used], self.settings.categories
        table = table[table.sum(axis=1) > 0]
        return {None: table} if categories is None else dict(list(table.groupby(categories[table.index])))

    @cached_property
    def _fit(self) -> tuple[list[float] | None, Solution]:
        settings, years = self.settings, self.years
        steps = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(years) / self.step), 1))]
        blocks = [Block(table.to_numpy(), self._weights(table), steps) for table in self._tables.values()]

        def fit(design: Floats, start: Solution | None = None) -> Solution:
            return solve(blocks, design, settings.overdispersion, settings.serial_correlation, start)

        try:
            if settings.changepoints is None:
                self._check_categories()
                return None, fit(bends.year_effects(years))
            if isinstance(settings.changepoints, str):
                inner = years[np.all(list(self._comparable().values()), axis=0)][1:-1]
                return bends.stepwise(years, [float(years[0]), *inner.tolist()], fit)
            chosen = self._checked(settings.changepoints)
            return chosen, fit(bends.bent_line(years, chosen))
        except NoEstimateError:
            raise DataError(
                "Some stretch of years has too few counts above 0, at sites also counted in other years, for a slope "
                f"of its own. Give fewer {option('changepoints')} or categories, or leave those years out."
            ) from None

    def _weights(self, table: pd.DataFrame) -> Floats:
        weights = self.settings.weights
        return np.ones(len(table)) if weights is None else weights[table.index].to_numpy(dtype=float)

    def _comparable(self) -> dict[object, Flags]:
        counts = {name: table.to_numpy() for name, table in self._tables.items()}
        return {name: comparable_years(each, int((each > 0).sum(axis=0).argmax())) for name, each in counts.items()}

    def _check_categories(self) -> None:
        for name, comparable in self._comparable().items():
            if not comparable.all():
                raise DataError(
                    f"The category {name!r} has no count above 0 that links "
                    f"{listed(map(moment, self.years[~comparable]))} to its other years. Merge categories, or "
                    f"fit a line: {option('changepoints', 'stepwise')}."
                )

    def _checked(self, given: Iterable[float]) -> list[float]:
        years = self.years
        for year in given:
            if not years[0] <= year < years[-1]:
                raise DataError(
                    f"The changepoint {moment(year)} is no year from {moment(years[0])} to {moment(years[-2])}. Give "
                    "the years in which the slope changes, as they are in the table."
                )
        return sorted({float(years[0]), *map(float, given)})

    @property
    def changepoints(self) -> list[float] | None:
        return self._fit[0]

    @property
    def solution(self) -> Solution:
        return self._fit[1]

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """By site and year, without weights."""
        pairs = zip(self._tables.values(), self.solution.equations, strict=True)
        return pd.concat([pd.DataFrame(each.fitted, table.index, table.columns) for table, each in pairs])

    @cached_property
    def counted_totals(self) -> Floats:
        return np.sum([self._weights(table) @ table.fillna(0).to_numpy() for table in self._tables.values()], axis=0)

    @property
    def effective_sites(self) -> float:
        """The number of equal sites that would share the total as evenly as these do."""
        sizes = self._weights(self.fitted) * self.fitted.sum(axis=1).to_numpy()
        return float(sizes.sum() ** 2 / (sizes @ sizes))

    def log_covariance(self, kind: str) -> Annotated[Floats, "years years"]:
        """Of the log totals: "imputed", "fitted", or the latter's "sandwich". NaN where a total is 0."""
        solution = self.solution
        totals = solution.imputed_totals if kind == "imputed" else solution.fitted_totals
        totals = np.where(totals > 0, totals, np.nan)
        covariance: Floats = getattr(solution, f"{kind}_covariance")
        return covariance / np.outer(totals, totals)

    def errors_from(self, base: int, kind: str = "imputed") -> Floats:
        """The standard error of ln(total / total of the base year)."""
        covariance = self.log_covariance(kind)
        return np.sqrt(np.maximum(np.diag(covariance) + covariance[base, base] - 2 * covariance[base], 0))

    @cached_property
    def totals(self) -> pd.DataFrame:
        columns: dict[str, Floats] = {}
        first = int(np.argmax(self.solution.imputed_totals > 0))
        for kind in ("imputed", "fitted"):
            totals = getattr(self.solution, f"{kind}_totals")
            variances = np.diag(getattr(self.solution, f"{kind}_covariance"))
            columns |= {kind: totals, f"{kind}_se": np.sqrt(np.maximum(variances, 0))}
            index = totals / totals[first]
            columns |= {f"{kind}_index": index, f"{kind}_index_se": index * self.errors_from(first, kind)}
        return pd.DataFrame(columns, pd.Index(self.years, name="time"))

    @cached_property
    def overall(self) -> dict[str, float]:
        """The least-squares slope of the log imputed totals, with its error, p-value and limits by Student's t."""
        above = self.solution.imputed_totals > 0
        centred = self.years[above] - self.years[above].mean()
        contrast, freedom = centred / (centred @ centred), max(int(above.sum()) - 2, 1)
        slope = float(contrast @ np.log(self.solution.imputed_totals[above]))
        se = float(np.sqrt(max(contrast @ self.log_covariance("imputed")[np.ix_(above, above)] @ contrast, 0)))
        margin = float(special.stdtrit(freedom, 0.975)) * se
        p = 2 * float(special.stdtr(freedom, -abs(slope) / max(se, 1e-300)))
        return {"slope": slope, "se": se, "p": p, "lower": slope - margin, "upper": slope + margin}

    @property
    def overall_class(self) -> str:
        return trend_class(np.exp(self.overall["lower"]), np.exp(min(self.overall["upper"], 1)))

    @cached_property
    def tests(self) -> pd.DataFrame:
        solution = self.solution
        rows = {
            "chi-square": (solution.chi_square, solution.freedom),
            "likelihood ratio": (solution.likelihood_ratio, solution.freedom),
        }
        if solution.dispersion > 1e-12:
            if len(solution.equations) > 1:
                rows["categories differ"] = bends.category_test(solution)
            elif self.changepoints is None and len(self.years) > 2:
                rows["years depart from a line"] = bends.straightness_test(solution, self.years)
            for year, statistic in zip((self.changepoints or [])[1:], bends.bend_tests(solution)[1:], strict=False):
                rows[f"slope changes in {moment(year)}"] = statistic, len(solution.equations)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "df"]).rename_axis("test")
        return table.assign(p=special.chdtrc(table["df"].where(table["df"] > 0), table["statistic"].clip(lower=0)))

    @cached_property
    def slopes(self) -> pd.DataFrame | None:
        """Of each stretch between changepoints, in each category."""
        if self.changepoints is None:
            return None
        solution, starts = self.solution, self.changepoints
        sums, parts = np.tri(len(starts)), []
        for name, coefficients, covariance in zip(
            self._tables, solution.coefficients, solution.covariances, strict=True
        ):
            part = {"category": name, "start": starts, "end": [*starts[1:], self.years[-1]]}
            part |= {"slope": sums @ coefficients, "se": np.sqrt(np.diag(sums @ covariance @ sums.T))}
            parts.append(pd.DataFrame(part))
        return pd.concat(parts, ignore_index=True).dropna(axis=1, how="all")

    def statement(self) -> str:
        percents = [f"{100 * np.expm1(min(self.overall[name], 9)):+.1f}%" for name in ("slope", "lower", "upper")]
        return (
            f"The overall slope is {percents[0]} a year (95% limits {percents[1]} to {percents[2]}), of the class "
            f'"{self.overall_class}". It describes the years counted, and says nothing of the future.'
        )

    def methods(self, site: str) -> str:
        settings, solution = self.settings, self.solution
        time = "each year"
        if self.changepoints is not None:
            chosen = " (chosen stepwise)" if isinstance(settings.changepoints, str) else ""
            bent = listed(map(moment, self.changepoints[1:]), 12)
            time = f"a line that bends in {bent}{chosen}" if bent else f"a straight line{chosen}"
        if settings.categories is not None:
            time += f", apart for each category of {site}s"
        noise = [
            f"an overdispersion of {figure(solution.dispersion)}" if settings.overdispersion else "Poisson variance"
        ]
        if settings.serial_correlation:
            noise.append(f"a serial correlation of {solution.correlation:.2f}")
        weighted = "" if settings.weights is None else f", times each {site}'s weight"
        return (
            f"A log-linear model with an effect for each {site} and {time} was fitted by estimating equations, with "
            f"{listed(noise)}. Imputed totals take the counts where they were made and its fitted values "
            f"elsewhere{weighted}."
        )

    def notes(self) -> list[Note]:
        notes = []
        if not self.solution.converged:
            text = (
                f"The index did not settle, so it is rough. Leave out sparse years, or {option('serial_correlation')}."
            )
            notes.append(Note("index_not_converged", Weight.MARKED, text))
        if not self.settings.overdispersion and self.tests.loc["chi-square", "p"] < _POOR_FIT:
            text = "The counts vary more than Poisson counts do, so without overdispersion the errors are too small."
            notes.append(Note("index_overdispersed", Weight.MARKED, text))
        return notes
