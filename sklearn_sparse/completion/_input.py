"""Reads the observed entries of a user's matrix, and brings them to the solvers' units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import chi2
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning

from .._input.arrays import check_sparse_structure, read_matrix
from .._input.parameters import check_option
from .._solvers.core.problem import Array
from .._warnings import warn

DUPLICATES = ("auto", "sum", "mean")
ONE_UNIT = 3  # the ratio of the columns' spreads up to which they are taken to share a unit
FEWEST_ENTRIES = 5  # in the typical column, for a matrix to count as a table
ENOUGH_TIES = 30  # for a column to count as constant
MISS_RATE = 0.01  # that some column's spread passes a bound, which could scale ratings by chance


def read_observed(estimator: BaseEstimator, X: Any, duplicates: Any, *, reset: bool) -> Any:
    """Return a new canonical CSR matrix of X's precision with exactly the observed entries."""
    duplicates = check_option(duplicates, "duplicates", DUPLICATES)
    check_sparse_structure(X)
    if sparse.issparse(X) and X.format == "dia":  # SciPy's conversion would drop stored zeros
        numbers = np.arange(1, X.data.size + 1).reshape(X.data.shape)
        places = sparse.dia_array((numbers, X.offsets), X.shape).tocsr()
        X = sparse.csr_array((X.data.flat[places.data - 1], places.indices, places.indptr), X.shape)
    given, n_stored = X, X.nnz if sparse.issparse(X) else 0
    X = read_matrix(estimator, X, accept_sparse="csr", allow_nan=True, reset=reset)
    if not sparse.issparse(X):
        is_seen = ~np.isnan(X)
        pattern = sparse.csr_array(is_seen)
        return sparse.csr_array((X[is_seen], pattern.indices, pattern.indptr), X.shape)
    X = sparse.csr_array((X.data, X.indices, X.indptr), X.shape, copy=True)
    X.sum_duplicates()
    if X.nnz < n_stored and duplicates == "mean":
        X = _averaged(given.tocoo(), X.dtype)
    elif X.nnz < n_stored and duplicates == "auto":
        n_repeated, row, column = _repeats(given.tocoo())
        warn(
            f"X stores {n_repeated:,} of its cells more than once, such as "
            f"row {row}, column {column}, and their values were added up. "
            "Set duplicates='mean' for repeated ratings, or duplicates='sum' if they are parts.",
            DataConversionWarning,
        )
    if np.isnan(X.data).any():
        kept = np.flatnonzero(~np.isnan(X.data))
        starts = np.searchsorted(kept, X.indptr).astype(X.indices.dtype)
        X = sparse.csr_array((X.data[kept], X.indices[kept], starts), X.shape)
    return X


def read_entries(cells: Any, duplicates: Any, row_ids: Array, column_ids: Array) -> Any:
    """Return a canonical CSR matrix from a long table's COO one; here "auto" averages repeats."""
    duplicates = check_option(duplicates, "duplicates", DUPLICATES)
    if np.isnan(cells.data).any():
        is_seen = ~np.isnan(cells.data)
        places = cells.row[is_seen], cells.col[is_seen]
        cells = sparse.coo_array((cells.data[is_seen], places), cells.shape)
    observed = cells.tocsr()
    if observed.nnz == cells.nnz or duplicates == "sum":
        return observed
    if duplicates == "auto":
        n_repeated, row, column = _repeats(cells)
        warn(
            f"X has {n_repeated:,} pairs of ids more than once, such as {row_ids[row]!r} with "
            f"{column_ids[column]!r}, and their values were averaged. Set duplicates='mean' for "
            "repeated ratings, or duplicates='sum' if they are parts.",
            DataConversionWarning,
        )
    return _averaged(cells, cells.dtype)


def _repeats(cells: Any) -> tuple[int, int, int]:
    """Return how many cells are stored more than once; and the row and column of one."""
    counts = sparse.csr_array((np.ones(cells.nnz), (cells.row, cells.col)), cells.shape).tocoo()
    first = counts.data.argmax()
    return int(np.count_nonzero(counts.data > 1)), counts.row[first], counts.col[first]


def _averaged(cells: Any, dtype: Any) -> Any:
    is_seen = ~np.isnan(cells.data)
    places, values = (cells.row[is_seen], cells.col[is_seen]), cells.data[is_seen].astype(dtype)
    sums, counts = (
        sparse.csr_array((each, places), cells.shape) for each in (values, 0 * values + 1)
    )
    sums.data /= counts.data
    return sums


def spread_bounds(observed: Any) -> Array:
    """Return two bounds on each standard deviation, which are equal if half the column is there.

    Where most columns have next to no entries, as in ratings, nothing is known of any.
    """
    counts, means, variances, size = _column_moments(observed, is_centered=True)
    spreads, freedom = size * np.sqrt(variances), np.maximum(counts - 1, 1)
    bounds = np.array([np.zeros(len(counts)), np.full(len(counts), np.inf)])
    if np.median(counts) >= FEWEST_ENTRIES:
        chance = MISS_RATE / len(counts)
        distinct, places = np.unique(freedom, return_inverse=True)
        quantiles = chi2.ppf([[1 - chance], [chance]], distinct)[:, places]
        is_full = counts >= observed.shape[0] / 2
        # A few equal values are no sign of a small unit.
        is_known = is_full | (counts >= ENOUGH_TIES) | (variances > 1e-24 * means**2)
        bounds[:, is_known] = (spreads * np.where(is_full, 1, np.sqrt(counts / quantiles)))[
            :, is_known
        ]
    return bounds


def spread_ratio(bounds: Array) -> float:
    """Return the least that the largest spread can be, over the smallest."""
    largest, smallest = bounds[0].max(initial=0), bounds[1].min(initial=np.inf)
    return float(largest / max(smallest, 1e-100 * largest)) if largest else 1.0


def _column_moments(observed: Any, *, is_centered: bool) -> tuple[Array, Array, Array, float]:
    """Return counts, means and variances, in multiples of the last result against overflow."""
    columns, n_columns = observed.indices, observed.shape[1]
    size = float(max(observed.data.max(), -observed.data.min())) or 1.0
    counts, values = np.bincount(columns, minlength=n_columns), observed.data / size
    means = is_centered * np.bincount(columns, values, n_columns) / np.maximum(counts, 1)
    values -= means[columns]
    variances = np.bincount(columns, np.square(values, out=values), n_columns)
    return counts, means, variances / np.maximum(counts, 1), size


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
    counts, means, variances, size = _column_moments(observed, is_centered=fit_bias)
    values /= size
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
