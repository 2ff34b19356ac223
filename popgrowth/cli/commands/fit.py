from dataclasses import replace
from typing import Annotated

import typer

from popgrowth.cli.modelling import Fitting
from popgrowth.cli.options import SeedOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output
from popgrowth.inference.density_test import density_dependence_test
from popgrowth.inference.fit_set import FitSet, fit_set


def command(
    source: CountsInput,
    fitting: Fitting,
    out: Output,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="MODEL", help="Test density dependence: ricker, gompertz or ouss."),
    ] = None,
    seed: SeedOption = 1,
) -> None:
    """Fit growth models and rank them. Without --model, all eight."""
    out.check(source.file)
    if sites := fitting.sites(source, seed):
        fits = FitSet(sites.counts, [sites], None)
    else:
        fits = fit_set(source.read(), fitting.model or None, fitting.method, seed=seed, **fitting.options())
    tests = [density_dependence_test(fits.counts, model, seed=seed) for model in test or []]
    out.show(replace(fits, tests=tests, notes=(*fits.counts.notes, *fits.notes)), source.file)
