"""Life-stage simulation: how much of the variation in growth each vital rate accounts for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Floats, read_only
from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.expressions import Expression
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, figure
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.core import why_growth_misleads
from popgrowth.demography.matrix.variation import Variation
from popgrowth.errors import ModelError

MAX_REPLICATES = 1_000_000
Products = Mapping[str, str] | Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class LifeStageSimulation(Result):
    """Growth over many sets of vital rates, from `MatrixModel.life_stage_simulation`.

    Attributes
    ----------
    table : DataFrame
        By varying rate and product: r_squared and slope of growth on it, its mean_elasticity, and the share of
        replicates in which it has the top_elasticity.
    draws : DataFrame
        The rates of each replicate.
    growth_rates : array
        The growth rate of each replicate.
    share_declining : float
        The share of those that are under 1.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> model.life_stage_simulation({"young": (0.3, 0.7)}, 500, seed=1).share_declining
    0.0
    """

    variation: Variation
    table: pd.DataFrame
    draws: pd.DataFrame
    growth_rates: Floats
    seed: int
    notes: tuple[Note, ...]

    @property
    def r_squared(self) -> pd.Series:
        """The share of the variance of the growth rate that a straight line on each rate explains."""
        return self.table["r_squared"].copy()

    @property
    def share_declining(self) -> float:
        return float(np.mean(self.growth_rates < 1))

    def summary(self) -> Summary:
        low, median, high = np.quantile(self.growth_rates, [0.05, 0.5, 0.95])
        count = len(self.growth_rates)
        leader = self.r_squared[self.variation.names].idxmax()
        return Summary(
            "Life-stage simulation",
            [
                f"Over the plausible values of the rates, the growth rate lies between {figure(low)} and "
                f"{figure(high)} in nine cases of ten, and is below 1 in {chance(self.share_declining)} of "
                "them.",
                f"The largest share of that variation, {chance(self.r_squared[leader])}, comes from {leader}.",
            ],
            {
                "replicates": count,
                "seed": self.seed,
                "growth_rate": {"lower": low, "median": median, "upper": high},
                "share_declining": self.share_declining,
            },
            {
                "rates": Table(
                    self.table,
                    "Variation in growth explained (r squared), and the share of replicates in which a rate "
                    "has the top elasticity",
                    decimals=dict.fromkeys(("r_squared", "mean_elasticity", "top_elasticity"), 3),
                ),
                "distributions": Table(self.variation.frame(), "How the rates were drawn", detail=True),
            },
            methods=f"In a life-stage simulation, {count:,} sets of vital rates were drawn and the long-run "
            "growth rate of each was regressed on each rate.",
        )


def simulate_life_stages(variation: Variation, products: Products, replicates: int, seed: Seed) -> LifeStageSimulation:
    model, names = variation.model, variation.names
    if reason := why_growth_misleads(model):
        raise ModelError(reason)
    most = min(MAX_REPLICATES, int(4e10 // len(model.stages) ** 3), 30_000_000 // len(names))
    replicates = whole_number("For this model, replicates", replicates, at_least=10, at_most=most)
    expressions = _parsed(products, model.rates)
    seed = as_integer(seed)
    notes = [*variation.notes, *variation.redrawing]
    rates = variation.draw(generator(seed), replicates)
    response = model.cycle.response(rates, names)
    growth = response.growth
    if np.ptp(growth) <= 1e-12 * growth.max():
        raise ModelError("The growth rate is the same in every replicate. Vary a rate that affects it.")
    columns = {name: rates[name] for name in names}
    columns |= {label: np.broadcast_to(product.evaluate(rates), replicates) for label, product in expressions.items()}
    deviation = growth - growth.mean()
    with np.errstate(all="ignore"):
        elasticities = np.array([response.slopes[name] * rates[name] / growth for name in names])
        fits = {label: _straight_line(values, deviation) for label, values in columns.items()}
    defined = np.isfinite(elasticities).all(axis=0)
    table = pd.DataFrame.from_dict(fits, orient="index", columns=["r_squared", "slope"]).rename_axis("rate")
    elasticities = elasticities[:, defined] if defined.any() else np.full((len(names), 1), np.nan)
    sizes = np.abs(elasticities)
    table["mean_elasticity"] = pd.Series(elasticities.mean(axis=1), names)
    table["top_elasticity"] = pd.Series((sizes >= sizes.max(axis=0) * (1 - 1e-9)).mean(axis=1), names)
    if not defined.all():
        notes.append(
            Note(
                "replicates_left_out",
                Weight.SLIGHT,
                f"{(~defined).sum():,} replicates have no elasticities and are left out of those columns.",
            )
        )
    if variation.joint.factor is not None:
        notes.append(
            Note(
                "shared_credit",
                Weight.SLIGHT,
                "Correlated rates share the credit for what they explain, so r squared may add up to over 1.",
            )
        )
    return LifeStageSimulation(variation, table, pd.DataFrame(columns), read_only(growth), seed, tuple(notes))


def _parsed(products: Products, rates: Mapping[str, float]) -> dict[str, Expression]:
    if not isinstance(products, Mapping):
        products = {text: text for text in ([products] if isinstance(products, str) else products)}
    expressions = {label: Expression.parse(str(text)) for label, text in products.items()}
    for label, expression in expressions.items():
        if label in rates:
            raise ModelError(f"The product {label!r} has the name of a vital rate. Give it another.")
        for name in expression.names:
            one_of("vital rate", name, rates)
    return expressions


def _straight_line(values: Floats, deviation: Floats) -> tuple[float, float]:
    """r squared and slope of growth on `values`, given growth's deviations from its mean."""
    if np.ptp(values) == 0:
        return 0.0, np.nan
    centred = values - values.mean()
    cross, squares = np.sum(centred * deviation), np.sum(centred**2)
    return cross**2 / (squares * np.sum(deviation**2)), cross / squares
