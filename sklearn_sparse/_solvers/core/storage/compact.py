"""Storages that are far smaller than their floats, and so are written out only piece by piece."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from ..memory import check_memory
from ..statistics import Array
from .base import Storage

CELLS_AT_ONCE = 2**17  # are written out for one product, so that they stay in the cache
FEWEST_COLUMNS = 16  # in a piece, without which BLAS would be slow


class CompactStorage(Storage):
    """It stands in for an array in `X[rows]`, `X @ coef`, `v @ X` and `X.size`."""

    __array_ufunc__ = None  # so that NumPy leaves `v @ X` to this class

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @abstractmethod
    def take_columns(self, columns: Array | slice) -> "CompactStorage": ...

    def __getitem__(self, rows: Array) -> Self:
        return self.take_rows(rows)

    def written_out(self, rows: slice = slice(None)) -> Array:
        part = self.take_rows(np.arange(self.shape[0])[rows])
        what = "X as an array of floats, which this method needs,"
        check_memory(8.0 * part.size, what, "Select fewer columns first, as the Lasso does.")
        return part.dense_columns(np.arange(self.shape[1]))

    def for_columns(self) -> Self:
        return self

    def for_products(self) -> Self:
        return self

    def _pieces(self, columns: Array) -> Iterator[tuple[slice, Array]]:
        """Yield a few of the columns at a time, after their positions in the list."""
        width = max(CELLS_AT_ONCE // max(self.shape[0], 1), FEWEST_COLUMNS)
        for first in range(0, len(columns), width):
            part = slice(first, first + width)
            yield part, self.dense_columns(columns[part])

    def times(self, columns: Array, values: Array) -> Array:
        result = np.zeros((self.shape[0], *values.shape[1:]))
        for part, piece in self._pieces(columns):
            result += piece @ values[part]
        return result

    def __matmul__(self, coef: Array) -> Array:
        """Return the product, for which only the columns with a coefficient are read."""
        used = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1))
        return self.times(used, coef[used]).astype(np.result_type(self.dtype, coef), copy=False)

    def __rmatmul__(self, vectors: Array) -> Array:
        pieces = self._pieces(np.arange(self.shape[1]))
        return np.concatenate([vectors @ piece for _, piece in pieces], axis=-1)

    def product(self, coef: Array) -> Array:
        used, result = np.flatnonzero(coef), np.zeros(self.shape[0])
        for part, piece in self._pieces(used):
            result += np.multiply(piece, coef[used[part]], order="C").sum(axis=1)
        return result

    def centered_squares(self, centers: Array, weights: Array) -> Array:
        pieces = self._pieces(np.arange(self.shape[1]))
        return np.hstack([weights @ np.square(piece - centers[part]) for part, piece in pieces])

    def extents(self) -> tuple[Array, Array, Array]:
        pieces = (piece for _, piece in self._pieces(np.arange(self.shape[1])))
        found = ((each.min(0), each.max(0), np.count_nonzero(each, axis=0)) for each in pieces)
        low, high, counts = map(np.concatenate, zip(*found, strict=True))
        return low, high, counts
