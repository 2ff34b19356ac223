"""All that `popgrowth plan` shows."""

from dataclasses import dataclass

from popgrowth.analyses.planning.power import SurveyPower
from popgrowth.analyses.planning.survey_value import SurveyValue
from popgrowth.common.notes import Note
from popgrowth.common.results import Result, Summary


@dataclass(frozen=True, eq=False, repr=False)
class SurveyPlan(Result):
    power: SurveyPower
    value: SurveyValue

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys([*self.power.notes, *self.value.notes]))

    def summary(self) -> Summary:
        name = self.value.counts.name
        return Summary(
            f"Planning surveys: {name}" if name else "Planning surveys",
            [self.power.headline(), self.power.needs(), self.value.headline()],
            parts={"power": self.power, "value_of_surveys": self.value},
        )
