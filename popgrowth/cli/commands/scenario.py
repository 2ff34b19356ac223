from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from popgrowth.cli.options import SeedOption, SourcesOption, source_list
from popgrowth.cli.showing import Output
from popgrowth.cli.solving import Solving
from popgrowth.cli.workers import Workers
from popgrowth.common.checks import one_of
from popgrowth.common.results import Result
from popgrowth.errors import ModelError
from popgrowth.projection.variance_partition import partition
from popgrowth.scenarios.comparison import ScenarioComparison, compare_scenarios
from popgrowth.scenarios.files import load_scenarios
from popgrowth.scenarios.scenario import Scenario

_COMPARISON, _SENSITIVITY, _LEVERAGE, _SOLVE = "a comparison", "--sensitivity", "--leverage", "--solve"
_USES = {
    _COMPARISON: ("threshold", "target"),
    _SOLVE: ("threshold", "target"),
    _SENSITIVITY: ("threshold", "vary", "method", "outcome", "samples", "workers", "scheduler"),
    _LEVERAGE: ("spread", "offset", "samples", "workers", "scheduler"),
}


@dataclass(frozen=True)
class Study:
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Rank the parameters of the file's sensitivity table.")
    ] = False
    vary: Annotated[
        list[str] | None, typer.Option(metavar="PATH=LOW:HIGH", help="Rank these parameters instead. Repeat it.")
    ] = None
    method: Annotated[str | None, typer.Option(help="sobol, fast, morris, regression, logistic or sampling.")] = None
    outcome: Annotated[
        str | None, typer.Option(help="mean_final, median_final, expected_minimum, risk or ends_below.")
    ] = None
    leverage: Annotated[bool, typer.Option("--leverage", help="Find what capacity is worth in each patch.")] = False
    spread: Annotated[str | None, typer.Option(help="How far capacities vary: a number, or such as 20%.")] = None
    offset: Annotated[
        tuple[str, str, float] | None,
        typer.Option(metavar="LOST_IN GAINED_IN AMOUNT", help="What to add in one patch for a loss in another."),
    ] = None
    samples: Annotated[int | None, typer.Option(help="The size of a sensitivity or leverage study.")] = None

    def kind(self, solves: bool, **others: object) -> str:
        """What is asked for. An option that it would not use is refused."""
        kind = _COMPARISON
        if solves:
            kind = _SOLVE
        elif self.sensitivity or self.vary:
            kind = _SENSITIVITY
        elif self.leverage or self.offset:
            kind = _LEVERAGE
        for name, value in (vars(self) | others).items():
            if value is not None and value is not False and name not in (*_USES[kind], kind.removeprefix("--")):
                users = " or ".join(use for use, names in _USES.items() if name in names)
                remedy = f"Remove it, or use it with {users}" if users else "Remove it"
                raise ModelError(f"--{name} has no use with {kind}. {remedy}.")
        return kind

    def of_parameters(self, scenario: Scenario, **options: Any) -> Result:
        from popgrowth.scenarios.sensitivity.study import sensitivity

        ranges = dict(map(_range, self.vary or ()))
        if len(ranges) < len(self.vary or ()):
            raise ModelError("--vary names a key path twice. Give each one range.")
        return sensitivity(scenario, ranges or None, self.method, outcome=self.outcome, samples=self.samples, **options)

    def of_patches(self, scenario: Scenario, **options: Any) -> Result:
        from popgrowth.scenarios.sensitivity.leverage import leverage
        from popgrowth.scenarios.sensitivity.leverage_result import checked_offset

        if self.offset and (patches := scenario.settings.get("patches")):
            checked_offset(tuple(patches), *self.offset)
        result = leverage(scenario, self.spread, self.samples, **options)
        return result.with_offset(*self.offset) if self.offset else result


def command(
    file: Annotated[Path, typer.Argument(help="A scenario file (TOML).")],
    out: Output,
    study: Study,
    solving: Solving,
    workers: Workers,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run just these, in this order.")] = None,
    threshold: Annotated[
        str | None, typer.Option(help="A number or a decline such as 80%. Default: the file's.")
    ] = None,
    horizon: Annotated[float | None, typer.Option(help="Years to look ahead. Default: the file's.")] = None,
    target: Annotated[float | None, typer.Option(help="A recovery target. Default: the file's.")] = None,
    replicates: Annotated[
        int | None, typer.Option(help="Simulated futures. Default: the file's, or 10000; in a study, 200 a run.")
    ] = None,
    sources: SourcesOption = None,
    seed: SeedOption = 1,
) -> None:
    """Compare management scenarios, or study the last one: what matters in it, or how much action is enough."""
    kind = study.kind(solving.is_asked(), threshold=threshold, target=target, **vars(workers))
    out.check(file)
    scenarios = load_scenarios(file)
    inputs = [file, *dict.fromkeys(path for scenario in scenarios.values() for path in scenario.simulator.files)]
    out.check(*inputs)
    chosen = {one_of("scenario", name, scenarios): scenarios[name] for name in only or scenarios}
    options: dict[str, Any] = {
        "horizon": horizon,
        "replicates": replicates,
        "seed": seed,
        "sources": source_list(sources),
    }
    result: Result
    if kind == _COMPARISON:
        comparison = compare_scenarios(chosen, threshold, target=target, **options)
        result = comparison if sources is not None else _with_partition(comparison)
    elif only and len(chosen) > 1:
        raise ModelError(f"{kind} studies one scenario at a time. Give --only once.")
    elif kind == _SOLVE:
        result = solving.of(list(chosen.values())[-1], threshold=threshold, target=target, **options)
    else:
        last = list(chosen.values())[-1]
        with workers.executor() as executor:
            if kind == _LEVERAGE:
                result = study.of_patches(last, executor=executor, **options)
            else:
                result = study.of_parameters(last, threshold=threshold, executor=executor, **options)
    out.show(result, *inputs)


def _with_partition(comparison: ScenarioComparison) -> ScenarioComparison:
    """Where the last scenario's uncertainty comes from, if it has several sources."""
    name, last = list(comparison.projections.items())[-1]
    if len(last.sources) < 2 or last.final.std() == 0:
        return comparison
    # Without a ceiling, a few huge futures would decide the variance of abundance itself.
    scale = "abundance" if last.final.max() < 50 * last.final.mean() else "log"
    shares = partition(comparison.scenarios[name], last.run.horizon, seed=comparison.seed, scale=scale)
    return replace(comparison, partition=shares)


def _range(text: str) -> tuple[str, list[float]]:
    path, _, limits = text.rpartition("=")
    try:
        low, high = map(float, limits.split(":") if path else ())
    except ValueError:
        raise ModelError(f"Cannot read --vary {text}. Write it like stages.adult.survival=0.5:0.7.") from None
    return path.strip(), [low, high]
