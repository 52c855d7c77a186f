"""The x-step of relax-and-split: least squares with one matrix, for target after target."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.sparse.linalg import LinearOperator

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.conjugate_gradient import conjugate_gradient
from ..linalg.dense import as_array

LARGEST_GRAM = (
    1000  # columns of a sparse matrix or an operator; beyond, conjugate gradients cost less
)
LEAST_RIDGE = 1e-12  # as a share of the diagonal; it lets a singular Gram matrix be factored
# Each solve starts from the last, so removing this share of its residual keeps up with the loop.
CG_SHARE, MOST_CG_STEPS = 0.03, 200
FRAME_TOL = 1e-10  # how nearly A'A must be a multiple of the identity


class LeastSquares:
    """Minimises ||Ax - w||^2 + ridge ||x||^2, for a vector w or for each of its columns.

    With `is_real`, x is real even if A is not. `squared_norms` are those of an operator's columns,
    if they are known.
    """

    def __init__(
        self, A: Any, ridge: float = 0, *, is_real: bool = True, squared_norms: Array | None = None
    ):
        self.A, self.ridge, self.is_real = A, ridge, is_real
        self.is_implicit = isinstance(A, LinearOperator)
        self.invert: Callable[[Array], Array] | None = None
        self.x: Array | None = None
        self.is_wide = isinstance(A, np.ndarray) and len(A) < A.shape[1] and ridge > 0
        if self.is_implicit:
            self._detect_frame()
            if self.invert is None and A.shape[1] <= LARGEST_GRAM:
                with suppress(np.linalg.LinAlgError):  # rounding in A can spoil a singular one
                    self._factor(
                        np.array([self.adjoint(A @ unit) for unit in np.eye(A.shape[1])]).T
                    )
        elif sparse.issparse(A) and A.shape[1] > LARGEST_GRAM:
            squared_norms = abs(A).power(2).sum(axis=0)
        else:
            tall = A.T if self.is_wide else A
            self._factor(linalg.product(tall.conj().T, tall))
        diagonal = np.ones(A.shape[1]) if squared_norms is None else squared_norms + ridge
        self.diagonal = np.where(diagonal > 0, diagonal, 1)

    def adjoint(self, w: Array) -> Array:
        back = self.A.H @ w if self.is_implicit else (self.A.T @ w.conj()).conj()
        return np.asarray(back.real, float) if self.is_real else np.asarray(back, complex)

    def fit(self, w: Array, share: float = CG_SHARE) -> Array:
        """Set x, and return Ax. Conjugate gradients leave this `share` of the last x's error."""
        if self.invert is not None:
            self.x = self.adjoint(self.invert(w)) if self.is_wide else self.invert(self.adjoint(w))
        elif self.x is None:
            self.x = self._iterate(self.adjoint(w), share)
        else:
            self.x = self.x + self._iterate(self.adjoint(w - self.z) - self.ridge * self.x, share)
        z = self.A @ self.x
        self.z: Array = z.astype(np.promote_types(z.dtype, float), copy=False)
        return self.z

    def _iterate(self, target: Array, share: float) -> Array:
        def split(x: Array) -> Array:  # a complex vector as two real columns
            return np.ascontiguousarray(x).view(float).reshape(len(x), -1)

        def join(x: Array) -> Array:
            return x.view(target.dtype).reshape(target.shape)

        def multiply(x: Array) -> Array:
            return split(self.adjoint(self.A @ join(x)) + self.ridge * join(x))

        diagonal = self.diagonal[:, None]
        solution = conjugate_gradient(
            multiply, lambda r: r / diagonal, split(target), share, MOST_CG_STEPS
        )
        return join(solution[0])

    def _factor(self, gram: Any) -> None:
        gram = as_array(gram)
        gram = gram.real if self.is_real else gram
        diagonal = gram.diagonal().real + self.ridge
        np.fill_diagonal(gram, np.where(diagonal > 0, diagonal * (1 + LEAST_RIDGE), 1))
        root = np.asfortranarray(linalg.cholesky(gram))
        self.invert = lambda r: cho_solve((root, True), r, check_finite=False)

    def _detect_frame(self) -> None:
        """Test on a random vector whether A stacks unitary transforms, and so needs no solve."""
        probe = np.random.default_rng(0).standard_normal(self.A.shape[1])
        image = self.adjoint(self.A @ probe)
        gain = float(np.vdot(probe, image).real / (probe @ probe))
        if np.linalg.norm(image - gain * probe) < FRAME_TOL * np.linalg.norm(image):
            self.invert = lambda r: r / (gain + self.ridge)
