"""The years in which a colony was being founded.

A colony that grows from a few pairs does so by immigration, in leaps. Left with the usual variance, those leaps pass
for good years of the whole region, and lift the estimates of large sites that were not surveyed then.
"""

from typing import Annotated

import numpy as np

from popgrowth.common.arrays import Floats

_ESTABLISHED = 0.1  # of the greatest size that a site reaches


def founding_depth(logs: Annotated[Floats, "sites rows"]) -> Annotated[Floats, "sites rows"]:
    """For the step that ends at each row: by how much, on the log scale, the site had always been short of
    established. The step's variance gains that many times the founding variance. NaN is not surveyed."""
    filled = np.array([np.interp(range(len(row)), np.flatnonzero(~np.isnan(row)), row[~np.isnan(row)]) for row in logs])
    so_far = np.maximum.accumulate(filled, axis=1)
    depth = np.maximum(so_far[:, -1:] + np.log(_ESTABLISHED) - so_far, 0)
    return np.c_[np.zeros(len(logs)), depth[:, :-1]]
