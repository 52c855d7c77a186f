"""Fast sparse estimators for scikit-learn."""

from .linear_model import (
    PicassoRegressor,
    PicassoRegressorCV,
    RegularizationPath,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    picasso_path,
)

__version__ = "0.1.0"

__all__ = [
    "PicassoRegressor",
    "PicassoRegressorCV",
    "RegularizationPath",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "picasso_path",
]
