"""Every public name has a NumPy-style docstring, and every example in one runs."""

import doctest
import importlib
import inspect
import json
import pkgutil
import re
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import popgrowth as pg
from tests.product.test_interface import owner, public

CHECKOUT = Path(__file__).parents[2]
PINNED = [name for name in json.loads((Path(__file__).parent / "interface.json").read_text()) if " " not in name]
ROWS = re.findall(r"^\| (`[^|]+) \|[^|]+\| ([^|]+) \|$", (CHECKOUT / "docs" / "api.md").read_text(), re.MULTILINE)
MEMBERS = [(first, member) for first, members in ROWS for member in re.findall(r"`(\w+)`", members)]
WITH_EXAMPLES = [
    module.name
    for module in pkgutil.walk_packages(pg.__path__, "popgrowth.")
    if ">>>" in Path(module.module_finder.find_spec(module.name).origin).read_text()
]


def section(doc, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", doc, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def names_in(text):
    """Those of the entries, as in "lower, upper : float" or "**options"."""
    return {name for line in re.findall(r"^(\S[^:\n]*)", text, re.MULTILINE) for name in re.findall(r"\w+", line)}


def lacking(thing):
    doc = inspect.getdoc(thing) or ""
    if inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return [] if doc else ["a docstring"]
    lacks = [] if ">>>" in section(doc, "Examples") else ["an example"]
    if inspect.isclass(thing) and thing not in (pg.Counts, pg.Scenario, pg.demography.MatrixModel):
        return lacks
    arguments = [name for name in inspect.signature(thing).parameters if name != "self"]
    lacks += [name for name in arguments if name not in names_in(section(doc, "Parameters"))]
    return lacks if inspect.isclass(thing) or section(doc, "Returns") else [*lacks, "what it returns"]


@pytest.mark.parametrize("name", PINNED)
def test_a_public_name_is_explained(name):
    assert lacking(public(name)) == []


@pytest.mark.parametrize(("first", "member"), MEMBERS)
def test_a_public_member_is_explained(first, member):
    """An attribute has a docstring of its own, or an entry under Attributes in that of its class."""
    home = owner(first)
    found = getattr(home, member, None)
    if inspect.isfunction(found) or inspect.ismethod(found):
        assert lacking(found) == []
    elif not (isinstance(found, property | cached_property) and found.__doc__):
        assert any(member in names_in(section(inspect.getdoc(base) or "", "Attributes")) for base in home.__mro__)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    """They see pg, np and pd, and a folder with the datasets and examples."""
    for folder in ("datasets", "examples"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"pg": pg, "np": np, "pd": pd}
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    outcome = doctest.testmod(importlib.import_module(module), globs=names, optionflags=flags)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed
