"""Arrays, and subsets of their rows that are not copied."""

from typing import Any

import numpy as np

from ...._kernels.design.dense import DenseDesign
from ..statistics import Array
from ..threads import THREADS
from .base import Storage

# Below this many bytes a matrix stays in cache, and a 16-bit copy would gain nothing.
SKETCH_FROM_BYTES = 2**18


class DenseStorage(Storage):
    """An array of float32 or float64, in any memory order."""

    rows: Any = None  # the rows that count, or None for all

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def design(
        self, weight: Array, center: bool, standardize: bool, sketch: bool, spares_bulk: bool
    ) -> DenseDesign:
        sketch = sketch and self.array.nbytes > SKETCH_FROM_BYTES
        options = center, standardize, sketch, spares_bulk
        return DenseDesign(self.array, self.rows, weight, *options, THREADS.get())

    def take_rows(self, rows: Array) -> "RowSubset":
        return RowSubset(self.array, rows if self.rows is None else self.rows[rows])

    def take_columns(self, columns: Array | slice) -> "DenseStorage":
        array = self.array[:, columns]
        return DenseStorage(array) if self.rows is None else RowSubset(array, self.rows)

    def columns(self, columns: Array) -> Array:
        return self.array[:, columns]

    def written_out(self, rows: slice = slice(None)) -> Array:
        return self.array[rows]


class RowSubset(DenseStorage):
    """This stands for `array[rows]`, which the kernels can read in place."""

    def __init__(self, array: Any, rows: Array) -> None:
        super().__init__(array)
        self.rows = np.asarray(rows, np.intp)  # Windows' default integer may be narrower.
        self.shape = len(rows), array.shape[1]

    def columns(self, columns: Array) -> Array:
        array = self.array
        if not array.flags.forc or not array.flags.aligned:
            return array[np.ix_(self.rows, columns)]
        # Flat positions are faster to look up than pairs, and are visited in the order of memory.
        if array.flags.c_contiguous:
            return array.take(self.rows[:, None] * array.shape[1] + columns)
        return array.T.take(columns[:, None] * len(array) + self.rows).T

    def written_out(self, rows: slice = slice(None)) -> Array:
        array, own = self.array, self.rows[rows]
        return array.T.take(own, axis=1).T if array.flags.f_contiguous else array[own]
