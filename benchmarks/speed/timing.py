"""What the speed benchmarks share."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """Give one target: `faster` (baseline / ours at least this) or `at_most` (ours / baseline)."""

    work: str
    baseline: str
    ours: float
    theirs: float
    faster: float | None = None
    at_most: float | None = None
    unit: str = "s"

    def row(self) -> str:
        if self.faster is not None:
            ratio = self.theirs / self.ours
            result, target, met = f"{ratio:.3g}x as fast", f"at least {self.faster:g}x", ratio >= self.faster
        elif self.at_most is not None:
            ratio = self.ours / self.theirs
            result, target, met = f"{ratio:.3g}x as much", f"at most {self.at_most:g}x", ratio <= self.at_most
        else:
            result, target, met = f"{self.ours / self.theirs:.3g}x as much", "none", True
        amounts = f"{self.ours:.3g} {self.unit} against {self.theirs:.3g} {self.unit}"
        return f"| {self.work} | {self.baseline} | {amounts} | {result} | {target}{'' if met else ': MISSED'} |"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs: other programs can only add time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    """The peak of the memory that Python and NumPy allocate."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
