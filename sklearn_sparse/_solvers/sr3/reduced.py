"""SR3's smooth part, in w alone: f(w) = min_x ||Ax - b||^2/2 + kappa ||Cx - w||^2/2."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, solve_triangular
from scipy.sparse.linalg import LinearOperator, cg, splu

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.dense import as_array
from .columns import ScaledColumns
from .penalty import PenaltyCurvature

Map = Callable[[Array], Array]
# Conjugate gradients' relative residuals: x is needed to rounding, a Newton step only roughly.
X_RTOL, NEWTON_RTOL = 1e-13, 1e-6
MAX_CG_ITER = 5000  # ends a solve that has stalled; the optimality then shows it
# Ridges, as shares of H's diagonal, that let the preconditioners factor a singular matrix.
DENSE_RIDGE, SPARSE_RIDGE = 1e-10, 1e-7
SMALL_KAPPA = "kappa is too small for the scale of X. Raise kappa, or set standardize=True."
N_PROBES = 16  # the norm of an operator only sets scales, so a rough estimate will do


class Reduced:
    n_rows: int  # the length of w
    precision = 0.0  # the error that gradients may have

    def __init__(self, columns: ScaledColumns, kappa: float):
        self.columns, self.kappa = columns, kappa

    def relaxed(self, w: Array) -> Array:
        """Return the x that attains f(w)."""
        raise NotImplementedError

    def evaluate(self, w: Array) -> tuple[float, Array]:
        """Return f(w) and its gradient, kappa (w - Cx)."""
        raise NotImplementedError

    def newton(self, support: Array, curvature: PenaltyCurvature, rhs: Array) -> Array:
        """Solve (f'' + curvature) d = rhs on `support`."""
        raise NotImplementedError


class Whitened(Reduced):
    """Without an operator, f is least squares on L^-1 A and L^-1 b, for LL' = I + AA' / kappa."""

    def __init__(self, columns: ScaledColumns, kappa: float):
        super().__init__(columns, kappa)
        self.n_rows = columns.shape[1]
        self.A = columns.scaled(slice(None), order="F")
        root = linalg.product(self.A, self.A.T).T  # which is then factored in place
        root /= kappa
        root[np.diag_indices(len(root))] += 1
        if not linalg.factor(root := np.asfortranarray(root)):
            raise ValueError(SMALL_KAPPA)
        linalg.solve_lower(root, self.A)
        self.b = solve_triangular(root, columns.b, lower=True, check_finite=False)

    def _residual(self, w: Array) -> Array:
        support = np.flatnonzero(w)
        return self.A[:, support] @ w[support] - self.b

    def relaxed(self, w: Array) -> Array:
        return w - self._residual(w) @ self.A / self.kappa

    def evaluate(self, w: Array) -> tuple[float, Array]:
        residual = self._residual(w)
        return float(residual @ residual) / 2, residual @ self.A

    def newton(self, support: Array, curvature: PenaltyCurvature, rhs: Array) -> Array:
        A = self.A[:, support]
        if len(support) <= 2 * len(A):
            return linalg.solve(linalg.product(A.T, A) + curvature.times(np.eye(len(rhs))), rhs)
        inverse = curvature.map(np.reciprocal)
        scaled = inverse.times(A)  # Woodbury's identity
        inner = linalg.solve(linalg.product(scaled, A.T) + np.eye(len(A)), scaled @ rhs)
        return inverse.times(rhs - inner @ A)


class Coupled(Reduced):
    """Any data and operator: conjugate gradients in x, on H = A'A + kappa C'C or a part of it."""

    def __init__(self, columns: ScaledColumns, kappa: float, operator: Any):
        super().__init__(columns, kappa)
        n_features = columns.shape[1]
        self.C = sparse.eye_array(n_features, format="csr") if operator is None else operator
        self.C_transposed = self.C.T
        self.n_rows = self.C.shape[0]
        self.precondition = _preconditioner(columns, kappa, operator)
        self.correlations = columns.transposed_times(columns.b)
        self.x = np.zeros(n_features)
        self.is_identity = operator is None

    def _solve(
        self, couple: Map, rhs: Array, start: Array | None, rtol: float, atol: float = 0
    ) -> Array:
        """Return the x with (A'A + C' couple C) x = rhs."""

        def multiply(x: Array) -> Array:
            fitted = self.columns.transposed_times(self.columns.times(x))
            return fitted + self.C_transposed @ couple(self.C @ x)

        shape = (len(rhs), len(rhs))
        system = LinearOperator(shape, multiply, dtype=float)
        inverse = LinearOperator(shape, self.precondition, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return cg(system, rhs, start, rtol=rtol, atol=atol, maxiter=MAX_CG_ITER, M=inverse)[0]

    def relaxed(self, w: Array) -> Array:
        rhs = self.correlations + self.kappa * (self.C_transposed @ w)
        # Without an operator H >= kappa I, so the residual bounds the gradient's error.
        atol = self.precision * self.is_identity
        self.x = self._solve(lambda u: self.kappa * u, rhs, self.x, X_RTOL, atol)
        return self.x

    def evaluate(self, w: Array) -> tuple[float, Array]:
        x = self.relaxed(w)
        residual, gap = self.columns.times(x) - self.columns.b, w - self.C @ x
        return float(residual @ residual + self.kappa * gap @ gap) / 2, self.kappa * gap

    def newton(self, support: Array, curvature: PenaltyCurvature, rhs: Array) -> Array:
        # Eliminating d instead of x leaves one system in x, with no solve inside a solve.
        share = curvature.map(lambda values: self.kappa / (self.kappa + values))
        coupling = curvature.map(lambda values: self.kappa / (self.kappa + values) * values)

        def couple(u: Array) -> Array:
            coupled = self.kappa * u
            coupled[support] = coupling.times(u[support])
            return coupled

        full_rhs = np.zeros(self.n_rows)
        full_rhs[support] = share.times(rhs)
        change = self.C @ self._solve(couple, self.C_transposed @ full_rhs, None, NEWTON_RTOL)
        return share.times(rhs / self.kappa + change[support])


def _preconditioner(columns: ScaledColumns, kappa: float, C: Any) -> Map:
    """Return H^-1 if a factor on the shorter side of A is affordable, and else its diagonal's."""
    n_samples, n_features = columns.shape
    if isinstance(C, LinearOperator):
        diagonal = columns.variances + kappa * mean_square_column(C)
        return lambda r: r / diagonal
    coupling = kappa * (sparse.eye_array(n_features) if C is None else linalg.product(C.T, C))
    diagonal = columns.variances + coupling.diagonal()
    diagonal[diagonal == 0] = 1
    if isinstance(C, np.ndarray) or (n_features <= n_samples + 1 and columns.is_dense):
        coupling = as_array(coupling)
        root = _cholesky(columns.gram() + coupling + np.diag(DENSE_RIDGE * diagonal))
        return lambda r: cho_solve((root, True), r, check_finite=False)
    if C is None and columns.can_factor_rows:
        root = _cholesky(columns.row_gram() + kappa * np.eye(n_samples))

        def by_rows(r: Array) -> Array:
            inner = cho_solve((root, True), columns.times(r), check_finite=False)
            return (r - columns.transposed_times(inner)) / kappa

        return by_rows
    if not columns.is_dense:
        return lambda r: r / diagonal

    # Woodbury's identity around kappa C'C, which a small ridge makes invertible.
    factor = splu(sparse.csc_array(coupling + sparse.diags_array(SPARSE_RIDGE * diagonal)))
    spread = linalg.interruptible(
        lambda: factor.solve(columns.dense.T), 10.0 * factor.nnz * n_samples
    )
    root = _cholesky(linalg.product(columns.dense, spread) + np.eye(n_samples))
    return lambda r: (
        factor.solve(r) - spread @ cho_solve((root, True), r @ spread, check_finite=False)
    )


def mean_square_column(C: Any) -> float:
    """Return ||C||_F^2 / n_columns; for a LinearOperator, an estimate from random signs."""
    if C is None:
        return 1.0
    if isinstance(C, LinearOperator):
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (N_PROBES, C.shape[1]))
        return float(np.mean([np.sum((C @ probe) ** 2) for probe in probes]) / C.shape[1]) or 1.0
    return float((C * C).sum() / C.shape[1]) or 1.0


def _cholesky(matrix: Array) -> Array:
    try:
        return linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(SMALL_KAPPA) from None
