"""Each analysis that the page offers: the library's call, and the command that repeats it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import popgrowth as pg
from popgrowth.analyses.many.fit_many import BatchResult
from popgrowth.analyses.planning.survey_plan import SurveyPlan
from popgrowth.app.controls import CONTROLS, OF_PRECISION
from popgrowth.app.request import Request
from popgrowth.common.callers import as_typed, option
from popgrowth.common.checks import number
from popgrowth.common.phrases import counted, listed
from popgrowth.common.results import Result
from popgrowth.reading.read_series import read_series

_TREND_GOES_ON = (
    'Both futures take the past trend to go on. So the risk of doing nothing can differ from that under "Change and '
    'risk", where trends may fade or turn.'
)


@dataclass(frozen=True)
class Done:
    result: Result
    command: list[str]
    scenario_file: Path | None = None
    remarks: tuple[str, ...] = ()  # that the page adds to the answer


def _done(result: Result, command: str, request: Request, **flags: Any) -> Done:
    flags = {
        **request.reading,
        "threshold": request.threshold,
        "horizon": request.horizon,
        "seed": request.seed,
    } | flags
    given = [
        f"--{name.replace('_', '-')}={as_typed(value)}"
        for name, values in flags.items()
        for value in (values if isinstance(values, tuple) else [values])
        if value is not None
    ]
    return Done(result, ["popgrowth", command, request.file.name, *given])


def _one_model(request: Request) -> str:
    if len(request.models) > 1:
        raise pg.ModelError(f"This analysis uses one model. Tick at most one under {option('models')}.")
    return request.models[0] if request.models else "egss"


def _report(request: Request) -> Done:
    counts, years = pg.read_counts(request.file, **request.read_options), request.generation_time
    result = pg.assess(
        counts, request.threshold, request.horizon, list(request.models), seed=request.seed, generation_time=years
    )
    return _done(result, "report", request, generation_time=years, model=request.models)


def _plan(request: Request) -> Done:
    counts, model = pg.read_counts(request.file, **request.read_options), _one_model(request)
    if model not in ("egss", "egpn", "egoe"):
        raise pg.ModelError(
            f'A survey is planned to show a trend. Tick one "Steady trend" under {option("models")}, or none.'
        )
    power = pg.survey_power(request.decline, request.survey_years, model=model, seed=request.seed, counts=counts)
    value = pg.value_of_surveys(counts, seed=request.seed, threshold=request.threshold, horizon=request.horizon)
    design = {"decline": request.decline, "years": request.survey_years, "model": model}
    return _done(SurveyPlan(power, value), "plan", request, **design)


def _action(request: Request) -> Done:
    counts = pg.read_counts(request.file, **request.read_options)
    if counts.effort is not None:
        raise pg.ModelError(
            "These counts are corrected for effort, so they are an index, and animals cannot be added to it. Give "
            f"estimates of the whole population, or if the counts are such, choose {option('effort', 'none')}."
        )
    animals = number(CONTROLS["animals"].label, request.animals, above=0)
    last_year = counts.time[counts.surveyed][-1] + (request.action_years or request.horizon)
    event = {"number": animals, "last_year": float(last_year)}
    what = f"{counted(animals, 'animal')} a year for {counted(request.action_years or request.horizon, 'year')}"
    if request.action == "releases":
        name, change = "releases", {"description": f"release {what}", "transfers": {"releases": event | {"to": "wild"}}}
    else:
        name, change = "harvest", {"description": f"take {what}", "harvests": {"harvest": event | {"from": "wild"}}}
    level = request.threshold or f"{counts.last_count / 2:.15g}"
    settings = {
        "format": 1,
        "title": f"{request.stem}: doing nothing, or {name}, if past growth goes on",
        "horizon": request.horizon,
        "threshold": float(level) if level.replace(".", "", 1).isdecimal() else level,
        "models.counts": {"data": request.file.name, "formula": _one_model(request), "read": request.read_options},
        "populations.wild": {"model": "counts"},
        "scenarios.nothing": {"description": "do nothing"},
        f"scenarios.{name}": change,
    }
    file = request.file.with_name(f"{request.stem}-{name}.toml")
    file.write_text("".join(f"{key} = {_as_toml(value)}\n" for key, value in settings.items()), encoding="utf-8")
    result = pg.compare_scenarios(pg.load_scenarios(file), seed=request.seed)
    return Done(
        result,
        ["popgrowth", "scenario", file.name, f"--seed={request.seed}"],
        file,
        () if request.models else (_TREND_GOES_ON,),
    )


def _as_toml(value: object) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    keys = [key if key.isidentifier() and key.isascii() else _as_toml(key) for key in value]
    return "{ " + ", ".join(f"{key} = {_as_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"


def _sites(request: Request) -> Done:
    years = request.generation_time
    result = pg.assess_sites(
        request.file,
        request.threshold,
        request.horizon,
        generation_time=years,
        seed=request.seed,
        **request.read_options,
    )
    return _done(result, "sites", request, generation_time=years)


def _leks(request: Request) -> Done:
    options = request.read_options
    if unused := [option(name) for name in options if name in OF_PRECISION]:
        raise pg.DataError(f"An index of leks cannot use {listed(unused)}. Clear it, or ask for the total of sites.")
    count, lek = options.pop("abundance", None), options.pop("by", None)
    leks = pg.read_leks(request.file, lek, count=count, **options)
    result = pg.assess_leks(leks, request.threshold, request.horizon, list(request.models) or None, seed=request.seed)
    return _done(result, "leks", request, abundance=None, by=None, count=count, lek=lek, model=request.models)


def _batch(request: Request) -> Done:
    model, table = _one_model(request), read_series(request.file, **request.read_options)
    result = BatchResult.of(table, model, request.threshold, request.horizon, request.seed)
    return _done(result, "batch", request, model=model)


def _matrix(request: Request) -> Done:
    sheet = request.read_options.get("sheet")
    result = pg.demography.analyse_matrix_file(request.file, request.seed, sheet=sheet)
    unused = dict.fromkeys([*request.reading, "threshold", "horizon"])
    return _done(result, "matrix", request, **unused | {"sheet": sheet})


def _scenario(request: Request) -> Done:
    result = pg.compare_scenarios(pg.load_scenarios(request.file), request.threshold, seed=request.seed)
    return _done(result, "scenario", request, **dict.fromkeys([*request.reading, "horizon"]))


ANALYSES: dict[str, Callable[[Request], Done]] = {
    "report": _report,
    "action": _action,
    "plan": _plan,
    "sites": _sites,
    "leks": _leks,
    "batch": _batch,
    "matrix": _matrix,
    "scenario": _scenario,
}
