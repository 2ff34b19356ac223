"""The options that say how a command's input file is read."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.reading.read_counts import read_counts
from popgrowth.reading.read_series import SeriesTable, read_series

Text = str | None


@dataclass(frozen=True)
class FileInput:
    """What every table needs, whether of counts or of leks."""

    file: Annotated[Path, typer.Argument(help="CSV, tab-delimited text, xlsx, xls or ods; may be gzipped.")]
    time: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of years, seasons or dates.")] = None
    sheet: Annotated[Text, typer.Option(help="Sheet of a workbook: its name, or its number from 1.")] = None
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeat for more values or columns."),
    ] = None
    missing: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for not surveyed, as in --missing=-99.")
    ] = None
    decimal: Annotated[Text, typer.Option(metavar="MARK", help="The decimal mark, '.' or ','.")] = None
    encoding: Annotated[Text, typer.Option(help="Encoding of a text file, such as cp1250.")] = None
    date_order: Annotated[Text, typer.Option(metavar="ORDER", help="dmy or mdy, for dates like 04/05/2001.")] = None
    logged: Annotated[Text, typer.Option(metavar="BASE", help="Are the counts logarithms? no, ln or log10.")] = None
    zeros: Annotated[str, typer.Option(help="keep zeros as counts, or treat them as missing.")] = "keep"
    repeats: Annotated[Text, typer.Option(metavar="RULE", help="Combine a year's surveys by their mean or max.")] = None
    first_year: Annotated[float | None, typer.Option(help="Leave out the rows before this.")] = None
    last_year: Annotated[float | None, typer.Option(help="Leave out the rows after this.")] = None

    def options(self) -> dict[str, Any]:
        """Keywords for the reader: every field but the file."""
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            column, equals, value = condition.partition("=")
            if not equals:
                raise DataError(f"--where takes COLUMN=VALUE, as in --where site=North, not {condition!r}.")
            where.setdefault(column.strip(), []).append(value)
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "file"} | {"where": where}


@dataclass(frozen=True)
class CountsInput(FileInput):
    abundance: Annotated[
        Text, typer.Option(metavar="COLUMN", help="Column of counts; where years run across, a row's label.")
    ] = None
    se: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of survey standard errors, or none.")] = None
    cv: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of coefficients of variation.")] = None
    cv_unit: Annotated[Text, typer.Option(metavar="UNIT", help="Is the CV a fraction or a percent?")] = None
    variance: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of each estimate's variance.")] = None
    lower: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of lower confidence limits.")] = None
    upper: Annotated[Text, typer.Option(metavar="COLUMN", help="Column of upper confidence limits.")] = None
    limits_level: Annotated[
        Text, typer.Option(metavar="PERCENT", help="Level of those limits. Default: as their header says, or 95.")
    ] = None
    limits_shape: Annotated[
        Text, typer.Option(metavar="SHAPE", help="symmetric or lognormal. Default: the one that the limits fit.")
    ] = None
    effort: Annotated[
        Text, typer.Option(metavar="COLUMN", help="Column or row of survey effort, such as hours; or none.")
    ] = None
    interpolate: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Fill in this covariate between the years in which it was mapped."),
    ] = None

    def read(self) -> Counts:
        return read_counts(self.file, **self.options())

    def read_series(self, by: str | Sequence[str] | None = None) -> SeriesTable:
        return read_series(self.file, by, **self.options())
