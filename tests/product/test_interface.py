"""What programs and stored files rely on. After adding to the interface, run this file to pin the additions."""

import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest
import typer

import popgrowth as pg
from popgrowth.cli import commands
from popgrowth.cli.options import expand_groups

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "interface.json").read_text())


def public(name):
    return getattr(pg if name in pg.__all__ else pg.demography, name)


def owner(first_cell):
    """The class or module whose members a row of the API page lists."""
    name, _, method = re.match(r"`([\w.]+)`", first_cell)[1].partition(".")
    found = pg.SitesFit if "bayes" in first_cell else getattr(public(name), method) if method else public(name)
    return inspect.signature(found).return_annotation if inspect.isfunction(found) else found


def arguments(thing):
    """Each argument as written; none for an attribute."""
    is_made_by_users = thing in (pg.Counts, pg.Scenario, pg.demography.MatrixModel)
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or is_made_by_users):
        return []
    return [
        "by name: " * (each.kind == each.KEYWORD_ONLY) + str(each.replace(annotation=each.empty))
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]


def python_interface():
    found = {name: arguments(public(name)) for name in (*pg.__all__, *pg.demography.__all__)}
    page = (HERE.parents[1] / "docs" / "api.md").read_text()
    for first, members in re.findall(r"^\| (`[^|]+) \|[^|]+\| ([^|]+) \|$", page, re.MULTILINE):
        home = owner(first)
        for member in re.findall(r"`(\w+)`", members):
            is_field = any(member in vars(base).get("__annotations__", {}) for base in getattr(home, "__mro__", ()))
            found[f"{first.split('`')[1]}: {member}"] = [] if is_field else arguments(getattr(home, member))
    return found


def command_interface():
    found = {}
    for module in pkgutil.iter_modules(commands.__path__):
        app = typer.Typer(add_completion=False)
        app.command()(expand_groups(importlib.import_module(f"{commands.__name__}.{module.name}").command))
        options = typer.main.get_command(app).params
        found[f"popgrowth {module.name}"] = [
            f"by name: {flag}" if flag.startswith("-") else flag
            for option in options
            for flag in (*option.opts, *option.secondary_opts)
        ]
    return found


def in_order(entries):
    return [entry for entry in entries if not entry.startswith(("by name: ", "*"))]


@pytest.fixture(scope="module")
def current():
    return python_interface() | command_interface()


def test_nothing_pinned_is_gone_moved_or_given_another_default(current):
    for name, pinned in PINNED.items():
        assert set(pinned) <= set(current[name]), name
        assert in_order(current[name])[: len(in_order(pinned))] == in_order(pinned), name


def test_everything_public_is_pinned(current):
    assert current == PINNED


def test_a_scenario_file_of_format_1_still_gives_its_answer():
    """By hand: 100 x 0.9^10; and with 5 released after each year's growth, 5 (1 - 0.9^10) / 0.1 more."""
    scenarios = pg.load_scenarios(HERE / "format_1.toml")
    finals = {name: pg.project(each, replicates=1, sources=()).final[0] for name, each in scenarios.items()}
    assert finals == pytest.approx({"as_now": 100 * 0.9**10, "releases": 100 * 0.9**10 + 50 * (1 - 0.9**10)})


def lost(stored, new, path=""):
    """The paths of a stored result that a new one lacks or has changed. Sentences may be reworded."""
    if isinstance(stored, dict):
        gone = [f"{path}.{key}" for key in stored.keys() - new.keys()]
        return gone + [at for key in stored.keys() & new.keys() for at in lost(stored[key], new[key], f"{path}.{key}")]
    if isinstance(stored, list) and stored and not isinstance(stored[0], str):
        return [at for i, pair in enumerate(zip(stored, new, strict=True)) for at in lost(*pair, f"{path}[{i}]")]
    if isinstance(stored, str | list | None):
        return [] if isinstance(new, type(stored)) else [path]
    return [] if new == pytest.approx(stored, rel=1e-4, abs=1e-7) else [path]


def test_a_result_of_schema_1_is_still_written_whole(cli):
    stored = json.loads((HERE / "schema_1.json").read_text())
    run = cli("fit", pg.datasets.path("wolf"), "--model", "egss", "--model", "egpn", "--format", "json")
    assert stored["schema"] == 1 and lost(stored, json.loads(run.out)) == []


if __name__ == "__main__":
    now = python_interface() | command_interface()
    test_nothing_pinned_is_gone_moved_or_given_another_default(now)
    lines = [f"  {json.dumps(name)}: {json.dumps(entries)}" for name, entries in now.items()]
    (HERE / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
