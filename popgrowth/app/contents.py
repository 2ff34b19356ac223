"""What a file holds, and so which analyses fit it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import popgrowth as pg
from popgrowth.app.request import Preview, Request
from popgrowth.common.phrases import counted, listed
from popgrowth.common.toml_files import read_toml
from popgrowth.reading.finding_table import read_grid
from popgrowth.reading.read_series import read_series
from popgrowth.reading.wording import as_text, words

OF_ONE_SERIES = ("report", "action", "plan")
_SPECIES = {"species", "spp", "taxon", "taxa"}
_SITES = {"site", "sites", "siteid", "colony", "route", "plot", "transect", "station", "island"}
_LEKS = {"lek", "leks", "lekid"}
_FIRST_ROWS, _MORE_LEFT_OUT, _COLUMNS = 150, 50, 60


@dataclass(frozen=True)
class Contents:
    analyses: tuple[str, ...]  # the likeliest first
    question: str | None = None  # where only the user can say which is right


def contents_of(request: Request) -> Contents:
    if request.file.suffix.lower() == ".toml":
        is_scenario = {"populations", "patches"} & read_toml(request.file).keys()
        return Contents(("scenario",) if is_scenario else ("matrix",))
    if "by" in request.reading:
        return _of_several(request)
    try:
        pg.read_counts(request.file, **request.read_options)
    except pg.PopGrowthError:
        return _of_several(request)
    return Contents(OF_ONE_SERIES)


def _of_several(request: Request) -> Contents:
    headers = {
        word for name in pg.list_columns(request.file, request.read_options.get("sheet")) for word in words(name)
    }
    if headers & _LEKS:
        return Contents(("leks", "sites"))
    if _is_matrix(request):
        return Contents(("matrix",))
    try:
        table = read_series(request.file, **request.read_options)
    except pg.PopGrowthError:
        is_several = headers & _SITES or "by" in request.reading
        return Contents(("sites", "batch", "leks") if is_several else (*OF_ONE_SERIES, "sites", "batch", "leks"))
    labels = table.frame["series"].unique().tolist()
    if len(labels) < 2:
        return Contents(("batch",) if "by" in request.reading else OF_ONE_SERIES)
    if headers & _SPECIES and not headers & _SITES:
        return Contents(("batch", "sites"))
    if _SITES.intersection(words(table.by)) and not headers & _SPECIES:
        return Contents(("sites", "batch", "leks"))
    # Adding up species, or bears and their cubs, would give a confident wrong answer.
    holds = f"The file holds {counted(len(labels), 'series', 'series')}: {listed(labels)}."
    return Contents(("sites", "batch"), f"{holds} What are they? Or choose one of them in the settings.")


def _is_matrix(request: Request) -> bool:
    try:
        pg.demography.analyse_matrix_file(request.file, 1, sheet=request.read_options.get("sheet"))
    except pg.PopGrowthError:
        return False
    return True


def preview(request: Request, left_out: Mapping[int, str]) -> Preview:
    """The top of the file, and some of the later rows that were left out."""
    cells = read_grid(request.file, request.read_options.get("sheet")).cells
    later = sorted(row for row in left_out if _FIRST_ROWS < row <= len(cells))[:_MORE_LEFT_OUT]
    numbers = [*range(1, min(len(cells), _FIRST_ROWS) + 1), *later]
    rows = [
        (row, [as_text(cell)[:40] for cell in cells[row - 1, :_COLUMNS]], left_out.get(row, ""))
        for row in numbers
        if np.any(cells[row - 1] != "")
    ]
    caption = f"{counted(len(cells), 'row')} and {counted(cells.shape[1], 'column')}; {len(left_out):,} left out."
    if len(cells) > _FIRST_ROWS or cells.shape[1] > _COLUMNS:
        caption += f" Shown: the first {_FIRST_ROWS} rows and {_COLUMNS} columns, and some later rows left out."
    return Preview(rows, caption)
