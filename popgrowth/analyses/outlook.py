"""The risk alone, as `popgrowth risk` shows it."""

from dataclasses import dataclass
from functools import cached_property

from popgrowth.analyses.opening import opening
from popgrowth.common.notes import Note
from popgrowth.common.phrases import chance, moment
from popgrowth.common.results import Result, Summary
from popgrowth.data.counts import Counts
from popgrowth.inference.past_change import PastChange
from popgrowth.inference.sites.several import FitOfSites
from popgrowth.projection.projection import Projection
from popgrowth.projection.risk import Risk


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Result):
    """The risk, with the projection behind it and perhaps the chance of reaching a recovery target."""

    counts: Counts
    projection: Projection
    risk: Risk
    target: float | None
    sites: FitOfSites | None = None  # the fit behind a total of sites

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        of_sites = self.sites.notes_on_total() if self.sites else []
        return tuple(dict.fromkeys([*self.counts.notes, *self.risk.notes, *of_sites]))

    @cached_property
    def past_change(self) -> PastChange:
        return self.projection.run.past_change()

    def summary(self) -> Summary:
        statements, values = opening(self.past_change, self.risk), {}
        if self.target is not None:
            reached, above = self.projection.recovery(self.target).iloc[-1], self.projection.ends_above(self.target)
            values["recovery"] = {"target": self.target, "probability": reached, "ends_above": above}
            statements.append(
                f"The chance of reaching {self.target:g} at some time is {chance(reached)}, and of being above it "
                f"in {moment(self.projection.time[-1])}, {chance(above)}."
            )
        title = f"Outlook: {self.counts.name}" if self.counts.name else "Outlook"
        parts = {"risk": self.risk, "projection": self.projection, "past_change": self.past_change}
        return Summary(title, statements, values, parts=parts, reading=self.counts.reading)
