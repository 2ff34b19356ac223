"""Life-history templates: a starting model for a species of which little more than its kind is known."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from popgrowth.common.checks import one_of, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure, listed
from popgrowth.common.randomness import Seed
from popgrowth.common.results import Result, Summary, Table
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.region import GrowthRegion
from popgrowth.demography.matrix.template_values import AMOUNTS, RATIOS, TEMPLATES
from popgrowth.demography.matrix.variation import checked_range

_PLAUSIBLE_GROWTH = (0.5, 1.5)  # a year; no population keeps up a rate outside these for long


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
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of axes, where wider than the range

    @property
    def only_to_explore(self) -> bool:
        """Whether the middles of the ranges give a growth rate that no population keeps up."""
        return bool(self.ranges) and not _PLAUSIBLE_GROWTH[0] <= self.model.growth_rate <= _PLAUSIBLE_GROWTH[1]

    @property
    def can_be_charted(self) -> bool:
        """Whether the usual axes have any width."""
        return all(low < high for name, (low, high) in self.ranges.items() if name in TEMPLATES[self.template].axes)

    @cached_property
    def chart(self) -> GrowthRegion:
        """The usual chart, with a fixed seed."""
        return self.growth_region(seed=1)

    def opening(self, chart: Result) -> list[str]:
        """What to say first of values that are `only_to_explore`."""
        return [
            "These values are a range to explore, not an estimate: at their middles the population would multiply "
            f"by {figure(self.model.growth_rate)} every year. Go by the chart of where it grows.",
            *chart.summary().statements,
        ]

    def growth_region(
        self,
        x: str | None = None,
        y: str | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        *,
        varying: Sequence[str] | None = None,
        correlation: float = 0.0,
        seed: Seed = None,
        variability: Mapping[str, float] | None = None,
        lines: Mapping[str, Sequence[float]] | None = None,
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
        variability : dict, optional
            By rate, its sd as a share of the largest possible, as in {"egg": 0.75}. It adds the level "stated", at
            which the other varying rates have 0.25.
        lines : dict, optional
            A third rate and up to six values of it, as in {"breeding": [0.4, 0.8]}. Each gets a line of no growth,
            at the stated variability or else at low.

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
        ranges = {**charted, **self.spans, **(ranges or {})}
        if varying is None:
            varying = [name for name in self.model.rates if name not in RATIOS and name not in AMOUNTS - ranges.keys()]
        return self.model.growth_region(
            x, y, ranges, varying=varying, correlation=correlation, seed=seed, variability=variability, lines=lines
        )

    def summary(self) -> Summary:
        ranges = pd.DataFrame.from_dict(dict(self.ranges), orient="index", columns=["low", "high"])
        summary = Summary(
            f"Life history: {self.template.replace('_', ' ')}",
            values={"template": self.template},
            tables={"ranges": Table(ranges.rename_axis("rate"), "Plausible ranges of the uncertain rates")},
            parts={"model": self.model},
        )
        if not self.only_to_explore or not self.can_be_charted:
            return summary
        parts = {**summary.parts, "region": self.chart}
        return replace(summary, statements=self.opening(self.chart), parts=parts, read_first=["region"])


def life_history(
    template: str, /, *, name: str | None = None, examples: str = "published", **values: Any
) -> LifeHistory:
    """A starting model for a species of which little more than its kind is known.

    Parameters
    ----------
    template : str
        One of those listed under `values`.
    name : str, optional
        A title for the results.
    examples : {"published", "format 1"}
        Which example values stand in. "format 1" has unsourced ranges for four rates, on which stored files rest.
    **values
        A number or a range (low, high) for any rate, and a whole number for an age or a duration. Example values
        stand in for the rest, and a note lists them. docs/life-histories.md explains each. By template:

        - annual_plant: seeds, seed_survival, germination, establishment, to_flowering
        - biennial_plant, thistle: seed_survival, establishment, rosette_survival, flowering, large_share,
          seeds_small, seeds_large, flowers_again
        - perennial_plant, spring_perennial: seeds, seed_survival, germination, recruitment, survival, maturing,
          flowering
        - amphibian: clutch, female_share, breeding, egg, tadpole, metamorph, juvenile_ratio, adult, mature_at,
          last_age
        - general_amphibian: clutch, female_share, breeding, egg, to_metamorph, juvenile, maturing, adult
        - short_lived_bird: clutch, female_share, attempts, nest_success, breeding, first_year, adult,
          yearling_output
        - bird_by_age: the same, and last_age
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
    cycle = cycle.declaring(chosen.rates.keys() - AMOUNTS)
    published = one_of("set of examples", examples, ("published", "format 1")) == "published"
    unsourced = {} if published else chosen.format_1
    rates, ranges = {}, {}
    for key, example in {**chosen.rates, **unsourced}.items():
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
    if stand_ins := [key for key in unsourced if key not in values]:
        text = f'The example range of {listed(stand_ins)} has no source. Set examples = "published" for one that has.'
        cycle = replace(cycle, remarks=(*cycle.remarks, Note("unsourced_examples", Weight.SLIGHT, text)))
    spans = {key: span for key, span in chosen.spans.items() if key not in values and key not in unsourced}
    model = MatrixModel(cycle, rates, name=name or template.replace("_", " ").capitalize())
    return LifeHistory(template, model, ranges, model.notes, spans)
