import os
import sys
from dataclasses import dataclass
from pathlib import Path

import hypothesis
import matplotlib
import pytest

from popgrowth.cli import main
from popgrowth.common import progress

matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of real files that others published. It is not part of this repository."""
    if not PUBLIC_DATA.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{PUBLIC_DATA} is absent")
    return PUBLIC_DATA


@dataclass
class Run:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("fit", path, "--format", "json")."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def shown_work(monkeypatch):
    """Each piece of work that a terminal or notebook would have been shown."""
    found = []
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr(progress._LINE, "add", found.append)
    return found
