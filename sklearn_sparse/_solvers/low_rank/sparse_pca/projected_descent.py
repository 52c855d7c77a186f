"""Sparse PCA by variable projection (Zheng, 2019). For a covariance C it minimises ::

    -tr(A'CB) + tr(B'CB) / 2 + ridge ||B||^2 / 2 + sparsity(B),    A'A = I

The best A is the polar factor of CB. C is scaled to a largest eigenvalue of one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.problem import Array
from ...linalg import dense as linalg
from ...linalg.momentum import Momentum
from ..factors import polar
from .loadings import Sparsity

Product = Callable[[Array], Array]


@dataclass(frozen=True)
class Loadings:
    sparse: Array  # B
    image: Array  # CB
    objective: float
    optimality: float
    n_iter: int


def smooth_part(loadings: Array, image: Array) -> float:
    """Return tr(B'CB) / 2 - ||CB||_*, the reconstruction error at the best A less a constant."""
    return float(np.vdot(loadings, image) / 2 - linalg.svd(image, compute_uv=False).sum())


def descend(
    covariance: Product,
    start: Array,
    sparsity: Sparsity,
    ridge: float,
    tol: float,
    max_iter: int,
    watch: Callable[[], None],
) -> Loadings:
    """Return the loadings B that accelerated proximal gradient reaches."""
    curvature = 1 + ridge
    current = Loadings(start, covariance(start), np.inf, np.inf, 0)
    momentum = Momentum()
    while current.n_iter < max_iter and not current.optimality <= tol:
        watch()
        ahead, ahead_image = momentum.ahead(current.sparse, current.image)
        target = covariance(polar(ahead_image))
        loadings = sparsity.shrink(ahead - ahead_image + target, curvature) / curvature
        image = covariance(loadings)
        objective = smooth_part(loadings, image) + sparsity.value(loadings)
        objective += ridge * np.vdot(loadings, loadings) / 2
        if momentum.is_moving and objective > current.objective + 1e-14:
            momentum.restart()
            continue
        # The proximal gradient of each component, over its gradient at zero.
        gradients = curvature * np.linalg.norm(loadings - ahead, axis=0)
        optimality = (gradients / np.maximum(np.linalg.norm(target, axis=0), 1e-11)).max()
        current = Loadings(loadings, image, objective, float(optimality), current.n_iter + 1)
    return current
