"""From a scenario's settings to its simulator, with every cross-reference checked before anything runs."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of
from popgrowth.common.correlation import checked_correlation
from popgrowth.common.phrases import moment
from popgrowth.common.toml_files import located, validated
from popgrowth.errors import ModelError
from popgrowth.projection.future_covariates import FutureCovariates, read_rule
from popgrowth.scenarios.linked.growth_sources import GrowthSource, growth_source
from popgrowth.scenarios.linked.linked_futures import LinkedFutures
from popgrowth.scenarios.linked.network import Population
from popgrowth.scenarios.linked.settings import LinkedSettings, PopulationSettings


def build(name: str, content: Mapping[str, object], folder: Path, cache: dict[str, GrowthSource]) -> LinkedFutures:
    settings = validated(LinkedSettings, content)
    for path, mentioned in _population_names(settings):
        with located(path):
            one_of("population", mentioned, settings.populations)
    for key, population in settings.populations.items():
        with located(f"populations.{key}.model"):
            one_of("model", population.model, settings.models)
    if not any(population.counted for population in settings.populations.values()):
        raise ModelError("populations: none is counted, so there is no total. Remove one counted = false.")
    for column, rule in settings.covariates.items():
        with located(f"covariates.{column}"):
            read_rule(column, rule)
    sources = {
        key: growth_source(f"models.{key}", model, folder, tuple(settings.covariates), cache)
        for key, model in settings.models.items()
    }
    used = {source.column for growth in sources.values() for source in growth.formula.inputs}
    if unused := settings.covariates.keys() - used:
        raise ModelError(f"covariates.{min(unused)}: no model's formula uses it. Check its spelling, or remove it.")
    populations = {
        key: _population(f"populations.{key}", population, sources[population.model], settings)
        for key, population in settings.populations.items()
    }
    _check_steps(populations)
    _check_units(settings, populations)
    if settings.serial_correlation and not any(source.formula.growth.has_process_noise for source in sources.values()):
        raise ModelError("serial_correlation: no model has process noise for it to act on. Remove it.")
    return LinkedFutures(
        name, settings, populations, _start(settings, populations), _noise_factor(settings, populations)
    )


def _population_names(settings: LinkedSettings) -> Iterator[tuple[str, str]]:
    for key, transfer in settings.transfers.items():
        if transfer.source is not None:
            yield f"transfers.{key}.from", transfer.source
        for route in transfer.to:
            if route.population == transfer.source:
                raise ModelError(f"transfers.{key}.to: {route.population!r} is where they come from. Choose another.")
            yield f"transfers.{key}.to", route.population
    for key, harvest in settings.harvests.items():
        yield f"harvests.{key}.from", harvest.source
    for key, catastrophe in settings.catastrophes.items():
        yield from ((f"catastrophes.{key}.populations", name) for name in catastrophe.populations or ())
    if settings.correlation:
        yield from (("correlation.populations", name) for name in settings.correlation.populations)


def _population(path: str, stated: PopulationSettings, growth: GrowthSource, settings: LinkedSettings) -> Population:
    fit, step = growth.fit, stated.step or 1.0
    with located(f"covariates (for {path})"):
        future = FutureCovariates.of(growth.formula.inputs, growth.counts, settings.covariates)
    if fit is not None and fit.formula.moves_in_whole_steps:
        step = future.spacing(fit.design.step) if fit.growth.spans_gaps else fit.design.step
        if stated.step not in (None, step):
            raise ModelError(
                f"{path}.step: its model was fitted on steps of {moment(step)}. Use that, or remove the key."
            )
    if stated.abundance is None and fit is None:
        raise ModelError(f"{path}.abundance: missing. A model with stated parameters has no last count to start from.")
    return Population(stated, growth, step, future)


def _check_steps(populations: Mapping[str, Population]) -> None:
    by_step = sorted(populations.items(), key=lambda item: item[1].step)
    for (short_name, short), (long_name, long) in pairwise(by_step):
        ratio = long.step / short.step
        if abs(ratio - round(ratio)) > 1e-6:
            raise ModelError(
                f"populations.{long_name}.step: {moment(long.step)} is not a multiple of {short_name}'s step, "
                f"{moment(short.step)}. Choose steps that divide each other."
            )


def _check_units(settings: LinkedSettings, populations: Mapping[str, Population]) -> None:
    """A count per unit of effort is no number of animals. Only a fraction can be taken from it."""
    in_animals = {key: "demographic stochasticity" for key, each in settings.populations.items() if each.demographic}
    for key, harvest in settings.harvests.items():
        if harvest.number:
            in_animals[harvest.source] = f"harvests.{key}"
    for key, transfer in settings.transfers.items():
        ends = [transfer.source, *(route.population for route in transfer.to)]
        in_animals |= {name: f"transfers.{key}" for name in ends if name is not None}
    for key, cause in in_animals.items():
        counts = populations[key].growth.counts
        if counts is not None and counts.effort is not None and populations[key].settings.abundance is None:
            raise ModelError(
                f"populations.{key}.abundance: missing. Its counts are per unit of effort, but {cause} is in animals. "
                "Give the number of animals to start from, and the threshold in animals too."
            )


def _start(settings: LinkedSettings, populations: Mapping[str, Population]) -> float:
    last_counts = {
        key: float(population.growth.fit.design.time[-1])
        for key, population in populations.items()
        if population.growth.fit
    }
    start = max(last_counts.values(), default=0.0) if settings.start is None else settings.start
    for key, last in last_counts.items():
        if populations[key].settings.abundance is None and abs(last - start) > 0.1 * populations[key].step:
            raise ModelError(
                f"populations.{key}.abundance: missing. Its last count is from {moment(last)}, but the scenario starts "
                f"in {moment(start)}. Give its abundance then, or set start."
            )
    return start


def _noise_factor(settings: LinkedSettings, populations: Mapping[str, Population]) -> Floats | None:
    """Triangular, so that adding a population leaves the noise of those listed before it as it was."""
    correlation = settings.correlation
    if correlation is None:
        return None
    names = correlation.populations
    if len(set(names)) < len(names) or len({populations[name].step for name in names}) > 1:
        raise ModelError("correlation.populations: list each once, and only populations with the same step.")
    with located("correlation.matrix" if correlation.matrix else "correlation.value"):
        uniform = np.where(np.eye(len(names)), 1.0, correlation.value or 0.0)
        matrix = checked_correlation(correlation.matrix or uniform, names)
    return np.linalg.cholesky(matrix + 1e-8 * np.diag(np.arange(len(names)) > 0))  # a correlation of 1 is singular
