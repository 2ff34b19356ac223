import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture
def start(tmp_path):
    """The command in a process of its own, in 4 GB, with any further limits and variables."""

    def started(*arguments, limits=(), variables=(), **streams):
        def limit():
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a job in the background inherits that it is ignored
            for kind, size in [(resource.RLIMIT_AS, 4 * 2**30), *limits]:
                resource.setrlimit(kind, (size, size))

        return subprocess.Popen(
            [sys.executable, "-m", "popgrowth", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(CHECKOUT), "OPENBLAS_NUM_THREADS": "1"} | dict(variables),
            preexec_fn=limit,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
        )

    return started
