"""Running nutpie's no-U-turn sampler, and checking the run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popgrowth.common.arrays import Array, Floats, read_only
from popgrowth.common.callers import option
from popgrowth.common.checks import number, whole_number
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import applying, counted, listed
from popgrowth.common.progress import progress
from popgrowth.common.randomness import Streams
from popgrowth.errors import ModelError
from popgrowth.inference.bayes.joint import NUMPY, PATH, SCORES, Joint
from popgrowth.models.base import STATE

GREATEST_R_HAT, LEAST_EFFECTIVE = 1.01, 400
_MOST_VALUES = 100_000_000
_WORTH_THREADS = 150  # abundances; with fewer, chains would only queue for the interpreter
_SAMPLER_STATISTICS = ("diverging", "energy", "depth", "step_size", "n_steps")
COMPILED = Note(
    "compiled_by_pytensor",
    Weight.NONE,
    "This model has an operation that popgrowth's own quick loop lacks, so PyTensor compiled it. That is slower, and "
    "gives the same posterior.",
)


@dataclass(frozen=True)
class SamplerSettings:
    draws: int = 1000  # in each chain
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.95

    def __post_init__(self) -> None:
        for name, least, most in (("draws", 20, 1_000_000), ("tune", 20, 1_000_000), ("chains", 2, 64)):
            vars(self)[name] = whole_number(name, getattr(self, name), at_least=least, at_most=most)
        number("target_accept", self.target_accept, above=0, below=1)


@dataclass(frozen=True, eq=False)
class Chains:
    """Arrays begin with one axis of all draws, chain after chain."""

    joint: Joint
    settings: SamplerSettings
    values: Mapping[str, Floats]  # of the quantities that have priors
    params: Mapping[str, Floats]
    states: Mapping[str, Floats]
    statistics: Mapping[str, Array]
    compiled: bool  # by PyTensor, since the tape lacks one of the density's operations

    def by_chain(self, draws: Floats) -> Floats:
        return draws.reshape(self.settings.chains, -1, *draws.shape[1:])

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        from popgrowth.inference.bayes.backend.libraries import convergence

        watched = {**self.params, **self.values, **{k: v for k, v in self.states.items() if v.ndim == 1}}
        if PATH in self.states and not self.joint.observation.is_exact:
            watched[STATE] = self.states[PATH][:, -1]
        columns = convergence(self.by_chain(np.column_stack(list(watched.values()))))
        index = pd.Index(list(watched), name="quantity")
        return pd.DataFrame(dict(zip(("r_hat", "ess_bulk", "ess_tail"), columns, strict=True)), index)

    @property
    def faults(self) -> list[str]:
        r_hat, effective = self.diagnostics["r_hat"].fillna(np.inf), self.diagnostics["ess_bulk"].fillna(0)
        faults = {
            f"{self.divergences:,} of {len(self.statistics['diverging']):,} draws diverged": self.divergences > 0,
            f"the chains disagree (R-hat {r_hat.max():.3f} for {r_hat.idxmax()})": r_hat.max() >= GREATEST_R_HAT,
            f"the draws of {effective.idxmin()} are worth only {effective.min():.0f} independent ones": effective.min()
            <= LEAST_EFFECTIVE,
        }
        return applying(faults)

    def notes(self) -> list[Note]:
        if not self.faults:
            return []
        text = (
            f"The sampler ran poorly: {listed(self.faults)}. Limits and risks from this fit may be wrong. Try more "
            f"draws ({option('draws')}), a higher {option('target_accept')}, firmer priors or a simpler model."
        )
        return [Note("sampler_poor", Weight.DECISIVE, text)]


def sample_well(joint: Joint, chosen: Mapping[str, Any], streams: Streams, label: str) -> Chains:
    """A poor run is repeated once, with more care in those settings that the user has not `chosen`."""
    settings = SamplerSettings(**chosen)
    if (settings.draws + settings.tune) * settings.chains * (joint.counts.size + 10) > _MOST_VALUES:
        raise ModelError(
            f"{counted(settings.draws * settings.chains, 'draw')} of {counted(joint.counts.size, 'abundance')} would "
            f"be over {_MOST_VALUES:,} values. Ask for fewer draws or chains."
        )
    run = sample(joint, settings, streams.child("first run"), label)
    careful = replace(SamplerSettings(draws=1500, tune=1000, target_accept=0.99 if run.divergences else 0.95), **chosen)
    if run.faults and careful.target_accept + careful.draws > run.settings.target_accept + run.settings.draws:
        run = sample(joint.guided_by(run.states), careful, streams.child("second run"), f"{label} again")
    return run


def sample(joint: Joint, settings: SamplerSettings, streams: Streams, label: str, with_states: bool = True) -> Chains:
    with progress(f"Sampling {label}", (settings.draws + settings.tune) * settings.chains) as work:
        positions, statistics, compiled = _positions(joint, settings, streams, work.advance)
    values = {name: prior.from_free(positions[:, i]) for i, (name, prior) in enumerate(joint.sampled.items())}
    sizes = joint.moved_vectors
    vectors = dict(zip(sizes, np.split(positions, np.cumsum([len(values), *sizes.values()]), axis=1)[1:], strict=False))
    with np.errstate(all="ignore"):
        params = joint.parameters(values, joint.data, NUMPY)
        states = _states(joint, values | vectors, len(positions), streams.generator("states")) if with_states else {}
    values, params, states = ({k: read_only(v) for k, v in part.items()} for part in (values, params, states))
    return Chains(joint, settings, values, params, states, statistics, compiled)


def _positions(
    joint: Joint, settings: SamplerSettings, streams: Streams, tick: Callable[[], None]
) -> tuple[Floats, dict[str, Array], bool]:
    from popgrowth.inference.bayes.backend.libraries import nutpie
    from popgrowth.inference.bayes.pymc_model import density_maker

    size = len(joint.sampled) + sum(joint.moved_vectors.values())

    def start(seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        single = [prior.to_free(prior.distribution.ppf(rng.uniform(0.35, 0.65))) for prior in joint.sampled.values()]
        return np.r_[single, rng.uniform(-1, 1, size - len(single))]

    def keep(position: Floats) -> dict[str, Floats]:
        tick()
        return {"position": position.copy()}

    make_density, compiled = density_maker(joint)
    if not any(np.isfinite(np.r_[make_density()(start(seed))]).all() for seed in range(5)):
        raise ModelError(
            "The sampler cannot start: the counts are all but impossible under these priors. Check the priors' units, "
            "or try a simpler model."
        )
    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        make_density,
        lambda *_: keep,
        [np.dtype(float)],
        [(size,)],
        ["position"],
        make_initial_point_fn=start,
    )
    seed = int(streams.generator("sampler").integers(2**62))
    cores = 1 if joint.counts.size < _WORTH_THREADS else None
    # Not blocking: nutpie would answer Ctrl-C with a part of a run.
    sampler = nutpie.sample(
        model, **vars(settings), seed=seed, cores=cores, save_warmup=False, progress_bar=False, blocking=False
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    statistics = {name: trace.sample_stats[name].to_numpy().ravel() for name in _SAMPLER_STATISTICS}
    return trace.posterior["position"].to_numpy().reshape(-1, size), statistics, compiled


def _states(joint: Joint, draws: dict[str, Floats], count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Scores that were integrated out are standard normal, so they are drawn here."""
    if SCORES not in draws:
        draws[SCORES] = rng.standard_normal((count, joint.vectors[SCORES]))
    each = [joint.equations({k: v[i] for k, v in draws.items()}, joint.data, NUMPY)[0] for i in range(count)]
    return {name: np.array([states[name] for states in each]) for name in each[0]}
