"""Running a model at many sets of parameters.

Each set gives two independent estimates of its outcome, from the two halves of its futures. Their mean is the
outcome, and half their difference is a sample of the simulation noise in that mean.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Annotated, Any, SupportsFloat

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.parallel import run_tasks
from popgrowth.common.phrases import counted, listed
from popgrowth.common.randomness import Streams
from popgrowth.common.toml_files import located
from popgrowth.errors import ModelError
from popgrowth.projection.projecting import chosen_horizon, project
from popgrowth.projection.runs import Run
from popgrowth.projection.thresholds import Level, Threshold, resolve_threshold
from popgrowth.scenarios.linked.description import STATED_AS_EXACT
from popgrowth.scenarios.scenario import Scenario
from popgrowth.scenarios.sensitivity.parameters import Parameter

MAX_RUNS = 1_000_000
MAX_VALUES = 50_000_000  # runs x parameters
MAX_FUTURES = 10**9  # runs x replicates
REPLICATES = 200

# Each outcome's words, and its value from the futures' final and lowest abundances and the threshold.
OUTCOMES: dict[str, tuple[str, Callable[[Floats, Floats, float], SupportsFloat]]] = {
    "mean_final": ("mean abundance in {end}", lambda final, lowest, level: final.mean()),
    "median_final": ("median abundance in {end}", lambda final, lowest, level: np.median(final)),
    "expected_minimum": ("the expected minimum by {end}", lambda final, lowest, level: lowest.mean()),
    "risk": ("the risk of falling to {level} by {end}", lambda final, lowest, level: np.mean(lowest <= level)),
    "ends_below": ("the chance of being below {level} in {end}", lambda final, lowest, level: np.mean(final < level)),
}
CHANCES = ("risk", "ends_below")


@dataclass(frozen=True, eq=False)
class StudyDesign:
    unit: Annotated[Floats, "runs parameters"]  # quantiles
    blocks: Annotated[Integers, "runs"]  # runs with the same number share their random numbers
    reaches_ends: bool = False  # many runs sit at quantiles 0 and 1


@dataclass(frozen=True, eq=False)
class Runs:
    design: StudyDesign
    values: Annotated[Floats, "runs parameters"]
    outcome: Annotated[Floats, "runs"]
    noise: Annotated[Floats, "runs"]

    @property
    def noise_share(self) -> float:
        """Of the variance of the outcome among runs."""
        return min(1.0, float(np.mean(self.noise**2) / self.outcome.var()))


class Subject(ABC):
    """What a study runs."""

    title: str
    words: str  # the outcome, for a sentence
    runs_in_a_task: int

    @abstractmethod
    def halves(self, changes: Mapping[str, object], seed: int) -> Sequence[float]: ...

    @abstractmethod
    def check(self, parameters: Sequence[Parameter], runs: int) -> None:
        """Find mistakes before anything runs."""

    def methods(self) -> str:
        return ""

    def doubts(self, parameters: Sequence[Parameter]) -> list[Note]:
        return []

    def details(self) -> dict[str, object]:
        return {}


class ScenarioSubject(Subject):
    runs_in_a_task = 8

    def __init__(
        self,
        scenario: Scenario,
        outcome: str,
        threshold: Level | None,
        horizon: float | None,
        replicates: int | None,
        sources: Iterable[str] | None,
    ) -> None:
        count = whole_number("replicates", REPLICATES if replicates is None else replicates, at_least=2)
        self.plan = Run.plan(scenario.simulator, chosen_horizon(scenario, horizon, 30), count, 0, sources)
        self.scenario, self.title, self.outcome = scenario, scenario.name, one_of("outcome", outcome, OUTCOMES)
        # A parameter can switch on a source that the scenario itself lacks, such as a variance above 0.
        self.sources = None if sources is None else self.plan.sources
        self.replicates = 2 if self.sources == () else count
        # One level for all runs, though the start may differ among them.
        self.threshold: Threshold = resolve_threshold(scenario.threshold if threshold is None else threshold, self.plan)
        self.words = OUTCOMES[outcome][0].format(end=self.plan.end, level=Threshold(self.threshold.level))

    def halves(self, changes: Mapping[str, object], seed: int) -> Sequence[float]:
        futures = project(self.scenario.changed(changes), self.plan.horizon, self.replicates, seed, self.sources)
        measure, level = OUTCOMES[self.outcome][1], self.threshold.level
        return [float(measure(futures.final[half::2], futures.minimum[half::2], level)) for half in (0, 1)]

    def check(self, parameters: Sequence[Parameter], runs: int) -> None:
        self.scenario.check_size(self.replicates, self.plan.horizon)
        if runs * self.replicates > MAX_FUTURES:
            raise ModelError(
                f"{runs:,} runs of {self.replicates:,} replicates pass the limit of {MAX_FUTURES:,} futures. "
                "Ask for fewer samples or replicates."
            )
        self._at_ends(parameters)

    def _at_ends(self, parameters: Sequence[Parameter]) -> dict[str, Scenario]:
        scenarios = {}
        for end in ("low", "high"):
            place = f"With the parameters at the {end} end of their ranges"
            with located(place):
                values = [float(getattr(parameter.spread, end)) for parameter in parameters]
                scenarios[place] = self.scenario.changed(_changes(parameters, values))
        return scenarios

    def methods(self) -> str:
        if self.sources == ():
            return "Each run was the deterministic projection."
        said = " ".join(self.scenario.simulator.assumptions(self.plan.sources))
        return f"Each run had {counted(self.replicates, 'simulated future')}. The scenario itself is as follows. {said}"

    def doubts(self, parameters: Sequence[Parameter]) -> list[Note]:
        """The scenario's own, and any other kind that arises at the ends of the ranges."""
        notes = self.scenario.simulator.doubts(self.plan.horizon)
        for place, scenario in self._at_ends(parameters).items():
            kinds = {note.code for note in notes}
            at_this_end = scenario.simulator.doubts(self.plan.horizon)
            notes += [note.about(place) for note in at_this_end if note.code not in kinds]
        exact = Note(STATED_AS_EXACT, Weight.SLIGHT, "Stated values that this study does not vary are taken as exact.")
        return list(dict.fromkeys(exact if note.code == STATED_AS_EXACT else note for note in notes))

    def details(self) -> dict[str, object]:
        level = {"threshold": self.threshold.level} if self.outcome in CHANCES else {}
        return {"outcome": self.outcome, "horizon": self.plan.horizon, "replicates": self.replicates, **level}


