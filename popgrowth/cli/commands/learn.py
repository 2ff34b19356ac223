from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from popgrowth.analyses.learn_forecast import learn_forecast
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output


def command(
    source: CountsInput,
    out: Output,
    by: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="What tells the series apart.")] = None,
) -> None:
    """Learn a prior for --forecast from a table of related populations. Without -o, it is FILE-prior.csv."""
    if out.output is None and out.format is None:
        out = replace(out, output=Path(f"{source.file.stem}-prior.csv"))
    out.check(source.file)
    out.show(learn_forecast(source.read_series(by)), source.file)
