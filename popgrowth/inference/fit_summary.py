"""The words and tables that describe any fit."""

from collections.abc import Mapping

import pandas as pd

from popgrowth.common.phrases import moment
from popgrowth.common.results import Table
from popgrowth.models.catalogue import Formula


def model_statement(formula: Formula, fitted_by: str, equation: str) -> str:
    title = formula.growth.title[0].upper() + formula.growth.title[1:]
    if formula.terms:
        title += ", with covariates" if len(formula.terms) > 1 else ", with covariate"
    return f"{title}, fitted by {fitted_by}: {equation}."


def estimates_table(formula: Formula, step: float, estimates: pd.DataFrame, heading: str) -> Table:
    unit = formula.growth.rate_unit(step)
    per = "per year" if unit == 1 else f"per step of {moment(unit)} years"
    known: Mapping[str, str] = formula.growth.meanings
    if formula.terms:
        known = {**known, "mu": "log growth rate where the terms are 0"}
    meanings = "; ".join(f"{name}: {known[name]}" for name in estimates.index if name in known)
    return Table(estimates.rename_axis("parameter"), f"{heading} ({per}) with 95% limits. {meanings}")


def derived_table(formula: Formula, derived: pd.DataFrame) -> Table:
    caption = "Derived quantities with 95% limits"
    if formula.terms:
        caption += ", at mean covariates"
    if derived.isna().any(axis=None):
        caption += ' ("-": many plausible fits have none)'
    return Table(derived, caption)
