"""SciPy's sparse matrices, which are centred without filling in their zeros."""

from typing import Any

import numpy as np
from scipy import sparse

from ...._kernels.design.csc import SparseDesign
from ...linalg import dense as linalg
from ..statistics import Array
from ..threads import THREADS
from .base import Centering, Storage


class SparseStorage(Storage):
    """A CSC or CSR matrix without duplicate entries.

    Only in a column without zeros can the mean dwarf the spread, so that centring its products
    would cancel. Such a column is therefore centred entry by entry.
    """

    has_dense_cost = False

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype

    def design(
        self, weight: Array, center: bool, standardize: bool, sketch: bool, spares_bulk: bool
    ) -> SparseDesign:
        X, threads = self.matrix.tocsc(), THREADS.get()
        return SparseDesign(X, weight, center, standardize, spares_bulk, threads)

    def take_rows(self, rows: Array) -> Any:
        return self.matrix[rows]

    def take_columns(self, columns: Array | slice) -> "SparseStorage":
        return SparseStorage(self.matrix[:, columns])

    def of(self, taken: Any) -> "SparseStorage":
        return SparseStorage(taken)

    @property
    def n_copied(self) -> int:
        return int(self.matrix.nnz)

    def columns(self, columns: Array) -> Any:
        return self.matrix[:, columns]

    def written_out(self, rows: slice = slice(None)) -> Any:
        return self.matrix[rows]

    def for_rows(self) -> Any:
        return self.matrix.tocsr()

    def for_columns(self) -> Any:
        return self.matrix.tocsc()

    def nonzeros(self, j: int) -> tuple[Array, Array]:
        X = self.matrix.tocsc()
        stored = slice(X.indptr[j], X.indptr[j + 1])
        rows, values = X.indices[stored], X.data[stored]
        return rows[values != 0], values[values != 0]

    def product(self, coef: Array) -> Array:
        return np.asarray(self.matrix @ coef)

    def centered(
        self,
        centers: Array,
        roots: Array | None = None,
        multipliers: Array | None = None,
        order: str = "K",
    ) -> Centering:
        X = self.matrix.tocsc()
        counts, rows = np.diff(X.indptr), X.indices[: X.nnz].copy()
        shift = np.where(counts == X.shape[0], centers, 0)
        values, offsets = X.data[: X.nnz] - shift.repeat(counts), centers - shift
        if roots is not None:
            values *= roots[rows]
        if multipliers is not None:
            values *= multipliers.repeat(counts)
            offsets *= multipliers
        return Centering(sparse.csc_array((values, rows, X.indptr), shape=X.shape), offsets)

    def centered_squares(self, centers: Array, weights: Array) -> Array:
        X = self.matrix.tocsc()
        deviations = X.astype(float)
        deviations.data = np.square(X.data - centers.repeat(np.diff(X.indptr)))
        is_stored = sparse.csc_array((np.ones(X.nnz), X.indices, X.indptr), X.shape)
        unstored = np.maximum(weights.sum(axis=1, keepdims=True) - weights @ is_stored, 0)
        return weights @ deviations + unstored * centers**2

    def gram(self, centers: Array, Y: Array, shares: Array) -> Array:
        X, rest = self.centered(centers)
        weighted = sparse.diags_array(shares) @ X
        cross = weighted.T @ Y - np.outer(rest, shares @ Y)
        own = linalg.product(X.T, weighted).toarray() - np.outer(rest, rest)
        return np.block([[own, cross], [cross.T, (shares * Y.T) @ Y]])

    def moments(self, weight: Array, is_diagonal: bool) -> tuple[Array, Array]:
        rows, shares = self.matrix.tocsr(), weight / weight.sum()
        is_full = np.bincount(rows.indices, minlength=rows.shape[1]) == len(weight)
        origin = rows[[weight.argmax()]].toarray()[0] * is_full
        rows.data -= origin[rows.indices]
        shift = shares @ rows
        if is_diagonal:
            return origin + shift, np.maximum(shares @ rows.power(2) - shift**2, 0)
        squares = (rows.T @ (sparse.diags_array(shares) @ rows)).toarray()
        return origin + shift, squares - np.outer(shift, shift)

    def extents(self) -> tuple[Array, Array, Array]:
        X = self.matrix
        low, high = (extreme(axis=0).toarray().ravel() for extreme in (X.min, X.max))
        return low, high, np.bincount(X.nonzero()[1], minlength=X.shape[1])
