"""Makes exactly constant the columns that vary by rounding alone, which scaling would blow up."""

from typing import Any

import numpy as np
from scipy import sparse

from .._solvers.core.designs import FAINT_SPREAD, are_constant
from .._solvers.core.problem import Array

PROBED_ROWS, PROBED_ENTRIES = 32, 2**20  # so that ordinary data is not read in full


def without_rounding(X: Any) -> Any:
    """Return X, or a copy if it has such columns. X is dense, CSR or CSC, and may have NaN.

    Of a sparse column only the stored values count, since the others may be gaps.
    """
    result = X
    for j in _faint_columns(X).tolist():
        cells: Any = np.s_[:, j]
        if sparse.issparse(X):
            cells = np.s_[X.indptr[j] : X.indptr[j + 1]] if X.format == "csc" else X.indices == j
        column = (X.data if sparse.issparse(X) else X)[cells]
        values = column[~np.isnan(column)]
        center, spread = values.mean(dtype=float, keepdims=True), np.ptp(values, keepdims=True)
        if spread[0] and are_constant(values[:, None], center, spread / 4)[0]:
            result = X.copy() if result is X else result
            level = np.where(np.isnan(column), np.nan, np.median(values))
            (result.data if sparse.issparse(X) else result)[cells] = level
    return result


def _faint_columns(X: Any) -> Array:
    """Return the columns in which some probed values differ, but only in their last digits."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not sparse.issparse(X):
            probes = X[:: len(X) // PROBED_ROWS + 1]
            low, high = np.fmin.reduce(probes), np.fmax.reduce(probes)
        else:
            places = np.arange(0, X.nnz, X.nnz // PROBED_ENTRIES + 1)
            is_csr = X.format == "csr"
            columns = (
                X.indices[places] if is_csr else np.searchsorted(X.indptr, places, "right") - 1
            )
            low, high = np.full((2, X.shape[1]), np.nan, X.dtype)
            np.fmin.at(low, columns, X.data[places])
            np.fmax.at(high, columns, X.data[places])
        is_faint = (low < high) & (high - low < 2 * FAINT_SPREAD * abs(high))
        # A column whose probes all agree may still have rounding errors elsewhere.
        if not sparse.issparse(X) and len(tied := np.flatnonzero((low == high) & (high != 0))):
            ranges = np.fmax.reduce(X[:, tied]) - np.fmin.reduce(X[:, tied])
            is_faint[tied] = (ranges > 0) & (ranges < 2 * FAINT_SPREAD * abs(high[tied]))
    return np.flatnonzero(is_faint)
