"""A metapopulation in words: how its futures are made, and what to doubt."""

from collections.abc import Iterable, Iterator

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, counted, figure, listed
from popgrowth.common.serial import in_runs
from popgrowth.demography.breeding import immortal, immortal_note, uncounted_note
from popgrowth.scenarios.linked.description import STATED_AS_EXACT, event_sentences, idle_event_notes, when
from popgrowth.scenarios.metapopulation.environment import CAPACITY
from popgrowth.scenarios.metapopulation.settings import Dispersal, MetapopulationSettings
from popgrowth.scenarios.metapopulation.system import PatchSystem

_FORMS = {"ceiling": "a ceiling", "ricker": "Ricker's form", "beverton_holt": "Beverton and Holt's form"}
_EVENT_TABLES = ("dispersal", "transfers", "harvests", "catastrophes")
_LOCAL_SETTINGS = {
    "allee": "an Allee effect halves survival at an abundance of {}",
    "trend": "capacity changes each year by {} of its first value",
    "cv": "capacity has a coefficient of variation of {}",
    "local_threshold": "all animals are lost once there are {} or fewer",
}


def assumptions(model: PatchSystem, with_chance: bool) -> list[str]:
    settings, growth = model.settings, model.cycle.long_run[0]
    rates = " to ".join(dict.fromkeys(f"{rate:.3f}" for rate in (growth.min(), growth.max())))
    said = [
        f"There {'is' if len(growth) == 1 else 'are'} {counted(len(growth), 'patch', 'patches')} and "
        f"{counted(len(settings.stages), 'stage')}, with a total of {figure(model.reference(), 4)} at the start.",
        f"Each year's events are, in order: {', '.join(model.events)}.",
        f"At its mean rates, with no crowding or movement, a patch grows by a factor of {rates} a year.",
    ]
    left_out = [name for name, stage in settings.stages.items() if not stage.counted]
    left_out += [name for name, patch in settings.patches.items() if not patch.counted]
    if left_out:
        said.append(f"The total leaves out {listed(left_out)}.")
    if forms := [words for form, words in _FORMS.items() if form in model.density.form]:
        said.append(f"Density dependence follows {listed(forms, last='or')}, on {_stages(settings.density.stages)}.")
    for key, words in _LOCAL_SETTINGS.items():
        values = settings.local_thresholds() if key == "local_threshold" else settings.local_density(key)
        if rows := [row for row, value in enumerate(values) if value]:
            ends = (f"{extreme(values[row] or 0 for row in rows):g}" for extreme in (min, max))
            place = "every patch" if len(rows) == len(values) else _patches(model, rows)
            said.append(f"In {place}, {words.format(' to '.join(dict.fromkeys(ends)))}.")
    if settings.extinct_below:
        said.append(f"A patch with under {settings.extinct_below:g} of all stages together loses them all.")
    said += [_dispersal(rule) for rule in settings.dispersal.values()] + event_sentences(settings)
    if with_chance and model.environment.varying:
        afresh = "" if settings.serial_correlation else " afresh"
        said.append(f"Rates are drawn{afresh} each year, {_correlation(settings)}.")
    if with_chance and settings.serial_correlation:
        said.append(in_runs(settings.serial_correlation))
    said += model.responses.sentences()
    if with_chance and settings.demographic:
        said.append("Births are Poisson, and each animal survives or moves by chance.")
    return said


