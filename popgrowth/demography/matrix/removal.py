"""Removing individuals from a stage every step, as added mortality."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from popgrowth.common.checks import number, one_of
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.description import step_name, trend
from popgrowth.demography.matrix.start import Start, stage_vector
from popgrowth.errors import ModelError

Model = TypeVar("Model", bound=MatrixCore)


@dataclass(frozen=True, eq=False, repr=False)
class Removal(Result, Generic[Model]):
    """The effect of taking individuals in every step, from `MatrixModel.removal`.

    Attributes
    ----------
    before : MatrixModel
        Without removals.
    model : MatrixModel
        With the removals as added mortality: all those taken would have survived.
    at_random : MatrixModel
        With individuals taken at random, of which some would have died anyway.
    count, present : float
        The individuals taken in a step, and those in the stage.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> cull = model.removal(10, stage=model.stages[1], rate="adult", population=[100, 100])
    >>> round(cull.at_random.rates["adult"], 3)
    0.63
    """

    before: Model
    model: Model
    at_random: Model
    stage: str
    rate: str
    count: float
    present: float
    notes: tuple[Note, ...]

    def summary(self) -> Summary:
        cases = {"none": self.before, "as added mortality": self.model, "at random": self.at_random}
        rows = [(label, model.rates[self.rate], model.growth_rate) for label, model in cases.items()]
        return Summary(
            "Removal",
            [
                f"Removing {figure(self.count)} of the {figure(self.present)} in stage {self.stage!r} takes "
                f"{self.rate} from {figure(rows[0][1])} to {figure(rows[1][1])}. If that share is removed "
                f"every {step_name(self.model)}, the population {trend(self.model, self.model.growth_rate)}."
            ],
            {"stage": self.stage, "rate": self.rate, "count": self.count, "present": self.present},
            {"cases": Table(pd.DataFrame(rows, columns=["removal", "survival", "growth_rate"]), "Survival and growth")},
            methods="Removals were treated as added mortality: the share removed was subtracted from survival.",
        )


def remove(model: Model, count: float, stage: str, rate: str, population: Start) -> Removal[Model]:
    column = model.stages.index(one_of("stage", stage, model.stages))
    used = {name for (_, j), cell in model.cycle.cells() if j == column for name in cell.names}
    one_of(
        f"survival rate of stage {stage!r}:",
        rate,
        [n for n in model.rates if n in used & model.cycle.probabilities],
    )
    count = number("The number removed", count, above=0)
    present = float(stage_vector(model, population, "The population")[column])
    survival = model.rates[rate]
    if count > survival * present:
        raise ModelError(
            f"Cannot remove {count:,g} from stage {stage!r} as added mortality: of its {figure(present)} "
            f"only {figure(survival * present)} survive as it is. Remove fewer."
        )
    added = model.with_rates({rate: max(0.0, survival - count / present)})
    at_random = model.with_rates({rate: survival * (1 - count / present)})
    notes = [
        Note(
            "added_mortality",
            Weight.SLIGHT,
            "Added mortality supposes that every individual removed would have survived, which is the most "
            f"that removal can do. If they are taken at random, {rate} falls only to "
            f"{figure(at_random.rates[rate])}.",
        )
    ]
    if any(j != column and rate in cell.names for (_, j), cell in model.cycle.survival.items()):
        notes.append(
            Note(
                "shared_rate",
                Weight.MARKED,
                f"Other stages share {rate}, so they lose the same share. To spare them, give them their own rate.",
            )
        )
    return Removal(model, added, at_random, stage, rate, count, present, tuple(notes))
