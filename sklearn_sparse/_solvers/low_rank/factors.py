"""Matrices that are never formed: a product of two thin factors, and sums of such operators."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..._kernels.low_rank.gauge import Gauge
from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.svd import orthonormal

BALANCING_COST = 30  # multiply-adds over the cube of the rank, mostly for an SVD


@dataclass(frozen=True)
class Factors:
    """The matrix ``left @ right.T``."""

    left: Array
    right: Array

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> Self:
        return cls(np.zeros((shape[0], 0)), np.zeros((shape[1], 0)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    @property
    def T(self) -> "Factors":
        return Factors(self.right, self.left)

    def __matmul__(self, block: Array) -> Array:
        return self.left @ (self.right.T @ block)

    def __add__(self, other: "Factors") -> "Factors":
        return Factors(np.hstack([self.left, other.left]), np.hstack([self.right, other.right]))

    def __mul__(self, number: float) -> "Factors":
        return Factors(self.left, self.right * number)

    def dense(self) -> Array:
        return linalg.product(self.left, self.right.T)

    def first(self, rank: int) -> "Factors":
        return Factors(self.left[:, :rank].copy(), self.right[:, :rank].copy())

    def inner(self, other: "Factors") -> float:
        return float(np.vdot(self.left.T @ other.left, self.right.T @ other.right))

    def distance(self, other: "Factors") -> float:
        """Return ||self - other||_F. The terms cancel before they are squared, so it is exact."""
        if len(self.left) < len(self.right):
            return self.T.distance(other.T)
        rights = np.hstack([self.right, other.right])
        triangle = linalg.qr(rights, mode="raw", check_finite=False)[1]
        difference = linalg.product(self.left, triangle[:, : self.rank].T)
        difference -= linalg.product(other.left, triangle[:, self.rank :].T)
        return float(np.linalg.norm(difference))

    def complement(self, matrix: Any) -> "Projected":
        """Return what is left of the matrix outside the row and column spaces of this one."""
        return Projected(matrix, orthonormal(self.left), orthonormal(self.right))

    def svd(self) -> tuple[Array, Array, Array]:
        """Return U, s and V with orthonormal columns, for which the matrix is U diag(s) V'."""
        (left, first), (right, second) = (
            linalg.qr(each, mode="economic") for each in (self.left, self.right)
        )
        u, values, vt = linalg.svd(first @ second.T, full_matrices=False)
        return left @ u, values, right @ vt.T

    def singular_values(self) -> Array:
        return self._balancing(self.right.T @ self.right)[2]

    def balanced(self, *, is_sorted: bool = False) -> "Factors":
        """Return the same matrix with the least ||left||^2 + ||right||^2, twice its nuclear norm.

        The factors are turned as little as possible, or else `is_sorted` by singular value.
        """
        gram = self.right.T @ self.right
        to_left, to_right, _ = self._balancing(gram)
        if not is_sorted:
            turn = polar(to_right.T @ gram)
            to_left, to_right = to_left @ turn, to_right @ turn
        return Factors(self.left @ to_left, self.right @ to_right)

    def _balancing(self, right_gram: Array) -> list[Array]:
        grams = (
            np.ascontiguousarray(gram, float) for gram in (self.left.T @ self.left, right_gram)
        )
        balance = partial(Gauge(self.rank).balance, *grams)
        found = linalg.interruptible(balance, BALANCING_COST * self.rank**3)
        return [each.astype(right_gram.dtype, copy=False) for each in found]


@dataclass(frozen=True)
class Sum:
    """Two operators added, such as a sparse and a low-rank matrix."""

    first: Any
    second: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.first.shape

    @property
    def T(self) -> "Sum":
        return Sum(self.first.T, self.second.T)

    def __matmul__(self, block: Array) -> Array:
        return self.first @ block + self.second @ block


@dataclass(frozen=True)
class Projected:
    """(I - UU') matrix (I - VV'), for U and V with orthonormal columns."""

    matrix: Any
    u: Array
    v: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def T(self) -> "Projected":
        return Projected(self.matrix.T, self.v, self.u)

    def __matmul__(self, block: Array) -> Array:
        image = self.matrix @ (block - self.v @ (self.v.T @ block))
        image -= self.u @ (self.u.T @ image)
        return image


def polar(matrix: Array) -> Array:
    """Return the nearest matrix with orthonormal columns."""
    u, _, vt = linalg.svd(matrix, full_matrices=False)
    return u @ vt


def peak_signs(columns: Array) -> Array:
    """Return the signs that make the largest entry of each column positive."""
    peaks = columns[abs(columns).argmax(axis=0), np.arange(columns.shape[1])]
    return np.where(peaks < 0, -1.0, 1.0)
