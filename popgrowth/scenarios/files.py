"""Scenario files: a base, and named variations of it."""

from pathlib import Path
from typing import Any

from popgrowth.common.toml_files import located, read_toml
from popgrowth.errors import DataError
from popgrowth.scenarios.key_paths import merged, without
from popgrowth.scenarios.linked.growth_sources import GrowthSource
from popgrowth.scenarios.scenario import Scenario

MAX_SCENARIOS = 100


def load_scenarios(path: str | Path) -> dict[str, Scenario]:
    """Read a scenario file: a base, and named variations of it.

    A variation's keys are laid over the base, or over the earlier variation that it is `based_on`, after the
    key paths in its `remove` are taken out.

    Parameters
    ----------
    path : str or Path
        A TOML file. Data files are looked for from its folder.

    Returns
    -------
    dict of Scenario
        By name, in the file's order. A file without variations gives "base".

    Examples
    --------
    >>> list(pg.load_scenarios("examples/island_seabirds.toml"))
    ['as_now', 'harvest_ends', 'tankers_rerouted']
    """
    base = read_toml(path)
    variations = base.pop("scenarios", None) or {"base": {}}
    cache: dict[str, GrowthSource] = {}
    scenarios: dict[str, Scenario] = {}
    with located(path):
        if not isinstance(variations, dict) or len(variations) > MAX_SCENARIOS:
            raise DataError(f"scenarios: give up to {MAX_SCENARIOS} tables, each headed [scenarios.NAME].")
        for name, changes in variations.items():
            with located(f"scenarios.{name}"):
                settings = _varied(base, changes, scenarios)
            with located(f"in scenario {name}"):
                scenarios[name] = Scenario.sharing(name, Path(path).parent, settings, cache)
    return scenarios


def _varied(base: dict[str, Any], changes: object, earlier: dict[str, Scenario]) -> dict[str, Any]:
    if not isinstance(changes, dict):
        raise DataError("must be a table, headed [scenarios.NAME].")
    parent, removed = changes.pop("based_on", None), changes.pop("remove", [])
    if parent is not None:
        if not isinstance(parent, str) or parent not in earlier:
            raise DataError(f"based_on: {parent!r} is not an earlier scenario. Name one, or move this one down.")
        base = {key: value for key, value in earlier[parent].settings.items() if key != "description"}
    with located("remove"):
        for path in removed if isinstance(removed, list) else [removed]:
            base = without(base, str(path))
    return merged(base, changes)
