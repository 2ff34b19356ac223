"""A group of futures of a metapopulation, year by year. Each event is a method named as in `order`."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Array, Floats
from popgrowth.common.randomness import Streams
from popgrowth.common.serial import following
from popgrowth.projection.management import Taking, routed, surviving_share, taken
from popgrowth.scenarios.metapopulation.dispersal import Movement
from popgrowth.scenarios.metapopulation.environment import CAPACITY
from popgrowth.scenarios.metapopulation.fates import DrawnFates, ExpectedFates
from popgrowth.scenarios.metapopulation.settings import StageTransfer
from popgrowth.scenarios.metapopulation.system import PatchSystem


class PatchStepper:
    def __init__(self, model: PatchSystem, replicates: int, streams: Streams | None) -> None:
        """Without `streams`, everything takes its expected value."""
        self.model, self.settings, self.replicates, self.streams = model, model.settings, replicates, streams
        self.fates = (
            DrawnFates(streams.generator("animals")) if streams and self.settings.demographic else ExpectedFates()
        )
        self.numbers: Array = np.repeat(model.start[:, :, None], replicates, axis=2).astype(self.fates.dtype)
        self.stages = list(self.settings.stages)
        self.strikes = list(self._strikes())
        self.dispersal_scores: dict[str, Floats] = {}

    def run(self, time: Floats) -> Iterator[Annotated[Array, "stages patches replicates"]]:
        """Each census, in whole animals or in fractions. Read it before asking for the next."""
        years = self.model.environment.years(self.streams and self.streams.child("years"), self.replicates)
        events = [getattr(self, event) for event in self.model.events]
        responses = self.model.responses
        weather = responses.weather.steps(self.streams, self.replicates, self.settings.serial_correlation)
        self.began = time[0]
        yield self.numbers
        for year in range(1, len(time)):
            self.span, self.rates = (time[year - 1], time[year]), next(years)
            self.capacity = self.model.density.capacity_in(year, self.rates[CAPACITY])
            if responses.regressions:
                competitors = self.numbers[self.model.density.competing].sum(axis=0)
                self.rates = responses.applied(self.rates, next(weather), competitors, self.capacity)
            for event in events:
                event()
            yield np.minimum(self.numbers, self.fates.largest, out=self.numbers)

    def survival(self) -> None:
        grown = np.zeros_like(self.numbers)
        for stage, animals, moves in zip(self.stages, self.numbers, self.model.cycle.moves, strict=True):
            unplaced = self.fates.thin(animals, self.rates["survival", stage])
            for target, share in moves[:-1]:
                assert share is not None
                moving = self.fates.thin(unplaced, share)
                grown[target] += moving
                unplaced -= moving
            grown[moves[-1][0]] += unplaced
        self.numbers = grown

    def reproduction(self) -> None:
        means = {
            target: np.sum(
                [share * self.rates["fecundity", self.stages[row]] * self.numbers[row] for row, share in parents],
                axis=0,
            )
            for target, parents in self.model.cycle.births.items()
        }
        for target, mean in means.items():
            self.numbers[target] += self.fates.born(mean)

    def density(self) -> None:
        self.model.density.act(self.numbers, self.capacity, self.fates)

    def dispersal(self) -> None:
        """All leave before any arrive, so that no animal moves twice in a year."""
        journeys = []
        for key, movement in zip(self.settings.dispersal, self.model.movements, strict=True):
            if not (years := movement.rule.years_within(*self.span)):
                continue
            present = self.numbers[movement.stages]
            if movement.rule.excess:
                excess = self.model.density.excess(self.numbers, self.capacity, self.fates)
                among = self.settings.stage_rows(movement.rule.excess_among or movement.rule.stages)
                crowded_out = self.fates.pick(self.numbers[among], excess * movement.leaving)
                leaving = crowded_out[np.isin(among, movement.stages)]
            else:
                leaving = self.fates.thin(present, 1 - (1 - self._share_leaving(key, movement)) ** years)
            self.numbers[movement.stages] = present - leaving
            journeys += [
                (stage, movers, movement.arriving) for stage, movers in zip(movement.stages, leaving, strict=True)
            ]
        for stage, animals, shares in journeys:
            self.numbers[stage] += self.fates.scatter(animals, shares)

    def catastrophes(self) -> None:
        for key, patches, rng in self.strikes:
            catastrophe = self.settings.catastrophes[key]
            chance = None if rng is None else rng.random(self.replicates)
            share = surviving_share(catastrophe, catastrophe.years_within(*self.span), chance)
            cells = np.ix_(self.settings.stage_rows(catastrophe.stages), patches)
            self.numbers[cells] = self.fates.thin(self.numbers[cells], share)

    def harvests(self) -> None:
        for harvest in self.settings.harvests.values():
            if taking := harvest.during(*self.span, self.began):
                cells = self.settings.stage_rows(harvest.stages), self._row(harvest.source)
                wanted = self.fates.whole(taken(taking, self.numbers[cells].sum(axis=0)))
                self.numbers[cells] -= self.fates.pick(self.numbers[cells], wanted)

    def transfers(self) -> None:
        before = self.numbers.copy()
        for transfer in self.settings.transfers.values():
            if taking := transfer.during(*self.span, self.began):
                self._move(transfer, before, taking)

    def extinction(self) -> None:
        levels = np.array(self.settings.local_thresholds(), dtype=float)[:, None]  # NaN where there is none
        self.numbers *= ~(self.model.counted_by_patch(self.numbers) <= levels)
        self.numbers *= self.numbers.sum(axis=0) >= self.settings.extinct_below

    def _share_leaving(self, key: str, movement: Movement) -> Floats:
        first_year, year = movement.rule.first_year, self.span[1]
        passed = max(0, round(year - (self.began + 1 if first_year is None else first_year)))
        scores = self.dispersal_scores
        if movement.yearly and self.streams:
            fresh = self.streams.generator("dispersal", key, round(year - self.began)).standard_normal(self.replicates)
            scores[key] = following(scores.get(key), fresh, self.settings.serial_correlation)
        return movement.share_leaving(passed, scores.get(key))

    def _move(self, transfer: StageTransfer, before: Array, taking: Taking) -> None:
        """Offer the animals to each route in turn. Those that no route takes stay where they are."""
        stages = self.settings.stage_rows(transfer.stages)
        cells = stages, self._row(transfer.source or transfer.to[0].population)
        waiting = self.fates.whole(taken(taking, self.numbers[cells].sum(axis=0), before[cells].sum(axis=0)))
        for route in transfer.to:
            size = self.model.counted_by_patch(before[:, self._row(route.population)])
            going = self.fates.whole(routed(route, waiting, size))
            waiting, animals = waiting - going, going[None]
            if transfer.source is not None:
                animals = self.fates.pick(self.numbers[cells], going)
                self.numbers[cells] -= animals
            self.numbers[stages, self._row(route.population)] += self.fates.thin(animals, transfer.survival)

    def _strikes(self) -> Iterator[tuple[str, list[int], np.random.Generator | None]]:
        """Each catastrophe's name, the patches that one draw strikes, and the stream of those draws."""
        for key, catastrophe in self.settings.catastrophes.items():
            names = [self.model.landscape.names[row] for row in self.settings.patch_rows(catastrophe.populations)]
            for label, struck in catastrophe.struck_by_draw(names).items():
                yield (
                    key,
                    list(map(self._row, struck)),
                    self.streams.generator("catastrophe", key, label) if self.streams else None,
                )

    def _row(self, patch: str) -> int:
        return self.model.landscape.names.index(patch)
