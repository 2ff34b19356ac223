"""`sensitivity`: vary all the parameters at once, and share the outcome's variation among them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.callers import option
from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.errors import ModelError
from popgrowth.projection.thresholds import Level
from popgrowth.scenarios.scenario import Scenario
from popgrowth.scenarios.sensitivity.evaluation import (
    CHANCES,
    FunctionSubject,
    ScenarioSubject,
    Subject,
    check_runs,
    evaluate,
)
from popgrowth.scenarios.sensitivity.method import Method
from popgrowth.scenarios.sensitivity.morris import Morris
from popgrowth.scenarios.sensitivity.parameters import describe, read_parameters
from popgrowth.scenarios.sensitivity.regressions import Logistic, Sampling, StandardisedRegression
from popgrowth.scenarios.sensitivity.result import Sensitivity
from popgrowth.scenarios.sensitivity.variance import Fast, Sobol
from popgrowth.scenarios.study_settings import SensitivitySettings

METHODS: dict[str, Method] = {
    "sampling": Sampling(),
    "morris": Morris(),
    "regression": StandardisedRegression(),
    "logistic": Logistic(),
    "sobol": Sobol(),
    "fast": Fast(),
}
_NOISY = 0.25
_TOO_FEW = Note(
    "rests_on_few_runs",
    Weight.DECISIVE,
    "A few events or wild values rule the outcome, so no limits can be given, and a parameter with an index near 0 "
    "may matter as much as any. Ask for many more samples, or choose an outcome or threshold that varies in more runs.",
)


def sensitivity(
    model: Scenario | Callable[..., float],
    parameters: Mapping[str, Any] | None = None,
    method: str | None = None,
    *,
    outcome: str | None = None,
    samples: int | None = None,
    replicates: int | None = None,
    threshold: Level | None = None,
    horizon: float | None = None,
    sources: Iterable[str] | None = None,
    seed: Seed = None,
    executor: Any = None,
) -> Sensitivity:
    """Which parameters decide the outcome of a scenario or a function, when all vary at once.

    By default each gets its share of the variance of the outcome: alone, Var(E[outcome | parameter]) /
    Var(outcome), and with its interactions. What is left out is taken from the scenario's `sensitivity` table.

    Parameters
    ----------
    model : Scenario or function
        A function takes the parameters by name and gives one number. One that takes `seed` is held to be
        random.
    parameters : dict, optional
        By key path, its range (low, high). To tie paths into a group, map a name to a dict of `paths` (where *
        is any one key) and one of `range`, `times` (a multiplier of each path's own value) or `plus`.
    method : str, optional
        "sobol" (the default), "fast", "morris", "regression", "logistic" or "sampling".
    outcome : str, optional
        "mean_final" (the default), "median_final", "expected_minimum", "risk" or "ends_below".
    samples : int, optional
        The size of the design: base samples for sobol (a power of 2), points on a curve for fast, trajectories
        for morris, and runs for the others.
    replicates : int, optional
        Futures in each run; by default 200.
    threshold : float or str, optional
        An abundance, or a decline such as "80%". By default the scenario's.
    horizon : float, optional
        Years to look ahead. By default the scenario's, or 30.
    sources : list of str, optional
        The sources of uncertainty to include, as for `project`. By default all; () gives the deterministic path.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers. Left out, it is drawn, and the result records it.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the runs are made; by default a thread for each core. The result does not depend on it.

    Returns
    -------
    Sensitivity
        The parameters in order of influence, with 95% limits.

    Examples
    --------
    >>> def growth(adult, young):
    ...     return adult + 0.5 * young
    >>> study = pg.sensitivity(growth, {"adult": (0.5, 0.9), "young": (0.2, 0.6)}, seed=1)
    >>> study.table["total"].round(1).to_dict()
    {'adult': 0.8, 'young': 0.2}
    """
    stated = model.question.sensitivity if isinstance(model, Scenario) else SensitivitySettings()
    name = one_of("method", method or stated.method or "sobol", METHODS)
    subject: Subject
    if isinstance(model, Scenario):
        if name == "logistic" and outcome not in (None, *CHANCES):
            raise ModelError(
                f"Logistic regression needs a chance as its outcome, not {outcome}. Choose {option('outcome', 'risk')}."
            )
        usual = "risk" if name == "logistic" and stated.outcome not in CHANCES else stated.outcome or "mean_final"
        count = stated.replicates if replicates is None else replicates
        subject = ScenarioSubject(model, outcome or usual, threshold, horizon, count, sources)
    elif not callable(model):
        raise ModelError(f"Cannot study a {type(model).__name__}. Give one Scenario, or a function of the parameters.")
    elif any(setting is not None for setting in (outcome, replicates, threshold, horizon, sources)):
        raise ModelError("outcome, replicates, threshold, horizon and sources are for a Scenario. Leave them out.")
    else:
        subject = FunctionSubject(model)
    given = stated.parameters if parameters is None else parameters
    varied = read_parameters(given, model.settings if isinstance(model, Scenario) else None)

    chosen, seed = METHODS[name], as_integer(seed)
    fewest, default = chosen.samples(len(varied))
    if samples is None:  # a sample means something else in each method, so the file's goes with the file's method
        samples = (stated.samples if stated.method in (None, name) else None) or default
    samples = whole_number(f"For {name} with these parameters, samples", samples, at_least=fewest)
    check_runs(chosen.runs(len(varied), samples), len(varied))
    streams = Streams(seed)
    runs = evaluate(subject, varied, chosen.design(len(varied), samples, streams.generator("design")), seed, executor)
    indices = chosen.analyse(runs, streams.generator("limits"))

    names = pd.Index([parameter.name for parameter in varied], name="parameter")
    table = pd.DataFrame(indices.columns, names).sort_values(chosen.measure, key=np.abs, ascending=False, kind="stable")
    few = chosen.rests_on_few(runs)
    if few is not None:
        table.loc[:, table.columns.str.endswith(("_lower", "_upper"))] = np.nan
    label = "outcome_of_run" if "outcome" in names else "outcome"
    frame = pd.DataFrame(np.column_stack([runs.values, runs.outcome]), columns=[*names, label])
    notes = [
        *(indices.notes if few is None else [_TOO_FEW]),
        *(note for parameter in varied for note in parameter.spread.notes),
        *subject.doubts(varied),
    ]
    if runs.noise_share > _NOISY:
        notes.insert(
            0,
            Note(
                "noisy_runs",
                Weight.MARKED,
                f"Simulation noise is {chance(runs.noise_share)} of the variance among runs. Ask for more replicates.",
            ),
        )
    values: dict[str, str | float] = {"method": name, "samples": samples, **indices.values}
    return Sensitivity(
        subject, chosen, table, describe(varied), frame, runs.noise_share, values, seed, tuple(notes), few
    )
