"""ADMM with Nesterov's extrapolation and restarts (Goldstein et al., 2014).

It minimises f(v) + g(z) subject to v = z. Both z and the multiplier are extrapolated, which needs
no strong convexity of g.
"""

from typing import Any, Protocol

import numpy as np
from numpy.linalg import norm

from ..core.problem import Array
from ..linalg.momentum import Momentum

DECREASE = 0.999  # an extrapolated step must shrink the combined residual by this factor
CHECK_EVERY = 10  # steps between duality gaps, each of which costs about one step
# rho follows the ratio of the residuals, once that is beyond IMBALANCE. It is reviewed at ever
# longer intervals, so that it settles.
FIRST_REVIEW, REVIEW_GROWTH, IMBALANCE, LARGEST_CHANGE = 20, 1.3, 2.0, 10.0


class Splitting(Protocol):
    size: int
    first_rho: float

    def prox_f(self, point: Array, rho: float) -> Array:
        """Return the minimiser of f(v) + rho ||v - point||^2 / 2."""

    def prox_g(self, point: Array, rho: float) -> Array:
        """Return the minimiser of g(v) + rho ||v - point||^2 / 2."""

    def assess(self, z: Array, multiplier: Array) -> float:
        """Keep the solution, and give its optimality. The multiplier is a subgradient of g at z."""


def accelerated_admm(
    problem: Splitting, tol: float, max_iter: int, *, accelerate: bool = True
) -> tuple[float, int]:
    """Return the optimality reached, and the number of steps; the problem holds the solution."""
    rho, z_ahead, multiplier_ahead = (
        problem.first_rho,
        np.zeros(problem.size),
        np.zeros(problem.size),
    )
    momentum, last, review, optimality = Momentum(), np.inf, float(FIRST_REVIEW), np.inf
    for n_iter in range(1, max_iter + 1):
        v = problem.prox_f(z_ahead - multiplier_ahead / rho, rho)
        z = problem.prox_g(v + multiplier_ahead / rho, rho)
        multiplier = multiplier_ahead + rho * (v - z)
        if n_iter % CHECK_EVERY == 0 or n_iter == max_iter:
            optimality = problem.assess(z, multiplier)
            if optimality <= tol:
                break
        primal, dual = norm(v - z), norm(z - z_ahead)
        combined = primal**2 + dual**2
        if not accelerate or combined > DECREASE * last:
            momentum.restart()
        last = combined
        if n_iter >= review:
            review *= REVIEW_GROWTH
            change = _balance(primal * norm(multiplier), rho * dual * max(norm(v), norm(z)))
            if change != 1:
                rho *= change
                momentum.restart()
        z_ahead, multiplier_ahead = momentum.ahead(z, multiplier)
    return optimality, n_iter


def _balance(primal: Any, dual: Any) -> float:
    """Return the factor for rho, from the two residuals on one scale."""
    if not (primal and dual):
        return 1.0
    change = float(np.clip(np.sqrt(primal / dual), 1 / LARGEST_CHANGE, LARGEST_CHANGE))
    return 1.0 if 1 / IMBALANCE < change < IMBALANCE else change
