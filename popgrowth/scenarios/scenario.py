"""One management scenario."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from popgrowth.common.notes import Note
from popgrowth.common.results import Result, Summary, Table
from popgrowth.common.toml_files import Section, located, validated
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.projection.simulator import Plan, Simulator
from popgrowth.projection.thresholds import Level, threshold_from
from popgrowth.scenarios.key_paths import leaves, merged, nested, without
from popgrowth.scenarios.linked import building
from popgrowth.scenarios.linked.growth_sources import GrowthSource
from popgrowth.scenarios.study_settings import LeverageSettings, SensitivitySettings


class Question(Section):
    """The keys that every kind of scenario has: what is asked, rather than how populations behave."""

    title: str | None = None
    description: str | None = None
    horizon: Annotated[float, Field(gt=0)] | None = None
    threshold: Any = None
    target: Annotated[float, Field(gt=0)] | None = None
    replicates: Annotated[int, Field(gt=0)] | None = None
    sensitivity: SensitivitySettings = SensitivitySettings()
    leverage: LeverageSettings = LeverageSettings()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Scenario(Result, Plan):
    """Populations and what is done to them, for `project`, `partition` and `compare_scenarios`.

    Everything is checked, and every model fitted, when the scenario is made.

    Parameters
    ----------
    name : str, default "scenario"
        Its name in results.
    folder : str or Path, default "."
        Where its data files are looked for.
    **settings
        The keys of a scenario file, with dicts for its tables. docs/scenarios.md and docs/metapopulations.md
        give the keys inside each.

        - The question: `title`, `description`, `horizon` (years), `threshold` (an abundance, or a decline such
          as "80%"), `target` (an abundance), `replicates`, and the tables `sensitivity` and `leverage`.
        - Linked populations: `populations`, the `models` that they grow by (where a Fit may stand in place of a
          table), and `covariates`.
        - A metapopulation: `patches`, `stages`, and the tables that go with them, such as `density`,
          `dispersal`, `distributions` and `order`.
        - Both: `start` (a year), `extinct_below` (animals), `correlation`, `transfers`, `harvests` and
          `catastrophes`.

    Attributes
    ----------
    name : str
        As given.

    Examples
    --------
    >>> herd = pg.Scenario(
    ...     models={"slow": {"formula": "egpn", "parameters": {"mu": -0.02, "sigma2": 0.01}}},
    ...     populations={"wild": {"model": "slow", "abundance": 100}},
    ...     horizon=20,
    ...     threshold=50,
    ... )
    >>> round(float(pg.project(herd, replicates=1, sources=()).final[0]))
    67
    """

    name: str
    folder: Path
    question: Question
    simulator: Simulator
    _settings: dict[str, Any]
    _cache: dict[str, GrowthSource]

    def __init__(self, name: str = "scenario", folder: str | Path = ".", **settings: Any) -> None:
        self._build(name, Path(folder), settings, {})

    @classmethod
    def sharing(
        cls, name: str, folder: Path, settings: Mapping[str, Any], cache: dict[str, GrowthSource]
    ) -> "Scenario":
        """A scenario that takes its fits from, and adds them to, the cache of its siblings."""
        scenario = cls.__new__(cls)
        scenario._build(name, folder, settings, cache)
        return scenario

    def _build(self, name: str, folder: Path, settings: Mapping[str, Any], cache: dict[str, GrowthSource]) -> None:
        settings = merged(settings, {})
        question = validated(Question, {key: value for key, value in settings.items() if key in Question.model_fields})
        with located("threshold"):
            threshold_from(question.threshold, 1.0, "")
        dynamics = {key: value for key, value in settings.items() if key not in Question.model_fields}
        simulator = _simulator(name, dynamics, folder, cache)
        vars(self).update(
            name=name, folder=folder, question=question, simulator=simulator, _settings=settings, _cache=cache
        )

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of all its keys."""
        return merged(self._settings, {})

    @property
    def horizon(self) -> float | None:  # type: ignore[override]
        """The years to look ahead, if it states them."""
        return self.question.horizon

    @property
    def threshold(self) -> Level | None:
        """The abundance, or the decline such as "80%", whose risk is asked for, if it states one."""
        return self.question.threshold

    @property
    def target(self) -> float | None:
        return self.question.target

    @property
    def replicates(self) -> int | None:
        return self.question.replicates

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return tuple(self.simulator.doubts(self.horizon or 30))

    def changed(self, changes: Mapping[str, Any], name: str | None = None, remove: Iterable[str] = ()) -> "Scenario":
        """A variation of this scenario. Unchanged models are not refitted.

        Parameters
        ----------
        changes : dict
            New values by key path, such as {"populations.wild.ceiling": 200}.
        name : str, optional
            The name of the variation. By default it keeps this one.
        remove : list of str, optional
            Key paths to take out first.

        Returns
        -------
        Scenario
            The variation. This scenario stays as it is.

        Examples
        --------
        >>> herd = pg.Scenario(
        ...     models={"slow": {"formula": "egpn", "parameters": {"mu": -0.02, "sigma2": 0.01}}},
        ...     populations={"wild": {"model": "slow", "abundance": 100}},
        ...     horizon=20,
        ...     threshold=50,
        ... )
        >>> herd.changed({"horizon": 50}).horizon
        50.0
        """
        settings = self._settings
        for path in [remove] if isinstance(remove, str) else remove:
            settings = without(settings, path)
        overlay: dict[str, Any] = {}
        for path, value in changes.items():
            overlay = merged(overlay, nested(path, value))
        return Scenario.sharing(name or self.name, self.folder, merged(settings, overlay), self._cache)

    def with_number(self, key: str, value: float) -> Simulator:
        if not isinstance(key, str) or key.partition(".")[0] in Question.model_fields:
            raise ModelError(
                f"{key!r} is not a number of the populations or of what is done to them. Name one of those."
            )
        if isinstance(dict(leaves(self._settings)).get(key), list | tuple):
            raise ModelError(f"{key} holds a list, and only one number can be solved for. Give it a single value.")
        return self.changed({key: value}).simulator

    def check_size(self, replicates: int, horizon: float) -> None:
        """Refuse a run that is past the limits of this kind of scenario."""
        if check := getattr(self.simulator, "check_size", None):
            check(replicates, horizon)

    def written_settings(self) -> dict[str, str]:
        """Each key path that bears on a projection, with its value as text."""
        return {
            path: f"a fit of {value.model}"
            if isinstance(value, Fit)
            else json.dumps(value, default=str, ensure_ascii=False)
            for path, value in leaves(self._settings)
            if not path.startswith(("sensitivity.", "leverage."))
        }

    def summary(self) -> Summary:
        table = pd.Series(self.written_settings(), name="value").rename_axis("key").to_frame()
        return Summary(
            f"Scenario {self.name}",
            [*filter(None, [self.question.description]), *self.simulator.assumptions(self.simulator.sources)],
            values={"name": self.name, "settings": self._settings},
            tables={"settings": Table(table, "Its settings")},
        )


def _simulator(name: str, settings: Mapping[str, Any], folder: Path, cache: dict[str, GrowthSource]) -> Simulator:
    if "patches" not in settings and ("stages" not in settings or "populations" in settings):
        return building.build(name, settings, folder, cache)
    if "populations" in settings:
        raise ModelError("patches: a scenario has populations or patches, not both. Remove one of the tables.")
    from popgrowth.scenarios.metapopulation.building import build  # scenarios of counts start without it

    return build(name, settings)
