"""What the solvers for a sparse positive definite matrix share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..core.problem import Array
from ..linalg import dense as linalg


@dataclass(frozen=True)
class Solution:
    matrix: Array
    inverse: Array
    log_det: float
    optimality: float = 0.0
    n_iter: int = 1


def inverted(matrix: Array) -> Solution | None:
    """None unless the matrix is positive definite."""
    found = linalg.invert_definite(matrix)
    return None if found is None else Solution(matrix, *found)


def by_components(
    S: Array, penalties: Array, diagonal: Array, solve: Callable[[tuple[Array, ...]], Solution]
) -> Solution:
    """Features that no covariance above its penalty connects are independent in the solution.

    So `solve` gets one connected block at a time, and `diagonal` serves the isolated features.
    """
    matrix, inverse = np.diag(diagonal), np.diag(1 / diagonal)
    labels = connected_components(abs(S) > penalties, directed=False)[1]
    sizes = np.bincount(labels)
    log_det, optimality, n_iter = np.log(diagonal[sizes[labels] == 1]).sum(), 0.0, 1
    for label in np.flatnonzero(sizes > 1):
        block = np.ix_(*[np.flatnonzero(labels == label)] * 2)
        part = solve(block)
        matrix[block], inverse[block] = part.matrix, part.inverse
        log_det += part.log_det
        optimality, n_iter = max(optimality, part.optimality), max(n_iter, part.n_iter)
    return Solution(matrix, inverse, float(log_det), optimality, n_iter)
