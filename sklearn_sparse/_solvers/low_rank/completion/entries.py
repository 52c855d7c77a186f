"""The observed entries of a matrix, and the products and regressions that touch only them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...._kernels.low_rank.entries import multiply, regress_rows, sample_product
from ...._kernels.low_rank.tables import inverse_root
from ...core.problem import Array
from ...core.threads import THREADS
from ...linalg import dense as linalg
from ..factors import Factors

# Multiply-adds in one call of a kernel. It bounds the wait for Ctrl-C, and is independent of the
# number of threads, so that sums are too.
CHUNK = 3e7
# A row that is mostly observed is solved from its gaps. That subtracts, and can lose the square of
# the ratio of a feature's sum of squares to its ridge in precision; so the ratio is limited.
WELL_CONDITIONED = 1e5
LEAST_WHITENED_RANK = 8  # below, the normal equations are as cheap as a system for the gaps
CACHED_ROWS = 20_000  # a block this long stays in the cache, and SciPy's products are as fast
PACK, CACHE_LINE = 32, 64  # bytes


def zero_table(n_rows: int, rank: int, dtype: type = np.float64) -> Array:
    """Return a table that begins on a cache line, so that a row touches as few as possible."""
    size = n_rows * PACK * -(-(rank + 2) * np.dtype(dtype).itemsize // PACK)
    storage = np.zeros(size + CACHE_LINE, np.uint8)
    first = -storage.ctypes.data % CACHE_LINE
    return storage[first : first + size].view(dtype).reshape(n_rows, -1)


def as_table(factor: Array, offsets: Array, *, has_bias: bool) -> Array:
    """Return the kernel's layout: the factor, the bias's feature, the offsets, and padding."""
    rank = factor.shape[1]
    table = zero_table(len(factor), rank)
    table[:, :rank], table[:, rank], table[:, rank + 1] = factor, has_bias, offsets
    return table


class Entries:
    """A canonical CSR matrix of float64 in which every stored entry is an observation."""

    has_poor_minima = True  # which a fit avoids by lowering its ridge in stages

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        self.values: Array = matrix.data
        self.counts: Array = np.diff(matrix.indptr)
        self.is_mostly_observed = 2 * len(self) > self.shape[0] * self.shape[1]

    @property
    def density(self) -> float:
        """Return the mean weight of a cell."""
        return len(self) / self.shape[0] / self.shape[1]

    @property
    def used_shape(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns that have entries."""
        return int(np.count_nonzero(self.counts)), int(np.count_nonzero(self.T.counts))

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def T(self) -> "Entries":
        return Entries(self.matrix.T.tocsr())

    @cached_property
    def root_mean_square(self) -> float:
        return float(np.sqrt(self.values @ self.values / max(len(self), 1)))

    def subset(self, positions: Array) -> "Entries":
        """Return the entries at these ascending positions of `values`."""
        columns = self.matrix.indices
        starts = np.searchsorted(positions, self.matrix.indptr).astype(columns.dtype)
        kept = sparse.csr_array((self.values[positions], columns[positions], starts), self.shape)
        return Entries(kept)

    def with_values(self, values: Array) -> "Entries":
        return Entries(self.scatter(values))

    def scatter(self, values: Array) -> Any:
        """Return the sparse matrix with these values at the observed positions."""
        return sparse.csr_array((values, self.matrix.indices, self.matrix.indptr), self.shape)

    def operator(self, values: Array) -> Any:
        """Return what `scatter` does, for products with blocks only; dense, if that is as small."""
        if self.is_mostly_observed:
            return self.scatter(values).toarray()
        return Scattered(self, values) if max(self.shape) > CACHED_ROWS else self.scatter(values)

    def sample(self, estimate: Factors) -> Array:
        """Return the estimate at the observed positions."""
        left, right = np.ascontiguousarray(estimate.left), np.ascontiguousarray(estimate.right)
        out = np.empty(len(self))

        def sample(rows: slice, starts: Array) -> None:
            sample_product(starts, self.matrix.indices, left[rows], right, out)

        self._in_chunks(sample, 10 + 2 * estimate.rank)
        return out

    def residuals(self, estimate: Factors) -> Array:
        fitted = self.sample(estimate)
        return np.subtract(self.values, fitted, out=fitted)

    def squared_error(self, estimate: Factors) -> float:
        residuals = self.residuals(estimate)
        return float(residuals @ residuals)

    def squared_size(self, estimate: Factors) -> float:
        """Return what `squared_error` would be if every value were zero."""
        samples = self.sample(estimate)
        return float(samples @ samples)

    def optimality(self, change: float) -> float:
        """Return what the tolerance bounds, from the root mean square change of the cells."""
        return change

    def gradient(self, estimate: Factors) -> Any:
        """Return the direction of steepest descent of half the squared error, as an operator."""
        return self.operator(self.residuals(estimate))

    def regress(
        self,
        factor: Array,
        offsets: Array,
        ridge: float,
        bias_ridge: float | None,
        row_scales: Array | None = None,
    ) -> tuple[Array, Array, float]:
        """Return for each row i the u and a that minimise, over its entries j, ::

            sum (x_ij - offsets_j - a - u'factor_j)^2 + ridge ||u||^2 + bias_ridge a^2

        and the sum of the minima. With `bias_ridge` None, a is zero. Where there are too few
        entries and no ridge, u is the shortest solution. `row_scales` multiply each row's ridges.
        """
        rank = factor.shape[1]
        table = as_table(factor, offsets, has_bias=bias_ridge is not None)
        out = zero_table(self.shape[0], rank)
        gram = linalg.product(table.T, table)
        minimum = self.regress_table(
            table, gram, rank, 0.0, ridge, bias_ridge, out, None, row_scales
        )
        return out[:, :rank], out[:, rank + 1], minimum

    def regress_table(
        self,
        table: Array,
        gram: Array,
        rank: int,
        level: float,
        ridge: float,
        bias_ridge: float | None,
        out: Array,
        guesses: Array | None = None,
        row_scales: Array | None = None,
    ) -> float:
        """Run `regress` from one table into another, with `level` added to the offsets.

        `gram` is table'table. The padding of `out` must be zero, and its ones are overwritten.
        With a table of `guesses`, the regressions may be rough, but improve on them.
        """
        *squares, n_ones = gram.diagonal()[: rank + 1].tolist()
        ridge = max(ridge, 1e-11 * (sum(squares) / len(table) or 1))
        row_ridge = 1.0 if bias_ridge is None else max(bias_ridge, 1e-11)
        shortcuts: tuple[Array, ...] = ()
        condition = max(max(squares, default=0) / ridge, n_ones / row_ridge)
        if self.is_mostly_observed and condition < WELL_CONDITIONED:
            shortcuts = (gram,)
            is_tall = self.shape[0] >= self.shape[1]
            if rank >= LEAST_WHITENED_RANK and is_tall and row_scales is None:
                unwhiten = inverse_root(gram, rank, ridge, row_ridge)
                whitened = linalg.product(table, unwhiten.T)
                shortcuts += whitened, unwhiten, linalg.product(whitened, whitened.T)
        shared = table, rank, level, ridge, row_ridge, shortcuts
        if guesses is not None:
            singles = zero_table(len(table), rank, np.float32)
            singles[:, : table.shape[1]] = table
            common = singles, gram.diagonal().copy()

        def regress(rows: slice, starts: Array) -> float:
            rough = () if guesses is None else (*common, guesses[rows])
            own = *shared, rough, None if row_scales is None else row_scales[rows]
            return regress_rows(starts, self.matrix.indices, self.values, out[rows], *own)

        return sum(self._in_chunks(regress, 20 + table.shape[1] ** 2))

    def _in_chunks(self, kernel: Callable[[slice, Array], Any], work: int) -> list[Any]:
        """Call the kernel on ranges of rows, at a cost of `work` for each entry."""
        starts = self.matrix.indptr
        if len(self) * work <= CHUNK:
            return [kernel(slice(None), starts)]
        cuts = np.searchsorted(starts, np.arange(0, len(self), CHUNK / work))
        ranges = list(pairwise(np.unique([0, *cuts, self.shape[0]]).tolist()))

        def run(ends: tuple[int, int]) -> Any:
            return kernel(slice(*ends), starts[ends[0] : ends[1] + 1])

        return THREADS.get().map(run, ranges)


@dataclass(frozen=True)
class Scattered:
    """Values at the observed positions. Unlike SciPy's, its products fetch their rows ahead."""

    entries: Entries
    values: Array
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape[:: -1 if self.is_transposed else 1]

    @property
    def T(self) -> "Scattered":
        return replace(self, is_transposed=not self.is_transposed)

    def __matmul__(self, block: Array) -> Array:
        matrix, out = self.entries.matrix, np.zeros((self.shape[0], block.shape[1]))
        arrays = matrix.indptr, matrix.indices, self.values, np.ascontiguousarray(block), out
        work = 10.0 * len(self.values) * block.shape[1]
        linalg.interruptible(partial(multiply, *arrays, self.is_transposed), work)
        return out
