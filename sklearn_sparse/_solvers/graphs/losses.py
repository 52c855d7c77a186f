"""Smooth losses of a positive definite matrix T, given a sample covariance S. W is T's inverse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..low_rank.entries import Entries
from ..low_rank.factors import Factors
from ..problem import Array

Operator = Callable[[Array], Array]


class Pattern:
    """Symmetric matrices that are zero outside a mask, as vectors of the entries inside it."""

    def __init__(self, mask: Array) -> None:
        self.mask = mask
        self.entries = Entries(sparse.csr_array(mask))
        self.mirror = np.argsort(self.entries.matrix.indices, kind="stable")  # (i, j) to (j, i)

    def matrix(self, values: Array) -> Array:
        full = np.zeros(self.mask.shape)
        full[self.mask] = values
        return full

    def sandwich(self, outer: Array, values: Array) -> Array:
        """outer D outer, inside the mask."""
        if 25 * len(values) > self.mask.size or len(self.mask) < 100:
            return (outer @ self.matrix(values) @ outer)[self.mask]
        return self.entries.sample(Factors(outer, (self.entries.spread(values) @ outer).T))


class Likelihood:
    """tr(ST) - log det T"""

    def value(self, S: Array, T: Array, log_det: float) -> float:
        return float(np.vdot(S, T) - log_det)

    def gradient(self, S: Array, T: Array, W: Array) -> Array:
        return S - W

    def hessian(self, pattern: Pattern, T: Array, W: Array) -> tuple[Operator, Operator]:
        """Its product, and a preconditioner: the inverse that it would have without the mask."""
        return lambda step: pattern.sandwich(W, step), lambda pull: pattern.sandwich(T, pull)

    def best_diagonal(self, variances: Array, penalties: Array) -> Array:
        return 1 / (variances + penalties)


@dataclass(frozen=True)
class Distance:
    """||T - S||^2 / 2 - barrier log det T"""

    barrier: float

    def value(self, S: Array, T: Array, log_det: float) -> float:
        return float(np.vdot(T - S, T - S) / 2 - self.barrier * log_det)

    def gradient(self, S: Array, T: Array, W: Array) -> Array:
        return T - S - self.barrier * W

    def hessian(self, pattern: Pattern, T: Array, W: Array) -> tuple[Operator, Operator]:
        diagonal = 1 + self.barrier * np.outer(W.diagonal(), W.diagonal())[pattern.mask]
        return (
            lambda step: step + self.barrier * pattern.sandwich(W, step),
            lambda pull: pull / diagonal,
        )

    def best_diagonal(self, variances: Array, penalties: Array) -> Array:
        half = (variances - penalties) / 2
        larger = abs(half) + np.sqrt(half * half + self.barrier)  # the roots multiply to -barrier
        return np.where(half > 0, larger, self.barrier / larger)


Loss = Likelihood | Distance
