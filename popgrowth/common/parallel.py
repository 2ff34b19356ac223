"""Spreading independent tasks over cores or a cluster."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from popgrowth.common.callers import PythonCaller, called_by, current_caller
from popgrowth.common.progress import with_progress
from popgrowth.errors import ModelError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def run_tasks(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], executor: Any = None, label: str = "Working"
) -> list[Outcome]:
    """`work` on each task, in order, showing progress.

    `executor` is any `concurrent.futures` executor or Dask client, so `work` and the tasks must
    pickle. Left out, it is a thread for each core: NumPy releases the interpreter lock, and threads
    need no `__main__` guard in the user's script. Callers cut tasks without regard to the number
    of workers, so that results do not depend on it.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    if executor is None and len(tasks) < 2:
        return [work(task) for task in tasks]
    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(os.cpu_count())
            stack.callback(executor.shutdown, wait=False)  # an interruption need not wait for the tasks under way
        futures = [executor.submit(partial(_work_for, current_caller(), work), task) for task in tasks]
        try:
            return [future.result() for future in with_progress(futures, label)]
        except BaseException:
            for future in futures:
                future.cancel()
            raise


def _work_for(caller: PythonCaller, work: Callable[[Task], Outcome], task: Task) -> Outcome:
    """A worker words its messages for whoever asked for the work."""
    with called_by(caller):
        return work(task)
