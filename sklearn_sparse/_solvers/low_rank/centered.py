"""Centred data, dense or sparse, and its covariance as an operator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from ..core.block_rows import BlockRows
from ..core.compression import square_root
from ..core.designs import are_constant
from ..core.moments import moments_of
from ..core.problem import Array
from ..linalg import dense as linalg
from .factors import Factors, Sum

SPARSE_WORK = 10  # the multiply-adds of a dense product that take as long as one stored entry
ENDLESS = 10**12  # rows, which stand for an unknown number: no sampling noise is then allowed for


class Precomputed(NamedTuple):
    """A semidefinite covariance, given in place of the rows."""

    covariance: Array

    @property
    def shape(self) -> tuple[int, int]:
        return ENDLESS, len(self.covariance)


class Centered:
    """`matrix` is (X - mean) / scale: a new array, or an operator if X is sparse.

    For a Dask array or a covariance it is a square matrix with the same cross-products.
    """

    def __init__(self, X: Any, *, standardize: bool) -> None:
        n_rows, n_columns = self.shape = X.shape
        given = X
        if sparse.issparse(X):
            X = sparse.csr_array(X, dtype=float, copy=True)
            X.sum_duplicates()
            self.mean = np.bincount(X.indices, X.data, n_columns) / n_rows
            n_zeros = n_rows - np.bincount(X.indices, minlength=n_columns)
            squares = np.bincount(X.indices, (X.data - self.mean[X.indices]) ** 2, n_columns)
            variances = (squares + n_zeros * self.mean**2) / n_rows
        elif isinstance(X, BlockRows | Precomputed):
            if isinstance(X, Precomputed):
                self.mean, covariance = np.zeros(n_columns), X.covariance
            else:
                moments = moments_of(X)
                n_rows, _ = self.shape = round(moments.weight), n_columns
                self.mean, covariance = moments.mean, moments.covariance
            variances, X = covariance.diagonal().copy(), square_root(n_rows * covariance)
            X = np.pad(X, [(0, n_columns - len(X)), (0, 0)])
        else:
            self.mean = X.mean(axis=0, dtype=float)
            X = X - self.mean
            variances = np.einsum("ij,ij->j", X, X) / n_rows
        given = X if sparse.issparse(X) or isinstance(given, Precomputed) else given
        is_flat = are_constant(given, self.mean, np.sqrt(variances))
        self.scale = np.sqrt(np.where(is_flat | (not standardize), 1, variances))
        multiplier = ~is_flat / self.scale
        self.variances = variances * multiplier * multiplier
        self.total_variance = float(self.variances.sum())
        self.rounding = 1e-20 * self.total_variance  # a smaller variance cannot be resolved

        if sparse.issparse(X):
            X.data *= multiplier[X.indices]
            # Full columns, whose means can dwarf their spread, are centred explicitly.
            X.data -= (self.mean * multiplier * (n_zeros == 0))[X.indices]
            self._shift = self.mean * multiplier * (n_zeros > 0)
            self.matrix: Any = Sum(X, Factors(np.ones((n_rows, 1)), -self._shift[:, None]))
        else:
            if standardize or is_flat.any():
                X *= multiplier
            self.matrix = X
        self._stored, self._n_products = X, 0.0
        self._gram: Any = None
        self.product_work = max(X.size, 1) * (SPARSE_WORK if sparse.issparse(X) else 1)

    def covariance(self) -> Array:
        return self._covariance_of(self._stored, slice(None))

    def covariance_among(self, features: Array) -> Array:
        if self._has_gram(len(features) ** 2 / self.shape[1]):
            return self._gram[features][:, features]
        return self._covariance_of(self._by_column[:, features], features)

    def covariance_rows(self, features: Array, mixing: Array | None = None) -> Array:
        """Return the covariances of these features, or of `mixing` times them, with all."""
        if self._has_gram(len(features if mixing is None else mixing)):
            return self._gram[features] if mixing is None else mixing @ self._gram[features]
        columns = self._by_column[:, features]
        if not sparse.issparse(columns):
            scores = columns.T if mixing is None else mixing @ columns.T
            return linalg.product(scores / self.shape[0], self.matrix)
        shift = self._shift[features] if mixing is None else mixing @ self._shift[features]
        scores = columns.toarray() if mixing is None else columns @ mixing.T
        return (self.matrix.T @ (scores - shift)).T / self.shape[0]

    @cached_property
    def _by_column(self) -> Any:
        return self._stored.tocsc() if sparse.issparse(self._stored) else self._stored

    def _covariance_of(self, columns: Any, features: Array | slice) -> Array:
        gram = linalg.product(columns.T, columns) / self.shape[0]
        if not sparse.issparse(gram):
            return gram
        return gram.toarray() - np.outer(self._shift[features], self._shift[features])

    def _has_gram(self, n_products: float) -> bool:
        """Return whether X'X is held; it is formed once products have cost as much, if small."""
        self._n_products += n_products
        width = self.shape[1]
        if self._gram is None and 4 * self._n_products > width and width**2 <= self._stored.size:
            self._gram = self.covariance()
        return self._gram is not None

    def row_squares(self) -> Array:
        """Return the squared length of each row of `matrix`."""
        if not sparse.issparse(self._stored):
            return np.einsum("ij,ij->i", self._stored, self._stored)
        squares = self._stored.power(2) @ np.ones(self.shape[1])
        return squares - 2 * (self._stored @ self._shift) + self._shift @ self._shift

    def covariance_times(self, block: Array) -> Array:
        """Return X'X block / n."""
        n_rows = self.shape[0]
        if self._has_gram(block.shape[1]):
            return linalg.product(self._gram, block)
        if isinstance(self.matrix, np.ndarray):  # BLAS is faster with the long side last
            return linalg.product(linalg.product(block.T, self.matrix.T), self.matrix).T / n_rows
        return self.matrix.T @ (self.matrix @ block) / n_rows


@dataclass(frozen=True)
class Rescaled:
    """An operator with each of its columns multiplied by a number."""

    matrix: Any
    multipliers: Array
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape[:: -1 if self.is_transposed else 1]

    @property
    def T(self) -> "Rescaled":
        return replace(self, is_transposed=not self.is_transposed)

    def __matmul__(self, block: Array) -> Array:
        if self.is_transposed:
            return self.multipliers[:, None] * (self.matrix.T @ block)
        return self.matrix @ (self.multipliers[:, None] * block)


class Unexplained:
    """The residuals of regressing centred data on its scores."""

    def __init__(self, data: Centered, loadings: Array) -> None:
        scores = data.matrix @ (loadings / np.maximum(abs(loadings).max(axis=0), 1e-300))
        scores = orth(scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-300))
        slopes = data.matrix.T @ scores
        self.shape, self.rounding = data.shape, data.rounding
        self.matrix = Sum(data.matrix, Factors(scores, -slopes))
        self.total_variance = data.total_variance - np.vdot(slopes, slopes) / data.shape[0]

    def covariance_times(self, block: Array) -> Array:
        return self.matrix.T @ (self.matrix @ block) / self.shape[0]
