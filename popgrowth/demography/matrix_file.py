"""A matrix file: one model, and the analyses asked of it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight, as_note
from popgrowth.common.phrases import figure
from popgrowth.common.randomness import Seed, as_integer
from popgrowth.common.results import Result, Summary, Table
from popgrowth.common.toml_files import located, read_toml, validated
from popgrowth.demography.file_format import MatrixFile, ProjectionSettings, Rate, Solve, Stochastic, Studies
from popgrowth.demography.marked import MarkedSurvival, marked_survival
from popgrowth.demography.matrix.core import why_no_sensitivities
from popgrowth.demography.matrix.description import outlook, titled
from popgrowth.demography.matrix.importance import Importance
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.spreadsheet import is_spreadsheet, read_matrix
from popgrowth.demography.matrix.templates import LifeHistory, life_history
from popgrowth.demography.matrix.variation import Correlations, Spreads, Variation
from popgrowth.demography.meta_analysis.pooling import ALL, pool_effects
from popgrowth.demography.meta_analysis.regression import meta_regression
from popgrowth.errors import DataError, ModelError, PopGrowthWarning


@dataclass(frozen=True, eq=False, repr=False)
class MatrixAnalysis(Result):
    """All that a matrix file asks for, from `analyse_matrix_file`.

    Attributes
    ----------
    model : MatrixModel
        The model in the file.
    importance : Importance or None
        Which vital rate matters most; None for a matrix that has no sensitivities.
    results : dict
        The further analyses, by the name of their table in the file.

    Examples
    --------
    >>> cowbird = pg.demography.analyse_matrix_file("examples/cowbird.toml", seed=1)
    >>> cowbird.importance.agreed
    ['egg_survival']
    """

    model: MatrixModel
    importance: Importance | None  # None for a matrix that has no sensitivities
    results: Mapping[str, Result]
    notes: tuple[Note, ...]
    reading: tuple[str, ...] = ()
    opening: tuple[str, ...] = ()  # for a template whose values are only a range to explore

    def summary(self) -> Summary:
        if self.importance is None:
            head = Summary(titled(self.model, "Growth"), [outlook(self.model)])
        else:
            head = self.importance.summary()
        values = {**head.values, "growth_rate": self.model.growth_rate}
        parts = {**head.parts, **self.results, "model": self.model}
        if self.model.cycle.years and "stochastic" in self.results:
            varying = self.results["stochastic"].summary().statements
            head = replace(head, statements=[head.statements[0], *varying, *head.statements[1:]])
        if self.opening:  # in place of the outlook
            head = replace(head, statements=[*self.opening, *head.statements[1:]], read_first=["region"])
        return replace(head, values=values, parts=parts, reading=self.reading)


@dataclass(frozen=True, eq=False, repr=False)
class _Solutions(Result):
    growth_rate: float
    table: pd.DataFrame
    statements: tuple[str, ...]
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        table = Table(self.table, "The value each rate would need, with the others as they are")
        title = f"What a growth rate of {self.growth_rate:g} would take"
        return Summary(title, self.statements, {"growth_rate": self.growth_rate}, {"rates": table})


def analyse_matrix_file(
    path: str | Path, seed: Seed = None, *, sheet: str | int | None = None, encoding: str | None = None
) -> MatrixAnalysis:
    """Read a matrix file and run all that it asks for.

    Parameters
    ----------
    path : str or Path
        A TOML file; or a CSV file or a workbook with a square of numbers, or with yearly matrices stacked.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.
    sheet : str or int, optional
        A workbook's sheet, by name or number from 1. It is found if left out.
    encoding : str, optional
        A text table's encoding, such as "cp1250". It is found if left out.

    Returns
    -------
    MatrixAnalysis
        The results. The model itself is its `model`.

    Examples
    --------
    >>> cowbird = pg.demography.analyse_matrix_file("examples/cowbird.toml", seed=1)
    >>> round(cowbird.model.growth_rate, 3)
    1.184
    """
    if is_spreadsheet(Path(path)):
        model, reading = read_matrix(Path(path), sheet, encoding)
        ranked = None if why_no_sensitivities(model) else model.importance()
        varying = {"stochastic": model.stochastic_growth({}, seed=seed)} if model.cycle.years and ranked else {}
        return MatrixAnalysis(model, ranked, varying, (ranked or model).notes, reading)
    if sheet is not None or encoding is not None:
        raise DataError(
            f"{option('sheet')} and {option('encoding')} are for a matrix in a CSV file or a workbook. Leave them out."
        )
    content, seed = read_toml(path), as_integer(seed)
    with located(path):
        file = validated(MatrixFile, content)
        if file.years is not None and file.stochastic is None:
            file = file.model_copy(update={"stochastic": Stochastic()})
        file, marked = _with_marked_rates(file)
        history = _history(file)
        model = history.model if history else _model(file)
        variation: dict[str, Any] = dict(history.ranges) if history else {}
        variation |= {name: rate.spread for name, rate in file.rates.items() if rate.spread}
        correlations = {(pair.rates[0], pair.rates[1]): pair.value for pair in file.correlations}
        if variation or correlations:
            Variation.of(model, variation, correlations)  # its faults belong to no one analysis
        analyses: dict[str, Callable[[Any], Result]] = {
            "solve": lambda asked: _solutions(model, asked),
            "compare": model.life_table_response,
            "removal": lambda asked: model.removal(**dict(asked)),
            "stochastic": lambda asked: model.stochastic_growth(
                variation,
                seed=seed,
                correlations=correlations,
                serial_correlation=file.serial_correlation,
                **dict(asked),
            ),
            "region": lambda asked: (history or model).growth_region(
                **dict(asked) | {"ranges": _ranges(file) | asked.ranges}, seed=seed
            ),
        }
        importance = None
        if model.rates and not why_no_sensitivities(model):
            managed = {name: rate.managed for name, rate in file.rates.items() if rate.managed is not None}
            importance = model.importance(
                variation, seed=seed, correlations=correlations, to=managed, **dict(file.importance)
            )
        results: dict[str, Result] = {"marked": marked} if marked else {}
        for key, analyse in analyses.items():
            if getattr(file, key) is not None:
                with located(key):
                    results[key] = analyse(getattr(file, key))
        if file.projection:
            with located("projection"):
                results |= _futures(model, file.projection, variation, correlations, file.serial_correlation, seed)
        if file.meta_analysis:
            with located("meta_analysis"):
                results |= _meta_analyses(model, file.meta_analysis, seed)
        opening: list[str] = []
        if history and history.only_to_explore and history.can_be_charted:
            if "region" not in results:
                results["region"] = history.growth_region(seed=seed)
            opening = history.opening(results["region"])
    return MatrixAnalysis(model, importance, results, (importance or model).notes, opening=tuple(opening))


def _with_marked_rates(file: MatrixFile) -> tuple[MatrixFile, MarkedSurvival | None]:
    """The file with a value and a variance in place of each rate's numbers marked and surviving."""
    rows = [
        (began, lived, name)
        for name, rate in file.rates.items()
        for began, lived in zip(rate.marked or (), rate.survived or (), strict=True)
    ]
    if not rows:
        return file, None
    with located("rates"):
        found = marked_survival(*zip(*rows, strict=True))
    rates = {
        name: Rate(value=mean, variance=found.variation[name]["variance"], managed=file.rates[name].managed)
        for name, mean in found.rates.items()
    }
    probabilities = [*file.probabilities, *rates]
    return file.model_copy(update={"rates": file.rates | rates, "probabilities": probabilities}), found


