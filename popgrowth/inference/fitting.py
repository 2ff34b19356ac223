"""`fit`: from counts and a formula to a fitted model."""

from collections.abc import Mapping, Sequence
from typing import Any

from popgrowth.common.callers import option
from popgrowth.common.phrases import listed
from popgrowth.data.counts import Counts, checked_counts
from popgrowth.errors import ModelError
from popgrowth.inference.count_fit import fit_counts
from popgrowth.inference.fit import Fit
from popgrowth.inference.likelihood.likelihood_fit import fit_design
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import growth_model, read_formula
from popgrowth.models.observation import observation_named
from popgrowth.models.state_space import StateSpaceModel


def fit(
    counts: Counts,
    model: str = "egss",
    method: str | None = None,
    *,
    start: str | None = None,
    zeros: str = "keep",
    **bayes_options: Any,
) -> Fit:
    """Fit a growth model to one series of counts.

    In the default model, egss, log abundance gains a normal amount with mean mu and variance sigma2 each year, and
    a log count is log abundance plus a normal error with variance tau2. Each fit prints its own equation.

    Parameters
    ----------
    counts : Counts
        The series.
    model : str
        egoe, egpn, egss, ricker, gompertz, theta_logistic, allee_ricker or ouss, with any covariate terms:
        "ricker + log(precip) + lag(drought, 1)".
    method : {"ml", "reml", "bayes"}, optional
        Left out, it is the model's usual one.
    start : {"stationary", "diffuse"}, optional
        For ouss. "diffuse" is for a population that began far from its equilibrium.
    zeros : {"keep", "missing"}
        "missing" treats zero counts as not surveyed.
    **bayes_options
        observation : {"lognormal", "exact", "poisson", "negative_binomial"}
            How a count arises from true abundance. Without a method, it implies "bayes". With "ml" or "reml", the last
            two are fitted without a sampler, for egoe, egpn, egss and ouss.
        priors : dict
            By parameter, text such as "normal(0, 0.1)", in the parameter's units. It implies "bayes".
        seed : int or numpy.random.Generator
            Makes the sampler repeatable.
        draws, tune, chains : int
            Draws kept (1,000) and draws for tuning (500), in each of so many chains (4).
        target_accept : float
            From 0 to 1 (0.95). Nearer 1 gives fewer divergences, and takes longer.

    Returns
    -------
    Fit
        The estimates with their limits, true abundance through time, and residuals.

    Examples
    --------
    >>> grizzly = pg.datasets.load("grizzly")
    >>> print(pg.fit(grizzly, "egpn").params.round(4).to_dict())
    {'mu': 0.0213, 'sigma2': 0.0131}
    """
    counts = checked_counts(counts, zeros)
    formula = read_formula(model, counts, start)
    if is_bayes(method, bayes_options):
        from popgrowth.inference.bayes.fitting import fit_bayes

        return fit_bayes(counts, formula, **bayes_options)
    check_no_sampler_options(bayes_options)
    if bayes_options.get("observation") is not None:
        return fit_counts(counts, formula, method, bayes_options["observation"], bayes_options.get("seed"))
    return fit_design(counts, formula, lay_out(counts, formula.growth, formula.terms), method)


def fit_as_needed(counts: Counts, model: str = "egss", method: str | None = None, **options: Any) -> Fit:
    """As `fit`, but counts with zeros get a count model unasked. The analyses and commands fit in this way."""
    if 0 not in counts.abundance or is_bayes(method, options) or options.get("zeros", "keep") != "keep":
        return fit(counts, model, method, **options)
    if method is None and needs_sampler([model], options):
        return fit(counts, model, "bayes", **options)
    formula = read_formula(model, counts, options.pop("start", None))
    check_no_sampler_options(options)
    return fit_counts(counts, formula, method, options.get("observation"), options.get("seed"))


def needs_sampler(models: Sequence[str], options: Mapping[str, object]) -> bool:
    """Whether counts with zeros can only be sampled: for one of these models, or since its settings were given."""
    is_set = any(options.get(name) is not None for name in ("draws", "tune", "chains", "target_accept"))
    return is_set or not all(isinstance(growth_model(model), StateSpaceModel) for model in models)


def is_bayes(method: str | None, options: Mapping[str, object]) -> bool:
    """Whether a Bayesian fit is asked for, by name or by an option that only it has."""
    if method is None:
        return any(options.get(name) is not None for name in ("observation", "priors"))
    return str(method).lower() == "bayes"


def check_no_sampler_options(options: Mapping[str, object]) -> None:
    """A seed is harmless: a likelihood fit draws nothing. Of the observations, it has those for whole numbers."""
    observation = options.get("observation")
    is_count = observation is None or observation_named(observation).is_count
    unused = [name for name in options if name not in ("seed", "zeros") and not (name == "observation" and is_count)]
    if unused:
        raise ModelError(f"{listed(unused)} is not an option of this method. Did you mean {option('method', 'bayes')}?")
