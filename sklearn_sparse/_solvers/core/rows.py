"""Subsets of the rows of a matrix. Dense ones are not copied."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

ROWS_IN_CACHE, CELLS_IN_CACHE = 128, 2**15


@dataclass(frozen=True)
class RowSubset:
    """Stands for `array[rows]`, which the kernels can read in place."""

    array: NDArray[Any]
    rows: NDArray[np.intp]

    @property
    def dtype(self) -> Any:
        return self.array.dtype

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.array.shape[1]


def take_rows(X: Any, rows: NDArray[np.intp]) -> Any:
    rows = np.asarray(rows, np.intp)  # as the kernels need; Windows' default may be narrower
    if sparse.issparse(X):
        return X[rows]
    return RowSubset(X.array, X.rows[rows]) if isinstance(X, RowSubset) else RowSubset(X, rows)


def take_columns(X: Any, columns: NDArray[np.intp]) -> Any:
    """X[:, columns], as an array or a sparse matrix."""
    if not isinstance(X, RowSubset):
        return X[:, columns]
    array = X.array
    if not array.flags.forc or not array.flags.aligned:
        return array[np.ix_(X.rows, columns)]
    # Flat positions are faster to look up than pairs, and are visited in the order of memory.
    if array.flags.c_contiguous:
        return array.take(X.rows[:, None] * array.shape[1] + columns)
    return array.T.take(columns[:, None] * len(array) + X.rows).T


def center_full_columns(X: Any, centers: NDArray[Any]) -> tuple[Any, NDArray[Any]]:
    """Return CSC X with its columns that have no zeros centred, and the others' centres.

    Only in such a column can the mean dwarf the spread, so that centring its products would cancel.
    """
    counts = np.diff(X.indptr)
    shift = np.where(counts == X.shape[0], centers, 0)
    values = X.data[: X.nnz] - shift.repeat(counts)
    return sparse.csc_array((values, X.indices[: X.nnz], X.indptr), shape=X.shape), centers - shift


def product_by_rows(X: Any, coef: NDArray[Any]) -> NDArray[Any]:
    """X @ coef, in which equal rows tie exactly. BLAS rounds a row according to its position."""
    if sparse.issparse(X):
        return np.asarray(X @ coef)
    used = np.flatnonzero(coef)
    result, step = np.empty(len(X), np.result_type(X, coef)), CELLS_IN_CACHE // (len(used) + 1) + 1
    for first in range(0, len(X), step):
        part = slice(first, first + step)
        np.multiply(X[part, used], coef[used], order="C").sum(axis=1, out=result[part])
    return result


def copy_rows(X: NDArray[Any], rows: NDArray[np.intp], out: NDArray[Any]) -> None:
    """out[:] = X[rows], for increasing rows, without a large temporary."""
    if rows[-1] - rows[0] == len(rows) - 1:
        out[:] = X[rows[0] : rows[-1] + 1]
    elif X.flags.f_contiguous and X.dtype == out.dtype:
        X.T.take(rows, axis=1, out=out.T, mode="clip")  # the default mode would use a buffer
    else:
        for first in range(0, len(rows), ROWS_IN_CACHE):
            out[first : first + ROWS_IN_CACHE] = X[rows[first : first + ROWS_IN_CACHE]]


def materialize(X: Any, part: slice = slice(None)) -> Any:
    """X[part], as an array in the original's memory order or as a sparse matrix."""
    if not isinstance(X, RowSubset):
        return X[part]
    rows = X.rows[part]
    return X.array.T.take(rows, axis=1).T if X.array.flags.f_contiguous else X.array[rows]
