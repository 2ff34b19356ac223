"""`fit_sites` and `compare_sites`: several sites or surveys of one region in one fit."""

from collections.abc import Mapping
from typing import Any

from popgrowth.common.callers import option
from popgrowth.common.checks import one_of
from popgrowth.common.phrases import listed
from popgrowth.common.progress import with_progress
from popgrowth.common.randomness import Seed
from popgrowth.errors import ModelError
from popgrowth.inference.bayes.priors import StatedPriors
from popgrowth.inference.ranking import Ranking
from popgrowth.inference.sites.several import FitOfSites
from popgrowth.inference.sites.structure import Groups, Structure
from popgrowth.inference.sites.table import Sites, SiteSource, read_sites

STRUCTURE_OPTIONS = ("groups", "trends", "process", "errors", "shared_error", "founding")
_SAMPLER_OPTIONS = ("draws", "tune", "chains", "target_accept")


def fit_sites(
    sites: SiteSource,
    model: str = "egss",
    shared: str = "trend",
    *,
    reference: str | None = None,
    observation: str | None = None,
    priors: StatedPriors | None = None,
    seed: Seed = None,
    method: str | None = None,
    groups: Groups | None = None,
    trends: str | None = None,
    process: str | None = None,
    errors: str | None = None,
    shared_error: bool | None = None,
    founding: bool | None = None,
    **options: Any,
) -> FitOfSites:
    """Fit several sites of one region together, by Bayesian sampling or by maximum likelihood.

    Each group of sites has a log abundance that gains a normal amount with mean mu and variance sigma2 a year. A log
    count is that of its group, plus its site's offset, plus a survey error with variance tau2.

    Parameters
    ----------
    sites : dict of Counts, DataFrame, path or Leks
        The series by name, or a long or wide table of them.
    model : str
        A formula, as for `fit`. Maximum likelihood takes only egss.
    shared : {"trend", "state"}
        With "trend" each site has its own path; in a Bayesian fit its trend departs from a common one. With "state"
        all are surveys of one path, each seeing a fixed share of it.
    reference : str, optional
        For surveys of the same animals, which must not be added up: the one whose level is the population's.
    observation, priors, seed
        As for `fit`; for a Bayesian fit.
    method : {"bayes", "ml"}, optional
        Left out, it is "bayes", unless one of the next four is given.
    groups : dict, optional
        By name, the sites that share a path: {"north": ["A", "B"], "south": ["C"]}. Left out, `shared` decides.
    trends : {"equal", "unequal"}, optional
        One mu (the default), or one for each group.
    process : {"independent", "correlated"}, optional
        The groups' good and bad years have one variance, and no correlation (the default) or a single one.
    errors : {"unequal", "equal", "known"}, optional
        A tau2 for each site (the default), one for all, or none. The surveys' standard errors are added to it.
    shared_error : bool, optional
        Whether all sites also share a survey error in a year, as weather causes. Left out, a Bayesian fit has one
        and a likelihood fit has none.
    founding : bool, optional
        Whether growth varies more while a site has never yet reached a tenth of its greatest size, as immigrants
        make it. Left out, it does in a Bayesian fit, and not in a likelihood fit.
    **options
        draws, tune, chains, target_accept
            The sampler's settings, as for `fit`.
        by, time, abundance, and the other options of `read_counts`
            How to read a table. `by` is its column of sites.

    Returns
    -------
    FitOfSites
        A `Fit` of the sites' total, which `assess` and `project` take. `.sites` describes each site.

    Examples
    --------
    >>> north, south = pg.Counts(range(5), [50, 44, 47, 38, 39]), pg.Counts(range(5), [20, 21, 17, 18, 14])
    >>> pg.fit_sites({"north": north, "south": south}, draws=200, seed=1).counts.last_count
    53.0
    >>> round(pg.fit_sites({"north": north, "south": south}, method="ml", errors="equal").trend.multiplier, 2)
    0.93
    """
    one_of("choice for shared", shared, ("trend", "state"))
    switches = {"shared_error": shared_error, "founding": founding}
    for name, switch in switches.items():
        if switch not in (None, True, False):
            raise ModelError(f"{name} must be True or False, not {switch!r}.")
    choices = {"groups": groups, "trends": trends, "process": process, "errors": errors}
    structured = [name for name, choice in choices.items() if choice is not None]
    if method is None:
        method = "ml" if structured else "bayes"
    method = one_of("method for several sites", str(method).lower(), ("bayes", "ml"))
    sampler = {name: options.pop(name, None) for name in _SAMPLER_OPTIONS}
    table = read_sites(sites, options)
    if reference is not None:
        reference = one_of("site for reference", str(reference), table.each)
    if method == "bayes":
        from popgrowth.inference.bayes.sites import fit_by_sampling

        if structured:
            raise ModelError(f"{listed(map(option, structured))} is for a likelihood fit: {option('method', 'ml')}.")
        parts = {name: switch is not False for name, switch in switches.items()}
        return fit_by_sampling(table.each, model, shared, reference, observation, priors, seed, sampler, **parts)

    from popgrowth.inference.sites.estimation import SitesToFit  # statsmodels is slow to import

    of_bayes = {"observation": observation, "priors": priors, **sampler}
    unused = [option(name) for name, value in of_bayes.items() if value is not None]
    if str(model).strip().lower() != "egss":
        unused.insert(0, f"The model {model}")
    if unused:
        raise ModelError(
            f"{listed(unused)} is for a Bayesian fit of sites: {option('method', 'bayes')}, without groups."
        )
    if shared == "state":
        if groups is not None:
            raise ModelError(f"{option('shared', 'state')} makes one group of all sites. Leave it or the groups out.")
        choices["groups"] = {"all": list(table.each)}
    return SitesToFit(table, reference).fit(choices | switches)


