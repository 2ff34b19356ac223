"""The options that choose models and shape a projection."""

import tomllib
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.errors import ModelError

ModelsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        "-m",
        help="egoe, egpn, egss, ricker, gompertz, theta_logistic, allee_ricker or ouss, with any terms: "
        '"egss + log(rain)". May be repeated.',
    ),
]


@dataclass(frozen=True)
class Fitting:
    model: ModelsOption = None
    method: Annotated[str | None, typer.Option(help="ml, reml or bayes. Default: each model's usual one.")] = None
    diffuse: Annotated[bool, typer.Option("--diffuse", help="For ouss: the counts began far from equilibrium.")] = False

    def options(self) -> dict[str, Any]:
        """Keywords for `fit` and `compare`."""
        return {"start": "diffuse"} if self.diffuse else {}


@dataclass(frozen=True)
class Future:
    start_abundance: Annotated[float | None, typer.Option(help="Start here. Default: today's estimate.")] = None
    ceiling: Annotated[float | None, typer.Option(help="The greatest abundance that the habitat holds.")] = None
    growth_cap: Annotated[float | None, typer.Option(help="The greatest yearly multiplier.")] = None
    releases: Annotated[float, typer.Option(help="Animals added a year.")] = 0
    removals: Annotated[float, typer.Option(help="Animals taken a year.")] = 0
    demographic: Annotated[bool, typer.Option("--demographic", help="Add demographic stochasticity.")] = False
    future: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=RULE",
            help="A covariate's future: rain=12, rain=mean, rain=last, rain=[9,10,12] or "
            "'rain={mean=12, sd=4, trend=-0.1, minimum=1}'. Default: drawn from its past.",
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """Keywords for `project`."""
        shared = ("ceiling", "growth_cap", "releases", "removals", "demographic")
        options = {name: getattr(self, name) for name in shared}
        return options | {
            "abundance": self.start_abundance,
            "covariates": dict(map(assignment, self.future or [])),
        }


def assignment(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is written as in a scenario file; a bare word is text."""
    name, equals, value = (piece.strip() for piece in text.partition("="))
    if not (name and equals and value):
        raise ModelError(f"Cannot read {text!r}. Write it as NAME=VALUE.")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
