"""`import popgrowth` is quick, and type checkers still see every public name."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import popgrowth as pg

CHECKOUT = Path(__file__).parents[2]


def test_type_checkers_are_given_the_names_that_programs_get():
    block = next(node for node in ast.parse(Path(pg.__file__).read_text()).body if isinstance(node, ast.If))
    declared = {name.asname: line.module for line in block.body for name in line.names}
    assert sorted(declared) == sorted(pg.__all__)
    for name, module in declared.items():
        assert getattr(getattr(pg, name), "__module__", "popgrowth") == module


def test_importing_loads_no_library():
    program = "import sys, popgrowth; print(sorted({'numpy', 'pandas', 'scipy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=CHECKOUT, text=True) == "[]\n"


def test_mypy_sees_through():
    program = "import popgrowth as pg; reveal_type(pg.assess(pg.datasets.load('wolf')).risk); pg.nonsense"
    # Other libraries' types play no part here, and take long to read.
    command = [sys.executable, "-m", "mypy", "--config-file=", "--no-site-packages", "--follow-imports=silent"]
    said = subprocess.run(
        [*command, "--cache-dir", os.devnull, "-c", program], cwd=CHECKOUT, capture_output=True, text=True
    ).stdout
    assert 'Revealed type is "popgrowth.projection.risk.Risk"' in said
    assert 'Module has no attribute "nonsense"' in said
