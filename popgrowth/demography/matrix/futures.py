"""Futures of one stage-structured population, from its actual numbers by stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, Values, first_true
from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, figure, listed
from popgrowth.demography.breeding import uncounted_note
from popgrowth.demography.matrix.conditions import Conditions
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.description import step_name
from popgrowth.demography.matrix.redrawing import draw_possible, redrawing_notes
from popgrowth.demography.matrix.start import Start, stage_vector, whole_stage_vector
from popgrowth.demography.matrix.variation import Correlations, Spreads, Variation
from popgrowth.errors import ModelError
from popgrowth.projection.simulator import Batch, PartsOnDemand, Paths, Simulator, stepped_times

Removals = Mapping[int, Mapping[str, float]] | None
_LARGEST_DRAWN = 1e15  # beyond this, chance among individuals is nothing and NumPy's integers run out
_LARGEST = 1e150


@dataclass(frozen=True, eq=False)
class StageFutures(Simulator):
    model: MatrixCore
    start: Annotated[Floats, "stages"]
    conditions: Conditions
    uncertain: Variation | None  # drawn once for each future
    removals: Mapping[int, Floats]
    demographic: bool
    counted: tuple[str, ...]
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        model: MatrixCore,
        start: Start,
        variation: Spreads | None,
        uncertainty: Spreads | None,
        correlations: Correlations,
        removals: Removals,
        demographic: bool,
        counted: Sequence[str] | None,
        serial: float,
        regressions: Mapping[str, str] | None,
        weather: Mapping[str, object] | None,
    ) -> "StageFutures":
        vector = whole_stage_vector if demographic else stage_vector
        if both := [name for name in variation or () if name in (uncertainty or ())]:
            raise ModelError(f"{listed(both)} cannot be in both variation and uncertainty. Choose one.")
        once = {pair: value for pair, value in (correlations or {}).items() if pair[0] in (uncertainty or ())}
        each = {pair: value for pair, value in (correlations or {}).items() if pair not in once}
        taken = {}
        for step, numbers in (removals or {}).items():
            if not isinstance(numbers, Mapping):
                raise ModelError("Give removals by step and then by stage, as in {0: {'adult': 20}}.")
            taken[whole_number("A removal's step", step, at_least=0)] = vector(model, numbers, "The removal")
        conditions = Conditions.of(model, variation, each, serial, regressions, weather)
        uncertain = Variation.of(model, uncertainty, once) if uncertainty else None
        drawn = [varying for varying in (uncertain, conditions.variation) if varying]
        notes: list[Note] = []
        if drawn:
            notes += redrawing_notes(model.cycle, model.rates, [varying.joint for varying in drawn])
        past: list[str] = []
        if counted is None:
            rates = model.rates | {name: varying.means[name] for varying in drawn for name in varying.names}
            past = [model.stages[row] for row in np.flatnonzero(model.cycle.lingering(rates))]
            counted = [stage for stage in model.stages if stage not in past]
            if past:
                notes.append(uncounted_note(past, "list all the stages in counted"))
        stages = [counted] if isinstance(counted, str) else counted
        futures = cls(
            model,
            vector(model, start, "start", past),
            conditions,
            uncertain,
            taken,
            bool(demographic),
            tuple(dict.fromkeys(one_of("stage", stage, model.stages) for stage in stages)),
            tuple(notes),
        )
        if not futures.counted or not futures.start.any():
            raise ModelError("There is nothing to project. Start with some individuals, and count a stage.")
        if (index := first_true(taken.get(0, 0) > futures.start)) is not None:
            raise ModelError(
                f"Cannot remove {taken[0][index]:g} from stage {model.stages[index]!r}, which starts with "
                f"{futures.start[index]:g}. Remove fewer."
            )
        return futures

    @property
    def yearly(self) -> Variation | None:
        return self.conditions.variation

    @property
    def title(self) -> str:
        return self.model.name or "matrix model"

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(applying({"process": self.demographic or self.conditions.is_random, "parameters": self.uncertain}))

    @property
    def parts(self) -> tuple[str, ...]:
        return self.model.stages

    def reference(self, part: str | None = None) -> float:
        return float(self.start[self._rows(self.counted if part is None else [part])].sum())

    def times(self, horizon: float) -> Floats:
        return stepped_times(0.0, 1 / self.model.steps_per_year, horizon)

    def simulate(self, batch: Batch) -> Paths:
        stages = PartsOnDemand(self.parts, lambda stage: self._totals(batch, [stage]))
        return Paths(self._totals(batch, self.counted), stages)

    def assumptions(self, sources: tuple[str, ...]) -> list[str]:
        step = step_name(self.model)
        limit = "N is its total at each census" if self.conditions.follows_density else "nothing limits its growth"
        said = [f"The population starts with {self._by_stage(self.start)}, and {limit}."]
        if len(self.counted) < len(self.model.stages):
            said.append(f"The total counts only {listed(self.counted)}.")
        said += self.conditions.sentences("process" in sources)
        if "parameters" in sources and self.uncertain:
            said.append(f"These rates are drawn once for each future: {listed(self.uncertain.names)}.")
        if "process" in sources and self.demographic:
            said.append("Births are Poisson, and each individual survives or dies by chance.")
        removals = [f"{self._by_stage(taken)} at {step} {at}" for at, taken in sorted(self.removals.items())]
        if removals:
            said.append(f"Removed just after the census, as far as they are there: {'; '.join(removals)}.")
        return said

    def doubts(self, horizon: float) -> list[Note]:
        notes = [*self.model.notes, *self.notes]
        notes += [note for varying in (self.yearly, self.uncertain) if varying for note in varying.notes]
        if not self.conditions.is_random and not self.uncertain:
            notes.append(
                Note(
                    "constant_rates",
                    Weight.MARKED,
                    "The rates are taken as constant and exactly known, so the futures are too alike.",
                )
            )
        if self.demographic and self._mothers_must_survive():
            notes.append(
                Note(
                    "births_apart_from_mothers",
                    Weight.SLIGHT,
                    "Births are drawn apart from their mother's survival, which understates the risk to a very "
                    "small population. A matrix for a census before breeding avoids that.",
                )
            )
        if late := [at for at in self.removals if at >= round(horizon * self.model.steps_per_year)]:
            notes.append(
                Note(
                    "idle_event",
                    Weight.MARKED,
                    f"Removals at step {listed(late)} come too late to show within the horizon.",
                )
            )
        return notes

    def details(self) -> dict[str, object]:
        return {"start": dict(zip(self.model.stages, self.start, strict=True)), "counted": self.counted}

    def _totals(self, batch: Batch, stages: Sequence[str]) -> Annotated[Floats, "times replicates"]:
        rates: dict[str, Values] = dict(self.model.rates)
        for varying in filter(None, (self.uncertain, self.yearly)):
            rates |= {name: varying.means[name] for name in varying.names}
        if self.uncertain and (rng := batch.rng("parameters")):
            drawn = draw_possible(self.model.cycle, rates, self.uncertain.joint, rng, batch.distinct)
            rates |= {name: batch.spread(np.asarray(drawn[name])) for name in self.uncertain.names}
        conditions = self.conditions
        yearly = conditions.drawn(rates, batch.rng("process", "rates"), batch.replicates)
        streams = batch.streams.child("process") if "process" in batch.sources else None
        weather = conditions.weather.steps(streams, batch.replicates, conditions.serial, self.model.steps_per_year)
        chance = batch.rng("process", "individuals") if self.demographic else None
        numbers = np.repeat(self.start[:, None], batch.replicates, axis=1)
        rows, totals = self._rows(stages), np.empty((len(batch.time), batch.replicates))
        totals[0] = numbers[rows].sum(axis=0)
        self.model.cycle.check_draws(rates)
        for step in range(len(batch.time) - 1):
            if step in self.removals:
                numbers = np.maximum(numbers - self.removals[step][:, None], 0)
            now = next(yearly)
            if conditions.regressions:
                now = conditions.regressed(now, next(weather), numbers[self._rows(self.counted)].sum(axis=0))
            numbers = np.minimum(self._advance(numbers, now, chance), _LARGEST)
            totals[step + 1] = numbers[rows].sum(axis=0)
        return totals

    def _advance(
        self,
        numbers: Annotated[Floats, "stages replicates"],
        rates: Mapping[str, Values],
        rng: np.random.Generator | None,
    ) -> Annotated[Floats, "stages replicates"]:
        cycle = self.model.cycle
        births, survivors = np.zeros_like(numbers), np.zeros_like(numbers)
        for (row, column), expression in cycle.reproduction.items():
            births[row] += np.maximum(expression.evaluate(rates), 0) * numbers[column]
        # Each fate takes its share of those not yet placed, so that nobody survives into two stages.
        unplaced, open_share = numbers.copy(), np.ones_like(numbers)
        for (row, column), expression in cycle.survival.items():
            share = expression.evaluate(rates)
            chance = np.clip(share / np.maximum(open_share[column], 1e-12), 0, 1)
            moved = unplaced[column] * chance
            if not rng and column in cycle.rounded:
                moved = numbers[column] * share
            if rng:
                drawn = rng.binomial(np.minimum(unplaced[column], _LARGEST_DRAWN).astype(np.int64), chance)
                moved = np.where(unplaced[column] < _LARGEST_DRAWN, drawn, np.floor(moved))
            survivors[row] += moved
            unplaced[column] -= moved
            open_share[column] -= share
        if rng:
            drawn = rng.poisson(np.minimum(births, _LARGEST_DRAWN))
            births = np.where(births < _LARGEST_DRAWN, drawn, np.floor(births))
        return births + survivors

    def _mothers_must_survive(self) -> bool:
        cycle = self.model.cycle
        return any(
            column == source > 0 and living.names and set(living.names) <= set(born.names)
            for (_, column), born in cycle.reproduction.items()
            for (_, source), living in cycle.survival.items()
        )

    def _rows(self, stages: Sequence[str]) -> list[int]:
        return [self.model.stages.index(stage) for stage in stages]

    def _by_stage(self, numbers: Floats) -> str:
        pairs = zip(self.model.stages, numbers, strict=True)
        return listed(f"{figure(count)} in {stage!r}" for stage, count in pairs if count) or "none"
