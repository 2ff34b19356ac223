"""Matrix models of vital rates, and meta-analysis of what management does to them.

`import popgrowth` leaves this package until it is first used.
"""

from popgrowth.demography.marked import MarkedSurvival, marked_survival
from popgrowth.demography.matrix.changes import LifeTableResponse, Perturbation
from popgrowth.demography.matrix.importance import Importance
from popgrowth.demography.matrix.life_stage import LifeStageSimulation
from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.region import GrowthRegion
from popgrowth.demography.matrix.removal import Removal
from popgrowth.demography.matrix.stochastic import StochasticGrowth
from popgrowth.demography.matrix.templates import LifeHistory, life_history
from popgrowth.demography.matrix_file import MatrixAnalysis, analyse_matrix_file
from popgrowth.demography.meta_analysis.pooling import ManagementEffect, MetaAnalysis, pool_effects
from popgrowth.demography.meta_analysis.regression import MetaRegression, meta_regression

__all__ = [
    "GrowthRegion",
    "Importance",
    "LifeHistory",
    "LifeStageSimulation",
    "LifeTableResponse",
    "ManagementEffect",
    "MarkedSurvival",
    "MatrixAnalysis",
    "MatrixModel",
    "MetaAnalysis",
    "MetaRegression",
    "Perturbation",
    "Removal",
    "StochasticGrowth",
    "analyse_matrix_file",
    "life_history",
    "marked_survival",
    "meta_regression",
    "pool_effects",
]