class FunctionSubject(Subject):
    """A function with an argument `seed` is taken to be random, and is called twice for each run."""

    runs_in_a_task = 256
    words = "the function's value"

    def __init__(self, function: Callable[..., float]) -> None:
        self.function, self.title = function, getattr(function, "__name__", "function").strip("<>")
        try:
            self.signature = inspect.signature(function)
        except ValueError:
            raise ModelError(
                f"The arguments of {self.title} have no names. Wrap it in a function of your own."
            ) from None
        self.is_random = "seed" in self.signature.parameters

    def halves(self, changes: Mapping[str, object], seed: int) -> Sequence[float]:
        if self.is_random:
            return [self._value({**changes, "seed": seed + half}) for half in (0, 1)]
        return [self._value(changes)] * 2

    def check(self, parameters: Sequence[Parameter], runs: int) -> None:
        names = [path for parameter in parameters for path in parameter.present]
        if self.is_random:
            names.append("seed")
        try:
            self.signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            raise ModelError(
                f"{self.title} cannot be called with {listed(names)}: {error}. Name its arguments."
            ) from None

    def _value(self, arguments: Mapping[str, object]) -> float:
        value = self.function(**arguments)
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise ModelError(f"{self.title} gave {value!r} for {dict(arguments)}. It must give one finite number.")
        return float(value)


def check_runs(runs: int, parameters: int) -> None:
    if runs > MAX_RUNS or runs * parameters > MAX_VALUES:
        raise ModelError(
            f"{runs:,} runs of {parameters} parameters pass the limit of {MAX_RUNS:,} runs or {MAX_VALUES:,} values. "
            "Ask for fewer samples, or tie parameters into groups."
        )


def evaluate(subject: Subject, parameters: Sequence[Parameter], design: StudyDesign, seed: int, executor: Any) -> Runs:
    subject.check(parameters, len(design.unit))
    values = np.column_stack(
        [
            parameter.at_quantiles(unit, design.reaches_ends)
            for parameter, unit in zip(parameters, design.unit.T, strict=True)
        ]
    )
    seeds = Streams(seed).generator("runs").integers(2**31, size=design.blocks.max() + 1)[design.blocks]
    size = subject.runs_in_a_task
    tasks = [(values[first : first + size], seeds[first : first + size]) for first in range(0, len(values), size)]
    halves = np.concatenate(run_tasks(partial(_run, subject, parameters), tasks, executor, f"Running {subject.title}"))
    if not np.abs(halves).max() < 1e100:
        raise ModelError("The outcome grows beyond all bounds in some runs. Set a ceiling, or narrow the ranges.")
    outcome = halves.mean(axis=1)
    if np.ptp(outcome) <= 1e-12 * np.abs(outcome).max():
        raise ModelError(
            f"In every run {subject.words} is {outcome[0]:.6g}, so there is nothing to explain. Widen the ranges, "
            "or choose another outcome or threshold."
        )
    return Runs(design, values, outcome, (halves[:, 0] - halves[:, 1]) / 2)


def _run(subject: Subject, parameters: Sequence[Parameter], task: tuple[Floats, Integers]) -> Floats:
    halves = []
    for values, seed in zip(*(array.tolist() for array in task), strict=True):
        halves.append(subject.halves(_changes(parameters, values), seed))
    return np.array(halves, dtype=float)


def _changes(parameters: Sequence[Parameter], values: Sequence[float]) -> dict[str, object]:
    pairs = zip(parameters, values, strict=True)
    return {path: new for parameter, value in pairs for path, new in parameter.changes(value).items()}
