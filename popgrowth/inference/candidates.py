"""The models that are to be compared."""

from collections.abc import Sequence

from popgrowth.common.phrases import listed
from popgrowth.data.counts import Counts
from popgrowth.errors import ModelError
from popgrowth.models.catalogue import DEFAULT_CANDIDATES, Formula, growth_model, read_formula

MAX_MODELS = 200


def model_list(models: Sequence[str] | None) -> list[str]:
    if models is None:
        return list(DEFAULT_CANDIDATES)
    names = [models] if isinstance(models, str) else list(dict.fromkeys(models))
    if not 0 < len(names) <= MAX_MODELS:
        raise ModelError(f"Give from 1 to {MAX_MODELS} models, such as {listed(DEFAULT_CANDIDATES, 8, 'or')}.")
    return names


def read_formulas(counts: Counts, models: Sequence[str] | None, start: str | None) -> dict[str, Formula]:
    """Among several models, `start` goes to those that have a choice of one."""
    names = model_list(models)
    starts = {name: start if len(names) == 1 or growth_model(name).starts else None for name in names}
    return {name: read_formula(name, counts, starts[name]) for name in names}
