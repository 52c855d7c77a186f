"""Basis pursuit, as the end of a segment of the Lasso's path.

While the support and its signs s hold, the Lasso's solution is refit - level G^-1 s, with G the
support's Gram matrix. The engine only has to find the right segment, which duality then certifies.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.sparse.linalg import LinearOperator

from ..core.memory import check_memory
from ..core.problem import Array, Matrix
from ..linalg.ridge import column_norms, factor_shifted, gram_of
from .lasso import Lasso, OperatorLasso

DESCENT = 3.0  # the ratio of one level to the next; longer steps let too many columns in
DEEPEST = 1e-15  # of the first level, times the spread of the column norms
ENGINE_TOL = 1e-7  # tight, since one wrong column spoils a segment
N_REFINEMENTS = 3  # which win back the digits that the normal equations lose
ORTHOGONAL = 1e-9  # the cosine between residual and columns at which no better fit exists
VANISHED = 1e-12  # of ||y||: a column's share of the fit that is rounding alone
LEAST_NOISE = 1e-6  # of ||y||: a smaller bound cannot be kept to many digits
UNEVEN_ROWS = 10  # the ratio of row norms from which a rescaled copy of A pays


class Pursuit(NamedTuple):
    """`dual` has |A'dual| <= 1, and proves that no feasible l1 norm is below `bound`."""

    x: Array
    dual: Array
    bound: float
    optimality: float
    n_iter: int = 0


class Segment:
    """The line of Lasso solutions through `x`. Of dependent columns, it changes x the least."""

    def __init__(self, columns: Matrix, x: Array, y: Array):
        what = f"A solution with {len(x):,} nonzeros"
        check_memory(32.0 * len(x) ** 2, what, "Allow more noise, to get a sparser one.")
        factor, signs = factor_shifted(gram_of(columns), 0.0), np.sign(x)
        self.refit, self.slope = x.copy(), np.zeros(len(x))
        for _ in range(N_REFINEMENTS if len(x) else 0):
            self.refit += cho_solve(factor, columns.T @ (y - columns @ self.refit))
            self.slope += cho_solve(factor, signs - columns.T @ (columns @ self.slope))
        self.residual, self.direction = y - columns @ self.refit, columns @ self.slope

    def level_at(self, noise: float) -> float:
        """Return the level at which the residual has norm `noise`, or zero if there is none."""
        room = noise**2 - self.residual @ self.residual
        return float(np.sqrt(room) / norm(self.direction)) if room > 0 else 0.0


def pursue(A: Matrix, y: Array, noise: float, tol: float, max_iter: int) -> Pursuit:
    """Minimise ||x||_1 subject to ||y - Ax|| <= noise."""
    if norm(y) <= noise:
        return Pursuit(np.zeros(A.shape[1]), np.zeros(len(y)), 0.0, 0.0)
    if not noise and not isinstance(A, LinearOperator):
        sizes = column_norms(A.T)
        sizes[sizes == 0] = sizes.max() or 1.0
        if sizes.max() > UNEVEN_ROWS * sizes.min():  # scaling an equation changes no solution
            even = sparse.diags_array(sizes.max() / sizes) @ A
            even = even.tocsc() if sparse.issparse(A) else even
            found = _search(even, y * sizes.max() / sizes, noise, tol, max_iter)
            return found._replace(dual=found.dual * sizes.max() / sizes)
    return _search(A, y, noise, tol, max_iter)


def _search(A: Matrix, y: Array, noise: float, tol: float, max_iter: int) -> Pursuit:
    lasso = OperatorLasso(A, y) if isinstance(A, LinearOperator) else Lasso(A, y)
    norms, best = column_norms(A), Pursuit(np.zeros(A.shape[1]), np.zeros(len(y)), 0.0, np.inf)
    _check_reachable(A, norms, y, noise)
    low, high = 0.0, float(abs(A.T @ y).max())  # the level sought lies between
    level, deepest = high / DESCENT, DEEPEST * high * norms[norms > 0].min() / norms.max()
    n_iter = 0
    while n_iter < max_iter:
        n_iter += 1
        x = lasso.solve(level, ENGINE_TOL)
        support = np.flatnonzero(x)
        columns = lasso.columns(support)
        residual, segment = y - columns @ x[support], Segment(columns, x[support], y)
        end = segment.level_at(noise)
        if norm(segment.residual) > noise + tol * _unit(y, noise):
            _check_reachable(A, norms, segment.residual, noise)
        x[support] = segment.refit - end * segment.slope
        x[abs(x) * norms < VANISHED * norm(y)] = 0
        duals = [segment.direction + (segment.residual / end if end else 0), residual]
        found = _certify(A, y, noise, x, duals)
        best = min(best, found, key=lambda each: each.optimality)
        low, high = (level, high) if norm(residual) < noise else (low, level)
        if best.optimality <= tol or high < deepest or high - low <= 1e-14 * high:
            break
        middle = np.sqrt(low * high) if low else high / DESCENT
        level = end if (low or middle) < end < high else middle
    return best._replace(n_iter=n_iter)


def _unit(y: Array, noise: float) -> float:
    """Return what an excess of the residual is measured against."""
    return float(max(noise, LEAST_NOISE * norm(y)) if noise else norm(y))


def _certify(A: Matrix, y: Array, noise: float, x: Array, duals: list[Array]) -> Pursuit:
    """Judge x by its excess residual, and by its gap to the best of these dual directions."""
    duals = [dual / (abs(A.T @ dual).max() or np.inf) for dual in duals]
    bounds = [float(y @ dual - noise * norm(dual)) for dual in duals]
    gap = abs(abs(x).sum() - max(bounds)) / (abs(x).sum() or 1.0)
    excess = (norm(y - A @ x) - noise) / _unit(y, noise)
    return Pursuit(x, duals[np.argmax(bounds)], max(bounds), float(max(gap, excess)))


def _check_reachable(A: Matrix, norms: Array, residual: Array, noise: float) -> None:
    """Raise if this residual, which exceeds the noise, is that of least squares."""
    if (abs(A.T @ residual) <= ORTHOGONAL * norms * norm(residual)).all():
        if not noise:
            raise ValueError(
                "Ax = y has no solution: y is outside the range of A. Set noise to a bound on the "
                "norm of the error in y."
            )
        raise ValueError(
            f"No x fits y to within noise={noise:g}: even least squares leaves a residual of norm "
            f"{norm(residual):.6g}. Raise noise above that."
        )
