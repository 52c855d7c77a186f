"""Minimises ||T - S||^2 / 2 - barrier log det T + sum penalties_ij |T_ij|.

With a small barrier, Newton's method meets curvatures near 1 / barrier. The dual has none above
one. With Z = barrier T^-1, T is the soft threshold of S + Z; Z takes accelerated proximal steps.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.momentum import Momentum
from .blocks import GraphSolution, by_components, inverted


def solve_covariance(
    S: Array,
    penalties: Array,
    barrier: float,
    scale: float,
    tol: float,
    max_iter: int,
    watch: Callable[[], None],
) -> GraphSolution:
    """Return the solution; its optimality is T's distance from the dual's own T, over `scale`."""

    def lifted(values: Array) -> Array:
        """Return the positive x with x - barrier / x = values."""
        larger = abs(values) / 2 + np.sqrt(values * values / 4 + barrier)
        return np.where(values > 0, larger, barrier / larger)

    diagonal = lifted(S.diagonal() - penalties.diagonal())

    def solve(block: Any) -> GraphSolution:
        own, limits = S[block], penalties[block]
        dual, momentum = np.diag(barrier / diagonal[block[0]].ravel()), Momentum()
        for n_iter in range(1, max_iter + 1):
            watch()
            [ahead] = momentum.ahead(dual)
            T = own + ahead - np.clip(own + ahead, -limits, limits)
            values, vectors = linalg.eigh(ahead - T)
            root = vectors * np.sqrt(lifted(values))
            previous, dual = dual, linalg.product(root, root.T)
            if np.vdot(dual - ahead, dual - previous) < 0:
                momentum.restart()
            optimality = float(abs(dual - ahead).max() / scale)
            if optimality <= tol and (solution := inverted(T)):
                return replace(solution, optimality=optimality, n_iter=n_iter)
        least = linalg.eigvalsh(T)[0]
        shortfall = max(lifted(-values).min() - least, 0) + 1e-13 * len(T)
        solution = inverted(T + shortfall * np.eye(len(T)))  # unconverged, but definite
        assert solution is not None
        return replace(solution, optimality=optimality + shortfall / scale, n_iter=max_iter)

    return by_components(S, penalties, diagonal, solve)
