"""Matrices of bytes, and of PLINK's two-bit calls, which the kernels read where they lie."""

from typing import Any, Self

import numpy as np

from ...._kernels.design.packed import PackedDesign, PackedMatrix
from ..memory import check_memory
from ..statistics import Array
from ..threads import THREADS
from .compact import CompactStorage

BYTES = [np.int8, np.uint8, np.bool_]
COPIES, MISSING = np.array([2.0, 0.0, 1.0, 0.0]), 1  # of the first allele, by the code of a call
MOST_USED_SHARE = 0.25  # of the columns; a model seldom has more, and a solver copies no others


class PackedStorage(CompactStorage):
    """The `rows` (None: all `height` of them) of an array of bytes, or with `fills` of calls.

    A column of calls holds four in a byte, and a missing one stands for the column's fill.
    """

    dtype = np.dtype(float)

    def __init__(
        self, array: Array, fills: Array | None, height: int, rows: Array | None = None
    ) -> None:
        self.array, self.fills, self.height, self.rows = array, fills, height, rows
        self.shape = height if rows is None else len(rows), array.shape[1]

    @classmethod
    def of_bytes(cls, array: Array) -> Self:
        return cls(array, None, len(array))

    @classmethod
    def of_calls(cls, array: Array, height: int) -> Self:
        """Return the calls with each column's mean as its fill, or zero if it has no call."""
        counts = PackedMatrix(array, np.zeros(array.shape[1]), height, None).call_counts()
        return cls(array, counts @ COPIES / np.maximum(height - counts[:, MISSING], 1), height)

    @property
    def matrix(self) -> PackedMatrix:
        """Return the kernels' view. They need an axis in order: for calls, that of the rows."""
        if 1 not in self.array.strides[: 2 if self.fills is None else 1]:
            self.array = np.asfortranarray(self.array)
        return PackedMatrix(self.array, self.fills, self.height, self.rows)

    @property
    def n_copied(self) -> int:
        return int(MOST_USED_SHARE * self.array.nbytes / 8)

    def design(
        self, weight: Array, center: bool, standardize: bool, sketch: bool, spares_bulk: bool
    ) -> PackedDesign:
        return PackedDesign(self.matrix, weight, center, standardize, THREADS.get())

    def take_rows(self, rows: Array) -> "PackedStorage":
        own = np.asarray(rows, np.intp) if self.rows is None else self.rows[rows]
        return PackedStorage(self.array, self.fills, self.height, own)

    def take_columns(self, columns: Array | slice) -> "PackedStorage":
        if not isinstance(columns, slice):
            what = f"A copy of {len(columns):,} packed columns"
            check_memory(float(len(self.array)) * len(columns), what, "Select them by a slice.")
        fills = None if self.fills is None else self.fills[columns].copy()
        return PackedStorage(self.array[:, columns], fills, self.height, self.rows)

    def columns(self, columns: Array) -> Array:
        if self.fills is not None or self.array.strides[0] == 1:
            return self.matrix.columns(np.ascontiguousarray(columns, np.intp))
        cells: Any = np.s_[:, columns] if self.rows is None else np.ix_(self.rows, columns)
        return self.array[cells].astype(float)

    def extents(self) -> tuple[Array, Array, Array]:
        if self.fills is None:
            return super().extents()
        counts, values = self.matrix.call_counts(), np.tile(COPIES, (self.shape[1], 1))
        values[:, MISSING] = self.fills
        low = values.min(axis=1, where=counts > 0, initial=COPIES.max())
        high = values.max(axis=1, where=counts > 0, initial=0)
        return low, high, counts.sum(axis=1, where=values != 0)
