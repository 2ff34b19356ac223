from pathlib import Path
from typing import Annotated

import typer

from popgrowth.cli.console import tidy_on_interrupt
from popgrowth.output.examples import write_examples


def command(folder: Annotated[Path, typer.Argument(help="Where to put them; it is made if need be.")]) -> None:
    """Write the sample data and example files that the manual uses."""
    with tidy_on_interrupt():
        files = write_examples(folder)
    print(f"{len(files)} files are in {folder / 'datasets'} and {folder / 'examples'}. From {folder}, try:")
    print("popgrowth report datasets/grizzly.csv --threshold 30 --horizon 50")
