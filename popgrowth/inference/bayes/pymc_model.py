"""A `Joint` as a PyMC model, and that model's log density in the form that the sampler takes."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.distributions import PRIOR_FAMILIES
from popgrowth.inference.bayes.backend.libraries import pymc, pytensor, quietly, tensor
from popgrowth.inference.bayes.backend.path_op import Path
from popgrowth.inference.bayes.backend.recording import Density, Recording
from popgrowth.inference.bayes.joint import SCORES, Joint
from popgrowth.models.observation import MATHS

_TENSOR = SimpleNamespace(**{name: getattr(tensor, name) for name in (*MATHS, "gammaln")}, path=Path())


def variable_name(name: str) -> str:
    """As PyMC and ArviZ know it. They cannot take a slash, which a term may have."""
    return name.replace("/", "over")


def build(joint: Joint, with_states: bool = True) -> Any:
    """Without states, they are integrated out."""
    with quietly(), pytensor.config.change_flags(cxx=""), pymc.Model(model=None) as model:
        data = {name: tensor.constant(values, dtype=values.dtype.name) for name, values in joint.data.items()}
        values = {}
        for name, prior in joint.sampled.items():
            family = PRIOR_FAMILIES[prior.family]
            numbers = [tensor.constant(value, dtype="float64") for value in prior.values]
            keywords = dict(zip(family.arguments.values(), numbers, strict=True))
            values[name] = getattr(pymc, family.pymc_name)(variable_name(name), **keywords)
        for name, size in joint.vectors.items():
            values[name] = pymc.Normal(name, size=size) if with_states or name != SCORES else np.zeros(size)
        states, log_density = joint.equations(values, data, _TENSOR)
        pymc.Potential("density of counts", log_density)
        for name, value in (joint.parameters(values, data, _TENSOR) | (states if with_states else {})).items():
            if name not in values:
                pymc.Deterministic(variable_name(name), value)
    return model


def density_maker(joint: Joint) -> tuple[Callable[[], Density], bool]:
    """What makes the density, and whether PyTensor had to compile it because the tape could not run it.

    A position holds the quantities with priors, on PyMC's unbounded scales, and then the `moved_vectors`.
    """
    model = build(joint, with_states=not joint.states_integrate_out)
    shapes: list[tuple[int, ...]] = [() for _ in joint.sampled]
    shapes += [(size,) for size in joint.moved_vectors.values()]
    with quietly(), pytensor.config.change_flags(cxx=""):  # no C compiler is needed, so none is waited for
        try:
            return Recording(model.logp(), model.value_vars, shapes).density, False
        except NotImplementedError:  # another version of PyMC may write a density with other operations
            density = compiled_density(model, shapes)
            return (lambda: density), True


def compiled_density(model: Any, shapes: list[tuple[int, ...]], mode: str = "NUMBA") -> Density:
    """The same density from PyTensor itself."""
    log_density = model.logp()
    outputs = [log_density, *(pytensor.grad(log_density, value) for value in model.value_vars)]
    function = model.compile_fn(outputs, inputs=model.value_vars, point_fn=False, mode=mode)
    edges = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def density(position: Floats) -> tuple[float, Floats]:
        with quietly():  # its lock too: a compiled function serves one thread at a time
            value, *gradients = function(*map(np.reshape, np.split(position, edges[:-1]), shapes))
        return float(value), np.hstack(gradients)

    return density