def doubts(model: PatchSystem, horizon: float) -> list[Note]:
    settings, environment = model.settings, model.environment
    notes = [*_life_cycle_doubts(model), *environment.notes, *_idle_settings(model, horizon)]
    drawn = set(environment.varying) - ({CAPACITY} if _ignoring_capacity(model).all() else set())
    if not drawn and not model.responses.weather.is_random:
        notes.append(
            Note(
                "constant_rates",
                Weight.MARKED,
                "No rate varies from year to year, so the futures are too alike and the risk too low.",
            )
        )
    elif drawn and len(settings.patches) > 1 and not settings.correlation.model_fields_set - {"rates"}:
        notes.append(
            Note(
                "independent_patches",
                Weight.MARKED,
                "Patches have their good and bad years independently. If they share their weather the risk is "
                "usually higher: state a correlation.",
            )
        )
    if len(rows := model.density.unregulated):
        notes.append(
            Note(
                "unregulated_patch",
                Weight.MARKED,
                f"The rates of {_patches(model, rows)} give no growth, so the density form does nothing there and "
                "capacity sets no limit. Ricker and Beverton-Holt need the rates of an uncrowded patch.",
            )
        )
    over = model.start[model.density.competing].sum(axis=0) > model.density.capacity[:, 0] + 0.5
    if len(rows := np.flatnonzero(over & (model.density.form[:, 0] == "ceiling"))):
        notes.append(
            Note(
                "start_above_ceiling",
                Weight.SLIGHT,
                f"The start is above the ceiling in {_patches(model, rows)}, and drops to it in the first year.",
            )
        )
    return [
        *notes,
        Note(
            STATED_AS_EXACT,
            Weight.MARKED,
            "The mean rates are taken as exact. A sensitivity analysis shows how much errors in them matter.",
        ),
    ]


def _life_cycle_doubts(model: PatchSystem) -> Iterator[Note]:
    settings, survival = model.settings, model.cycle.events["survival"]
    suspect = np.unique(survival[(survival.sum(axis=1) >= 1 - 1e-9).any(axis=1)], axis=0)
    if undying := sorted({row for matrix in suspect for row in immortal(matrix)}):
        yield immortal_note([list(settings.stages)[row] for row in undying])
    if model.past_breeding:
        yield uncounted_note(list(model.past_breeding), "give the stage counted = true")
    rates = [*settings.stages.items(), *(pair for patch in settings.patches.values() for pair in patch.stages.items())]
    rounded = [f"{name}.becomes" for name, stated in rates if sum((stated.becomes or {}).values()) > 1 + 1e-9]
    rounded += [
        f"{name}.offspring"
        for name, stated in rates
        if stated.offspring and abs(sum(stated.offspring.values()) - 1) > 1e-9
    ]
    rounded += [
        f"{key}.matrix" for key, rule in settings.dispersal.items() if max(map(sum, rule.matrix or [[]])) > 1 + 1e-9
    ]
    if rounded:
        yield Note(
            "shares_rounded",
            Weight.NONE,
            f"The shares in {listed(dict.fromkeys(rounded))} miss 1 by no more than rounding, and are scaled to 1.",
        )


def _idle_settings(model: PatchSystem, horizon: float) -> Iterator[Note]:
    """What the user stated that can have no effect."""
    settings, order = model.settings, model.events
    yield from idle_event_notes(settings, _EVENT_TABLES, settings.start, horizon)
    # A stage that no survivor enters is empty from survival until the next births.
    transient = [name for row, name in enumerate(settings.stages) if not model.cycle.becomes[:, row].any()]
    for stage in transient:
        if model.environment.means["fecundity", stage].any():
            yield (
                Note(
                    "idle_fecundity",
                    Weight.MARKED,
                    f"stages.{stage}.fecundity has no lasting effect: all of that stage have died or moved on "
                    "before the "
                    "next births. Fecundity belongs to the stage that an animal is in when it breeds.",
                )
            )
    for table in _EVENT_TABLES:
        for key, event in getattr(settings, table).items():
            released = table == "transfers" and event.source is None
            if event.stages and set(event.stages) <= set(transient) and _before_births(order, table) and not released:
                yield Note(
                    "idle_event",
                    Weight.MARKED,
                    f"{table}.{key} finds no {listed(event.stages)} between survival and births. Change the order.",
                )
    limited = settings.density.affects or settings.density.stages
    if "density" in order and limited and set(limited) <= set(transient) and _before_births(order, "density"):
        yield Note(
            "idle_density",
            Weight.MARKED,
            f"Density dependence finds no {listed(limited)} between survival and births. Change the order.",
        )
    for key, rule in settings.dispersal.items():
        if rule.excess and _leaves_no_excess(model):
            yield Note(
                "idle_dispersal",
                Weight.MARKED,
                f"dispersal.{key} moves the excess, but the ceiling has just removed it. Put dispersal first.",
            )
    for key in ("trend", "cv"):
        if len(rows := np.flatnonzero(_ignoring_capacity(model) & (np.array(settings.local_density(key)) != 0))):
            yield Note(
                "idle_density_setting",
                Weight.SLIGHT,
                f'density.{key} has no effect in {_patches(model, rows)}, where the form is "none".',
            )


