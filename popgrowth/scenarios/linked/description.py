"""What a scenario does to its populations, in words for a methods paragraph."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, counted, figure, listed, moment
from popgrowth.common.serial import in_runs
from popgrowth.projection.management import schedule_words
from popgrowth.scenarios.linked.settings import (
    Catastrophe,
    LinkedSettings,
    Period,
    PopulationSettings,
    Route,
    Take,
    Transfer,
)

STATED_AS_EXACT = "stated_as_exact"  # the code of a note that a sensitivity study answers
_MOST_SENTENCES = 12


class Events(Protocol):
    """The tables that both kinds of scenario have."""

    @property
    def harvests(self) -> Mapping[str, Take]: ...

    @property
    def transfers(self) -> Mapping[str, Transfer]: ...

    @property
    def catastrophes(self) -> Mapping[str, Catastrophe]: ...


def population_sentences(settings: LinkedSettings) -> list[str]:
    said = [
        f"Population {name} {listed(facts)}."
        for name, population in settings.populations.items()
        if (facts := _facts(population))
    ]
    said = _not_too_many(said, "population")
    if settings.extinct_below:
        said.append(f"A population under {figure(settings.extinct_below, 6)} is extinct until animals are brought in.")
    if stated := settings.correlation:
        strength = "as stated" if stated.value is None else f"at {stated.value:g}"
        said.append(f"Good and bad years in {listed(stated.populations)} are correlated {strength}.")
    if settings.serial_correlation:
        said.append(in_runs(settings.serial_correlation, "step"))
    return said


def event_sentences(settings: Events) -> list[str]:
    """For the harvests, transfers and catastrophes of either kind of scenario."""
    said = [f"{when(each)} the harvest takes {_taken(each)}." for each in settings.harvests.values()]
    for each in settings.transfers.values():
        losses = f", with a survival of {each.survival:g}" if each.survival < 1 else ""
        routes = listed(map(_route, each.to), last="or else" if all(route.share == 1 for route in each.to) else "and")
        said.append(f"{when(each)} a transfer takes {_taken(each)} to {routes}{losses}.")
    said += [f"{when(each)} {_catastrophe(each)}." for each in settings.catastrophes.values()]
    return _not_too_many(said, "event")


def idle_event_notes(settings: Events, tables: Iterable[str], start: float, horizon: float) -> list[Note]:
    span = f"{moment(start)} to {moment(start + horizon)}"
    notes = [
        Note("idle_event", Weight.MARKED, f"{table}.{key} never happens: its years are outside the projection, {span}.")
        for table in tables
        for key, event in getattr(settings, table).items()
        if not event.years_within(start, start + horizon)
    ]
    for key, take in {**settings.harvests, **settings.transfers}.items():
        if take.schedule and take.years_within(start, start + horizon) < len(np.trim_zeros(take.schedule, "b")):
            text = f"Part of the schedule of {key} is never used: it lies outside {span}, or after its last_year."
            notes.append(Note("schedule_cut", Weight.MARKED, text))
    return notes


def _not_too_many(sentences: list[str], noun: str) -> list[str]:
    more = len(sentences) - _MOST_SENTENCES
    if more <= 0:
        return sentences
    return [*sentences[:_MOST_SENTENCES], f"The settings hold {counted(more, f'more {noun}')}."]


def _facts(population: PopulationSettings) -> list[str]:
    facts = {
        f"starts at {figure(population.abundance or 0, 6)}": population.abundance is not None,
        f"has {population.extra_growth:+g} a year added to its log growth rate": population.extra_growth,
        f"grows at most {population.growth_cap or 0:g}-fold a year": population.growth_cap,
        f"has a ceiling of {figure(population.ceiling or 0, 6)}": population.ceiling,
        "has Poisson demographic stochasticity": population.demographic,
        f"is extinct under {figure(population.extinct_below or 0, 6)}": population.extinct_below,
    }
    return applying(facts)


def when(period: Period) -> str:
    first, last = period.first_year, period.last_year
    if first is not None and first == last:
        return f"In year {moment(first)}"
    ends = [f"{word} {moment(year)}" for word, year in (("from", first), ("until", last)) if year is not None]
    return " ".join(["Each year", *ends])


def _of_stages(event: Period) -> str:
    stages = getattr(event, "stages", None)
    return f" ({listed(stages)})" if stages else ""


def _taken(removal: Take) -> str:
    if isinstance(removal.number, list):
        amount = f"{schedule_words(removal.number)} ({counted(sum(removal.number), 'animal')} in all)"
    elif isinstance(removal.fraction, list):
        amount = f"the fractions {schedule_words(removal.fraction)}"
    elif removal.number is not None:
        amount = counted(removal.number, "animal")
    elif removal.fraction is not None:
        amount = f"{100 * removal.fraction:.3g}%"
    else:
        amount = f"the excess over {figure(removal.excess_over or 0, 6)}"
    floor = f" (leaving at least {figure(removal.leaving, 6)})" if removal.leaving > 0 else ""
    return f"{amount}{_of_stages(removal)} from {removal.source or 'outside'}{floor}"


def _route(route: Route) -> str:
    levels = {"below": route.below, "above": route.above}
    terms = [f"while {word} {figure(level, 6)}" for word, level in levels.items() if level is not None]
    if route.share < 1:
        terms.append(f"{100 * route.share:.3g}% of those left")
    return route.population + (f" ({', '.join(terms)})" if terms else "")


def _catastrophe(event: Catastrophe) -> str:
    places = listed(event.populations) if event.populations else "every place"
    apart = "" if event.together else ", each apart,"
    return (
        f"a catastrophe strikes {places}{apart} with probability {event.probability:g}, and "
        f"{100 * event.survival:.3g}% survive it{_of_stages(event)}"
    )
