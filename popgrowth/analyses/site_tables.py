"""A table of sites, read in whichever way suits it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.errors import DataError
from popgrowth.inference.sites.table import Sites, SiteSource, one_site_only, read_sites
from popgrowth.reading.effort_names import plainness
from popgrowth.reading.finding_table import Source, list_columns
from popgrowth.reading.read_series import SeriesTable
from popgrowth.reading.totals import check_no_sum
from popgrowth.sites.leks import Leks, taken_as_empty
from popgrowth.sites.lost_sites import kept_empty_note, missed_after_loss
from popgrowth.sites.read_leks import MAX_YEARS, read_leks
from popgrowth.sites.words import LEKS, SITES

_AS_FOR_LEKS = {"by": "lek", "abundance": "count"}
_OF_VISITS = {"time", *_AS_FOR_LEKS, *(read_leks.__kwdefaults__ or ())}
_ONLY_OF_VISITS = ("weight", "category", "season")


@dataclass(frozen=True, eq=False)
class SiteTable:
    """Visits to sites make a count a year; series may have any times, and errors. Either can become the other."""

    as_read: Leks | Sites

    @classmethod
    def read(cls, source: SiteSource, reading: Mapping[str, Any]) -> Self:
        reading = {name: value for name, value in reading.items() if value not in (None, {})}
        if isinstance(source, Leks) and not reading:
            return cls(source)
        if isinstance(source, Mapping | SeriesTable | Leks) or reading.keys() - _OF_VISITS:
            return cls(read_sites(source, reading))
        needs_visits = any(name in reading for name in _ONLY_OF_VISITS)
        try:
            visits = read_leks(source, **{_AS_FOR_LEKS.get(name, name): value for name, value in reading.items()})
        except DataError:
            if needs_visits:
                raise
            return cls(read_sites(source, reading))
        if not needs_visits and any(note.code == "lek_precision_unused" for note in visits.notes):
            return cls(read_sites(source, reading))
        if not needs_visits and _may_hold_effort(source, visits, reading.get("sheet")):
            with suppress(DataError):  # several visits a year are the index's to combine
                sites = read_sites(source, reading)
                if any(site.effort is not None for site in sites.each.values()):
                    return cls(sites)
        if len(visits) < 2:
            raise DataError(one_site_only())
        if "repeats" not in reading and visits.words != LEKS and (visits.effort["visits_per_lek"] > 1).any():
            text = (
                "Some sites have several counts in a year, and the highest was used. If the rows differ in species or "
                f"method, choose with {option('where')}; for their mean, give {option('repeats', 'mean')}."
            )
            visits = replace(visits, notes=(*visits.notes, Note("highest_count_used", Weight.MARKED, text)))
        return cls(visits)

    @cached_property
    def sites(self) -> Sites:
        return self.as_read if isinstance(self.as_read, Sites) else read_sites(self.as_read, {})

    @cached_property
    def counts(self) -> pd.DataFrame:
        """By site and time."""
        if isinstance(self.as_read, Leks):
            return self.as_read.peaks
        series = {name: pd.Series(site.per_effort, site.time) for name, site in self.as_read.each.items()}
        return pd.DataFrame(series).dropna(how="all").T.rename_axis(index="site", columns="time")

    @cached_property
    def by_year(self) -> Leks:
        if isinstance(self.as_read, Leks):
            return self.as_read
        counts, each = self.counts, self.as_read.each.values()
        years = counts.columns.to_numpy(dtype=float)
        if len(years) > MAX_YEARS or len(np.unique(np.floor(years))) < len(years):
            raise DataError(
                f"The index needs one time a year for all sites, in {MAX_YEARS} years at most. Give years in place of "
                f"dates, or combine a year's surveys with {option('repeats', 'max')}."
            )
        check_no_sum(counts.index.tolist(), counts.to_numpy(), "Remove it from the file, or label it Total.")
        notes = list(dict.fromkeys(note for site in each for note in site.notes))
        if any(site.se is not None for site in each):
            text = "The index does not use the surveys' standard errors: its own come from the scatter of the counts."
            notes.append(Note("index_ignores_errors", Weight.SLIGHT, text))
        reading = tuple(dict.fromkeys(line for site in each for line in site.reading))
        name = f"total of {len(counts):,} sites"
        return Leks(counts, counts.notna().astype(int), name=name, notes=tuple(notes), reading=reading, words=SITES)

    @cached_property
    def with_losses(self) -> Leks:
        """`by_year`, with 0 for the surveys missed at a site after it was lost."""
        leks = self.by_year
        counted = leks.peaks
        if isinstance(self.as_read, Sites):  # how plausible a zero is depends on the animals, not on their rate
            raw = {name: pd.Series(site.abundance, site.time) for name, site in self.as_read.each.items()}
            counted = pd.DataFrame(raw).T.reindex_like(counted)
        missed = missed_after_loss(counted)
        if not missed.any(axis=None):
            return leks
        return taken_as_empty(leks, missed, kept_empty_note(missed, leks.words))


def _may_hold_effort(source: Source, visits: Leks, sheet: str | int | None) -> bool:
    return any(plainness(str(name)) for name in (*visits.peaks.index, *list_columns(source, sheet)))
