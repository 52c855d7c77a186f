"""What the solvers may ask of X, whatever its storage."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ...._kernels.design.base import Design
from ...linalg import dense as linalg
from ..statistics import Array

GRAM_ROWS = 2048  # are centred at a time, which is enough for BLAS to reach its speed
CELLS_IN_CACHE = 2**15


class Centering(NamedTuple):
    """A matrix that is held as `stored - outer(roots, offsets)`, so that zeros stay unstored."""

    stored: Any
    offsets: Array


class Storage(ABC):
    """A subclass supplies the five abstract methods. The others work on what those write out."""

    shape: tuple[int, int]
    dtype: Any
    # Whether a product costs a multiply-add for each cell, so that a Gram matrix can save work.
    has_dense_cost: ClassVar[bool] = True

    @abstractmethod
    def design(
        self, weight: Array, center: bool, standardize: bool, sketch: bool, spares_bulk: bool
    ) -> Design:
        """Return the kernels' view of X. With `sketch` it may keep a rough copy."""

    @abstractmethod
    def take_rows(self, rows: Array) -> Any:
        """Return what stands for X[rows], without a copy where the kernels need none."""

    @abstractmethod
    def columns(self, columns: Array) -> Any:
        """Return X[:, columns], as an array or a sparse matrix."""

    @abstractmethod
    def written_out(self, rows: slice = slice(None)) -> Any:
        """Return X[rows], as an array or a sparse matrix."""

    @abstractmethod
    def take_columns(self, columns: Array | slice) -> "Storage":
        """Return X[:, columns] in the same storage."""

    def of(self, taken: Any) -> "Storage":
        """Return the storage of a result of `take_rows`."""
        return taken

    @property
    def n_copied(self) -> int:
        """Return how many floats take as much memory as a solver's copies of X may."""
        return self.shape[0] * self.shape[1]

    def times(self, columns: Array, values: Array) -> Array:
        """Return X[:, columns] @ values, in double precision."""
        return self.columns(columns).astype(float, copy=False) @ values

    def dense_columns(self, columns: Array) -> Array:
        """Return X[:, columns] as an array of float64."""
        return linalg.as_array(self.columns(columns)).astype(float, copy=False)

    def for_rows(self) -> Any:
        """Return X in the form from which rows are taken fastest."""
        return self

    def for_columns(self) -> Any:
        """Return X in the form whose columns are read fastest, for many fits on it."""
        return np.asfortranarray(self.written_out())

    def for_products(self) -> Any:
        """Return X in a form that takes `@` on either side."""
        return self.written_out()

    def nonzeros(self, j: int) -> tuple[Array, Array]:
        """Return the rows in which column j is not zero, and its values there."""
        values = self.columns(np.array([j]))[:, 0]
        return np.flatnonzero(values), values[values != 0]

    def product(self, coef: Array) -> Array:
        """Return X @ coef with exact ties for equal rows, which BLAS rounds by their position."""
        used, X = np.flatnonzero(coef), self.written_out()
        result = np.empty(len(X), np.result_type(X, coef))
        step = CELLS_IN_CACHE // (len(used) + 1) + 1
        for first in range(0, len(X), step):
            part = slice(first, first + step)
            np.multiply(X[part, used], coef[used], order="C").sum(axis=1, out=result[part])
        return result

    def centered(
        self,
        centers: Array,
        roots: Array | None = None,
        multipliers: Array | None = None,
        order: Literal["K", "C", "F"] = "K",
    ) -> Centering:
        """Return a copy of X - centers, with rows times `roots` and columns times `multipliers`."""
        stored = np.subtract(self.written_out(), centers, order=order)
        if roots is not None:
            stored *= roots[:, None]
        if multipliers is not None:
            stored *= multipliers
        return Centering(stored, np.zeros(len(centers)))

    def centered_squares(self, centers: Array, weights: Array) -> Array:
        """Return weights @ (X - centers)^2, for weights of shape (n_models, n_samples)."""
        return weights @ np.square(self.written_out() - centers)

    def gram(self, centers: Array, Y: Array, shares: Array) -> Array:
        """Return Z' diag(shares) Z for Z = [X - centers, Y].

        The shares sum to one, and the centres are the means under them, or zeros.
        """
        n_samples, n_features = self.shape
        width, height = n_features + Y.shape[1], min(GRAM_ROWS, max(n_samples // 4, 64))
        row_stride, column_stride = self.written_out(slice(2)).strides
        buffer = np.empty((height, width), order="F" if row_stride < column_stride else "C")
        is_uniform = shares.min() == shares.max()
        gram = np.zeros((width, width))
        for first in range(0, n_samples, height):
            rows = slice(first, first + height)
            block = buffer[: len(shares[rows])]
            np.subtract(self.written_out(rows), centers, out=block[:, :n_features])
            block[:, n_features:] = Y[rows]
            if not is_uniform:
                block *= np.sqrt(shares[rows] * n_samples)[:, None]
            gram += linalg.product(block.T, block)
        gram /= n_samples
        return gram

    def moments(self, weight: Array, is_diagonal: bool) -> tuple[Array, Array]:
        """Return the means, and the covariance or its diagonal. This may overwrite X."""
        rows = self.written_out()
        # A row of little weight may be far from all the others, and would be a poor origin.
        origin, heaviest, total = rows[weight.argmax()].copy(), weight.max(), weight.sum()
        rows -= origin
        shift = (weight / total) @ rows
        rows -= shift
        if weight.min() < heaviest:
            rows *= np.sqrt(weight / heaviest)[:, None]
        squares = np.einsum("ij,ij->j", rows, rows) if is_diagonal else linalg.product(rows.T, rows)
        squares *= heaviest / total
        return origin + shift, squares

    def extents(self) -> tuple[Array, Array, Array]:
        """Return each column's least value, greatest value and number of nonzeros."""
        X = self.written_out()
        return X.min(axis=0), X.max(axis=0), np.count_nonzero(X, axis=0)
