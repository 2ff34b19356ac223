from typing import Annotated

import typer

from popgrowth.analyses.many.fit_many import BatchResult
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
    table = source.read_series(by)
    with workers.executor() as executor:
        options = {"executor": executor, "method": method, "compare": rank}
        result = BatchResult.of(table, model, threshold, horizon, seed, with_risk=risk, **options)
    out.show(result, source.file)
