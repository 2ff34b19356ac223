"""Good and bad years: each patch's survival, fecundity and capacity, year by year."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.correlation import checked_correlation
from popgrowth.common.distributions import RateDistribution, distribution
from popgrowth.common.joint_draws import JointDistribution, joint
from popgrowth.common.notes import Note
from popgrowth.common.randomness import Streams
from popgrowth.common.serial import following
from popgrowth.common.toml_files import located
from popgrowth.errors import ModelError, PopGrowthError
from popgrowth.scenarios.metapopulation.landscape import Landscape
from popgrowth.scenarios.metapopulation.settings import MetapopulationSettings, Rates

Key = tuple[str, str]  # ("survival" or "fecundity", a stage), or CAPACITY
Year = Mapping[Key, Annotated[Floats, "patches replicates"]]  # with one column for what does not vary
CAPACITY = ("capacity", "")  # a multiplier with mean 1
MAX_CORRELATED = 1000  # varying rates x patches, when rates are correlated with one another


@dataclass(frozen=True, eq=False)
class Environment:
    patches: tuple[str, ...]
    rates: Mapping[Key, RateDistribution]
    among_patches: Annotated[Floats, "patches patches"]
    among_rates: float
    serial: float

    @classmethod
    def of(cls, settings: MetapopulationSettings, landscape: Landscape) -> "Environment":
        rates = {
            (rate, stage): _vital_rate(settings, rate, stage)
            for stage in settings.stages
            for rate in ("survival", "fecundity")
        }
        spreads = tuple(settings.local_density("cv"))
        rates[CAPACITY] = _by_patch("capacity", "lognormal", (1.0,) * len(spreads), spreads, None)
        among_patches = _correlation(settings, landscape)
        environment = cls(
            tuple(settings.patches), rates, among_patches, settings.correlation.rates, settings.serial_correlation
        )
        count = len(environment.varying)
        if environment.among_rates and count * len(spreads) > MAX_CORRELATED:
            raise ModelError(
                f"correlation.rates: {count} varying rates in {len(spreads)} patches pass the limit of "
                f"{MAX_CORRELATED:,} rates correlated with one another. Remove this key, or let fewer rates vary."
            )
        if environment.among_rates * (count - 1) < -1:
            raise ModelError(f"correlation.rates: among {count} rates it cannot be under {-1 / (count - 1):.3g}.")
        return environment

    @cached_property
    def varying(self) -> list[Key]:
        return [key for key, rate in self.rates.items() if rate.sd.any()]

    @cached_property
    def means(self) -> Year:
        """The means of the draws, clipping included."""
        return {key: rate.drawn_mean for key, rate in self.rates.items()}

    @property
    def notes(self) -> list[Note]:
        return [note for _, together in self._groups for note in together.notes]

    def years(self, streams: Streams | None, replicates: int) -> Iterator[Year]:
        """Each rate of each patch has its own stream, so scenarios that differ in others still share its years."""
        generators = {
            key: [streams.generator(*key, patch) for patch in self.patches] for key in self.varying if streams
        }
        last: dict[Key, Floats] = {}
        while True:
            year = dict(self.means)
            if streams is None:
                yield year
                continue
            for keys, together in self._groups:
                scores: Floats = np.empty((len(keys) * len(self.patches), replicates))
                for row, rng in zip(scores, (rng for key in keys for rng in generators[key]), strict=True):
                    rng.standard_normal(out=row)
                if together.factor is not None:
                    scores = together.factor @ scores
                if self.serial:
                    scores = last[keys[0]] = following(last.get(keys[0]), scores, self.serial)
                for key, rate_scores in zip(keys, scores.reshape(len(keys), -1, replicates), strict=True):
                    year[key] = self.rates[key].quickly_at_scores(rate_scores)
            yield year

    @cached_property
    def _groups(self) -> list[tuple[list[Key], JointDistribution]]:
        """The sets of rates that are drawn together."""
        groups = [self.varying] if self.among_rates and self.varying else [[key] for key in self.varying]
        shared = self.patches, self.among_patches.tobytes(), self.among_rates
        return [(keys, _joint(tuple(self.rates[key] for key in keys), *shared)) for keys in groups]


def _vital_rate(settings: MetapopulationSettings, rate: str, stage: str) -> RateDistribution:
    common, unchanged = settings.stages[stage], Rates()
    means, spreads = [], []
    for name, patch in settings.patches.items():
        local = patch.stages.get(stage, unchanged)
        mean = next((value for value in (getattr(local, rate), getattr(common, rate)) if value is not None), 0.0)
        if isinstance(mean, list):
            if patch.capacity is None:
                raise ModelError(f"patches.{name}.capacity: missing. The {rate} of {stage} depends on it.")
            mean = float(np.interp(patch.capacity, *np.transpose(mean)))
        means.append(mean)
        inherited = None if getattr(local, rate) == 0 else common.sd(rate)  # a patch without breeding has no good years
        spreads.append(next((sd for sd in (local.sd(rate), inherited) if sd is not None), 0.0))
    # A constant fecundity above 1 must not be refused for lying outside a beta's range.
    label, family = f"the {rate} of {stage}", getattr(settings.distributions, rate) if any(spreads) else "normal"
    high = 1.0 if rate == "survival" else None
    try:
        return _by_patch(label, family, tuple(means), tuple(spreads), high)
    except PopGrowthError:
        for (name, patch), mean, sd in zip(settings.patches.items(), means, spreads, strict=True):
            table = f"patches.{name}.stages" if stage in patch.stages else "stages"
            with located(f"{table}.{stage}.{rate}"):
                distribution(f"{label} in {name}", family, mean=mean, sd=sd, high=high)
        raise


def _correlation(settings: MetapopulationSettings, landscape: Landscape) -> Floats:
    stated, names = settings.correlation, list(settings.patches)
    if stated.distance is not None:
        with located("correlation.distance"):
            return checked_correlation(np.exp(-landscape.needed_distances() / stated.distance), names)
    if stated.matrix is None and not stated.value:
        return np.eye(len(names))
    with located("correlation.value" if stated.matrix is None else "correlation.matrix"):
        uniform = np.where(np.eye(len(names)), 1.0, stated.value or 0.0)
        return checked_correlation(uniform if stated.matrix is None else stated.matrix, names)


# Scenarios and sensitivity runs mostly repeat their rates, and matching correlations is the slow part of building.
@lru_cache(maxsize=64)
def _by_patch(
    name: str, family: str, means: tuple[float, ...], spreads: tuple[float, ...], high: float | None
) -> RateDistribution:
    return distribution(name, family, mean=np.c_[list(means)], sd=np.c_[list(spreads)], high=high)


@lru_cache(maxsize=16)
def _joint(
    parts: tuple[RateDistribution, ...], patches: tuple[str, ...], among_patches: bytes, among_rates: float
) -> JointDistribution:
    rates = np.where(np.eye(len(parts)), 1.0, among_rates)
    wanted = np.kron(rates, np.frombuffer(among_patches).reshape(len(patches), -1))
    return joint(parts, wanted, [f"{part.name} in {patch}" for part in parts for patch in patches])
