"""What the covariance estimators share: their input, and scikit-learn's covariance methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.by_name import matrix_by_position
from .._input.cells import column_names
from .._input.parameters import (
    check_count,
    check_flag,
    check_numbers,
    check_real,
    warn_unless_converged,
)
from .._input.units import warn_of_units
from .._solvers.core.column_errors import list_columns, overflow_error
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.graphs.path import Graph, GraphSettings
from .._solvers.linalg.dense import as_array
from .._solvers.low_rank.centered import Centered
from .._utils.estimator import Estimator
from .._warnings import warn
from ..exceptions import OutlierWarning

# One row decides a score if the mean squared distance is so many times what the model expects, and
# that row has this share of it.
FAR_DISTANCE, DECISIVE_SHARE = 10, 0.9


@dataclass(frozen=True)
class SampleCovariance:
    """`covariance` is what the solver sees; times `units`, it is that of X."""

    location: Array
    covariance: Array
    units: Array | float

    def positive_variances(self) -> Array:
        """Return the variances of the features that vary, or a single one if none does."""
        variances = self.covariance.diagonal()
        return variances[variances > 0] if variances.any() else np.ones(1)

    def held_out(self, X: Any) -> Array:
        """Return the second moments of other rows about this location, in the solver's units."""
        return moments_about(X, self.location)[1] / self.units


def moments_about(X: Any, location: Array | None) -> tuple[Array, Array]:
    """Return the location, by default the mean, and the second moments about it."""
    with np.errstate(over="ignore", invalid="ignore"):
        data = Centered(X, standardize=False)
        location = data.mean if location is None else location
        moments = data.covariance() + np.outer(data.mean - location, data.mean - location)
    if not np.isfinite(moments).all():
        raise overflow_error(np.nan_to_num(moments.diagonal(), nan=np.inf).argmax())
    return location, (moments + moments.T) / 2


def log_likelihood(moments: Array, precision: Array, log_det: float) -> float:
    return float(log_det - np.vdot(moments, precision) - len(moments) * np.log(2 * np.pi)) / 2


