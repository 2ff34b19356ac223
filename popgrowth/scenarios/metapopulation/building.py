"""From a scenario's settings to its simulator, with every cross-reference checked before anything runs."""

from collections.abc import Iterable, Iterator, Mapping

from popgrowth.common.checks import one_of
from popgrowth.common.toml_files import located, validated
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.density import DensityDependence
from popgrowth.scenarios.metapopulation.dispersal import Movement
from popgrowth.scenarios.metapopulation.environment import Environment
from popgrowth.scenarios.metapopulation.futures import Metapopulation
from popgrowth.scenarios.metapopulation.landscape import Landscape
from popgrowth.scenarios.metapopulation.life_cycle import PatchCycles, starting_numbers
from popgrowth.scenarios.metapopulation.responses import Responses
from popgrowth.scenarios.metapopulation.settings import EVENTS, MetapopulationSettings, Rates

MAX_CELLS = 5000  # patches x stages
Mentions = Iterator[tuple[str, Iterable[str] | None]]  # a key path, and the names given there


def build(name: str, content: Mapping[str, object]) -> Metapopulation:
    settings = validated(MetapopulationSettings, content)
    if len(settings.patches) * len(settings.stages) > MAX_CELLS:
        raise ModelError(f"patches: patches x stages passes the limit of {MAX_CELLS:,}. Merge some of either.")
    _check_names(settings)
    events = _events(settings)
    landscape = Landscape.of(settings)
    environment = Environment.of(settings, landscape)
    cycle = PatchCycles.of(settings, environment)
    settings, uncounted = _counting_breeders(settings, cycle)
    density = DensityDependence.of(settings, landscape, cycle)
    movements = tuple(
        Movement.of(f"dispersal.{key}", rule, settings, landscape) for key, rule in settings.dispersal.items()
    )
    start = starting_numbers(settings, cycle)
    responses = Responses.of(settings, environment)
    model = Metapopulation(
        name, settings, events, landscape, environment, cycle, density, movements, start, uncounted, responses
    )
    if settings.serial_correlation and not model.years_differ:
        raise ModelError("serial_correlation: nothing varies from year to year. Give a rate an sd, or remove this key.")
    return model


def _counting_breeders(
    settings: MetapopulationSettings, cycle: PatchCycles
) -> tuple[MetapopulationSettings, tuple[str, ...]]:
    """Lasting stages past breeding are left out of the total, unless their `counted` is stated."""
    uncounted = tuple(
        name
        for (name, stage), lingers in zip(settings.stages.items(), cycle.lingering, strict=True)
        if lingers and "counted" not in stage.model_fields_set
    )
    if not any(stage.counted for name, stage in settings.stages.items() if name not in uncounted):
        return settings, ()
    changed = {name: settings.stages[name].model_copy(update={"counted": False}) for name in uncounted}
    return settings.model_copy(update={"stages": settings.stages | changed}), uncounted


def _check_names(settings: MetapopulationSettings) -> None:
    for table, what, mentions in (("stages", "stage", _stage_mentions), ("patches", "patch", _patch_mentions)):
        known = getattr(settings, table)
        for name in known:
            if "." in name or not name.strip():
                raise ModelError(f"{table}: the name {name!r} cannot be part of a key path. Use one without a dot.")
        if not any(section.counted for section in known.values()):
            raise ModelError(f"{table}: none is counted, so there is no total. Remove one counted = false.")
        for path, names in mentions(settings):
            for name in names or ():
                with located(path):
                    one_of(what, name, known)
    if shared := settings.patches.keys() & settings.stages.keys():
        raise ModelError(f"patches.{min(shared)}: a stage has the same name. Rename one of them.")
    for key, transfer in settings.transfers.items():
        if transfer.source in [route.population for route in transfer.to]:
            raise ModelError(f"transfers.{key}.to: {transfer.source!r} is where they come from. Choose another.")
        if transfer.source is None and len(settings.stage_rows(transfer.stages)) != 1:
            raise ModelError(f"transfers.{key}.stages: name the one stage of the animals that come from outside.")


def _stage_mentions(settings: MetapopulationSettings) -> Mentions:
    rates: dict[str, Rates] = {f"stages.{name}": stage for name, stage in settings.stages.items()}
    for name, patch in settings.patches.items():
        yield f"patches.{name}.stages", patch.stages
        yield f"patches.{name}.abundance", patch.abundance if isinstance(patch.abundance, dict) else None
        rates |= {f"patches.{name}.stages.{stage}": stated for stage, stated in patch.stages.items()}
    for path, stated in rates.items():
        yield f"{path}.becomes", stated.becomes
        yield f"{path}.offspring", stated.offspring
    yield "density.stages", settings.density.stages
    yield "density.affects", settings.density.affects
    yield from ((f"dispersal.{key}.excess_among", rule.excess_among) for key, rule in settings.dispersal.items())
    for table in ("dispersal", "harvests", "transfers", "catastrophes"):
        yield from ((f"{table}.{key}.stages", event.stages) for key, event in getattr(settings, table).items())


def _patch_mentions(settings: MetapopulationSettings) -> Mentions:
    for key, rule in settings.dispersal.items():
        yield f"dispersal.{key}.from", rule.source
        yield f"dispersal.{key}.to", rule.to
    for key, harvest in settings.harvests.items():
        yield f"harvests.{key}.from", [harvest.source]
    for key, transfer in settings.transfers.items():
        yield f"transfers.{key}.from", None if transfer.source is None else [transfer.source]
        yield f"transfers.{key}.to", [route.population for route in transfer.to]
    for key, catastrophe in settings.catastrophes.items():
        yield f"catastrophes.{key}.patches", catastrophe.populations


def _events(settings: MetapopulationSettings) -> tuple[str, ...]:
    """The events that happen, in the user's order."""
    happens = {
        "survival": True,
        "reproduction": True,
        "density": set(settings.local_density("form")) != {"none"} or any(settings.local_density("allee")),
        "extinction": settings.extinct_below > 0 or any(level is not None for level in settings.local_thresholds()),
    }
    used = [event for event in EVENTS if (happens[event] if event in happens else getattr(settings, event))]
    with located("order"):
        for event in settings.order:
            if settings.order.count(one_of("event", event, EVENTS)) > 1:
                raise ModelError(f"{event} is listed twice. Each event happens once a year.")
        if lacking := [event for event in used if event not in settings.order]:
            raise ModelError(f"it leaves out {lacking[0]}, which this scenario has. Add it where it falls in the year.")
    return tuple(event for event in settings.order if event in used)
