"""Life-stage simulation against the usual loop."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import Comparison, seconds
from popgrowth.demography import analyse_matrix_file

REPLICATES = 100_000


def measure() -> Iterator[Comparison]:
    analysis = analyse_matrix_file(Path(__file__).parents[2] / "examples" / "prairie_chicken.toml", seed=1)
    model, limits = analysis.model, analysis.importance.simulation.variation.frame()
    ranges = {name: (row.low, row.high) for name, row in limits.iterrows()}
    simulation = model.life_stage_simulation(ranges, REPLICATES, seed=1)
    # The loop gets its matrices ready-made, and stops short of elasticities and regressions.
    matrices = model.cycle.matrices({name: draws.to_numpy() for name, draws in simulation.draws.items()})

    def loop() -> list[float]:
        return [np.linalg.eig(matrix).eigenvalues.real.max() for matrix in matrices]

    np.testing.assert_allclose(simulation.growth_rates, loop(), rtol=1e-10)
    yield Comparison(
        f"Life-stage simulation, {REPLICATES:,} prairie-chicken replicates with elasticities",
        "one eigen-decomposition a replicate",
        seconds(lambda: model.life_stage_simulation(ranges, REPLICATES, seed=1)),
        seconds(loop),
        faster=5,
    )
