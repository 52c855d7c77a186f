"""Sparsity penalties and limits on loadings of shape (n_features, n_components)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...._kernels.subsets.thresholding import largest
from ...core.problem import Array
from ...linalg import dense as linalg


class Blocks:
    """What is zeroed as a whole: a loading, a group of features in one component, or a row."""

    def __init__(self, labels: Array | None = None, *, is_row: bool = False) -> None:
        self.labels, self.is_row = labels, is_row
        self.weights: Array | float = 1.0
        if labels is not None:
            members = (np.ones(len(labels)), (labels, np.arange(len(labels))))
            self._membership = sparse.csr_array(members)
            self.weights = np.sqrt(np.bincount(labels))[:, None]

    def norms(self, loadings: Array) -> Array:
        if self.is_row:
            return np.linalg.norm(loadings, axis=1, keepdims=True)
        return abs(loadings) if self.labels is None else np.sqrt(self._membership @ loadings**2)

    def scaled(self, loadings: Array, factors: Array) -> Array:
        return loadings * (factors if self.labels is None else factors[self.labels])


# For a target G and a curvature c, each `shrink` minimises c ||B||^2 / 2 - <G, B> + value(B),
# and returns c B.


@dataclass(frozen=True)
class NormPenalty:
    blocks: Blocks
    alpha: Array

    def shrink(self, target: Array, curvature: float) -> Array:
        norms = self.blocks.norms(target)
        kept = np.maximum(norms - self.alpha * self.blocks.weights, 0)
        return self.blocks.scaled(target, kept / np.maximum(norms, 1e-300))

    def value(self, loadings: Array) -> float:
        return float((self.alpha * self.blocks.weights * self.blocks.norms(loadings)).sum())


@dataclass(frozen=True)
class CountPenalty:
    alpha: Array

    def shrink(self, target: Array, curvature: float) -> Array:
        return target * (abs(target) > np.sqrt(2 * curvature * self.alpha))

    def value(self, loadings: Array) -> float:
        return float((self.alpha * np.count_nonzero(loadings, axis=0)).sum())


@dataclass(frozen=True)
class CountLimit:
    blocks: Blocks
    counts: Array

    def shrink(self, target: Array, curvature: float) -> Array:
        norms = np.ascontiguousarray(self.blocks.norms(target).T)
        is_kept = np.zeros(norms.shape, bool)
        for marks, sizes, count in zip(is_kept, norms, self.counts, strict=False):
            marks[largest(sizes, count)] = True
        return self.blocks.scaled(target, is_kept.T)

    def value(self, loadings: Array) -> float:
        return 0.0


@dataclass(frozen=True)
class Restricted:
    """A penalty or a limit, with the loadings of all but some features held at zero."""

    inner: "Sparsity"
    is_allowed: Array

    def shrink(self, target: Array, curvature: float) -> Array:
        return self.inner.shrink(target * self.is_allowed[:, None], curvature)

    def value(self, loadings: Array) -> float:
        return self.inner.value(loadings)


Sparsity = NormPenalty | CountPenalty | CountLimit | Restricted


def adjusted_variances(
    loadings: Array, image: Array, *, is_sorted: bool
) -> tuple[Array, Array, Array]:
    """Return from B and CB an order, what each score adds to the variance of the earlier ones (Zou,
    Hastie and Tibshirani, 2006), and the regression of the features on the scores in that order.

    If `is_sorted`, the score that adds most comes next: a pivoted Cholesky factorisation.
    """
    covariance = loadings.T @ image
    rest, own = covariance.copy(), covariance.diagonal()
    waiting, order, variances = list(range(len(own))), [], []
    while waiting:
        j = waiting.pop(int(rest.diagonal()[waiting].argmax()) if is_sorted else 0)
        order.append(j)
        variances.append(rest[j, j] if rest[j, j] > 1e-12 * own[j] > 0 else 0.0)
        if variances[-1]:
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    inverse = np.sqrt(np.divide(1, own, out=np.zeros(len(own)), where=own > 1e-15 * own.max()))
    correlation = covariance * np.outer(inverse, inverse)
    mixing = inverse[:, None] * (linalg.pinv(correlation, 1e-12, True) @ (image * inverse).T)
    return np.array(order), np.array(variances), mixing[order]
