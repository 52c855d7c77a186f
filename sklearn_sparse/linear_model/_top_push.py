"""A linear ranker for the top of the list."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import check_y, read_new_rows
from .._input.lazy import refuse_lazy
from .._input.parameters import (
    check_count,
    check_flag,
    check_real,
    check_real_or_auto,
    check_weights,
    warn_unless_converged,
)
from .._input.rounding import without_rounding
from .._input.units import warn_of_units
from .._solvers.admm.loop import accelerated_admm
from .._solvers.admm.top_push import TopPush, centered_rows
from .._solvers.core.column_errors import check_finite, overflow_error
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.core.storage import storage_of
from .._solvers.linalg.ridge import gram_bytes
from .._utils.estimator import Estimator, fitting
from .._warnings import warn
from ._core.reading import read_sample

# Of the mean weight. A negative's weight is not in the objective, but a small one slows ADMM.
LIGHTEST_NEGATIVE = 0.25


class TopPushRanker(ClassifierMixin, Estimator):
    """Linear scores that put as many positives as possible above every negative.

    Minimises ``alpha ||w||^2 / 2`` plus the weighted mean, over the positive rows x, of
    ``max(0, 1 + max(Nw) - x'w)^2``, where N holds the negative rows. The positive class is
    ``classes_[1]``.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The positive weight of the ridge penalty. "auto" is the mean variance of the
        columns that vary, after any standardising.
    standardize : bool, default=False
        Whether the penalty applies to columns of unit variance. ``coef_`` is in the units of X.
    accelerate : bool, default=True
        Whether ADMM extrapolates, with restarts.
    tol : float, default=1e-4
        The largest ``optimality_`` that counts as solved.
    max_iter : int, default=10000
        The most ADMM steps.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features)
        The weights w. They are all zero, with a warning, if the mean of the positives lies in the
        convex hull of the negatives.
    intercept_ : ndarray of shape (1,)
        Puts a score of zero halfway between the top training negative and the next positive.
    classes_ : ndarray of shape (2,)
        The negative label and the positive one.
    alpha_ : float
        The alpha used.
    objective_ : float
        The objective, which is 1 at ``w = 0``.
    optimality_ : float
        The duality gap, over the smaller of ``objective_`` and ``1 - objective_``.
    n_iter_ : int
        The number of ADMM steps.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had names that are all strings.

    See Also
    --------
    SparseLogisticRegression : Ranks the whole list, and bears mislabelled negatives.

    References
    ----------
    Li, Jin and Zhou (2014). Top rank optimization in linear time.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse.linear_model import TopPushRanker
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> ranker = TopPushRanker(standardize=True).fit(X[::2], y[::2] == 0)
    >>> ranker.score(X[1::2], y[1::2] == 0) > 0.8
    True
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        standardize: bool = False,
        accelerate: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
    ):
        self.alpha = alpha
        self.standardize = standardize
        self.accelerate = accelerate
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the scores.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            Two labels, of which the greater belongs at the top.
        sample_weight : array-like of shape (n_samples,), default=None
            Acts as repeating the rows. A negative of any positive weight counts in full.

        Returns
        -------
        self
            The fitted ranker.
        """
        alpha = check_real_or_auto(self.alpha, "alpha", "()")
        standardize = check_flag(self.standardize, "standardize")
        accelerate = check_flag(self.accelerate, "accelerate")
        tol, max_iter = (
            check_real(self.tol, "tol", ends="()"),
            check_count(self.max_iter, "max_iter"),
        )
        refuse_lazy(X, "X", type(self).__name__)
        with fitting(self, X):
            sample = read_sample(
                self, X, y, sample_weight, {"weight_type": "relative"}, "logistic", in_place=False
            )
            assert sample.classes is not None
            if len(sample.classes) > 2:
                raise ValueError(
                    f"Only binary classification is supported, and y has {len(sample.classes)} "
                    "classes. Pass y == label for the class to put on top."
                )
            data = sample.data()
            X, is_positive = storage_of(data.X).written_out(), data.y == 1
            check_finite(X)
            X = without_rounding(X)
            check_memory(8.0 * X.size + gram_bytes(X), "TopPush on this X", "Use a part of X.")
            shares = data.weight / data.weight.sum()
            with np.errstate(over="ignore", invalid="ignore"):
                rows, spreads = centered_rows(X, shares)
            if not np.isfinite(spreads).all():
                raise overflow_error(np.flatnonzero(~np.isfinite(spreads)))
            least = np.where(is_positive, 0, LIGHTEST_NEGATIVE * shares.mean())
            if (shares < least).any():
                shares = np.maximum(shares, least) / np.maximum(shares, least).sum()
                rows = centered_rows(X, shares)[0]
            scales = np.where(standardize & (spreads > 0), spreads, 1.0)
            rows = storage_of(rows).centered(np.zeros(len(scales)), multipliers=1 / scales).stored
            if not standardize:
                warn_of_units(X, spreads, sample.names)
            spreads /= scales
            variance = float(spreads @ spreads / max(np.count_nonzero(spreads), 1))
            self.alpha_ = alpha or variance or 1.0
            problem = TopPush(rows, spreads, shares, is_positive, self.alpha_)
            self.optimality_, self.n_iter_ = accelerated_admm(
                problem, tol, max_iter, accelerate=accelerate
            )
            self.coef_ = (problem.coef / scales)[None].astype(X.dtype)
            scores = storage_of(X).product(self.coef_[0])
            self.intercept_ = np.array([-_threshold(scores, is_positive)], X.dtype)
            self.classes_, self.objective_ = sample.classes, problem.objective
            warn_unless_converged(self.optimality_, tol, "Raise max_iter or alpha.")
            if problem.is_zero:
                warn(
                    "The optimum is w = 0, so all rows tie: the mean of the positives lies in the "
                    "convex hull of the negatives, and no alpha changes that. Drop mislabelled "
                    "negatives, add features, or rank with SparseLogisticRegression."
                )
        return self

    def decision_function(self, X: Any) -> Array:
        """Score the rows of X; the highest belong at the top.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows to rank.

        Returns
        -------
        ndarray of shape (n_samples,)
            The scores ``Xw + b``. No training negative has a positive one.
        """
        check_is_fitted(self)
        X = read_new_rows(self, X)
        return storage_of(X).product(self.coef_[0]) + self.intercept_[0]

    def predict(self, X: Any) -> Array:
        """Call positive the rows that score above all the training negatives.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows to label.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of ``classes_`` for each row.
        """
        is_top = self.decision_function(X) > 0
        return self.classes_[is_top.astype(int)]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the share of the positives that score above every negative.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows to rank.
        y : array-like of shape (n_samples,)
            Their true labels.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each positive. A negative is ignored if its weight is zero.

        Returns
        -------
        float
            Positives at the top, from 0 to 1. This is not the accuracy.
        """
        scores, y = self.decision_function(X), column_or_1d(check_y(y, labels=True))
        check_consistent_length(scores, y)
        weight = check_weights(
            1 if sample_weight is None else sample_weight, "sample_weight", len(y)
        )
        if unknown := set(y.tolist()) - set(self.classes_.tolist()):
            raise ValueError(f"y has the label {unknown.pop()!r}, which the fit did not see.")
        is_positive = y == self.classes_[1]
        if not weight[is_positive].any():
            raise ValueError("y has no positives with positive weight, so none can be at the top.")
        top = scores[~is_positive & (weight > 0)].max(initial=-np.inf)
        return float(np.average(scores[is_positive] > top, weights=weight[is_positive]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags.multi_class = False
        return tags


def _threshold(scores: Array, is_positive: Array) -> float:
    top = scores[~is_positive].max()
    above = scores[scores > top]
    return float((top + above.min()) / 2 if len(above) else top)
