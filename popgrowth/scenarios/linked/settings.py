"""The keys of a scenario of linked populations. docs/scenarios.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator
from pydantic_core import PydanticCustomError

from popgrowth.common.toml_files import Section
from popgrowth.inference.fit import Fit
from popgrowth.projection.management import Taking, yearly_fraction, yearly_mean

Amount = Annotated[float, Field(ge=0, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Serial = Annotated[float, Field(gt=-1, lt=1, strict=True)]
MAX_POPULATIONS = 500


class ModelSettings(Section):
    formula: str = "egss"
    data: str | None = None
    dataset: str | None = None
    read: dict[str, Any] = {}
    pairs: tuple[str, str] | None = None
    method: str | None = None
    options: dict[str, Any] = {}
    fit: InstanceOf[Fit] | None = None
    uncertainty: Literal["integrated", "bootstrap"] = "integrated"
    parameters: dict[str, float] | None = None
    se: dict[str, Amount] = {}

    @model_validator(mode="before")
    @classmethod
    def _take_a_fit(cls, given: object) -> object:
        return {"fit": given} if isinstance(given, Fit) else given

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        origins = [key for key in ("data", "dataset", "parameters", "fit") if getattr(self, key) is not None]
        if len(origins) == 2 and "parameters" in origins:
            raise ValueError(
                "give exactly one of data, dataset or parameters: a fit finds its own. To change its growth, set "
                "populations.NAME.extra_growth"
            )
        if len(origins) != 1:
            raise ValueError("give exactly one of data, dataset or parameters")
        belongs = {
            "data": {"formula", "read", "pairs", "method", "options", "uncertainty"},
            "dataset": {"formula", "method", "options", "uncertainty"},
            "parameters": {"formula", "se"},
            "fit": {"uncertainty"},
        }[origins[0]]
        if stray := sorted(self.model_fields_set - belongs - set(origins)):
            raise ValueError(f"{stray[0]} has no use beside {origins[0]}. Remove it")
        return self


class PopulationSettings(Section):
    model: str
    abundance: Amount | None = None
    step: Positive | None = None
    ceiling: Positive | None = None
    growth_cap: Annotated[float, Field(ge=1)] | None = None
    extra_growth: Annotated[float, Field(ge=-5, le=5, strict=True)] = 0
    demographic: bool = False
    extinct_below: Amount | None = None
    counted: bool = True


class Period(Section):
    first_year: float | None = None
    last_year: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year. Swap them")
        return self

    def years_within(self, start: float, end: float) -> float:
        """How much of the step from start to end is in the period. Year Y is the one that ends at time Y."""
        opens = start if self.first_year is None else max(start, self.first_year - 1)
        return max(0.0, (end if self.last_year is None else min(end, self.last_year)) - opens)


class Take(Period):
    source: str | None = Field(None, alias="from")
    number: Amount | list[Amount] | None = None
    fraction: Share | list[Share] | None = None
    excess_over: Amount | None = None
    leaving: Amount = 0

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if sum(amount is not None for amount in (self.number, self.fraction, self.excess_over)) != 1:
            raise ValueError("give exactly one of number, fraction or excess_over")
        if self.schedule == []:
            raise ValueError("a schedule needs a value for at least one year")
        return self

    @field_validator("number", "fraction", mode="wrap")
    @classmethod
    def _one_complaint(cls, given: object, check: ValidatorFunctionWrapHandler) -> object:
        """Pydantic would list why a value is no number, and then why it is no list."""
        try:
            return check(given)
        except ValidationError as error:
            complaint = error.errors()[-1 if isinstance(given, list) else 0]
            raise PydanticCustomError(complaint["type"], complaint["msg"]) from None

    @property
    def schedule(self) -> list[float] | None:
        """The number or fraction of each year in turn, where they differ by year."""
        return next((amount for amount in (self.number, self.fraction) if isinstance(amount, list)), None)

    def during(self, start: float, end: float, projected_from: float) -> Taking | None:
        """What it takes in the step from start to end, if anything. A schedule begins in its first year."""
        years = self.years_within(start, end)
        if not years:
            return None
        passed = max(0.0, start - (projected_from if self.first_year is None else self.first_year - 1))
        number = None if self.number is None else yearly_mean(self.number, passed, passed + years)
        fraction = None if self.fraction is None else yearly_fraction(self.fraction, passed, passed + years)
        return Taking(years, number, fraction, self.excess_over, self.leaving, self.source)


class Harvest(Take):
    source: str = Field(alias="from")


class Route(Section):
    population: str
    below: Amount | None = None
    above: Amount | None = None
    share: Share = 1


class Transfer(Take):
    to: Annotated[list[Route], Field(min_length=1)]
    survival: Share = 1

    @field_validator("to", mode="before")
    @classmethod
    def _take_names(cls, given: object) -> object:
        routes = given if isinstance(given, list) else [given]
        return [{"population": route} if isinstance(route, str) else route for route in routes]

    @model_validator(mode="after")
    def _has_a_supply(self) -> Self:
        if self.source is None and self.number is None:
            raise ValueError("animals from outside come as a number. Give number, or say where they come from")
        return self


class Catastrophe(Period):
    probability: Share
    survival: Share
    populations: list[str] | None = None
    together: bool = True

    def struck_by_draw(self, places: list[str]) -> dict[str, list[str]]:
        """By the label of each random stream, the places that its draw strikes."""
        return {"": places} if self.together else {name: [name] for name in places}


class PopulationCorrelation(Section):
    populations: Annotated[list[str], Field(min_length=2)]
    value: Annotated[float, Field(ge=-1, le=1)] | None = None
    matrix: list[list[float]] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.value is None) == (self.matrix is None):
            raise ValueError("give exactly one of value or matrix")
        return self


class LinkedSettings(Section):
    start: float | None = None
    extinct_below: Amount = 0
    models: dict[str, ModelSettings]
    populations: Annotated[dict[str, PopulationSettings], Field(min_length=1, max_length=MAX_POPULATIONS)]
    covariates: dict[str, Any] = {}
    correlation: PopulationCorrelation | None = None
    serial_correlation: Serial = 0
    transfers: dict[str, Transfer] = {}
    harvests: dict[str, Harvest] = {}
    catastrophes: dict[str, Catastrophe] = {}

    def extinction_level(self, population: str) -> float:
        stated = self.populations[population].extinct_below
        return self.extinct_below if stated is None else stated
