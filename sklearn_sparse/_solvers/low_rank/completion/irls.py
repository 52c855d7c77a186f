"""MatrixIRLS (Kümmerle and Mayrink Verdun, 2021): reweighted least squares on the log determinant.

The iterate equals the data at the entries, and is a matrix of low rank elsewhere. Let e be the
smoothing, and PQ' the iterate with its singular values lowered by e. The weights give the prior

    PCQ' + AQ' + PB' + noise,    with variances 1 for C, e for A and B, and e^2 for the noise.

A step is that ridge regression, by conjugate gradients. The smoothing follows the first singular
value beyond the rank down to zero, where the steps become those of Gauss-Newton.
"""

from collections import deque

import numpy as np

from ...._kernels.low_rank.entries import tangent_product
from ...core.problem import Array
from ...linalg.conjugate_gradient import conjugate_gradient
from ...linalg.svd import truncated_svd
from ..factors import Factors, Sum
from .biases import Biases
from .entries import Entries, zero_table
from .estimate import Estimate

SPARE_RANK = 3  # these further components may be used, so that a low smoothing traps nothing
RESIDUAL_SHARE, MOST_PRODUCTS = 0.03, 300  # at which conjugate gradients stop
EXACT = 1e-10  # a singular value below this share of the first one is rounding
STALL_STEPS, STALL_SHARE = 15, 0.9  # so many steps that leave this share of it have stalled


class Irls:
    """A `Step` that keeps the biases of its start. It reports no change once it has stalled."""

    is_rough = False

    def __init__(
        self, entries: Entries, start: Estimate, rank: int, rng: np.random.Generator
    ) -> None:
        self.biases, self.rank, self.rng = start.biases, rank, rng
        self.entries = entries.with_values(entries.values - start.biases.sample(entries))
        self.pattern = entries.scatter(np.ones(len(entries)))
        self.smoothing, self.right = np.inf, start.factors.right
        self.excesses: deque[float] = deque(maxlen=STALL_STEPS)
        self._decompose(start.factors)

    def step(self) -> tuple[float, float]:
        """Take a step; its change is the first singular value beyond the rank, over the largest."""
        if self.excess > EXACT:
            roots = np.sqrt(self.values[self.values > self.smoothing] - self.smoothing)
            roots = roots[: self.rank + SPARE_RANK]
            sides = (each[:, : len(roots)] * roots for each in (self.left, self.right))
            self._decompose(self._regress(Factors(*sides)))
        is_full = len(self.excesses) == STALL_STEPS
        has_stalled = is_full and min(self.excesses) > STALL_SHARE * self.excesses[0]
        return self.excess * (self.excess > EXACT and not has_stalled), self.mean_square

    def result(self) -> tuple[Factors, Biases]:
        roots = np.sqrt(self.values[: self.rank])
        sides = (each[:, : self.rank] * roots for each in (self.left, self.right))
        return Factors(*sides), self.biases

    def _decompose(self, low_rank: Factors) -> None:
        residuals = self.entries.residuals(low_rank)
        iterate, width = Sum(low_rank, self.entries.scatter(residuals)), self.rank + 2 * SPARE_RANK
        self.left, self.values, self.right = truncated_svd(
            iterate, width, self.rng, start=self.right, extra=0
        )
        beyond = float(self.values[self.rank :].max(initial=0))
        self.smoothing, self.excess = min(self.smoothing, beyond), beyond / (self.values[0] or 1)
        self.mean_square = float(residuals @ residuals) / len(residuals)
        self.excesses.append(self.excess)

    def _regress(self, shrunk: Factors) -> Factors:
        """Return PCQ' + AQ' + PB'. The unknowns are the rows of A, of B and of C - I, stacked."""
        (n_rows, _), rank, smoothing = shrunk.shape, shrunk.rank, self.smoothing
        tables = zero_table(sum(shrunk.shape), rank)
        tables[:, :rank] = np.vstack([shrunk.left, shrunk.right])
        left, right, length = tables[:n_rows], tables[n_rows:], len(tables)
        positions = self.pattern.indptr, self.pattern.indices

        def hessian(unknowns: Array) -> Array:
            steps, out = unknowns[:length].copy(), np.zeros_like(unknowns)
            steps[:n_rows] += left @ unknowns[length:]
            tangent_product(*positions, tables, steps, out)
            out[length:] = left.T @ out[:n_rows] + smoothing**2 * unknowns[length:]
            out[:length] += smoothing * unknowns[:length]
            return out

        def stacked(matrix: Array, left: Array, right: Array, ridges: tuple[float, Array]) -> Array:
            by_row = matrix @ right
            sides = np.vstack([by_row, matrix.T @ left])
            return np.vstack([sides + ridges[0], left.T @ by_row + ridges[1]])

        residuals = self.entries.scatter(self.entries.residuals(shrunk))
        pull = np.diag(-(smoothing**2) * (np.arange(tables.shape[1]) < rank))
        descent = stacked(residuals, left, right, (0.0, pull))
        diagonal = stacked(self.pattern, left**2, right**2, (smoothing, np.array(smoothing**2)))
        found = conjugate_gradient(
            hessian, lambda each: each / diagonal, descent, RESIDUAL_SHARE, MOST_PRODUCTS
        )[0][:, :rank]
        moved = shrunk.left + found[:n_rows] + left @ found[length:]
        return Factors(moved, shrunk.right) + Factors(shrunk.left, found[n_rows:length])
