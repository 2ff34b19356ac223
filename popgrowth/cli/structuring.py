"""The options that say which sites share a path, a trend or a variance."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.errors import ModelError


@dataclass(frozen=True)
class Structuring:
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SITES", help="Sites that share one path, as in north=A,B. Repeat for each group."),
    ] = None
    trends: Annotated[str | None, typer.Option(help="Of several sites or groups: equal or unequal.")] = None
    process: Annotated[str | None, typer.Option(help="Their good and bad years: independent or correlated.")] = None
    errors: Annotated[str | None, typer.Option(help="Their survey variances: unequal, equal or known.")] = None
    shared_error: Annotated[
        bool | None, typer.Option("--shared-error/--no-shared-error", help="All sites share a survey error in a year.")
    ] = None
    founding: Annotated[
        bool | None, typer.Option("--founding/--no-founding", help="A colony's growth varies more while it is founded.")
    ] = None

    def structure(self) -> dict[str, Any]:
        """Keywords for `fit_sites`."""
        given = {name: getattr(self, name) for name in ("trends", "process", "errors", "shared_error", "founding")}
        return {name: value for name, value in ({"groups": self._groups()} | given).items() if value is not None}

    def _groups(self) -> dict[str, list[str]] | None:
        groups: dict[str, list[str]] = {}
        for text in self.group or ():
            name, equals, sites = text.partition("=")
            if not (equals and name.strip()):
                raise ModelError(f"--group takes NAME=SITES, as in --group north=A,B, not {text!r}.")
            groups.setdefault(name.strip(), []).extend(site.strip() for site in sites.split(",") if site.strip())
        return groups or None
