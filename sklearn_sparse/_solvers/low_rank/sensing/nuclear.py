"""Matrix sensing: least squares on <A_i, W> for a W of low rank, with a nuclear-norm penalty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse.linalg import LinearOperator, lsqr

from ...core.problem import Array, Data
from ...core.statistics import weighted_mean
from ...core.storage import is_in_memory, storage_of
from ...linalg import dense as linalg
from ...linalg.momentum import Momentum
from ..factors import Factors

CLEAR_LOSS = 0.5  # on pure noise, that of a fit with a parameter for every four or five rows
MOST_PARAMETERS = 0.85  # for each observation; nearer to one, any y is fitted
# With so many for each observation, least squares adds half the noise's variance to its errors, and
# far more on a row that is unlike the others.
MOST_PLAIN_PARAMETERS = 1 / 3
# Fits on the way to a rank are rough. With a penalty the gradient decides whether a component
# enters, so it must be accurate.
ROUGH_TOL, PENALIZED_TOL, ROUGH_SWEEPS = 0.02, 1e-4, 100
PARAMETER_PRICE = 3  # above two, since a needless component takes twice its share of the noise
RANK_MARGIN = 5  # ranks tried past twice the best, since the criterion can rise before it falls


@dataclass(frozen=True)
class SensedMatrix:
    factors: Factors
    residuals: Array  # times the roots of the weights, which sum to one
    optimality: float = 0.0
    n_iter: int = 0


class Sensing:
    """Alternating ridge regressions on the two factors (Zhao, 2016), one rank after another."""

    def __init__(
        self,
        data: Data,
        shape: tuple[int, int],
        alpha: float,
        fit_intercept: bool,
        max_iter: int,
        watch: Callable[[], None],
    ) -> None:
        self.shape, self.alpha, self.max_iter, self.watch = shape, alpha, max_iter, watch
        self.X = data.X if isinstance(data.X, LinearOperator) else storage_of(data.X).written_out()
        self.size, self.is_dense = data.size, isinstance(self.X, np.ndarray)
        weight = data.weight / data.weight.sum()
        self.roots, self.x_mean, self.y_mean = np.sqrt(weight), np.zeros(self.X.shape[1]), 0.0
        if fit_intercept:
            self.x_mean = weighted_mean(self.X, weight) if self.is_dense else self.X.T @ weight
            self.y_mean = weighted_mean(data.y, weight)
        self.shift = self.x_mean
        if is_in_memory(self.X):
            self.X, self.shift = storage_of(self.X).centered(self.x_mean, order="C")
        self.y = self.roots * (data.y - self.y_mean)
        self.floor = 1e-4 * float(np.linalg.norm(self.y)) + 1e-300

    def solve(self, rank: int | None, tol: float) -> SensedMatrix:
        """Return the estimate at this rank, or else at the one with the lowest criterion."""
        if rank is not None:
            *_, estimate = self._grow(rank)
            return self._alternate(estimate, tol)
        lowest = np.inf
        for estimate in self._grow(min(self.shape)):
            rank, loss = estimate.factors.rank, float(np.linalg.norm(estimate.residuals))
            criterion = self.criterion(rank, loss)
            if criterion < lowest or rank == 1:
                lowest, best = criterion, estimate
            is_full = self.count_parameters(rank + 1) > MOST_PARAMETERS * self.size
            is_exact = loss <= self.floor
            if rank and (is_full or is_exact or rank > 2 * best.factors.rank + RANK_MARGIN):
                break
        return self._alternate(best, tol)

    def count_parameters(self, rank: int) -> int:
        return rank * (sum(self.shape) - rank)

    def criterion(self, rank: int, residual_norm: float) -> float:
        """Return log(loss) - price log(1 - k / n), for k parameters."""
        share = min(self.count_parameters(rank) / self.size, 1 - 1e-9)
        log_loss = 2 * np.log(max(residual_norm, self.floor))
        return float(log_loss - PARAMETER_PRICE * np.log1p(-share))

    def is_overfitted(self, estimate: SensedMatrix) -> bool:
        """Return whether the criterion clearly prefers the mean, with no penalty on the fit.

        For samples that are vectors the rank limits nothing, so the count of parameters tells too.
        """
        loss = float(np.linalg.norm(estimate.residuals))
        own = self.criterion(estimate.factors.rank, loss)
        is_worse = own > self.criterion(0, float(np.linalg.norm(self.y))) + CLEAR_LOSS
        is_plain = min(self.shape) == 1 < max(self.shape) and loss > self.floor
        is_crowded = is_plain and self.count_parameters(1) > MOST_PLAIN_PARAMETERS * self.size
        return not self.alpha and (is_worse or is_crowded)

    def _grow(self, rank: int) -> Iterator[SensedMatrix]:
        """Yield rough fits of ranks zero to `rank`, as far as the gradient exceeds alpha."""
        estimate = SensedMatrix(Factors.zero(self.shape), self.y)
        yield estimate
        for _ in range(rank):
            gradient = self._correlate(estimate.residuals)
            outside = estimate.factors.complement(gradient) @ np.eye(self.shape[1])
            u, values, vt = linalg.svd(outside, full_matrices=False)
            image = self._predict(u[:, :1] @ vt[:1])
            if not values[0] > self.alpha + 1e-9 * self.floor * np.linalg.norm(image):
                return
            root = np.sqrt((values[0] - self.alpha) / (image @ image))
            grown = estimate.factors + Factors(root * u[:, :1], root * vt[:1].T)
            estimate = self._alternate(
                replace(estimate, factors=grown),
                PENALIZED_TOL if self.alpha else ROUGH_TOL,
                ROUGH_SWEEPS,
            )
            yield estimate

    def _correlate(self, residuals: Array) -> Array:
        """Return the adjoint of `_predict`."""
        weighted = self.roots * residuals
        return (self.X.T @ weighted - weighted.sum() * self.shift).reshape(self.shape)

    def _predict(self, coef: Array) -> Array:
        return self.roots * (self.X @ coef.ravel() - self.shift @ coef.ravel()).real

    def _alternate(
        self, estimate: SensedMatrix, tol: float, max_iter: int | None = None
    ) -> SensedMatrix:
        """Alternate until a sweep changes the fitted values by `tol` of the residuals."""
        momentum, lowest, n_iter = Momentum(), np.inf, 0
        while estimate.factors.rank and n_iter < min(max_iter or self.max_iter, self.max_iter):
            self.watch()
            [right] = momentum.ahead(estimate.factors.right)
            left = self._regress(right, is_left=True)
            factors = Factors(left, self._regress(left, is_left=False)).balanced()
            residuals = self.y - self._predict(factors.dense())
            value = residuals @ residuals + 2 * self.alpha * np.vdot(factors.right, factors.right)
            if momentum.is_moving and value > lowest:
                momentum.restart()
                continue
            lowest, n_iter = value, n_iter + 1
            change = np.linalg.norm(residuals - estimate.residuals)
            optimality = float(change / np.maximum(np.linalg.norm(residuals), self.floor))
            estimate = SensedMatrix(factors, residuals, optimality, estimate.n_iter + 1)
            if optimality <= tol:
                break
        return estimate

    def _regress(self, fixed: Array, *, is_left: bool) -> Array:
        """Return the best left or right factor, given the other."""
        (n_rows, n_columns), rank = self.shape, fixed.shape[1]
        if not self.is_dense:
            return self._regress_sparse(fixed, is_left)
        if is_left:
            design = self.X.reshape(-1, n_columns) @ fixed
        else:
            design = self.X.reshape(-1, n_rows, n_columns).transpose(0, 2, 1) @ fixed
        design = design.reshape(len(self.y), -1) * self.roots[:, None]
        if self.alpha or design.shape[1] < len(design):
            gram = linalg.product(design.T, design)
            gram.flat[:: len(gram) + 1] += self.alpha
            factor = np.array(gram.T, order="F")
            is_definite = linalg.factor(factor)
            if is_definite and (self.alpha or all(factor.diagonal() ** 2 > 1e-8 * gram.diagonal())):
                return cho_solve((factor, True), design.T @ self.y).reshape(-1, rank)
        return linalg.lstsq(design, self.y, 1e-12)[0].reshape(-1, rank)

    def _regress_sparse(self, fixed: Array, is_left: bool) -> Array:
        def forward(free: Array) -> Array:
            product = free.reshape(-1, fixed.shape[1]) @ fixed.T
            return self._predict(product if is_left else product.T)

        def backward(residuals: Array) -> Array:
            self.watch()
            gradient = self._correlate(residuals)
            return ((gradient if is_left else gradient.T) @ fixed).ravel()

        size = self.shape[not is_left] * fixed.shape[1]
        design = LinearOperator((len(self.y), size), forward, backward, dtype=float)
        found = lsqr(design, self.y, np.sqrt(self.alpha), 1e-13, 1e-13, 1e12, 10 * size + 100)[0]
        return found.reshape(-1, fixed.shape[1])
