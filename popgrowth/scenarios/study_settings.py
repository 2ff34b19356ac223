"""The `sensitivity` and `leverage` tables of a scenario file. docs/sensitivity.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from popgrowth.common.toml_files import Section

Count = Annotated[int, Field(gt=0, strict=True)]
Limits = Annotated[list[Annotated[float, Field(strict=True)]], Field(min_length=2, max_length=2)]
RULES = ("range", "times", "plus")


class ParameterSettings(Section):
    paths: (
        Annotated[
            list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Field(min_length=1)
        ]
        | None
    ) = None
    range: Limits | None = None
    times: Limits | None = None
    plus: Limits | None = None
    distribution: Literal["uniform", "beta", "normal", "lognormal"] = "uniform"
    mean: float | None = None
    sd: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        stated = [limits for rule in RULES if (limits := getattr(self, rule))]
        if len(stated) != 1:
            raise ValueError("give exactly one of range, times or plus")
        if stated[0][0] >= stated[0][1]:
            raise ValueError("give two different limits, the lower first")
        if (self.mean is None, self.sd is None) != (self.distribution == "uniform",) * 2:
            raise ValueError("a beta, normal or lognormal distribution needs mean and sd; a uniform takes neither")
        return self


class SensitivitySettings(Section):
    parameters: dict[str, Any] = {}
    method: str | None = None
    outcome: str | None = None
    samples: Count | None = None
    replicates: Count | None = None


class LeverageSettings(Section):
    spread: Any = None
    samples: Count | None = None
    replicates: Count | None = None
    origin: str | None = None
