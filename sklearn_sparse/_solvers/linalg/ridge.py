"""Ridge regressions that share one matrix: an array, a sparse matrix or a `LinearOperator`."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.sparse.linalg import LinearOperator

from . import dense as linalg
from .conjugate_gradient import Array, conjugate_gradient
from .dense import as_array

JITTER = 1e-12  # of the diagonal; it lets a singular Gram matrix be factored
LARGEST_SPARSE_GRAM = 2000  # rows; beyond, conjugate gradients cost less than the dense factor
# Each solve starts from the last, so that a rough one still converges with its caller.
CG_SHARE, CG_STEPS = 0.01, 200
N_PROBES = 8  # random products that estimate the column norms of an operator


def column_norms(A: Any) -> Array:
    """Return the columns' norms: exact for a matrix, and within a factor of two for an operator."""
    if isinstance(A, LinearOperator):
        rng = np.random.default_rng(0)
        squares = sum(A.rmatvec(rng.standard_normal(A.shape[0])) ** 2 for _ in range(N_PROBES))
        return np.sqrt(np.asarray(squares, float) / N_PROBES)
    return np.sqrt(A.power(2).sum(axis=0) if sparse.issparse(A) else np.einsum("ij,ij->j", A, A))


def gram_of(A: Any) -> Array:
    gram = linalg.product(A.T, A)
    return as_array(gram)


def factor_shifted(gram: Array, shift: float) -> tuple[Array, bool]:
    """Return the factor of gram + shift I, for `cho_solve`."""
    matrix = gram.copy()
    matrix.flat[:: len(gram) + 1] += shift + JITTER * gram.diagonal()
    return linalg.cholesky(matrix).T, False


def gram_bytes(A: Any) -> float:
    """Return the memory that a `RidgeSolver` takes."""
    return 32.0 * min(A.shape) ** 2 if _is_factored(A) else 0.0


def _is_factored(A: Any) -> bool:
    return isinstance(A, np.ndarray) or (sparse.issparse(A) and min(A.shape) <= LARGEST_SPARSE_GRAM)


class RidgeSolver:
    """Minimises ||target - Ax - b free||^2 + shift ||x||^2, where `free` is a unit vector or zero.

    The smaller of the two Gram matrices is factored anew only when the shift changes.
    """

    def __init__(self, A: Any, free: Array | None = None):
        self.A, self.transposed, self.is_wide = A, A.T, A.shape[0] < A.shape[1]
        self.free = np.zeros(A.shape[0]) if free is None else free
        self.shift, self.last = np.nan, np.zeros(min(A.shape))
        self.gram = gram_of(A.T if self.is_wide else A) if _is_factored(A) else None
        if self.gram is None:
            is_uniform = isinstance(A, LinearOperator)
            norms = column_norms(A.T if self.is_wide else A)
            self.diagonal = np.mean(norms**2) if is_uniform else norms**2
        elif self.is_wide:
            # Along `free` the matrix would be zero; no target has a part there.
            image = self.gram @ self.free
            image -= (image @ self.free + self.gram.diagonal().mean()) / 2 * self.free
            self.gram -= np.outer(image, self.free) + np.outer(self.free, image)
        else:
            means = self.transposed @ self.free
            self.gram -= np.outer(means, means)

    def solve(self, target: Array, shift: float) -> tuple[Array, Array]:
        """Return x and the fitted values."""
        rest = self._project(target)
        if self.is_wide:
            x = self.transposed @ self._project(self._invert(rest, shift))
        else:
            x = self._invert(self.transposed @ rest, shift)
        return x, target - rest + self._project(self.A @ x)

    def _project(self, vector: Array) -> Array:
        return vector - (self.free @ vector) * self.free

    def _times_gram(self, vector: Array) -> Array:
        if self.is_wide:
            return self._project(self.A @ (self.transposed @ self._project(vector)))
        return self.transposed @ self._project(self.A @ vector)

    def _invert(self, right: Array, shift: float) -> Array:
        if self.gram is not None:
            if shift != self.shift:
                self.shift, self.factor = shift, factor_shifted(self.gram, shift)
            return cho_solve(self.factor, right, check_finite=False)
        step = conjugate_gradient(
            lambda vector: self._times_gram(vector) + shift * vector,
            lambda vector: vector / (self.diagonal + shift),
            right - self._times_gram(self.last) - shift * self.last,
            CG_SHARE,
            CG_STEPS,
        )[0]
        self.last = self.last + step
        return self.last
