from typing import Annotated

import typer

from popgrowth.analyses.many.fit_many import BatchResult, fit_many
from popgrowth.cli.options import HorizonOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output
from popgrowth.cli.workers import Workers


def command(
    source: CountsInput,
    out: Output,
    workers: Workers,
    by: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="What tells the series apart.")] = None,
    model: Annotated[str, typer.Option("--model", "-m", help="The model to fit to each series.")] = "egss",
    method: Annotated[str | None, typer.Option(help="ml or reml. Default: the model's usual one.")] = None,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    risk: Annotated[bool, typer.Option(help="Give each series' risk.")] = True,
    rank: Annotated[bool, typer.Option("--rank", help="Also rank all eight models for each series.")] = False,
    seed: SeedOption = 1,
) -> None:
    """Fit every series of a long or wide table. A bad series gets its reason and the rest go on."""
    out.check(source.file)
    table, level = source.read_series(by), threshold or "50%"
    with workers.executor() as executor:
        results = fit_many(
            table,
            model,
            executor=executor,
            method=method,
            trend=True,
            threshold=level if risk else None,
            horizon=horizon,
            compare=rank,
            seed=seed,
        )
    words = f"{level} below the last count" if level.endswith("%") else level
    default = "half of the last count (no threshold was given)"
    out.show(BatchResult(model, results, words if threshold else default, horizon, seed), source.file)
