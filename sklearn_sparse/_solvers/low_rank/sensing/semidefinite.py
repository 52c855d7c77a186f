"""Matrix sensing for a positive semidefinite W, by randomised SVP (Kyrillidis, 2014)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._kernels.subsets.thresholding import simplex_shift
from ...core.problem import Array
from ...linalg.momentum import Momentum
from ...linalg.svd import leading_eigenpairs
from ..factors import Factors
from .nuclear import PENALIZED_TOL, ROUGH_SWEEPS, ROUGH_TOL, SensedMatrix, Sensing

OVERSAMPLING = 5  # columns of the sketch beyond the rank, as in Kyrillidis (2014)
# The curvature along matrices of low rank is far below the largest, so the step keeps growing, and
# is cut back whenever a move turns out to curve more.
STEP_GROWTH, STEP_DECAY = 1.1, 0.6
ROUNDING = 1e-14  # a move below this share of W, or of y, shows nothing about the curvature


class SemidefiniteSensing(Sensing):
    """Accelerated projected gradient. W is Hermitian if X is complex; its factors are conjugate."""

    def __init__(self, *arguments: Any, trace: float | None, seed: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.trace, self.rng = trace, np.random.default_rng(seed)
        self.is_complex = self.X.dtype.kind == "c"
        self.step, self.basis = 0.0, np.zeros((self.shape[0], 0))
        self.given_rank: int | None = None

    def count_parameters(self, rank: int) -> int:
        twice = rank * (2 * self.shape[0] - rank)
        return twice if self.is_complex else (twice + rank) // 2

    def is_overfitted(self, estimate: SensedMatrix) -> bool:
        return self.trace is None and super().is_overfitted(estimate)

    def solve(self, rank: int | None, tol: float) -> SensedMatrix:
        self.given_rank = rank
        return super().solve(rank, tol)

    def _grow(self, rank: int) -> Iterator[SensedMatrix]:
        """Yield rough fits under rising limits on the rank, while the projection uses them up."""
        estimate = SensedMatrix(Factors.zero(self.shape), self.y)
        if self.trace is None:
            yield estimate
        for limit in range(1, rank + 1):
            tol = PENALIZED_TOL if self.alpha else ROUGH_TOL
            estimate = self._descend(estimate, limit, tol, min(ROUGH_SWEEPS, self.max_iter))
            yield estimate
            if estimate.factors.rank < limit:
                return

    def _alternate(
        self, estimate: SensedMatrix, tol: float, max_iter: int | None = None
    ) -> SensedMatrix:
        limit = self.given_rank or max(estimate.factors.rank, 1)
        return self._descend(estimate, limit, tol, self.max_iter)

    def _descend(
        self, estimate: SensedMatrix, rank: int, tol: float, max_iter: int
    ) -> SensedMatrix:
        """Descend until a step could change the fitted values by at most `tol` of the residuals."""
        momentum, lowest, n_iter = Momentum(), np.inf, 0
        current = estimate.factors.dense()
        while n_iter < max_iter:
            ahead, residuals = momentum.ahead(current, estimate.residuals)
            factors, matrix, new_residuals, change = self._step(ahead, residuals, rank)
            value = new_residuals @ new_residuals + 2 * self.alpha * matrix.trace().real
            if momentum.is_moving and value > lowest:
                momentum.restart()
                continue
            current, lowest, n_iter = matrix, value, n_iter + 1
            optimality = change / max(float(np.linalg.norm(new_residuals)), self.floor)
            estimate = SensedMatrix(factors, new_residuals, optimality, estimate.n_iter + 1)
            if optimality <= tol:
                break
        return estimate

    def _step(
        self, start: Array, residuals: Array, rank: int
    ) -> tuple[Factors, Array, Array, float]:
        """Return the next W (as factors and whole), its residuals, and the move in y's units."""
        descent = self._correlate(residuals).conj()
        descent = (descent + descent.conj().T) / 2
        self.step = STEP_GROWTH * self.step or self._first_step(descent)
        while True:
            self.watch()
            factors = self._project(start + self.step * descent, rank)
            matrix = factors.dense()
            fitted, move = self._predict(matrix), float(np.linalg.norm(matrix - start))
            if not np.isfinite(fitted).all():
                raise ValueError("X gave values that are not finite. Check it, or rescale it.")
            change = np.linalg.norm(self.y - fitted - residuals)
            if move <= ROUNDING * np.linalg.norm(matrix) or change <= ROUNDING * np.linalg.norm(
                self.y
            ):
                return factors, matrix, self.y - fitted, 0.0
            if np.sqrt(self.step) * change <= move:
                return factors, matrix, self.y - fitted, float(move / np.sqrt(self.step))
            self.step *= STEP_DECAY

    def _first_step(self, descent: Array) -> float:
        """Return one over the curvature along the best direction of rank one."""
        vector = leading_eigenpairs(descent, self.basis, 1 + OVERSAMPLING, self.rng)[1][:, :1]
        image = self._predict(vector @ vector.conj().T)
        return 1 / (float(image @ image) or 1.0)

    def _project(self, matrix: Array, rank: int) -> Factors:
        """Keep the highest eigenvalues, less the penalty or on their simplex."""
        values, self.basis = leading_eigenpairs(matrix, self.basis, rank + OVERSAMPLING, self.rng)
        values = values[:rank] - self.step * self.alpha
        if self.trace is not None:
            values = values - values[0]  # so that the trace is not lost beside large values
            values -= simplex_shift(values, self.trace)
        kept = values[values > ROUNDING * abs(values).max()]
        root = self.basis[:, : len(kept)] * np.sqrt(kept)
        return Factors(root, root.conj())
