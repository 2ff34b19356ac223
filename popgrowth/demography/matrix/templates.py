"""Life-history templates: a starting model for a species of which little more than its kind is known."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix import template_cycles
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.region import GrowthRegion
from popgrowth.demography.matrix.variation import checked_range

Value = float | tuple[float, float]


@dataclass(frozen=True)
class _Template:
    cycle: Callable[..., LifeCycle]
    axes: tuple[str, str]
    rates: Mapping[str, Value]
    chart_to: Mapping[str, float] = field(default_factory=dict)  # where the line lies beyond the range


# Amounts have no upper limit; every other rate is a proportion. Ratios stay the same from year to year.
_AMOUNTS = frozenset({"seeds", "seeds_small", "seeds_large", "clutch", "attempts", "litter"})
_RATIOS = frozenset({"female_share", "juvenile_ratio", "yearling_output"})

# fmt: off
TEMPLATES = {
    "annual_plant": _Template(template_cycles.annual_plant, ("establishment", "to_flowering"), {
        "seeds": (1, 200), "seed_survival": (0.3, 0.6), "germination": 0.5, "establishment": (0.05, 1),
        "to_flowering": (0.3, 0.9),
    }),
    "biennial_plant": _Template(template_cycles.biennial_plant, ("establishment", "rosette_survival"), {
        "seed_survival": (0.1, 0.4), "establishment": (0.001, 0.3), "rosette_survival": (0.01, 0.96),
        "flowering": 0.8, "large_share": 0.25, "seeds_small": 300, "seeds_large": 600, "flowers_again": 0.01,
    }),
    "perennial_plant": _Template(template_cycles.perennial_plant, ("recruitment", "survival"), {
        "seeds": (10, 200), "seed_survival": (0.2, 0.5), "germination": 0.5, "recruitment": (0.001, 0.29),
        "survival": (0.7, 0.9), "maturing": (0.3, 0.4), "flowering": 0.8,
    }),
    "amphibian": _Template(template_cycles.amphibian, ("tadpole", "adult"), {
        "clutch": 4700, "female_share": 0.5, "breeding": (0.05, 1), "egg": (0.5, 0.75),
        "tadpole": (0.05, 0.3), "metamorph": (0.1, 0.3), "juvenile_ratio": 0.5, "adult": (0.2, 0.8),
    }),
    "short_lived_bird": _Template(template_cycles.short_lived_bird, ("nest_success", "first_year"), {
        "clutch": 3.65, "female_share": 0.5, "attempts": (2, 3), "nest_success": (0.1, 0.7), "breeding": 0.9,
        "first_year": (0.15, 0.75), "adult": 0.51, "yearling_output": (0.5, 1),
    }),
    "long_lived_bird": _Template(template_cycles.long_lived_bird, ("nest_success", "adult"), {
        "female_share": 0.5, "nest_success": (0.35, 0.72), "first_year": (0.25, 0.75), "juvenile": 0.8,
        "adult": (0.8, 0.93), "breeding": 0.89,
    }, chart_to={"adult": 0.99}),
    "turtle": _Template(template_cycles.turtle, ("egg", "juvenile_ratio"), {
        "clutch": 3, "female_share": 0.5, "breeding": (0.7, 0.9), "egg": (0.1, 1), "hatchling": (0.3, 0.7),
        "juvenile_ratio": (0.5, 1), "adult": 0.93,
    }),
    "small_mammal": _Template(template_cycles.small_mammal, ("pup", "adult_breeding"), {
        "litter": 2, "female_share": 0.5, "pup": (0.25, 0.75), "juvenile_ratio": (0.5, 0.8),
        "adult_breeding": (0.7, 0.95), "adult_off_season": (0.8, 0.95),
    }),
}
# fmt: on


@dataclass(frozen=True, eq=False, repr=False)
class LifeHistory(Result):
    """`model` has each uncertain rate at the middle of its range in `ranges`."""

    template: str
    model: MatrixModel
    ranges: Mapping[str, tuple[float, float]]
    notes: tuple[Note, ...]

    def growth_region(
        self,
        x: str | None = None,
        y: str | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        *,
        varying: Sequence[str] | None = None,
        correlation: float = 0.0,
        seed: Seed = None,
    ) -> GrowthRegion:
        """`MatrixModel.growth_region`, with the template's ranges and, by default, its usual two rates."""
        template = TEMPLATES[self.template]
        usual = [name for name in template.axes if name not in (x, y)]
        x, y = x or usual.pop(0), y or usual.pop(0)
        charted = {name: (low, max(high, template.chart_to.get(name, 0))) for name, (low, high) in self.ranges.items()}
        ranges = {**charted, **(ranges or {})}
        if varying is None:
            varying = [
                name for name in self.model.rates if name not in _RATIOS and name not in _AMOUNTS - ranges.keys()
            ]
        return self.model.growth_region(x, y, ranges, varying=varying, correlation=correlation, seed=seed)

    def summary(self) -> Summary:
        ranges = pd.DataFrame.from_dict(dict(self.ranges), orient="index", columns=["low", "high"])
        return Summary(
            f"Life history: {self.template.replace('_', ' ')}",
            values={"template": self.template},
            tables={"ranges": Table(ranges.rename_axis("rate"), "Plausible ranges of the uncertain rates")},
            parts={"model": self.model},
        )


def life_history(template: str, /, *, name: str | None = None, **values: Any) -> LifeHistory:
    """A template with your own values: a number or a range (low, high) for any rate, and its ages.

    The templates are annual_plant, biennial_plant, perennial_plant, amphibian, short_lived_bird,
    long_lived_bird, turtle and small_mammal.
    """
    chosen = TEMPLATES[one_of("template", template, TEMPLATES)]
    ages = inspect.signature(chosen.cycle).parameters
    for key in values:
        one_of(f"value for the {template} template:", key, [*chosen.rates, *ages])
    cycle = chosen.cycle(**{key: whole_number(key, values[key], at_most=45) for key in ages if key in values})
    cycle = cycle.declaring(chosen.rates.keys() - _AMOUNTS)
    rates, ranges = {}, {}
    for key, example in chosen.rates.items():
        rates[key] = values.get(key, example)
        if isinstance(rates[key], list | tuple):
            ranges[key] = checked_range(cycle, key, rates[key])
            rates[key] = sum(ranges[key]) / 2
    if borrowed := [key for key in chosen.rates if key not in values and key != "female_share"]:
        note = Note(
            "example_values",
            Weight.DECISIVE,
            f"Example values stand in for {listed(borrowed, 10)}. Replace them with your species' own.",
        )
        cycle = replace(cycle, remarks=(*cycle.remarks, note))
    model = MatrixModel(cycle, rates, name=name or template.replace("_", " ").capitalize())
    return LifeHistory(template, model, ranges, model.notes)
