from typing import Annotated

import typer

from popgrowth.analyses.site_assessment import assess_sites
from popgrowth.cli.indexing import CategoryOption, Indexing, WeightOption
from popgrowth.cli.modelling import Future
from popgrowth.cli.options import HorizonOption, ReplicatesOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output
from popgrowth.cli.structuring import Structuring


def command(
    source: CountsInput,
    structuring: Structuring,
    indexing: Indexing,
    future: Future,
    out: Output,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The column of sites. May be repeated.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="ml, bayes or index. Default: what suits the table.")] = None,
    weight: WeightOption = None,
    category: CategoryOption = None,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    generation_time: Annotated[float | None, typer.Option(help="In years; adds a Red List screening.")] = None,
    replicates: ReplicatesOption = 10_000,
    seed: SeedOption = 1,
) -> None:
    """From counts at several sites to one HTML page: the total's change and risk, and each site. Without -o, it is
    FILE-report.html in this folder."""
    out = out.report_by_default(source.file)
    out.check(source.file)
    result = assess_sites(
        source.file,
        threshold,
        horizon,
        method=method,
        generation_time=generation_time,
        replicates=replicates,
        seed=seed,
        future=future.options(),
        by=by,
        weight=weight,
        category=category,
        **source.options(),
        **structuring.structure(),
        **indexing.options(),
    )
    out.show(result, source.file)
