"""Matrices side by side, each in its own storage."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ...._kernels.design.stacked import StackedDesign
from ..statistics import Array
from ..threads import THREADS
from .base import Storage
from .compact import CompactStorage


class StackedStorage(CompactStorage):
    """The `parts` have the same rows, and each has a column or more."""

    def __init__(self, parts: Sequence[Storage]) -> None:
        self.parts = parts
        self.firsts = np.cumsum([0, *(part.shape[1] for part in parts)])
        self.shape = parts[0].shape[0], int(self.firsts[-1])
        self.dtype = np.result_type(*(part.dtype for part in parts))

    @property
    def has_dense_cost(self) -> bool:  # type: ignore[override]
        return all(part.has_dense_cost for part in self.parts)

    @property
    def n_copied(self) -> int:
        return sum(part.n_copied for part in self.parts)

    def design(
        self, weight: Array, center: bool, standardize: bool, sketch: bool, spares_bulk: bool
    ) -> StackedDesign:
        options = weight, center, standardize, sketch, spares_bulk
        return StackedDesign([part.design(*options) for part in self.parts], THREADS.get())

    def take_rows(self, rows: Array) -> "StackedStorage":
        return StackedStorage([part.of(part.take_rows(rows)) for part in self.parts])

    def _owners(self, columns: Array) -> Array:
        """Return the part that holds each of the columns."""
        return np.searchsorted(self.firsts, columns, "right") - 1

    def take_columns(self, columns: Array | slice) -> "StackedStorage":
        positions = np.arange(self.shape[1])[columns]
        return StackedStorage([part.take_columns(own) for part, own in self._runs(positions)])

    def _runs(self, columns: Array) -> Iterator[tuple[Storage, Array | slice]]:
        """Yield each run of columns from one part; if it has no gaps, as a slice."""
        for owner, run in groupby(zip(self._owners(columns), columns, strict=True), lambda x: x[0]):
            own = np.array([column for _, column in run]) - self.firsts[owner]
            is_slice = (np.diff(own) == 1).all()
            yield self.parts[owner], slice(own[0], own[-1] + 1) if is_slice else own

    def columns(self, columns: Array) -> Array:
        result, owners = np.empty((len(columns), self.shape[0])).T, self._owners(columns)
        for owner in np.unique(owners):
            is_own = owners == owner
            own = columns[is_own] - self.firsts[owner]
            result[:, is_own] = self.parts[owner].dense_columns(own)
        return result

    def extents(self) -> tuple[Array, Array, Array]:
        found = (part.extents() for part in self.parts)
        low, high, counts = map(np.concatenate, zip(*found, strict=True))
        return low, high, counts
