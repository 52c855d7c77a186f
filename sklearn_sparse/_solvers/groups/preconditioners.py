"""Two approximations of the Hessian that outlast a Newton step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from ..._kernels.design import operators
from ..._kernels.design.base import Design
from ..core.problem import Array
from ..linalg import dense as linalg
from .penalty import Layout

LARGEST_BLOCK = 50  # larger groups are cut into pieces


class OldFactor:
    """A Cholesky factor of an earlier Hessian, renewed once the products have cost as much."""

    def __init__(self) -> None:
        self.keys, self.factor, self.wasted = np.zeros(0, np.intp), np.zeros((0, 0)), 0.0

    def renew(self, keys: Array, hessian: Array) -> None:
        self.factor, failure = dpotrf(hessian.T, lower=True, overwrite_a=True, clean=False)
        self.keys, self.wasted = keys[:0] if failure else keys, 0.0

    def covering(self, keys: Array, is_free: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Which free coefficients it knows, and its inverse on those."""
        if not len(self.keys):
            return np.zeros_like(is_free), np.zeros_like
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        is_known = is_free & (self.keys[places] == keys)
        places = places[is_known]

        def solve(residual: Array) -> Array:
            padded, result = np.zeros(len(self.keys)), np.zeros(residual.shape)
            padded[places] = residual[is_known]
            half = dtrsv(self.factor, padded, lower=True)
            result[is_known] = dtrsv(self.factor, half, lower=True, trans=True)[places]
            return result

        return is_known, solve


@dataclass(frozen=True)
class GroupAxes:
    """The principal axes of each group's columns, as a block-diagonal rotation."""

    rotation: Any
    inverse: Any
    variances: Array

    def into(self, values: Array) -> Array:
        return np.ascontiguousarray((self.inverse @ values.T).T)

    def back(self, values: Array) -> Array:
        return np.ascontiguousarray((self.rotation @ values.T).T)


class AxesCache:
    def __init__(self, design: Design, weight: Array, features: Array, layout: Layout) -> None:
        self.design, self.roots = design, np.sqrt(weight / weight.sum())
        self.features, self.layout = features, layout
        self.blocks: dict[int, list[tuple[Array, Array]]] = {}
        self.last: tuple[bytes, GroupAxes] | None = None

    def of(self, groups: Array) -> GroupAxes:
        if self.last is None or self.last[0] != groups.tobytes():
            blocks = [block for group in groups.tolist() for block in self._decomposed(group)]
            pieces = Layout(np.array([len(variances) for variances, _ in blocks]))
            rows = Layout(pieces.spread(pieces.sizes))
            data = np.concatenate([vectors for _, vectors in blocks])
            columns = rows.spread(pieces.spread(pieces.starts) - rows.starts) + np.arange(len(data))
            rotation = sparse.csr_array((data, columns, np.append(rows.starts, len(data))))
            variances = np.concatenate([variances for variances, _ in blocks])
            self.last = groups.tobytes(), GroupAxes(rotation, rotation.T, variances)
        return self.last[1]

    def _decomposed(self, group: int) -> list[tuple[Array, Array]]:
        if group not in self.blocks:
            start = self.layout.starts[group]
            members, self.blocks[group] = (
                self.features[start : start + self.layout.sizes[group]],
                [],
            )
            for first in range(0, len(members), LARGEST_BLOCK):
                rows = operators.columns(self.design, members[first : first + LARGEST_BLOCK])
                rows *= self.roots
                variances, vectors = linalg.eigh(linalg.product(rows, rows.T))
                variances = np.maximum(variances, 1e-12 * variances[-1])
                self.blocks[group].append((variances, vectors.ravel()))
        return self.blocks[group]
