"""Fast sparse estimators for scikit-learn."""

from .completion import MatrixCompletion, MatrixCompletionCV
from .decomposition import RobustPCA, SparsePCA
from .linear_model import (
    ClashRegressor,
    ClashRegressorCV,
    HardThresholdingClassifier,
    HardThresholdingClassifierCV,
    HardThresholdingRegressor,
    HardThresholdingRegressorCV,
    PicassoRegressor,
    PicassoRegressorCV,
    RegularizationPath,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SR3Path,
    SR3Regressor,
    SR3RegressorCV,
    TrimmedLasso,
    TrimmedLassoCV,
    clash_path,
    hard_thresholding_path,
    picasso_path,
    sr3_path,
    trimmed_lasso_path,
)

__version__ = "0.1.0"

__all__ = [
    "ClashRegressor",
    "ClashRegressorCV",
    "HardThresholdingClassifier",
    "HardThresholdingClassifierCV",
    "HardThresholdingRegressor",
    "HardThresholdingRegressorCV",
    "MatrixCompletion",
    "MatrixCompletionCV",
    "PicassoRegressor",
    "PicassoRegressorCV",
    "RegularizationPath",
    "RobustPCA",
    "SR3Path",
    "SR3Regressor",
    "SR3RegressorCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePCA",
    "TrimmedLasso",
    "TrimmedLassoCV",
    "clash_path",
    "hard_thresholding_path",
    "picasso_path",
    "sr3_path",
    "trimmed_lasso_path",
]
