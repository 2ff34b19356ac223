"""The example series that ship with popgrowth. Their sources are in the folder's README."""

from pathlib import Path

import pandas as pd

from popgrowth.common.bundled import bundled_folder
from popgrowth.common.checks import one_of
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError

_FOLDER = bundled_folder("datasets")

_DESCRIPTIONS = {
    "wolf": "PopGrowth's wolf example; place and units not stated.",
    "grizzly": "Adult female grizzly bears in Yellowstone (Eberhardt et al. 1986; Haroldson 1999; "
    "Morris and Doak 2002).",
    "bobcat": "Idaho bobcats (Global Population Dynamics Database, series 212).",
    "pronghorn_wild": "Sonoran pronghorn of both sexes (USFWS 2009), with inches of precipitation in the "
    "following two years.",
    "pronghorn_captive": "Female Sonoran pronghorn in the Cabeza Prieta pen, at the start and end of each year.",
}
_PRINTED_IN = "As printed in the SERDP report on PopGrowth (Horne, Dennis, Humbert, Mills and Garton)."


def names() -> list[str]:
    """The bundled series.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> pg.datasets.names()[:2]
    ['wolf', 'grizzly']
    """
    return list(_DESCRIPTIONS)


def path(name: str) -> Path:
    """Where a bundled CSV file is.

    Parameters
    ----------
    name : str
        One of `names()`, or "leks_simulated".

    Returns
    -------
    Path
        The file, for a reader or the command line.

    Examples
    --------
    >>> pg.datasets.path("wolf").name
    'wolf.csv'
    """
    one_of("data set", name, sorted(file.stem for file in _FOLDER.glob("*.csv")), DataError)
    return _FOLDER / f"{name}.csv"


def load(name: str) -> Counts:
    """A bundled series.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    Counts
        Its source is in `.reading`.

    Examples
    --------
    >>> len(pg.datasets.load("grizzly"))
    39
    """
    table = pd.read_csv(path(one_of("data set", name, names(), DataError)))
    source = [f"Bundled data set {name!r}. {_DESCRIPTIONS[name]} {_PRINTED_IN}"]
    if "start" in table:
        index = Counts.from_pairs(table["year"], table["start"], table["end"])
        return Counts(index.time, index.abundance, name=name, notes=index.notes, reading=source)
    return Counts(table.pop("year"), table.pop("abundance"), table, name=name, reading=source)
