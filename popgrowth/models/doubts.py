"""The reasons that models give for not taking their estimates at face value, and the words for each."""

from collections.abc import Callable
from dataclasses import dataclass

from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight

THETA_BOUNDS = (-3.0, 10.0)


@dataclass(frozen=True)
class Doubt:
    code: str
    weight: Weight
    label: str  # a few words, for a table of many series
    finding: str
    remedy: Callable[[], str] | None = None  # worded when it is needed, for whoever called

    def note(self) -> Note:
        text = self.finding if self.remedy is None else f"{self.finding} {self.remedy()}"
        return Note(self.code, self.weight, text)


def _later_years() -> str:
    return f"Unless this is a phase of a cycle, analyse the later years alone too ({option('first_year')})."


RECENT_FALL = Doubt(
    "recent_fall",
    Weight.DECISIVE,
    "recent fall",
    "The last ten counts fall far faster than the overall trend, so that trend and the risk may be much too hopeful.",
    _later_years,
)
RECENT_RISE = Doubt(
    "recent_rise",
    Weight.MARKED,
    "recent rise",
    "The last ten counts rise steadily, against the overall decline.",
    _later_years,
)
NO_PROCESS_NOISE = Doubt(
    "no_process_noise",
    Weight.DECISIVE,
    "assumes no process noise",
    "egoe allows no good or bad years. If the population has any, its intervals and risks are far too sure; egss "
    "allows for both.",
)
NO_CAPACITY = Doubt(
    "no_capacity",
    Weight.MARKED,
    "no carrying capacity",
    "These estimates give no carrying capacity: growth does not turn from positive to negative as N rises.",
)
THETA_ON_BOUND = Doubt(
    "theta_on_bound",
    Weight.SLIGHT,
    "theta on a bound",
    f"theta is on a bound of its search ({THETA_BOUNDS[0]:g} to {THETA_BOUNDS[1]:g}), so the counts do not pin "
    "it down.",
)
NO_ALLEE_EFFECT = Doubt(
    "no_allee_effect", Weight.SLIGHT, "no Allee effect", "There is no Allee effect here, which needs c > 0 > b."
)
RANDOM_WALK = Doubt(
    "random_walk",
    Weight.MARKED,
    "a random walk",
    "The return rate is near 0, so this fit is a random walk: the counts show no equilibrium, and no carrying "
    "capacity is given.",
    lambda: f"Use egss; or {option('start', 'diffuse')} if they began far from one.",
)
NO_MEMORY = Doubt(
    "no_memory",
    Weight.SLIGHT,
    "no memory",
    "The counts look like independent scatter about a constant. They set no upper limit on the return rate, and "
    "cannot tell process noise from observation error.",
)