def compare_sites(
    sites: SiteSource, structures: Mapping[str, Mapping[str, object]] | None = None, **options: Any
) -> Ranking:
    """Rank structures of a population by AICc: which sites share a path, a trend or a variance.

    Parameters
    ----------
    sites : dict of Counts, DataFrame, path or Leks
        As for `fit_sites`.
    structures : dict, optional
        By name, a dict of the options below, as for `fit_sites`. Left out, they are one population, and separate
        sites with one trend or with several; each with a shared survey error or none.
    **options
        groups, trends, process, errors, shared_error, founding
            For every structure that does not state its own.
        by, time, abundance, and the other options of `read_counts`
            How to read a table.

    Returns
    -------
    Ranking
        `.table` has k, nobs, loglik, aicc, delta and weight; `.best` is the leading fit.

    Examples
    --------
    >>> north, south = pg.Counts(range(6), [50, 44, 47, 38, 39, 33]), pg.Counts(range(6), [20, 21, 24, 23, 28, 29])
    >>> structures = {"one trend": {"trends": "equal"}, "two trends": {"trends": "unequal"}}
    >>> pg.compare_sites({"north": north, "south": south}, structures, errors="equal").best.model
    'two trends'
    """
    if options.pop("method", "ml") != "ml":
        raise ModelError("Structures of sites are ranked by maximum likelihood. Leave method out.")
    common = {name: options.pop(name) for name in STRUCTURE_OPTIONS if name in options}
    return rank_structures(read_sites(sites, options), structures, common)


def rank_structures(
    table: Sites, structures: Mapping[str, Mapping[str, object]] | None, common: Mapping[str, object]
) -> Ranking:
    from popgrowth.inference.sites.estimation import SitesToFit
    from popgrowth.inference.sites.likelihood_fit import SitesLikelihoodFit
    from popgrowth.inference.sites.ranking import SitesRanking

    if structures is None:
        structures = _usual_structures(table, common)
    is_mapping = isinstance(structures, Mapping) and all(isinstance(each, Mapping) for each in structures.values())
    if not (is_mapping and structures):
        raise ModelError('Give each structure a name and its options, as in {"apart": {"trends": "unequal"}}.')
    prepared = SitesToFit(table)
    asked = {str(name): {**common, **_choices(name, each, table)} for name, each in structures.items()}
    for name, choices in asked.items():  # a slip in a name is an error, not a structure that lost
        try:
            Structure.of(list(prepared.each), prepared.left_out, **choices)  # type: ignore[arg-type]
        except ModelError as error:
            raise ModelError(f"Structure {name}: {error}") from None
    outcomes: dict[str, SitesLikelihoodFit | str] = {}
    for name in with_progress(list(asked), "Comparing structures"):
        try:
            outcomes[name] = prepared.fit(asked[name], name)
        except ModelError as error:
            outcomes[name] = str(error)
    if all(isinstance(outcome, str) for outcome in outcomes.values()):
        raise ModelError(f"No structure could be fitted. {next(iter(outcomes.values()))}")
    return SitesRanking.of(outcomes)


def _choices(name: object, given: Mapping[str, object], table: Sites) -> dict[str, object]:
    choices = dict(given)
    one_of("method for a structure", choices.pop("method", "ml"), ["ml"])
    if one_of("choice for shared", choices.pop("shared", "trend"), ("trend", "state")) == "state":
        choices["groups"] = {"all": list(table.each)}
    for key in choices:
        one_of(f"option of the structure {name}", key, STRUCTURE_OPTIONS)
    return choices


def _usual_structures(table: Sites, fixed: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """Those that agree with what the caller has fixed. Groups that were given stand for the separate sites."""
    apart = "groups" if "groups" in fixed else "separate sites"
    paths: dict[str, dict[str, object]] = {
        f"{apart}, one trend": {"trends": "equal", "process": "correlated", "founding": True},
        f"{apart}, own trends": {"trends": "unequal", "process": "correlated", "founding": True},
    }
    paths = {name: each for name, each in paths.items() if fixed.get("trends", each["trends"]) == each["trends"]}
    paths = {name: {"errors": "equal", **each, **fixed} for name, each in (paths or {apart: {}}).items()}
    if "trends" not in fixed and "process" not in fixed:
        paths = {"one population": {"errors": "equal", **fixed, "groups": {"all": list(table.each)}}, **paths}
    if "shared_error" in fixed:
        return paths
    return paths | {f"{name}, shared error": each | {"shared_error": True} for name, each in paths.items()}
