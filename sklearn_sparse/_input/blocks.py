"""Reads the blocks of a Dask array or frame, on the workers, as X is read in memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._solvers.core.block_rows import BlockRows, Rows
from .._solvers.core.column_errors import list_columns
from .arrays import FLOATS, check_sparse_structure
from .cells import CATEGORY_TYPES, as_numbers, column_names, is_frame, is_of
from .lazy import align, as_scipy, check_lazy_matrix, example_row, has_sparse_chunks, is_lazy_frame


def check_blocks(estimator: BaseEstimator | None, X: Any, *, reset: bool) -> Any:
    """Return X, checked as far as is possible unread. An `estimator` gets or checks its columns."""
    X = check_lazy_matrix(X)
    if is_lazy_frame(X):
        categories = [j for j, dtype in enumerate(X.dtypes) if is_of(dtype, CATEGORY_TYPES)]
        if categories:
            raise TypeError(
                f"X has categories in {list_columns(categories, column_names(X))}. Make a column "
                "for each level, as dask.dataframe.get_dummies does; or convert them to floats."
            )
        as_numbers(X._meta, "X")
    if not X.shape[1] or (not is_lazy_frame(X) and X.shape[0] == 0):
        raise ValueError("X must have at least one row and one column.")
    if estimator is not None:
        validate_data(estimator, example_row(X), reset=reset, skip_check_array=True)
    return X


def block_rows(
    X: Any, blocks: Sequence[tuple[Any, ...]], read: Callable[..., Rows | None], n_rows: int
) -> BlockRows:
    dtype = (
        np.float32 if (np.asarray(X.dtypes if is_frame(X) else X.dtype) == "f4").all() else float
    )
    return BlockRows(blocks, read, (n_rows, X.shape[1]), np.dtype(dtype), has_sparse_chunks(X))


def read_blocks(estimator: BaseEstimator, X: Any, *, reset: bool) -> BlockRows:
    """Return the rows of X without targets. Rows of unknown number are not counted."""
    X = check_blocks(estimator, X, reset=reset)
    aligned = align(X, {})
    return block_rows(X, aligned.items, _unlabelled, sum(aligned.lengths or ()))


def _unlabelled(block: Any) -> Rows | None:
    ones = np.ones(block.shape[0])
    return Rows(read_block(block), ones, ones) if len(ones) else None


def read_block(block: Any) -> Any:
    """Return the block as an array of numbers, or as a canonical CSR array."""
    block = as_scipy(block)
    if sparse.issparse(block):
        check_sparse_structure(block)
        block = block.tocsr()
        # A new wrapper, because SciPy's cached flags may be out of date.
        block = sparse.csr_array((block.data, block.indices, block.indptr), block.shape)
        if not block.has_canonical_format:
            block = block.astype(float)
            block.sum_duplicates()
        return block
    block = as_numbers(block, "X", is_training=False)
    if is_frame(block):
        are_floats = all(dtype in FLOATS for dtype in set(block.dtypes))
        return block.to_numpy() if are_floats else block.to_numpy(float, na_value=np.nan)
    return np.asarray(block)
