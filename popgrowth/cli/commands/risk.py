from typing import Annotated

import typer

from popgrowth.analyses.assessment import Basis, basis_of_region, forecast_for, forecast_source
from popgrowth.analyses.outlook import Outlook
from popgrowth.cli.modelling import Fitting, Future
from popgrowth.cli.options import (
    HorizonOption,
    ReplicatesOption,
    SeedOption,
    SourcesOption,
    ThresholdOption,
    source_list,
)
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output
from popgrowth.data.counts import Counts
from popgrowth.projection.projecting import project


def command(
    source: CountsInput,
    fitting: Fitting,
    future: Future,
    out: Output,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    target: Annotated[float | None, typer.Option(help="Also give the chance of recovering to this abundance.")] = None,
    sources: SourcesOption = None,
    replicates: ReplicatesOption = 10_000,
    seed: SeedOption = 1,
) -> None:
    """The risk of falling to a threshold. Without --model, from the learned forecast."""
    out.check(source.file)
    options = future.options()
    basis: Basis
    if sites := fitting.sites(source, seed):
        basis, options["forecast"] = basis_of_region(sites, future.forecast)
        counts = basis if isinstance(basis, Counts) else sites.counts
    else:
        counts = source.read()
        basis = forecast_source(counts, fitting.model, fitting.method, future.forecast, seed=seed, **fitting.options())
        options["forecast"] = forecast_for(basis, future.forecast)
    projection = project(basis, horizon, replicates, seed, source_list(sources), **options)
    out.show(Outlook(counts, projection, projection.risk(threshold), target, sites), source.file)
