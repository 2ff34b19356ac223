from dataclasses import dataclass
from typing import Annotated

import typer

from popgrowth.analyses.lek_assessment import assess_leks
from popgrowth.analyses.lek_importance import LARGEST
from popgrowth.cli.indexing import CategoryOption, Indexing, WeightOption
from popgrowth.cli.modelling import ModelsOption
from popgrowth.cli.options import HorizonOption, ReplicatesOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import FileInput, Text
from popgrowth.cli.showing import Output
from popgrowth.sites.leks import Leks
from popgrowth.sites.read_leks import read_leks


@dataclass(frozen=True)
class LeksInput(FileInput):
    lek: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Column that names the leks. May be repeated.")
    ] = None
    count: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of males counted.")] = None
    region: Annotated[
        Text, typer.Option("--region", "--by", metavar="COLUMN", help="Also report on each of these groups.")
    ] = None
    habitat: Annotated[
        Text, typer.Option(metavar="COLUMN", help='Each lek\'s habitat, for --model "egpn + habitat".')
    ] = None
    season: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="MM-DD MM-DD", help="Keep visits between these days, as in --season 03-15 05-15."),
    ] = None
    weight: WeightOption = None
    category: CategoryOption = None

    def read(self) -> Leks:
        return read_leks(self.file, **self.options())


def command(
    source: LeksInput,
    indexing: Indexing,
    out: Output,
    method: Annotated[str, typer.Option(help="How to correct for effort: ratio or poisson.")] = "ratio",
    start: Annotated[int | None, typer.Option(help="First year to use.")] = None,
    end: Annotated[int | None, typer.Option(help="Last year to use.")] = None,
    anchor: Annotated[int | None, typer.Option(help="Year whose total sets the level. Default: the last.")] = None,
    gaps: Annotated[str, typer.Option(help="At a break in the chain of ratios: bridge or stop.")] = "bridge",
    model: ModelsOption = None,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    largest: Annotated[int, typer.Option(help="Leks to leave out in turn, by size; 0 for none.")] = LARGEST,
    replicates: ReplicatesOption = 10_000,
    seed: SeedOption = 1,
) -> None:
    """From lek counts to one HTML page: effort, trend, risk, and the leks that matter. Without -o, it is
    FILE-report.html in this folder."""
    out = out.report_by_default(source.file)
    out.check(source.file)
    result = assess_leks(
        source.read().between(start, end),
        threshold,
        horizon,
        model,
        largest=largest,
        replicates=replicates,
        seed=seed,
        method=method,
        anchor=anchor,
        gaps=gaps,
        **indexing.options(),
    )
    out.show(result, source.file)
