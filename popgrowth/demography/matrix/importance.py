"""Four views of which vital rate matters most, and whether they agree."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, listed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.changes import Perturbation
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.description import outlook, titled
from popgrowth.demography.matrix.life_stage import LifeStageSimulation
from popgrowth.demography.matrix.variation import Spreads, Variation

VIEWS = {
    "elasticity": "elasticity",
    "response": "life table response",
    "perturbation": "perturbation",
    "r_squared": "life-stage simulation",
}
_CLOSE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Importance(Result):
    """Which vital rate matters most, from `MatrixModel.importance`.

    Attributes
    ----------
    table : DataFrame
        By vital rate: its value and a column for each view. `response` is sensitivity times standard deviation:
        the change in the growth rate that a typical deviation makes. `elasticity_x_sd` is shown too but not
        ranked, since it depends on a rate's units.
    perturbation : Perturbation
        The changes that were tried.
    simulation : LifeStageSimulation or None
        None where no rate varies.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> model.importance().leaders
    {'elasticity': ['adult'], 'perturbation': ['adult']}
    """

    model: MatrixCore
    table: pd.DataFrame
    perturbation: Perturbation
    simulation: LifeStageSimulation | None
    notes: tuple[Note, ...]

    @property
    def leaders(self) -> dict[str, list[str]]:
        """For each view, the rate that it ranks first, or all that tie."""
        leaders = {}
        for view in VIEWS:
            if view in self.table:
                sizes = self.table[view].abs()
                margin = 1e-6 * sizes.max()
                if view == "r_squared" and self.simulation:  # two standard errors of a difference
                    margin = 4 * (1 - sizes.max()) * np.sqrt(2 * sizes.max() / len(self.simulation.growth_rates))
                leaders[view] = list(sizes.index[sizes >= sizes.max() - margin])
        return leaders

    @property
    def agreed(self) -> list[str]:
        """The rates that every view ranks first; empty if the views disagree."""
        leaders = self.leaders.values()
        return [name for name in self.table.index if all(name in first for first in leaders)]

    def verdict(self) -> list[str]:
        leaders, agreed = self.leaders, self.agreed
        if agreed:
            views = "all four views of importance" if self.simulation else "both elasticity and perturbation"
            tied = [VIEWS[view] for view, first in leaders.items() if len(first) > len(agreed)]
            rank = f"{views} rank {'it' if len(agreed) == 1 else 'them'} first"
            ties = f", though jointly with other rates by {listed(tied)}" if tied else ""
            answer = f"The rate to go after is {listed(agreed, last='or')}: {rank}{ties}."
            return [answer + self._runners_up(agreed)]
        camps: dict[str, list[str]] = {}
        for view, first in leaders.items():
            camps.setdefault(listed(first), []).append(VIEWS[view])
        split = "; ".join(f"{rates} by {listed(views)}" for rates, views in camps.items())
        disagreement = f"The views of importance disagree. First place goes to {split}."
        if self.simulation and not set(leaders["elasticity"]) & set(self.simulation.variation.names):
            unmeasured = listed(leaders["elasticity"])
            return [disagreement, f"That settles nothing while no variation is given for {unmeasured}: add a range."]
        choice = "r_squared" if self.simulation else "perturbation"
        reason = "its variation does most to explain growth" if self.simulation else "the change tried does the most"
        return [
            disagreement,
            f"The case is strongest for {listed(leaders[choice], last='or')}, because {reason}, provided "
            f"that management can move it that far.{self._against_stated(leaders[choice])}",
        ]

    def _against_stated(self, favoured: list[str]) -> str:
        best = self.leaders["perturbation"]
        stated = [name for name in favoured if name in self.perturbation.stated and name not in best]
        if not stated:
            return ""
        return f" The change that you stated for {listed(stated)} does less than that tried for {listed(best)}."

    def _elements_in_words(self) -> list[str]:
        """Leaders that are named only by their row and column."""
        stages, meanings = self.model.stages, []
        for name in dict.fromkeys(name for first in self.leaders.values() for name in first):
            place = re.fullmatch(r"a(\d+)_(\d+)", name)
            if place and all(1 <= int(number) <= len(stages) for number in place.groups()):
                meanings.append(f"{name} leads from {stages[int(place[2]) - 1]} to {stages[int(place[1]) - 1]}")
        return [f"In the matrix, {listed(meanings)}."] if meanings else []

    def _runners_up(self, winners: list[str]) -> str:
        sizes = self.table[list(self.leaders)].abs().drop(index=winners)
        close = sizes.index[(sizes >= _CLOSE * self.table[list(self.leaders)].abs().max()).all(axis=1)]
        return f" Close behind in every view: {listed(close)}." if len(close) else ""

    def summary(self) -> Summary:
        growth = outlook(self.model)
        caption = f"Elasticity, and the change in growth if a rate is {self.perturbation.action} (perturbation)"
        if self.simulation:
            declining = chance(self.simulation.share_declining)
            growth += f" Over the plausible values of the rates, it declines in {declining} of cases."
            caption += " or is one standard deviation higher (response); r squared is from life-stage simulation"
        return Summary(
            titled(self.model, "Which vital rate matters most"),
            [growth, *self.verdict(), *self._elements_in_words()],
            {"growth_rate": self.model.growth_rate, "leaders": self.leaders, "agreed": self.agreed},
            {
                "rates": Table(self.table, caption, decimals=dict.fromkeys(self.table.columns[1:], 3)),
                "perturbation": Table(self.perturbation.table, "The perturbations", detail=True),
            },
            {"life_stage_simulation": self.simulation} if self.simulation else {},
            methods=f"Vital rates were ranked by {listed(VIEWS[view] for view in self.leaders)}. In the "
            f"perturbation each was {self.perturbation.action}.",
        )


def only_past_breeding(model: MatrixCore, variation: Spreads | None) -> bool:
    """Whether all the rates that vary belong to stages past breeding, which leaves nothing to simulate."""
    if not variation:
        return False
    rates = Variation.of(model, variation).means
    return not set(variation) & set(model.cycle.without(model.cycle.past_breeding(rates)).names)


def rank_rates(model: MatrixCore, perturbation: Perturbation, simulation: LifeStageSimulation | None) -> Importance:
    table = pd.DataFrame({"value": model.rates, "elasticity": model.elasticities()}).rename_axis("rate")
    notes = [*model.notes, *perturbation.notes]
    of_breeders = model.cycle.without(model.cycle.past_breeding(model.rates)).names
    relevant = [name for name in model.rates if name in of_breeders]
    if simulation:
        table["elasticity_x_sd"] = table["elasticity"] * simulation.variation.sds
        table["response"] = model.sensitivities() * simulation.variation.sds
    table["perturbation"] = perturbation.table["difference"]
    if simulation:
        table["r_squared"] = simulation.r_squared
        notes += simulation.notes
        if fixed := [name for name in relevant if name not in simulation.variation.names]:
            notes.append(
                Note(
                    "rates_without_variation",
                    Weight.MARKED,
                    f"No variation is given for {listed(fixed)}, so two of the four views leave that out.",
                )
            )
    else:
        which = "rate" if len(relevant) == len(model.rates) else "rate that affects growth"
        notes.append(
            Note(
                "views_missing",
                Weight.MARKED,
                f"Two views are missing, because no {which} has a range or a standard deviation. A rate with a high "
                "elasticity often has the least room to change, so give them before choosing.",
            )
        )
    return Importance(model, table, perturbation, simulation, tuple(notes))
