"""One block of futures of linked populations, tick by tick.

A tick is the shortest step. In each, catastrophes strike first. Then the populations whose step
ends there take their turn, those with the shortest step first: they grow, are harvested, and send
their transfers. Ceilings come last. A population under `extinct_below` is lost before it grows,
before the transfers and at the end of its step. Animals that reach a population in the middle of its step are
added at once, and so grow with it through that whole step.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.serial import following
from popgrowth.models.base import STATE
from popgrowth.models.building import LOG_LIMIT
from popgrowth.models.forward import Growth, as_log, whole_animals
from popgrowth.models.terms import Input
from popgrowth.projection.management import move, surviving_share, taken
from popgrowth.projection.simulator import Batch
from popgrowth.scenarios.linked.growth_sources import draws_of
from popgrowth.scenarios.linked.network import Network


class LinkedStepper:
    def __init__(self, network: Network, batch: Batch) -> None:
        self.network, self.batch, self.populations = network, batch, network.populations
        self.tick = min(population.step for population in self.populations.values())
        self.stride = {name: round(population.step / self.tick) for name, population in self.populations.items()}
        self.ticks = batch.time[0] + self.tick * np.arange((len(batch.time) - 1) * max(self.stride.values()) + 1)
        self._draws: dict[str, dict[str, Floats]] = {}
        self.growth = {name: self._growth(name) for name in self.populations}
        self.noise = self._noise()
        self.births = {
            name: batch.rng("process", "demographic", name)
            for name, population in self.populations.items()
            if population.settings.demographic
        }
        self.abundance = {name: self._starting_abundance(name) for name in self.populations}
        self.census = dict(self.abundance)

    def run(self) -> dict[str, Annotated[Floats, "times replicates"]]:
        strikes = self._catastrophe_streams()
        recorded = {name: [abundance] for name, abundance in self.abundance.items()}
        strides = sorted(set(self.stride.values()))
        for tick in range(1, len(self.ticks)):
            self._strike(strikes, tick)
            ending = [stride for stride in strides if tick % stride == 0]
            for stride in ending:
                self._take_turn([name for name in self.populations if self.stride[name] == stride], tick, stride)
            for name, population in self.populations.items():
                if self.stride[name] in ending:
                    self._lose_if_too_few(name)
                    self.abundance[name] = self.census[name] = np.minimum(
                        self.abundance[name], population.settings.ceiling or np.inf
                    )
                if ending == strides:
                    recorded[name].append(self.abundance[name])
        return {name: np.array(rows) for name, rows in recorded.items()}

    def survey(self, name: str, abundance: Floats, rng: np.random.Generator) -> Floats:
        fit, params = self.populations[name].growth.fit, self.growth[name].params
        if fit is not None:
            return fit.observe(abundance, params, rng)
        return abundance * np.exp(np.sqrt(params.get("tau2", 0.0)) * rng.standard_normal(abundance.shape))

    def _take_turn(self, names: list[str], tick: int, stride: int) -> None:
        settings, abundance, index = self.network.settings, self.abundance, tick // stride - 1
        for name in names:
            self._lose_if_too_few(name)
            noise = self.noise[name][index] if self.noise else None
            grown = np.exp(self.growth[name].step(index, as_log(abundance[name]), noise))
            births = self.births.get(name)
            abundance[name] = self.census[name] = grown if births is None else whole_animals(grown, births)
        span = self.ticks[tick - stride], self.ticks[tick], self.ticks[0]
        for harvest in settings.harvests.values():
            if harvest.source in names and (taking := harvest.during(*span)):
                abundance[harvest.source] = abundance[harvest.source] - taken(taking, abundance[harvest.source])
        for name in names:
            self._lose_if_too_few(name)
        before = dict(abundance)
        for transfer in settings.transfers.values():
            if (transfer.source or transfer.to[0].population) in names and (taking := transfer.during(*span)):
                move(transfer, taking, abundance, before, self.census)

    def _lose_if_too_few(self, name: str) -> None:
        if level := self.network.settings.extinction_level(name):
            # Growth goes through logarithms, which can leave exactly one animal a hair under 1.
            self.abundance[name] = np.where(self.abundance[name] < level * (1 - 1e-9), 0.0, self.abundance[name])

    def _catastrophe_streams(self) -> list[tuple[str, list[str], np.random.Generator | None]]:
        """Each catastrophe's name, the populations that one draw strikes, and the stream of those draws."""
        streams = []
        for key, catastrophe in self.network.settings.catastrophes.items():
            names = catastrophe.populations or list(self.populations)
            for label, struck in catastrophe.struck_by_draw(names).items():
                streams.append((key, struck, self.batch.rng("process", "catastrophe", key, label)))
        return streams

    def _strike(self, strikes: list[tuple[str, list[str], np.random.Generator | None]], tick: int) -> None:
        for key, names, rng in strikes:
            catastrophe = self.network.settings.catastrophes[key]
            years = catastrophe.years_within(self.ticks[tick - 1], self.ticks[tick])
            share = surviving_share(catastrophe, years, None if rng is None else rng.random(self.batch.replicates))
            for name in names:
                self.abundance[name] = self.abundance[name] * share

    def _drawn(self, name: str) -> dict[str, Floats]:
        """Populations that name the same model share its draws."""
        population, batch = self.populations[name], self.batch
        if population.settings.model not in self._draws:
            draws = draws_of(population.growth, batch.distinct, batch.streams, population.settings.model)
            self._draws[population.settings.model] = {key: batch.spread(values) for key, values in draws.items()}
        return self._draws[population.settings.model]

    def _growth(self, name: str) -> Growth:
        population = self.populations[name]
        params = self._drawn(name) if "parameters" in self.batch.sources else population.growth.point
        covariates = {
            source: self._covariate(name, source) for source in population.growth.formula.inputs if not source.builtin
        }
        time, fit, settings = self.ticks[:: self.stride[name]], population.growth.fit, population.settings
        if fit is None:
            growth = Growth(population.growth.formula, params, time, covariates)
        else:
            growth = fit.forward(
                params, time, covariates, self.batch.replicates, self.batch.rng("process", "sites", name)
            )
        return replace(growth, growth_cap=settings.growth_cap, may_be_empty=True, extra_growth=settings.extra_growth)

    def _covariate(self, name: str, source: Input) -> Floats:
        """Drawn at the shortest step of all who use it, so that they see the same weather."""
        shortest = min(
            self.stride[user]
            for user, population in self.populations.items()
            if source.column in population.future.rules
        )
        values = self.populations[name].future.values(
            source, self.batch, self.ticks[:-1:shortest], shortest * self.tick
        )
        return values[:: self.stride[name] // shortest]

    def _starting_abundance(self, name: str) -> Floats:
        population = self.populations[name]
        fit = population.growth.fit
        if "state" in self.batch.sources and population.settings.abundance is None and fit and fit.state_is_uncertain:
            return np.exp(self._drawn(name)[STATE].clip(-LOG_LIMIT, LOG_LIMIT))
        return np.full(self.batch.replicates, self.network.reference(name))

    def _noise(self) -> dict[str, Annotated[Floats, "steps replicates"]]:
        noise: dict[str, Floats] = {}
        for name, growth in self.growth.items():
            if (rng := self.batch.rng("process", name)) is not None:
                noise[name] = rng.standard_normal((len(growth.time) - 1, self.batch.replicates))
        correlation, factor = self.network.settings.correlation, self.network.noise_factor
        if noise and correlation is not None and factor is not None:
            mixed = np.einsum("ij,j...->i...", factor, np.array([noise[name] for name in correlation.populations]))
            noise |= dict(zip(correlation.populations, mixed, strict=True))
        if serial := self.network.settings.serial_correlation:
            for scores in noise.values():
                for step in range(1, len(scores)):
                    scores[step] = following(scores[step - 1], scores[step], serial)
        return noise
