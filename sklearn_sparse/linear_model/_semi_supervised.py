"""Logistic regression on rows of which few have labels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import check_training_data
from .._input.cells import check_labels, column_names
from .._input.lazy import refuse_lazy
from .._input.parameters import (
    check_count,
    check_flag,
    check_option,
    check_real,
    check_real_or_auto,
    check_weights,
    warn_unless_converged,
)
from .._input.units import warn_of_units
from .._solvers.core.designs import make_design, spreads_of
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array, weighted_data
from .._solvers.core.storage import storage_of
from .._solvers.sr3.semi_supervised import SemiSupervised
from .._utils.estimator import fitting
from .._warnings import warn
from ._core.base import SparseClassifier
from ._core.sample.base import WEIGHT_TYPES, Sample
from ._core.sample.labels import encode_classes

# The automatic alpha, over the total variance for each label. With much more, the unlabelled rows
# gain by merging classes; with much less, they hardly move the boundaries.
ALPHA_SHARE = 0.01


class SemiSupervisedLogisticRegression(SparseClassifier):
    """Logistic regression that moves its boundaries away from the unlabelled rows.

    Unlabelled rows have y = -1. With p the predicted probabilities, the objective is ::

        mean over labelled rows of -log p_y
        + gamma (mean over unlabelled rows of -log max_k p_k) + alpha ||w||^2 / 2

    It is not convex. The fit starts from the labelled rows alone, and hardens its guesses for the
    others by stages. It gains where the classes form clusters, and can lose where they overlap.
    The penalty is a ridge, so the coefficients are not sparse.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the ridge. "auto" is a hundredth of the sum of the columns' variances, over
        the number of labels.
    gamma : float, default=3.0
        The weight of all the unlabelled rows together, against all the labelled ones. Zero ignores
        them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise the coefficients of columns scaled to unit variance over all rows (to unit mean
        square without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest gradient for a column of unit variance, over the root mean square error of the
        probabilities.
    max_iter : int, default=2000
        The most iterations in one stage.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or has a scale that means nothing. It sets
        the number of labels behind the automatic alpha. "auto" takes whole numbers for
        frequencies, and any others for relative.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X; one row for two classes.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    transduction_ : ndarray of shape (n_samples,)
        Each training row's label, or its predicted class if it had none.
    alpha_ : float
        The strength of the ridge that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        Iterations of the last stage.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    SparseLogisticRegression : Selects features, from labelled rows.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_sparse.linear_model import SemiSupervisedLogisticRegression
    >>> X, y = make_blobs(200, centers=[[-4, 0], [4, 0]], random_state=0)
    >>> given = y.copy()
    >>> given[6:] = -1
    >>> SemiSupervisedLogisticRegression().fit(X, given).score(X, y)
    1.0
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        gamma: float = 3.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 2000,
        weight_type: str = "auto",
    ):
        self.alpha = alpha
        self.gamma = gamma
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows, with labels or without.
        y : array-like of shape (n_samples,)
            The classes, and -1 for an unlabelled row. Among strings, "-1" means the same.
            If y holds only -1 and 1, they are taken for two classes, with a warning.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row in its mean; see ``weight_type``.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            alpha = check_real_or_auto(self.alpha, "alpha", "()")
            gamma, tol = check_real(self.gamma, "gamma"), check_real(self.tol, "tol", ends="()")
            max_iter = check_count(self.max_iter, "max_iter")
            center = check_flag(self.fit_intercept, "fit_intercept")
            standardize = check_flag(self.standardize, "standardize")
            sample = self._read(X, y, sample_weight)
            assert sample.classes is not None
            data, n_classes = sample.data(), len(sample.classes)
            shares = data.weight / data.weight.sum()
            design = make_design(data.X, shares, center=center, standardize=False, sketch=False)
            spreads = spreads_of(design)
            scale = np.where(standardize & (spreads > 0), spreads, 1)
            if alpha is None:
                n_labels = sample.take(np.flatnonzero(sample.y >= 0)).data().size
                alpha = ALPHA_SHARE * (float(np.sum((spreads / scale) ** 2)) or 1.0) / n_labels

            known, unknown = (sample.weight * part for part in (sample.y >= 0, sample.y < 0))
            weight = known / known.sum() + gamma * unknown / (unknown.sum() or 1)
            # Two classes get the columns -w / 2 and w / 2, whose squares sum to half of w's.
            settings = (n_classes, alpha * (2 if n_classes == 2 else 1), scale, center)
            labelled = weighted_data(sample.X, sample.y, known / known.sum())
            problem = SemiSupervised(labelled, *settings)
            last = problem.solve(np.zeros((len(labelled.y), n_classes)), tol, max_iter)
            if gamma and unknown.any():
                coef, intercept = problem.coefficients()
                problem = SemiSupervised(weighted_data(sample.X, sample.y, weight), *settings)
                last = problem.solve((sample.X @ coef.T + intercept)[weight > 0], tol, max_iter)
            self._store(*problem.coefficients(), sample)
            self.alpha_, self.objective_ = alpha, float(weight.sum()) * problem.mean_objective()
            self.n_iter_, self.optimality_ = last.n_iter, last.optimality
        if not standardize:
            warn_of_units(sample.X, spreads, sample.names)
        remedy = f"Raise max_iter (now {max_iter}) or alpha, or set standardize=True."
        warn_unless_converged(self.optimality_, tol, remedy)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Compute the accuracy on the labelled rows, so that a search can use the y of `fit`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows to predict.
        y : array-like of shape (n_samples,)
            Their true classes, or -1 for rows to leave out.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor.

        Returns
        -------
        float
            The share of the labelled rows whose class is predicted.
        """
        check_is_fitted(self)
        y, is_labelled = (y, None) if -1 in self.classes_.tolist() else _fill_labels(y)
        if is_labelled is not None:
            weight = 1 if sample_weight is None else sample_weight
            sample_weight = check_weights(weight, "sample_weight", len(y)) * is_labelled
        return super().score(X, y, sample_weight, offset=offset)

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        """Return the sample, whose y is -1 without a label and otherwise indexes its classes."""
        refuse_lazy(X, "X", type(self).__name__)
        weight_type = check_option(self.weight_type, "weight_type", WEIGHT_TYPES)
        names, (y, is_labelled) = column_names(X), _fill_labels(y)
        X, y, weight = check_training_data(self, X, y, sample_weight, labels=True)
        if is_labelled is not None and y.dtype.kind in "if" and np.all(y == 1):
            warn(
                "y holds only -1 and 1, so they were taken for two classes, and no row for "
                "unlabelled. If -1 marks unlabelled rows, label some rows of a second class."
            )
            y, is_labelled = np.where(is_labelled, y, -y), None
        if weight_type == "auto":
            is_whole = weight is None or np.array_equal(weight, weight.round())
            weight_type = "frequency" if is_whole else "relative"
        rows = np.arange(len(y)) if is_labelled is None else np.flatnonzero(is_labelled)
        sample = Sample(X, y, weight, names, weight_type)
        if y.dtype.kind == "f" and np.any(y != y.round()):
            raise ValueError("Unknown label type: continuous. y must hold classes, or -1.")
        try:
            labelled = encode_classes(sample.take(rows), None)
        except ValueError as error:
            if is_labelled is None:
                raise
            raise ValueError(f"{error} Rows with y = -1 count as unlabelled.") from None
        if storage_of(X).has_dense_cost:
            n_bytes = 8.0 * (2 * X.size + 2 * min(X.shape) ** 2)
            check_memory(n_bytes, "A centred copy of X and its factor", "Use fewer rows.")
        codes = np.full(len(y), -1)
        codes[rows] = labelled.y
        return replace(sample, y=codes, classes=labelled.classes)

    def _store(self, coef: Array, intercept: Array, sample: Sample) -> None:
        assert sample.classes is not None
        guesses = (sample.X @ coef.T + intercept).argmax(axis=1)
        self.classes_, self.weight_type_ = sample.classes, sample.weight_type
        self.transduction_ = self.classes_[np.where(sample.y < 0, guesses, sample.y)]
        if len(coef) == 2:
            coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
        self.coef_, self.intercept_ = coef.astype(sample.X.dtype), intercept.astype(sample.X.dtype)


def _fill_labels(y: Any) -> tuple[Any, Array | None]:
    """Return y with some label for each -1, so that it has one type, and where it had labels."""
    refuse_lazy(y, "y", "SemiSupervisedLogisticRegression")
    if y is None or sparse.issparse(y) or np.ma.is_masked(y):
        return y, None
    values = np.array(y)
    try:
        check_labels(y, "y")
    except ValueError as error:
        raise ValueError(str(error).replace("Drop those rows", "Mark those rows by -1")) from None
    if values.dtype == "U1" and "-" in values and len(np.unique(values)) > 2:
        warn(
            "y has the class '-', which is what NumPy keeps of -1 among labels of one letter. If "
            "it marks unlabelled rows, convert y with astype(object) before setting them to -1."
        )
    is_labelled = np.array([str(each) not in ("-1", "-1.0") for each in values.flat], bool)
    if is_labelled.all() or values.shape[1:] not in ((), (1,)):
        return y, None
    if not is_labelled.any():
        raise ValueError("y has no labels: every entry is -1, which marks an unlabelled row.")
    values.flat[~is_labelled] = values.flat[is_labelled.argmax()]
    return values, is_labelled
