"""The keys of a metapopulation scenario. docs/metapopulations.md describes each."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from popgrowth.common.checks import number
from popgrowth.common.toml_files import Section
from popgrowth.demography.rounding import rounding_slack
from popgrowth.scenarios.linked import settings as linked
from popgrowth.scenarios.linked.settings import Amount, Period, Positive, Serial, Share

MAX_PATCHES = 500
MAX_STAGES = 50
MAX_ANIMALS = 1e12
EVENTS = ("catastrophes", "survival", "reproduction", "harvests", "transfers", "dispersal", "density", "extinction")


def _rate(most: float) -> PlainValidator:
    """A number, or points to interpolate between: [[capacity, rate], ...]."""

    def read(given: object) -> object:
        if not isinstance(given, list | tuple):
            return number("it", given, at_least=0, at_most=most)
        if len(given) < 2 or not all(isinstance(point, list | tuple) and len(point) == 2 for point in given):
            raise ValueError("give a number, or two or more pairs of capacity and rate: [[100, 0.3], [900, 0.5]]")
        points = [(number("a capacity", k), number("a rate", rate, at_least=0, at_most=most)) for k, rate in given]
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            raise ValueError("list the pairs from the smallest capacity to the largest")
        return points

    return PlainValidator(read)


def _abundance(given: object) -> object:
    if isinstance(given, Mapping):
        return {stage: number(stage, count, at_least=0, at_most=MAX_ANIMALS) for stage, count in given.items()}
    return number("it", given, at_least=0, at_most=MAX_ANIMALS)


def _as_list(given: object) -> Sequence[object]:
    return given if isinstance(given, list | tuple) else [given]


def _as_table(given: object) -> object:
    names = _as_list(given)
    return dict.fromkeys(names, 1.0) if all(isinstance(name, str) for name in names) else given


Names = Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
Shares = Annotated[dict[str, Share], BeforeValidator(_as_table)]


class Rates(Section):
    survival: Annotated[Any, _rate(1)] = None
    survival_sd: Amount | None = None
    survival_variance: Amount | None = None
    fecundity: Annotated[Any, _rate(1e7)] = None
    fecundity_sd: Amount | None = None
    fecundity_variance: Amount | None = None
    becomes: Shares | None = None
    offspring: Shares | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for rate in ("survival", "fecundity"):
            if getattr(self, f"{rate}_sd") is not None and getattr(self, f"{rate}_variance") is not None:
                raise ValueError(f"give {rate}_sd or {rate}_variance, not both")
        if self.becomes and sum(self.becomes.values()) > 1 + rounding_slack(self.becomes.values()):
            raise ValueError("the shares in becomes add up to more than 1. Lower them")
        if self.offspring is not None and abs(sum(shares := self.offspring.values()) - 1) > rounding_slack(shares):
            raise ValueError("the shares in offspring must add up to 1")
        return self

    def sd(self, rate: str) -> float | None:
        variance = getattr(self, f"{rate}_variance")
        return getattr(self, f"{rate}_sd") if variance is None else variance**0.5


class Stage(Rates):
    survival: Annotated[Any, _rate(1)]
    counted: bool = True
    survival_regression: str | None = None
    fecundity_regression: str | None = None


class LocalDensity(Section):
    form: Literal["none", "ceiling", "ricker", "beverton_holt"] = "ceiling"
    allee: Amount = 0
    trend: Annotated[float, Field(ge=-1, le=100, strict=True)] = 0
    cv: Annotated[float, Field(ge=0, le=10, strict=True)] = 0


class Density(LocalDensity):
    stages: Names | None = None
    affects: Names | None = None


class Patch(Section):
    capacity: Annotated[float, Field(ge=0, le=MAX_ANIMALS, strict=True)] | None = None
    abundance: Annotated[Any, PlainValidator(_abundance)] = None
    position: Annotated[list[float], BeforeValidator(_as_list), Field(min_length=1, max_length=2)] | None = None
    local_threshold: Amount | None = None
    counted: bool = True
    stages: dict[str, Rates] = {}
    density: LocalDensity = LocalDensity()


class Dispersal(Period):
    stages: Names | None = None
    source: Names | None = Field(None, alias="from")
    to: Annotated[dict[str, Amount], BeforeValidator(_as_table)] | None = None
    rate: Share | None = None
    rate_by_year: Annotated[list[Share], Field(min_length=1)] | None = None
    rate_sd: Amount = 0
    excess: bool = False
    excess_among: Names | None = None
    matrix: list[list[Share]] | None = None
    reach: Positive | None = None
    survival: Share = 1
    lethal_distance: Positive | None = None
    halving_distance: Positive | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if [self.rate, self.rate_by_year, self.excess or None, self.matrix].count(None) != 3:
            raise ValueError("give exactly one of rate, rate_by_year, excess = true or matrix")
        if self.rate_sd and self.rate is None:
            raise ValueError("rate_sd is the spread of rate. Give rate, or remove it")
        if self.excess_among and not self.excess:
            raise ValueError("excess_among says who makes up the excess. Add excess = true, or remove it")
        if self.excess_among and not (self.stages and set(self.stages) <= set(self.excess_among)):
            raise ValueError("name the stages that move in stages, and list them in excess_among too")
        if self.matrix is not None and (self.source or self.to is not None or self.reach):
            raise ValueError("a matrix already says who goes where. Remove from, to and reach")
        if self.lethal_distance and self.halving_distance:
            raise ValueError("give lethal_distance or halving_distance, not both")
        return self


class StageHarvest(linked.Harvest):
    stages: Names | None = None


class StageTransfer(linked.Transfer):
    stages: Names | None = None


class StageCatastrophe(linked.Catastrophe):
    populations: Names | None = Field(None, alias="patches")
    stages: Names | None = None


class Distributions(Section):
    survival: Literal["beta", "lognormal", "normal"] = "beta"
    fecundity: Literal["lognormal", "normal", "beta", "gamma"] = "lognormal"


class PatchCorrelation(Section):
    value: Annotated[float, Field(ge=-1, le=1)] | None = None
    matrix: list[list[float]] | None = None
    distance: Positive | None = None
    rates: Annotated[float, Field(ge=-1, le=1)] = 0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.value, self.matrix, self.distance)) > 1:
            raise ValueError("give only one of value, matrix and distance")
        return self


class MetapopulationSettings(Section):
    start: float = 0
    order: list[str] = list(EVENTS)
    demographic: bool = True
    starting_share: Annotated[float, Field(ge=0, le=100, strict=True)] | None = None
    local_threshold: Amount | None = None
    extinct_below: Amount = 0
    stages: Annotated[dict[str, Stage], Field(min_length=1, max_length=MAX_STAGES)]
    patches: Annotated[dict[str, Patch], Field(min_length=1, max_length=MAX_PATCHES)]
    distances: list[list[Amount]] | None = None
    distributions: Distributions = Distributions()
    correlation: PatchCorrelation = PatchCorrelation()
    serial_correlation: Serial = 0
    weather: dict[str, object] = {}
    density: Density = Density()
    dispersal: dict[str, Dispersal] = {}
    harvests: dict[str, StageHarvest] = {}
    transfers: dict[str, StageTransfer] = {}
    catastrophes: dict[str, StageCatastrophe] = {}

    def stage_rows(self, names: list[str] | None) -> list[int]:
        """Where the named stages are in an array; all of them if none is named."""
        return [row for row, stage in enumerate(self.stages) if names is None or stage in names]

    def patch_rows(self, names: list[str] | None) -> list[int]:
        return [row for row, patch in enumerate(self.patches) if names is None or patch in names]

    def local_density(self, key: str) -> list[Any]:
        """A key of `density` for each patch: its own, or else the common one."""
        tables = (patch.density for patch in self.patches.values())
        return [getattr(local if key in local.model_fields_set else self.density, key) for local in tables]

    def local_thresholds(self) -> list[float | None]:
        levels = (patch.local_threshold for patch in self.patches.values())
        return [self.local_threshold if level is None else level for level in levels]
