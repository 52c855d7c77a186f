"""The truncated SVD of any operator that has `shape`, `T` and `@` with a block of columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import dense as linalg
from .dense import Array

OVERSAMPLING = 10  # spare columns, which speed the convergence of the last triplets
KRYLOV_POWERS = 2  # enough for a projection that starts from the vectors of the last


def orthonormal(block: Array) -> Array:
    """Return orthonormal columns whose first j span the block's first j, even dependent ones."""
    gram = linalg.product(block.T, block)
    lengths = np.sqrt(gram.diagonal())
    if 0 < 4 * len(gram) < len(block) and lengths.all():
        # Cholesky is several times faster than Householder, but loses cond^2 in precision.
        gram /= np.outer(lengths, lengths)
        if linalg.eigvalsh(gram)[0] > 1e-3:
            return block @ (linalg.inv(linalg.cholesky(gram)).T / lengths[:, None])
    return linalg.qr(block, mode="economic", check_finite=False)[0]


def truncated_svd(
    matrix: Any,
    rank: int,
    rng: np.random.Generator,
    *,
    n_passes: int = 2,
    tol: float = 0.0,
    start: Array | None = None,
    extra: int = OVERSAMPLING,
    watch: Callable[[], None] = lambda: None,
) -> tuple[Array, Array, Array]:
    """Return U, s and V of the leading triplets, by subspace iteration (Halko et al., 2011).

    It begins from `start`, a guess at V, padded with random columns to `extra` more than the rank.
    After `n_passes` power steps, or once s changes by less than `tol` of itself, it stops.
    """
    width = min(rank + extra, *matrix.shape)
    right = np.zeros((matrix.shape[1], 0)) if start is None else start[:, :width]
    right = np.hstack([right, rng.standard_normal((len(right), width - right.shape[1]))])
    values = np.full(width, np.inf)
    for _ in range(1 if width == min(matrix.shape) else n_passes + 1):
        watch()
        left = orthonormal(_times(matrix, right))
        image = _times(matrix.T, left)
        right = orthonormal(image)
        previous, (v, values, ut) = values, linalg.svd(right.T @ image)
        right = right @ v
        if (abs(values - previous)[:rank] <= tol * values[:rank]).all():
            break
    return left @ ut[:rank].T, values[:rank], right[:, :rank]


def leading_eigenpairs(
    matrix: Array, start: Array, width: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return roughly the `width` highest eigenpairs of a Hermitian matrix, descending.

    `start` is padded with random columns. All its powers are kept (a block Krylov space), since the
    last alone would be drawn to large negative eigenvalues.
    """
    if (KRYLOV_POWERS + 1) * width >= len(matrix):
        values, vectors = linalg.eigh(matrix)
        return values[::-1][:width], vectors[:, ::-1][:, :width]
    blocks = [np.hstack([start, rng.standard_normal((len(matrix), width))])[:, :width]]
    for _ in range(KRYLOV_POWERS):
        blocks.append(linalg.product(matrix, linalg.qr(blocks[-1], mode="economic")[0]))
    basis = linalg.qr(np.hstack(blocks), mode="economic")[0]
    values, vectors = linalg.eigh(basis.conj().T @ linalg.product(matrix, basis))
    return values[::-1][:width], basis @ vectors[:, ::-1][:, :width]


def _times(matrix: Any, block: Array) -> Array:
    return linalg.product(matrix, block) if isinstance(matrix, np.ndarray) else matrix @ block


def significant_rank(values: Array, energy: float, shape: tuple[int, int]) -> int:
    """Return how many singular values stand above the noise (Gavish and Donoho, 2014).

    It needs their median. If only a few leading `values` are known, the root mean square of the
    insignificant ones stands in for it, from `energy`, the sum of all the squares.
    """
    length, aspect = min(shape), min(shape) / max(shape)
    factor = np.polyval([0.56, -0.95, 1.82, 1.43], aspect)

    def count_above(noise: float) -> int:
        return int(np.count_nonzero(values > max(factor * noise, 1e-6 * values[0])))

    if len(values) > 0.75 * length:
        return count_above(values[length // 2])
    rank = 0
    for _ in values:
        rank = count_above(
            np.sqrt(max(energy - values[:rank] @ values[:rank], 0) / (length - rank))
        )
    return rank
