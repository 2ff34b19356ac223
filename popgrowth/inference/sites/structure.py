"""Which sites share a state, a trend or a variance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from popgrowth.common.arrays import Floats, Integers
from popgrowth.common.callers import option
from popgrowth.common.checks import one_of, unknown_name
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.errors import ModelError
from popgrowth.reading.wording import all_quoted

Groups = Mapping[str, Iterable[object]]
SHARED_ERROR, FOUNDING, CORRELATION = "shared_tau2", "founding_sigma2", "correlation"
_ERROR_WORDS = {"equal": "one survey variance", "unequal": "a survey variance for each site", "known": "known errors"}


@dataclass(frozen=True, eq=False)
class Structure:
    sites: tuple[str, ...]
    groups: tuple[str, ...]
    group_of: Annotated[Integers, "sites"]
    trends: str
    process: str
    errors: str
    shared_error: bool
    founding: bool
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        sites: Sequence[str],
        left_out: Sequence[str],
        groups: Groups | None = None,
        trends: str | None = None,
        process: str | None = None,
        errors: str | None = None,
        shared_error: bool | None = None,
        founding: bool | None = None,
    ) -> Self:
        trends = one_of("choice for trends", trends or "equal", ("equal", "unequal"))
        process = one_of("choice for process", process or "independent", ("independent", "correlated"))
        errors = one_of("choice for errors", errors or "unequal", _ERROR_WORDS)
        notes = []
        members = {site: [site] for site in sites} if groups is None else _members(groups, sites, left_out)
        lone = [name for name, inside in members.items() if len(inside) == 1]
        if lone and len(members) < len(sites):
            text = (
                f"A group of one site ({all_quoted(lone)}) has no second count in a year, so its survey error is "
                "hard to tell from real change."
            )
            notes.append(Note("group_of_one", Weight.SLIGHT, text))
        if len(members) == 1:
            trends, process = "equal", "independent"  # one state has nothing to differ from
        place = {site: index for index, inside in enumerate(members.values()) for site in inside}
        group_of = np.array([place[site] for site in sites])
        return cls(
            tuple(sites),
            tuple(members),
            group_of,
            trends,
            process,
            errors,
            bool(shared_error),
            bool(founding),
            tuple(notes),
        )

    @property
    def membership(self) -> Annotated[Floats, "sites groups"]:
        return np.eye(len(self.groups))[self.group_of]

    @property
    def trend_of(self) -> Annotated[Integers, "groups"]:
        return np.arange(len(self.groups)) if self.trends == "unequal" else np.zeros(len(self.groups), dtype=int)

    @property
    def trend_names(self) -> list[str]:
        return [f"mu {group}" for group in self.groups] if self.trends == "unequal" else ["mu"]

    @property
    def error_names(self) -> list[str]:
        return {"equal": ["tau2"], "unequal": [f"tau2 {site}" for site in self.sites], "known": []}[self.errors]

    @property
    def noise_names(self) -> list[str]:
        """The variances, and last any correlation."""
        names = ["sigma2", *self.error_names]
        if self.shared_error:
            names.append(SHARED_ERROR)
        if self.founding:
            names.append(FOUNDING)
        if self.process == "correlated":
            names.append(CORRELATION)
        return names

    @property
    def size(self) -> int:
        """A start for each group and an offset for its further sites make one level for each site."""
        return len(self.sites) + len(self.trend_names) + len(self.noise_names)

    @property
    def least_correlation(self) -> float:
        return -1 / max(len(self.groups) - 1, 1)

    def process_covariance(self, noise: Floats) -> Annotated[Floats, "groups groups"]:
        correlation = noise[-1] if self.process == "correlated" else 0.0
        return noise[0] * (correlation + (1 - correlation) * np.eye(len(self.groups)))

    def error_covariance(self, noise: Floats) -> Annotated[Floats, "sites sites"]:
        errors = len(self.error_names)
        apart = noise[1 : 1 + errors] if errors else 0.0
        return apart * np.eye(len(self.sites)) + (noise[1 + errors] if self.shared_error else 0.0)

    def words(self) -> str:
        if len(self.groups) == 1:
            parts = ["one population"]
        else:
            kind = "population" if len(self.groups) == len(self.sites) else "group"
            trends = "one trend" if self.trends == "equal" else "separate trends"
            parts = [f"{counted(len(self.groups), kind)} with {trends} and {self.process} good and bad years"]
        parts.append(_ERROR_WORDS[self.errors])
        if self.shared_error:
            parts.append("a survey error that all share in a year")
        if self.founding:
            parts.append("more variable growth while a colony is founded")
        return "; ".join(parts)


def _members(groups: Groups, sites: Sequence[str], left_out: Sequence[str]) -> dict[str, list[str]]:
    if not isinstance(groups, Mapping) or not all(isinstance(inside, Iterable) for inside in groups.values()):
        raise ModelError('groups must give the sites of each group, as in {"north": ["A", "B"], "south": ["C"]}.')
    members: dict[str, list[str]] = {}
    home: dict[str, str] = {}
    for group, inside in groups.items():
        names = [inside] if isinstance(inside, str) else [str(site) for site in inside]
        if not names:
            raise ModelError(f"The group {group!r} has no site. Name its sites, or leave it out.")
        for site in names:
            if site not in sites and site not in left_out:
                raise ModelError(f"In the group {group!r}: {unknown_name('site', site, sites)}")
            if site in home:
                raise ModelError(
                    f"The site {site!r} is in both {home[site]!r} and {group!r}. Put it in one group, once."
                )
            home[site] = group
        if fitted := [site for site in names if site in sites]:
            members[str(group)] = fitted
    if homeless := [site for site in sites if site not in home]:
        raise ModelError(
            f"No group holds {all_quoted(homeless)}. Put every site in one of the {option('groups')}, or leave it "
            "out of the table."
        )
    return members