class SparseGaussian(EmpiricalCovariance, Estimator):
    store_precision = True
    penalty_weights: Any
    penalize_diagonal: bool
    assume_centered: bool
    standardize: bool
    tol: float
    max_iter: int

    def score(self, X_test: Any, y: None = None) -> float:
        """Score rows by their likelihood under the fitted Gaussian.

        Parameters
        ----------
        X_test : array-like or sparse matrix of shape (n_samples, n_features)
            The observations.
        y : None
            Ignored.

        Returns
        -------
        float
            The mean log-likelihood.
        """
        check_is_fitted(self)
        X = self._read(X_test, reset=False)
        moments, precision = moments_about(X, self.location_)[1], self.precision_.astype(float)
        if X.shape[0] > 1 and np.vdot(moments, precision) > FAR_DISTANCE * len(precision):
            self._warn_if_one_row_decides(X_test, X)
        return log_likelihood(moments, precision, np.linalg.slogdet(precision)[1])

    def mahalanobis(self, X: Any) -> Array:
        """Measure how far each row of X lies from ``location_``.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The observations.

        Returns
        -------
        ndarray of shape (n_samples,)
            The squared Mahalanobis distances.
        """
        check_is_fitted(self)
        X = self._read(X, reset=False)
        distances = np.empty(X.shape[0], X.dtype)
        for first in range(0, X.shape[0], 1000):
            rows = X[first : first + 1000]
            rows = as_array(rows) - self.location_
            distances[first : first + 1000] = np.einsum("ij,ij->i", rows @ self.precision_, rows)
        return distances

    def _warn_if_one_row_decides(self, given: Any, X: Any) -> None:
        distances = self.mahalanobis(given)
        if distances[row := int(distances.argmax())] > DECISIVE_SHARE * distances.sum():
            cells = X[[row]].toarray()[0] if sparse.issparse(X) else X[row]
            deviations = abs(cells - self.location_) / np.sqrt(self.covariance_.diagonal())
            column = list_columns(deviations.argmax(), column_names(given))
            warn(
                f"Row {row} alone decides this score. It lies {deviations.max():.0f} standard "
                f"deviations out in {column}, which no Gaussian allows. If that is a code for a "
                "missing value, or an error, replace it or drop the row.",
                OutlierWarning,
            )

    def _read(self, X: Any, *, reset: bool) -> Any:
        least = 2 if reset and getattr(self, "covariance", None) is None else 1
        X = read_matrix(self, X, accept_sparse="csr", ensure_min_samples=least, reset=reset)
        check_memory(160.0 * X.shape[1] ** 2, f"A model of {X.shape[1]:,} features", "Use fewer.")
        return X

    def _moments(self, X: Any) -> SampleCovariance:
        zeros, given = np.zeros(X.shape[1]), getattr(self, "covariance", None)
        is_centered = check_flag(self.assume_centered, "assume_centered")
        if given is None:
            location, S = moments_about(X, zeros if is_centered else None)
        elif isinstance(given, str) and given == "precomputed":
            location, S = zeros, _symmetric(X, "A precomputed covariance", X.shape[1])
            if S.diagonal().min() < 0:
                raise ValueError("A precomputed covariance may have no negative variance.")
        else:
            raise ValueError(f"covariance must be 'precomputed' or None; got {given!r}.")
        if not check_flag(self.standardize, "standardize"):
            return SampleCovariance(location, S, 1.0)
        deviations = np.sqrt(np.where(S.diagonal() > 0, S.diagonal(), 1))
        units = np.outer(deviations, deviations)
        return SampleCovariance(location, S / units, units)

    def _settings(self, size: int, n_trimmed: Any) -> GraphSettings:
        weights = np.ones((size, size))
        if self.penalty_weights is not None:
            names = getattr(self, "feature_names_in_", None)
            names = None if names is None else names.tolist()
            weights = matrix_by_position(self.penalty_weights, "penalty_weights", size, names)
            weights = _symmetric(weights, "penalty_weights", size)
        if not check_flag(self.penalize_diagonal, "penalize_diagonal"):
            np.fill_diagonal(weights, 0)
        if weights.min() < 0 or np.isinf(weights.diagonal()).any():
            raise ValueError("penalty_weights must be nonnegative, and finite on the diagonal.")
        return GraphSettings(
            weights,
            check_count(n_trimmed, "n_trimmed", least=0),
            check_real(self.tol, "tol", ends="()"),
            check_count(self.max_iter, "max_iter"),
        )

    def _store(
        self, graph: Graph, moments: SampleCovariance, dtype: Any, *, is_precision: bool
    ) -> None:
        precision, covariance = (graph.matrix, graph.inverse)[:: 1 if is_precision else -1]
        self.precision_ = (precision / moments.units).astype(dtype)
        self.covariance_ = (covariance * moments.units).astype(dtype)
        self.location_, self.alpha_ = moments.location.astype(dtype), graph.alpha
        self.objective_, self.optimality_ = float(graph.objective), graph.optimality
        self.n_iter_ = graph.n_iter

    def _warn_if_units_differ(self, X: Any, moments: SampleCovariance) -> None:
        """Warn of mixed units under an automatic alpha, unless penalty weights make up for them."""
        if not self.standardize and self.penalty_weights is None:
            names = getattr(self, "feature_names_in_", None)
            warn_of_units(X, np.sqrt(moments.covariance.diagonal()), names)

    def _warn_unless_converged(self, optimality: float) -> None:
        remedy = f"Raise alpha or max_iter (now {self.max_iter}), or set standardize=True."
        warn_unless_converged(optimality, self.tol, remedy)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.array_api_support = False
        return tags


def _symmetric(values: Any, name: str, size: int) -> Array:
    matrix = check_numbers(as_array(values), name)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}); got {matrix.shape}.")
    roots = np.sqrt(abs(np.nan_to_num(matrix.diagonal(), posinf=0)))
    with np.errstate(invalid="ignore"):  # an infinite entry passes by being equal
        is_near = abs(matrix - matrix.T) < 1e-5 * abs(matrix) + 1e-6 * np.outer(roots, roots)
    if not (is_near | (matrix == matrix.T)).all():
        raise ValueError(f"{name} must be symmetric.")
    return matrix / 2 + matrix.T / 2
