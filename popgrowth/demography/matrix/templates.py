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
    """A template with values for its rates, from `life_history`.

    Attributes
    ----------
    template : str
        Its name.
    model : MatrixModel
        The model, with each uncertain rate at the middle of its range.
    ranges : dict
        (low, high) for each uncertain rate.

    Examples
    --------
    >>> turtle = pg.demography.life_history("turtle", adult=0.95, egg=(0.2, 0.6))
    >>> turtle.ranges["egg"]
    (0.2, 0.6)
    """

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
        """Where the population grows: `MatrixModel.growth_region` with the template's ranges.

        Parameters
        ----------
        x, y : str, optional
            The vital rates on the two axes. By default, the template's usual two.
        ranges : dict, optional
            By rate, (low, high), in place of the template's.
        varying : list of str, optional
            The rates that vary from step to step. By default, the proportions other than ratios, and the amounts
            that have a range.
        correlation : float, default 0
            Between each pair of the varying rates.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers. Left out, it is drawn, and the result records it.

        Returns
        -------
        GrowthRegion
            The growth rate over a grid of the two rates; `plot` draws it.

        Examples
        --------
        >>> pg.demography.life_history("short_lived_bird").growth_region(seed=1).x
        'nest_success'
        """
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
    """A starting model for a species of which little more than its kind is known.

    Parameters
    ----------
    template : str
        One of those listed under `values`.
    name : str, optional
        A title for the results.
    **values
        A number or a range (low, high) for any rate, and a whole number for an age or a duration. Example values
        stand in for the rest, and a note lists them. docs/life-histories.md explains each. By template:

        - annual_plant: seeds, seed_survival, germination, establishment, to_flowering
        - biennial_plant: seed_survival, establishment, rosette_survival, flowering, large_share, seeds_small,
          seeds_large, flowers_again
        - perennial_plant: seeds, seed_survival, germination, recruitment, survival, maturing, flowering
        - amphibian: clutch, female_share, breeding, egg, tadpole, metamorph, juvenile_ratio, adult, mature_at,
          last_age
        - short_lived_bird: clutch, female_share, attempts, nest_success, breeding, first_year, adult,
          yearling_output
        - long_lived_bird: female_share, nest_success, first_year, juvenile, adult, breeding, mature_at
        - turtle: clutch, female_share, breeding, egg, hatchling, juvenile_ratio, adult, mature_at
        - small_mammal: litter, female_share, pup, juvenile_ratio, adult_breeding, adult_off_season,
          breeding_months

    Returns
    -------
    LifeHistory
        The model, and the ranges of its uncertain rates.

    Examples
    --------
    >>> turtle = pg.demography.life_history("turtle", adult=0.95, egg=(0.2, 0.6))
    >>> turtle.model.rates["egg"]
    0.4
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
