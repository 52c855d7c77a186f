"""What every fitted sparse linear model can do: predict, and select features."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._solvers.core.problem import Array
from ..._utils.input import check_y, read_matrix
from ..._utils.lazy import is_lazy, lazily
from ..._utils.selector import FeatureSelector
from ..._utils.validation import check_numbers


class SparseLinearModel(FeatureSelector):
    """A linear model that is also a selector of the features with a nonzero coefficient."""

    coef_: Array
    intercept_: Any

    def _linear_predictor(self, X: Any) -> Array:
        check_is_fitted(self)
        X = read_matrix(self, X, accept_sparse=["csr", "csc"], reset=False)
        return X @ self.coef_.T + self.intercept_

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        """Store arrays with a row for each output; `is_flat` says that y was a vector."""
        self.coef_, self.intercept_ = coef, intercept

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.count_nonzero(np.atleast_2d(self.coef_), axis=0) > 0


class SparseRegressor(RegressorMixin, SparseLinearModel):
    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if is_flat else (coef, intercept)

    @lazily
    def predict(self, X: Any) -> Array:
        """Predict the targets of the rows of X."""
        return self._linear_predictor(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R^2, of the predictions for the rows of X."""
        return super().score(X, *_checked(y, sample_weight, labels=False))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class SparseClassifier(ClassifierMixin, SparseLinearModel):
    classes_: Array

    @lazily
    def decision_function(self, X: Any) -> Array:
        """The log-odds of ``classes_[1]``; with three or more classes, a column for each."""
        scores = self._linear_predictor(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @lazily
    def predict(self, X: Any) -> Array:
        """The most probable class of each row of X."""
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    @lazily
    def predict_proba(self, X: Any) -> Array:
        """Class probabilities, in the order of ``classes_``."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return expit(np.column_stack([-scores, scores]))
        return softmax(scores, axis=1)

    @lazily
    def predict_log_proba(self, X: Any) -> Array:
        """Logarithms of the class probabilities, finite even where those underflow."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return log_expit(np.column_stack([-scores, scores]))
        return log_softmax(scores, axis=1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows of X whose class is predicted."""
        return super().score(X, *_checked(y, sample_weight, labels=True))


def _checked(y: Any, sample_weight: Any, *, labels: bool) -> tuple[Any, Any]:
    y, weight = (each.compute() if is_lazy(each) else each for each in (y, sample_weight))
    return check_y(y, labels=labels), None if weight is None else check_numbers(
        weight, "sample_weight"
    )
