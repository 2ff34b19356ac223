"""From `Counts` to the `Design` of a Poisson or negative binomial model."""

from dataclasses import replace

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.base import GrowthModel
from popgrowth.models.building import lay_out
from popgrowth.models.design import Design
from popgrowth.models.observation import Observation
from popgrowth.models.terms import Term


def lay_out_counts(
    counts: Counts, model: GrowthModel, terms: tuple[Term, ...], observation: Observation, for_zeros: bool
) -> Design:
    """`for_zeros` is for a count model that was not asked for, which a note must then explain."""
    design = lay_out(counts, model, terms, latent=True)
    if design.uses_abundance:
        raise ModelError(
            "Terms in N take the counts as exact, which those of a count model are not. Use ouss; or ricker or "
            f"gompertz with {option('method', 'bayes')}."
        )

    def on_rows(values: Floats, elsewhere: float) -> Floats:
        column = np.full((len(design.time), 1), elsewhere)
        column[design.observed] = values
        return column

    notes = [_count_model_note(counts)] if for_zeros and 0 in counts.abundance else []
    known = observation.known_error(counts, notes)
    return replace(
        design,
        count=on_rows(counts.abundance[counts.surveyed], np.nan),
        effort=None if counts.effort is None else on_rows(counts.effort[counts.surveyed], 1.0),
        survey_variance=on_rows(known, 0.0) if known.any() else None,
        notes=(*notes, *design.notes),
    )


def _count_model_note(counts: Counts) -> Note:
    zeros = int((counts.abundance == 0).sum())
    text = (
        f"{zeros} of the {counts.surveyed.sum()} counts {'is' if zeros == 1 else 'are'} zero, so a count model was "
        f"used, without a sampler ({option('method', 'bayes')} samples it). Abundance then means the count to be "
        "expected, and a zero is not taken as extinction."
    )
    return Note("count_model", Weight.SLIGHT, text)
