from pathlib import Path
from typing import Annotated

import typer

from popgrowth.cli.options import SeedOption
from popgrowth.cli.showing import Output


def command(
    file: Annotated[
        Path, typer.Argument(help="A TOML file (popgrowth examples writes some), or a matrix in CSV or a workbook.")
    ],
    output: Output,
    seed: SeedOption = 1,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A text table's encoding, such as cp1250.")] = None,
) -> None:
    """Growth from vital rates, and which rate management should go after."""
    from popgrowth.demography.matrix_file import analyse_matrix_file

    output.check(file)
    output.show(analyse_matrix_file(file, seed, sheet=sheet, encoding=encoding), file)
