"""Where a population grows over two vital rates, for species whose rates are poorly known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Flags, Floats, read_only
from popgrowth.common.checks import number, one_of
from popgrowth.common.distributions import largest_sd
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import chance, listed
from popgrowth.common.randomness import Seed, as_integer, generator
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.demography.matrix.description import titled
from popgrowth.demography.matrix.region_simulation import RUNS, STEPS, simulate_grid
from popgrowth.demography.matrix.stochastic import tuljapurkar
from popgrowth.demography.matrix.variation import checked_range
from popgrowth.errors import ModelError

LEVELS = {"no": 0.0, "low": 0.25, "high": 0.75}  # standard deviation as a fraction of the largest possible
_POINTS = 25
_MAX_STAGES = 50
_MOST_LINES = 6
_APART = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class GrowthRegion(Result):
    """Long-run growth over a grid of two vital rates, from `MatrixModel.growth_region`.

    Attributes
    ----------
    x_values, y_values : array
        The grid of the rates `x` and `y`.
    growth : dict of arrays
        `growth[level][i, j]` is the simulated growth rate at `y_values[i]` and `x_values[j]`, for "no", "low"
        or "high" variability. It is NaN where those rates are impossible together.
    approximation : dict of arrays
        The same by Tuljapurkar's formula, which is far too hopeful at high variability.
    table : DataFrame
        By level and for both methods, the share of the chart that grows, and growth at the model's rates.
    lines : dict of arrays
        For each value of the rate `third`, the simulated growth rates over the grid.

    Examples
    --------
    >>> rates = {"births": 1.2, "young": 0.5, "adult": 0.7}
    >>> model = pg.demography.MatrixModel([[0, "births"], ["young", "adult"]], rates)
    >>> model.growth_region("young", "adult", seed=1).growth["low"].shape
    (25, 25)
    """

    model: MatrixCore
    x: str
    y: str
    x_values: Floats
    y_values: Floats
    growth: Mapping[str, Floats]
    approximation: Mapping[str, Floats]
    varying: tuple[str, ...]
    table: pd.DataFrame
    seed: int
    notes: tuple[Note, ...]
    variability: Mapping[str, float] = field(default_factory=dict)  # by rate, at the level "stated"
    third: str | None = None
    lines: Mapping[float, Floats] = field(default_factory=dict)

    @property
    def level_of_lines(self) -> str:
        return "stated" if self.variability else "low"

    def summary(self) -> Summary:
        shares = [f"{chance(share)} with {level}" for level, share in self.table["share_growing"].items()]
        x, y = np.meshgrid(self.x_values, self.y_values)
        grid = {"x": x, "y": y} | {f"{level}_variability": values for level, values in self.growth.items()}
        grid |= {f"approximate_{level}": self.approximation[level] for level in ("low", "high")}
        grid |= {f"{self.third}_{value:g}": growth for value, growth in self.lines.items()}
        stated = listed((f"{fraction:.0%} for {name}" for name, fraction in self.variability.items()), 30)
        return Summary(
            titled(self.model, "Where the population grows"),
            [
                f"Of the charted values of {self.x} and {self.y}, the share that lets the population grow is "
                f"{listed(shares)} variability.",
                *self._line_sentences(),
            ],
            {"x": self.x, "y": self.y, "varying": self.varying, "seed": self.seed},
            {
                "levels": Table(
                    self.table,
                    "The share of the chart that grows, and growth at the model's own rates: simulated and approximate",
                    ["share_growing", "approximate_share"],
                ),
                "grid": Table(
                    pd.DataFrame({name: values.ravel() for name, values in grid.items()}),
                    f"Growth rates over {self.x} (x) and {self.y} (y)",
                    detail=True,
                ),
            },
            methods=f"Long-run growth was charted by simulation ({RUNS} runs of {STEPS} steps a point) and "
            f"by Tuljapurkar's approximation. {listed(self.varying, 30)} followed beta distributions with "
            "standard deviations of 25% (low variability) and 75% (high) of the largest that their limits "
            "allow." + (f" The stated variability is {stated}." if self.variability else ""),
        )

    def _line_sentences(self) -> list[str]:
        if not self.lines:
            return []
        shares = [f"{chance(_share_growing(growth))} at {value:g}" for value, growth in self.lines.items()]
        return [f"With {self.level_of_lines} variability and by {self.third}, it is {listed(shares)}."]


def chart_growth(
    model: MatrixCore,
    x: str,
    y: str,
    ranges: Mapping[str, Sequence[float]],
    varying: Sequence[str] | None,
    correlation: float,
    seed: Seed,
    variability: Mapping[str, float],
    lines: Mapping[str, Sequence[float]],
) -> GrowthRegion:
    if one_of("vital rate", x, model.rates) == one_of("vital rate", y, model.rates):
        raise ModelError(f"Choose two different rates to chart, not {x} twice.")
    if len(model.stages) > _MAX_STAGES:
        raise ModelError(f"The chart takes models of up to {_MAX_STAGES} stages. Merge some.")
    given = {name: checked_range(model.cycle, name, limits) for name, limits in ranges.items()}
    limits = given | dict.fromkeys(model.cycle.probabilities, (0.0, 1.0))
    charted = model.rates | {name: high for name, (_, high) in (limits | given).items() if name in (x, y)}
    cycle = model.cycle.without(model.cycle.lingering(model.rates) & model.cycle.lingering(charted))
    if varying is None:
        varying = [name for name in model.rates if name in limits and name in cycle.names]
    names = list(dict.fromkeys([*varying, *variability]))
    _check_limits(model, (x, y), names, limits, limits | given)
    correlation = number("The correlation among rates", correlation, at_least=-1 / max(len(names) - 1, 1), at_most=1)
    matrix = correlation + (1 - correlation) * np.eye(len(names))
    # The model's own rates ride along as a last row and column.
    xs, ys = (np.append(np.linspace(*(limits | given)[name], _POINTS), model.rates[name]) for name in (x, y))
    means = {name: np.full((1, 1), value) for name, value in model.rates.items()} | {
        x: xs[None],
        y: ys[:, None],
    }
    impossible = cycle.impossible(means)
    if impossible[:-1, :-1].all():
        cycle.check_draws(means)
    flat = {name: np.broadcast_to(values, (len(ys), len(xs))).ravel() for name, values in means.items()}
    bounds = {name: limits[name] for name in names}
    seed = as_integer(seed)
    growth, approximation, rows, trimmed = {}, {}, {}, []
    possible = ~impossible[:-1, :-1]
    levels = {level: dict.fromkeys(names, fraction) for level, fraction in LEVELS.items()}
    if variability:
        levels["stated"] = levels["low"] | {
            name: number(f"The variability of {name}", fraction, at_least=0, below=1)
            for name, fraction in variability.items()
        }
    third, values = _third_rate(model, (x, y), lines, bounds)
    for level, fractions in levels.items():
        sds = [fractions[name] * largest_sd(flat[name], *bounds[name]) for name in names]
        rough = tuljapurkar(cycle, flat, names, sds, matrix).reshape(len(ys), len(xs))
        exact = rough
        if any(fractions.values()):
            exact, passed_one = simulate_grid(cycle, means, bounds, fractions, matrix, generator(seed))
            if (passed_one & ~impossible).any():
                trimmed.append(level)
        exact, rough = (np.where(impossible, np.nan, np.exp(np.minimum(logs, 100))) for logs in (exact, rough))
        growth[level], approximation[level] = read_only(exact[:-1, :-1]), read_only(rough[:-1, :-1])
        rows[level] = (
            np.mean(growth[level][possible] > 1),
            exact[-1, -1],
            np.mean(approximation[level][possible] > 1),
            rough[-1, -1],
        )
    columns = ["share_growing", "growth_rate", "approximate_share", "approximate_rate"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("variability")
    notes = (*model.notes, *_impossible_rates(possible, trimmed), *_doubts(table))
    axes = read_only(xs[:-1]), read_only(ys[:-1])
    by_value = {}
    for value in values:
        moved = means | {str(third): np.full((1, 1), value)}
        logs = simulate_grid(cycle, moved, bounds, levels.get("stated", levels["low"]), matrix, generator(seed))[0]
        rates = np.where(cycle.impossible(moved), np.nan, np.exp(np.minimum(logs, 100)))
        by_value[value] = read_only(rates[:-1, :-1])
        if np.isnan(by_value[value]).all():
            cycle.check_draws(moved)
    stated = levels.get("stated", {})
    return GrowthRegion(
        model, x, y, *axes, growth, approximation, tuple(names), table, seed, notes, stated, third, by_value
    )


def _share_growing(growth: Floats) -> float:
    return float(np.mean(growth[~np.isnan(growth)] > 1))


def _third_rate(
    model: MatrixCore,
    axes: Sequence[str],
    lines: Mapping[str, Sequence[float]],
    bounds: Mapping[str, tuple[float, float]],
) -> tuple[str | None, list[float]]:
    if not lines:
        return None, []
    name = next(iter(lines))
    if len(lines) > 1 or name in axes or np.ndim(lines[name]) != 1 or not 1 <= len(lines[name]) <= _MOST_LINES:
        raise ModelError(
            f"lines takes one rate that is on neither axis, with a list of 1 to {_MOST_LINES} values, as in "
            "{'breeding': [0.4, 0.8]}."
        )
    values = [model.cycle.check_rate(name, value) for value in lines[name]]
    low, high = bounds.get(name, (0, np.inf))
    if outside := [value for value in values if not low <= value <= high]:
        raise ModelError(f"A line has {name} at {outside[0]:g}, which is outside its range. Widen the range.")
    return name, values


def _check_limits(
    model: MatrixCore,
    axes: Sequence[str],
    varying: Sequence[str],
    limits: Mapping[str, tuple[float, float]],
    spans: Mapping[str, tuple[float, float]],
) -> None:
    if not varying:
        raise ModelError("Name at least one rate that varies.")
    for name in (*axes, *varying):
        if one_of("vital rate", name, model.rates) not in limits:
            raise ModelError(f"{name} has no natural upper limit. Give it a range.")
        if not limits[name][0] <= model.rates[name] <= limits[name][1]:
            raise ModelError(f"{name} is {model.rates[name]:g}, which is outside its range. Widen the range.")
        if name in axes and spans[name][0] == spans[name][1]:
            raise ModelError(f"The range of {name} is a single value. Widen it to chart it.")


def _impossible_rates(possible: Flags, trimmed: Sequence[str]) -> list[Note]:
    notes = []
    if not possible.all():
        notes.append(
            Note(
                "impossible_region",
                Weight.SLIGHT,
                f"In {chance(1 - possible.mean())} of the chart the rates are impossible, as when a stage's survival "
                "adds up to over 1. That part is left blank, and the shares are of the rest.",
            )
        )
    if trimmed:
        notes.append(
            Note(
                "fates_scaled_down",
                Weight.SLIGHT,
                f"At {listed(trimmed)} variability a stage's fates add up to over 1 in some years. They are then "
                "scaled "
                "down to 1, which lowers growth. To avoid that, write them as shares of one survival rate.",
            )
        )
    return notes


def _doubts(table: pd.DataFrame) -> list[Note]:
    gap = (table["approximate_rate"] - table["growth_rate"]).abs() > _APART * table["growth_rate"]
    gap |= (table["approximate_share"] - table["share_growing"]).abs() > _APART
    if not gap.any():
        return []
    return [
        Note(
            "approximation_fails",
            Weight.SLIGHT,
            f"Tuljapurkar's approximation does not hold at {listed(table.index[gap])} variability. Go by the "
            "simulation.",
        )
    ]
