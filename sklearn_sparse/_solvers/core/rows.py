"""Subsets of the rows of a matrix. Dense ones are not copied."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .block_rows import BlockRows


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
    if isinstance(X, BlockRows):
        return X.take(rows)
    return RowSubset(X.array, X.rows[rows]) if isinstance(X, RowSubset) else RowSubset(X, rows)


def take_columns(X: Any, columns: NDArray[np.intp]) -> Any:
    """X[:, columns], as an array or a sparse matrix."""
    return X.array[np.ix_(X.rows, columns)] if isinstance(X, RowSubset) else X[:, columns]


def materialize(X: Any, part: slice = slice(None)) -> Any:
    """X[part], as an array in the original's memory order or as a sparse matrix."""
    if not isinstance(X, RowSubset):
        return X[part]
    rows = X.rows[part]
    return X.array.T.take(rows, axis=1).T if X.array.flags.f_contiguous else X.array[rows]
