"""The observed entries of a matrix, and the products and regressions that touch only them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.low_rank.entries import regress_rows, sample_product
from ..core.problem import Array
from .factors import Factors

# Multiply-adds in one call of a kernel. It bounds the wait for Ctrl-C, and is independent of the
# number of threads, so that sums are too.
CHUNK = 3e7


class Entries:
    """A canonical CSR matrix of float64 in which every stored entry is an observation."""

    def __init__(self, matrix: Any, n_threads: int = 1) -> None:
        self.matrix, self.n_threads = matrix, n_threads
        self.shape: tuple[int, int] = matrix.shape
        self.values: Array = matrix.data
        self.counts: Array = np.diff(matrix.indptr)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def T(self) -> "Entries":
        return Entries(self.matrix.T.tocsr(), self.n_threads)

    def subset(self, positions: Array) -> "Entries":
        """The entries at these ascending positions of `values`."""
        columns = self.matrix.indices
        starts = np.searchsorted(positions, self.matrix.indptr).astype(columns.dtype)
        kept = sparse.csr_array((self.values[positions], columns[positions], starts), self.shape)
        return Entries(kept, self.n_threads)

    def scatter(self, values: Array) -> Any:
        """The sparse matrix with these values at the observed positions."""
        return sparse.csr_array((values, self.matrix.indices, self.matrix.indptr), self.shape)

    def sample(self, estimate: Factors) -> Array:
        """The estimate at the observed positions."""
        left, right = np.ascontiguousarray(estimate.left), np.ascontiguousarray(estimate.right)
        out = np.empty(len(self))

        def sample(rows: slice, starts: Array) -> None:
            sample_product(starts, self.matrix.indices, left[rows], right, out)

        self._in_chunks(sample, 10 + 2 * estimate.rank)
        return out

    def regress(
        self, factor: Array, offsets: Array, ridge: float, bias_ridge: float | None
    ) -> tuple[Array, Array, float]:
        """For each row i, the u and a that minimise, over its entries j, ::

            sum (x_ij - offsets_j - a - u'factor_j)^2 + ridge ||u||^2 + bias_ridge a^2

        and the sum of the minima. With `bias_ridge` None, a is zero. Where there are too few
        entries and no ridge, u is the shortest solution.
        """
        rank = factor.shape[1]
        table = np.zeros((len(factor), (rank + 5) // 4 * 4))
        table[:, :rank], table[:, rank], table[:, rank + 1] = (
            factor,
            bias_ridge is not None,
            -offsets,
        )
        ridge = max(ridge, 1e-11 * (np.vdot(factor, factor) / len(factor) or 1))
        bias_ridge = 1.0 if bias_ridge is None else max(bias_ridge, 1e-11)
        out = np.empty((self.shape[0], rank + 1))

        def regress(rows: slice, starts: Array) -> float:
            return regress_rows(
                starts, self.matrix.indices, self.values, table, ridge, bias_ridge, out[rows]
            )

        minimum = sum(self._in_chunks(regress, 20 + table.shape[1] ** 2))
        return out[:, :-1], out[:, -1], minimum

    def _in_chunks(self, kernel: Callable[[slice, Array], Any], work: int) -> list[Any]:
        """Call the kernel on ranges of rows, at a cost of `work` for each entry."""
        starts = self.matrix.indptr
        cuts = np.searchsorted(starts, np.arange(0, len(self), CHUNK / work))
        ranges = list(pairwise(np.unique([0, *cuts, self.shape[0]]).tolist()))

        def run(ends: tuple[int, int]) -> Any:
            return kernel(slice(*ends), starts[ends[0] : ends[1] + 1])

        if self.n_threads == 1 or len(ranges) == 1:
            return list(map(run, ranges))
        # The chunks write into shared arrays, so no joblib backend but threads would do.
        with ThreadPoolExecutor(self.n_threads) as pool:
            return list(pool.map(run, ranges))
