from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from popgrowth.cli.options import SeedOption, SourcesOption, source_list
from popgrowth.cli.showing import Output
from popgrowth.common.checks import one_of
from popgrowth.projection.variance_partition import partition
from popgrowth.scenarios.comparison import compare_scenarios
from popgrowth.scenarios.files import load_scenarios


def command(
    file: Annotated[Path, typer.Argument(help="A scenario file (TOML).")],
    out: Output,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run just these, in this order.")] = None,
    threshold: Annotated[
        str | None, typer.Option(help="A number or a decline such as 80%. Default: the file's.")
    ] = None,
    horizon: Annotated[float | None, typer.Option(help="Years to look ahead. Default: the file's.")] = None,
    target: Annotated[float | None, typer.Option(help="A recovery target. Default: the file's.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Simulated futures. Default: the file's, or 10000.")] = None,
    sources: SourcesOption = None,
    seed: SeedOption = 1,
) -> None:
    """Compare management scenarios, and show where the last one's uncertainty comes from."""
    out.check(file)
    scenarios = load_scenarios(file)
    inputs = [file, *dict.fromkeys(path for scenario in scenarios.values() for path in scenario.simulator.files)]
    out.check(*inputs)
    chosen = {one_of("scenario", name, scenarios): scenarios[name] for name in only or scenarios}
    comparison = compare_scenarios(chosen, threshold, horizon, replicates, seed, source_list(sources), target)
    name, last = list(comparison.projections.items())[-1]
    if sources is None and len(last.sources) > 1 and last.final.std() > 0:
        # Without a ceiling, a few huge futures would decide the variance of abundance itself.
        scale = "abundance" if last.final.max() < 50 * last.final.mean() else "log"
        comparison = replace(comparison, partition=partition(chosen[name], last.run.horizon, seed=seed, scale=scale))
    out.show(comparison, *inputs)
