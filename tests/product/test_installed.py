"""The package as users get it: from a wheel and from a git URL, run outside the checkout."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


def pip(*arguments):
    quiet = ("--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check")
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *quiet], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_report_runs_once_installed(origin, tmp_path, public_data):
    if origin == "wheel":
        pip("wheel", CHECKOUT, "--wheel-dir", tmp_path)
        source = next(tmp_path.glob("popgrowth-*.whl"))
    elif (CHECKOUT / ".git").exists():
        source = f"git+{CHECKOUT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    pip("install", source, "--target", tmp_path / "site")

    def run(*arguments, cwd=tmp_path):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True, check=True
        ).stdout

    grizzly = run("-c", "import popgrowth as pg; print(pg.datasets.path('grizzly'))").strip()
    assert Path(grizzly).is_relative_to(tmp_path / "site") and Path(grizzly).is_file()
    program = tmp_path / "site" / "bin" / "popgrowth"
    steps = re.search(r"```console\n(popgrowth examples .*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)[1]
    folder = tmp_path
    for command, *arguments in map(shlex.split, steps.splitlines()):
        if command == "cd":
            folder /= arguments[0]
        else:
            run(program, *arguments, cwd=folder)
    assert "The risk of falling to 30" in (folder / "grizzly-report.html").read_text()
    assert "risk" in run(program, "scenario", "examples/pronghorn.toml", "--replicates", "100", cwd=folder)
    run(program, "report", public_data / "gray_whales.csv")
    assert "The trend is +4.9% a year" in (tmp_path / "gray_whales-report.html").read_text()
