"""Population viability analysis: from counts to fitted models, projections and risk."""

import importlib
from typing import TYPE_CHECKING

from popgrowth.common.version import __version__ as __version__

# Loaded on first use, so that a quick command does not wait for Matplotlib or pydantic.
_PUBLIC = {
    "errors": ("PopGrowthError", "DataError", "ModelError", "PopGrowthWarning"),
    "data.counts": ("Counts",),
    "reading.read_counts": ("read_counts",),
    "reading.finding_table": ("list_columns", "list_sheets"),
    "sites.leks": ("Leks",),
    "sites.read_leks": ("read_leks",),
    "inference.fitting_sites": ("fit_sites", "compare_sites"),
    "inference.sites.several": ("FitOfSites",),
    "inference.sites.details": ("SiteDetails",),
    "inference.density_test": ("density_dependence_test", "DensityDependenceTest"),
    "inference.fit": ("Fit",),
    "inference.fitting": ("fit",),
    "inference.ranking": ("Ranking",),
    "inference.comparing": ("compare",),
    "inference.synchrony": ("residual_correlation", "ResidualCorrelation"),
    "analyses.assessment": ("assess", "Assessment"),
    "projection.closed_form": ("quasi_extinction",),
    "analyses.hindcast": ("hindcast", "Hindcast"),
    "analyses.lek_assessment": ("assess_leks", "LekAssessment"),
    "analyses.site_assessment": ("assess_sites", "SitesAssessment"),
    "analyses.lek_importance": ("lek_importance", "LekImportance"),
    "analyses.many.fit_many": ("fit_many",),
    "analyses.monitoring": ("monitor", "Monitoring"),
    "projection.projecting": ("project",),
    "projection.projection": ("Projection",),
    "projection.variance_partition": ("partition", "Partition"),
    "scenarios.metapopulation.occupancy": ("occupancy", "Occupancy"),
    "scenarios.comparison": ("compare_scenarios", "ScenarioComparison"),
    "scenarios.files": ("load_scenarios",),
    "scenarios.scenario": ("Scenario",),
    "scenarios.sensitivity.leverage": ("leverage",),
    "scenarios.sensitivity.study": ("sensitivity",),
    "output.exports": ("write_tables",),
    "output.figures.canvas": ("plot",),
    "output.report": ("write_report",),
    "inference.past_change": ("past_change", "PastChange"),
    "analyses.learn_forecast": ("learn_forecast",),
    "inference.learned.prior": ("ForecastPrior",),
    "analyses.planning.power": ("survey_power", "SurveyPower"),
    "analyses.planning.survey_value": ("value_of_surveys", "SurveyValue"),
    "analyses.planning.least_action": ("least_action", "LeastAction"),
    "projection.risk": ("Risk",),
    "projection.red_list": ("RedListScreening",),
    "inference.trend": ("Trend",),
    "inference.bayes.bayes_fit": ("BayesFit",),
    "inference.bayes.sites_fit": ("SitesFit",),
    "inference.bayes.predictive": ("PredictiveCheck",),
    "sites.reconstruction": ("LekIndex",),
    "scenarios.sensitivity.result": ("Sensitivity",),
    "scenarios.sensitivity.leverage_result": ("Leverage",),
    "common.notes": ("Note",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
_PACKAGES = ("datasets", "demography")

if TYPE_CHECKING:  # the same names, as editors and type checkers read them
    from popgrowth import datasets as datasets
    from popgrowth import demography as demography
    from popgrowth.analyses.assessment import Assessment as Assessment
    from popgrowth.analyses.assessment import assess as assess
    from popgrowth.analyses.hindcast import Hindcast as Hindcast
    from popgrowth.analyses.hindcast import hindcast as hindcast
    from popgrowth.analyses.learn_forecast import learn_forecast as learn_forecast
    from popgrowth.analyses.lek_assessment import LekAssessment as LekAssessment
    from popgrowth.analyses.lek_assessment import assess_leks as assess_leks
    from popgrowth.analyses.lek_importance import LekImportance as LekImportance
    from popgrowth.analyses.lek_importance import lek_importance as lek_importance
    from popgrowth.analyses.many.fit_many import fit_many as fit_many
    from popgrowth.analyses.monitoring import Monitoring as Monitoring
    from popgrowth.analyses.monitoring import monitor as monitor
    from popgrowth.analyses.planning.least_action import LeastAction as LeastAction
    from popgrowth.analyses.planning.least_action import least_action as least_action
    from popgrowth.analyses.planning.power import SurveyPower as SurveyPower
    from popgrowth.analyses.planning.power import survey_power as survey_power
    from popgrowth.analyses.planning.survey_value import SurveyValue as SurveyValue
    from popgrowth.analyses.planning.survey_value import value_of_surveys as value_of_surveys
    from popgrowth.analyses.site_assessment import SitesAssessment as SitesAssessment
    from popgrowth.analyses.site_assessment import assess_sites as assess_sites
    from popgrowth.common.notes import Note as Note
    from popgrowth.data.counts import Counts as Counts
    from popgrowth.errors import DataError as DataError
    from popgrowth.errors import ModelError as ModelError
    from popgrowth.errors import PopGrowthError as PopGrowthError
    from popgrowth.errors import PopGrowthWarning as PopGrowthWarning
    from popgrowth.inference.bayes.bayes_fit import BayesFit as BayesFit
    from popgrowth.inference.bayes.predictive import PredictiveCheck as PredictiveCheck
    from popgrowth.inference.bayes.sites_fit import SitesFit as SitesFit
    from popgrowth.inference.comparing import compare as compare
    from popgrowth.inference.density_test import DensityDependenceTest as DensityDependenceTest
    from popgrowth.inference.density_test import density_dependence_test as density_dependence_test
    from popgrowth.inference.fit import Fit as Fit
    from popgrowth.inference.fitting import fit as fit
    from popgrowth.inference.fitting_sites import compare_sites as compare_sites
    from popgrowth.inference.fitting_sites import fit_sites as fit_sites
    from popgrowth.inference.learned.prior import ForecastPrior as ForecastPrior
    from popgrowth.inference.past_change import PastChange as PastChange
    from popgrowth.inference.past_change import past_change as past_change
    from popgrowth.inference.ranking import Ranking as Ranking
    from popgrowth.inference.sites.details import SiteDetails as SiteDetails
    from popgrowth.inference.sites.several import FitOfSites as FitOfSites
    from popgrowth.inference.synchrony import ResidualCorrelation as ResidualCorrelation
    from popgrowth.inference.synchrony import residual_correlation as residual_correlation
    from popgrowth.inference.trend import Trend as Trend
    from popgrowth.output.exports import write_tables as write_tables
    from popgrowth.output.figures.canvas import plot as plot
    from popgrowth.output.report import write_report as write_report
    from popgrowth.projection.closed_form import quasi_extinction as quasi_extinction
    from popgrowth.projection.projecting import project as project
    from popgrowth.projection.projection import Projection as Projection
    from popgrowth.projection.red_list import RedListScreening as RedListScreening
    from popgrowth.projection.risk import Risk as Risk
    from popgrowth.projection.variance_partition import Partition as Partition
    from popgrowth.projection.variance_partition import partition as partition
    from popgrowth.reading.finding_table import list_columns as list_columns
    from popgrowth.reading.finding_table import list_sheets as list_sheets
    from popgrowth.reading.read_counts import read_counts as read_counts
    from popgrowth.scenarios.comparison import ScenarioComparison as ScenarioComparison
    from popgrowth.scenarios.comparison import compare_scenarios as compare_scenarios
    from popgrowth.scenarios.files import load_scenarios as load_scenarios
    from popgrowth.scenarios.metapopulation.occupancy import Occupancy as Occupancy
    from popgrowth.scenarios.metapopulation.occupancy import occupancy as occupancy
    from popgrowth.scenarios.scenario import Scenario as Scenario
    from popgrowth.scenarios.sensitivity.leverage import leverage as leverage
    from popgrowth.scenarios.sensitivity.leverage_result import Leverage as Leverage
    from popgrowth.scenarios.sensitivity.result import Sensitivity as Sensitivity
    from popgrowth.scenarios.sensitivity.study import sensitivity as sensitivity
    from popgrowth.sites.leks import Leks as Leks
    from popgrowth.sites.read_leks import read_leks as read_leks
    from popgrowth.sites.reconstruction import LekIndex as LekIndex
else:
    __all__ = [*_HOME, *_PACKAGES]

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _HOME:
            return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
