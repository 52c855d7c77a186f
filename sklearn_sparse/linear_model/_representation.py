"""Classification by sparse representation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import check_y, read_matrix
from .._input.lazy import refuse_lazy
from .._input.parameters import (
    check_flag,
    check_real,
    check_real_or_auto,
    check_weights,
    warn_unless_converged,
)
from .._solvers.core.column_errors import check_finite
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array, Matrix
from .._solvers.core.storage import storage_of
from .._solvers.linalg.dense import as_array
from .._solvers.penalized.representation import Code, class_residuals, encode, unit_rows
from .._utils.estimator import Estimator, fitting
from ._core.reading import read_sample
from ._core.sample.labels import accuracy

# Calling a whole typical row an error costs this many times as much as finding it in the training
# set. Near 1 the errors swallow the row; far above, nothing counts as one.
ROW_AS_ERRORS = 2.5


class SparseRepresentationClassifier(ClassifierMixin, Estimator):
    """Classifies a row by the training rows that rebuild it, despite wrong entries.

    With every row scaled to unit norm, and the training rows as the columns of D, a row x is coded
    by minimising ``||x - Dc - e||^2 / 2 + a (||c||_1 + mu ||e||_1)``. It goes to the class whose
    part of ``Dc`` is nearest to ``x - e``. The columns should share one unit, as pixels do.

    Parameters
    ----------
    alpha : float, default=0.05
        The penalty a, as a share of the cosine between x and its nearest training row; in (0, 1).
    mu : float or "auto", default="auto"
        The price of an error: lower it for heavy occlusion; ``np.inf`` allows none. "auto" is 2.5
        over the mean l1 norm of the unit training rows.
    positive : bool, default=True
        Whether c is nonnegative. Without that, as in the publication, x and -x get one class.
    tol : float, default=1e-8
        The largest violation of a code's optimality conditions, as a share of a. A tight one
        costs little, since the last Newton step is exact.

    Attributes
    ----------
    dictionary_ : ndarray or sparse array of shape (n_atoms, n_features)
        The training rows of positive weight, scaled to unit norm.
    labels_ : ndarray of shape (n_atoms,)
        The position of each one's class in ``classes_``.
    classes_ : ndarray of shape (n_classes,)
        The labels.
    mu_ : float
        The mu used.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had names that are all strings.

    See Also
    --------
    sklearn.neighbors.KNeighborsClassifier : Predicts faster, and has no model of wrong entries.

    References
    ----------
    Wright, Yang, Ganesh, Sastry and Ma (2009). Robust face recognition via sparse representation.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_sparse.linear_model import SparseRepresentationClassifier
    >>> X, y = load_digits(return_X_y=True)
    >>> model = SparseRepresentationClassifier().fit(X[10:], y[10:])
    >>> X[:2, 24:32] = 16  # a bar across two images
    >>> model.predict(X[:2]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        mu: float | str = "auto",
        positive: bool = True,
        tol: float = 1e-8,
    ):
        self.alpha = alpha
        self.mu = mu
        self.positive = positive
        self.tol = tol

    def _settings(self) -> tuple[float, bool, float]:
        return (
            check_real(self.alpha, "alpha", 0, 1, "()"),
            check_flag(self.positive, "positive"),
            check_real(self.tol, "tol", ends="()"),
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Store the training rows; the work is done at prediction.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows, which should be free of gross errors.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), default=None
            Rows of weight zero are dropped. Other weights change no code, as repeats would not;
            they count only in the mean behind ``mu="auto"``.

        Returns
        -------
        self
            The fitted classifier.
        """
        self._settings()
        mu = check_real_or_auto(self.mu, "mu", "(]")
        refuse_lazy(X, "X", type(self).__name__)
        with fitting(self, X):
            sample = read_sample(
                self, X, y, sample_weight, {"weight_type": "relative"}, "logistic", in_place=False
            )
            assert sample.classes is not None
            data = sample.data()
            X = storage_of(data.X).written_out()
            check_finite(X)
            check_memory(24.0 * X.size, "A copy of X", "Use fewer rows.")
            self.dictionary_ = unit_rows(X)[0]
            self.labels_, self.classes_ = data.y, sample.classes
            size = np.average(abs(self.dictionary_).sum(axis=1), weights=data.weight)
            self.mu_ = mu or ROW_AS_ERRORS / (float(size) or 1.0)
        return self

    def _read(self, X: Any) -> Matrix:
        check_is_fitted(self)
        return read_matrix(self, X, accept_sparse="csr", reset=False)

    def _codes(self, X: Matrix) -> Iterator[tuple[Array, float, Code]]:
        """Yield each unit row, with its former norm and its code."""
        (alpha, positive, tol), worst = self._settings(), 0.0
        for i in range(X.shape[0]):
            [row], [size] = unit_rows(as_array(X[[i]]))
            code = encode(self.dictionary_.T, row, alpha, self.mu_, positive, tol)
            worst = max(worst, code.optimality)
            yield row, size, code
        warn_unless_converged(worst, tol, "Raise alpha, mu or tol.")

    def decision_function(self, X: Any) -> Array:
        """Score each class by how well its training rows rebuild each row.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            Minus each class's residual; for two classes, the second score less the first. All
            classes tie for a row that resembles no training row at all, such as one of zeros.
        """
        X = self._read(X)
        scores = np.empty((X.shape[0], len(self.classes_)))
        for i, (row, _, code) in enumerate(self._codes(X)):
            scores[i] = -class_residuals(
                self.dictionary_.T, self.labels_, scores.shape[1], row, code
            )
        return (scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores).astype(X.dtype)

    def predict(self, X: Any) -> Array:
        """Predict the class of each row of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The class of least residual.
        """
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    def reconstruct(self, X: Any) -> Array:
        """Rebuild each row from the training rows alone, which leaves out its errors.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            ``Dc``, in the units of X. The penalty makes it a little fainter than the row.
        """
        X = self._read(X)
        check_memory(8.0 * X.shape[0] * X.shape[1], "The result", "Pass fewer rows at a time.")
        rebuilt = np.empty(X.shape, X.dtype)
        for i, (_, size, code) in enumerate(self._codes(X)):
            rebuilt[i] = self.dictionary_[code.support].T @ (size * code.values)
        return rebuilt

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the accuracy of the predictions.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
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
        y = check_y(y, labels=True)
        if sample_weight is not None:
            sample_weight = check_weights(sample_weight, "sample_weight", len(y))
        return accuracy(y, self.predict(X), sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
