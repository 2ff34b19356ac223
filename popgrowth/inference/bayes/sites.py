"""Several sites or surveys of one region in one hierarchical fit, by sampling."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from popgrowth.common.callers import option
from popgrowth.common.distributions import default_prior
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.bayes.fitting import checked_design, checked_settings
from popgrowth.inference.bayes.joint import rough_log_abundance
from popgrowth.inference.bayes.priors import StatedPriors, default_priors, typical_change, with_given
from popgrowth.inference.bayes.sampling import sample_well
from popgrowth.inference.bayes.site_joints import (
    FOUNDING,
    SHARED_ERROR,
    SharedState,
    SharedTrend,
    SiteJoint,
    summed_sites,
)
from popgrowth.inference.bayes.sites_fit import SitesFit
from popgrowth.inference.sites.founding import founding_depth
from popgrowth.inference.sites.table import region_of
from popgrowth.models.base import START
from popgrowth.models.catalogue import Formula, read_formula
from popgrowth.models.observation import choose_observation
from popgrowth.models.stray_zeros import stray_zero_notes
from popgrowth.reading.totals import check_no_sum

MAX_CELLS = 5000  # sites times rows
_JOINTS: dict[str, type[SiteJoint]] = {"trend": SharedTrend, "state": SharedState}


def fit_by_sampling(
    each: Mapping[str, Counts],
    model: str,
    shared: str,
    reference: str | None,
    observation: str | None,
    priors: StatedPriors | None,
    seed: Seed,
    sampler: Mapping[str, Any],
    *,
    shared_error: bool,
    founding: bool,
) -> SitesFit:
    settings, seed = checked_settings(dict(sampler)), as_integer(seed)
    if reference is not None and shared != "state":
        raise ModelError(f"A reference is one of several surveys of the same animals. Use {option('shared', 'state')}.")
    region = region_of(each, reference)
    formula = read_formula(model, region)
    joint = site_joint(each, region, formula, shared, observation, priors, reference, shared_error, founding)
    return SitesFit.of(region, formula, sample_well(joint, settings, Streams(seed), f"{len(each)} sites"), seed)


def site_joint(
    each: Mapping[str, Counts],
    region: Counts,
    formula: Formula,
    shared: str,
    observation: str | None,
    given: StatedPriors | None,
    reference: str | None = None,
    shared_error: bool = False,
    founding: bool = False,
) -> SiteJoint:
    growth, design = formula.growth, checked_design(region, formula)
    if shared == "trend" and not (growth.has_trend and growth.has_process_noise):
        raise ModelError(
            f"Sites can share a trend under egss or egpn. For {growth.name}, use {option('shared', 'state')}."
        )
    if design.uses_abundance:
        raise ModelError(
            f"Terms in N need a count of the whole region. Use ricker or gompertz with {option('shared', 'state')}."
        )
    if len(each) * len(design.time) > MAX_CELLS:
        raise DataError(
            f"{len(each):,} sites at {len(design.time):,} times are more than the {MAX_CELLS:,} abundances that one "
            "fit takes. Pool small sites, or give years in place of dates."
        )
    counts, known = np.full((len(each), len(design.time)), np.nan), np.zeros((len(each), len(design.time)))
    log_effort = np.zeros_like(known)
    rows = [np.searchsorted(design.time, site.time[site.surveyed]) for site in each.values()]
    for index, site in enumerate(each.values()):
        counts[index, rows[index]] = site.abundance[site.surveyed]
    if reference is None:
        check_no_sum(list(each), counts, f"Leave it out, or choose the other sites with {option('where')}.")
    kind, notes = choose_observation(observation, growth, np.broadcast_to(design.time, counts.shape), counts)
    if shared == "state" and kind.is_exact:
        raise ModelError(
            f"Surveys of one state cannot all be exact. Use egss, or {option('observation', 'lognormal')}."
        )
    for index, site in enumerate(each.values()):
        known[index, rows[index]] = kind.known_error(site, notes)
        values, offsets = kind.with_effort(site)
        counts[index, rows[index]], log_effort[index, rows[index]] = values[site.surveyed], offsets[site.surveyed]
    for name, site in each.items():
        notes += [note.about(name) for note in stray_zero_notes(site)]
    if shared == "state" and not kind.has_tau2:
        text = "Poisson counts let no site depart from the shared state, so the limits may be too narrow."
        notes.append(Note("sites_cannot_depart", Weight.MARKED, text))
    if (~np.isnan(counts)).sum(axis=1).max() < 2:
        raise DataError("No site was counted twice, so change cannot be told from differences between sites.")
    change = typical_change(design.time, counts, design.step, kind, log_effort)
    anchor = np.array(
        [rough_log_abundance(site, kind, change, offsets) for site, offsets in zip(counts, log_effort, strict=True)]
    )
    total = np.log(summed_sites(each, reference) @ np.exp(anchor))
    design = design.with_counts(np.where(design.observed, total[:, None], np.nan))
    design = replace(design, notes=tuple(dict.fromkeys([*notes, *design.notes])))
    defaults = default_priors(growth, design, kind, change, total[design.first_row])
    if shared == "trend":
        del defaults[START]
        defaults["site synchrony"] = default_prior("beta", 1.5, 1.5)
        defaults["trend sd"] = default_prior("halfnormal", change / design.step / 2)
        if founding and founding_depth(anchor[:, design.first_row :]).any():
            defaults[FOUNDING] = default_prior("halfnormal", 2 * change / np.sqrt(design.step))
    if shared_error and kind.has_tau2:
        defaults[SHARED_ERROR] = default_prior("halfnormal", change / 2)
    priors = with_given(defaults, given, growth, design, kind, change)
    used = np.s_[:, design.first_row :]
    return _JOINTS[shared](
        growth,
        design,
        kind,
        priors,
        counts[used],
        known[used],
        anchor[used],
        tuple(each),
        reference,
        log_effort=log_effort[used],
    )
