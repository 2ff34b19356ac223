"""The report: one self-contained HTML page for any result, made from its summary and figures."""

import base64
import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from popgrowth.common.notes import cautions, not_yet_shown
from popgrowth.common.results import Result, Summary, Table, beyond_opening, input_files, walk
from popgrowth.common.version import __version__
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.ranking import Ranking
from popgrowth.output.exports import as_bytes
from popgrowth.output.figures.canvas import svg_figures
from popgrowth.output.files import check_destination, write_whole
from popgrowth.sites.leks import Leks

MAX_TABLE_ROWS = 500
_LONG_TABLE = 12


def write_report(result: Result, path: str | Path, command: str | None = None) -> Path:
    """Write a result as one HTML page that needs no other file and no network.

    Parameters
    ----------
    result : Result
        Any result.
    path : str or Path
        The file to write. An input of the result is never overwritten.
    command : str, optional
        Shown as the way to repeat the analysis.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> pg.write_report(pg.datasets.load("wolf"), "wolf.html").name
    'wolf.html'
    """
    page = render_report(result, command)
    check_destination(path, input_files(summary for _, summary in walk(result)))
    return write_whole(path, as_bytes(page))


def render_report(result: Result, command: str | None = None, inputs: Iterable[Path] = ()) -> str:
    if not isinstance(result, Result):
        raise ModelError(f"There is no report for a {type(result).__name__}. Give a popgrowth result.")
    parts = list(walk(result))
    head = parts[0][1]
    doubts, further_doubts = cautions(result.notes)
    shown = list(result.notes)
    sections: list[dict[str, Any]] = []
    for part, summary in parts:
        figures = [(base64.b64encode(svg).decode(), caption) for svg, caption in svg_figures(part, part is not result)]
        sections.append(
            {
                "title": "Evidence" if part is result else summary.title,
                "statements": [] if part is result else beyond_opening(summary, head),
                "figures": figures,
                "tables": [_table(table, part is not result) for table in summary.tables.values()],
                "notes": not_yet_shown(part.notes, shown),
            }
        )
        shown += part.notes
    main_figure = sections[0]["figures"].pop(0) if sections[0]["figures"] else None
    record: dict[str, str] = {"Version": f"popgrowth {__version__}"}
    if seeds := _distinct(summary.values.get("seed") for _, summary in parts):
        record["Seed"] = ", ".join(seeds)
    inputs = dict.fromkeys([*(path.absolute() for path in inputs), *input_files(summary for _, summary in parts)])
    record |= {f"SHA-256 of {path.name}": _checksum(path) for path in inputs if os.path.isfile(path)}
    if command:
        record["Command"] = command
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("popgrowth.output"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template("report.html").render(
        title=head.title,
        answer=head.statements,
        main_figure=main_figure,
        doubts=doubts,
        further_doubts=further_doubts,
        sections=[s for s in sections if s["statements"] or s["figures"] or s["tables"] or s["notes"]],
        methods=_methods(parts),
        reading=_distinct(line for _, summary in parts for line in summary.reading),
        record=record,
    )


def _table(table: Table, as_part: bool) -> Mapping[str, object]:
    cells = table.for_people()
    return {
        "caption": table.caption,
        "detail": table.detail or (as_part and len(cells) > _LONG_TABLE),
        "columns": [name.replace("_", " ") for name in cells],
        "numeric": [pd.api.types.is_numeric_dtype(dtype) for dtype in table.flat().dtypes],
        "rows": cells.head(MAX_TABLE_ROWS).to_numpy().tolist(),
        "more": max(0, len(cells) - MAX_TABLE_ROWS),
    }


def _methods(parts: list[tuple[Result, Summary]]) -> list[str]:
    """Each sentence once, in the order that the work is done: data, fits, their ranking, then the rest."""

    def stage(part: tuple[Result, Summary]) -> int:
        return [isinstance(part[0], kind) for kind in (Counts | Leks, Fit, Ranking, Result)].index(True)

    paragraphs = [summary.methods for _, summary in sorted(parts, key=stage)]
    sentences = _distinct(sentence for text in paragraphs for sentence in re.split(r"(?<=[a-z)]{2}\.) (?=[A-Z])", text))
    return [*sentences, f"The analysis used popgrowth {__version__}."] if sentences else []


def _distinct(items: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(str(item) for item in items if item not in (None, "")))


def _checksum(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
