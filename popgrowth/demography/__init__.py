"""Matrix models and metapopulations."""

from popgrowth.demography.matrix.model import MatrixModel
from popgrowth.demography.matrix.templates import life_history
from popgrowth.demography.matrix_file import analyse_matrix_file
from popgrowth.demography.meta_analysis.pooling import pool_effects
from popgrowth.demography.meta_analysis.regression import meta_regression

__all__ = ["MatrixModel", "analyse_matrix_file", "life_history", "meta_regression", "pool_effects"]
