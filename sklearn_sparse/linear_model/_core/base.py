"""What a fitted sparse linear model can do: predict, and select features."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from ..._input.arrays import check_y, read_new_rows
from ..._input.lazy import computed, is_lazy, lazily
from ..._input.parameters import check_numbers, check_option
from ..._solvers.core.losses import LOSSES
from ..._solvers.core.problem import Array
from ..._utils.selector import FeatureSelector
from .dask.scores import lazy_score
from .sample.base import Sample
from .sample.labels import accuracy, are_proportions
from .sample.offsets import with_offset
from .settings.model import REGRESSION_LOSSES


class LinearModel(FeatureSelector):
    coef_: Array
    intercept_: Any
    _has_offset = False
    # For a scorer, which passes X alone: the `row_arguments` of the held-out rows.
    _held_out: Mapping[str, Array] = MappingProxyType({})

    def _loss_name(self) -> str:
        raise NotImplementedError

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        """Store arrays with a row for each output; `is_flat` says that y was a vector."""
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if is_flat else (coef, intercept)

    def _note_rows(self, sample: Sample) -> None:
        """Keep what predictions need of the training rows, once the coefficients are set."""
        self._has_offset = sample.offset is not None

    def _linear_predictor(self, X: Any, offset: Any) -> Array:
        check_is_fitted(self)
        X = read_new_rows(self, X)
        offset = self._held_out.get("offset") if offset is None else offset
        return with_offset(self._scores(X), offset, self._loss_name(), is_needed=self._has_offset)

    def _scores(self, X: Any) -> Array:
        return X @ self.coef_.T + self.intercept_


class SparseRegressor(RegressorMixin, LinearModel):
    """Least squares, unless the subclass has a `loss` parameter."""

    def _loss_name(self) -> str:
        return check_option(getattr(self, "loss", "squared"), "loss", REGRESSION_LOSSES)

    @lazily
    def predict(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the targets of the rows of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The linear predictor ``Xw + b``, or its exponential under a logarithmic link.
        """
        return LOSSES[self._loss_name()]().inverse_link(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Compute the coefficient of determination of the predictions.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows to predict.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their true targets.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        float
            R^2, averaged over the targets. For a quantile, which R^2 would mistune, it is the share
            of the pinball loss that is explained.
        """
        kind = LOSSES[self._loss_name()]
        loss = kind(**{each.name: getattr(self, each.name, each.default) for each in fields(kind)})
        if is_lazy(X) and loss.is_scored_by_r2:
            return lazy_score(self, X, {"y": y, "sample_weight": sample_weight, "offset": offset})
        y, weight = _check_truth(y, sample_weight, labels=False)
        return loss.explained_share(y, computed(self.predict(X, offset=offset)), weight)

    def __sklearn_tags__(self) -> Tags:
        tags, loss = super().__sklearn_tags__(), getattr(self, "loss", None)
        tags.target_tags.multi_output = True
        if loss in REGRESSION_LOSSES:
            tags.target_tags.positive_only = LOSSES[loss].needs_positive_target
        return tags


class SparseClassifier(ClassifierMixin, LinearModel):
    """Binary or multinomial logistic regression."""

    classes_: Array

    def _loss_name(self) -> str:
        return "logistic"

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        self.coef_, self.intercept_ = coef, intercept

    @lazily
    def decision_function(self, X: Any, *, offset: Any = None) -> Array:
        """Compute the linear predictor of each row of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log-odds of ``classes_[1]``; with three or more classes, a column for each.
        """
        scores = self._linear_predictor(X, offset)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @lazily
    def predict(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the class of each row of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,)
            The most probable of ``classes_``.
        """
        scores = self.decision_function(X, offset=offset)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    @lazily
    def predict_proba(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        scores = self.decision_function(X, offset=offset)
        if scores.ndim == 1:
            return expit(np.column_stack([-scores, scores]))
        return softmax(scores, axis=1)

    @lazily
    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``, and finite even where the probabilities underflow.
        """
        scores = self.decision_function(X, offset=offset)
        if scores.ndim == 1:
            return log_expit(np.column_stack([-scores, scores]))
        return log_softmax(scores, axis=1)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Compute the accuracy of the predictions.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows to predict.
        y : array-like of shape (n_samples,)
            Their true classes, or proportions of successes.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A model that was fitted with one needs one.

        Returns
        -------
        float
            The share of the rows whose class is predicted.
        """
        if is_lazy(X):
            return lazy_score(self, X, {"y": y, "sample_weight": sample_weight, "offset": offset})
        y, weight = _check_truth(y, sample_weight, labels=True)
        predicted = self.predict(X, offset=offset)
        if self.classes_.tolist() == [0, 1] and are_proportions(shares := np.ravel(y)):
            check_consistent_length(shares, predicted, weight)
            return float(np.average(1 - abs(shares - np.asarray(predicted)), weights=weight))
        return accuracy(y, predicted, weight)


def _check_truth(y: Any, sample_weight: Any, *, labels: bool) -> tuple[Any, Any]:
    y, weight = check_y(computed(y), labels=labels), computed(sample_weight)
    return y, None if weight is None else check_numbers(weight, "sample_weight")