def _model(file: MatrixFile) -> MatrixModel:
    options: dict[str, Any] = file.model_dump(include={"name", "stages", "steps_per_year", "probabilities"})
    if file.years is not None:
        chances = {name: year.chance for name, year in file.years.items() if year.chance is not None}
        matrices = {name: year.matrix for name, year in file.years.items()}
        with located("years"):
            return MatrixModel.from_years(matrices, chances or None, newborn=file.newborn, **options)
    options["rates"] = {name: rate.centre for name, rate in file.rates.items()}
    if file.leslie:
        return MatrixModel.leslie(**dict(file.leslie), **options)
    if file.staged:
        return MatrixModel.staged(**dict(file.staged), **options)
    if file.matrix is not None:
        return MatrixModel(file.matrix, **options)
    return MatrixModel.from_parts(file.survival or [], file.reproduction or [], **options)


def _history(file: MatrixFile) -> LifeHistory | None:
    if file.template is None:
        return None
    if "examples" in file.rates:
        raise DataError("rates.examples: not a vital rate. Put it under [template].")
    if "name" in file.rates:
        raise DataError("rates.name: not a vital rate. Put the name at the top of the file.")
    centres = {name: rate.centre for name, rate in file.rates.items()}
    ages = file.template.model_dump(exclude={"name"}, exclude_none=True)
    values: dict[str, Any] = ages | centres | _ranges(file)
    history = life_history(file.template.name, name=file.name, **values)
    return replace(history, model=history.model.with_rates(centres))


