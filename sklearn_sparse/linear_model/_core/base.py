"""What a fitted sparse linear model can do: predict, and select features."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._solvers.core.losses import LOSSES
from ..._solvers.core.problem import Array
from ..._utils.input import check_y, read_matrix
from ..._utils.lazy import is_lazy, lazily
from ..._utils.selector import FeatureSelector
from ..._utils.validation import check_numbers, check_option
from .settings import REGRESSION_LOSSES


class SparseRegressor(RegressorMixin, FeatureSelector):
    """Least squares, unless the subclass has a `loss` parameter."""

    coef_: Array
    intercept_: Any

    def _loss_name(self) -> str:
        return check_option(getattr(self, "loss", "squared"), "loss", REGRESSION_LOSSES)

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        """Store arrays with a row for each target; `is_flat` says that y was a vector."""
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if is_flat else (coef, intercept)

    def _linear_predictor(self, X: Any) -> Array:
        return linear_predictor(self, X)

    @lazily
    def predict(self, X: Any) -> Array:
        """Predict the targets of the rows of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The linear predictor ``Xw + b``, or its exponential for the Poisson loss.
        """
        return LOSSES[self._loss_name()]().inverse_link(self._linear_predictor(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the coefficient of determination of the predictions.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows to predict.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their true targets.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        float
            R^2, averaged over the targets.
        """
        return super().score(X, *_check_truth(y, sample_weight, labels=False))

    def __sklearn_tags__(self) -> Tags:
        tags, loss = super().__sklearn_tags__(), getattr(self, "loss", None)
        tags.target_tags.multi_output = True
        if loss in REGRESSION_LOSSES:
            tags.target_tags.positive_only = LOSSES[loss].least_target >= 0
        return tags


class SparseClassifier(ClassifierMixin, FeatureSelector):
    """Binary or multinomial logistic regression."""

    classes_: Array
    coef_: Array
    intercept_: Array

    def _loss_name(self) -> str:
        return "logistic"

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        self.coef_, self.intercept_ = coef, intercept

    @lazily
    def decision_function(self, X: Any) -> Array:
        """Compute the linear predictor of each row of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log-odds of ``classes_[1]``; with three or more classes, a column for each.
        """
        scores = linear_predictor(self, X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @lazily
    def predict(self, X: Any) -> Array:
        """Predict the class of each row of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.

        Returns
        -------
        ndarray of shape (n_samples,)
            The most probable of ``classes_``.
        """
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    @lazily
    def predict_proba(self, X: Any) -> Array:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return expit(np.column_stack([-scores, scores]))
        return softmax(scores, axis=1)

    @lazily
    def predict_log_proba(self, X: Any) -> Array:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``, and finite even where the probabilities underflow.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return log_expit(np.column_stack([-scores, scores]))
        return log_softmax(scores, axis=1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the accuracy of the predictions.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows to predict.
        y : array-like of shape (n_samples,)
            Their true classes.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        float
            The share of the rows whose class is predicted.
        """
        return super().score(X, *_check_truth(y, sample_weight, labels=True))


LinearModel = SparseRegressor | SparseClassifier


def linear_predictor(model: LinearModel, X: Any) -> Array:
    check_is_fitted(model)
    X = read_matrix(model, X, accept_sparse=["csr", "csc"], reset=False)
    return X @ model.coef_.T + model.intercept_


def _check_truth(y: Any, sample_weight: Any, *, labels: bool) -> tuple[Any, Any]:
    y, weight = (each.compute() if is_lazy(each) else each for each in (y, sample_weight))
    y = check_y(y, labels=labels)
    return y, None if weight is None else check_numbers(weight, "sample_weight")
