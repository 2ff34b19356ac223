"""Where a command's long work runs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.errors import ModelError


@dataclass(frozen=True)
class Workers:
    workers: Annotated[int | None, typer.Option(min=1, max=512, help="Cores to use. Default: all.")] = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None

    @contextmanager
    def executor(self) -> Iterator[Any]:
        if self.scheduler is not None:
            with _dask_client(self.scheduler) as client:
                yield client
        elif self.workers is not None:
            with ThreadPoolExecutor(self.workers) as pool:
                yield pool
        else:
            yield None


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install it: python -m pip install distributed") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach a Dask scheduler at {address}: {error}. Check the address.") from None
