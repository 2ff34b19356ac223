"""The options of the site-by-year index."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.errors import DataError

WeightOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="For the poisson index: the column of each site's weight.")
]
CategoryOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="For the poisson index: categories of sites that change alike.")
]


@dataclass(frozen=True)
class Indexing:
    overdispersion: Annotated[
        bool | None,
        typer.Option("--overdispersion/--no-overdispersion", help="For the poisson index. Default: estimated."),
    ] = None
    serial_correlation: Annotated[
        bool | None,
        typer.Option(
            "--serial-correlation/--no-serial-correlation",
            help="For the poisson index: a site's good and bad years come in runs.",
        ),
    ] = None
    changepoints: Annotated[
        str | None,
        typer.Option(
            metavar="YEARS",
            help="For the poisson index: a line that bends in these years (1995,2005), stepwise or none.",
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """Keywords for `Leks.reconstruct`."""
        given = vars(self) | {"changepoints": self._changepoints()}
        return {name: value for name, value in given.items() if value is not None}

    def _changepoints(self) -> list[float] | str | None:
        if self.changepoints is None or self.changepoints == "stepwise":
            return self.changepoints
        try:
            return [float(year) for year in self.changepoints.replace(",", " ").split() if year != "none"]
        except ValueError:
            raise DataError(
                f"--changepoints takes years, as in 1995,2005, or stepwise or none; not {self.changepoints!r}."
            ) from None
