"""Reads the observed entries of a user's matrix, and brings them to the solvers' units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._solvers.problem import Array
from .._validation import check_sparse_structure, read_matrix


def read_observed(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    """A new canonical CSR matrix, of X's precision, that stores exactly the observed entries."""
    check_sparse_structure(X)
    if sparse.issparse(X) and X.format == "dia":  # SciPy's conversion would drop stored zeros
        numbers = np.arange(1, X.data.size + 1).reshape(X.data.shape)
        places = sparse.dia_array((numbers, X.offsets), X.shape).tocsr()
        X = sparse.csr_array((X.data.flat[places.data - 1], places.indices, places.indptr), X.shape)
    X = read_matrix(estimator, X, accept_sparse="csr", ensure_all_finite="allow-nan", reset=reset)
    if not sparse.issparse(X):
        is_seen = ~np.isnan(X)
        pattern = sparse.csr_array(is_seen)
        return sparse.csr_array((X[is_seen], pattern.indices, pattern.indptr), X.shape)
    X = sparse.csr_array((X.data, X.indices, X.indptr), X.shape, copy=True)
    X.sum_duplicates()
    if np.isnan(X.data).any():
        kept = np.flatnonzero(~np.isnan(X.data))
        starts = np.searchsorted(kept, X.indptr).astype(X.indices.dtype)
        X = sparse.csr_array((X.data[kept], X.indices[kept], starts), X.shape)
    return X


@dataclass(frozen=True)
class Units:
    """An entry of column j is ``mean[j] + scale[j] * (level + unit * what the solver sees)``."""

    mean: Array
    scale: Array
    level: float
    unit: float

    def restore(self, values: Array, columns: Array) -> Array:
        return self.mean[columns] + self.scale[columns] * (self.level + self.unit * values)


def normalize(observed: Any, *, standardize: bool, fit_bias: bool) -> Units:
    """Change the float64 matrix in place to the solvers' units."""
    values, columns, n_columns = observed.data, observed.indices, observed.shape[1]
    size = float(max(values.max(), -values.min())) or 1.0
    values /= size  # so that squares cannot overflow
    counts = np.bincount(columns, minlength=n_columns)

    def column_means(terms: Array) -> Array:
        return np.bincount(columns, terms, n_columns) / np.maximum(counts, 1)

    means = column_means(values) if fit_bias else np.zeros(n_columns)
    variances = column_means((values - means[columns]) ** 2)
    if standardize:
        means[counts == 0] = values.mean() if fit_bias else 0
        scale = np.sqrt(variances)
        is_flat = scale <= 1e-12 * abs(means)
        values -= means[columns]
        values /= np.where(is_flat, np.inf, scale)[columns]
        return Units(size * means, size * np.where(is_flat, 0, scale), 0.0, 1.0)

    level = float(values.mean()) if fit_bias else 0.0
    values -= level
    freedom = max(len(values) - fit_bias * int(np.count_nonzero(counts)), 1)
    within, overall = variances @ counts / freedom, values @ values / len(values)
    unit = float(np.sqrt(within if within > 1e-20 * overall else overall)) or 1.0
    values /= unit
    return Units(np.zeros(n_columns), np.ones(n_columns), size * level, size * unit)


def check_positions(positions: Any, name: str, size: int) -> Array:
    array = np.asarray(positions)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers; got dtype {array.dtype}.")
    if array.size and not 0 <= array.min() <= array.max() < size:
        raise ValueError(
            f"{name} must lie between 0 and {size - 1}; got {array.min()} to {array.max()}."
        )
    return array.astype(np.intp, copy=False)
