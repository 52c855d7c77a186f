"""Sparse linear models."""

from ._auto.cox import AutoSparseCox
from ._auto.estimators import AutoSparseClassifier, AutoSparseRegressor
from ._auto.summary import Summary
from ._clash import ClashRegressor, ClashRegressorCV, clash_path
from ._cox import SparseCoxRegression, SparseCoxRegressionCV
from ._gram_path import picasso_path_gram
from ._groups import (
    GroupLasso,
    GroupLassoCV,
    GroupLogisticRegression,
    GroupLogisticRegressionCV,
    group_lasso_path,
)
from ._hard_thresholding import (
    HardThresholdingClassifier,
    HardThresholdingClassifierCV,
    HardThresholdingRegressor,
    HardThresholdingRegressorCV,
    hard_thresholding_path,
)
from ._logistic import SparseLogisticRegression, SparseLogisticRegressionCV
from ._path import RegularizationPath, SR3Path
from ._picasso import PicassoRegressor, PicassoRegressorCV
from ._picasso_path import picasso_path
from ._representation import SparseRepresentationClassifier
from ._semi_supervised import SemiSupervisedLogisticRegression
from ._sr3 import SR3Regressor, SR3RegressorCV, sr3_path
from ._stability import StabilitySelection
from ._structured import StructuredLasso
from ._top_push import TopPushRanker
from ._trimmed import TrimmedLasso, TrimmedLassoCV, trimmed_lasso_path
from ._trimmed_rows import TrimmedRegressor

__all__ = [
    "AutoSparseClassifier",
    "AutoSparseCox",
    "AutoSparseRegressor",
    "ClashRegressor",
    "ClashRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "GroupLogisticRegression",
    "GroupLogisticRegressionCV",
    "HardThresholdingClassifier",
    "HardThresholdingClassifierCV",
    "HardThresholdingRegressor",
    "HardThresholdingRegressorCV",
    "PicassoRegressor",
    "PicassoRegressorCV",
    "RegularizationPath",
    "SR3Path",
    "SR3Regressor",
    "SR3RegressorCV",
    "SemiSupervisedLogisticRegression",
    "SparseCoxRegression",
    "SparseCoxRegressionCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparseRepresentationClassifier",
    "StabilitySelection",
    "StructuredLasso",
    "Summary",
    "TopPushRanker",
    "TrimmedLasso",
    "TrimmedLassoCV",
    "TrimmedRegressor",
    "clash_path",
    "group_lasso_path",
    "hard_thresholding_path",
    "picasso_path",
    "picasso_path_gram",
    "sr3_path",
    "trimmed_lasso_path",
]
