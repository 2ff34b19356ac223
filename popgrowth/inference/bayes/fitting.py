"""`fit_bayes`: from counts and a formula to a sampled posterior."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import one_of
from popgrowth.common.notes import Note
from popgrowth.common.phrases import counted
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.bayes.bayes_fit import BayesFit
from popgrowth.inference.bayes.joint import Joint, rough_log_abundance
from popgrowth.inference.bayes.priors import StatedPriors, default_priors, typical_change, with_given
from popgrowth.inference.bayes.sampling import SamplerSettings, sample_well
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import Formula
from popgrowth.models.design import Design
from popgrowth.models.observation import Observation, choose_observation

MAX_ROWS = 2000
_FEWEST_INTERVALS = 3


def fit_bayes(
    counts: Counts,
    formula: Formula,
    observation: str | None = None,
    priors: StatedPriors | None = None,
    seed: Seed = None,
    **settings: Any,
) -> BayesFit:
    """See `fit` and docs/bayes.md. `settings` are draws, tune, chains and target_accept."""
    settings, seed = checked_settings(settings), as_integer(seed)
    joint = series_joint(counts, formula, observation, priors)
    return BayesFit.of(counts, formula, sample_well(joint, settings, Streams(seed), formula.text), seed)


def checked_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    for name in settings:
        one_of("option", name, ["observation", "priors", "seed", *(field.name for field in fields(SamplerSettings))])
    chosen = {name: value for name, value in settings.items() if value is not None}
    SamplerSettings(**chosen)
    return chosen


def series_joint(
    counts: Counts, formula: Formula, observation: str | None = None, priors: StatedPriors | None = None
) -> Joint:
    kind, notes = choose_observation(observation, formula.growth, counts.time, counts.abundance)
    design = checked_design(counts, formula)
    values, known, log_effort = on_rows(counts, design, kind, notes)
    design = replace(design, notes=(*notes, *design.notes))
    change = typical_change(design.time[design.first_row :], values[None], design.step, kind, log_effort)
    anchor = rough_log_abundance(values, kind, change, log_effort)
    defaults = default_priors(formula.growth, design, kind, change, anchor[0])
    chosen = with_given(defaults, priors, formula.growth, design, kind, change)
    return Joint(formula.growth, design, kind, chosen, values, known, anchor, log_effort=log_effort)


def checked_design(counts: Counts, formula: Formula) -> Design:
    design = lay_out(counts, formula.growth, formula.terms, latent=True)
    if len(design.time) > MAX_ROWS:
        raise DataError(
            f"A Bayesian fit takes {MAX_ROWS:,} times at most, not {len(design.time):,}. Summarise by year."
        )
    if design.scored.sum() < _FEWEST_INTERVALS:
        raise ModelError(
            f"{formula.text} has {counted(design.scored.sum(), 'usable interval')} between counts, and a Bayesian fit "
            f"needs {_FEWEST_INTERVALS}. With fewer, the answer would be that of the priors."
        )
    if design.uses_abundance and 0 in counts.abundance:
        raise ModelError(
            "Terms in N take the counts as exact, which zeros are not. Use ricker or gompertz, whose density "
            "dependence acts on true abundance."
        )
    if np.ptp(counts.per_effort[counts.surveyed]) == 0:
        raise DataError("The counts are constant, so they say nothing of how the population varies. Check them.")
    for term, values in zip(design.terms, design.term_values, strict=True):
        if np.ptp(values[~design.broken]) == 0:
            raise DataError(f"The term {term.name} does not vary, so its effect cannot be estimated. Remove it.")
    return design


def on_rows(
    counts: Counts, design: Design, observation: Observation, notes: list[Note]
) -> tuple[Floats, Floats, Floats]:
    """The counts, their known errors and their log effort, on the design's rows from its first."""
    rows = np.searchsorted(design.time, counts.time[counts.surveyed])
    values, known = np.full(len(design.time), np.nan), np.zeros(len(design.time))
    log_effort = np.zeros(len(design.time))
    values[rows], log_effort[rows] = (each[counts.surveyed] for each in observation.with_effort(counts))
    known[rows] = observation.known_error(counts, notes)
    return values[design.first_row :], known[design.first_row :], log_effort[design.first_row :]
