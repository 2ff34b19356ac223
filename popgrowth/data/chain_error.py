"""The error of an index that chains one year to the next. It builds up, so no model can tell it from real change."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class ChainError:
    time: Floats
    log_se: Floats  # of each year's index given the anchor's; NaN where unknown
    anchor: float
    trusted_from: float  # before this the chain has drifted too far to state a change

    def draws(self, time: Floats, number: int, random: np.random.Generator) -> Annotated[Floats, "rows draws"]:
        """Errors of the log index: a random walk away from the anchor on each side, with the index's variances."""
        variance = np.interp(time, self.time, np.nan_to_num(self.log_se) ** 2)
        errors = np.zeros((len(time), number))
        for outward in (np.flatnonzero(time < self.anchor)[::-1], np.flatnonzero(time > self.anchor)):
            steps = np.diff(np.maximum.accumulate(variance[outward]), prepend=0)
            errors[outward] = np.cumsum(np.sqrt(steps)[:, None] * random.standard_normal((len(steps), number)), axis=0)
        return errors
