"""Population viability analysis: from counts to fitted models, projections and risk."""

import importlib
from typing import Any

from popgrowth.common.version import __version__ as __version__

# Loaded on first use, so that a quick command does not wait for Matplotlib or pydantic.
_PUBLIC = {
    "errors": ("PopGrowthError", "DataError", "ModelError", "PopGrowthWarning"),
    "data.counts": ("Counts",),
    "reading.read_counts": ("read_counts",),
    "reading.finding_table": ("list_columns", "list_sheets"),
    "sites.leks": ("Leks",),
    "sites.read_leks": ("read_leks",),
    "inference.bayes.sites": ("fit_sites",),
    "inference.density_test": ("density_dependence_test",),
    "inference.fit": ("Fit",),
    "inference.fitting": ("fit",),
    "inference.ranking": ("Ranking",),
    "inference.comparing": ("compare",),
    "inference.synchrony": ("residual_correlation",),
    "analyses.assessment": ("assess",),
    "projection.closed_form": ("quasi_extinction",),
    "analyses.hindcast": ("hindcast",),
    "analyses.lek_assessment": ("assess_leks",),
    "analyses.lek_importance": ("lek_importance",),
    "analyses.many.fit_many": ("fit_many",),
    "analyses.monitoring": ("monitor",),
    "projection.projecting": ("project",),
    "projection.projection": ("Projection",),
    "projection.variance_partition": ("partition",),
    "scenarios.metapopulation.occupancy": ("occupancy",),
    "scenarios.comparison": ("compare_scenarios",),
    "scenarios.files": ("load_scenarios",),
    "scenarios.scenario": ("Scenario",),
    "scenarios.sensitivity.leverage": ("leverage",),
    "scenarios.sensitivity.study": ("sensitivity",),
    "output.exports": ("write_tables",),
    "output.figures.canvas": ("plot",),
    "output.report": ("write_report",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
_PACKAGES = ("datasets", "demography")
__all__ = [*_HOME, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOME:
        return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
