"""Where a command's result goes, and in which form."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from popgrowth.cli.console import print_bytes, tidy_on_interrupt
from popgrowth.common.checks import one_of
from popgrowth.common.notes import cautions
from popgrowth.common.progress import end_progress, progress
from popgrowth.common.results import Result, outline
from popgrowth.common.shell import command_line
from popgrowth.errors import DataError
from popgrowth.output.exports import TEXT_FORMATS, as_bytes, export
from popgrowth.output.files import check_destination, stem_of, write_whole

FORMATS = (*TEXT_FORMATS, "xlsx", "html")


@dataclass(frozen=True)
class Output:
    context: typer.Context
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write to this file; its ending chooses the format.")
    ] = None
    format: Annotated[str | None, typer.Option(help=f"One of {', '.join(FORMATS)}.")] = None

    def __post_init__(self) -> None:
        self.context.with_resource(progress("Working"))

    def report_by_default(self, source: Path) -> "Output":
        """Without -o, a report is named after its input."""
        if self.output is not None or self.format not in (None, "html"):
            return self
        return replace(self, output=Path(f"{stem_of(source)}-report.html"))

    def check(self, *inputs: Path) -> None:
        """Call before the work, so that a bad destination fails at once."""
        if self._chosen_format() == "xlsx" and self.output is None:
            raise DataError("A workbook cannot go to the screen. Name a file: -o results.xlsx.")
        if self.output is not None:
            with tidy_on_interrupt():
                check_destination(self.output, inputs)

    def show(self, result: Result, *inputs: Path) -> None:
        """Print or write the result. `inputs` are never overwritten, and a report gives their checksums."""
        self.check(*inputs)
        format = self._chosen_format()
        if format == "html":
            from popgrowth.output.report import render_report

            content = as_bytes(render_report(result, command_line(["popgrowth", *self.context.obj]), inputs))
        else:
            content = export(result, format, is_file=self.output is not None)
        if self.output is not None:
            with tidy_on_interrupt():
                write_whole(self.output, content)
        end_progress()
        if format in ("text", "csv", "tsv", "html"):
            _tell_remarks(result, format)
        if self.output is None:
            print_bytes(content)
        else:
            if format == "html":
                opening = "".join(f"{statement}\n" for statement in result.summary().statements)
                print_bytes(opening.encode(sys.stdout.encoding, "backslashreplace"))
            print(f"Wrote {self.output}", file=sys.stderr)

    def _chosen_format(self) -> str:
        if self.format is not None:
            return one_of("format", self.format.lower(), FORMATS, DataError)
        endings = {f".{name}": name for name in FORMATS} | {".txt": "text", ".htm": "html", "": "text"}
        ending = self.output.suffix.lower() if self.output else ""
        if ending not in endings:
            raise DataError(f"The ending {ending} names no format. Add --format with one of: {', '.join(FORMATS)}.")
        return endings[ending]


def _tell_remarks(result: Result, format: str) -> None:
    """Text shows its notes itself. Of a report's, those that it opens with are told."""
    parts = list(outline(result))
    notes = {"text": (), "html": cautions(result.notes)[0]}.get(
        format, [note for _, of_part in parts for note in of_part]
    )
    lines = [*(line for summary, _ in parts for line in summary.reading), *(f"Note: {note}" for note in notes)]
    for line in dict.fromkeys(lines):
        print(line, file=sys.stderr)
