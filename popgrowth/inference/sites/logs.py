"""The sites' counts on the log scale, as a likelihood fit takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.callers import action, option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError
from popgrowth.inference.sites.founding import founding_depth
from popgrowth.models.building import log_survey_variance
from popgrowth.models.stray_zeros import stray_zero_notes
from popgrowth.reading.wording import all_quoted

MAX_SITES, MAX_TIMES = 30, 300


@dataclass(frozen=True, eq=False)
class SiteLogs:
    time: Annotated[Floats, "rows"]
    step: float
    counts: Annotated[Floats, "sites rows"]  # NaN where not surveyed
    logs: Annotated[Floats, "sites rows"]  # NaN too where the site was empty
    known: Annotated[Floats, "sites rows"]  # the variance that a survey's standard error stands for
    occupied: Annotated[Flags, "sites rows"]  # false before a site was founded, and after it was lost
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, each: Mapping[str, Counts], time: Floats, step: float) -> Self:
        if len(each) > MAX_SITES or len(time) > MAX_TIMES:
            raise DataError(
                f"{len(each):,} sites at {len(time):,} times are more than a likelihood fit takes ({MAX_SITES} at "
                f"{MAX_TIMES}). Pool small sites, give years in place of dates, or use the index of "
                f"{action('assess_sites', 'sites')}."
            )
        counts, known = np.full((len(each), len(time)), np.nan), np.zeros((len(each), len(time)))
        notes: list[Note] = []
        for index, (name, site) in enumerate(each.items()):
            counts[index, np.searchsorted(time, site.time[site.surveyed])] = site.per_effort[site.surveyed]
            notes += [note.about(name) for note in stray_zero_notes(site)]
            above = site.abundance > 0
            if site.se is not None and np.nansum(site.se[above]):
                remarks: list[Note] = []
                positive = Counts(site.time[above], site.abundance[above], se=site.se[above])
                known[index, np.searchsorted(time, positive.time)] = log_survey_variance(positive, remarks)
                notes += [note.about(name) for note in remarks]
        occupied = _occupied(counts)
        if not occupied.any(axis=0).all():
            raise DataError(
                f"Every site was empty in {listed(map(moment, time[~occupied.any(axis=0)]))}, and a total of 0 has "
                f"no logarithm. Use a count model: {option('method', 'bayes')}."
            )
        stand_in = np.minimum(np.where(counts > 0, counts, np.inf).min(axis=1, keepdims=True), 1) / 2
        logs = np.where(occupied, np.log(np.where(counts == 0, stand_in, counts)), np.nan)
        notes += _zero_notes(np.array(list(each)), counts, occupied)
        return cls(time, step, counts, logs, known, occupied, tuple(notes))

    @cached_property
    def seen(self) -> Annotated[Flags, "sites rows"]:
        return ~np.isnan(self.logs)

    @cached_property
    def founding(self) -> Annotated[Floats, "sites rows"]:
        return founding_depth(self.logs)

    @cached_property
    def typical_change(self) -> float:
        """The root mean square of the change between a site's successive log counts."""
        changes = np.concatenate([np.diff(row[seen]) for row, seen in zip(self.logs, self.seen, strict=True)])
        return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0


def _occupied(counts: Floats) -> Flags:
    def before_founding(table: Floats) -> Flags:
        leading_zeros = (table == 0) & (np.cumsum(table > 0, axis=1) == 0)
        return np.cumsum(leading_zeros[:, ::-1], axis=1)[:, ::-1] > 0

    return ~before_founding(counts) & ~before_founding(counts[:, ::-1])[:, ::-1]


def _zero_notes(names: np.ndarray, counts: Floats, occupied: Flags) -> list[Note]:
    notes = []
    if (empty := ~occupied.all(axis=1)).any():
        text = (
            f"Zeros at the start or end of the counts of {all_quoted(names[empty].tolist())} mean that the site was "
            "not yet founded, or was lost. It adds nothing to the total then, and is fitted to its other years."
        )
        notes.append(Note("site_founded_or_lost", Weight.NONE, text))
    if (between := (counts == 0) & occupied).any():
        text = (
            f"A zero has no logarithm, so half an animal stands for {counted(between.sum(), 'zero')} between other "
            f"counts at {all_quoted(names[between.any(axis=1)].tolist())}. A count model needs no such guess: "
            f"{option('method', 'bayes')}."
        )
        notes.append(Note("zeros_stood_in_for", Weight.MARKED, text))
    return notes
