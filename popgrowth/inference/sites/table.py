"""The series of several sites, from whatever a caller gives."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from popgrowth.common.callers import action, option
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.reading.cleaning import counts_of
from popgrowth.reading.finding_table import Source
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.read_series import SeriesTable, read_series
from popgrowth.reading.wording import all_quoted
from popgrowth.sites.leks import Leks

SiteSource = Source | Mapping[str, Counts] | SeriesTable | Leks
READING = [
    "by",
    "time",
    "abundance",
    *(read_series.__kwdefaults__ or ()),
    *(item.name for item in fields(ReadOptions)),
]


@dataclass(frozen=True, eq=False)
class Sites:
    each: Mapping[str, Counts]
    left_out: tuple[str, ...] = ()  # never surveyed


def read_sites(source: SiteSource, reading: Mapping[str, object]) -> Sites:
    if isinstance(source, Mapping | Leks) and reading:
        raise ModelError(
            f"{next(iter(reading))} is no option for a dict of Counts, or for sites that are read already."
        )
    if isinstance(source, Mapping):
        if not all(isinstance(site, Counts) for site in source.values()):
            raise DataError("Give a dict of Counts by site, a DataFrame or a file.")
        sites = Sites({str(name): site for name, site in source.items()})
    elif isinstance(source, Leks):
        peaks, notes, lines = source.peaks, source.notes, source.reading
        sites = Sites({str(name): Counts(row.index, row, notes=notes, reading=lines) for name, row in peaks.iterrows()})
    else:
        for name in reading:
            one_of("option", name, READING)
        table = source if isinstance(source, SeriesTable) else read_series(source, **reading)  # type: ignore[arg-type]
        sites = _from_table(table)
    if len(sites.each) < 2:
        raise DataError(one_site_only())
    return sites


def one_site_only() -> str:
    return f"There must be two or more sites. For one series, use {action('fit', 'report')}."


def _from_table(table: SeriesTable) -> Sites:
    surveys = table.frame.groupby("series", sort=False)["abundance"].count()
    unsurveyed = [name for name in surveys.index[surveys == 0] if name not in table.problems]
    notes = list(table.notes)
    if unsurveyed:
        text = f"Left out {all_quoted(unsurveyed)}: never surveyed, so the total does not include it."
        notes.append(Note("site_never_surveyed", Weight.SLIGHT, text))
    each = {}
    for name, rows in table.frame.groupby("series", sort=False):
        try:
            if name in table.problems:
                raise DataError(table.problems[name])
            if name not in unsurveyed:
                each[str(name)] = counts_of(rows, notes, table.reading)
        except DataError as error:
            raise DataError(f"Site {name}: {error}") from None
    return Sites(each, tuple(map(str, unsurveyed)))


def always_zero(each: Mapping[str, Counts]) -> list[str]:
    return [name for name, site in each.items() if not np.nansum(site.abundance)]


def region_of(each: Mapping[str, Counts], reference: str | None = None) -> Counts:
    """The sum of what was counted at each time, with the covariates on which all sites agree."""
    total = (
        pd.concat([pd.Series(site.per_effort, site.time) for site in each.values()]).groupby(level=0).sum(min_count=1)
    )
    lacking = [name for name, site in each.items() if site.effort is None]
    if 0 < len(lacking) < len(each):
        raise DataError(
            f"There is no effort for {all_quoted(lacking)}, so the sites are not in one unit. Give it for all sites, "
            f"or for none ({option('effort', 'none')})."
        )
    by_time = pd.concat([site.covariates.set_axis(site.time) for site in each.values()]).groupby(level=0)
    regional = [name for name, most in by_time.nunique().max().items() if most <= 1]
    notes = [note for site in each.values() for note in site.notes]
    if empty := always_zero(each):
        text = f"Every count at {all_quoted(empty)} is 0, which says nothing of change and adds nothing to the total."
        notes.append(Note("site_always_zero", Weight.SLIGHT, text))
    return Counts(
        total.index,
        total,
        by_time.first()[regional] if regional else None,
        name=f"total of {len(each)} sites"
        if reference is None
        else f"{len(each)} surveys, at the level of {reference}",
        notes=list(dict.fromkeys(notes)),
        reading=list(dict.fromkeys(line for site in each.values() for line in site.reading)),
        effort=None if lacking else np.ones(len(total)),
    )
