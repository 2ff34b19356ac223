"""`fit_sites`: several sites or surveys of one region in one hierarchical fit."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.distributions import default_prior
from popgrowth.common.notes import Note, Weight
from popgrowth.common.randomness import Seed, Streams, as_integer
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.bayes.fitting import checked_design, checked_settings
from popgrowth.inference.bayes.joint import rough_log_abundance
from popgrowth.inference.bayes.priors import StatedPriors, default_priors, typical_change, with_given
from popgrowth.inference.bayes.sampling import SamplerSettings, sample_well
from popgrowth.inference.bayes.site_joints import SharedState, SharedTrend, SiteJoint, summed_sites
from popgrowth.inference.bayes.sites_fit import SitesFit
from popgrowth.models.base import START
from popgrowth.models.catalogue import Formula, read_formula
from popgrowth.models.observation import choose_observation
from popgrowth.models.stray_zeros import stray_zero_notes
from popgrowth.reading.cleaning import counts_of
from popgrowth.reading.options import ReadOptions
from popgrowth.reading.read_series import SeriesTable, read_series
from popgrowth.reading.totals import check_no_sum
from popgrowth.reading.wording import all_quoted

MAX_CELLS = 5000  # sites times rows
_READING = [
    "by",
    "time",
    "abundance",
    *(read_series.__kwdefaults__ or ()),
    *(item.name for item in fields(ReadOptions)),
]
_JOINTS: dict[str, type[SiteJoint]] = {"trend": SharedTrend, "state": SharedState}


def fit_sites(
    sites: Any,
    model: str = "egss",
    shared: str = "trend",
    *,
    reference: str | None = None,
    observation: str | None = None,
    priors: StatedPriors | None = None,
    seed: Seed = None,
    **options: Any,
) -> SitesFit:
    """Fit several sites of one region together, by Bayesian sampling.

    Parameters
    ----------
    sites : dict of Counts, DataFrame or path
        The series by name, or a long or wide table of them.
    model : str
        A formula, as for `fit`.
    shared : {"trend", "state"}
        With "trend" each site has its own path, and its trend departs from a common one. With "state" all are
        surveys of one path, each seeing a fixed share of it.
    reference : str, optional
        For surveys of the same animals, which must not be added up: the one whose level is the population's.
    observation, priors, seed
        As for `fit`.
    **options
        draws, tune, chains, target_accept
            The sampler's settings, as for `fit`.
        by, time, abundance, and the other options of `read_counts`
            How to read a table. `by` is its column of sites.

    Returns
    -------
    SitesFit
        A `Fit` of the sites' total, which `project` takes. `.sites` describes each site.

    Examples
    --------
    >>> north, south = pg.Counts(range(5), [50, 44, 47, 38, 39]), pg.Counts(range(5), [20, 21, 17, 18, 14])
    >>> pg.fit_sites({"north": north, "south": south}, draws=200, seed=1).counts.last_count
    53.0
    """
    one_of("choice for shared", shared, _JOINTS)
    settings = checked_settings({item.name: options.pop(item.name, None) for item in fields(SamplerSettings)})
    each, seed = _each_site(sites, options), as_integer(seed)
    if reference is not None:
        reference = one_of("site for reference", str(reference), each)
        if shared != "state":
            raise ModelError(
                f"A reference is one of several surveys of the same animals. Use {option('shared', 'state')}."
            )
    region = _region(each, reference)
    formula = read_formula(model, region)
    joint = site_joint(each, region, formula, shared, observation, priors, reference)
    return SitesFit.of(region, formula, sample_well(joint, settings, Streams(seed), f"{len(each)} sites"), seed)


def site_joint(
    each: Mapping[str, Counts],
    region: Counts,
    formula: Formula,
    shared: str,
    observation: str | None,
    given: StatedPriors | None,
    reference: str | None = None,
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
    for name, site in each.items():
        notes += [note.about(name) for note in stray_zero_notes(site)]
    if shared == "state" and not kind.has_tau2:
        text = "Poisson counts let no site depart from the shared state, so the limits may be too narrow."
        notes.append(Note("sites_cannot_depart", Weight.MARKED, text))
    if (~np.isnan(counts)).sum(axis=1).max() < 2:
        raise DataError("No site was counted twice, so change cannot be told from differences between sites.")
    change = typical_change(design.time, counts, design.step, kind)
    anchor = np.array([rough_log_abundance(site, kind, change) for site in counts])
    total = np.log(summed_sites(each, reference) @ np.exp(anchor))
    design = design.with_counts(np.where(design.observed, total[:, None], np.nan))
    design = replace(design, notes=tuple(dict.fromkeys([*notes, *design.notes])))
    defaults = default_priors(growth, design, kind, change, total[design.first_row])
    if shared == "trend":
        del defaults[START]
        defaults["site synchrony"] = default_prior("beta", 1.5, 1.5)
        defaults["trend sd"] = default_prior("halfnormal", change / design.step / 2)
    priors = with_given(defaults, given, growth, design, kind, change)
    used = np.s_[:, design.first_row :]
    return _JOINTS[shared](
        growth, design, kind, priors, counts[used], known[used], anchor[used], tuple(each), reference
    )


def _each_site(sites: Any, reading: dict[str, Any]) -> dict[str, Counts]:
    if isinstance(sites, Mapping):
        if reading:
            raise ModelError(f"{next(iter(reading))} is no option for a dict of Counts.")
        if not all(isinstance(site, Counts) for site in sites.values()):
            raise DataError("Give a dict of Counts by site, a DataFrame or a file.")
        each = {str(name): site for name, site in sites.items()}
    else:
        for name in reading:
            one_of("option", name, _READING)
        each = _from_table(sites if isinstance(sites, SeriesTable) else read_series(sites, **reading))
    if len(each) < 2:
        raise DataError("There must be two or more sites. For one series, use fit.")
    return each


def _from_table(table: SeriesTable) -> dict[str, Counts]:
    surveys = table.frame.groupby("series", sort=False)["abundance"].count()
    unsurveyed = [name for name in surveys.index[surveys == 0] if name not in table.problems]
    notes = list(table.notes)
    if unsurveyed:
        text = f"Left out {all_quoted(unsurveyed)}: never surveyed, so the total does not include it."
        notes.append(Note("site_never_surveyed", Weight.SLIGHT, text))
    each = {}
    for name, rows in table.frame.groupby("series", sort=False):
        try:
            if name in table.problems:
                raise DataError(table.problems[name])
            if name not in unsurveyed:
                each[str(name)] = counts_of(rows, notes, table.reading)
        except DataError as error:
            raise DataError(f"Site {name}: {error}") from None
    return each


def _region(each: Mapping[str, Counts], reference: str | None = None) -> Counts:
    """The sum of what was counted at each time, with the covariates on which all sites agree."""
    total = (
        pd.concat([pd.Series(site.abundance, site.time) for site in each.values()]).groupby(level=0).sum(min_count=1)
    )
    by_time = pd.concat([site.covariates.set_axis(site.time) for site in each.values()]).groupby(level=0)
    regional = [name for name, most in by_time.nunique().max().items() if most <= 1]
    return Counts(
        total.index,
        total,
        by_time.first()[regional] if regional else None,
        name=f"total of {len(each)} sites"
        if reference is None
        else f"{len(each)} surveys, at the level of {reference}",
        notes=list(dict.fromkeys(note for site in each.values() for note in site.notes)),
        reading=list(dict.fromkeys(line for site in each.values() for line in site.reading)),
    )
