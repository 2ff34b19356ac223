from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from popgrowth.analyses.assessment import assess
from popgrowth.cli.modelling import Fitting, Future
from popgrowth.cli.options import HorizonOption, ReplicatesOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output


def command(
    source: CountsInput,
    fitting: Fitting,
    future: Future,
    out: Output,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    generation_time: Annotated[
        float | None,
        typer.Option(help="In years; adds a Red List screening, which takes a low threshold as extinction."),
    ] = None,
    replicates: ReplicatesOption = 10_000,
    seed: SeedOption = 1,
) -> None:
    """Write one HTML page: trend, risk and the evidence. Without -o, it is FILE-report.html in this folder."""
    if out.output is None and out.format in (None, "html"):
        out = replace(out, output=Path(f"{source.file.stem}-report.html"))
    out.check(source.file)
    sites = fitting.sites(source, seed)
    choices: dict[str, Any] = {"models": fitting.model, "method": fitting.method, "fit_options": fitting.options()}
    assessment = assess(
        sites or source.read(),
        threshold,
        horizon,
        replicates=replicates,
        seed=seed,
        generation_time=generation_time,
        **({} if sites else choices),
        **future.options(),
    )
    out.show(assessment, source.file)
