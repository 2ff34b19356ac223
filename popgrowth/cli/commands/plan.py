from dataclasses import dataclass
from typing import Annotated

import typer

from popgrowth.analyses.assessment import forecast_source
from popgrowth.analyses.planning.power import survey_power
from popgrowth.analyses.planning.survey_plan import SurveyPlan
from popgrowth.analyses.planning.survey_value import value_of_surveys
from popgrowth.cli.modelling import Future, ModelsOption
from popgrowth.cli.options import HorizonOption, SeedOption, ThresholdOption
from popgrowth.cli.reading import CountsInput
from popgrowth.cli.showing import Output
from popgrowth.cli.solving import Solving, as_share
from popgrowth.errors import ModelError


@dataclass(frozen=True)
class Surveys:
    decline: Annotated[str, typer.Option(help="To be shown: 30% over the whole survey, or '3% a year'.")] = "30%"
    years: Annotated[list[int] | None, typer.Option(help="Length of the survey. May be repeated. Default: 10.")] = None
    every: Annotated[list[int] | None, typer.Option(help="Years between surveys. May be repeated. Default: 1.")] = None
    visits: Annotated[list[int] | None, typer.Option(help="Counts in a survey. May be repeated. Default: 1.")] = None
    survey_cv: Annotated[
        list[float] | None, typer.Option(help="Of one count, as 0.2. May be repeated. Default: from the file.")
    ] = None
    sigma2: Annotated[float | None, typer.Option(help="Variance of good and bad years. Default: from the file.")] = None
    goal: Annotated[str, typer.Option(help="The power to find the years and precision for.")] = "80%"
    more_years: Annotated[int, typer.Option(help="For what more surveys would buy: how many years.")] = 5


def command(
    source: CountsInput,
    surveys: Surveys,
    solving: Solving,
    future: Future,
    out: Output,
    model: ModelsOption = None,
    threshold: ThresholdOption = None,
    horizon: HorizonOption = 30,
    target: Annotated[float | None, typer.Option(help="With --recovery: the abundance to end above.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Simulated surveys or futures. Default: up to 10000.")] = None,
    seed: SeedOption = 1,
) -> None:
    """How much surveying is enough for this series; or, with --solve, how much action."""
    out.check(source.file)
    if solving.is_asked():
        if surveys != Surveys():
            raise ModelError("--solve is about action, so the options of a survey have no use with it. Remove them.")
        basis = forecast_source(source.read(), model, None, seed=seed)
        question = {"threshold": threshold, "target": target, "horizon": horizon, "replicates": replicates}
        out.show(solving.of(basis, seed=seed, **question, **future.options()), source.file)
        return
    if future != Future() or target is not None:
        raise ModelError("The options about the future are for --solve. Add it, or remove them.")
    if len(model or ()) > 1:
        raise ModelError("A survey is tested by one model. Give --model once.")
    counts = source.read()
    power = survey_power(
        surveys.decline,
        surveys.years or 10,
        surveys.survey_cv or None,
        surveys.sigma2,
        surveys.every or 1,
        model[0] if model else "egss",
        seed,
        visits=surveys.visits or 1,
        counts=counts,
        goal=as_share("--goal", surveys.goal) or 0,
        replicates=replicates,
    )
    value = value_of_surveys(counts, surveys.more_years, seed, threshold=threshold, horizon=horizon)
    out.show(SurveyPlan(power, value), source.file)
