"""Sparse linear models."""

from ._logistic import SparseLogisticRegression, SparseLogisticRegressionCV
from ._path import RegularizationPath
from ._picasso import PicassoRegressor, PicassoRegressorCV
from ._picasso_path import picasso_path

__all__ = [
    "PicassoRegressor",
    "PicassoRegressorCV",
    "RegularizationPath",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "picasso_path",
]
