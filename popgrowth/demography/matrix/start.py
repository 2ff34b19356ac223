"""Numbers by stage, from the forms in which users state them."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number, one_of
from popgrowth.demography.matrix.core import MatrixCore
from popgrowth.errors import ModelError

Start = float | Sequence[float] | Mapping[str, float] | Floats


def stage_vector(model: MatrixCore, given: Any, what: str, left_out: Sequence[str] = ()) -> Floats:
    """From a total (shared out as the stable stages, less those `left_out`), a list, or numbers by stage name."""
    if isinstance(given, str) or not hasattr(given, "__len__"):
        shares = model.stable_stages.to_numpy()
        if left_out:
            shares = np.where(np.isin(model.stages, left_out), 0, shares)
            shares /= shares.sum()
        return number(what, given, above=0, at_most=1e12) * shares
    if hasattr(given, "items"):
        by_name = {one_of("stage", stage, model.stages): count for stage, count in given.items()}
        given = [by_name.get(stage, 0) for stage in model.stages]
    if len(given) != len(model.stages):
        raise ModelError(f"{what} has {len(given)} numbers. Give one for each of: {', '.join(model.stages)}.")
    pairs = zip(model.stages, given, strict=True)
    return np.array([number(f"{what} for {stage!r}", count, at_least=0, at_most=1e12) for stage, count in pairs])


def whole_stage_vector(model: MatrixCore, given: Any, what: str, left_out: Sequence[str] = ()) -> Floats:
    """The same in whole individuals. A total is kept exactly: the largest fractions are rounded up."""
    vector = stage_vector(model, given, what, left_out)
    stated = np.array([given]) if isinstance(given, numbers.Real) else vector
    if np.any(stated % 1):
        raise ModelError(f"{what} must be in whole individuals. Round it, or set demographic to false.")
    whole = np.floor(vector)
    whole[np.argsort(whole - vector, kind="stable")[: round(stated.sum() - whole.sum())]] += 1
    return whole
