"""The options that choose models and shape a projection."""

import re
import tomllib
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.cli.options import ForecastOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.structuring import Structuring
from popgrowth.errors import ModelError
from popgrowth.inference.sites.several import FitOfSites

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
class Fitting(Structuring):
    model: ModelsOption = None
    method: Annotated[str | None, typer.Option(help="ml, reml or bayes. Default: each model's usual one.")] = None
    diffuse: Annotated[bool, typer.Option("--diffuse", help="For ouss: the counts began far from equilibrium.")] = False
    observation: Annotated[
        str | None,
        typer.Option(help="lognormal, exact, poisson or negative_binomial. Alone, it implies bayes."),
    ] = None
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PRIOR", help="As in 'mu=normal(0, 0.1)'. May be repeated. Implies --method bayes."),
    ] = None
    draws: Annotated[int | None, typer.Option(help="For bayes: draws in each of four chains. Default: 1000.")] = None
    target_accept: Annotated[float | None, typer.Option(help="For bayes: nearer 1 gives fewer divergences.")] = None
    shared: Annotated[
        str | None, typer.Option(help="The file holds several sites: fit them together, sharing a trend or a state.")
    ] = None
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="With --shared: the column of sites.")] = None
    reference: Annotated[
        str | None, typer.Option(help="With --shared state, for surveys of the same animals: whose level to use.")
    ] = None

    def options(self) -> dict[str, Any]:
        """Keywords for `fit` and `compare`."""
        priors = dict(map(assignment, self.prior or []))
        if len(priors) < len(self.prior or []):
            raise ModelError("--prior names one parameter twice. Give one prior for each.")
        options = {"start": "diffuse" if self.diffuse else None, "priors": priors or None}
        options |= {name: getattr(self, name) for name in ("observation", "draws", "target_accept")}
        return {name: value for name, value in options.items() if value is not None}

    def sites(self, source: CountsInput, seed: int) -> FitOfSites | None:
        """The fit of several sites, if that is what is asked for."""
        structure = self.structure()
        if self.shared is None and not structure:
            if self.by is not None or self.reference is not None:
                given = "--by" if self.by else "--reference"
                raise ModelError(f"{given} needs --shared trend or --shared state. For one site, use --where.")
            return None
        if len(self.model or []) > 1 or self.diffuse:
            raise ModelError("--shared makes one fit. Name one model at most, without --diffuse.")
        from popgrowth.inference.fitting_sites import fit_sites

        return fit_sites(
            source.read_series(self.by),
            self.model[0] if self.model else "egss",
            self.shared or "trend",
            reference=self.reference,
            seed=seed,
            method=self.method,
            **structure,
            **self.options(),
        )


@dataclass(frozen=True)
class Future:
    start_abundance: Annotated[float | None, typer.Option(help="Start here. Default: today's estimate.")] = None
    ceiling: Annotated[float | None, typer.Option(help="The greatest abundance that the habitat holds.")] = None
    growth_cap: Annotated[float | None, typer.Option(help="The greatest yearly multiplier.")] = None
    releases: Annotated[str, typer.Option(help="Animals added a year; or year by year, as in '[20,10,5]'.")] = "0"
    removals: Annotated[str, typer.Option(help="Animals taken a year; or year by year, likewise.")] = "0"
    demographic: Annotated[bool, typer.Option("--demographic", help="Add demographic stochasticity.")] = False
    future: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=RULE",
            help="A covariate's future: rain=12, rain=mean, rain=last, rain=[9,10,12] or "
            "'rain={mean=12, sd=4, trend=-0.1, minimum=1}'. Default: drawn from its past.",
        ),
    ] = None
    forecast: ForecastOption = None

    def options(self) -> dict[str, Any]:
        """Keywords for `project`."""
        shared = ("ceiling", "growth_cap", "demographic", "forecast")
        options = {name: getattr(self, name) for name in shared}
        return options | {
            "releases": _yearly("--releases", self.releases),
            "removals": _yearly("--removals", self.removals),
            "abundance": self.start_abundance,
            "covariates": dict(map(assignment, self.future or [])),
        }


def _yearly(flag: str, text: str) -> float | list[float]:
    """A bare comma could be a thousands mark or a decimal one, so a list takes brackets or semicolons."""
    is_bracketed = text.strip().startswith("[")
    try:
        amounts = [float(piece) for piece in re.split("[,;]" if is_bracketed else ";", text.strip().strip("[]"))]
    except ValueError:
        raise ModelError(f"Cannot read {flag} {text}. Give one number, or a schedule such as '[20,10,5]'.") from None
    return amounts if is_bracketed or len(amounts) > 1 else amounts[0]


def assignment(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is written as in a scenario file; a bare word is text."""
    name, equals, value = (piece.strip() for piece in text.partition("="))
    if not (name and equals and value):
        raise ModelError(f"Cannot read {text!r}. Write it as NAME=VALUE.")
    from popgrowth.common.toml_files import parse_toml

    try:
        return name, parse_toml(name, f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
