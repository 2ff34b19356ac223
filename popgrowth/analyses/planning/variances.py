"""The good and bad years and the survey error that a plan reckons with: as stated, or from earlier counts."""

from collections.abc import Sequence

import numpy as np

from popgrowth.analyses.planning.surveys import Survey, Trials
from popgrowth.common.arrays import Values
from popgrowth.common.callers import option
from popgrowth.common.checks import number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import figure
from popgrowth.common.randomness import Streams
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError
from popgrowth.inference.fit import Fit
from popgrowth.inference.fitting import fit
from popgrowth.inference.history import length_notes
from popgrowth.inference.learned.learned_fit import LearnedFit
from popgrowth.inference.learned.prior import shipped_prior

_ZEROS_APPROXIMATED = Note(
    "plan_approximates_zeros",
    Weight.MARKED,
    "With zeros among the counts, this plan is rough: it takes coming surveys to be as precise as the past ones were "
    "on average, though a smaller population gives less precise counts.",
)


def trend_fit(counts: Counts) -> Fit:
    """Thousands of refits need normal errors, so counts with zeros give way to log counts that say the same."""
    counts = checked_counts(counts)
    if 0 not in counts.abundance:
        return fit(counts, "egss")
    series = LearnedFit.of(counts, shipped_prior()).series
    levels = np.exp(series.log_count[:, 0])
    se, notes = levels * np.sqrt(np.expm1(series.known_variance[:, 0])), (*counts.notes, _ZEROS_APPROXIMATED)
    return fit(Counts(series.time, levels, se=se, name=counts.name, notes=notes, reading=counts.reading), "egss")


def known_error(fitted: Fit) -> float:
    """The variance that a survey like the past ones has beyond tau2, on the log scale."""
    known = fitted.design.survey_variance
    return 0.0 if known is None else float(known[fitted.design.observed].mean())


def trials_for(
    counts: Counts | None, sigma2: float | None, designs: Sequence[Survey], replicates: int, seed: int
) -> tuple[Trials, str, list[Note]]:
    """The populations to try designs on, a sentence on their variances, and doubts."""
    process: Values = 0.0 if sigma2 is None else number("sigma2", sigma2, at_least=0, at_most=10)
    error: Values = 0.0
    basis, notes = f"The variance of good and bad years was {figure(float(process))}.", []
    if counts is not None:
        fitted = trend_fit(counts)
        draws = fitted.sample(replicates, Streams(seed).generator("variances"))
        error, notes = draws["tau2"] + known_error(fitted), [*fitted.counts.notes, *length_notes(counts)]
        if sigma2 is None:
            process = draws["sigma2"]
            lower, middle, upper = map(figure, np.quantile(process, [0.025, 0.5, 0.975]), [2] * 3)
            basis = (
                "Each simulated population had variances drawn from those that the counts so far allow: for good and "
                f"bad years, {middle} (95% limits {lower} to {upper})."
            )
    elif designs[0].cv is None:
        raise ModelError(
            f"Give the precision of a survey, as in {option('cv', 0.2)}, or earlier counts to take it from."
        )
    elif sigma2 is None:
        text = (
            "No good and bad years were allowed for, so this power is too hopeful for any real population. Give "
            f"{option('sigma2')} (0.01 is yearly swings of about 10%), or earlier counts."
        )
        notes.append(Note("power_without_bad_years", Weight.DECISIVE, text))
    if not np.any(process) and any(design.cv == 0 for design in designs):
        raise ModelError("With cv and sigma2 both 0, every survey shows the decline exactly. Give one a value above 0.")
    return Trials(process, error, replicates, seed), basis, notes
