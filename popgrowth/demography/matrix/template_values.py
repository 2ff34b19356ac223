"""The example values of the templates. docs/life-histories.md credits them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from popgrowth.demography.matrix import template_cycles
from popgrowth.demography.matrix.life_cycle import LifeCycle

Value = float | tuple[float, float]


@dataclass(frozen=True)
class ExampleValues:
    cycle: Callable[..., LifeCycle]
    axes: tuple[str, str]
    rates: Mapping[str, Value]
    chart_to: Mapping[str, float] = field(default_factory=dict)  # where the line lies beyond the range
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of an axis, as the source charts it
    format_1: Mapping[str, Value] = field(default_factory=dict)  # unsourced values that stored files rest on


# Amounts have no upper limit; every other rate is a proportion. Ratios stay the same from year to year.
AMOUNTS = frozenset({"seeds", "seeds_small", "seeds_large", "clutch", "attempts", "litter"})
RATIOS = frozenset({"female_share", "juvenile_ratio", "yearling_output"})

# fmt: off
_THISTLE: Mapping[str, Value] = {
    "seed_survival": (0.1, 0.4), "establishment": (0.001, 0.3), "rosette_survival": (0.01, 0.96),
    "flowering": 0.8, "large_share": 0.25, "seeds_small": 300, "seeds_large": 600, "flowers_again": 0.01,
}
_PERENNIAL: Mapping[str, Value] = {
    "seeds": (10, 200), "seed_survival": (0.2, 0.5), "germination": 0.5, "recruitment": (0.001, 0.29),
    "survival": (0.7, 0.9), "maturing": (0.3, 0.4), "flowering": 0.8,
}
_BIRD: Mapping[str, Value] = {
    "clutch": 3.65, "female_share": 0.5, "attempts": (2, 3), "nest_success": (0.25, 0.5), "breeding": 0.9,
    "first_year": (0.15, 0.75), "adult": 0.51, "yearling_output": (0.5, 1),
}
_EXPLORED = (0.05, 1.0)

TEMPLATES = {
    "annual_plant": ExampleValues(template_cycles.annual_plant, ("establishment", "to_flowering"), {
        "seeds": (1, 200), "seed_survival": (0.3, 0.6), "germination": 0.5, "establishment": (0.05, 1),
        "to_flowering": (0.3, 0.9),
    }),
    "biennial_plant": ExampleValues(template_cycles.biennial_plant, ("establishment", "rosette_survival"), _THISTLE),
    "thistle": ExampleValues(template_cycles.thistle, ("establishment", "rosette_survival"), _THISTLE),
    "perennial_plant": ExampleValues(template_cycles.perennial_plant, ("recruitment", "survival"), _PERENNIAL),
    "spring_perennial": ExampleValues(template_cycles.spring_perennial, ("recruitment", "survival"), _PERENNIAL),
    "amphibian": ExampleValues(template_cycles.amphibian, ("tadpole", "adult"), {
        "clutch": 4700, "female_share": 0.5, "breeding": (0.05, 1), "egg": (0.5, 0.75),
        "tadpole": (0.05, 0.3), "metamorph": (0.1, 0.3), "juvenile_ratio": 0.5, "adult": 0.78,
    }, spans={"adult": _EXPLORED}, format_1={"adult": (0.2, 0.8)}),
    "general_amphibian": ExampleValues(template_cycles.general_amphibian, ("juvenile", "adult"), {
        "clutch": 160, "female_share": 0.5, "breeding": (0.4, 0.8), "egg": 0.75, "to_metamorph": _EXPLORED,
        "juvenile": _EXPLORED, "maturing": (0.25, 0.75), "adult": _EXPLORED,
    }),
    "short_lived_bird": ExampleValues(
        template_cycles.short_lived_bird, ("nest_success", "first_year"), _BIRD,
        spans={"nest_success": _EXPLORED}, format_1={"nest_success": (0.1, 0.7)},
    ),
    "bird_by_age": ExampleValues(
        template_cycles.bird_by_age, ("nest_success", "first_year"), _BIRD, spans={"nest_success": _EXPLORED},
    ),
    "long_lived_bird": ExampleValues(template_cycles.long_lived_bird, ("nest_success", "adult"), {
        "female_share": 0.5, "nest_success": (0.35, 0.72), "first_year": (0.25, 0.75), "juvenile": 0.8,
        "adult": (0.8, 0.93), "breeding": 0.89,
    }, chart_to={"adult": 0.99}),
    "turtle": ExampleValues(template_cycles.turtle, ("egg", "juvenile_ratio"), {
        "clutch": 3, "female_share": 0.5, "breeding": (0.7, 0.9), "egg": (0.1, 1), "hatchling": (0.3, 0.7),
        "juvenile_ratio": (0.5, 1), "adult": 0.93,
    }),
    "small_mammal": ExampleValues(template_cycles.small_mammal, ("adult_off_season", "adult_breeding"), {
        "litter": 2, "female_share": 0.5, "pup": (0.25, 0.75), "juvenile_ratio": (0.5, 0.8),
        "adult_breeding": _EXPLORED, "adult_off_season": _EXPLORED,
    }, format_1={"adult_breeding": (0.7, 0.95), "adult_off_season": (0.8, 0.95)}),
}
# fmt: on
