"""Who leaves each patch, and where they arrive."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats, first_true
from popgrowth.common.distributions import RateDistribution, distribution
from popgrowth.common.toml_files import located
from popgrowth.demography.rounding import rounding_slack
from popgrowth.errors import ModelError
from popgrowth.scenarios.metapopulation.landscape import Landscape, square
from popgrowth.scenarios.metapopulation.settings import Dispersal, MetapopulationSettings


@dataclass(frozen=True, eq=False)
class Movement:
    rule: Dispersal
    stages: list[int]
    leaving: Annotated[Floats, "patches 1"]  # the share that leaves, or for the excess whether it may
    arriving: Annotated[Floats, "origins destinations"]  # the share of those leaving that arrives there alive
    yearly: RateDistribution | None  # of the rate, where it is drawn each year

    @classmethod
    def of(cls, path: str, rule: Dispersal, settings: MetapopulationSettings, landscape: Landscape) -> "Movement":
        if rule.matrix is None:
            is_source = np.isin(landscape.names, rule.source or landscape.names)
            leaving = is_source * (1.0 if rule.rate is None else rule.rate)
            weights = _attraction(path, rule, landscape)
        else:
            weights = square(f"{path}.matrix", rule.matrix, len(landscape.names))
            leaving = weights.sum(axis=1)
            if np.diag(weights).any() or any(row.sum() > 1 + rounding_slack(row) for row in weights[leaving > 1]):
                raise ModelError(
                    f"{path}.matrix: a row holds the shares that leave one patch for each other. Put 0 on the "
                    "diagonal, and keep each row's sum at 1 or under."
                )
        total = weights.sum(axis=1, keepdims=True)
        if (row := first_true((leaving > 0) & (total[:, 0] == 0))) is not None:
            raise ModelError(
                f"{path}: animals leaving {landscape.names[row]} have nowhere to go. Add a patch to go to, or list "
                "the patches that they leave in from."
            )
        arriving = weights / np.where(total > 0, total, 1) * _survival(path, rule, landscape)
        leaving = np.minimum(leaving, 1)[:, None]
        if rule.excess:
            if (row := first_true(np.isnan(landscape.capacity) & (leaving[:, 0] > 0))) is not None:
                raise ModelError(f"patches.{landscape.names[row]}.capacity: missing. {path} moves the excess over it.")
            leaving = leaving > 0
        yearly = None
        if rule.rate_sd:
            with located(f"{path}.rate_sd"):
                yearly = distribution("the dispersal rate", "beta", mean=rule.rate, sd=rule.rate_sd)
        return cls(rule, settings.stage_rows(rule.stages), leaving, arriving, yearly)

    def share_leaving(self, years_passed: int, scores: Floats | None) -> Annotated[Floats, "patches replicates"]:
        """In one year of the rule's period. Without normal `scores`, a drawn rate is at its mean."""
        if schedule := self.rule.rate_by_year:
            return self.leaving * schedule[min(years_passed, len(schedule) - 1)]
        if self.yearly is None or scores is None:
            return self.leaving
        return (self.leaving > 0) * self.yearly.quickly_at_scores(scores)


def _attraction(path: str, rule: Dispersal, landscape: Landscape) -> Floats:
    wanted = [1.0 if rule.to is None else rule.to.get(name, 0.0) for name in landscape.names]
    weights = (1 - np.eye(len(wanted))) * wanted
    if rule.reach is None:
        return weights
    with located(f"{path}.reach"):
        distances = landscape.needed_distances()
    # Measured from the nearest destination, so that a remote patch's weights do not all round to 0.
    nearest = np.where(weights > 0, distances, np.inf).min(axis=1, keepdims=True)
    return weights * np.exp(-np.maximum(distances - nearest, 0) / rule.reach)


def _survival(path: str, rule: Dispersal, landscape: Landscape) -> Floats | float:
    if rule.lethal_distance:
        with located(f"{path}.lethal_distance"):
            return rule.survival * np.maximum(1 - landscape.needed_distances() / rule.lethal_distance, 0)
    if rule.halving_distance:
        with located(f"{path}.halving_distance"):
            return rule.survival * 0.5 ** (landscape.needed_distances() / rule.halving_distance)
    return rule.survival
