"""What explains leverage: regressions on a patch's size and distance, ranked by AICc."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.inference.estimator import aicc
from popgrowth.scenarios.sensitivity.leverage_result import TERMS

CANDIDATES = (
    (),
    ("capacity",),
    ("ln_capacity",),
    ("distance",),
    ("capacity", "distance"),
    ("ln_capacity", "distance"),
    ("ln_capacity", "distance", "interaction"),
)


def _predictors(patches: pd.DataFrame) -> pd.DataFrame:
    ln_capacity, distance = np.log(patches["capacity"]), patches["distance"]
    columns = [1.0, patches["capacity"], ln_capacity, distance, ln_capacity * distance]
    return pd.DataFrame(dict(zip(TERMS, columns, strict=True)))


def rank_models(patches: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each model, the best first, with its coefficients and their 95% limits; and notes."""
    terms, rows, left_out = _predictors(patches), {}, []
    for candidate in CANDIDATES:
        name, size = " + ".join(candidate) or "constant", len(candidate) + 2  # with the intercept and the variance
        design = terms[["intercept", *candidate]]
        if design.isna().any(axis=None):
            continue
        if len(patches) <= size + 1 or np.linalg.matrix_rank(design / (design.abs().max() + 1e-300)) < size - 1:
            left_out.append(name)
            continue
        fit = OLS(patches["leverage"], design).fit()
        with np.errstate(all="ignore"):  # equal leverages fit exactly
            scatter = max(fit.ssr / len(patches), 1e-18)
            loglik = -len(patches) / 2 * (np.log(2 * np.pi * scatter) + 1)
            row = {"k": size, "aicc": float(aicc(loglik, size, len(patches))), "r_squared": max(fit.rsquared, 0)}
        for term, (lower, upper) in fit.conf_int().iterrows():
            row |= {term: fit.params[term], f"{term}_lower": lower, f"{term}_upper": upper}
        rows[name] = row
    notes = []
    if patches["distance"].isna().all():
        notes.append(
            Note(
                "no_positions", Weight.NONE, "The patches have no positions, so leverage is not regressed on distance."
            )
        )
    if left_out:
        notes.append(
            Note(
                "regressions_left_out",
                Weight.SLIGHT,
                f"The patches are too few or too alike to fit these regressions: {listed(left_out, 7)}.",
            )
        )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    if rows:
        table = table.sort_values("aicc", kind="stable")
        table.insert(2, "delta", table["aicc"] - table["aicc"].min())
        table.insert(3, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    return table, notes
