"""What the solvers for a sparse positive definite matrix share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.problem import Array
from ..linalg import dense as linalg


@dataclass(frozen=True)
class GraphSolution:
    matrix: Array
    inverse: Array
    log_det: float
    optimality: float = 0.0
    n_iter: int = 1


def inverted(matrix: Array) -> GraphSolution | None:
    """Return the solution that inverts the matrix, or None unless that is positive definite."""
    found = linalg.invert_definite(matrix)
    return None if found is None else GraphSolution(matrix, *found)


def by_components(
    S: Array, penalties: Array, diagonal: Array, solve: Callable[[Any], GraphSolution]
) -> GraphSolution:
    """Return the solution block by block; a covariance within its penalty links no features.

    So `solve` gets one connected block at a time, and `diagonal` serves the isolated features.
    """
    components = list(connected_sets(abs(S) > penalties))
    if components and len(components[0]) == len(S):
        return solve(np.s_[:, :])
    matrix, inverse, logs = np.diag(diagonal), np.diag(1 / diagonal), np.log(diagonal)
    log_det, optimality, n_iter = 0.0, 0.0, 1
    for members in components:
        block, logs[members] = np.ix_(members, members), 0
        part = solve(block)
        matrix[block], inverse[block] = part.matrix, part.inverse
        log_det += part.log_det
        optimality, n_iter = max(optimality, part.optimality), max(n_iter, part.n_iter)
    return GraphSolution(matrix, inverse, float(log_det + logs.sum()), optimality, n_iter)


def connected_sets(is_linked: Array) -> Iterator[Array]:
    """Yield the connected sets of two or more features. SciPy would first convert the matrix."""
    np.fill_diagonal(is_linked, False)
    is_left = np.asarray(is_linked.any(axis=1))
    while is_left.any():
        was_left, frontier = is_left.copy(), np.flatnonzero(is_left)[:1]
        while len(frontier):
            is_left[frontier] = False
            frontier = np.flatnonzero(is_linked[frontier].any(axis=0) & is_left)
        yield np.flatnonzero(was_left & ~is_left)
