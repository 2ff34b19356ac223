from pathlib import Path
from typing import Annotated

import typer

from popgrowth.cli.options import SeedOption
from popgrowth.cli.showing import Output


def command(
    file: Annotated[Path, typer.Argument(help="A TOML file of vital rates; see examples/cowbird.toml.")],
    output: Output,
    seed: SeedOption = 1,
) -> None:
    """Growth from vital rates, and which rate management should go after."""
    from popgrowth.demography.matrix.files import analyse_matrix_file

    output.check(file)
    output.show(analyse_matrix_file(file, seed), file)
