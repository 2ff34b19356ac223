"""Where a scenario's populations get their growth: a fit, or parameters that the user states."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from popgrowth import datasets
from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.checks import number, one_of
from popgrowth.common.distributions import lognormal_at
from popgrowth.common.randomness import Streams
from popgrowth.common.toml_files import located
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit_as_needed
from popgrowth.inference.likelihood.likelihood_fit import EstimatedFit
from popgrowth.models.base import START, STATE, VARIANCES, Params
from popgrowth.models.catalogue import Formula, read_formula
from popgrowth.reading.read_counts import read_counts
from popgrowth.scenarios.linked.settings import ModelSettings

_READ_OPTIONS = [key for key in inspect.signature(read_counts).parameters if key not in ("path_or_frame", "name")]


@dataclass(frozen=True, eq=False)
class GrowthSource:
    formula: Formula
    point: Params
    fit: Fit | None = None
    refitted: EstimatedFit | None = None  # the fit again, if its parameters are drawn by bootstrap
    se: Mapping[str, float] = field(default_factory=dict)
    file: Path | None = None

    @property
    def counts(self) -> Counts | None:
        return None if self.fit is None else self.fit.counts

    @property
    def bootstrap(self) -> bool:
        return self.refitted is not None

    @property
    def is_uncertain(self) -> bool:
        return self.fit is not None or any(self.se.values())

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Parameters, and from a fit today's log abundance too."""
        if self.fit is None:
            return {name: self._stated(name, rng.standard_normal(count)) for name in self.point}
        draws = self.fit.sample(count, rng)
        if self.refitted is not None:
            refits, _ = self.refitted.bootstrap(count, rng)
            return {STATE: draws[STATE], **{name: np.resize(values, count) for name, values in refits.items()}}
        return draws

    def _stated(self, name: str, noise: Floats) -> Floats:
        """Independent and normal, or lognormal with the same mean and error for a parameter that must be positive."""
        value, se = self.point[name], self.se.get(name, 0.0)
        if name not in self.formula.growth.positive_parameters or not value:
            return value + se * noise
        return lognormal_at(value, se, noise)


@lru_cache(maxsize=8)
def draws_of(source: GrowthSource, count: int, streams: Streams, model: str) -> dict[str, Floats]:
    """Scenarios that are compared draw the same parameters, and a bootstrap is most of their cost."""
    draws = source.sample(count, streams.generator("posterior", model))
    return {name: read_only(values) for name, values in draws.items()}


def growth_source(
    path: str, settings: ModelSettings, folder: Path, covariates: tuple[str, ...], cache: dict[str, GrowthSource]
) -> GrowthSource:
    """`cache` lets the variations of one file share their fits."""
    if settings.parameters is not None:
        return _stated_source(path, settings, covariates)
    if settings.fit is not None:
        return _fitted_source(path, settings, settings.fit)
    key = repr((folder, settings))
    if key not in cache:
        with located(f"{path}.{'data' if settings.data else 'dataset'}"):
            counts = _counts(settings, folder)
        with located(path):
            fitted = fit_as_needed(counts, settings.formula, settings.method, **{"seed": 1, **settings.options})
        file = folder / settings.data if settings.data else None
        cache[key] = _fitted_source(path, settings, fitted, file)
    return cache[key]


def _fitted_source(path: str, settings: ModelSettings, fitted: Fit, file: Path | None = None) -> GrowthSource:
    if settings.uncertainty != "bootstrap":
        return GrowthSource(fitted.formula, fitted.point, fitted, file=file)
    if not isinstance(fitted, EstimatedFit):
        raise ModelError(f"{path}.uncertainty: a Bayesian fit draws from its posterior. Remove this key.")
    return GrowthSource(fitted.formula, fitted.point, fitted, refitted=fitted, file=file)


def _counts(settings: ModelSettings, folder: Path) -> Counts:
    if settings.data is None:
        return datasets.load(str(settings.dataset))
    file = folder / settings.data
    if not os.path.isfile(file):
        raise DataError(f"there is no file {file}. A data file is looked for from the scenario file's folder.")
    for key in settings.read:
        one_of("key of read", key, _READ_OPTIONS)
    if settings.pairs is None:
        return read_counts(file, **settings.read)
    start, end = (read_counts(file, **{**settings.read, "abundance": column}) for column in settings.pairs)
    return Counts.from_pairs(start.time, start.abundance, end.abundance, file.stem)


def _stated_source(path: str, settings: ModelSettings, covariates: tuple[str, ...]) -> GrowthSource:
    assert settings.parameters is not None
    with located(f"{path}.formula"):
        if "formula" not in settings.model_fields_set:
            raise ModelError('missing. Name the model that the parameters belong to, such as "egpn".')
        formula = read_formula(settings.formula, None, columns=covariates)
    names = [name for name in formula.parameters if name != START]
    above_zero = set(formula.growth.positive_parameters) - set(VARIANCES)
    for table, values in (("parameters", settings.parameters), ("se", settings.se)):
        for name, value in values.items():
            with located(f"{path}.{table}.{name}"):
                one_of("parameter", name, names)
                number(
                    name,
                    value,
                    at_least=0 if name in VARIANCES else None,
                    above=0 if name in above_zero and table == "parameters" else None,
                )
                if table == "se" and value and name in VARIANCES and not settings.parameters.get(name):
                    raise ModelError("a variance of 0 cannot be uncertain. Give it a value above 0.")
    if lacking := [name for name in names if name not in settings.parameters and name != "tau2"]:
        raise ModelError(f"{path}.parameters.{lacking[0]}: missing. {settings.formula} needs {', '.join(names)}.")
    return GrowthSource(formula, settings.parameters, se=settings.se)