def _ignoring_capacity(model: PatchSystem) -> Floats:
    used = model.responses.use_capacity or any(rule.excess for rule in model.settings.dispersal.values())
    return (model.density.form[:, 0] == "none") & (not used)


def _leaves_no_excess(model: PatchSystem) -> bool:
    """Whether nothing can bring a patch above its ceiling again before dispersal."""
    if (model.density.form != "ceiling").any():
        return False
    cut = model.events.index("density")
    onward = [*model.events[cut:], "new year", *model.events[:cut]]
    may_add = {
        "survival": True,
        "transfers": True,
        "reproduction": bool(model.cycle.births.keys() & model.density.competing),
        "new year": (model.density.trend < 0).any() or CAPACITY in model.environment.varying,
    }
    return not any(may_add.get(event) for event in onward[: onward.index("dispersal")])


def _before_births(order: tuple[str, ...], event: str) -> bool:
    """Whether the event falls after survival and before the next reproduction."""
    since_survival = {name: (at - order.index("survival")) % len(order) for at, name in enumerate(order)}
    return since_survival[event] < since_survival["reproduction"]


def _dispersal(rule: Dispersal) -> str:
    amount = "a stated share" if rule.rate is None else f"{100 * rule.rate:.3g}%"
    amount = "the excess over capacity" if rule.excess else amount
    if rule.rate_sd:
        amount = f"a share drawn for that year (mean {amount}, sd {100 * rule.rate_sd:.3g}%)"
    if rule.rate_by_year:
        amount = f"that year's share ({listed((f'{100 * rate:.3g}%' for rate in rule.rate_by_year), 10)}, which holds)"
    movers = _stages(rule.stages)
    if rule.excess_among:
        movers = f"{listed(rule.excess_among)} is taken at random, and its share of {movers}"
    route = {
        f" from {listed(rule.source or ())}": rule.source,
        f" to {listed(rule.to or ())}": rule.to,
        f", with destinations weighted by exp(-distance / {rule.reach or 0:g})": rule.reach,
    }
    losses = {
        f"is {rule.survival:g}": rule.survival < 1,
        f"falls to 0 at a distance of {rule.lethal_distance or 0:g}": rule.lethal_distance,
        f"halves over each distance of {rule.halving_distance or 0:g}": rule.halving_distance,
    }
    way, survival = applying(route), applying(losses)
    ending = f"; survival on the way {listed(survival)}" if survival else ""
    return f"{when(rule)} {amount} of {movers} disperses{''.join(way)}{ending}."


def _correlation(settings: MetapopulationSettings) -> str:
    stated = settings.correlation
    among = "independently in each patch"
    if stated.distance:
        among = f"with a correlation between patches of exp(-distance / {stated.distance:g})"
    elif stated.matrix or stated.value:
        strength = "the stated correlations" if stated.matrix else f"a correlation of {stated.value:g}"
        among = f"with {strength} between patches"
    return among + (f" and with a correlation of {stated.rates:g} between rates" if stated.rates else "")


def _stages(names: list[str] | None) -> str:
    return listed(names) if names else "all stages"


def _patches(model: PatchSystem, rows: Iterable[int]) -> str:
    return listed(model.landscape.names[row] for row in rows)