def _ranges(file: MatrixFile) -> dict[str, list[float]]:
    return {name: rate.range for name, rate in file.rates.items() if rate.range}


def _solutions(model: MatrixModel, asked: Solve) -> _Solutions:
    rows, statements, notes = {}, [], []
    for name in dict.fromkeys(asked.rates):
        present = model.rates[one_of("vital rate", name, model.rates)]
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                needed = model.solve(name, asked.growth_rate)
            notes += [_note_of(doubt.message) for doubt in doubts]
            statements.append(f"One way is to take {name} from {figure(present)} to {figure(needed)}.")
        except ModelError as out_of_reach:  # an answer, not a mistake in the file
            needed = float("nan")
            statements.append(str(out_of_reach))
        rows[name] = (present, needed)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "needed"]).rename_axis("rate")
    return _Solutions(asked.growth_rate, table, tuple(statements), tuple(notes))


def _note_of(warning: Warning | str) -> Note:
    if isinstance(warning, PopGrowthWarning):
        return as_note(warning.args[0])
    return Note("numerical_warning", Weight.SLIGHT, str(warning))


def _futures(
    model: MatrixModel,
    asked: ProjectionSettings,
    spreads: Spreads,
    correlations: Correlations,
    serial: float,
    seed: int,
) -> dict[str, Result]:
    removals: dict[int, dict[str, float]] = {}
    for removal in asked.removals:
        taken = removals.setdefault(removal.step, {})
        taken[removal.stage] = taken.get(removal.stage, 0) + removal.count
    projection = model.project(
        **asked.model_dump(exclude={"draw_rates", "removals", "threshold"}),
        seed=seed,
        variation=spreads if asked.draw_rates == "each step" else None,
        uncertainty=spreads if asked.draw_rates == "once" else None,
        correlations=None if asked.draw_rates == "never" else correlations,
        removals=removals,
        serial_correlation=serial,
    )
    return {"projection": projection, "risk": projection.risk(asked.threshold)}


def _meta_analyses(model: MatrixModel, asked: Studies, seed: int) -> dict[str, Result]:
    if asked.group and not asked.apply_to:
        raise DataError("group chooses the ratio to apply. Add apply_to with a vital rate, or leave group out.")
    pooled = pool_effects(asked.studies, asked.measure, by=asked.by, seed=seed)
    results: dict[str, Result] = {"meta_analysis": pooled}
    if asked.moderators:
        results["meta_regression"] = meta_regression(asked.studies, asked.moderators, asked.measure, seed=seed)
    if asked.apply_to:
        results["management_effect"] = pooled.apply(model, asked.apply_to, asked.group or ALL)
    return results
