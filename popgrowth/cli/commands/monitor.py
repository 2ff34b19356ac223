from typing import Annotated

import typer

from popgrowth.analyses.monitoring import monitor
from popgrowth.cli.options import ForecastOption, HorizonOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output


def command(
    source: CountsInput,
    out: Output,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    model: Annotated[str, typer.Option("--model", "-m", help="egss or egpn.")] = "egss",
    start: Annotated[float | None, typer.Option(help="The first year to judge. Default: the tenth count's.")] = None,
    seed: SeedOption = 1,
    forecast: ForecastOption = None,
) -> None:
    """Viable Population Monitoring: the risk as it would have been judged in each year."""
    out.check(source.file)
    out.show(
        monitor(source.read(), threshold, horizon, model, start, seed, forecast=forecast or "learned"), source.file
    )
