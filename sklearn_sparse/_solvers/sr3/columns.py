"""The weighted, centred and scaled data A and b, for which the loss is ||Ax - b||^2 / 2."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..core.compression import compress
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import ScaledProblem
from ..core.storage import RowSubset, storage_of
from ..linalg import dense as linalg

LARGEST_FACTOR = 3000  # the order of the largest dense matrix that is formed for sparse data
# An operator's columns are measured by at most this many products. From random signs, that gives
# each variance to about a tenth, which will do for a preconditioner and for the automatic kappa.
MOST_PROBES = 256
FEW_USED = 0.1  # of the columns; a product with fewer reads them from X, and needs no copy of A
ROUNDING = 1e-12  # a column whose spread is below this share of its mean is constant


class ScaledColumns:
    """Tall data is replaced by a square root of its Gram matrix. Other sparse data stays sparse."""

    def __init__(self, data: Data, model: Model):
        n_samples, n_features = data.X.shape
        is_affordable = n_features <= LARGEST_FACTOR or storage_of(data.X).has_dense_cost
        if data.x_center is None and n_samples > n_features + 1 and is_affordable:
            data = compress(data, center=model.fit_intercept)
        self.is_dense = storage_of(data.X).has_dense_cost
        self.can_factor_rows = data.X.shape[0] <= LARGEST_FACTOR or self.is_dense
        self.problem = problem = ScaledProblem(data, model, sketch=False)
        self.shape = data.X.shape
        self.root_weight = np.sqrt(data.weight / data.weight.sum())
        self.shifts = problem.design.centers[:-1]
        self.multipliers = problem.design.multipliers[:-1].copy()
        self.variances = problem.design.norms[:-1] ** 2
        self.b = self.root_weight * (data.y - problem.shifts[0])
        if not self.is_dense:
            self.stored, self.offsets = storage_of(data.X).centered(
                self.shifts, self.root_weight, self.multipliers
            )
            self.stored_transposed = self.stored.T

    @cached_property
    def dense(self) -> Array:
        return self.scaled(slice(None))

    def scaled(self, features: Array | slice, order: Literal["K", "F"] = "K") -> Array:
        """Return a new array with these columns of A, for dense data."""
        X = self.problem.data.X
        X = X if isinstance(features, slice) else storage_of(X).columns(features)
        shifts, multipliers = self.shifts[features], self.multipliers[features]
        return storage_of(X).centered(shifts, self.root_weight, multipliers, order).stored

    def times(self, x: Array) -> Array:
        if not self.is_dense:
            return self.stored @ x - self.root_weight * (self.offsets @ x)
        used = np.flatnonzero(x)
        is_sparse = len(used) < FEW_USED * len(x)
        return self.scaled(used) @ x[used] if is_sparse else self.dense @ x

    def transposed_times(self, r: Array) -> Array:
        if not self.is_dense:
            return self.stored_transposed @ r - self.offsets * (self.root_weight @ r)
        return r @ self.dense

    def gram(self) -> Array:
        """Return A'A."""
        if self.is_dense:
            return linalg.product(self.dense.T, self.dense)
        return linalg.product(self.stored.T, self.stored).toarray() - np.outer(
            self.offsets, self.offsets
        )

    def row_gram(self) -> Array:
        """Return AA'."""
        if self.is_dense:
            return linalg.product(self.dense, self.dense.T)
        cross = self.stored @ self.offsets - self.root_weight * (self.offsets @ self.offsets) / 2
        correction = np.outer(cross, self.root_weight)
        return linalg.product(self.stored, self.stored.T).toarray() - correction - correction.T


class ImplicitColumns(ScaledColumns):
    """X is a `LinearOperator`, or some of its rows, and is only ever multiplied by vectors."""

    is_dense = can_factor_rows = False

    def __init__(self, data: Data, model: Model):
        is_part = isinstance(data.X, RowSubset)
        self.X = data.X.array if is_part else data.X
        self.rows: Array | slice = data.X.rows if is_part else slice(None)
        self.shape = data.X.shape
        self.root_weight = np.sqrt(data.weight / data.weight.sum())
        self.shifts, self.multipliers = np.zeros(self.shape[1]), np.ones(self.shape[1])
        center = 0.0
        if model.fit_intercept:
            self.shifts = self.transposed_times(self.root_weight)
            center = np.average(data.y, weights=data.weight)
        self.b = self.root_weight * (data.y - center)
        spreads = np.sqrt(self._squared_norms(is_exact=model.standardize))
        spreads[spreads <= ROUNDING * abs(self.shifts)] = 0
        # Two rows with the data's centres and spreads give the same way back to its units.
        signs = np.array([-1.0, 1.0])
        X, y = self.shifts + np.outer(signs, spreads), center + signs * np.linalg.norm(self.b)
        self.problem = ScaledProblem(replace(data, X=X, y=y, weight=np.ones(2)), model)
        self.multipliers = self.problem.design.multipliers[:-1].copy()
        self.variances = self.problem.design.norms[:-1] ** 2

    def _squared_norms(self, *, is_exact: bool) -> Array:
        n_samples, n_features = self.shape
        if not is_exact and min(self.shape) > MOST_PROBES:
            rng = np.random.default_rng(0)
            probes = (rng.choice([-1.0, 1.0], n_samples) for _ in range(MOST_PROBES))
            squares = (self.transposed_times(probe) ** 2 for probe in probes)
            return sum(squares, np.zeros(n_features)) / MOST_PROBES
        if n_features <= n_samples:
            return np.array([np.sum(self.times(unit) ** 2) for unit in _units(n_features)])
        squares = (self.transposed_times(unit) ** 2 for unit in _units(n_samples))
        return sum(squares, np.zeros(n_features))

    def times(self, x: Array) -> Array:
        x = self.multipliers * x
        shift = self.shifts @ x
        return self.root_weight * (self.X.matvec(x)[self.rows] - shift)

    def transposed_times(self, r: Array) -> Array:
        full = np.zeros(self.X.shape[0])
        full[self.rows] = self.root_weight * r
        shift = self.shifts * full.sum()
        return self.multipliers * (self.X.rmatvec(full) - shift)

    def gram(self) -> Array:
        return np.array([self.transposed_times(self.times(unit)) for unit in _units(self.shape[1])])


def is_implicit(data: Data) -> bool:
    return isinstance(data.X.array if isinstance(data.X, RowSubset) else data.X, LinearOperator)


def _units(size: int) -> Iterator[Array]:
    return (np.eye(1, size, index)[0] for index in range(size))
