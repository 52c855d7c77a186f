"""The weights of a mixture that give some rows the highest likelihood."""

from typing import NamedTuple

import numpy as np

from ..._kernels.subsets.thresholding import largest
from ..core.method import Watch
from ..core.problem import Array
from ..linalg import dense as linalg
from .fixed_sum import FixedSumProblem

EM_STEPS = 200  # cheap, and enough to show which components will keep some weight
FADED = 0.2  # of an equal share; a smaller weight starts the Newton steps at zero
LEAST_KEPT = 0.1  # of each row's density in a Newton step, whose model is poor nearer to zero
NEGLIGIBLE = 1e-100  # a smaller weight would soon be subnormal, which slows every product
MOST_HALVINGS = 30


class Mixture(NamedTuple):
    """`loss` is minus the mean log density, and `optimality` bounds its excess over the least."""

    weights: Array
    loss: float
    optimality: float
    n_iter: int


def likeliest_mixture(densities: Array, tol: float, max_iter: int, watch: Watch) -> Mixture:
    """Maximise mean(log(densities @ w)) on the simplex; the matrix has a column for each component.

    Steps of EM find the start. Each Newton step then solves the quadratic model on the simplex.
    """
    n_rows, count = densities.shape
    weights = np.full(count, 1 / count)
    for _ in range(EM_STEPS):
        watch()
        weights *= 1 / (densities @ weights) @ densities / n_rows
        weights[weights < NEGLIGIBLE] = 0
    kept = weights * (weights > FADED / max(count, n_rows))
    weights = kept / kept.sum() if np.all(densities @ kept > 0) else weights
    for n_iter in range(1, max_iter + 1):
        fitted = densities @ weights
        pulls, loss = 1 / fitted @ densities / n_rows, -float(np.log(fitted).mean())
        if (optimality := float(pulls.max() - 1)) <= tol or n_iter == max_iter:
            break
        support = np.flatnonzero(weights)
        working = np.union1d(support, largest(pulls * (weights == 0), 1 + len(support) // 2))
        shares = densities[:, working] / fitted[:, None]
        curvatures = linalg.product(shares.T, shares) / n_rows
        model = FixedSumProblem(
            curvatures, 2 * pulls[working], is_nonnegative=True, max_iter=max_iter, watch=watch
        )
        goal = model.unlimited(tol / 10, np.flatnonzero(weights[working]))
        step = -weights
        step[working[goal.support]] += goal.weights
        change = densities @ step / fitted
        length = min((1 - LEAST_KEPT) / max(-change.min(), 1e-300), 1)
        for _ in range(MOST_HALVINGS):
            if np.log1p(length * change).mean() > 0:
                break
            length /= 2
        else:
            break
        weights = np.maximum(weights + length * step, 0)
    return Mixture(weights / weights.sum(), loss, optimality, n_iter)
