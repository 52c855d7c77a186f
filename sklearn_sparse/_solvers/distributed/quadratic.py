"""Minimises a quadratic model of the loss, plus the penalty, on the compiled engine."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from ..core.losses import Squared
from ..core.problem import Array, Data
from ..linalg import dense as linalg
from ..penalized.homotopy import Homotopy
from .derivatives import Measured

JITTER = 1e-10  # of the Hessian's diagonal, so that a singular one can be factored
INNER_TOL = 1e-2  # as a share of the outer one
ROUTE_STEP, MOST_ROUTE_STEPS = 0.93, 100  # of alpha, for a nonconvex model; as on the default grid


@dataclass(frozen=True)
class QuadraticModels:
    """Hessians of the working set at increasing `positions` on a path, and lines between them."""

    problem: Homotopy
    is_working: Array
    positions: list[int]
    hessians: list[Array]

    def hessian(self, position: int) -> Array:
        place, share = divmod(np.interp(position, self.positions, range(len(self.positions))), 1)
        first, *rest = self.hessians[int(place) :]
        return (1 - share) * first + share * rest[0] if share else first

    def minimize(
        self,
        base: Measured,
        position: int,
        damping: float,
        start: Array,
        alphas: tuple[float, float],
        tol: float,
    ) -> Array:
        """Return the minimum at the last alpha of the model about `base`; `start` is the first's.

        With H = R'R, the model g'd + d'Hd / 2 is least squares on the rows of R.
        """
        problem, is_working, coef = self.problem, self.is_working, base.coef.copy()
        features = np.nonzero(is_working)[1]
        if not (size := len(features)):
            return coef
        safe = problem.loss.curvature_size * problem.design.norms[features] ** 2
        root = _root(self.hessian(position), safe, damping)
        target = root @ coef[is_working] - solve_triangular(
            root, base.gradient[is_working], trans="T", check_finite=False
        )
        model = replace(
            problem.model,
            loss=Squared(),
            penalty_weights=problem.weights[features],
            lower=problem.lower[features],
            upper=problem.upper[features],
            fit_intercept=False,
            standardize=False,
            max_iter=1000,
        )
        data = Data(size**0.5 * root, size**0.5 * target, np.ones(size), size)
        inner = Homotopy(data, model, problem.on_solve).start_at(start[is_working][None])
        reached, alpha = alphas
        for step in range(1, 0 if model.is_convex or reached == np.inf else MOST_ROUTE_STEPS):
            if reached * ROUTE_STEP ** (step + 1) > alpha:
                inner.solve(inner.engine, reached * ROUTE_STEP**step, model.tol)
        inner.solve(inner.engine, alpha, INNER_TOL * tol)
        keys, values = inner.engine.coefficients()
        coef[is_working] = np.bincount(keys, values, size + 1)[:size]
        return coef


def _root(hessian: Array, safe: Array, damping: float) -> Array:
    """Return a root of the Hessian, which is damped more if rounding left it indefinite."""
    extra = JITTER * abs(hessian.diagonal()) + (damping + JITTER**2) * safe
    while True:
        try:
            return linalg.cholesky(hessian + np.diag(extra)).T
        except np.linalg.LinAlgError:
            extra = 100 * extra + JITTER * (safe + (safe == 0))
