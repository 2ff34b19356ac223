"""An effect size and its sampling variance for each study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from popgrowth.common.arrays import Flags, Floats
from popgrowth.common.checks import one_of, unknown_name
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed
from popgrowth.errors import DataError

MEASURES = {"log_ratio": "log response ratio", "hedges_d": "Hedges' d"}
MAX_STUDIES = 2000
StudyTable: TypeAlias = pd.DataFrame | Mapping[str, Sequence[object]] | Sequence[Mapping[str, object]]
_ARMS = ("treatment", "control")


@dataclass(frozen=True, eq=False)
class Effects:
    studies: pd.DataFrame  # as given, indexed by study
    measure: str
    size: Floats
    variance: Floats
    notes: tuple[Note, ...]

    def column(self, name: str) -> pd.Series:
        """A column that describes the studies, with a value for every one."""
        values = self.studies[one_of("column", name, self.studies.columns, DataError)]
        _refuse(self.studies, values.isna().to_numpy(), f"{name} is missing. Fill it in, or leave the study out")
        return values


def effect_sizes(studies: StudyTable, measure: str) -> Effects:
    """ln(m1 / m2) with variance s1^2 / (n1 m1^2) + s2^2 / (n2 m2^2), or, where standard deviations are
    lacking, (n1 + n2) / (n1 n2). Hedges' d is J (m1 - m2) / s, with s the pooled standard deviation and J
    the exact small-sample correction; its variance is (n1 + n2) / (n1 n2) + d^2 / (2 (n1 + n2)).
    """
    one_of("measure", measure, MEASURES)
    frame = _frame(studies)
    (m1, m2), (n1, n2), (s1, s2) = ([_numbers(frame, f"{kind}_{arm}") for arm in _ARMS] for kind in ("mean", "n", "sd"))
    lacking = np.isnan(s1 + s2)
    _refuse(
        frame,
        np.isnan(m1 + m2 + n1 + n2),
        "a mean or a sample size is missing. Fill it in, or leave the study out",
    )
    _refuse(
        frame,
        (np.minimum(n1, n2) < 1) | (n1 % 1 + n2 % 1 > 0),
        "sample sizes must be whole numbers from 1 up",
    )
    _refuse(
        frame,
        (s1 < 0) | (s2 < 0) | (s1 + s2 == 0),
        "standard deviations must be positive. Leave unknown ones empty",
    )
    by_size = (n1 + n2) / (n1 * n2)
    notes = []
    if measure == "hedges_d":
        _refuse(frame, lacking, "Hedges' d needs both standard deviations. The measure 'log_ratio' does not")
        _refuse(frame, np.minimum(n1, n2) < 2, "a standard deviation needs a sample of at least 2")
        df = n1 + n2 - 2
        correction = np.exp(special.gammaln(df / 2) - special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)
        size = correction * (m1 - m2) / np.sqrt(((n1 - 1) * s1**2 + (n2 - 1) * s2**2) / df)
        variance = by_size + size**2 / (2 * (n1 + n2))
    else:
        _refuse(frame, np.minimum(m1, m2) <= 0, "a ratio needs means above 0. The measure 'hedges_d' does not")
        size = np.log(m1 / m2)
        # The two variances are on different scales, so a mix would all but drop the studies without an sd.
        variance = by_size if lacking.any() else s1**2 / (n1 * m1**2) + s2**2 / (n2 * m2**2)
        if lacking.any():
            notes.append(
                Note(
                    "weighted_by_sample_size",
                    Weight.MARKED,
                    f"Standard deviations are lacking for {lacking.sum()} of {len(frame)} studies, so all are "
                    "weighted by sample size, as if each standard deviation equalled its mean. Permutation tests hold; "
                    "tau2, Q and se are only nominal, and the limits are too wide if the measurements vary less.",
                )
            )
    return Effects(frame, measure, size, variance, tuple(notes))


def _frame(studies: StudyTable) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(studies).copy()
    except (ValueError, TypeError):
        raise DataError("studies must be a table with a row for each study, such as a DataFrame.") from None
    if not 2 <= len(frame) <= MAX_STUDIES:
        raise DataError(f"A meta-analysis takes from 2 to {MAX_STUDIES:,} studies, not {len(frame):,}.")
    labels = frame["study"] if "study" in frame else frame.index if frame.index.name else range(1, len(frame) + 1)
    return frame.set_axis(pd.Index([str(label) for label in labels], name="study"))


def _numbers(frame: pd.DataFrame, column: str) -> Floats:
    if column not in frame:
        if column.startswith("sd_"):
            return np.full(len(frame), np.nan)
        raise DataError(f"The studies need a column {column}. {unknown_name('column', column, frame.columns)}")
    values = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    _refuse(
        frame,
        frame[column].notna().to_numpy() & ~np.isfinite(values),
        f"{column} is not a number. Correct it",
    )
    return values


def _refuse(frame: pd.DataFrame, wrong: Flags, problem: str) -> None:
    if wrong.any():
        raise DataError(f"Study {listed(frame.index[wrong])}: {problem}.")
