"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

SeedOption = Annotated[int, typer.Option(help="Seed of the random numbers.")]
ReplicatesOption = Annotated[int, typer.Option(help="Number of simulated futures.")]
HorizonOption = Annotated[float, typer.Option(help="Years to look ahead.")]
ThresholdOption = Annotated[
    str | None,
    typer.Option(help="Quasi-extinction level: a number, or a decline such as 80%. Default: half of the last count."),
]
ForecastOption = Annotated[
    str | None,
    typer.Option(
        help="Without --model: learned (the default), mixture, or a prior's file from popgrowth learn. "
        "For several sites, also sites: each on its own trend."
    ),
]
SourcesOption = Annotated[
    str | None,
    typer.Option(help="The uncertainties to keep on, from process,parameters,state,covariates,model; or none."),
]


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter; Typer sees each of its fields."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
        command(**values)

    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def source_list(text: str | None) -> list[str] | None:
    return None if text is None else [name for name in text.replace(",", " ").split() if name != "none"]
