"""What was assumed, or left out, in making an index."""

from collections.abc import Sequence

import numpy as np

from popgrowth.common.arrays import Array, Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted, listed, moment
from popgrowth.sites import lek_index
from popgrowth.sites.words import Words

FEW_LEKS = 5
_FEWEST_YEARS = 5
_DRIFTED = np.log(1.5)  # between the two reconstructions, from where they stand today


def chain_notes(years: Floats, links: Sequence[lek_index.Link], step: float, words: Words) -> list[Note]:
    notes = [
        Note(
            "chained_errors",
            Weight.SLIGHT,
            "Errors in a chained index add up from year to year, and a fit takes them for real ups and downs: "
            "process variance, and with it the risk, may be overstated.",
        )
    ]
    pairs = sorted((*sorted(years[[link.year, link.known]]), len(link.leks)) for link in links)
    bridges = [f"{moment(a)} to {moment(b)} ({counted(leks, words.site)})" for a, b, leks in pairs if b - a > step]
    if bridges:
        notes.append(
            Note(
                "chain_bridged",
                Weight.SLIGHT,
                f"Where no {words.site} with {words.animal}s links one year to the next, the chain was "
                f"bridged: {listed(bridges)}. To end it at the break instead, give {option('gaps', 'stop')}.",
            )
        )
    return notes


def chain_drift(years: Floats, index: Floats, males: Floats, anchor: int, words: Words) -> tuple[float, list[Note]]:
    """The first year from which the chain stays near the Poisson index, and a note if their trends differ."""
    logs = np.log([index, lek_index.poisson_index(males, anchor)[0]]).T
    both = np.isfinite(logs).all(axis=1)
    first, years, logs = float(years[0]), years[both], logs[both]
    if len(years) < _FEWEST_YEARS:
        return first, []
    chained, modelled = 100 * np.expm1(np.polyfit(years - years[-1], logs, 1)[0])
    if abs(chained - modelled) < 1:
        return first, []
    text = (
        f"The two reconstructions disagree: a straight line through the log index has a slope of {chained:+.1f}% a "
        f"year by ratio and {modelled:+.1f}% by poisson. A chain drifts where few {words.site}s link the "
        f"years, and downward where {words.site}s enter the survey in their good years."
    )
    gap = logs[:, 0] - logs[:, 1]
    apart = np.flatnonzero(np.abs(gap - np.median(gap[-_FEWEST_YEARS:])) > _DRIFTED)
    if len(apart) and len(years) - apart[-1] > _FEWEST_YEARS:
        first = float(years[apart[-1] + 1])
        text += (
            f" They stay close from {moment(first)}, so the past change is stated from then. To forecast from "
            f"those years alone, give {option('start', first)}."
        )
    else:
        text += " Run both before relying on either."
    return first, [Note("indices_disagree", Weight.MARKED, text)]


def coverage_notes(
    years: Floats,
    index: Floats,
    totals: Floats,
    effort: Integers,
    anchor: int | None,
    support: dict[int, int],
    words: Words,
) -> list[Note]:
    def these(chosen: Array | list[int]) -> str:
        return listed(map(moment, years[chosen]))

    notes = []
    if (index == 0).any():
        notes.append(
            Note(
                "index_is_zero",
                Weight.MARKED,
                f"No {words.animal} was seen at any {words.site} counted in {these(index == 0)}: the index is 0 there.",
            )
        )
    if (empty := np.isnan(index) & (totals == 0)).any():
        notes.append(
            Note(
                "empty_years_left_out",
                Weight.MARKED,
                f"The index leaves out {these(empty)}, when no {words.animal} was seen at the {words.site}s "
                "counted. If those were true lows, the population varies more than shown.",
            )
        )
    if (cut := np.isnan(index) & (totals > 0)).any():
        notes.append(
            Note(
                "unlinked_years",
                Weight.SLIGHT,
                f"The index leaves out {these(cut)}, which could not be linked to the later years.",
            )
        )
    if thin := sorted(year for year, leks in support.items() if leks < FEW_LEKS):
        later = years[thin[-1] + 1 :]
        remedy = f" To leave those years out, give {option('start', later[0])}." if len(later) >= 10 else ""
        notes.append(
            Note(
                "few_leks",
                Weight.MARKED,
                f"The index rests on fewer than {FEW_LEKS} {words.site}s in {these(thin)}, so it is rough.{remedy}",
            )
        )
    if anchor is not None and effort[anchor] < 0.7 * effort.max():
        notes.append(
            Note(
                "thin_anchor_year",
                Weight.MARKED,
                f"The index is scaled to the {counted(effort[anchor], words.site)} counted in "
                f"{moment(years[anchor])}, but {effort.max():,} were counted in "
                f"{moment(years[effort.argmax()])}, so its level is too low for a threshold in {words.animal}s. Choose "
                f"another anchor year ({option('anchor')}), or the poisson method.",
            )
        )
    return notes


def empty_site_notes(names: Sequence[object], words: Words) -> list[Note]:
    text = (
        f"Every count at {counted(len(names), words.site)} ({listed(names, 4)}) is 0, which says nothing of change and "
        "adds nothing to the index."
    )
    return [Note("site_always_zero", Weight.NONE, text)] if len(names) else []
