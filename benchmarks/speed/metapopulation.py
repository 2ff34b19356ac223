"""The metapopulation simulator against the random numbers that it needs, and how its cost grows."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import popgrowth as pg
from benchmarks.speed.timing import Comparison, megabytes, seconds
from popgrowth.common.randomness import Streams

WARBLER = Path(__file__).parents[2] / "examples" / "warbler.toml"


class Recorder:
    """A generator that also writes down each call."""

    def __init__(self, rng: np.random.Generator, calls: list[Any]) -> None:
        self.rng, self.calls = rng, calls

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            copies = [np.copy(value) if isinstance(value, np.ndarray) else value for value in arguments]
            self.calls.append((name, copies, {key: np.copy(value) for key, value in options.items()}))
            return getattr(self.rng, name)(*arguments, **options)

        return call


def draws_alone(work: Callable[[], object]) -> Callable[[], None]:
    """The very draws that `work` makes, with their arguments ready-made and nothing done between them."""
    calls: list[Any] = []
    generator = Streams.generator
    with mock.patch.object(Streams, "generator", lambda self, *names: Recorder(generator(self, *names), calls)):
        work()

    def replay() -> None:
        rng = Streams(1).generator()
        for name, arguments, options in calls:
            getattr(rng, name)(*arguments, **options)

    return replay


def landscape(scenario: pg.Scenario, patches: int) -> pg.Scenario:
    rng = np.random.default_rng(1)
    table = {
        f"p{index}": {"capacity": int(rng.integers(50, 500)), "position": rng.uniform(0, 6, 2).tolist()}
        for index in range(patches)
    }
    return scenario.changed({"patches": table, "correlation.distance": 2, "correlation.rates": 0}, remove="patches")


def measure() -> Iterator[Comparison]:
    scenarios = pg.load_scenarios(WARBLER)

    def run(scenario: pg.Scenario, replicates: int = 2000, years: int = 20) -> Callable[[], object]:
        return lambda: pg.project(scenario, years, replicates, seed=1)

    for name in ("NoD", "SurvD", "KSurvDVitals"):
        work = run(scenarios[name])
        title = f"Warbler {name}, 2,000 replicates of 20 years"
        yield Comparison(
            title, "NumPy drawing its random numbers", seconds(work), seconds(draws_alone(work)), at_most=2
        )
    warbler = scenarios["KSurvD"]
    base = seconds(run(warbler))
    yield Comparison("Warbler, 4 times the replicates", "2,000", seconds(run(warbler, 8000)), base, at_most=5)
    yield Comparison("Warbler, 4 times the years", "20", seconds(run(warbler, years=80)), base, at_most=5)
    large = landscape(scenarios["SurvD"], 200)
    yield Comparison(
        "200 correlated patches with dispersal among all, 1,000 replicates",
        "10 such patches",
        seconds(run(large, 1000), 1),
        seconds(run(landscape(scenarios["SurvD"], 10), 1000)),
    )
    yield Comparison(
        "Memory of 200 patches, 4,000 replicates",
        "1,000 replicates",
        megabytes(run(large, 4000, 2)),
        megabytes(run(large, 1000, 2)),
        at_most=2,
        unit="MB",
    )
