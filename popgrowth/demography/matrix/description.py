"""A matrix model in words and tables, and the doubts about it."""

import math

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.results import Summary, Table
from popgrowth.demography.breeding import immortal, immortal_note
from popgrowth.demography.eigen import dominant
from popgrowth.demography.matrix.core import MatrixCore, outlived_breeders, why_no_sensitivities


def step_name(model: MatrixCore) -> str:
    return {1.0: "year", 12.0: "month", 52.0: "week", 365.0: "day"}.get(model.steps_per_year, "step")


def trend(model: MatrixCore, growth_rate: float) -> str:
    """'grows by 18% a year (growth rate 1.184)'."""
    if abs(growth_rate - 1) < 0.0005:
        return "holds steady (growth rate 1.000)"
    verb = "grows" if growth_rate > 1 else "declines"
    pace = f"{figure(100 * abs(growth_rate - 1), 2)}% a {step_name(model)}"
    return f"{verb} by {pace} (growth rate {growth_rate:.3f})"


def outlook(model: MatrixCore) -> str:
    growth = model.growth_rate
    rates = "the mean of the yearly matrices" if model.cycle.years else "these vital rates"
    statement = f"With {rates} the population {trend(model, growth)} in the long run."
    if model.outlasting:
        statement += " That is of the stages that can breed or lead to breeding."
    if breeders := outlived_breeders(model):
        statement += f" But the stages that breed fall faster: their number {trend(model, breeders.growth)}."
    elif model.steps_per_year != 1 and 0 < growth < 2:
        statement += f" Kept up for a year, that multiplies it by {figure(growth**model.steps_per_year)}."
    return statement


def titled(model: MatrixCore, title: str) -> str:
    return f"{model.name}: {title[0].lower()}{title[1:]}" if model.name else title


def doubts(model: MatrixCore) -> tuple[Note, ...]:
    notes = [reason] if (reason := why_no_sensitivities(model)) else []
    leader = model.loops[0]
    if model.outlasting:
        old = listed(model.stages[row] for row in model.outlasting.stages)
        notes.append(
            Note(
                "past_breeding_left_out",
                Weight.SLIGHT,
                f"Individuals in {old} never breed, and their survival of {model.outlasting.growth:.3f} would "
                "hide what "
                "happens to the breeders. So the growth rate, the stable stages and the sensitivities leave out the "
                "stages past breeding. If they do breed, add their fecundity.",
            )
        )
    if len(leader.stages) < len(model.stages) and not notes:
        outside = [stage for index, stage in enumerate(model.stages) if index not in leader.stages]
        notes.append(
            Note(
                "reducible_matrix",
                Weight.MARKED,
                "The matrix is reducible: the growth rate comes from "
                f"{listed(model.stages[i] for i in leader.stages)} alone, in a cycle that leaves out "
                f"{listed(outside)}. A population that starts outside that cycle may never reach this rate. "
                "That is harmless for stages past breeding; otherwise look for a missing element.",
            )
        )
    if leader.period > 1:
        notes.append(
            Note(
                "periodic_matrix",
                Weight.SLIGHT,
                f"The matrix is periodic: numbers by stage go round in a cycle of {leader.period} steps and "
                "never settle. The growth rate and the stable stages describe the cycle as a whole.",
            )
        )
    if _may_be_stasis(model):
        notes.append(
            Note(
                "corner_read_as_births",
                Weight.MARKED,
                f"The top left element is read as reproduction. If it is survival within {model.stages[0]!r}, "
                "give survival and reproduction as two matrices: the growth rate stays, but generation time "
                "and risk change.",
            )
        )
    return (*_survival_doubts(model), *notes, *model.cycle.remarks)


def _survival_doubts(model: MatrixCore) -> list[Note]:
    survival, notes = model.cycle.parts(model.rates)[0], []
    totals = survival.sum(axis=0)
    if undying := immortal(survival / np.maximum(totals, 1)):
        notes.append(immortal_note([model.stages[row] for row in undying]))
    if over := [f"{model.stages[column]} ({totals[column]:g})" for column in np.flatnonzero(totals > 1 + 1e-9)]:
        notes.append(
            Note(
                "survival_rounded",
                Weight.SLIGHT,
                f"Survival adds up to a little over 1 in {listed(over)}. Rounding can do that, so the numbers are used "
                "as they are.",
            )
        )
    return notes


def _may_be_stasis(model: MatrixCore) -> bool:
    cycle = model.cycle
    corner = cycle.reproduction.get((0, 0))
    if corner is None or not cycle.split_assumed or model.matrix[:, 0].sum() > 1:
        return False
    return len(corner.names) < 2 or cycle.probabilities.issuperset(corner.names) or "+" in corner.text


def describe(model: MatrixCore) -> Summary:
    growth, step = model.growth_rate, step_name(model)
    statements = [outlook(model)]
    values: dict[str, object] = {
        "name": model.name,
        "growth_rate": growth,
        "steps_per_year": model.steps_per_year,
        "stage_names": model.stages,
        "matrix": model.matrix,
    }
    rates = pd.DataFrame({"value": pd.Series(model.rates, dtype=float)}).rename_axis("rate")
    places = sorted({at for at, _ in model.cycle.cells()})
    elements = pd.DataFrame(
        [(model.stages[j], model.stages[i], model.cycle.text(i, j), model.matrix[i, j]) for i, j in places],
        columns=["from", "to", "expression", "value"],
    )
    tables = {}
    if not why_no_sensitivities(model):
        values["generation_time"] = model.generation_time
        if math.isfinite(model.generation_time):
            statements.append(f"A generation (the mean age of mothers) is {figure(model.generation_time)} {step}s.")
        values |= {"net_reproductive_rate": model.net_reproductive_rate, "damping_ratio": model.damping_ratio}
        if 0 < model.net_reproductive_rate < math.inf:
            statements.append(
                f"Each generation is {figure(model.net_reproductive_rate)} times as large as the last (R0)."
            )
        rates = rates.assign(sensitivity=model.sensitivities(), elasticity=model.elasticities())
        slopes = model.element_sensitivities().to_numpy()
        elements["sensitivity"] = [slopes[at] for at in places]
        elements["elasticity"] = elements["sensitivity"] * elements["value"] / growth
        stages = pd.concat([model.stable_stages, model.reproductive_values, model.life_expectancy], axis=1)
        tables["stages"] = Table(
            stages,
            f"Each stage's long-run share, the worth of one individual to future numbers, and its life in {step}s",
        )
    tables["rates"] = Table(rates, "Vital rates, and the response of the growth rate to a small change in each")
    tables["elements"] = Table(elements, "Elements of the matrix", detail=True)
    if years := model.cycle.years:
        growth_rates = dominant(model.cycle.breeding_matrices(years.rates(model.rates)))[0]
        frame = pd.DataFrame({"year": years.names, "chance": years.chances, "growth_rate": growth_rates})
        tables["years"] = Table(frame, "The yearly matrices of which this one is the mean", ["chance"])
    less = ", less its stages past breeding," if model.outlasting else ""
    return Summary(
        titled(model, "Matrix model"),
        statements,
        values,
        tables,
        methods=f"The long-run growth rate per {step} is the dominant eigenvalue of a "
        f"{len(model.stages)}-stage projection matrix{less} with no density dependence. Sensitivities come from "
        "its eigenvectors and, for vital rates, the chain rule.",
    )
