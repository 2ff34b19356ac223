"""The keys of a matrix file. Only their form is checked here; the model checks their biology."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictFloat, StrictInt, model_validator

from popgrowth.common.toml_files import Section

Range = Annotated[list[StrictFloat], Field(min_length=2, max_length=2)]
Grid = list[list[Any]]


class Rate(Section):
    value: StrictFloat | None = None
    range: Range | None = None
    sd: StrictFloat | None = None
    variance: StrictFloat | None = None
    variability: StrictFloat | None = None
    distribution: str | None = None
    managed: StrictFloat | None = None
    marked: list[StrictInt] | None = None
    survived: list[StrictInt] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: object) -> object:
        return given if isinstance(given, dict) else {"range" if isinstance(given, list) else "value": given}

    @model_validator(mode="after")
    def _has_a_centre(self) -> "Rate":
        if self.marked is not None or self.survived is not None:
            if not self.marked or not self.survived or self.model_fields_set - {"marked", "survived", "managed"}:
                raise ValueError("marked and survived go together, and give the value and variance themselves")
            if len(self.marked) != len(self.survived):
                raise ValueError("marked and survived need a number each for every year")
        elif self.value is None and self.range is None:
            raise ValueError("give a value, a range or both")
        return self

    @property
    def centre(self) -> float:
        return sum(self.range or ()) / 2 if self.value is None else self.value

    @property
    def spread(self) -> dict[str, Any]:
        return self.model_dump(exclude={"value", "managed", "marked", "survived"}, exclude_none=True)


class Leslie(Section):
    survival: list[Any]
    fecundity: list[Any]
    census: Any
    open_ended: StrictBool = False


class Staged(Section):
    survival: list[Any]
    growth: list[Any]
    fecundity: list[Any]
    census: Any


class YearlyMatrix(Section):
    matrix: Grid
    chance: StrictFloat | None = None


class Template(Section):
    name: str
    mature_at: StrictInt | None = None
    last_age: StrictInt | None = None
    breeding_months: StrictInt | None = None
    examples: Literal["format 1", "published"] = "format 1"


class RateCorrelation(Section):
    rates: Annotated[list[str], Field(min_length=2, max_length=2)]
    value: StrictFloat


class ImportanceSettings(Section):
    change: StrictFloat = 0.1
    products: dict[str, str] = Field(default_factory=dict)
    replicates: StrictInt = 10_000


class Solve(Section):
    rates: Annotated[list[str], Field(min_length=1)]
    growth_rate: Annotated[StrictFloat, Field(gt=0)] = 1.0


class RemovalSettings(Section):
    count: StrictFloat
    stage: str
    rate: str
    population: Any


class Stochastic(Section):
    replicates: StrictInt = 200
    steps: StrictInt = 1000


class Region(Section):
    x: str
    y: str
    ranges: dict[str, Range] = Field(default_factory=dict)
    varying: list[str] | None = None
    correlation: StrictFloat = 0.0
    variability: dict[str, StrictFloat] | None = None
    lines: dict[str, list[StrictFloat]] | None = None


class OneOffRemoval(Section):
    step: StrictInt = 0
    stage: str
    count: Annotated[StrictFloat, Field(ge=0)]


class ProjectionSettings(Section):
    start: Any
    horizon: StrictFloat = 10
    replicates: StrictInt = 10_000
    draw_rates: Literal["each step", "once", "never"] = "each step"
    demographic: StrictBool = True
    counted: list[str] | None = None
    removals: list[OneOffRemoval] = Field(default_factory=list)
    threshold: StrictFloat | str | None = None
    regressions: dict[str, str] = Field(default_factory=dict)
    weather: dict[str, Any] = Field(default_factory=dict)


class Studies(Section):
    studies: list[dict[str, Any]]
    measure: str = "log_ratio"
    by: str | None = None
    moderators: list[str] = Field(default_factory=list)
    apply_to: str | None = None
    group: str | None = None


class MatrixFile(Section):
    name: str | None = None
    stages: list[str] | None = None
    steps_per_year: StrictFloat = 1
    probabilities: list[str] = Field(default_factory=list)

    matrix: Grid | None = None
    survival: Grid | None = None
    reproduction: Grid | None = None
    leslie: Leslie | None = None
    staged: Staged | None = None
    template: Template | None = None
    years: dict[str, YearlyMatrix] | None = None
    newborn: list[str] | None = None

    rates: Annotated[dict[str, Rate], Field(max_length=1000)] = Field(default_factory=dict)
    correlations: list[RateCorrelation] = Field(default_factory=list)

    serial_correlation: StrictFloat = 0.0

    importance: ImportanceSettings = ImportanceSettings()
    solve: Solve | None = None
    compare: dict[str, StrictFloat] | None = None
    removal: RemovalSettings | None = None
    stochastic: Stochastic | None = None
    region: Region | None = None
    projection: ProjectionSettings | None = None
    meta_analysis: Studies | None = None

    @model_validator(mode="after")
    def _one_model(self) -> "MatrixFile":
        forms = (self.matrix, self.survival, self.leslie, self.staged, self.template, self.years)
        if sum(form is not None for form in forms) != 1 or (self.survival is None) != (self.reproduction is None):
            raise ValueError(
                "Give the model in exactly one way: matrix, survival with reproduction, [leslie], [staged], "
                "[template] or [years]"
            )
        if self.years is not None and (stray := self.model_fields_set & {"rates", "correlations", "probabilities"}):
            raise ValueError(f"{min(stray)}: yearly matrices hold only numbers. Leave it out")
        if self.newborn is not None and self.years is None:
            raise ValueError("newborn: it is for [years]. Give survival and reproduction as two matrices")
        if self.serial_correlation and not (self.stochastic or self.projection or self.years):
            raise ValueError("serial_correlation: only [stochastic] and [projection] use it. Add one, or leave it out")
        if self.template and (fixed := self.model_fields_set & {"stages", "steps_per_year", "probabilities"}):
            raise ValueError(f"{min(fixed)}: a template sets this itself. Leave it out")
        if len({frozenset(pair.rates) for pair in self.correlations}) < len(self.correlations):
            raise ValueError("correlations: a pair of rates is there twice. Keep one")
        return self
