"""The options that ask how much action is enough."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from popgrowth.common.results import Result
from popgrowth.errors import ModelError
from popgrowth.projection.projecting import Source


@dataclass(frozen=True)
class Solving:
    solve: Annotated[
        str | None,
        typer.Option(
            metavar="KEY",
            help="Find how much of this is enough: a scenario's key path, or for counts one of releases, removals, "
            "abundance and ceiling.",
        ),
    ] = None
    between: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="With --solve: the range to search.")
    ] = None
    risk: Annotated[
        str | None, typer.Option(help="With --solve: the greatest acceptable risk, as 0.1 or 10%. Default: 10%.")
    ] = None
    recovery: Annotated[
        str | None, typer.Option(help="With --solve, instead of --risk: the least chance of ending above --target.")
    ] = None

    def is_asked(self) -> bool:
        given = [name for name, value in vars(self).items() if value is not None]
        if given and self.solve is None:
            raise ModelError(f"--{given[0]} has no use without --solve. Name the number to solve for.")
        if given and self.between is None:
            raise ModelError("--solve needs a range to search, as in --between 0 50.")
        return bool(given)

    def of(self, source: Source, **options: Any) -> Result:
        from popgrowth.analyses.planning.least_action import least_action

        assert self.solve is not None and self.between is not None
        risk, recovery = as_share("--risk", self.risk), as_share("--recovery", self.recovery)
        return least_action(source, self.solve, self.between, risk, recovery=recovery, **options)


def as_share(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ModelError(f"Cannot read {flag} {text}. Write it as 0.1 or as 10%.") from None
